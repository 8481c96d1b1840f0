"""A folder of MPS, QPS, LP, SDPA or CBF files as a set of cases.

Its `optima.csv` has the columns `name` and `optimum`, which is a number, `infeasible` or
`unbounded`. A third, `precision`, may say how far a number with few digits can be off. A file that
is not listed is checked against the other solvers' answers.
"""

from __future__ import annotations

import csv
from pathlib import Path
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from cases import Known
from cvxpy_lagrange import read
from cvxpy_lagrange.files.read import READERS, suffix_of
from cvxpy_lagrange.files.semidefinite import place_in_triangle, triangle_size
from cvxpy_lagrange.files.stated import FileSolver
from cvxpy_lagrange.linalg.operator import to_scipy
from cvxpy_lagrange.model.cones import Cones, curved_starts
from models.resolves import Updates


class FileCase(NamedTuple):
    name: str
    path: Path
    known: Known

    def build(self, seed: int) -> tuple[cp.Problem, Updates]:
        return as_cvxpy(read(self.path)), [{}]


def cases_in(folder: Path) -> list[FileCase]:
    known = {}
    if (listing := folder / "optima.csv").exists():
        with listing.open(encoding="utf-8-sig", newline="") as file:
            rows = csv.DictReader(file, restval="")
            for row in rows:
                try:
                    known[row["name"].strip().lower()] = _known(row)
                except (KeyError, ValueError):
                    cause = "expected the columns name and optimum, with commas between them"
                    raise ValueError(f"{listing}, line {rows.line_num}: {cause}") from None
    paths = sorted(path for path in folder.iterdir() if suffix_of(path) in READERS)
    names = [path.name[: path.name.lower().rindex(suffix_of(path))] for path in paths]
    return [
        FileCase(name, path, known.get(name.lower(), Known()))
        for name, path in zip(names, paths, strict=True)
    ]


def _known(row: dict[str, str]) -> Known:
    if (optimum := row["optimum"].strip().lower()) in (cp.INFEASIBLE, cp.UNBOUNDED):
        return Known(optimum)
    return Known(cp.OPTIMAL, float(optimum) if optimum else None, float(row.get("precision") or 0))


def as_cvxpy(solver: FileSolver) -> cp.Problem:
    """State a file's problem in CVXPY, through which every solver is called."""
    p, integers = solver._form.problem, solver._form.data.get("integers")
    x = cp.Variable(p.q.size, integer=False if integers is None else (integers,))
    cost = p.q @ x + p.constant
    if p.P.nnz:
        cost += cp.quad_form(x, sp.csc_array(to_scipy(p.P)), assume_PSD=True) / 2
    objective = cp.Maximize(-cost) if solver.maximize else cp.Minimize(cost)
    return cp.Problem(objective, _constraints(x, to_scipy(p.A), p.b, p.cones))


def _constraints(x: cp.Variable, A: sp.csr_array, b: Any, cones: Cones) -> list[cp.Constraint]:
    def slack(rows: Any) -> cp.Expression:
        return cp.reshape(b[rows.ravel()] - A[rows.ravel()] @ x, rows.shape, order="C")

    zero, nonneg = np.split(np.arange(cones.flat_rows), [cones.zero])
    constraints = [A[zero] @ x == b[zero]] if zero.size else []
    constraints += [A[nonneg] @ x <= b[nonneg]] if nonneg.size else []
    soc, psd, exp, power = curved_starts(cones)
    for size in np.unique(cones.soc):
        heads = soc[np.array(cones.soc) == size]
        tails = heads + np.arange(1, size)[:, None]
        constraints.append(cp.SOC(slack(heads), slack(tails)) if size > 1 else slack(heads) >= 0)
    for start, side in zip(psd, cones.psd, strict=True):
        places, factors = place_in_triangle(side, *np.indices((side, side)).reshape(2, -1))
        unpack = sp.csr_array((1 / factors, (np.arange(side * side), places)))
        rows = start + np.arange(triangle_size(side))
        matrix = unpack @ b[rows] - (unpack @ A[rows]) @ x
        constraints.append(cp.PSD(cp.reshape(matrix, (side, side), order="C")))
    if exp.size:
        constraints.append(cp.ExpCone(*(slack(exp + k) for k in range(3))))
    if power.size:
        constraints.append(
            cp.PowCone3D(*(slack(power + k) for k in range(3)), np.array(cones.power))
        )
    return constraints
