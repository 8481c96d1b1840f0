"""Making a mixed-integer model smaller, without changing which integer points are best."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from cvxpy_lagrange.integer.fixed import LARGEST_MISS
from cvxpy_lagrange.integer.local_bounds import INTEGRALITY, Domain
from cvxpy_lagrange.integer.model import Model
from cvxpy_lagrange.linalg.algebra import ROUNDING, assembled, entries, where
from cvxpy_lagrange.linalg.deadline import Deadline
from cvxpy_lagrange.linalg.types import Indices

MOST_ROUNDS = 10
# Another round needs this share of the rows and columns to have gone in the last.
LEAST_GAIN = 0.02
# Eliminations may add to P this multiple of their rows' entries, and so many more.
FILL, FREE_FILL = 10, 10_000


class Infeasible(Exception):
    """The rows and the bounds leave no integer point."""


def presolve(model: Model, deadline: Deadline) -> Model:
    for _ in range(MOST_ROUNDS):
        size = model.q.size + model.A.rows
        model = tightened(without_defined_variables(model), deadline)
        if model.q.size + model.A.rows >= (1 - LEAST_GAIN) * size:
            break
    return model


def tightened(model: Model, deadline: Deadline) -> Model:
    """Propagate the bounds, and remove fixed variables and the limits that cannot bind."""
    domain = Domain(model := _with_whole_limits(model), deadline)
    if (model.low > model.high).any() or not domain.propagate_all():
        raise Infeasible
    lower, upper, low, high = domain.bounds_and_limits()
    model = replace(model, lower=lower, upper=upper, low=low, high=high)
    model = model.with_only_rows((low > -np.inf) | (high < np.inf))
    # An integer with two values becomes a binary.
    origin = np.where((lower == upper) | (model.is_integer & (lower + 1 == upper)), lower, 0)
    if (is_free := lower < upper).all() and not origin.any():
        return model
    return model.substituted(where(is_free), origin)


def _with_whole_limits(model: Model) -> Model:
    """Round the limits of rows that are whole multiples of a number at every integer point."""
    steps = _row_steps(model)
    if not (rows := where(steps)).size:
        return model
    low, high, steps = model.low.copy(), model.high.copy(), steps[rows]
    for limits, sign in (high, 1), (low, -1):
        count = sign * limits[rows] / steps
        allowed = np.minimum(INTEGRALITY, LARGEST_MISS / steps) + ROUNDING * abs(count)
        limits[rows] = sign * steps * np.floor(count + np.where(np.isfinite(count), allowed, 0))
    return replace(model, low=low, high=high)


def _row_steps(model: Model) -> Any:
    """Return each row's greatest common divisor, or 0 unless it and its variables are whole."""
    A, steps = model.A, np.zeros(model.A.rows)
    is_whole = model.is_integer[A.indices] & (A.data == A.data.round()) & (abs(A.data) < 2**53)
    if is_whole.any():
        filled = where(A.row_lengths())
        whole = np.where(is_whole, abs(A.data), 0).astype(np.int64)
        starts = A.indptr[filled]
        steps[filled] = np.gcd.reduceat(whole, starts) * np.logical_and.reduceat(is_whole, starts)
    return steps


def without_defined_variables(model: Model) -> Model:
    """Eliminate continuous variables by equalities with two entries, or that alone hold them.

    Their bounds become rows.
    """
    rows, columns, values = entries(model.A)
    if not (pivots := _pivots(model)).size:
        return model
    n, gone, defining = model.q.size, columns[pivots], rows[pivots]
    is_kept, origin, pivot_of = np.ones(n, bool), np.zeros(n), np.full(model.A.rows, -1)
    is_kept[gone], origin[gone] = False, model.high[defining] / values[pivots]
    kept, place, pivot_of[defining] = where(is_kept), np.cumsum(is_kept) - 1, pivots
    rest = where((pivot_of[rows] >= 0) & is_kept[columns])
    own = pivot_of[rows[rest]]
    T = assembled(
        (n, kept.size),
        (kept, place[kept], 1),
        (columns[own], place[columns[rest]], -values[rest] / values[own]),
    )
    bounds = assembled((gone.size, n), (np.arange(gone.size), gone, 1))
    model = model.with_only_rows(pivot_of < 0)
    return model.with_rows(bounds, model.lower[gone], model.upper[gone]).substituted(
        kept, origin, T
    )


def _pivots(model: Model) -> Indices:
    """Return entries of A, none of whose variables is in another one's row."""
    A, n = model.A, model.q.size
    rows, columns, lengths = A.entry_rows(), A.indices, A.row_lengths()
    is_open = ((model.low == model.high) & (lengths > 1))[rows] & ~model.is_integer[columns]
    if not is_open.any():
        return where(is_open)
    counts = np.bincount(columns[lengths[rows] > 1], minlength=n)
    counts += 2 * np.bincount(model.G.indices, minlength=n)
    is_pair, is_alone = is_open & (lengths[rows] == 2), is_open & (counts[columns] == 1)
    fills = is_alone & ~is_pair & (model.P.row_lengths()[columns] > 0)
    if fills.any():
        filling = A.take(np.unique(rows[fills]))
        fill = min((filling.row_lengths() ** 2.0).sum(), _others(filling, columns[fills]) ** 2)
        is_alone &= ~fills | (fill <= FILL * filling.nnz + FREE_FILL)
    found = where(is_pair | is_alone)
    found = found[np.argsort(counts[columns[found]], kind="stable")]
    found = found[np.unique(rows[found], return_index=True)[1]]
    found = found[np.unique(columns[found], return_index=True)[1]]
    # In a chain, an order that looks random lets a third of the variables go in each round.
    rank = np.zeros(n)
    rank[columns[found]] = 1 + (columns[found] * 0.6180339887) % 1
    highest_in_row, highest_beside = np.zeros(A.rows), np.zeros(n)
    np.maximum.at(highest_in_row, rows, rank[columns])
    rank_of_row = np.zeros(A.rows)
    rank_of_row[rows[found]] = rank[columns[found]]
    np.maximum.at(highest_beside, columns, rank_of_row[rows])
    own = rank[columns[found]]
    return found[(own == highest_in_row[rows[found]]) & (own == highest_beside[columns[found]])]


def _others(rows: Any, own: Indices) -> int:
    """Count the variables of these rows, apart from their own."""
    return np.setdiff1d(rows.indices, own).size
