import numpy as np
import pytest
from scipy.linalg import block_diag

from cvxpy_lagrange import Block, BlockProblem, prox

import literal

PUBLISHED = {"restart": False, "eps_abs": 0, "eps_rel": 0}


def slope(errors, floor=1e-11):
    """Of the upper envelope, on log-log axes, over the last nine tenths of the run."""
    envelope = np.maximum.accumulate(np.asarray(errors)[::-1])[::-1]
    k = np.arange(1, envelope.size + 1)
    kept = (k > envelope.size / 10) & (envelope > floor)
    assert kept.sum() > 20
    return np.polyfit(np.log(k[kept]), np.log(envelope[kept]), 1)[0]


def iterates(problem, steps, **options):
    seen = []
    problem.problem().solve(max_iter=steps, callback=lambda p: seen.append(p.x), **options)
    return seen


@pytest.mark.parametrize("multiplier", ["once", "twice"])
@pytest.mark.parametrize(("rate", "limit"), [("1/k", -0.85), ("1/k^2", -1.7)])
@pytest.mark.parametrize(
    ("sizes", "nonsmooth", "linearize"),
    [
        ([7], (), False),
        ([9], (0,), True),
        ([3, 6], (0,), False),
        ([5, 3], (1,), False),
        ([3, 6], (0, 1), True),
        ([2, 3, 9], (0, 1), False),
    ],
)
def test_the_last_iterate_converges_at_its_rate(
    sizes, nonsmooth, linearize, rate, limit, multiplier
):
    problem = literal.known(sizes, nonsmooth=nonsmooth)
    run = iterates(
        problem, 1000, rate=rate, multiplier=multiplier, linearize=linearize, **PUBLISHED
    )
    if len(sizes) > 2 and rate == "1/k^2":
        errors = [problem.lagrangian_gap(x) for x in run]
    else:
        best = problem.value(problem.x)
        errors = [abs(problem.value(x) - best) + np.linalg.norm(problem.residual(x)) for x in run]
    assert slope(errors) <= limit


def test_the_least_step_falls_like_the_fourth_power():
    """Remark [r4]: Σ σ(1 - τ)/τ³·‖step‖² is at most twice the energy at the start."""
    problem, x0 = literal.known([9], nonsmooth=(0,)), [np.zeros(9)]
    options = {"rate": "1/k^2", "multiplier": "twice", "linearize": True, "tau": 0.5}
    iteration = literal.compiled(problem, x0, np.zeros(4), **options)
    beta, tau, r = iteration.penalty.beta, iteration.tau, problem.residual(x0)
    away = np.r_[-problem.x[0], iteration.lambda_bar - problem.dual]
    energy = (problem.lagrangian_gap(x0) + beta / 0.5**2 / 2 * r @ r) / 0.5**2
    energy += away @ framework("P1", problem.terms, beta / tau, 1, True)[2] @ away / tau / 2
    least, weights = np.inf, 0.0
    for k in range(1, 1001):
        tau, before = iteration.tau, iteration.blocks[0].x.copy()
        iteration.advance(1)
        least = min(least, np.sum((iteration.blocks[0].x - before) ** 2))
        weights += 2 * (1 - tau) / tau**3
        assert least <= 2 * energy / weights and weights >= k**4 / 16


@pytest.mark.parametrize("rate", ["1/k", "1/k^2"])
def test_the_ergodic_average_telescopes_to_the_last_iterate(rate):
    problem, x0 = literal.known([3, 6]), [np.ones(3), np.ones(6)]
    iteration, power = (
        literal.compiled(problem, x0, np.zeros(4), rate=rate, tau=0.5),
        len(rate) // 2,
    )
    total = x0[1] / 0.5**power
    for _ in range(50):
        tau = iteration.tau
        iteration.advance(1)
        total = total + iteration.blocks[1].x_bar / tau ** (power - 1)
        np.testing.assert_allclose(total * tau**power, iteration.blocks[1].x, atol=1e-11)


