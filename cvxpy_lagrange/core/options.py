"""The options that every way of solving shares, and their checks."""

from __future__ import annotations

import difflib
import math
from collections.abc import Callable, Iterable, Mapping
from numbers import Integral, Real
from typing import Any

import numpy as np

Check = Callable[[str, Any], Any]


def number(wanted: str, allowed: Callable[[float], bool]) -> Check:
    def check(name: str, value: Any) -> float:
        if isinstance(value, bool) or not isinstance(value, Real) or not allowed(float(value)):
            raise ValueError(f"{name} must be {wanted}, got {value!r}")
        return float(value)

    return check


def one_of(*choices: str) -> Check:
    def check(name: str, value: Any) -> str:
        if not isinstance(value, str) or value not in choices:
            raise ValueError(
                f"{name} must be one of {', '.join(map(repr, choices))}, got {value!r}"
            )
        return value

    return check


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, np.bool_ | Integral) or value not in (0, 1):
        raise ValueError(f"{name} must be True or False, got {value!r}")
    return bool(value)


def count(name: str, value: Any) -> int:
    return int(number("a positive whole number", lambda v: v >= 1 and v.is_integer())(name, value))


def function(name: str, value: Any) -> Any:
    if not callable(value):
        raise ValueError(f"{name} must be callable, got {value!r}")
    return value


tolerance = number("a finite number, at least 0", lambda v: 0 <= v < math.inf)
positive = number("a finite positive number", lambda v: 0 < v < math.inf)

LIMITS: dict[str, Check] = {
    "eps_abs": tolerance,
    "eps_rel": tolerance,
    "max_iter": count,
    "time_limit": number("a positive number of seconds", lambda v: v > 0),
}
METHOD: dict[str, Check] = {
    "form": one_of("P1", "P2", "P3"),
    "multiplier": one_of("once", "twice"),
    "rate": one_of("1/k", "1/k^2"),
    "linearize": flag,
    "restart": flag,
    "beta": positive,
    "gamma": positive,
    "tau": number("a number in (0, 1)", lambda v: 0 < v < 1),
}
WATCHING: dict[str, Check] = {"progress": flag, "history": flag, "callback": function}
linear_solver = one_of("auto", "direct", "cg")


def checked(
    options: Mapping[str, Any], checks: Mapping[str, Check], also_known: Iterable[str] = ()
) -> dict[str, Any]:
    """Return the options that are not None, each through its check."""
    for name in options:
        if name not in checks:
            nearest = difflib.get_close_matches(str(name), [*checks, *also_known], 1, 0.5)
            hint = f"Did you mean {nearest[0]!r}?" if nearest else f"Known: {', '.join(checks)}."
            raise ValueError(f"unknown option {name!r}. {hint}")
    return {name: checks[name](name, value) for name, value in options.items() if value is not None}


def subset(options: Mapping[str, Any], names: Iterable[str]) -> dict[str, Any]:
    return {name: options[name] for name in names if name in options}
