"""The map from a compiled Problem's Parameter values to P, q, A and b.

CVXPY holds each array as a tensor, with a row for each of the array's cells and a column for each
Parameter entry, then one for the constant. Here the constant is evaluated once, so a re-solve
computes only the cells that a Parameter touches.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache, cached_property
from typing import Any, NamedTuple

import cvxpy.settings as keys
import numpy as np
import scipy.sparse as sp
from cvxpy.constraints import PSD, SOC, ExpCone, PowCone3D, Zero
from cvxpy.reductions.utilities import ReducedMat

from cvxpy_lagrange.backend.versions import ConicBase, objective_tensor
from cvxpy_lagrange.linalg.sparse import Matrix, require_indexable
from cvxpy_lagrange.linalg.types import Vector

THETA = "parameter_values"  # its key in the data


class Terms(NamedTuple):
    """A tensor's entries: each adds value·θ[source] to a cell. The last entry of θ is 1."""

    cell: Any
    source: Any
    value: Vector

    @classmethod
    def of(cls, tensor: Any) -> Terms:
        tensor = tensor.tocsc()
        source = np.repeat(np.arange(tensor.shape[1], dtype=np.int32), np.diff(tensor.indptr))
        terms = cls(tensor.indices.astype(np.int64), source, tensor.data.astype(float, copy=False))
        return terms if terms.value.all() else terms.subset(terms.value != 0)

    def subset(self, chosen: Any) -> Terms:
        return Terms(self.cell[chosen], self.source[chosen], self.value[chosen])


@cache
def _usual_fields(kind: type) -> dict[str, Any]:
    return vars(kind((np.zeros(0), np.zeros(0, int), np.zeros(2, int)), (1, 1)))


def _unchecked(kind: type, data: Vector, indices: Any, indptr: Any, shape: tuple[int, int]) -> Any:
    """Return a SciPy matrix without its constructor, which takes longer than a small solve."""
    if "_shape" not in (fields := _usual_fields(kind)):
        return kind((data, indices, indptr), shape)
    matrix: Any = object.__new__(kind)
    height, width = map(int, shape)
    vars(matrix).update(fields, data=data, indices=indices, indptr=indptr, _shape=(height, width))
    return matrix


class AffineVector:
    """A vector of `size` cells, as a function of the `count` Parameter entries."""

    def __init__(self, terms: Terms, size: int, count: int) -> None:
        self._slopes = None
        if count and (varies := terms.source < count).any():
            varying, terms = terms.subset(varies), terms.subset(~varies)
            self._touched, rows = np.unique(varying.cell, return_inverse=True)
            shape = self._touched.size, count
            slopes = sp.csr_array((varying.value, (rows, varying.source)), shape=shape)
            self._slopes = Matrix(*shape, slopes.indptr, slopes.indices, slopes.data)
        self._constant = np.bincount(terms.cell, terms.value, size).astype(float, copy=False)

    def at(self, theta: Vector) -> Vector:
        values = self._constant.copy()
        if self._slopes:
            values[self._touched] += self._slopes @ theta
        return values

    def change(self, delta: Vector) -> Vector:
        values = np.zeros(self._constant.size)
        if self._slopes:
            values[self._touched] = self._slopes @ delta
        return values

    def adjoint(self, gradient: Callable[[Any], Vector]) -> Any:
        """Return the gradient for θ, given a function that returns the gradient for some cells."""
        return self._adjoint @ gradient(self._touched) if self._slopes else 0

    @cached_property
    def _adjoint(self) -> Matrix:
        assert self._slopes
        return self._slopes.transposed()


class AffineMatrix:
    """A SciPy matrix of the compressed-column `kind`, likewise. Cells count down the columns."""

    def __init__(self, terms: Terms, shape: tuple[int, int], count: int, kind: type) -> None:
        (height, width), cells = shape, terms.cell
        if not (cells[1:] > cells[:-1]).all():
            # A stable sort is quick on the long ascending runs that the cells come in.
            terms = terms.subset(np.argsort(cells, kind="stable"))
            is_first = np.append(True, terms.cell[1:] != terms.cell[:-1])
            cells, places = terms.cell[is_first], np.cumsum(is_first) - 1
        else:
            places = np.arange(cells.size)
        require_indexable(max(height, width, cells.size))
        self._values = AffineVector(terms._replace(cell=places), cells.size, count)
        indptr = np.searchsorted(cells, height * np.arange(width + 1)).astype(np.int32)
        indices = (cells % max(height, 1)).astype(np.int32)
        self._kind, self._shape, self._indices, self._indptr = kind, shape, indices, indptr

    def at(self, theta: Vector) -> Any:
        """Return a matrix that shares no array."""
        return self._holding(self._values.at(theta))

    def change(self, delta: Vector) -> Any:
        return self._holding(self._values.change(delta))

    def _holding(self, values: Vector) -> Any:
        return _unchecked(
            self._kind, values, self._indices.copy(), self._indptr.copy(), self._shape
        )

    def adjoint(self, gradient: Callable[[Any, Any], Vector]) -> Any:
        """Return the gradient for θ, given that for some rows and columns."""
        rows, starts = self._indices, self._indptr
        return self._values.adjoint(
            lambda cells: gradient(rows[cells], starts.searchsorted(cells, "right") - 1)
        )


