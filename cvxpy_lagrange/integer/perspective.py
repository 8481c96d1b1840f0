"""Tighter cones for functions of variables that are switched off by a binary, or are integers.

If a binary z at 0 fixes x, then f(x) may be replaced by its perspective z·f(x/z), as in Frangioni
and Gentile (2006) and Günlük and Linderoth (2010).
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from cvxpy_lagrange.integer.diagonal import separable_diagonal
from cvxpy_lagrange.integer.disaggregation import exponents, first_triple
from cvxpy_lagrange.integer.model import Model
from cvxpy_lagrange.linalg.algebra import assembled, entries, where
from cvxpy_lagrange.linalg.deadline import Deadline
from cvxpy_lagrange.linalg.rounding import SUM_ERROR
from cvxpy_lagrange.linalg.types import Indices, Vector

NONE = -1
# A square gets a cone only if it is this share of its variable's entry in P.
LEAST_SHARE = 1e-3


class Switches(NamedTuple):
    """For each variable, a `binary` or NONE, whose value `off` fixes the variable `at` a number."""

    binary: Indices
    off: Indices
    at: Vector

    @classmethod
    def of(cls, model: Model, implications: Any) -> Switches:
        """Prefer a binary that switches off at 0, and then the one that does so most directly."""
        binary, value, column, lower, upper = implications
        probe = 2 * binary + value
        rank = np.arange(probe.size) - probe.searchsorted(probe) + probe.size * value
        is_fixed = upper - lower <= SUM_ERROR * np.minimum(abs(lower), abs(upper))
        found = where(is_fixed & ~model.is_binary[column])
        found = found[np.argsort(-rank[found], kind="stable")]
        n = model.q.size
        switches = cls(np.full(n, NONE, np.int32), np.zeros(n, np.int32), np.zeros(n))
        own = column[found]
        switches.binary[own], switches.off[own] = binary[found], value[found]
        switches.at[own] = lower[found]
        return switches


def with_squares_as_cones(model: Model, switches: Switches, deadline: Deadline) -> Model:
    """Move a diagonal of P, on switched and integer variables, to cones (x - c)² ≤ t.

    A binary variable is its own square, and needs no cone.
    """
    n, own = model.q.size, model.P.diagonal()
    is_wanted = model.is_integer
    is_wanted[where(switches.binary != NONE)] = True
    if not (is_wanted := is_wanted & (own > 0)).any():
        return model
    diagonal = separable_diagonal(model.P, is_wanted, deadline)
    diagonal[diagonal < LEAST_SHARE * own] = 0
    moved, binaries = where(diagonal), model.is_binary
    P = assembled((n, n), entries(model.P), (moved, moved, -diagonal[moved]))
    # Each square is taken about the value that its variable has when off, or else near zero.
    centre = np.where(switches.binary != NONE, switches.at, np.clip(0, model.lower, model.upper))
    centre[binaries] = 0
    q, offset = (
        model.q + diagonal * (centre + binaries / 2),
        model.offset - diagonal @ centre**2 / 2,
    )
    model = replace(model, P=P, q=q, offset=offset)
    squared = moved[~binaries[moved]]
    count, rows = squared.size, 3 * np.arange(squared.size)
    model = model.with_variables(diagonal[squared] / 2, 0)
    G = assembled((3 * count, n + count), (rows, n + np.arange(count), 1), (rows + 2, squared, 1))
    return replace(
        model,
        G=model.G.stacked(G),
        h=np.append(model.h, np.stack([np.zeros(count), np.ones(count), -centre[squared]], 1)),
        cones=replace(model.cones, power=(*model.cones.power, *[0.5] * count)),
    )


def with_perspectives(model: Model, switches: Switches) -> tuple[Model, int]:
    """Return the model with perspectives of three-row cones, and their count.

    One row must be constant, and another fixed when z is off. With the point p of the cone's
    boundary that has those two entries, s ∈ K becomes s - (1 - z)p ∈ K.
    """
    first, alpha, G = first_triple(model), exponents(model), model.G
    if not (alpha.size and (switches.binary != NONE).any()):
        return model, 0
    key, values = _switch_of_rows(model, switches)
    key, values = key[first:].reshape(-1, 3), values[first:].reshape(-1, 3)
    is_constant = (G.row_lengths()[first:] == 0).reshape(-1, 3) & (values > 0)
    is_switched, is_exp = key >= 0, alpha == 0
    point, chosen = np.full(values.shape, np.nan), np.full(alpha.size, NONE)
    r, s, t = values.T
    with np.errstate(all="ignore"):
        for is_kind, constant, switched, free, boundary in (
            (is_exp, 1, 0, 2, s * np.exp(r / s)),
            (is_exp, 1, 2, 0, s * np.log(t / s)),
            (~is_exp, 1, 2, 0, s * (abs(t) / s) ** (1 / alpha)),
            (~is_exp, 0, 2, 1, r * (abs(t) / r) ** (1 / (1 - alpha))),
        ):
            cones = is_kind & is_constant[:, constant] & is_switched[:, switched]
            cones &= np.isfinite(boundary)
            point[cones], chosen[cones] = values[cones], key[cones, switched]
            point[cones, free] = boundary[cones]
    cones = where(chosen != NONE)
    rows, shift = (first + 3 * cones[:, None] + np.arange(3)).ravel(), point[cones].ravel()
    binary, off = np.divmod(np.repeat(chosen[cones], 3), 2)
    h = model.h.copy()
    h[rows] -= shift * (1 - off)
    G = assembled((G.rows, G.cols), entries(G), (rows, binary, shift * (1 - 2 * off)))
    return replace(model, G=G, h=h), cones.size


def _switch_of_rows(model: Model, switches: Switches) -> tuple[Any, Vector]:
    """Return 2·binary + off for each row of G that a switch fixes, or NONE; and its value."""
    rows, columns, _ = entries(model.G)
    keys, at = np.full(model.q.size, NONE), np.zeros(model.q.size)
    found = where(switches.binary != NONE)
    keys[found], at[found] = 2 * switches.binary[found] + switches.off[found], switches.at[found]
    key = np.full(model.G.rows, NONE)
    key[rows] = keys[columns]
    key[rows[keys[columns] != key[rows]]] = NONE
    return key, model.G @ at + model.h
