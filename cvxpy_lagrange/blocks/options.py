"""The options of a block problem, and the method that they name."""

from __future__ import annotations

from typing import Any

from cvxpy_lagrange.core import options as shared
from cvxpy_lagrange.core.method import Method
from cvxpy_lagrange.linalg.pairs import number_vector

CHECKS: dict[str, shared.Check] = {
    **shared.LIMITS,
    **shared.METHOD,
    **shared.WATCHING,
    "linearize": lambda name, v: v if isinstance(v, str) and v == "all" else shared.flag(name, v),
    "baseline": shared.one_of("admm", "alm"),
    "linear_solver": shared.linear_solver,
    "threads": shared.count,
    "verbose": shared.flag,
    "x0": lambda _, value: value,
    "dual0": lambda name, value: number_vector(value, name),
}
# What only the paper's methods have.
PAPERS_OWN = "form", "multiplier", "rate", "tau", "restart"


def method_of(options: dict[str, Any], blocks: int) -> Method:
    """Return the method that checked options name for so many blocks."""
    linearize, usual = options.get("linearize", False), f"P{min(blocks, 3)}"
    given = {"form": usual, **shared.subset(options, shared.METHOD), "linearize": bool(linearize)}
    if baseline := options.get("baseline"):
        _check_baseline(baseline, options, blocks)
        given.update(form="P1" if baseline == "alm" else usual, restart=False, textbook=True)
    elif (form := given["form"]) != usual and (form, blocks) != ("P3", 2):
        needed = {"P1": "one block", "P2": "two blocks", "P3": "at least two blocks"}[form]
        raise ValueError(f"form={form!r} takes {needed}, but this problem has {blocks}")
    if given["form"] == "P3" and linearize is True:
        raise ValueError(
            'the paper does not linearise P3; linearize="all" does so outside its theorems'
        )
    return Method(**given)


def _check_baseline(baseline: str, options: dict[str, Any], blocks: int) -> None:
    for name in PAPERS_OWN:
        if name in options and options[name] is not False:
            raise ValueError(f"baseline={baseline!r} is a textbook method, which has no {name}")
    if baseline == "admm" and blocks == 1:
        raise ValueError('baseline="admm" takes at least two blocks; for one, use "alm"')
