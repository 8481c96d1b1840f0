"""Norms and losses."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np

from cvxpy_lagrange.linalg.types import Vector
from cvxpy_lagrange.prox.function import Function, common_size, counts, nonnegative, scalar


def _shrink(v: Vector, by: Vector | float) -> Vector:
    return np.sign(v) * np.maximum(np.abs(v) - by, 0)


class ElasticNet(Function):
    """Σ l1·|xᵢ| + l2/2·‖x‖². `l1` is a number or a vector."""

    def __init__(self, l1: Any = 1.0, l2: float = 1.0) -> None:
        self._l1, self.strong_convexity = nonnegative(l1, "l1"), scalar(l2, "l2")
        self.size = common_size(l1=self._l1)

    def value(self, x: Vector) -> float:
        return float(np.sum(self._l1 * np.abs(x)) + self.strong_convexity * np.vdot(x, x) / 2)

    def prox(self, v: Vector, step: float) -> Vector:
        return _shrink(v, step * self._l1) / (1 + step * self.strong_convexity)


class L1(ElasticNet):
    """Σ weight·|xᵢ|. `weight` is a number or a vector."""

    def __init__(self, weight: Any = 1.0) -> None:
        super().__init__(nonnegative(weight, "weight"), 0.0)


class L2(Function):
    """weight·‖x‖, the Euclidean norm."""

    def __init__(self, weight: float = 1.0) -> None:
        self._weight = scalar(weight, "weight")

    def value(self, x: Vector) -> float:
        return self._weight * float(np.linalg.norm(x))

    def prox(self, v: Vector, step: float) -> Vector:
        return v * max(1 - step * self._weight / (float(np.linalg.norm(v)) or 1.0), 0)


class GroupL2(Function):
    """weight·Σ ‖x[group]‖ over disjoint lists of indices, which together cover x."""

    def __init__(self, groups: Iterable[Any], weight: float = 1.0) -> None:
        members = [np.atleast_1d(group) for group in groups]
        places = np.concatenate([np.zeros(0, int), *members])
        if places.dtype.kind != "i" or not np.array_equal(np.sort(places), np.arange(places.size)):
            raise ValueError("groups must be lists of indices that hold each of 0..n-1 once")
        labels = np.repeat(np.arange(len(members)), [group.size for group in members])
        self._labels, self.size = labels[np.argsort(places)], places.size
        self._weight = scalar(weight, "weight")

    def _norms(self, x: Vector) -> Vector:
        return np.sqrt(np.bincount(self._labels, np.square(x)))

    def value(self, x: Vector) -> float:
        return self._weight * float(self._norms(x).sum())

    def prox(self, v: Vector, step: float) -> Vector:
        norms = self._norms(v)
        kept = _shrink(norms, step * self._weight) / np.where(norms > 0, norms, 1)
        return v * kept[self._labels]


class NuclearNorm(Function):
    """weight·(the sum of singular values) of x as a matrix of this shape, in C order."""

    def __init__(self, shape: tuple[int, int], weight: float = 1.0) -> None:
        self._shape, self._weight = counts(shape, "shape"), scalar(weight, "weight")
        if len(self._shape) != 2:
            raise ValueError(f"shape must be (rows, columns), got {shape!r}")
        self.size = self._shape[0] * self._shape[1]

    def value(self, x: Vector) -> float:
        return self._weight * float(np.linalg.norm(np.reshape(x, self._shape), "nuc"))

    def prox(self, v: Vector, step: float) -> Vector:
        left, values, right = np.linalg.svd(np.reshape(v, self._shape), full_matrices=False)
        return (left * _shrink(values, step * self._weight) @ right).ravel()


class Huber(Function):
    """weight·Σ h(xᵢ), where h(t) is t²/2 up to |t| = delta, and delta·(|t| - delta/2) beyond."""

    def __init__(self, delta: float = 1.0, weight: float = 1.0) -> None:
        self._delta, self.lipschitz = scalar(delta, "delta", True), scalar(weight, "weight")

    def value(self, x: Vector) -> float:
        inner = np.minimum(np.abs(x), self._delta)
        return self.lipschitz * float(np.sum(inner * (np.abs(x) - inner / 2)))

    def prox(self, v: Vector, step: float) -> Vector:
        pull = step * self.lipschitz
        return v - pull * np.clip(v / (1 + pull), -self._delta, self._delta)


class NegLogDet(Function):
    """-weight·log det X, for x a symmetric positive definite matrix of this side, flattened."""

    def __init__(self, side: int, weight: float = 1.0) -> None:
        self._side, self._weight = counts([side], "side")[0], scalar(weight, "weight", True)
        self.size = self._side**2

    def value(self, x: Vector) -> float:
        matrix = np.reshape(x, (self._side, self._side))
        values = np.linalg.eigvalsh(matrix)
        if values[0] <= 0 or np.abs(matrix - matrix.T).max() > 1e-9 * values[-1]:
            return np.inf
        return -self._weight * float(np.log(values).sum())

    def prox(self, v: Vector, step: float) -> Vector:
        matrix, product = np.reshape(v, (self._side, self._side)), step * self._weight
        values, vectors = np.linalg.eigh((matrix + matrix.T) / 2)
        large = (np.abs(values) + np.sqrt(values**2 + 4 * product)) / 2
        return (vectors * np.where(values > 0, large, product / large) @ vectors.T).ravel()
