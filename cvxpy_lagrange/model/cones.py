"""The list of a problem's cones."""

from __future__ import annotations

import operator
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from itertools import pairwise, starmap
from typing import Any

import numpy as np

from cvxpy_lagrange.cones.cone import Cone
from cvxpy_lagrange.cones.exponential import Exponential
from cvxpy_lagrange.cones.nonnegative import Nonnegative
from cvxpy_lagrange.cones.power import Power
from cvxpy_lagrange.cones.product import Product
from cvxpy_lagrange.cones.second_order import SecondOrder
from cvxpy_lagrange.cones.semidefinite import Semidefinite
from cvxpy_lagrange.cones.zero import Zero
from cvxpy_lagrange.linalg.deadline import Deadline
from cvxpy_lagrange.linalg.sparse import require_indexable
from cvxpy_lagrange.linalg.threads import parts_for
from cvxpy_lagrange.linalg.types import Indices

NO_SIZES = np.zeros(0, np.int32)


@dataclass(frozen=True)
class Cones:
    """The cones that s lies in, in the order of their rows. The layout is SCS's.

    Parameters
    ----------
    zero : int
        The number of equalities, s = 0.
    nonneg : int
        The number of inequalities, s ≥ 0.
    soc : sequence of int
        The size of each second-order cone, ‖s[1:]‖ ≤ s[0].
    psd : sequence of int
        The side of each positive semidefinite matrix. Its rows are its lower triangle by
        columns, with the off-diagonal entries multiplied by √2.
    exp : int
        The number of exponential cones, s[1]·exp(s[0]/s[1]) ≤ s[2].
    power : sequence of float
        The α in (0, 1) of each power cone, s[0]^α·s[1]^(1-α) ≥ |s[2]|.

    Attributes
    ----------
    rows : int
        The number of rows in all.

    Examples
    --------
    >>> from cvxpy_lagrange import Cones
    >>> Cones(zero=2, nonneg=3, soc=[4], psd=[3], exp=1, power=[0.3]).rows
    21
    """

    __module__ = "cvxpy_lagrange"

    zero: int = 0
    nonneg: int = 0
    soc: Sequence[int] = ()
    psd: Sequence[int] = ()
    exp: int = 0
    power: Sequence[float] = ()
    rows: int = field(init=False, repr=False, compare=False)
    # The count of polyhedral rows, and the size of each other cone.
    flat_rows: int = field(init=False, repr=False, compare=False)
    curved_sizes: Indices = field(init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        zero, nonneg = _count("zero", self.zero), _count("nonneg", self.nonneg)
        soc, psd, exp = _sizes("soc", self.soc), _sizes("psd", self.psd), _count("exp", self.exp)
        power, rows, curved_sizes = _alphas(self.power), zero + nonneg, NO_SIZES
        if soc or psd or exp or power:
            sizes = [*soc, *self._psd_sizes(psd)]
            require_indexable(rows := rows + sum(sizes) + 3 * (exp + len(power)))
            curved_sizes = np.array(sizes + [3] * (exp + len(power)), np.int32)
        require_indexable(rows)
        vars(self).update(zero=zero, nonneg=nonneg, soc=soc, psd=psd, exp=exp, power=power)
        vars(self).update(rows=rows, flat_rows=zero + nonneg, curved_sizes=curved_sizes)

    def _psd_sizes(self, sides: Sequence[int]) -> list[int]:
        return [side * (side + 1) // 2 for side in sides]

    def __reduce__(self) -> tuple[Any, ...]:
        return Cones, (self.zero, self.nonneg, self.soc, self.psd, self.exp, self.power)


@dataclass(frozen=True)
class ComplexCones(Cones):
    """Cones of which some PSD blocks are `hermitian`. Only a reduction makes them."""

    hermitian: tuple[bool, ...] = ()

    def _psd_sizes(self, sides: Sequence[int]) -> list[int]:
        real = zip(super()._psd_sizes(sides), sides, self.hermitian, strict=True)
        return [side * side if is_hermitian else size for size, side, is_hermitian in real]

    def __reduce__(self) -> tuple[Any, ...]:
        return ComplexCones, (*super().__reduce__()[1], self.hermitian)


def hermitian_of(cones: Cones) -> tuple[bool, ...]:
    """Return whether each PSD block is Hermitian."""
    return cones.hermitian if isinstance(cones, ComplexCones) else (False,) * len(cones.psd)


def _count(name: str, value: Any) -> int:
    try:
        count = operator.index(value)
    except TypeError:
        raise TypeError(f"the cones' {name} must be a nonnegative integer") from None
    if count < 0:
        raise ValueError(f"the cones' {name} must be a nonnegative integer, got {count}")
    return count


def _sizes(name: str, values: Iterable[Any]) -> tuple[int, ...]:
    try:
        sizes = tuple(map(operator.index, values))
    except TypeError:
        raise TypeError(f"the cones' {name} must be a list of positive integers") from None
    if sizes and min(sizes) < 1:
        raise ValueError(f"the cones' {name} must be a list of positive integers, got {min(sizes)}")
    return sizes


def _alphas(values: Iterable[Any]) -> tuple[float, ...]:
    try:
        alphas = tuple(map(float, values))
    except (TypeError, ValueError):
        raise TypeError("the cones' power must be a list of exponents") from None
    if alphas and not all(0 < alpha < 1 for alpha in alphas):
        raise ValueError("each exponent in the cones' power must lie in (0, 1)")
    return alphas


@lru_cache(maxsize=16)
def polyhedral(zero: int, nonneg: int) -> Cones:
    """Return such cones, without the cost of checking the counts each time."""
    return Cones(zero, nonneg)


def with_rows(cones: Cones, zero: int, nonneg: int) -> Cones:
    """Return the cones with that many more equalities and inequalities."""
    return replace(cones, zero=cones.zero + zero, nonneg=cones.nonneg + nonneg)


def curved_starts(cones: Cones) -> list[Any]:
    """Return the first rows of the second-order, PSD, exponential and power cones."""
    starts = cones.flat_rows + np.cumsum(cones.curved_sizes) - cones.curved_sizes
    return np.split(starts, np.cumsum([len(cones.soc), len(cones.psd), cones.exp]))


def diagonal_rows(starts: Any, sides: Iterable[int]) -> list[Any]:
    """Return the rows of each PSD block's diagonal, given the blocks' first rows."""
    blocks = zip(starts, sides, strict=True)
    return [start + np.cumsum([0, *range(side, 1, -1)]) for start, side in blocks]


def product_of(cones: Cones, deadline: Deadline) -> Product:
    """Build the kernels that project on these cones and linearise them."""
    parts: list[Cone | None] = [
        Zero(cones.zero) if cones.zero else None,
        Nonnegative(cones.nonneg) if cones.nonneg else None,
        SecondOrder(cones.soc) if cones.soc else None,
        Semidefinite(cones.psd, deadline, hermitian_of(cones)) if cones.psd else None,
        Exponential(cones.exp) if cones.exp else None,
        Power(cones.power) if cones.power else None,
    ]
    whole = Product(tuple(filter(None, parts)))
    threads = 1 if cones.psd else parts_for(whole.work)
    return whole if threads == 1 else Product(list(_pieces(cones, threads)), threads)


def _pieces(cones: Cones, count: int) -> Iterator[Cone]:
    """Yield the kernels of each kind in so many pieces, of which none is empty."""

    def split(total: int) -> list[slice]:
        ends = sorted({total * k // count for k in range(count + 1)})
        return list(starmap(slice, pairwise(ends)))

    yield from (Zero(piece.stop - piece.start) for piece in split(cones.zero))
    yield from (Nonnegative(piece.stop - piece.start) for piece in split(cones.nonneg))
    yield from (SecondOrder(cones.soc[piece]) for piece in split(len(cones.soc)))
    yield from (Exponential(piece.stop - piece.start) for piece in split(cones.exp))
    yield from (Power(cones.power[piece]) for piece in split(len(cones.power)))


def describe(cones: Cones) -> str:
    """Count the cones in words, for the log."""
    counts = {
        "equalities": cones.zero,
        "inequalities": cones.nonneg,
        "second-order cones": len(cones.soc),
        "PSD cones": len(cones.psd),
        "exponential cones": cones.exp,
        "power cones": len(cones.power),
    }
    return ", ".join(f"{n:,} {name}" for name, n in counts.items() if n) or "no constraints"
