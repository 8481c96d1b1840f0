"""What a function must offer, and the checks around one that a user wrote."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from cvxpy_lagrange.linalg.operator import real_array, real_vector
from cvxpy_lagrange.linalg.pairs import is_complex, number_array
from cvxpy_lagrange.linalg.types import Vector

# A relative error this small is put down to rounding in a test of membership of a set.
ROUNDING_TOLERANCE = 1e-9
# Sizes stay below this, well within the range of a C int.
MAX_SIZE = 2**30
# Their functions return a new array and leave their argument alone, so they need no copies.
TRUSTED_MODULES = {f"{__package__}.{name}" for name in ("norms", "separable", "sets")}


class Function:
    """The base class of closed convex functions of a vector.

    Subclass it, or write any class with `value` and `prox`. In a problem with complex data they
    are given complex vectors.

    Attributes
    ----------
    strong_convexity : float, default 0
        The modulus of strong convexity, which the 1/k² methods read.
    lipschitz : float, default inf
        The gradient's Lipschitz constant, which they read too.
    size : int or None
        The length of the argument, if the function fixes it.

    Examples
    --------
    >>> import numpy as np
    >>> from cvxpy_lagrange import Block, BlockProblem, prox
    >>> class Hinge(prox.Function):
    ...     def value(self, x):
    ...         return np.maximum(1 - x, 0).sum()
    ...
    ...     def prox(self, v, step):
    ...         return v + np.clip(1 - v, 0, step)
    >>> print(round(BlockProblem([Block(Hinge())], [-2, 3]).solve().value, 3))
    3.0
    """

    strong_convexity: float = 0.0
    lipschitz: float = math.inf
    size: int | None = None

    def value(self, x: Vector) -> float:
        """Return the function's value at x, which is infinite outside its domain."""
        raise NotImplementedError

    def prox(self, v: Vector, step: float) -> Vector:
        """Return the x that minimises value(x) + ‖x - v‖²/(2·step)."""
        raise NotImplementedError


class Indicator(Function):
    """A function that is 0 on a set, allowing for rounding, and infinite elsewhere."""

    def value(self, x: Vector) -> float:
        x = np.asarray(x, np.complex128 if is_complex(x) else np.float64)
        distance = np.abs(self.prox(x, 1.0) - x).max(initial=0)
        return 0.0 if distance <= ROUNDING_TOLERANCE * (1 + np.abs(x).max(initial=0)) else math.inf


def require_function(function: Any) -> Any:
    if not all(callable(getattr(function, name, None)) for name in ("value", "prox")):
        raise TypeError(
            f"a block's function needs value(x) and prox(v, step); {type(function).__name__} "
            "lacks one. Wrap a PyProximal operator in prox.PyProximal."
        )
    if isinstance(function, type):
        raise TypeError(f"pass an instance of {function.__name__}, not the class")
    return function


def has_complex_data(function: Any) -> bool:
    return getattr(function, "_is_complex", False)


def strong_convexity_of(function: Any) -> float:
    return scalar(getattr(function, "strong_convexity", 0.0), "strong_convexity")


def lipschitz_of(function: Any) -> float:
    value = getattr(function, "lipschitz", None)
    return math.inf if value in (None, math.inf) else scalar(value, "lipschitz")


def checked_prox(function: Any, v: np.ndarray, step: float) -> np.ndarray:
    """Return a function's prox, and leave v as it is."""
    if type(function).__module__ in TRUSTED_MODULES:
        return function.prox(v, step)
    name = f"the result of {type(function).__name__}.prox"
    result = (number_array if is_complex(v) else real_array)(function.prox(v.copy(), step), name)
    if result.shape != v.shape:
        raise ValueError(f"{name} has shape {result.shape}, but its argument has {v.shape}")
    return result


def nonnegative(value: Any, name: str) -> Vector:
    array = real_vector(value, name)
    if array.ndim > 1 or (array < 0).any():
        raise ValueError(f"{name} must be a nonnegative number or vector")
    return array


def scalar(value: Any, name: str, positive: bool = False) -> float:
    array = real_array(value, name)
    if array.ndim or array < 0 or (positive and array == 0):
        kind = "positive" if positive else "nonnegative"
        raise ValueError(f"{name} must be a {kind} number, got {value!r}")
    return float(array)


def counts(value: Any, name: str) -> list[int]:
    array = np.atleast_1d(real_array(value, name))
    if array.ndim > 1 or not array.size or (array < 1).any() or (array != array.round()).any():
        raise ValueError(f"{name} must be positive whole numbers, got {value!r}")
    if array.sum() >= MAX_SIZE:
        raise ValueError(f"{name} is too large: {value!r}")
    return [int(count) for count in array]


def common_size(**arrays: Vector) -> int | None:
    """Return the length of those arguments that are vectors, or None if all are numbers."""
    shapes = {name: array.shape for name, array in arrays.items() if array.ndim}
    if len(set(shapes.values())) > 1 or any(len(shape) > 1 for shape in shapes.values()):
        raise ValueError(f"expected numbers, or vectors of one length, got shapes {shapes}")
    return next((shape[0] for shape in shapes.values()), None)
