"""The objective as the search sees it: scaled, without its constant, and a norm squared."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cvxpy_lagrange.integer.model import Model
from cvxpy_lagrange.linalg.algebra import assembled, entries, where
from cvxpy_lagrange.linalg.rounding import CANCELLED

# Costs are looked at for a common divisor in up to so many decimal places.
MOST_DECIMALS = 4
# A bound within this share of a step of an attainable value is taken as that value.
STEP_TOLERANCE = 1e-6
# With an offset of this multiple of the value, bounds lose too many digits.
CANCELLATION = 1e4


@dataclass(frozen=True)
class Objective:
    """The user's value for the search's f is v = unit·f + offset, or with a norm shift + √v.

    If `step` is positive, every integer point has an f that is a multiple of it.
    """

    unit: float = 1.0
    offset: float = 0.0
    shift: float | None = None
    step: float = 0.0

    def of_bound(self, bound: float) -> float:
        """Return the user's bound for one of the search's."""
        if self.step and math.isfinite(bound):
            bound = self.step * math.ceil(bound / self.step - STEP_TOLERANCE)
        value = self.unit * bound + self.offset
        return value if self.shift is None else self.shift + math.sqrt(max(value, 0))

    def of_value(self, value: float) -> float:
        """Return the search's value for one of the user's."""
        if self.shift is not None:
            if value < self.shift:
                return -math.inf
            value = (value - self.shift) ** 2
        return (value - self.offset) / self.unit

    def cutoff(self, value: float) -> float:
        """Return the search's bound above which the user's is at least this value."""
        bound = self.of_value(value)
        if self.step and math.isfinite(bound):
            return self.step * (math.ceil(bound / self.step) - 1 + 2 * STEP_TOLERANCE)
        return bound

    def cancels_at(self, value: float, size: float) -> bool:
        """Whether the offset swamps an objective of this size, near the user's value."""
        if self.shift is not None:
            size *= 2 * abs(value - self.shift) + size
        return abs(self.offset) > CANCELLATION * size

    @property
    def typical(self) -> float:
        """The size of one term of the user's objective."""
        return self.unit if self.shift is None else math.sqrt(self.unit)


def with_norms_squared(model: Model) -> tuple[Model, float | None]:
    """Move norms whose squares are in the objective to P. Return the model and any `shift`.

    A norm that is the whole objective is squared too, since that has the same minimisers.
    """
    cones, heads, t = _free_heads(model)
    entry, shift = model.G.data[model.G.indptr[heads]], None
    weights = model.P.diagonal()[t] / entry**2
    is_moved = (weights > 0) & (model.q[t] == 0) & (model.h[heads] == 0)
    if not model.P.nnz and np.count_nonzero(model.q) == 1 and (is_moved := model.q[t] > 0).any():
        weight = float((model.q[t] / entry).sum())
        shift = model.offset - weight * float(model.h[heads[is_moved]][0])
        model, weights = replace(model, q=0 * model.q, offset=0.0), is_moved * 2 * weight**2
    if not is_moved.any():
        return model, None
    sizes, of_cones, n = np.array(model.cones.soc), np.zeros(len(model.cones.soc)), model.q.size
    of_cones[cones[is_moved]] = weights[is_moved]
    of_rows = np.append(np.repeat(of_cones, sizes), np.zeros(model.G.rows - sizes.sum()))
    others = where(of_rows == 0)
    of_rows[heads] = 0
    tails = where(of_rows)
    new, width = n + np.arange(tails.size), n + tails.size
    definitions = assembled((tails.size, width), entries(model.G.take(tails)), (new - n, new, -1))
    squares = assembled((width, width), entries(model.P), (new, new, of_rows[tails]))
    model = model.with_variables(np.zeros(tails.size), -np.inf)
    model.lower[t[is_moved]] = model.upper[t[is_moved]] = 0
    return replace(
        model.with_rows(definitions, -model.h[tails], -model.h[tails]),
        P=squares,
        G=model.G.take(others),
        h=model.h[others],
        cones=replace(model.cones, soc=sizes[of_cones == 0]),
    ), shift


def _free_heads(model: Model) -> tuple[Any, Any, Any]:
    """Return second-order cones, their heads, and the variables that only those heads hold down."""
    G, sizes = model.G, np.array(model.cones.soc, int)
    heads = np.cumsum(sizes) - sizes
    cones = where(G.row_lengths()[heads] == 1)
    heads = heads[cones]
    t, entry = G.indices[G.indptr[heads]], G.data[G.indptr[heads]]
    counts = np.bincount(np.append(G.indices, model.A.indices), minlength=model.q.size)
    at_zero = -model.h[heads] / entry
    is_free = (counts[t] == 1) & (entry > 0) & ~model.is_integer[t] & (model.upper[t] == np.inf)
    is_free &= model.lower[t] <= at_zero + CANCELLED * abs(at_zero)
    is_free &= model.P.row_lengths()[t] <= 1
    return cones[is_free], heads[is_free], t[is_free]


def objective_step(model: Model) -> float:
    """Return the greatest common divisor of the costs if only integers have any, or else 0."""
    costs = abs(model.q[model.q != 0])
    if model.P.nnz or not costs.size or model.q[~model.is_integer].any():
        return 0.0
    for factor in (1 / costs.min(), *10.0 ** np.arange(MOST_DECIMALS + 1)):
        whole = (factor * costs).round()
        if whole.max() < 2**53 and (abs(factor * costs - whole) <= 1e-15 * whole).all():
            return float(np.gcd.reduce(whole.astype(np.int64)) / factor)
    return 0.0
