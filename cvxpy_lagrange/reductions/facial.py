"""Facial reduction: each block that faces.py has found is restricted to its face.

If S is held there, the block keeps a principal submatrix, and its other rows become equalities. If
Y is, the block becomes TᴴST. Such problems often have no exact solution on the other side, so that
comes back large.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from cvxpy_lagrange.linalg.deadline import timed
from cvxpy_lagrange.linalg.operator import compressed, to_scipy
from cvxpy_lagrange.linalg.types import Indices, Vector
from cvxpy_lagrange.model.cones import with_rows
from cvxpy_lagrange.model.problem import ConicProblem, Point
from cvxpy_lagrange.model.psd_blocks import psd_blocks, with_blocks
from cvxpy_lagrange.reductions.faces import Face, evident_faces
from cvxpy_lagrange.reductions.reduction import Reduction, others, spread
from cvxpy_lagrange.reductions.restriction import PRODUCT_ERROR, Restriction, cleaned_product


def _joined(parts: list[Indices]) -> Indices:
    return np.concatenate([np.zeros(0, np.int32), *parts])


def _times(rows: Any, b: Vector) -> Vector:
    found = rows @ b
    return np.where(abs(found) < PRODUCT_ERROR * (abs(rows) @ abs(b)), 0, found)


def _constants_of(p: ConicProblem, face: Face) -> Vector:
    """Return the part of q or b that the face rests on."""
    if face.holds_y:
        return p.q[face.sources]
    return np.append(p.b[face.sources], p.b[face.block.rows][face.C != 0])


class Facial(Reduction):
    """The new rows are `_rows` times the given ones, with the new equalities first.

    Each stands for one given row, its origin. The faces' own rows and variables go.
    """

    def __init__(self, p: ConicProblem, restrictions: list[Restriction]) -> None:
        self._restrictions, m = restrictions, p.b.size
        self._constants = [_constants_of(p, each.face) for each in restrictions]
        on_s = [each for each in restrictions if not each.face.holds_y]
        gone = _joined([each.face.sources for each in restrictions if each.face.holds_y])
        implied, self._kept = _joined([each.face.sources for each in on_s]), others(p.q.size, gone)
        entries = zip(*(each.mixing() for each in timed(restrictions)), strict=True)
        weights, *places = map(np.concatenate, entries)
        mixing = sp.csr_array(sp.identity(m) + sp.csr_array((weights, places), (m, m)))
        A = to_scipy(p.A)[:, self._kept]
        A, equalities = cleaned_product(mixing, A), _joined([each.outside for each in on_s])
        # The face's own constants agree with each other already.
        is_met = ((np.diff(A.indptr) == 0) & (_times(mixing, p.b) == 0))[equalities]
        self._met, equalities = mixing[equalities[is_met]], equalities[~is_met]
        stay = others(m, _joined([implied, *(each.outside for each in restrictions)]))
        self._origins, self._equalities = np.append(equalities, stay), equalities.size
        self._rows, reduced = mixing[self._origins], compressed(A[self._origins], "A")
        self._matrices = p.P.submatrix(self._kept, self._kept), reduced
        inequalities = int((implied >= p.cones.zero).sum())
        cones = with_rows(p.cones, equalities.size - implied.size + inequalities, -inequalities)
        sides = {each.block: each.nodes.size for each in restrictions}
        blocks = psd_blocks(p.cones)
        self._cones = with_blocks(cones, [(sides.get(b, b.side), b.is_hermitian) for b in blocks])
        new = dict(zip(blocks, psd_blocks(self._cones), strict=True))
        self._blocks = [(each, new[each.block].rows) for each in restrictions]

    @classmethod
    def of(cls, p: ConicProblem, least_rows: int) -> Facial | None:
        """Return the reduction for blocks that have so many rows; None if none has a face."""
        faces = timed(evident_faces(p, least_rows))
        found = [each for face in faces if (each := Restriction.to(face))]
        return cls(p, found) if found else None

    def update(self, p: ConicProblem) -> ConicProblem | None:
        for each, constants in zip(self._restrictions, self._constants, strict=True):
            if not np.array_equal(_constants_of(p, each.face), constants):
                return None
        if _times(self._met, p.b).any():
            return None
        self._given, (P, A), b = p, self._matrices, _times(self._rows, p.b)
        units = p.units.of_columns(self._kept)._replace(rows=p.units.rows[self._origins])
        return replace(p, P=P, q=p.q[self._kept], A=A, b=b, cones=self._cones, units=units)

    def apply(self, point: Point) -> Point:
        s, y = self._rows @ point.s, point.y[self._origins]
        s[: self._equalities] = 0
        for each, rows in self._blocks:
            whole = point.y[each.block.rows]
            y[rows] = point.y[each.inside] if each.face.holds_y else each.lift.T @ whole
        return Point(point.x[self._kept], s, y)

    def undo(self, point: Point, direction: bool) -> Point:
        p, y = self._given, self._rows.T @ point.y
        x, s = spread(point.x, self._kept, p.q.size), spread(point.s, self._origins, p.b.size)
        wanted = (0 if direction else p.b) - p.A @ x
        for each, rows in self._blocks:
            face, own = each.face, each.block.rows
            if face.holds_y:
                s[own], t = each.made_psd(wanted[own])
                x[face.sources] = t * face.signs
            else:
                s[own], (y[own], t) = each.lift @ point.s[rows], each.made_psd(y[own])
                y[face.sources] = t * face.signs
        return Point(x, s, y)

    def __str__(self) -> str:
        before = sum(each.block.side for each in self._restrictions)
        after = sum(each.nodes.size for each in self._restrictions)
        return f"faces: {len(self._restrictions):,}, which take sides of {before:,} to {after:,}"
