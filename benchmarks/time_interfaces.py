"""Time `Solver` beside OSQP's, DAQP's and PIQP's own Python interfaces, and a batch on two threads.

Run on an idle machine, with the benchmark extra:
OMP_NUM_THREADS=1 python benchmarks/time_interfaces.py
"""

import timeit
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import starmap
from typing import Any

import daqp
import numpy as np
import osqp
import piqp
import scipy.sparse as sp

from cvxpy_lagrange import Solver

RNG = np.random.default_rng(0)
ROUNDS = 15


def report(title: str, contenders: Mapping[str, Callable[[], float]]) -> None:
    """Print each contender's best time. They take turns, and must find the same value."""
    values = [run() for run in contenders.values()]
    np.testing.assert_allclose(values, values[0], rtol=1e-4)
    rounds = [[timeit.timeit(run, number=1) for run in contenders.values()] for _ in range(ROUNDS)]
    times = dict(zip(contenders, 1e3 * np.min(rounds, axis=0), strict=True))
    first, *others = times.values()
    figures = ", ".join(f"{name} {ms:.3g} ms" for name, ms in times.items())
    print(f"{title}: {figures}; speed-up {min(others) / first:.2f}")


def control(states: int, inputs: int, horizon: int, count: int) -> tuple:
    """Return P, q and A of a regulator with bounded inputs, and l and u for a drifting start."""
    plant = np.eye(states) + 0.1 * RNG.normal(size=(states, states))
    plant /= abs(np.linalg.eigvals(plant)).max()
    moves = sp.kron(sp.eye(horizon, k=-1), plant) - sp.eye(states * horizon)
    pushes = sp.kron(sp.eye(horizon), RNG.normal(size=(states, inputs)))
    A = sp.csc_matrix(sp.bmat([[moves, pushes], [None, sp.eye(inputs * horizon)]]))
    P = sp.diags(np.repeat([2, 0.2], [states * horizon, inputs * horizon]), format="csc")
    centre = np.zeros((count, A.shape[0]))
    drift = np.cumsum(0.05 * RNG.normal(size=(count, states)), axis=0)
    centre[:, :states] = RNG.normal(size=states) + drift
    width = np.repeat([0, 0.1], [states * horizon, inputs * horizon])
    return P, np.zeros(A.shape[1]), A, centre - width, centre + width


def resolves() -> None:
    P, q, A, lowers, uppers = control(8, 4, 15, 100)
    ours, theirs = Solver.from_qp(P, q, A, lowers[0], uppers[0]), osqp.OSQP()
    theirs.setup(P, q, A, lowers[0], uppers[0], eps_abs=1e-6, eps_rel=1e-6, verbose=False)

    def loop(update: Callable[..., object], solve: Callable[[], float]) -> float:
        total = 0.0
        for lower, upper in zip(lowers, uppers, strict=True):
            update(l=lower, u=upper)
            total += solve()
        return total

    contenders = {
        "ours": partial(loop, ours.update, lambda: ours.solve().value),
        "OSQP": partial(loop, theirs.update, lambda: theirs.solve(raise_error=True).info.obj_val),
    }
    report("100 warm re-solves of a 180-variable control QP", contenders)


def drifting(n: int, count: int) -> list[tuple]:
    """Return dense QPs with 2n two-sided rows, whose data all moves by a hundredth in each."""
    shapes = (n, n), (n,), (2 * n, n)
    root, q, A = (
        RNG.normal(size=shape) + np.cumsum(0.01 * RNG.normal(size=(count, *shape)), axis=0)
        for shape in shapes
    )
    widths = RNG.uniform(0.1, 1.1, (2, 1, 2 * n)) * RNG.normal(1, 0.01, (2, count, 2 * n))
    P = root.transpose(0, 2, 1) @ root / n + 0.1 * np.eye(n)
    return list(zip(P, q, A, -widths[0], widths[1], strict=True))


def dense_solves(n: int) -> None:
    problems = drifting(n, 40)
    P, q, A, lower, upper = problems[0]
    ours, by_daqp, by_piqp = Solver.from_qp(*problems[0]), daqp.Model(), piqp.DenseSolver()
    by_daqp.setup(P, q, A, upper, lower)
    by_piqp.setup(P, q, G=A, h_l=lower, h_u=upper)

    def cold_piqp(P: Any, q: Any, A: Any, low: Any, high: Any) -> float:
        solver = piqp.DenseSolver()
        solver.setup(P, q, G=A, h_l=low, h_u=high)
        solver.solve()
        return solver.result.info.primal_obj

    def warm_ours(P: Any, q: Any, A: Any, low: Any, high: Any) -> float:
        ours.update(P=P, q=q, A=A, l=low, u=high)
        return ours.solve().value

    def warm_daqp(P: Any, q: Any, A: Any, low: Any, high: Any) -> float:
        by_daqp.update(H=P, f=q, A=A, bupper=high, blower=low)
        return by_daqp.solve()[1]

    def warm_piqp(P: Any, q: Any, A: Any, low: Any, high: Any) -> float:
        by_piqp.update(P=P, c=q, G=A, h_l=low, h_u=high)
        by_piqp.solve()
        return by_piqp.result.info.primal_obj

    cold = {
        "ours": lambda *data: Solver.from_qp(*data).solve().value,
        "DAQP": lambda P, q, A, low, high: daqp.solve(P, q, A, high, low)[1],
        "PIQP": cold_piqp,
    }
    warm = {"ours": warm_ours, "DAQP": warm_daqp, "PIQP": warm_piqp}
    for kind, ways in ("cold solves", cold), ("re-solves", warm):
        contenders = {name: partial(total, solve, problems) for name, solve in ways.items()}
        report(f"40 {kind} of a dense {n}-variable QP", contenders)


def total(solve: Any, problems: list[tuple]) -> float:
    return sum(starmap(solve, problems))


def batches(states: int, horizon: int) -> None:
    P, q, A, lowers, uppers = control(states, states // 2, horizon, 64)
    order = RNG.permutation(64)

    def batch(threads: int) -> float:
        # A solver that had seen this batch would start each problem from its answer.
        solver = Solver.from_qp(P, q, A, lowers[0], uppers[0])
        results = solver.solve_batch(l=lowers[order], u=uppers[order], threads=threads)
        return sum(result.value for result in results)

    contenders = {"two threads": partial(batch, 2), "one": partial(batch, 1)}
    report(f"A batch of 64 control QPs with {q.size:,} variables", contenders)


def free_threads() -> None:
    """Time work that never holds the GIL, which shows what this machine's second core can give."""
    square = RNG.random((300, 300))

    def products(threads: int) -> float:
        with ThreadPoolExecutor(threads) as pool:
            return sum(pool.map(lambda M: (M @ M)[0, 0], [square] * 100))

    report("Dense products", {"two threads": partial(products, 2), "one": partial(products, 1)})


if __name__ == "__main__":
    resolves()
    for size in 12, 30, 80:
        dense_solves(size)
    batches(8, 15)
    batches(30, 20)
    free_threads()