class ParameterMap:
    """The data of one of CVXPY's parametrised cone programs, to which it keeps no reference.

    The program's own rows are put in the cones' layout, as its other readers expect.
    """

    def __init__(self, program: Any) -> None:
        n, count = program.x.size, program.total_param_size
        self._parameters = [
            (each, slice(first, first + each.size))
            for each in program.parameters
            for first in [program.param_id_to_col[each.id]]
        ]
        self._count, kind = count, type(objective_tensor(program).tocsc())
        self._objective = AffineVector(Terms.of(objective_tensor(program)), n + 1, count)
        self._P = None
        if program.P is not None:
            self._P = AffineMatrix(Terms.of(program.P), (n, n), count, kind)
        terms, m = _constraint_terms(program)
        if not program.formatted:
            _format(program, terms, m)
        in_b = terms.cell >= n * m
        A, b = terms.subset(~in_b), terms.subset(in_b)
        self._A = AffineMatrix(A._replace(value=-A.value), (m, n), count, kind)
        self._b = AffineVector(b._replace(cell=b.cell - n * m), m, count)

    def data(self) -> dict[str, Any]:
        """Return the arrays at the Parameters' values, under CVXPY's keys."""
        theta = np.empty(self._count)
        for parameter, own in self._parameters:
            theta[own] = np.asarray(parameter.value).ravel("F")  # NaN if it has no value
        objective = self._objective.at(theta)
        data = {keys.C: objective[:-1], keys.OFFSET: objective[-1], THETA: theta}
        if self._P:
            data[keys.P] = self._P.at(theta)
        data[keys.A], data[keys.B] = self._A.at(theta), self._b.at(theta)
        return data

    def forward(self, x: Vector, y: Vector, delta: Vector) -> Vector:
        """Return the change of (-q, b) that moves this solution as the change δ of θ does."""
        A, cost = self._A.change(delta), self._objective.change(delta)[:-1]
        if self._P:
            P = self._P.change(delta)
            cost += (P @ x + P.T @ x) / 2
        return np.concatenate([-cost - A.T @ y, self._b.change(delta) - A @ x])

    def adjoint(self, x: Vector, y: Vector, gradient: Vector) -> Vector:
        """Return the gradient for θ at this solution, given that for (-q, b)."""
        q, b = np.append(-gradient[: x.size], 0), gradient[x.size :]
        total = np.zeros(self._count) + self._objective.adjoint(q.take) + self._b.adjoint(b.take)
        if self._P:
            total += self._P.adjoint(lambda i, j: (q[i] * x[j] + x[i] * q[j]) / 2)
        return total + self._A.adjoint(lambda i, j: y[i] * q[j] - b[i] * x[j])


def _constraint_terms(program: Any) -> tuple[Terms, int]:
    """Return the terms of [-A, b] with the rows in the cones' layout, and the number of rows."""
    if not program.constraints:
        return Terms(np.zeros(0, int), np.zeros(0, int), np.zeros(0)), 0
    terms, height = Terms.of(program.A), program.A.shape[0] // (program.x.size + 1)
    if program.formatted or not height:
        return terms, height
    target, weight, m, at = np.arange(height), np.ones(height), 0, 0
    for constraint in program.constraints:
        own = slice(at, at := at + sum(argument.size for argument in constraint.args))
        places, weight[own], rows = _layout(constraint, own.stop - own.start)
        target[own], m = m + places, m + rows
    column, row = np.divmod(terms.cell, height)
    return Terms(column * m + target[row], terms.source, terms.value * weight[row]), m


def _format(program: Any, terms: Terms, m: int) -> None:
    """Do what CVXPY's `format_constraints` does, at a fraction of its cost."""
    A, n = program.A, program.x.size
    if m:
        starts = terms.source.searchsorted(np.arange(A.shape[1] + 1))
        A = _unchecked(type(A.tocsc()), terms.value, terms.cell, starts, (m * (n + 1), A.shape[1]))
    vars(program).update(A=A, reduced_A=ReducedMat(A, n), formatted=True)


def _layout(constraint: Any, size: int) -> tuple[Any, Any, int]:
    """Return the row and the factor for each entry of the arguments, and the number of rows."""
    kind, places = type(constraint), np.arange(size)
    if kind is PSD:
        packing = sp.csc_array(ConicBase.psd_format_mat(constraint))
        return packing.indices, packing.data, packing.shape[0]
    if kind is SOC and size:
        cones = places.reshape(constraint.args[0].size, -1)
        places = np.append(cones[:, 0], cones[:, 1:])
    elif kind in (ExpCone, PowCone3D):
        places = places.reshape(-1, 3).ravel("F")
    return places, -1.0 if kind is Zero else 1.0, size
