"""Complex data as real data: each entry becomes a pair, its real part and then its imaginary part.

The inner product of two such vectors is Re(uᴴv), so an adjoint becomes a transpose.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import aslinearoperator

from cvxpy_lagrange.linalg.operator import Operator, compressed, real_array, to_scipy
from cvxpy_lagrange.linalg.types import Vector

TIMES_I = np.array([[0.0, -1.0], [1.0, 0.0]])
# A user's product and its adjoint may disagree by this share, as they do in single precision.
ADJOINT_ERROR = 1e-4


def is_complex(value: Any) -> bool:
    try:
        return bool(np.iscomplexobj(value))
    except (TypeError, ValueError):
        return False  # It is no array, as the check of real values will say.


def number_array(value: Any, name: str) -> np.ndarray:
    """Return a copy in float64 or complex128, or raise an error that names the argument."""
    if not is_complex(value):
        return real_array(value, name)
    if np.ma.is_masked(value):
        raise ValueError(f"{name} has masked entries: fill them or leave them out")
    array = np.array(value, np.complex128, order="C")
    if not np.isfinite(array).all():
        raise ValueError(f"{name} contains NaN or an infinite entry")
    return array


def number_vector(value: Any, name: str) -> np.ndarray:
    """Return `number_array`, with a single column as a vector."""
    array = number_array(value, name)
    return array.ravel() if array.shape[1:] == (1,) else array


def linear_map(value: Any, name: str) -> Any:
    """Return a LinearOperator as it is, and a copy of a sparse matrix or an array."""
    if hasattr(value, "matvec"):
        return aslinearoperator(value)
    return value.copy() if sp.issparse(value) else number_array(value, name)


def to_real(v: Any, in_pairs: bool) -> Vector:
    """Return a vector's pairs, or the vector itself if it is real. They may share its memory."""
    return np.ascontiguousarray(v, np.complex128 if in_pairs else np.float64).view(np.float64)


def from_real(v: Vector, in_pairs: bool) -> np.ndarray:
    return np.ascontiguousarray(v).view(np.complex128) if in_pairs else v


def real_matrix(A: Any, name: str, rows_in_pairs: bool, columns_in_pairs: bool) -> sp.csr_array:
    """Return the real matrix that acts as A does. Without pairs of rows it gives the real part."""
    real = to_scipy(compressed(A.real if is_complex(A) else A, name))
    if not rows_in_pairs:
        return real
    whole = sp.kron(real, sp.identity(2), "csr")
    if is_complex(A):
        whole += sp.kron(to_scipy(compressed(A.imag, name)), sp.csr_array(TIMES_I), "csr")
    return sp.csr_array(whole if columns_in_pairs else whole[:, ::2])


def real_operator(A: Any, name: str, rows_in_pairs: bool, columns_in_pairs: bool) -> Operator:
    """Return the real operator that acts as a matrix or a LinearOperator does."""
    if not hasattr(A, "matvec"):
        matrix = real_matrix(A, name, True, columns_in_pairs) if rows_in_pairs else A
        return Operator.of(compressed(matrix, name))
    rows, columns = A.shape
    matvec = _checked(A.matvec, rows, is_complex(A), f"the result of {name}'s matvec")
    rmatvec = _checked(A.rmatvec, columns, is_complex(A), f"the result of {name}'s rmatvec")

    def forward(x: Vector) -> Vector:
        return to_real(matvec(from_real(x, columns_in_pairs)), rows_in_pairs)

    def adjoint(y: Vector) -> Vector:
        x = rmatvec(from_real(y, rows_in_pairs))
        return to_real(x if columns_in_pairs else x.real, columns_in_pairs)

    shape = rows * (1 + rows_in_pairs), columns * (1 + columns_in_pairs)
    _try_adjoint(operator := Operator(shape, forward, adjoint), name)
    return operator


def _try_adjoint(operator: Operator, name: str) -> None:
    """Raise a ValueError unless ⟨Ax, y⟩ = ⟨x, Aᵀy⟩ on a random x, with y = Ax."""
    x = np.random.default_rng(0).normal(size=operator.cols)
    y = operator.forward(x)
    try:
        back = operator.adjoint(y)
    except NotImplementedError:
        raise ValueError(f"{name} needs an rmatvec, which multiplies by its adjoint") from None
    if abs(y @ y - x @ back) > ADJOINT_ERROR * (abs(x) @ abs(back)):
        raise ValueError(
            f"{name}'s rmatvec must be the adjoint (the conjugate transpose) of its matvec, but "
            f"on a trial vector ⟨Ax, Ax⟩ is {y @ y:.4g} and ⟨x, AᴴAx⟩ is {x @ back:.4g}"
        )


def _checked(
    product: Callable[[np.ndarray], Any], size: int, takes_complex: bool, name: str
) -> Callable[[np.ndarray], np.ndarray]:
    """Return a user's product, with its results checked. A real one sees only real vectors."""

    def checked(x: np.ndarray) -> np.ndarray:
        if takes_complex:
            return number_array(product(x.copy()), name).reshape(size)
        if is_complex(x):
            return checked(x.real) + 1j * checked(x.imag)
        if is_complex(result := product(x.copy())):
            raise TypeError(
                f"{name} must hold real numbers, unless the operator's dtype is complex"
            )
        return real_array(result, name).reshape(size)

    return checked
