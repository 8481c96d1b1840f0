"""Where the entries of a user's Variable or Parameter lie in CVXPY's compiled program.

On the way there a leaf may be split into its real and imaginary parts, be replaced by its
logarithm, and lose the entries that its attributes determine.
"""

from __future__ import annotations

from functools import cached_property
from itertools import repeat
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from cvxpy.reductions import Complex2Real, Dgp2Dcp

from cvxpy_lagrange.introspection.internals import Compilation, UnknownCVXPY, replaced_leaves
from cvxpy_lagrange.linalg.types import Indices, Vector

# A new leaf's id, its unit (1 or i), and whether it is the old one's logarithm.
Replacement = tuple[int, complex, bool]


class Part(NamedTuple):
    """The leaf's `entries` are `weights` times these `columns`, or else their exponentials."""

    entries: Indices  # counted down the leaf's columns
    columns: Indices
    weights: Any  # ±1 or ±i
    is_log: bool

    def slopes(self, point: Vector) -> Any:
        """Return the derivative of each entry with respect to its column."""
        return self.weights * np.exp(point[self.columns]) if self.is_log else self.weights


def flattened(value: Any) -> Any:
    return np.asarray(value.toarray() if sp.issparse(value) else value).ravel("F")


class Leaves:
    """The parts of a compiled Problem's leaves."""

    def __init__(self, problem: Any, compilation: Compilation) -> None:
        program = compilation.program
        self._problem, self._program = problem, program
        steps = zip(compilation.reductions, compilation.inverses or repeat(None), strict=False)
        self._steps = [_replacements(reduction, inverse) for reduction, inverse in steps]
        self._lowered = {leaf.id: leaf for leaf in (*program.variables, *program.parameters)}
        self._first = {**program.var_id_to_col, **program.param_id_to_col}
        self._found: set[int] = set()
        self.variables = [(leaf, self._parts(leaf)) for leaf in problem.variables()]

    @cached_property
    def parameters(self) -> list[tuple[Any, list[Part]]]:
        found = [(leaf, self._parts(leaf)) for leaf in self._problem.parameters()]
        if any(each.size and each.id not in self._found for each in self._program.parameters):
            raise UnknownCVXPY("a Parameter is compiled in an unknown way")
        return found

    def _parts(self, leaf: Any) -> list[Part]:
        found: list[Replacement] = [(leaf.id, 1, False)]
        for step in self._steps:
            found = [
                (new, unit * turn, is_log or takes_log)
                for old, unit, is_log in found
                for new, turn, takes_log in step.get(old, [(old, 1, False)])
            ]
        self._found.update(key for key, _, _ in found)
        return [
            Part(entries, self._first[key] + places, unit * signs, is_log)
            for key, unit, is_log in found
            if key in self._lowered
            for entries, places, signs in [_layout(leaf, self._lowered[key], unit == 1j)]
        ]


def _replacements(reduction: Any, inverse: Any) -> dict[int, list[Replacement]]:
    """Return what takes the place of each leaf that this reduction changes, by the leaf's id."""
    variables, parameters = replaced_leaves(reduction)
    found: dict[int, list[Replacement]] = {}
    if isinstance(reduction, Dgp2Dcp):
        if not variables:
            raise UnknownCVXPY("the logarithms of the Variables are not listed")
        for old, new in variables.items():
            found[old.id] = [(new.id, 1, True)]
        for old, new in parameters.items():  # One that is also an exponent stays, beside its log.
            found[old.id] = [(new.id, 1, True), (old.id, 1, False)]
    elif isinstance(reduction, Complex2Real):
        for key, imaginary in getattr(inverse, "real2imag", {}).items():  # before CVXPY 1.9
            found[key] = [(key, 1, False), (imaginary, 1j, False)]
        for old, pair in (*variables.items(), *parameters.items()):
            parts = zip(pair, (1, 1j), strict=True)
            found[old.id] = [(part.id, unit, False) for part, unit in parts if part is not None]
    else:
        for name in "var_id_map", "param_id_map":
            for key, keys in getattr(reduction, name, {}).items():
                found[key] = [(new, 1, False) for new in keys]
    return found


def _layout(leaf: Any, lowered: Any, is_imaginary: bool) -> tuple[Indices, Indices, Any]:
    """Return the entries that the lowered leaf holds, their places in it, and their signs."""
    entries = np.arange(leaf.size).reshape(leaf.shape, order="F")
    if lowered.shape == leaf.shape:
        return entries.ravel("F"), entries.ravel("F"), 1
    places = np.arange(lowered.size)
    if leaf.attributes["diag"]:
        return entries.diagonal(), places, 1
    if leaf.attributes["sparsity"]:
        return entries[leaf.sparse_idx], places, 1
    is_skew = is_imaginary and leaf.is_hermitian()
    rows, columns = np.triu_indices(leaf.shape[-1], int(is_skew))
    upper, lower = entries[..., rows, columns].ravel("F"), entries[..., columns, rows].ravel("F")
    below = upper != lower
    signs = np.append(np.full(below.sum(), -1 if is_skew else 1), np.ones(places.size))
    return np.append(lower[below], upper), np.append(places[below], places), signs
