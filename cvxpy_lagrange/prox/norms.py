"""Norms and losses. Of a complex entry they take the modulus."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np

from cvxpy_lagrange.linalg.types import Vector
from cvxpy_lagrange.prox.function import (
    ROUNDING_TOLERANCE,
    Function,
    common_size,
    counts,
    nonnegative,
    scalar,
)

# The Gram matrix's eigenvalues take half the time of an SVD, but are only good for singular values
# above this share of the matrix's norm.
GRAM_THRESHOLD = 1e-3


def _clip(v: Vector, radius: Vector | float) -> Vector:
    """Return the nearest entries whose modulus is at most the radius."""
    if np.iscomplexobj(v):
        return v * _share_within(np.abs(v), radius)
    return np.clip(v, -radius, radius)


def _share_within(lengths: Vector, radius: Vector | float) -> Vector:
    return radius / np.maximum(lengths, np.maximum(radius, np.finfo(float).tiny))


def _soft_threshold(v: Vector, by: Vector | float) -> Vector:
    return v - _clip(v, by)


class ElasticNet(Function):
    """The elastic net penalty, Σ l1ᵢ·|xᵢ| + l2/2·‖x‖².

    Parameters
    ----------
    l1 : float or vector, default 1
        Nonnegative.
    l2 : float, default 1
        Nonnegative.

    Examples
    --------
    >>> import numpy as np
    >>> from cvxpy_lagrange import prox
    >>> print(prox.ElasticNet(l1=1, l2=1).prox(np.array([5.0, 0.5]), 1.0))
    [2. 0.]
    """

    def __init__(self, l1: Any = 1.0, l2: float = 1.0) -> None:
        self._l1, self.strong_convexity = nonnegative(l1, "l1"), scalar(l2, "l2")
        self.size = common_size(l1=self._l1)

    def value(self, x: Vector) -> float:
        x = np.abs(x)
        return float(np.sum(self._l1 * x) + self.strong_convexity * np.vdot(x, x) / 2)

    def prox(self, v: Vector, step: float) -> Vector:
        return _soft_threshold(v, step * self._l1) / (1 + step * self.strong_convexity)


class L1(ElasticNet):
    """The weighted 1-norm, Σ weightᵢ·|xᵢ|.

    Parameters
    ----------
    weight : float or vector, default 1
        Nonnegative.

    Examples
    --------
    >>> import numpy as np
    >>> from cvxpy_lagrange import prox
    >>> print(prox.L1(2).prox(np.array([5.0, 1.0, -3.0]), 1.0))
    [ 3.  0. -1.]
    """

    def __init__(self, weight: Any = 1.0) -> None:
        super().__init__(nonnegative(weight, "weight"), 0.0)


class L2(Function):
    """The Euclidean norm, weight·‖x‖.

    Parameters
    ----------
    weight : float, default 1
        Nonnegative.

    Examples
    --------
    >>> from cvxpy_lagrange import prox
    >>> print(prox.L2(2).value([3, 4]))
    10.0
    """

    def __init__(self, weight: float = 1.0) -> None:
        self._weight = scalar(weight, "weight")

    def value(self, x: Vector) -> float:
        return self._weight * float(np.linalg.norm(x))

    def prox(self, v: Vector, step: float) -> Vector:
        return v * max(1 - step * self._weight / (float(np.linalg.norm(v)) or 1.0), 0)


class GroupL2(Function):
    """The group lasso penalty, weight·Σ ‖x[group]‖.

    Parameters
    ----------
    groups : iterable of lists of int, or a matrix with a row for each group
        Together they hold each index of x once.
    weight : float, default 1
        Nonnegative.

    Examples
    --------
    >>> from cvxpy_lagrange import prox
    >>> print(prox.GroupL2([[0, 1], [2]]).value([3, 4, -2]))
    7.0
    """

    def __init__(self, groups: Iterable[Any], weight: float = 1.0) -> None:
        if isinstance(groups, np.ndarray) and groups.ndim == 2:
            members, sizes = [groups.ravel()], np.full(*groups.shape)
        else:
            members = [np.atleast_1d(group) for group in groups]
            sizes = np.array([group.size for group in members], int)
        places = np.concatenate([np.zeros(0, int), *members])
        if places.dtype.kind != "i" or not np.array_equal(np.sort(places), np.arange(places.size)):
            raise ValueError("groups must be lists of indices that hold each of 0..n-1 once")
        labels = np.repeat(np.arange(sizes.size), sizes)
        self._labels, self.size = labels[np.argsort(places)], places.size
        self._weight = scalar(weight, "weight")

    @cached_property
    def _layers(self) -> int:
        """How many arrays x stacks, if each group is one entry of each, as in a gradient; or 0."""
        count = int(self._labels.max(initial=0)) + 1
        layers = self._labels.size // count
        return layers * np.array_equal(self._labels, np.tile(np.arange(count), layers))

    def _norms(self, x: Vector) -> Vector:
        x = np.abs(x) if np.iscomplexobj(x) else x
        if self._layers:
            layers = np.reshape(x, (self._layers, -1))
            return np.sqrt(np.einsum("ij,ij->j", layers, layers))
        return np.sqrt(np.bincount(self._labels, np.square(x)))

    def value(self, x: Vector) -> float:
        return self._weight * float(self._norms(x).sum())

    def prox(self, v: Vector, step: float) -> Vector:
        kept = 1 - _share_within(self._norms(v), step * self._weight)
        if self._layers:
            return (np.reshape(v, (self._layers, -1)) * kept).ravel()
        return v * kept.take(self._labels)


class NuclearNorm(Function):
    """The nuclear norm, weight·(the sum of a matrix's singular values).

    Parameters
    ----------
    shape : (int, int)
        The matrix's shape. x holds its entries in C order.
    weight : float, default 1
        Nonnegative.

    Examples
    --------
    >>> from cvxpy_lagrange import prox
    >>> print(prox.NuclearNorm((2, 2)).value([3, 0, 0, -4]))
    7.0
    """

    def __init__(self, shape: tuple[int, int], weight: float = 1.0) -> None:
        self._shape, self._weight = counts(shape, "shape"), scalar(weight, "weight")
        if len(self._shape) != 2:
            raise ValueError(f"shape must be (rows, columns), got {shape!r}")
        self.size = self._shape[0] * self._shape[1]

    def value(self, x: Vector) -> float:
        return self._weight * float(np.linalg.norm(np.reshape(x, self._shape), "nuc"))

    def prox(self, v: Vector, step: float) -> Vector:
        matrix, threshold = np.reshape(v, self._shape), step * self._weight
        if threshold**2 <= GRAM_THRESHOLD**2 * np.vdot(matrix, matrix).real:
            left, values, right = np.linalg.svd(matrix, full_matrices=False)
            return (left * _soft_threshold(values, threshold) @ right).ravel()
        tall = matrix if len(matrix) >= matrix.shape[1] else matrix.T
        squares, vectors = np.linalg.eigh(tall.conj().T @ tall)
        first = np.searchsorted(squares, threshold**2, "right")
        kept = vectors[:, first:]
        shrunk = tall @ kept * (1 - threshold / np.sqrt(squares[first:])) @ kept.conj().T
        return (shrunk if tall is matrix else shrunk.T).ravel()


class Huber(Function):
    """The Huber loss, weight·Σ h(xᵢ).

    h(t) is t²/2 up to |t| = delta, and delta·(|t| - delta/2) beyond: half of `cvxpy.huber`.

    Parameters
    ----------
    delta : float, default 1
        Positive.
    weight : float, default 1
        Nonnegative.

    Examples
    --------
    >>> from cvxpy_lagrange import prox
    >>> print(prox.Huber(delta=1).value([0.5, 3]))
    2.625
    """

    def __init__(self, delta: float = 1.0, weight: float = 1.0) -> None:
        self._delta, self.lipschitz = scalar(delta, "delta", True), scalar(weight, "weight")

    def value(self, x: Vector) -> float:
        inner = np.minimum(np.abs(x), self._delta)
        return self.lipschitz * float(np.sum(inner * (np.abs(x) - inner / 2)))

    def prox(self, v: Vector, step: float) -> Vector:
        weighted_step = step * self.lipschitz
        return v - weighted_step * _clip(v / (1 + weighted_step), self._delta)


class NegLogDet(Function):
    """The barrier -weight·log det X, on symmetric or Hermitian positive definite matrices.

    Parameters
    ----------
    side : int
        The matrix's number of rows. x holds all its side² entries.
    weight : float, default 1
        Positive.

    Examples
    --------
    >>> from cvxpy_lagrange import prox
    >>> print(prox.NegLogDet(2).prox([1.5, 0, 0, 0], 1.0).round(3))
    [2. 0. 0. 1.]
    """

    def __init__(self, side: int, weight: float = 1.0) -> None:
        self._side, self._weight = counts([side], "side")[0], scalar(weight, "weight", True)
        self.size = self._side**2

    def value(self, x: Vector) -> float:
        matrix = np.reshape(x, (self._side, self._side))
        values, skew = np.linalg.eigvalsh(matrix), matrix - matrix.conj().T
        if values[0] <= 0 or np.abs(skew).max() > ROUNDING_TOLERANCE * values[-1]:
            return np.inf
        return -self._weight * float(np.log(values).sum())

    def prox(self, v: Vector, step: float) -> Vector:
        matrix, product = np.reshape(v, (self._side, self._side)), step * self._weight
        values, vectors = np.linalg.eigh((matrix + matrix.conj().T) / 2)
        large = (np.abs(values) + np.sqrt(values**2 + 4 * product)) / 2
        return (vectors * np.where(values > 0, large, product / large) @ vectors.conj().T).ravel()
