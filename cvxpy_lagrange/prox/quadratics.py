"""Functions of degree two at most. A block solves their subproblem by one linear system."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from cvxpy_lagrange.linalg.convexity import is_semidefinite
from cvxpy_lagrange.linalg.deadline import Deadline
from cvxpy_lagrange.linalg.operator import compressed, to_scipy
from cvxpy_lagrange.linalg.pairs import (
    from_real,
    is_complex,
    linear_map,
    number_vector,
    real_matrix,
    real_operator,
    to_real,
)
from cvxpy_lagrange.linalg.sparse import Matrix
from cvxpy_lagrange.prox.function import Function, common_size, scalar
from cvxpy_lagrange.prox.quadratic_forms import (
    ExplicitForm,
    OperatorForm,
    QuadraticForm,
    least_squares_form,
)

# P may miss symmetry and semidefiniteness by these relative amounts, which rounding can cause.
SYMMETRY_TOLERANCE, SEMIDEFINITE_TOLERANCE = 1e-10, 1e-9
# Or by these, as a Gram matrix made in single precision does, once scaled to a unit diagonal.
SINGLE_SYMMETRY_TOLERANCE, SINGLE_SEMIDEFINITE_TOLERANCE = 1e-5, 1e-6


class Linear(Function):
    """The linear function cᵀx, or the real part of cᴴx.

    Parameters
    ----------
    c : float or vector
        A number stands for that value in every entry.

    Examples
    --------
    >>> from cvxpy_lagrange import prox
    >>> print(prox.Linear([1, 2]).value([3, 4]))
    11.0
    """

    lipschitz = 0.0

    def __init__(self, c: Any) -> None:
        self._c = number_vector(c, "c")
        self.size, self._is_complex = common_size(c=self._c), is_complex(self._c)

    def value(self, x: np.ndarray) -> float:
        return float(np.sum(self._c.conj() * x).real)

    def prox(self, v: np.ndarray, step: float) -> np.ndarray:
        return v - step * self._c


class Zero(Linear):
    """The function that is 0 everywhere, for a free variable.

    Examples
    --------
    >>> import numpy as np
    >>> from cvxpy_lagrange import prox
    >>> print(prox.Zero().prox(np.array([1.0, 2.0]), 1.0))
    [1. 2.]
    """

    def __init__(self) -> None:
        super().__init__(0.0)


def _explicit(M: Any, name: str) -> Any:
    """Return a dense matrix as it is, and a sparse one by rows, once its entries are checked."""
    if hasattr(M, "matvec") or M.ndim != 2:
        kind = "a LinearOperator" if hasattr(M, "matvec") else f"shape {M.shape}"
        raise ValueError(f"{name} must be a two-dimensional matrix, got {kind}")
    if isinstance(M, np.ndarray):
        return M
    real = real_matrix(M, name, False, False)
    return real + 1j * real_matrix(M.imag, name, False, False) if is_complex(M) else real


def _hermitian_semidefinite(P: Any) -> Any:
    """Return P's Hermitian part. Raise unless P is that, and semidefinite, up to rounding."""
    matrix = real_matrix(P, "P", is_complex(P), is_complex(P))
    root = np.sqrt(np.maximum(matrix.diagonal(), 0))
    skew = (matrix - matrix.T).tocoo()
    allowed = SINGLE_SYMMETRY_TOLERANCE * root[skew.row] * root[skew.col]
    allowed += SYMMETRY_TOLERANCE * np.abs(matrix.data).max(initial=0)
    if (np.abs(skew.data) > allowed).any():
        raise ValueError(f"P must be {'Hermitian' if is_complex(P) else 'symmetric'}")
    if not _is_semidefinite(compressed((matrix + matrix.T) / 2, "P"), root):
        raise ValueError("P must be positive semidefinite")
    return (P + P.conj().T) / 2


def _is_semidefinite(P: Matrix, root: np.ndarray) -> bool:
    if is_semidefinite(P, SEMIDEFINITE_TOLERANCE, Deadline()):
        return True
    scale = 1 / np.where(root > 0, root, 1)
    return not P.terms(np.ones(P.cols))[root == 0].any() and is_semidefinite(
        P.scaled(scale, scale), SINGLE_SEMIDEFINITE_TOLERANCE, Deadline()
    )


