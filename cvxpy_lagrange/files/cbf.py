"""The sections of a file in the Conic Benchmark Format, read and checked against each other."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from cvxpy_lagrange.files.lines import Source, Table, quoted
from cvxpy_lagrange.files.semidefinite import triangle_size

LATEST_VERSION = 4
# The least size of each kind of cone.
LEAST_SIZES = {"F": 0, "L+": 0, "L-": 0, "L=": 0, "Q": 1, "QR": 2}
TRIPLES = "EXP", "EXP*", "POW", "POW*"
POWER = re.compile(r"@([0-9]{1,9}):(POW\*?)")
# What each index of a section's entries counts. A matrix's own row and column follow its number.
COORDINATES = {
    "OBJFCOORD": ["PSDVAR"],
    "OBJACOORD": ["VAR"],
    "FCOORD": ["CON", "PSDVAR"],
    "ACOORD": ["CON", "VAR"],
    "BCOORD": ["CON"],
    "HCOORD": ["PSDCON", "VAR"],
    "DCOORD": ["PSDCON"],
}


class Cone(NamedTuple):
    kind: str
    size: int
    alpha: float = 0.0


@dataclass
class Sections:
    """`cones` has those of VAR and CON, and `sides` those of PSDVAR and PSDCON."""

    maximize: bool = False
    constant: float = 0.0
    cones: dict[str, list[Cone]] = field(default_factory=lambda: {"VAR": [], "CON": []})
    sides: dict[str, list[int]] = field(default_factory=lambda: {"PSDVAR": [], "PSDCON": []})
    integers: list[int] = field(default_factory=list)
    tables: dict[str, Table] = field(default_factory=dict)

    def count(self, section: str) -> int:
        if section in self.sides:
            return len(self.sides[section])
        return sum(cone.size for cone in self.cones[section])


class Parser:
    """Reads the lines that are not blank or comments, in order."""

    def __init__(self, source: Source) -> None:
        self._source, self._sections, self._next = source, Sections(), 0
        texts = [text.partition("#")[0].strip() for text in source.lines]
        self._lines = [line for line, text in enumerate(texts, 1) if text]
        self._texts = [text for text in texts if text]
        self._weights: dict[str, list[list[float]]] = {"POW": [], "POW*": []}
        self._line, self._size = 1, 0

    def sections(self) -> Sections:
        readers = {
            "VER": self._version, "OBJSENSE": self._sense, "INT": self._integers,
            "OBJBCOORD": self._constant, "VAR": self._cones, "CON": self._cones,
            "PSDVAR": self._sides, "PSDCON": self._sides, "POWCONES": self._powers,
            "POW*CONES": self._powers, **dict.fromkeys(COORDINATES, self._coordinates),
        }  # fmt: skip
        seen: set[str] = set()
        while self._next < len(self._texts):
            text = self._take("a section")
            if (name := text.upper()) not in readers:
                is_data = text[0] in "0123456789+-."
                cause = "more lines than their count says, at" if is_data else "the unknown section"
                cause = "the unsupported section" if name == "CHANGE" else cause
                raise self._source.error(self._line, f"found {cause} {quoted(text)}")
            if name in seen or not (seen or name == "VER"):
                cause = (
                    f"the section {name} comes twice" if seen else "the first section must be VER"
                )
                raise self._source.error(self._line, cause)
            seen.add(name)
            readers[name](name)
        if "OBJSENSE" not in seen:
            raise self._source.truncated("its OBJSENSE section")
        if not (self._sections.count("VAR") or self._sections.count("PSDVAR")):
            raise self._source.truncated("any variable is declared")
        return self._sections

    def _take(self, what: str) -> str:
        if self._next == len(self._texts):
            raise self._source.truncated(what)
        self._line, self._next = self._lines[self._next], self._next + 1
        return self._texts[self._next - 1]

    def _words(self, count: int, what: str) -> list[str]:
        if len(words := (text := self._take(what)).split()) != count:
            raise self._source.error(self._line, f"expected {what}, found {quoted(text)}")
        return words

    def _whole(self, what: str, least: int = 0) -> int:
        return self._source.whole(self._words(1, what)[0], self._line, what, least)

    def _number(self, what: str) -> float:
        return self._source.number(self._words(1, what)[0], self._line)

    def _count(self, name: str, word: str | None = None) -> int:
        """Return the number of lines that a section claims, if the file has so many."""
        what = f"the count of {name}"
        count = self._whole(what) if word is None else self._source.whole(word, self._line, what)
        if count > (left := len(self._texts) - self._next):
            cause = f"{name} claims {count:,} lines, but {left:,} are left; is the file truncated?"
            raise self._source.error(self._line, cause)
        return count

    def _grow(self, rows: int) -> None:
        self._size += rows
        self._source.require_room(self._size, self._line)

    def _version(self, _: str) -> None:
        if (version := self._whole("the version", 1)) > LATEST_VERSION:
            raise self._source.error(self._line, f"version {version} of CBF is not supported")

    def _sense(self, _: str) -> None:
        if (word := self._take("MIN or MAX")).upper() not in ("MIN", "MAX"):
            raise self._source.error(self._line, f"expected MIN or MAX, found {quoted(word)}")
        self._sections.maximize = word.upper() == "MAX"

    def _constant(self, _: str) -> None:
        self._sections.constant = self._number("a constant")

    def _integers(self, name: str) -> None:
        variables = self._sections.count("VAR")
        for _ in range(self._count(name)):
            if (index := self._whole("a variable's index")) >= variables:
                raise self._source.error(self._line, _out_of_range("VAR", variables))
            self._sections.integers.append(index)

    def _sides(self, name: str) -> None:
        sides = [self._whole("a matrix's side", 1) for _ in range(self._count(name))]
        self._grow(sum(map(triangle_size, sides)))
        self._sections.sides[name] = sides

    def _powers(self, name: str) -> None:
        cones, total = self._words(2, "the counts of cones and of their weights")
        line, found = self._line, self._weights[name.removesuffix("CONES")]
        for _ in range(self._count(name, cones)):
            found.append([self._weight() for _ in range(self._count(name))])
        self._require_total(name, total, sum(map(len, found)), line)

    def _weight(self) -> float:
        if (weight := self._number("a weight")) <= 0:
            raise self._source.error(self._line, "a power cone's weight must be positive")
        return weight

    def _cones(self, name: str) -> None:
        total, cones = self._words(2, "the counts of entries and of cones")
        line, count = self._line, self._count(name, cones)
        self._grow(self._source.whole(total, line, f"the size of {name}"))
        self._sections.cones[name] = [self._cone() for _ in range(count)]
        self._require_total(name, total, self._sections.count(name), line)

    def _require_total(self, name: str, claimed: str, found: int, line: int) -> None:
        if self._source.whole(claimed, line, f"the size of {name}") != found:
            raise self._source.error(line, f"{name} claims {claimed} entries, but has {found}")

    def _cone(self) -> Cone:
        word, count = self._words(2, "a cone and its size")
        kind, alpha = word.upper(), 0.0
        size = self._source.whole(count, self._line, "the cone's size", LEAST_SIZES.get(kind, 0))
        if power := POWER.fullmatch(kind):
            kind, place = power[2], int(power[1])
            weights = self._weights[kind][place : place + 1]
            if not weights:
                raise self._source.error(self._line, f"{kind}CONES does not declare {word}")
            if len(weights[0]) != 2 or not 0 < (alpha := weights[0][0] / sum(weights[0])) < 1:
                cause = f"the cone {word} is unsupported: a power cone must have two weights"
                raise self._source.error(self._line, cause)
        elif kind not in LEAST_SIZES and kind not in ("EXP", "EXP*"):
            raise self._source.error(self._line, f"the cone {quoted(word)} is unsupported")
        if kind in TRIPLES and size != 3:
            cause = f"the cone {word} is unsupported with {size} entries; it must have 3"
            raise self._source.error(self._line, cause)
        return Cone(kind, size, alpha)

    def _coordinates(self, name: str) -> None:
        axes, source = COORDINATES[name], self._source
        own = slice(self._next + 1, self._next + 1 + self._count(name))
        matrix = next((k for k, axis in enumerate(axes) if axis.startswith("PSD")), None)
        width = len(axes) + (1 if matrix is None else 3)
        table, self._next = source.table(self._texts[own], self._lines[own], width), own.stop
        keys = list(table.indices.T)
        for axis, index in zip(axes, keys, strict=False):
            count = self._sections.count(axis)
            source.refuse(table, (index < 0) | (index >= count), _out_of_range(axis, count))
        if matrix is not None:
            keys[-2:] = low, high = np.minimum(*keys[-2:]), np.maximum(*keys[-2:])
            sides = np.array(self._sections.sides[axes[matrix]], int)[keys[matrix]]
            source.refuse(table, (low < 0) | (high >= sides), "the entry lies outside its matrix")
        source.refuse_repeats(table, *keys)
        self._sections.tables[name] = table


def _out_of_range(section: str, count: int) -> str:
    return f"an index is out of range: {section} declares {count:,}, which are counted from 0"
