"""What a function must offer, and the checks around one that a user wrote."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from cvxpy_lagrange.linalg.operator import real_array
from cvxpy_lagrange.linalg.types import Vector


class Function:
    """A closed convex function of a vector. Subclass it, or just write `value` and `prox`.

    The 1/k² methods read `strong_convexity`, and `lipschitz` (of the gradient). `size` is the
    length of the argument, if the function fixes it.
    """

    strong_convexity: float = 0.0
    lipschitz: float = math.inf
    size: int | None = None

    def value(self, x: Vector) -> float:
        raise NotImplementedError

    def prox(self, v: Vector, step: float) -> Vector:
        """argmin over x of value(x) + ‖x - v‖²/(2·step)"""
        raise NotImplementedError


class Indicator(Function):
    """0 on a set, allowing for rounding, and infinite elsewhere."""

    def value(self, x: Vector) -> float:
        x = np.asarray(x, np.float64)
        distance = np.abs(self.prox(x, 1.0) - x).max(initial=0)
        return 0.0 if distance <= 1e-9 * (1 + np.abs(x).max(initial=0)) else math.inf


def checked_prox(function: Any, v: Vector, step: float) -> Vector:
    name = f"the result of {type(function).__name__}.prox"
    result = real_array(function.prox(v.copy(), step), name)
    if result.shape != v.shape:
        raise ValueError(f"{name} has shape {result.shape}, but its argument has {v.shape}")
    return result


def nonnegative(value: Any, name: str) -> Vector:
    array = real_array(value, name)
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
    if array.sum() >= 2**30:
        raise ValueError(f"{name} is too large: {value!r}")
    return [int(count) for count in array]


def common_size(**arrays: Vector) -> int | None:
    """The length of those arguments that are vectors."""
    shapes = {name: array.shape for name, array in arrays.items() if array.ndim}
    if len(set(shapes.values())) > 1 or any(len(shape) > 1 for shape in shapes.values()):
        raise ValueError(f"expected numbers, or vectors of one length, got shapes {shapes}")
    return next((shape[0] for shape in shapes.values()), None)
