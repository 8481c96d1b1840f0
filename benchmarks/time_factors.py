"""Time our factorisation beside CHOLMOD's and a dense product, on the heavy models' patterns.

Run on an idle machine: OMP_NUM_THREADS=1 .venv/bin/python benchmarks/time_factors.py
It needs scikit-sparse 0.4. CHOLMOD chooses its own order, and is supernodal only on a definite
matrix, so both factor one with the pattern of the first phase's system.
"""

import timeit
from collections.abc import Callable
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from sksparse.cholmod import analyze

from cvxpy_lagrange.backend.data import conic_problem
from cvxpy_lagrange.linalg.analysis import Analyses
from cvxpy_lagrange.linalg.deadline import Deadline
from cvxpy_lagrange.linalg.folding import Folding
from cvxpy_lagrange.linalg.graph import off_diagonals
from cvxpy_lagrange.linalg.ldl import LDL
from cvxpy_lagrange.linalg.symbolic import SymbolicFactor
from models.heavy import TUNED


def seconds(call: Callable[[], Any]) -> float:
    return min(timeit.repeat(call, number=1, repeat=5))


def pattern(model: cp.Problem) -> sp.coo_array:
    """Return the lower triangle of the model's system, with -1 for each entry."""
    p = conic_problem(model.get_problem_data("LAGRANGE_NE")[0])
    kept = Folding(p.A, p.A.rows).kept
    rows, cols, _ = off_diagonals(p.P, p.A, kept)
    return sp.coo_array((-np.ones(rows.size), (rows, cols)), (p.A.cols + kept.size,) * 2)


def flops(symbolic: SymbolicFactor) -> float:
    return sum((below + k) ** 2 for width, below in symbolic.panel_shapes() for k in range(width))


def row(lower: sp.coo_array) -> str:
    whole, size = lower + lower.T, lower.shape[0]
    diagonal, rhs = 1 - whole.sum(axis=0), np.ones(size)
    analysis = Analyses().of(size, lower.row, lower.col, np.inf, Deadline())
    assert analysis
    ours = LDL(symbolic := analysis.symbolic(Deadline()), lower.data, Deadline())
    theirs = analyze(matrix := sp.csc_matrix(whole + sp.diags(diagonal)))
    factors = (
        seconds(lambda: ours.set_diagonal(diagonal)),
        seconds(lambda: theirs.cholesky_inplace(matrix)),
    )
    solves = seconds(lambda: ours.solution(rhs)), seconds(lambda: theirs(rhs))
    np.testing.assert_allclose(ours.solution(rhs), theirs(rhs))
    figures = flops(symbolic) / factors[0] / 1e9, *(1e3 * time for time in (*factors, *solves))
    return "".join(f"{figure:10.1f}" for figure in figures)


if __name__ == "__main__":
    square = np.ones((2000, 2000))
    other = square.copy()
    print(f"dgemm: {2 * 2000**3 / seconds(lambda: square @ other) / 1e9:.1f} GFLOP/s")
    print(f"{'':24}   GFLOP/s factor ms   CHOLMOD  solve ms   CHOLMOD")
    for make, sizes in TUNED.items():
        model = make(np.random.default_rng(0), sizes[-1])
        print(f"{make.__name__:24}{row(pattern(model))}", flush=True)
