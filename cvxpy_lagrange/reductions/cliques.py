"""A tree of cliques that covers a sparse symmetric pattern, merged to make Newton's steps cheap."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cvxpy_lagrange.cones.semidefinite import newton_work
from cvxpy_lagrange.linalg.deadline import Deadline, timed
from cvxpy_lagrange.linalg.graph import Graph
from cvxpy_lagrange.linalg.ordering import elimination_order
from cvxpy_lagrange.linalg.types import Indices, Vector

# A step's work for the unknowns that one block joins: for each pair, and each cube in its factor.
PAIR_WORK, FACTOR_CUBE = 12, 0.013
# Cliques take more steps than their block, and have a set-up. They must cost under this share of
# its step, and save this much.
MOST_SHARE, LEAST_SAVING = 0.7, 1e5


class Clique(NamedTuple):
    """Ascending nodes, of which those that are `shared` lie in the `parent` too."""

    nodes: Indices
    shared: NDArray[np.bool_]
    parent: int  # its place in the list, before this one; or -1


@dataclass(slots=True)
class _Group:
    """A clique in the making. Its sets of nodes are the bits of an integer."""

    own: int
    shared: int
    terms: float  # the unknowns of the data that its own nodes bring
    below: int = 0  # the entries that its children share with it
    children: list[_Group] = field(default_factory=list)


class _Cost(NamedTuple):
    """Predicts a step's work, for a block whose data has so many unknowns in all."""

    is_hermitian: bool
    unknowns: int

    def entries(self, nodes: int) -> int:
        side = nodes.bit_count()
        return side * side if self.is_hermitian else side * (side + 1) // 2

    def of(self, group: _Group) -> float:
        nodes, above = group.own | group.shared, self.entries(group.shared)
        # One of Newton's two forms has no more unknowns than the block has entries.
        width = min(min(group.terms, self.unknowns) + above + group.below, self.entries(nodes))
        joined = PAIR_WORK * width**2 / 2 + FACTOR_CUBE * (width**3 - above**3)
        return newton_work(nodes.bit_count(), self.is_hermitian) + joined


def clique_tree(
    side: int,
    rows: Indices,
    columns: Indices,
    terms: Vector,
    unknowns: int,
    is_hermitian: bool,
    deadline: Deadline,
) -> list[Clique] | None:
    """Return cliques that cover these entries, parents first; None if one block is as cheap.

    Each entry has so many `terms`, out of the block's `unknowns`.
    """
    is_edge = rows != columns
    order = elimination_order(Graph(side, rows[is_edge], columns[is_edge]), math.inf, deadline)
    assert order is not None
    places = np.argsort(order)
    early, late = np.sort([places[rows], places[columns]], axis=0)
    later = np.zeros((side, side), bool)
    later[early[is_edge], late[is_edge]] = True
    bits = np.packbits(later, axis=1, bitorder="little")
    weights, cost = np.bincount(early, terms, side).tolist(), _Cost(is_hermitian, unknowns)
    groups = [_Group(1 << k, int.from_bytes(bits[k], "little"), weights[k]) for k in range(side)]
    tree = _merged(groups, cost)
    whole = cost.of(_Group((1 << side) - 1, 0, sum(weights)))
    if sum(cost.of(group) for group, _ in tree) > MOST_SHARE * whole - LEAST_SAVING:
        return None
    return [_clique(group, parent, order) for group, parent in tree]


def _merged(groups: list[_Group], cost: _Cost) -> list[tuple[_Group, int]]:
    """Eliminate the nodes in turn; each takes in the children that are cheaper as part of it.

    Returns the groups that are left, parents first, each with its parent's place.
    """
    tree = []
    for group in timed(groups):
        candidates = sorted(group.children, key=lambda child: -child.shared.bit_count())
        group.children, work = [], cost.of(group)
        for child in candidates:
            below = group.below + child.below - cost.entries(child.shared)
            both = _Group(group.own | child.own, group.shared, group.terms + child.terms, below)
            is_within = child.shared == group.own | group.shared
            if (together := cost.of(both)) < work + cost.of(child) or is_within:
                group.own, group.terms, group.below, work = both.own, both.terms, below, together
                group.children += child.children
            else:
                group.children.append(child)
        if group.shared:
            parent = groups[(group.shared & -group.shared).bit_length() - 1]
            parent.shared |= group.shared & ~parent.own
            parent.below += cost.entries(group.shared)
            parent.children.append(group)
        else:
            tree.append((group, -1))
    for place, (group, _) in enumerate(tree):  # It grows as it is read.
        tree += [(child, place) for child in group.children]
    return tree


def _clique(group: _Group, parent: int, order: Indices) -> Clique:
    own, shared = _members(group.own), _members(group.shared)
    nodes = order[own + shared]
    ascending = nodes.argsort()
    return Clique(nodes[ascending], ascending >= len(own), parent)


def _members(bits: int) -> list[int]:
    found = []
    while bits:
        found.append(bits.bit_length() - 1)
        bits ^= 1 << found[-1]
    return found