class Quadratic(Function):
    """The convex quadratic ½xᵀPx + qᵀx, or the real part of ½xᴴPx + qᴴx.

    Parameters
    ----------
    P : matrix of shape (n, n)
        Symmetric or Hermitian, and positive semidefinite; dense or sparse.
    q : vector of length n, optional

    Examples
    --------
    >>> from cvxpy_lagrange import prox
    >>> print(prox.Quadratic([[2, 0], [0, 4]], [1, 0]).value([1, 1]))
    4.0
    """

    _constant = 0.0  # set by pickles of LeastSquares from release 0.1.0

    def __init__(self, P: Any, q: Any = None) -> None:
        P = _explicit(linear_map(P, "P"), "P")
        if P.shape[0] != P.shape[1]:
            raise ValueError(f"P must be square, got shape {P.shape}")
        self._P, self.size = _hermitian_semidefinite(P), P.shape[0]
        self._q = np.zeros(P.shape[0]) if q is None else number_vector(q, "q")
        if self._q.shape != P.shape[:1]:
            raise ValueError(f"q must have shape {P.shape[:1]}, got {self._q.shape}")
        self._is_complex = is_complex(self._P) or is_complex(self._q)
        self._forms: dict[bool, QuadraticForm] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return Quadratic, (self._P, self._q), {"_constant": self._constant}

    def _make_form(self, in_pairs: bool) -> QuadraticForm:
        P = compressed(real_matrix(self._P, "P", in_pairs, in_pairs), "P")
        return ExplicitForm(P, to_real(self._q if in_pairs else self._q.real, in_pairs))

    def _form(self, in_pairs: bool) -> QuadraticForm:
        """Return the function of a complex x's pairs, or else of a real x."""
        if in_pairs not in self._forms:
            self._forms[in_pairs] = self._make_form(in_pairs)
        return self._forms[in_pairs]

    @cached_property
    def strong_convexity(self) -> float:  # type: ignore[override]
        return self._form(self._is_complex).extreme_eigenvalue(largest=False)

    @cached_property
    def lipschitz(self) -> float:  # type: ignore[override]
        return self._form(self._is_complex).extreme_eigenvalue(largest=True)

    def value(self, x: np.ndarray) -> float:
        return float(np.vdot(x, self._P @ np.asarray(x) / 2 + self._q).real) + self._constant

    def prox(self, v: np.ndarray, step: float) -> np.ndarray:
        in_pairs = self._is_complex or is_complex(v)
        return from_real(self._form(in_pairs).prox(to_real(v, in_pairs), step), in_pairs)


class LeastSquares(Quadratic):
    """The squared error, weight/2·‖Mx - y‖².

    Parameters
    ----------
    M : matrix or LinearOperator of shape (m, n), or None for the identity
        For a dense or sparse matrix, MᵀM is formed, or MMᵀ if M is large and wide.
    y : vector of length m
    weight : float, default 1
        Nonnegative.

    Examples
    --------
    >>> from cvxpy_lagrange import prox
    >>> print(prox.LeastSquares([[1, 1], [0, 1]], [1, 1]).value([1, 2]))
    2.5
    """

    def __init__(self, M: Any, y: Any, weight: float = 1.0) -> None:
        self._y, self._weight = number_vector(y, "y"), scalar(weight, "weight")
        if self._y.ndim != 1:
            raise ValueError(f"y must be a vector, got shape {self._y.shape}")
        M = to_scipy(Matrix.identity(self._y.size)) if M is None else linear_map(M, "M")
        self._M = M if hasattr(M, "matvec") else _explicit(M, "M")
        if M.shape[0] != self._y.size:
            raise ValueError(f"M has {M.shape[0]} rows, but y has {self._y.size} entries")
        self.size, self._is_complex, self._forms = M.shape[1], is_complex(M) or is_complex(y), {}
        self._form(self._is_complex)  # Now, since no time limit could stop a Gram product.

    def __reduce__(self) -> tuple[Any, ...]:
        return LeastSquares, (self._M, self._y, self._weight)

    def _make_form(self, in_pairs: bool) -> QuadraticForm:
        rows_in_pairs = in_pairs or self._is_complex
        layout, y = ("M", rows_in_pairs, in_pairs), to_real(self._y, rows_in_pairs)
        if hasattr(self._M, "matvec"):
            return OperatorForm(real_operator(self._M, *layout), y, self._weight)
        return least_squares_form(real_matrix(self._M, *layout), y, self._weight)

    def value(self, x: np.ndarray) -> float:
        residual = self._M @ np.array(x, np.complex128 if is_complex(x) else np.float64) - self._y
        return self._weight * float(np.vdot(residual, residual).real) / 2


# Not their subclasses, which may have changed `value` or `prox`.
QUADRATICS = Zero, Linear, Quadratic, LeastSquares


def quadratic_form(function: Any, size: int, in_pairs: bool) -> QuadraticForm | None:
    """Return one of the `QUADRATICS` as a function of so many real entries; None for any other."""
    if type(function) not in QUADRATICS:
        return None
    if isinstance(function, Quadratic):
        return function._form(in_pairs)
    c = function._c + np.zeros(size // 2) if in_pairs else function._c.real + np.zeros(size)
    return ExplicitForm(Matrix.zeros(size, size), to_real(c, in_pairs))
