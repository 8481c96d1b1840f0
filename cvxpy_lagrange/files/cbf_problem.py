"""The conic problem that a CBF file's sections state.

x holds the scalar variables, and then each matrix variable's lower triangle by columns.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.sparse as sp

from cvxpy_lagrange.files.cbf import COORDINATES, Cone, Parser, Sections
from cvxpy_lagrange.files.lines import Source
from cvxpy_lagrange.files.semidefinite import place_in_triangle, triangle_size
from cvxpy_lagrange.files.stated import Statement
from cvxpy_lagrange.linalg.types import Places, Vector
from cvxpy_lagrange.model.cones import Cones, diagonal_rows

# Where each kind's rows go, in the order of `Cones`.
RANKS = {
    "L=": 0,
    "L+": 1,
    "L-": 1,
    "Q": 2,
    "QR": 2,
    "PSD": 3,
    "EXP": 4,
    "EXP*": 4,
    "POW": 5,
    "POW*": 5,
}
BOUNDS = {"F": (-np.inf, np.inf), "L+": (0, np.inf), "L-": (-np.inf, 0), "L=": (0, 0)}


def read_cbf(source: Source) -> Statement:
    sections = Parser(source).sections()
    layout = Layout(sections)
    # Each cone with its first entry of `layout.affine`, and its name.
    found = sorted(_all_cones(sections, layout), key=lambda each: RANKS[each[0].kind])
    G = _to_our_cones(found, layout.height) @ layout.affine()
    sizes: list[list[Any]] = [[] for _ in range(1 + max(RANKS.values()))]
    names: list[str] = []
    for cone, first, name in found:
        sizes[RANKS[cone.kind]].append(cone.alpha or cone.size)
        is_flat = cone.kind in BOUNDS
        names += [f"row {first + k}" for k in range(cone.size)] if is_flat else [name] * cone.size
    sides = [*sections.sides["PSDCON"], *sections.sides["PSDVAR"]]
    cones = Cones(sum(sizes[0]), sum(sizes[1]), sizes[2], sides, len(sizes[4]), sizes[5])
    lower, upper = layout.bounds()
    data = {
        "P": None, "q": (-1 if sections.maximize else 1) * layout.costs(), "A": -G[:, :-1],
        "b": G[:, [-1]].toarray().ravel(), "cones": cones, "lower": lower, "upper": upper,
        "integers": sections.integers,
    }  # fmt: skip
    return Statement(data, layout.variable_names(), names, sections.constant, sections.maximize)


class Layout:
    """Stacks all that lies in a cone as one affine map of x: CON, PSDCON, and then x itself."""

    def __init__(self, sections: Sections) -> None:
        self._sections, self.scalars = sections, sections.count("VAR")
        self._sides = {name: np.array(sides, int) for name, sides in sections.sides.items()}
        # Where each matrix starts: a variable in x, and a constraint in the map.
        self.starts = {
            name: first + np.cumsum([0, *triangle_size(self._sides[name])])
            for name, first in (("PSDVAR", self.scalars), ("PSDCON", sections.count("CON")))
        }
        self.n, self.first_variable = self.starts["PSDVAR"][-1], self.starts["PSDCON"][-1]
        self.height = self.first_variable + self.n

    def _entries(self, name: str) -> tuple[Places, Places, Vector]:
        """Return a section's entries in the map. A constant's column is the last."""
        if (table := self._sections.tables.get(name)) is None:
            return np.zeros(0, int), np.zeros(0, int), np.zeros(0)
        values, rows = table.values, np.zeros(table.values.size, int)
        columns = rows + self.n
        for axis, index in zip(COORDINATES[name], table.indices.T, strict=False):
            if axis in self._sides:
                places, factors = place_in_triangle(self._sides[axis][index], *table.indices.T[-2:])
                index = self.starts[axis][index] + places
                # An inner product counts an entry off the diagonal twice.
                values = values * (np.where(factors > 1, 2, 1) if axis == "PSDVAR" else factors)
            rows, columns = (index, columns) if axis.endswith("CON") else (rows, index)
        return rows, columns, values

    def costs(self) -> Vector:
        _, columns, values = map(np.append, self._entries("OBJACOORD"), self._entries("OBJFCOORD"))
        return np.bincount(columns, values, self.n).astype(float)

    def affine(self) -> sp.csr_array:
        scales = np.full(self.n, math.sqrt(2))
        scales[: self.scalars] = 1
        for diagonal in diagonal_rows(self.starts["PSDVAR"][:-1], self._sides["PSDVAR"]):
            scales[diagonal] = 1
        parts = [self._entries(name) for name in COORDINATES if not name.startswith("OBJ")]
        parts.append((self.first_variable + np.arange(self.n), np.arange(self.n), scales))
        rows, columns, values = map(np.concatenate, zip(*parts, strict=True))
        return sp.csr_array((values, (rows, columns)), shape=(self.height, self.n + 1))

    def bounds(self) -> tuple[Vector, Vector]:
        cones = [*self._sections.cones["VAR"], Cone("F", self.n - self.scalars)]
        limits = np.array([BOUNDS.get(cone.kind, BOUNDS["F"]) for cone in cones], float)
        lower, upper = np.repeat(limits, [cone.size for cone in cones], axis=0).T
        return lower, upper

    def variable_names(self) -> list[str]:
        return [f"x{j}" for j in range(self.scalars)] + [
            f"X{k}[{i},{j}]"
            for k, side in enumerate(self._sections.sides["PSDVAR"])
            for j in range(side)
            for i in range(j, side)
        ]


def _all_cones(sections: Sections, layout: Layout) -> Iterator[tuple[Cone, int, str]]:
    """Yield those that need rows. Variables' linear cones are bounds instead."""
    for section, offset, noun in ("CON", 0, "rows"), ("VAR", layout.first_variable, "variables"):
        first = 0
        for cone in sections.cones[section]:
            if cone.kind != "F" and (section == "CON" or cone.kind not in BOUNDS):
                name = f"{cone.kind} of {noun} {first} to {first + cone.size - 1}"
                yield cone, offset + first, name
            first += cone.size
    for section, offset in ("PSDCON", 0), ("PSDVAR", layout.first_variable):
        for k, side in enumerate(sections.sides[section]):
            first = offset + layout.starts[section][k]
            yield Cone("PSD", triangle_size(side)), first, f"{section} {k}"