def framework(form, terms, rho, gamma, linearize):
    """The paper's Q, M and H."""
    one, A = np.eye(4), terms[-1].A
    D, n = literal.metric(A, linearize), A.shape[1]
    if form == "P1":
        top = rho * (D - A.T @ A)
        H = block_diag(top, one / (gamma * rho))
        return block_diag(top, one / rho), block_diag(np.eye(n), gamma * one), H
    if form == "P2":
        Q = np.block([[rho * D, 0 * A.T], [-A, one / rho]])
        M = np.block([[np.eye(n), 0 * A.T], [-gamma * rho * A, gamma * one]])
        return Q, M, block_diag(rho * D, one / (gamma * rho))
    J, row = np.kron(np.tri(len(terms) - 1), one), np.tile(one, len(terms) - 1)
    P = block_diag(rho**0.5 * J, one / rho**0.5)
    N = gamma * rho**0.5 * np.block([[np.eye(len(J)), 0 * row.T], [-row, one / rho]])
    Q = np.block([[rho * J, 0 * row.T], [-row, one / rho]])
    return Q, np.linalg.solve(P.T, N), P @ P.T / gamma


@pytest.mark.parametrize("gamma", [1.0, 0.97])
@pytest.mark.parametrize("multiplier", ["once", "twice"])
@pytest.mark.parametrize("rate", ["1/k", "1/k^2"])
@pytest.mark.parametrize(
    ("form", "sizes", "linearize"),
    [
        ("P1", [7], False),
        ("P1", [7], True),
        ("P2", [3, 6], False),
        ("P2", [3, 6], True),
        ("P3", [2, 3, 9], False),
    ],
)
def test_runs_follow_the_framework(form, sizes, linearize, rate, multiplier, gamma):
    problem, fast = literal.known(sizes), rate == "1/k^2"
    options = {"rate": rate, "multiplier": multiplier, "gamma": gamma, "linearize": linearize}
    iteration = literal.compiled(problem, [np.ones(n) for n in sizes], np.ones(4), **options)
    terms, blocks, beta = problem.terms, iteration.blocks, iteration.penalty.beta

    def primal(x):
        return (
            np.ravel([t.A @ u for t, u in zip(terms, x, strict=True)][1:])
            if form == "P3"
            else x[-1]
        )

    def state():
        bar = iteration.images.ravel() if form == "P3" else blocks[-1].x_bar
        return np.r_[bar, iteration.lambda_bar]

    def rho_at(tau):
        return beta if not fast else beta * tau if form == "P3" else beta / tau

    v_star, energies = np.r_[primal(problem.x), problem.dual], []
    for _ in range(60):
        v, tau, images = state(), iteration.tau, iteration.images.sum(axis=0)
        iteration.advance(1)
        Q, M, H = framework(form, terms, rho_at(tau), gamma, linearize)
        np.testing.assert_allclose(Q, H @ M, atol=1e-9)
        tilde = [block.x_bar for block in blocks]
        lam_tilde = v[-4:] - rho_at(tau) * (terms[0].A @ tilde[0] + images - problem.b)
        np.testing.assert_allclose(
            state(), v - M @ (v - np.r_[primal(tilde), lam_tilde]), atol=1e-8
        )

        # What Lemmas [L5.1], [L5.2] and [L5.3] prove nonincreasing, at the solution.
        x, following = [block.x for block in blocks], iteration.tau
        H = framework(form, terms, rho_at(following), gamma, linearize)[2] / following**fast
        if form == "P3" and fast:
            least = np.linalg.eigvalsh(terms[-1].A @ terms[-1].A.T)[0]
            smooth = least / (least + np.linalg.eigvalsh(terms[-1].P)[-1])
            H[-4:, -4:] += smooth * (1 - gamma) / (gamma * following) * np.eye(4)
        c, r = (2 if form == "P1" else 1) - gamma, problem.residual(x)
        gap = problem.lagrangian_gap(x) + c * rho_at(tau) / tau / 2 * r @ r
        energies.append(gap / tau ** (1 + fast) + (state() - v_star) @ H @ (state() - v_star) / 2)
    assert np.diff(energies).max() <= 1e-7 * energies[0] and energies[-1] < energies[0]


def test_p3_converges_where_direct_admm_diverges():
    """The three-block example of Chen, He, Ye and Yuan."""
    A = np.array([[1.0, 1, 1], [1, 1, 2], [1, 2, 2]])
    x, lam = np.ones(3), np.zeros(3)
    for _ in range(1000):
        for i in range(3):
            x[i] -= A[:, i] @ (A @ x - lam) / (A[:, i] @ A[:, i])
        lam -= A @ x
    assert np.linalg.norm(x) > 1e9
    problem = BlockProblem([Block(prox.Zero(), A[:, [i]]) for i in range(3)], np.zeros(3))
    result = problem.solve(x0=np.ones((3, 1)), gamma=0.9, max_iter=4000, **PUBLISHED)
    assert np.linalg.norm(result.x) < 2e-3
    assert np.linalg.norm(problem.solve(x0=np.ones((3, 1))).x) < 1e-4
