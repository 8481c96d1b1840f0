"""A block's matrix, however it was given, and what the theorems need to know about it."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property, partial
from numbers import Real
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import ArpackNoConvergence, LinearOperator, eigsh

from cvxpy_lagrange.linalg.deadline import check_in_force, timed
from cvxpy_lagrange.linalg.sparse import Matrix
from cvxpy_lagrange.linalg.types import Vector

# Up to this size a spectrum is found densely, and so exactly.
DENSE_SIZE = 400
# Lanczos approaches the largest eigenvalue from below, to about LANCZOS_TOLERANCE.
LANCZOS_TOLERANCE = 1e-4
SAFETY = 1.01
# The terms of a matrix known only by its products are estimated from this many of them.
TERM_PROBES = 4


def real_values(value: Any, name: str) -> Vector:
    """Return a private float64 copy, or raise an error that names the argument."""
    try:
        given = np.asarray(value)
    except (TypeError, ValueError):
        given = np.asarray(None)
    is_real = given.dtype.kind in "biuf"
    if given.dtype.kind == "O" and given.ndim:  # as from a table whose columns differ in type
        kinds = set(map(type, given.flat))
        if any(kind.__name__ in ("NAType", "NoneType") for kind in kinds):
            raise TypeError(f"{name} must hold real numbers, but has a missing value")
        is_real = all(issubclass(kind, Real | np.bool_) for kind in kinds)
    if given.dtype.kind == "c":
        raise TypeError(f"{name} must hold real numbers, but is complex")
    if not is_real:
        raise TypeError(
            f"{name} must hold real numbers in rows of one length, got {type(value).__name__}"
        )
    parts = value if given.ndim > 1 and isinstance(value, list | tuple) else (value,)
    if any(isinstance(part, np.ma.MaskedArray) and np.ma.is_masked(part) for part in parts):
        raise ValueError(f"{name} has masked entries: fill them or leave them out")
    return np.array(given, np.float64, order="C")


def real_array(value: Any, name: str, allow_infinite: bool = False) -> Vector:
    """Return `real_values`, or raise a ValueError if one is NaN or wrongly infinite."""
    array = real_values(value, name)
    if np.isnan(array).any() if allow_infinite else not np.isfinite(array).all():
        raise ValueError(f"{name} contains NaN{'' if allow_infinite else ' or an infinite entry'}")
    return array


def real_vector(value: Any, name: str, allow_infinite: bool = False) -> Vector:
    """Return `real_array`, with a single column as a vector."""
    array = real_array(value, name, allow_infinite)
    return array.ravel() if array.shape[1:] == (1,) else array


def compressed(value: Any, name: str, check_values: bool = True) -> Matrix:
    """Return a copy of a dense or sparse matrix. `check_values` refuses NaN and infinities."""
    given = value if sp.issparse(value) else real_values(value, name)
    if given.ndim != 2:
        raise ValueError(f"{name} must be two-dimensional, got shape {given.shape}")
    matrix = Matrix.from_dense(given) or _from_canonical(given) or _from_any(given, name)
    if check_values:
        real_array(matrix.data, name)
    return matrix


def _from_canonical(given: Any) -> Matrix | None:
    """Copy sorted compressed rows or columns, the usual case, with no SciPy constructor."""
    layout, (height, width) = getattr(given, "format", None), given.shape
    if layout not in ("csr", "csc") or given.dtype.kind not in "biuf":
        return None
    try:
        if layout == "csr":
            return Matrix(height, width, given.indptr, given.indices, given.data)
        return Matrix(width, height, given.indptr, given.indices, given.data).as_columns()
    except ValueError:
        return None  # Unsorted or repeated entries, which the general path mends or names.


def _from_any(given: Any, name: str) -> Matrix:
    if sp.issparse(given):
        given = given.copy()
        if hasattr(given, "check_format"):
            try:
                given.check_format(full_check=True)
            except ValueError as error:
                raise ValueError(f"{name} is corrupt: {error}") from None
        # Repeated entries are added in float64, where small integers cannot overflow.
        entries = given.tocoo()
        given = sp.coo_array(
            (real_values(entries.data, name), (entries.row, entries.col)), given.shape
        )
    rows = sp.csr_array(given)
    rows.sum_duplicates()
    height, width = rows.shape
    return Matrix(height, width, rows.indptr, rows.indices, rows.data)


def to_scipy(matrix: Matrix) -> sp.csr_array:
    parts = matrix.data, matrix.indices, matrix.indptr
    return sp.csr_array(parts, shape=(matrix.rows, matrix.cols))


def extreme_eigenvalue(size: int, product: Callable[[Vector], Vector], largest: bool) -> float:
    """A bound on that end of a positive semidefinite spectrum: upper if `largest`, else lower."""
    if size == 0:
        return 0.0
    if size <= DENSE_SIZE:
        spectrum = np.linalg.eigvalsh(np.array([product(unit) for unit in timed(np.eye(size))]))
        least = spectrum[0] if spectrum[0] > 1e-13 * spectrum[-1] else 0
        return float(spectrum[-1] if largest else least)
    start = np.random.default_rng(0).normal(size=size)
    if not product(start).any():
        return 0.0
    top = 0.0 if largest else extreme_eigenvalue(size, product, True)

    def mirrored(v: Vector) -> Vector:
        check_in_force()
        v = np.ascontiguousarray(v).ravel()
        return product(v) if largest else top * v - product(v)

    operator = LinearOperator((size, size), mirrored, dtype=np.float64)
    tolerance = LANCZOS_TOLERANCE if largest else 1e-10
    try:
        value = float(eigsh(operator, 1, which="LA", v0=start, tol=tolerance, maxiter=500)[0][0])
    except ArpackNoConvergence:
        if largest:
            raise
        return 0.0
    return SAFETY * value if largest else max(top - value - 1e-9 * top, 0.0) / SAFETY


class Operator:
    """`matrix` is set if the entries are known."""

    def __init__(
        self,
        shape: tuple[int, int],
        forward: Callable[[Vector], Vector],
        adjoint: Callable[[Vector], Vector],
        matrix: Matrix | None = None,
    ) -> None:
        self.rows, self.cols = shape
        self.forward, self.adjoint, self.matrix = forward, adjoint, matrix

    @classmethod
    def of(cls, matrix: Matrix) -> Operator:
        shape = matrix.rows, matrix.cols
        return cls(shape, matrix.__matmul__, matrix.transposed().__matmul__, matrix)

    @cached_property
    def transposed(self) -> Operator:
        matrix = None if self.matrix is None else self.matrix.transposed()
        return Operator((self.cols, self.rows), self.adjoint, self.forward, matrix)

    @cached_property
    def _signs(self) -> Vector:
        signs = np.random.default_rng(0).choice(
            np.array([-1, 1], np.int8), (TERM_PROBES, self.cols)
        )
        signs[0] = 1
        return signs

    def terms(self, x: Vector) -> Vector:
        """Return |A||x|, or an estimate from below if the entries are not known."""
        if self.matrix is not None:
            return self.matrix.terms(x)
        return np.max([np.abs(self.forward(signs * x)) for signs in self._signs], axis=0)

    def gram(self, x: Vector) -> Vector:
        return self.adjoint(self.forward(x))

    @cached_property
    def gram_scalar(self) -> float | None:
        """The c > 0 with AᵀA = cI, if there is one. A random vector is an eigenvector only then."""
        probe = np.random.default_rng(0).normal(size=self.cols)
        image = self.gram(probe)
        c = float(image @ probe / (probe @ probe))
        return c if c > 0 and np.abs(image - c * probe).max() <= 1e-13 * c else None

    def _outer(self, y: Vector) -> Vector:
        return self.forward(self.adjoint(y))

    @cached_property
    def norm_squared(self) -> float:
        """An upper bound on ‖A‖²."""
        if self.gram_scalar is not None:
            return self.gram_scalar
        if self.rows < self.cols:
            return extreme_eigenvalue(self.rows, self._outer, True)
        return extreme_eigenvalue(self.cols, self.gram, True)

    @cached_property
    def least_squared(self) -> float:
        """A lower bound on σ_min(AAᵀ); 0 unless A has full row rank."""
        if self.rows > self.cols:
            return 0.0
        return self.gram_scalar or extreme_eigenvalue(self.rows, self._outer, False)


class ScaledIdentity(Operator):
    def __init__(self, size: int, factor: float) -> None:
        times = partial(np.multiply, factor)
        super().__init__((size, size), times, times)
        self.factor, self.gram_scalar, self.transposed = factor, factor**2 or None, self

    def terms(self, x: Vector) -> Vector:
        return np.abs(self.factor * x)