def _to_our_cones(found: list[tuple[Cone, int, str]], width: int) -> sp.csr_array:
    """Return the linear map that takes each of the file's cones to one of `Cones`."""
    sizes = np.array([cone.size for cone, _, _ in found], int)
    starts, height = np.cumsum(sizes) - sizes, int(sizes.sum())
    firsts = np.array([first for _, first, _ in found], int)
    own = np.arange(height) + np.repeat(firsts - starts, sizes)
    scales = np.repeat(
        [{"L-": -1, "QR": math.sqrt(2)}.get(c.kind, 1.0) for c, _, _ in found], sizes
    )
    mixed = []
    for (cone, first, _), start in zip(found, starts.tolist(), strict=True):
        for i, j, value in _mixing(cone):
            scales[start + i] = 0
            mixed.append((start + i, first + j, value))
    rows, columns, values = np.reshape(mixed, (-1, 3)).T
    places = np.r_[np.arange(height), rows].astype(int), np.r_[own, columns].astype(int)
    return sp.csr_array((np.r_[scales, values], places), shape=(height, width))


def _mixing(cone: Cone) -> list[tuple[int, int, float]]:
    """Return the entries of the map's rows that are not a multiple of the identity's."""
    match cone.kind:
        case "QR":  # 2ab ≥ ‖v‖² is (a + b, a − b, √2·v) in the second-order cone.
            return [(0, 0, 1), (0, 1, 1), (1, 0, 1), (1, 1, -1)]
        case "EXP":  # CBF's order is the reverse of ours.
            return [(0, 2, 1), (2, 0, 1)]
        case "EXP*":  # (u, v, w) is in the dual cone if (w − v, −w, u) is in ours.
            return [(0, 2, 1), (0, 1, -1), (1, 2, -1), (2, 0, 1)]
        case "POW*":
            return [(0, 0, 1 / cone.alpha), (1, 1, 1 / (1 - cone.alpha))]
    return []
