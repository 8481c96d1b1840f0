"""Time a large random LP or lasso without a factorisation, and measure the peak memory. For Linux.

python benchmarks/time_matrix_free.py {lp,lasso} {cg,linearised,scs,pdlp} [nonzeros] [seconds]
"""

import re
import sys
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

PER_ROW, EPS = 100, 1e-4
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


def ours(data: tuple, seconds: float, **options: Any) -> tuple:
    P, q, A, b, zero = data
    solver = Solver(P, q, A, b, Cones(zero, b.size - zero))
    result = solver.solve(eps=EPS, time_limit=seconds, **options)
    return result.status, result.value, result.iterations


def by_scs(data: tuple, seconds: float) -> tuple:
    P, q, A, b, zero = data
    options = {"linear_solver": "cpu_indirect", "eps_abs": EPS, "eps_rel": EPS, "verbose": False}
    arrays, cones = {"P": P, "c": q, "A": A, "b": b}, {"z": zero, "l": b.size - zero}
    info = scs.solve(arrays, cones, time_limit_secs=seconds, **options)["info"]
    return info["status"], info["pobj"], info["iter"]


def by_pdlp(data: tuple, seconds: float) -> tuple:
    _, q, A, b, _ = data
    highs, n = highspy.Highs(), q.size
    options: dict[str, Any] = {"solver": "pdlp", "presolve": "off", "output_flag": False}
    for name, value in {**options, "kkt_tolerance": EPS, "time_limit": seconds}.items():
        highs.setOptionValue(name, value)
    X, top = A[:-n], b[:-n]  # The last rows are x ≥ 0.
    highs.passModel(
        n, top.size, X.nnz, 1, 1, 0.0, q, np.zeros(n), np.full(n, np.inf),
        np.full(top.size, -np.inf), top, X.indptr[:-1], X.indices, X.data, np.zeros(n, np.int32),
    )  # fmt: skip
    del X  # HiGHS has its own copy.
    highs.run()
    info = highs.getInfo()
    return highs.getModelStatus().name, info.objective_function_value, info.pdlp_iteration_count


SOLVERS: dict[str, Callable[..., tuple]] = {
    "cg": partial(ours, linear_solver="cg"),
    "linearised": partial(ours, linearize=True),
    "scs": by_scs,
    "pdlp": by_pdlp,
}


def memory(field: str) -> float:
    return 1024 * float(re.findall(rf"{field}:\s+(\d+)", Path("/proc/self/status").read_text())[0])


if __name__ == "__main__":
    kind, name, nonzeros, seconds = (*sys.argv[1:], *("5e7", "300")[len(sys.argv) - 3 :])
    data = {"lp": lp, "lasso": lasso}[kind](random_rows(int(float(nonzeros))))
    solve = SOLVERS[name]
    size = data[2].data.nbytes + data[2].indices.nbytes
    Path("/proc/self/clear_refs").write_text("5")  # Resets the peak.
    before, began = memory("VmRSS"), perf_counter()
    status, value, iterations = solve(data, float(seconds))
    print(
        f"{kind} by {name}: {status}, {value:.7g}; {iterations} iterations, "
        f"{perf_counter() - began:.1f} s; A has {size / 1e6:.0f} MB, and the peak adds "
        f"{(memory('VmHWM') - before) / size:.1f} times that"
    )
