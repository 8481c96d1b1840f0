"""Time a large random LP or lasso without a factorisation, and measure the peak memory. For Linux.

python benchmarks/time_matrix_free.py {lp,lasso} {cg,linearised,scs,pdlp} [--eps 1e-4] ...

Solvers mean different things by a tolerance, so each answer's errors are computed here, alike.
"""

import argparse
import re
from collections.abc import Callable
from functools import partial
from pathlib import Path
from time import perf_counter
from typing import Any

import highspy
import numpy as np
import scipy.sparse as sp
import scs

from cvxpy_lagrange import Cones, Solver

PER_ROW = 100
RNG = np.random.default_rng(0)


def random_rows(nonzeros: int) -> sp.csr_array:
    """Twice as many rows as columns. A row has one entry in each hundredth of its length."""
    rows = nonzeros // PER_ROW
    stretch = rows // 2 // PER_ROW
    columns = RNG.integers(stretch, size=(rows, PER_ROW), dtype=np.int32)
    columns += stretch * np.arange(PER_ROW, dtype=np.int32)
    starts = PER_ROW * np.arange(rows + 1, dtype=np.int32)
    return sp.csr_array((RNG.normal(size=columns.size), columns.ravel(), starts))


def lp(X: sp.csr_array) -> tuple:
    """Xx ≤ b and x ≥ 0, with a planted solution."""
    m, n = X.shape
    A = sp.vstack([X, -sp.eye_array(n, format="csr")], format="csc")
    x, active = RNG.random(n) * (RNG.random(n) < 0.5), RNG.random(m) < 0.4
    active = np.r_[active, x == 0]
    s, y = RNG.random(m + n) * ~active, RNG.random(m + n) * active
    s[m:] = x
    return None, -(A.T @ y), A, A @ x + s, 0


def lasso(X: sp.csr_array) -> tuple:
    """The variables are the weights, the residuals, and the weights' absolute values."""
    m, n = X.shape
    y = X @ (RNG.normal(size=n) * (RNG.random(n) < 0.1)) + RNG.normal(size=m)
    eye = sp.eye_array(n)
    A = sp.block_array([[X, -sp.eye_array(m), None], [eye, None, -eye], [-eye, None, -eye]])
    P = sp.diags_array(np.repeat([0.0, 2, 0], [n, m, n]), format="csc")
    q = np.repeat([0, 0.1 * abs(X.T @ y).max()], [n + m, n])
    return P, q, A.tocsc(), np.r_[y, np.zeros(2 * n)], m


def ours(data: tuple, eps: float, seconds: float, **options: Any) -> tuple:
    P, q, A, b, zero = data
    solver = Solver(P, q, A, b, Cones(zero, b.size - zero))
    result = solver.solve(eps=eps, time_limit=seconds, **options)
    return result.status, result.iterations, result.x, result.y


def by_scs(data: tuple, eps: float, seconds: float) -> tuple:
    P, q, A, b, zero = data
    options = {"linear_solver": "cpu_indirect", "eps_abs": eps, "eps_rel": eps, "verbose": False}
    arrays, cones = {"P": P, "c": q, "A": A, "b": b}, {"z": zero, "l": b.size - zero}
    found = scs.solve(arrays, cones, time_limit_secs=seconds, **options)
    return found["info"]["status"], found["info"]["iter"], found["x"], found["y"]


def by_pdlp(data: tuple, eps: float, seconds: float) -> tuple:
    _, q, A, b, _ = data
    highs, n = highspy.Highs(), q.size
    options: dict[str, Any] = {"output_flag": False, "solver": "pdlp", "presolve": "off"}
    for name, value in {**options, "kkt_tolerance": eps, "time_limit": seconds}.items():
        highs.setOptionValue(name, value)
    X, top = A[:-n], b[:-n]  # The last rows are x ≥ 0.
    highs.passModel(
        n, top.size, X.nnz, 1, 1, 0.0, q, np.zeros(n), np.full(n, np.inf),
        np.full(top.size, -np.inf), top, X.indptr[:-1], X.indices, X.data, np.zeros(n, np.int32),
    )  # fmt: skip
    del X  # HiGHS has its own copy.
    highs.run()
    found, iterations = highs.getSolution(), highs.getInfo().pdlp_iteration_count
    y = np.r_[np.negative(found.row_dual), found.col_dual]
    return highs.getModelStatus().name, iterations, np.array(found.col_value), y


SOLVERS: dict[str, Callable[..., tuple]] = {
    "cg": partial(ours, linear_solver="cg"),
    "linearised": partial(ours, linearize=True),
    "scs": by_scs,
    "pdlp": by_pdlp,
}


def errors(data: tuple, x: np.ndarray, y: np.ndarray) -> tuple[float, float, float]:
    """Return the largest violations of a row and of a column, and the duality gap, all relative."""
    P, q, A, b, zero = data
    excess, curved = A @ x - b, 0 * x if P is None else P @ x
    excess[zero:], y = excess[zero:].clip(0), np.r_[y[:zero], y[zero:].clip(0)]
    value = (curved / 2 + q) @ x
    primal, dual = abs(excess).max() / abs(b).max(), abs(curved + q + A.T @ y).max() / abs(q).max()
    return primal, dual, abs(((curved + q) @ x + b @ y) / value)


def memory(field: str) -> float:
    return 1024 * float(re.findall(rf"{field}:\s+(\d+)", Path("/proc/self/status").read_text())[0])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kind", choices=["lp", "lasso"])
    parser.add_argument("solver", choices=SOLVERS)
    for flag, default in {"--eps": 1e-4, "--nonzeros": 5e7, "--seconds": 600}.items():
        parser.add_argument(flag, type=float, default=default)
    given = parser.parse_args()
    data = {"lp": lp, "lasso": lasso}[given.kind](random_rows(int(given.nonzeros)))
    size = data[2].data.nbytes + data[2].indices.nbytes
    Path("/proc/self/clear_refs").write_text("5")  # Resets the peak.
    before, began = memory("VmRSS"), perf_counter()
    status, iterations, x, y = SOLVERS[given.solver](data, given.eps, given.seconds)
    seconds, added = perf_counter() - began, memory("VmHWM") - before
    print(f"{given.kind} by {given.solver}: {status}; {iterations} iterations, {seconds:.1f} s")
    print("errors: primal {:.1e}, dual {:.1e}, gap {:.1e}".format(*errors(data, x, y)))
    print(f"A has {size / 1e6:.0f} MB, and the peak adds {added / size:.1f} times that")
