"""Where the entries of a user's Variable or Parameter lie in CVXPY's compiled program.

On the way there a leaf may be split into its real and imaginary parts, be replaced by its
logarithm, and lose the entries that its attributes determine.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from cvxpy import Variable
from cvxpy.reductions import Complex2Real, Dgp2Dcp

from cvxpy_lagrange.linalg.types import Indices, Vector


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
    """The parts of a solved Problem's leaves."""

    def __init__(self, problem: Any) -> None:
        program, chain = problem._cache.param_prog, problem._cache.solving_chain
        self._steps = list(zip(chain.reductions, problem._cache.inverse_data, strict=False))
        self._lowered = {leaf.id: leaf for leaf in (*program.variables, *program.parameters)}
        self._first = {**program.var_id_to_col, **program.param_id_to_col}
        self.variables = [(leaf, self._parts(leaf)) for leaf in problem.variables()]
        self.parameters = [(leaf, self._parts(leaf)) for leaf in problem.parameters()]

    def _parts(self, leaf: Any) -> list[Part]:
        found: list[tuple[int, complex, bool]] = [(leaf.id, 1, False)]
        for reduction, inverse in self._steps:
            found = [
                (new, unit * turn, is_log or takes_log)
                for old, unit, is_log in found
                for new, turn, takes_log in _replacements(reduction, inverse, leaf, old)
            ]
        return [
            Part(entries, self._first[key] + places, unit * signs, is_log)
            for key, unit, is_log in found
            if key in self._lowered
            for entries, places, signs in [_layout(leaf, self._lowered[key], unit == 1j)]
        ]


def _replacements(
    reduction: Any, inverse: Any, leaf: Any, key: int
) -> list[tuple[int, complex, bool]]:
    """Return the id of each leaf in this one's place, its unit, and whether it is a logarithm."""
    is_variable = isinstance(leaf, Variable)
    methods = getattr(reduction, "canon_methods", None)
    made = getattr(methods, "_variables" if is_variable else "_parameters", {})
    new = next((new for old, new in made.items() if old.id == key), None)
    if isinstance(reduction, Dgp2Dcp) and new is not None:
        # A Parameter that is also an exponent stays beside its logarithm.
        return [(new.id, 1, True), *([] if is_variable else [(key, 1, False)])]
    if isinstance(reduction, Complex2Real) and new is not None:
        parts = zip(new, (1, 1j), strict=True)
        return [(part.id, unit, False) for part, unit in parts if part is not None]
    if isinstance(reduction, Complex2Real) and key in inverse.real2imag:  # before CVXPY 1.9
        return [(key, 1, False), (inverse.real2imag[key], 1j, False)]
    renamed = getattr(reduction, "var_id_map" if is_variable else "param_id_map", {})
    return [(new, 1, False) for new in renamed.get(key, [key])]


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
    is_skew = is_imaginary and leaf.attributes["hermitian"]
    rows, columns = np.triu_indices(leaf.shape[-1], int(is_skew))
    upper, lower = entries[..., rows, columns].ravel("F"), entries[..., columns, rows].ravel("F")
    below = upper != lower
    signs = np.append(np.full(below.sum(), -1 if is_skew else 1), np.ones(places.size))
    return np.append(lower[below], upper), np.append(places[below], places), signs
