"""A sum of functions, each of its own part of a vector."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import Any

import numpy as np

from cvxpy_lagrange.prox.function import (
    Function,
    checked_prox,
    counts,
    has_complex_data,
    lipschitz_of,
    require_function,
    strong_convexity_of,
)


class SeparableSum(Function):
    """The sum f₁(x₁) + f₂(x₂) + …, where x₁, x₂, … are consecutive parts of x.

    Parameters
    ----------
    functions : iterable of functions
    sizes : list of int, optional
        The parts' lengths. They are needed unless every function has a `size`.

    Examples
    --------
    >>> import numpy as np
    >>> from cvxpy_lagrange import prox
    >>> both = prox.SeparableSum([prox.L1(2), prox.Box(0, 1)], [2, 1])
    >>> print(both.prox(np.array([5.0, -3.0, 4.0]), 1.0))
    [ 3. -1.  1.]
    """

    def __init__(self, functions: Iterable[Any], sizes: Any = None) -> None:
        if not isinstance(functions, Iterable):
            raise TypeError(f"functions must be a list, got {type(functions).__name__}")
        self._functions = [require_function(function) for function in functions]
        own = [getattr(function, "size", None) for function in self._functions]
        if not own:
            raise ValueError("functions must hold at least one function")
        if sizes is None and None in own:
            raise ValueError(f"function {own.index(None)} takes any length, so give sizes")
        sizes = counts(own if sizes is None else sizes, "sizes")
        if len(sizes) != len(own):
            raise ValueError(f"there are {len(own)} functions, but {len(sizes)} sizes")
        for i, (size, fixed) in enumerate(zip(sizes, own, strict=True)):
            if fixed not in (None, size):
                raise ValueError(f"function {i} takes {fixed} entries, but its size is {size}")
        self._starts, self.size = np.cumsum(sizes)[:-1], sum(sizes)
        self._is_complex = any(map(has_complex_data, self._functions))

    @cached_property
    def strong_convexity(self) -> float:  # type: ignore[override]
        return min(map(strong_convexity_of, self._functions))

    @cached_property
    def lipschitz(self) -> float:  # type: ignore[override]
        return max(map(lipschitz_of, self._functions))

    def _parts(self, x: Any) -> Iterator[tuple[Any, np.ndarray]]:
        x = np.asarray(x, np.complex128 if self._is_complex or np.iscomplexobj(x) else np.float64)
        if x.shape != (self.size,):
            raise ValueError(f"this sum takes a vector of {self.size} entries, got shape {x.shape}")
        return zip(self._functions, np.split(x, self._starts), strict=True)

    def value(self, x: np.ndarray) -> float:
        return sum(float(function.value(part)) for function, part in self._parts(x))

    def prox(self, v: np.ndarray, step: float) -> np.ndarray:
        return np.concatenate([checked_prox(each, part, step) for each, part in self._parts(v)])
