"""Writing second-order cones as cones of three rows, which need far fewer cuts.

‖v‖² ≤ ab becomes vᵢ² ≤ τᵢb with Στᵢ ≤ a, as in Vielma, Dunning, Huchette and Lubin (2017). The
cone v² ≤ ab is the power cone of exponent ½.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from cvxpy_lagrange.integer.model import Model
from cvxpy_lagrange.linalg.algebra import affine, assembled, entries, product, where, widened
from cvxpy_lagrange.linalg.sparse import Matrix
from cvxpy_lagrange.linalg.types import Indices, Vector

# A longer row of a cone gets a variable of its own, so that cuts stay short.
LONGEST_ROW = 3


def disaggregated(model: Model) -> Model:
    """Return the model with no second-order cones but norms of binaries. New cones come last."""
    sizes, n, m = np.array(model.cones.soc, int), model.q.size, model.G.rows
    model = _without_repeated_heads(model, sizes)
    is_kept = _are_binary_norms(model, sizes)
    if is_kept.all():
        return model
    is_gone, kept_sizes = np.repeat(~is_kept, sizes), sizes[is_kept]
    order = np.concatenate([where(is_gone), where(~is_gone), np.arange(is_gone.size, m)])
    model, sizes = replace(model, G=model.G.take(order), h=model.h[order]), sizes[~is_kept]
    heads, count, end = np.cumsum(sizes) - sizes, sizes.size, sizes.sum()
    G, h, is_rotated = _sides(model, heads, sizes)
    # Rows m + k and m + count + k of these are the sides a and b of cone k.
    G, h = model.G.stacked(G), np.concatenate([model.h, h])
    lengths, cone = G.row_lengths(), np.repeat(np.arange(count), sizes)
    is_tail = np.arange(end) > (heads + is_rotated)[cone]
    tails = where(is_tail & ((lengths[:end] > 0) | (h[:end] != 0)))
    is_swapped = (lengths[m : m + count] == 0) & (lengths[m + count :] > 0)
    a = m + np.arange(count) + count * is_swapped
    b = m + np.arange(count) + count * ~is_swapped
    cone, is_split = cone[tails], np.bincount(cone[tails], minlength=count) > 1
    has_own, split = is_split[cone], where(is_split)
    own = n + np.arange(np.count_nonzero(has_own))
    sums = assembled(
        (split.size, n + own.size),
        entries(G.take(a[split])),
        (split.searchsorted(cone[has_own]), own, -1),
    )
    model = model.with_variables(np.zeros(own.size), 0).with_rows(sums, -h[a[split]], np.inf)
    # Both sides are nonnegative, which nothing else says of a cone that has no tail.
    sides = np.concatenate([a[is_rotated], b[is_rotated]])
    G = widened(G, n + own.size)
    model = model.with_rows(G.take(sides), -h[sides], np.inf)
    first = np.where(has_own, G.rows + np.cumsum(has_own) - 1, a[cone])
    order = np.concatenate([np.arange(end, m), np.stack([first, b[cone], tails], 1).ravel()])
    G = G.stacked(assembled((own.size, G.cols), (own - n, own, 1)))
    cones = replace(model.cones, soc=kept_sizes, power=(*model.cones.power, *[0.5] * tails.size))
    return replace(model, G=G.take(order), h=np.append(h, np.zeros(own.size))[order], cones=cones)


def _without_repeated_heads(model: Model, sizes: Indices) -> Model:
    """Where the next row has the head's variable, as in ‖v‖² ≤ t·t, move that to the head."""
    G, heads = model.G, (np.cumsum(sizes) - sizes)[sizes > 1]
    is_plain = (G.row_lengths() == 1) & (model.h == 0)
    heads = heads[is_plain[heads] & is_plain[heads + 1]]
    first = G.indptr[heads]
    share = 1 - (G.data[first + 1] / G.data[first]) ** 2
    is_repeated, factors = (G.indices[first] == G.indices[first + 1]) & (share > 0), np.ones(G.rows)
    heads = heads[is_repeated]
    factors[heads], factors[heads + 1] = np.sqrt(share[is_repeated]), 0
    return (
        replace(model, G=widened(G.scaled(factors, np.ones(G.cols)), G.cols))
        if heads.size
        else model
    )


def _are_binary_norms(model: Model, sizes: Indices) -> Any:
    """Return for each cone whether it has no more than one binary in each row of its tail."""
    G, heads = model.G, np.cumsum(sizes) - sizes
    others = np.bincount(G.entry_rows(), 2 - model.is_binary[G.indices], G.rows)[: sizes.sum()]
    others[heads] = 0
    return np.maximum.reduceat(others, heads) <= 1 if sizes.size else sizes > 0


def _sides(model: Model, heads: Any, sizes: Any) -> tuple[Matrix, Vector, Any]:
    """Return the rows a of every cone, then the rows b, and whether each cone is rotated.

    The head and the next row make a rotated cone's sides as their sum and their difference.
    """
    places, seconds = np.arange(2 * heads.size), np.tile(heads + (sizes > 1), 2)
    firsts, signs = np.tile(heads, 2), np.repeat([1.0, -1.0], heads.size)

    def combined(is_rotated: Vector) -> tuple[Matrix, Vector]:
        weights = signs * np.tile(is_rotated, 2)
        S = assembled((places.size, model.G.rows), (places, firsts, 1), (places, seconds, weights))
        return product(S, model.G), affine(S, model.h, 0.0)

    G, h = combined(sizes > 1)
    before = model.G.row_lengths() + (model.h != 0)
    after = (G.row_lengths() + (h != 0)).reshape(2, -1).sum(0)
    is_rotated = (sizes > 1) & (
        (sizes <= 3) | (after < before[heads] + before[seconds[: heads.size]])
    )
    return *combined(is_rotated), is_rotated


def with_short_cone_rows(model: Model) -> Model:
    """Give each long row of a three-row cone a variable."""
    G, n = model.G, model.q.size
    is_long = G.row_lengths() > LONGEST_ROW
    is_long[: first_triple(model)] = False
    if not (long := where(is_long)).size:
        return model
    own, (rows, columns, values) = n + np.arange(long.size), entries(G)
    stays, width = ~is_long[rows], n + long.size
    definitions = assembled((long.size, width), entries(G.take(long)), (own - n, own, -1))
    model = model.with_variables(np.zeros(long.size), -np.inf)
    return replace(
        model.with_rows(definitions, -model.h[long], -model.h[long]),
        G=assembled((G.rows, width), (rows[stays], columns[stays], values[stays]), (long, own, 1)),
        h=np.where(is_long, 0, model.h),
    )


def first_triple(model: Model) -> int:
    """Return the row of G at which the cones of three rows begin."""
    return model.G.rows - 3 * (model.cones.exp + len(model.cones.power))


def exponents(model: Model) -> Vector:
    """Return each three-row cone's exponent, or 0 for an exponential cone."""
    return np.concatenate([np.zeros(model.cones.exp), model.cones.power])
