import numpy as np

from cvxpy_lagrange.cones.nonnegative import Nonnegative
from cvxpy_lagrange.core.anderson import Anderson
from cvxpy_lagrange.core.penalty import Penalty
from cvxpy_lagrange.core.quadratic import QuadraticBlock
from cvxpy_lagrange.core.steps import Iteration
from cvxpy_lagrange.core.subproblem import SeparableBlock
from cvxpy_lagrange.linalg.deadline import Deadline
from cvxpy_lagrange.linalg.operator import compressed
from cvxpy_lagrange.linalg.saddle import saddle_solver
from cvxpy_lagrange.terms.term import Indicator

import patterns
from patterns import seeded

DEPTH, RIDGE = 8, 1e-6


def algorithm_2(A, q, b, beta):
    penalty, matrices = Penalty(b.size, beta), (compressed(A, "A"), compressed(A.T, "A"))
    P = compressed(np.eye(q.size), "P")
    solver = saddle_solver(P, *matrices, "direct", Deadline())
    blocks = [
        QuadraticBlock(P, q, *matrices, solver, penalty, True),
        SeparableBlock([Indicator(Nonnegative(b.size))], penalty),
    ]
    return Iteration(blocks, b, penalty, form=2, twice=False, accelerated=False, gamma=1)


def state(iteration):
    root = np.sqrt(iteration.penalty.beta)
    return np.r_[iteration.images[0] * root, iteration.lambda_bar / root]


def run_from(iteration, start):
    """Two steps from τ = 1 and this state, with the blocks' own iterates left where they are."""
    (v, multiplier), root = np.split(start, 2), np.sqrt(iteration.penalty.beta)
    iteration.start([block.x_bar.copy() for block in iteration.blocks], multiplier * root)
    iteration.images[0] = v / root
    iteration.advance(2)
    return state(iteration)


@seeded()
def test_each_run_starts_from_the_least_squares_mixture_of_the_last_ones(rng):
    A = patterns.matrix(rng)
    b = A @ rng.normal(size=A.shape[1]) + rng.random(len(A))
    data = A, rng.normal(size=A.shape[1]), b, 10 ** rng.uniform(-1, 1)
    compiled, plain = algorithm_2(*data), algorithm_2(*data)
    anderson, start, history, mixed = Anderson(compiled), state(plain), [], False
    errors = []
    for _ in range(DEPTH + 4):
        anderson.advance(2)
        end, found = run_from(plain, start), state(compiled)
        move = end - start
        if not np.linalg.norm(move) > 1e-4 * np.linalg.norm(end):
            break
        # The history is single precision, and the ridge lets its error grow a millionfold.
        longest = max(np.linalg.norm(m) for _, m in [*history, (end, move)])
        assert np.linalg.norm(found - end) <= 0.1 * longest
        errors.append(np.linalg.norm(found - end) / longest)
        if errors[-1] > 1e-5:
            break
        if mixed and move @ move > 2 * history[-1][1] @ history[-1][1]:
            start, history, mixed = history[-1][0], [], False
            continue
        history = [*history[-DEPTH:], (end, move)]
        ends, moves = np.diff(history, axis=0).transpose(1, 0, 2)
        sizes = np.array([m @ m for _, m in history])
        gram = moves @ moves.T
        if (np.diag(gram) < 1e-4 * sizes[1:]).any():  # A steady drift has no best mixture.
            break
        gram += np.diag(RIDGE * np.diag(gram) + 1e-10 * (sizes[1:] + sizes[:-1]))
        scales = np.sqrt(np.diag(gram))
        if len(gram) > 1 and np.linalg.cond(gram / np.outer(scales, scales)) > 1e5:
            break  # Single precision cannot settle the weights.
        start, mixed = end - np.linalg.solve(gram, moves @ move) @ ends, len(history) > 1
    assert max(errors[:3], default=0) < 1e-3  # up to the first mixture, which has one weight
