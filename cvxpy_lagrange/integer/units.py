"""Scaling a model by powers of two, so that its variables, rows and costs are about 1."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from cvxpy_lagrange.integer.disaggregation import exponents, first_triple
from cvxpy_lagrange.integer.model import Model
from cvxpy_lagrange.linalg.algebra import entries, where
from cvxpy_lagrange.linalg.types import Vector

# Sizes spread slowly through a PSD block.
PASSES, PSD_PASSES = 8, 30
# The weight of a cost beside an entry of a row.
COST_WEIGHT = 0.01
# The simplex method lets a row of length 1 be violated by this much. One whose continuous
# variables have only small entries, as beside a large M, gets less, down to that share.
TOLERANCE, LEAST_SHARE = 1e-8, 1e-5


def column_units(model: Model) -> Vector:
    """Return sizes of the variables that make the terms of each row alike. An integer's is 1."""
    n, is_integer = model.q.size, model.is_integer
    if is_integer.all():
        return np.ones(n)
    rows, columns, values = entries(model.A.stacked(model.G))
    limits = np.where(np.isfinite(model.high), model.high, model.low)
    constants, count = np.concatenate([limits, model.h]), model.A.rows + model.G.rows
    widest = np.maximum(*(np.where(np.isfinite(b), abs(b), 0) for b in (model.lower, model.upper)))
    given, bounded, costly = where(constants), where(widest), where(model.q)
    # Constants are terms of a variable n of size 1. Bounds and the costs are further rows.
    own = count + np.arange(bounded.size)
    rows = np.concatenate([rows, given, own, own, np.full(costly.size, count + own.size)])
    columns = np.concatenate([columns, np.full(given.size + own.size, n), bounded, costly])
    parts = [values, constants[given], widest[bounded], np.ones(own.size), model.q[costly]]
    logs, weights = np.log2(abs(np.concatenate(parts))), np.ones(rows.size)
    weights[rows.size - costly.size :] = COST_WEIGHT
    in_row = np.maximum(np.bincount(rows, weights, count), COST_WEIGHT)
    in_column = np.maximum(np.bincount(columns, weights, n + 1), COST_WEIGHT)
    is_free, sizes = np.append(~is_integer, False), np.zeros(n + 1)
    sizes[bounded] = np.log2(widest[bounded])
    triples = slice(model.A.rows + first_triple(model), count)
    normals = _normals(exponents(model))
    blocks, left, right = (model.A.rows + rows for rows in _psd_rows(model))
    for _ in range(PSD_PASSES if blocks.size else PASSES):
        terms = np.bincount(rows, weights * (logs + sizes[columns]), count) / in_row
        terms[blocks] = (terms[left] + terms[right]) / 2
        each = terms[triples].reshape(-1, 3)
        each -= normals * (normals * each).sum(1, keepdims=True)
        fitted = np.bincount(columns, weights * (terms[rows] - logs), n + 1) / in_column
        sizes = np.where(is_free, fitted, sizes)
    return np.where(is_integer, 1, np.exp2(sizes[:n].round()))


def _psd_rows(model: Model) -> Any:
    """Return the PSD blocks' rows of G, and for each the two diagonal ones that bound it."""
    found, start = [np.zeros((3, 0), int)], sum(model.cones.soc)
    for side in model.cones.psd:
        left, right = np.triu_indices(side)
        diagonal = where(left == right)
        found.append(start + np.stack([np.arange(left.size), diagonal[left], diagonal[right]]))
        start += left.size
    return np.concatenate(found, axis=1)


def _normals(alpha: Vector) -> Vector:
    """Return the unit normal of the relation among the logarithms of each cone's three rows."""
    normals = np.stack([alpha, 1 - alpha, -np.ones(alpha.size)], 1)
    normals[alpha == 0] = 1, -1, 0
    return normals / np.linalg.norm(normals, axis=1, keepdims=True)


def scaled(model: Model, units: Vector) -> tuple[Model, float]:
    """Return the model in these units of its variables, and the unit of its objective."""
    A = model.A.scaled(np.ones(model.A.rows), units)
    lengths = A.row_norms()
    factors = np.exp2(-np.log2(np.where(lengths > 0, lengths, 1)).round())
    G = model.G.scaled(np.ones(model.G.rows), units)
    # A congruence gives each PSD block a diagonal of about 1.
    sizes, congruence = np.hypot(G.row_norms(), model.h), np.ones(G.rows)
    halves = (np.log2(np.where(sizes > 0, sizes, 1)) / 2).round()
    blocks, left, right = _psd_rows(model)
    congruence[blocks] = np.exp2(-halves[left] - halves[right])
    costs = abs(np.concatenate([model.q * units, model.P.diagonal() * units**2]))
    cost = float(np.exp2(np.log2(costs[costs > 0]).mean().round())) if costs.any() else 1.0
    return replace(
        model,
        P=model.P.scaled(units / cost, units),
        q=model.q * units / cost,
        offset=model.offset / cost,
        A=A.scaled(factors, np.ones(units.size)),
        low=model.low * factors,
        high=model.high * factors,
        G=G.scaled(congruence, np.ones(units.size)),
        h=model.h * congruence,
        lower=model.lower / units,
        upper=model.upper / units,
    ), cost


def tolerances(model: Model) -> Vector:
    """Return how far each variable, and then each row, of a scaled model may pass its limits."""
    rows, columns, values = entries(model.A)
    shares, of_columns = np.zeros(model.A.rows), np.ones(model.q.size)
    np.maximum.at(shares, rows, abs(values) * ~model.is_integer[columns])
    shares = np.where(shares > 0, shares.clip(LEAST_SHARE, 1), 1)
    np.minimum.at(of_columns, columns, shares[rows] / abs(values))
    return TOLERANCE * np.concatenate([of_columns, shares])
