"""The cones of a compiled problem that state the Variables' attributes.

CVXPY keeps no record of them, so they are recognised by their columns and constants.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from cvxpy_lagrange.diagnosis.system import WHOLE
from cvxpy_lagrange.introspection.leaves import Part
from cvxpy_lagrange.linalg.types import Mask, Places
from cvxpy_lagrange.model.problem import ConicProblem

NONE = np.zeros(0, int)


class Attribute(NamedTuple):
    """One attribute: its cones with the entry of each, and the columns that it makes whole."""

    variable: Any
    name: str
    cones: Places
    entries: Places
    integers: Places = NONE


class Attributes:
    """Finds them among the cones that are `unclaimed`, and the `whole` columns."""

    def __init__(
        self, problem: ConicProblem, pattern: sp.csr_array, unclaimed: Mask, whole: dict[str, Mask]
    ) -> None:
        A, cones, self._whole = problem.A, problem.cones, whole
        rows = np.arange(cones.zero, cones.flat_rows)
        rows = rows[unclaimed[rows] & (A.row_lengths()[rows] == 1)]
        rows = rows[np.argsort(A.indices[A.indptr[rows]], kind="stable")]
        self._rows, self._b = rows, problem.b[rows]
        self._columns, self._is_upper = A.indices[A.indptr[rows]], A.data[A.indptr[rows]] > 0
        first = cones.flat_rows + len(cones.soc)
        self._matrices = {
            cone: pattern.indices[pattern.indptr[cone] : pattern.indptr[cone + 1]]
            for cone in range(first, first + len(cones.psd))
            if unclaimed[cone]
        }
        self._entry = np.full(A.cols, WHOLE)

    def of(self, variable: Any, parts: list[Part]) -> Iterator[Attribute]:
        if not (parts and any(variable.attributes.values())):
            return
        columns = np.concatenate([part.columns for part in parts])
        self._entry[:] = WHOLE
        self._entry[columns] = np.concatenate([part.entries for part in parts])
        near = slice(*self._columns.searchsorted([columns.min(), columns.max() + 1]))
        rows, at = self._rows[near], self._columns[near]
        is_left = self._entry[at] != WHOLE
        for name, matches in self._bounds(variable, at, self._is_upper[near], self._b[near]):
            if (found := is_left & matches).any():
                entries = self._entry[at[found]] if name != "boolean" else NONE
                integers = columns[self._whole[name][columns]] if name == "boolean" else NONE
                yield Attribute(variable, name, rows[found], entries, integers)
                is_left &= ~found
        if (integers := columns[self._whole["integer"][columns]]).size:
            yield Attribute(variable, "integer", NONE, NONE, integers)
        for name in filter(variable.attributes.get, ("PSD", "NSD")):
            cones = [k for k, own in self._matrices.items() if (self._entry[own] != WHOLE).all()]
            yield Attribute(variable, name, np.array(cones, int), NONE)

    def _bounds(
        self, variable: Any, columns: Places, is_upper: Mask, b: Any
    ) -> Iterator[tuple[str, Mask]]:
        """Yield each attribute that is a bound, with the rows that could state it."""
        yield "boolean", self._whole["boolean"][columns] & (b == is_upper)
        for name in filter(variable.attributes.get, ("nonneg", "pos", "nonpos", "neg")):
            yield name, (b == 0) & (is_upper == (name in ("nonpos", "neg")))
        if variable.attributes["bounds"] is not None:
            yield from (("lower", ~is_upper), ("upper", is_upper))
