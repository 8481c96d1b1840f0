"""What the diagnosis needs of a user's Problem or Solver, in one form for both."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np

from cvxpy_lagrange.diagnosis.system import System
from cvxpy_lagrange.diagnosis.text import indices_of
from cvxpy_lagrange.linalg.operator import real_values
from cvxpy_lagrange.linalg.types import Mask, Places, Vector


class Model:
    """Abstract: a `system`, and the user's own terms for its groups.

    The first `constraints` groups are constraints, and the others attributes. `domain` is the group
    of the rows that the objective's functions imply, if there are any.
    """

    system: System
    constraints: int
    domain: int | None = None
    is_geometric = False  # Then the rows, and so the changes, are logarithms.
    has_objective = True  # A quasiconvex one is not in the system.

    def key(self, group: int) -> Hashable:
        """Return the object by which the user knows a group."""
        raise NotImplementedError

    def groups_of(self, key: Any, argument: str) -> list[int]:
        """Return the groups that the user means, or raise an error that names the argument."""
        raise NotImplementedError

    def label(self, group: int) -> str:
        raise NotImplementedError

    def shape(self, group: int) -> tuple[int, ...]:
        """Return the shape of a group's entries, where a cone is one entry."""
        raise NotImplementedError

    def change(self, group: int, members: Places, amounts: Any) -> Any:
        """Return the array by which a group is loosened when these members are."""
        raise NotImplementedError

    def solution(self, x: Vector, value: float) -> tuple[Any, float]:
        """Return a point of the system and its objective, in the user's terms."""
        raise NotImplementedError

    def columns(self, group: int) -> tuple[Places, Places]:
        """Return the entries of an attribute that is one member, and their columns."""
        raise NotImplementedError

    def shown(self, group: int, indices: list[Any]) -> list[Any]:
        """Return the entries as they are printed: by their names, if they have any."""
        return indices

    def limit(self, members: Places) -> str:
        """Return the words that say which limit of a two-sided row these members are."""
        return ""

    def signed(self, members: Places, amounts: Any) -> Any:
        """Return the members' amounts with the signs that they have in a change."""
        return amounts

    def indices(self, group: int, entries: Places) -> list[Any]:
        return indices_of(entries, self.shape(group))

    def spread(self, group: int, members: Places, amounts: Any) -> Any:
        """Return the members' amounts as an array of the entries' shape."""
        shape = self.shape(group)
        array = np.zeros(int(np.prod(shape)), amounts.dtype)
        array[self.system.entry[members]] = amounts
        return array.reshape(shape, order="F")

    def hard_members(self, hard: Iterable[Any]) -> Mask:
        if isinstance(hard, str | bytes) or not isinstance(hard, Iterable) or hasattr(hard, "args"):
            raise TypeError(f"hard must be a list, got {type(hard).__name__}")
        is_hard = np.zeros(self.system.groups, bool)
        for key in hard:
            is_hard[self.groups_of(key, "hard")] = True
        return is_hard[self.system.group]

    def member_weights(self, weights: Mapping[Any, Any]) -> Vector:
        """Return the cost of loosening each member. It is infinite for one that must stay."""
        if not isinstance(weights, Mapping):
            raise TypeError(f"weights must be a dict, got {type(weights).__name__}")
        system, of_group = self.system, self.members_by_group(np.ones(self.system.size, bool))
        costs = np.where(system.group < self.constraints, 1.0, np.inf)
        for key, given in weights.items():
            for group in self.groups_of(key, "weights"):
                name, shape = f"the weight of {self.label(group)}", self.shape(group)
                values = real_values(given, name)
                if not (values > 0).all():
                    raise ValueError(f"{name} must be positive")
                try:
                    values = np.broadcast_to(values, shape).ravel("F")
                except ValueError:
                    raise ValueError(f"{name} must be a number or of shape {shape}") from None
                if (members := of_group.get(group)) is not None:
                    costs[members] = values[system.entry[members]]
        return np.where(system.can_move, costs, np.inf)

    def members_by_group(self, chosen: Mask) -> dict[int, Places]:
        members = np.flatnonzero(chosen)
        members = members[np.argsort(self.system.group[members], kind="stable")]
        groups, starts = np.unique(self.system.group[members], return_index=True)
        return dict(zip(groups.tolist(), np.split(members, starts[1:]), strict=False))
