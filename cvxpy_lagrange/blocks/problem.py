"""minimise Σ fᵢ(xᵢ) subject to Σ Aᵢxᵢ = b, by any of the paper's methods."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from time import perf_counter
from typing import Any

import numpy as np

from cvxpy_lagrange.blocks.block import Block, constants_of, member_of, operator_of
from cvxpy_lagrange.blocks.criteria import Member, objective
from cvxpy_lagrange.blocks.solve import solve_blocks
from cvxpy_lagrange.core import options as shared
from cvxpy_lagrange.core.method import Method, choose_parameters, make_iteration
from cvxpy_lagrange.core.penalty import Penalty
from cvxpy_lagrange.core.steps import Iteration
from cvxpy_lagrange.linalg.deadline import Deadline, OutOfTime
from cvxpy_lagrange.linalg.operator import real_array
from cvxpy_lagrange.linalg.types import Vector
from cvxpy_lagrange.model.outcome import OUT_OF_TIME_IN_SET_UP
from cvxpy_lagrange.model.settings import Limits
from cvxpy_lagrange.report.watch import Watch

CHECKS: dict[str, shared.Check] = {
    **shared.LIMITS,
    **shared.METHOD,
    **shared.WATCHING,
    "linearize": lambda name, v: v if isinstance(v, str) and v == "all" else shared.flag(name, v),
    "linear_solver": shared.linear_solver,
    "verbose": shared.flag,
    "x0": lambda _, value: value,
    "dual0": lambda name, value: real_array(value, name),
}


@dataclass(frozen=True)
class BlockResult:
    """`x` has one array for each block. `dual` is the λ of f(x) - λᵀ(Ax - b)."""

    status: str
    reason: str
    value: float
    iterations: int
    x: list[Vector] = field(repr=False)
    dual: Vector = field(repr=False)
    history: dict[str, Any] | None = field(repr=False)


class BlockProblem:
    def __init__(self, blocks: Iterable[Block], b: Any) -> None:
        self.blocks, self.b = tuple(blocks), real_array(b, "b")
        if not self.blocks or not all(isinstance(block, Block) for block in self.blocks):
            raise TypeError("blocks must be a list of at least one Block")
        if self.b.ndim != 1 or not self.b.size:
            raise ValueError(f"b must be a vector with entries, got shape {self.b.shape}")
        self._operators = [
            operator_of(block, self.b.size, f"block {i}") for i, block in enumerate(self.blocks)
        ]

    def __reduce__(self) -> tuple[Any, ...]:
        return BlockProblem, (self.blocks, self.b)

    def solve(self, **options: Any) -> BlockResult:
        """See docs/blocks.md for the options."""
        began, options = perf_counter(), shared.checked(options, CHECKS)
        limits = Limits(**shared.subset(options, shared.LIMITS))
        deadline, start = Deadline(limits.time_limit), self._start(options)
        with Watch(**shared.subset(options, (*shared.WATCHING, "verbose"))) as watch:
            try:
                method, iteration, members = self._prepare(options, deadline)
            except OutOfTime:
                return BlockResult(
                    "user_limit", OUT_OF_TIME_IN_SET_UP, np.nan, 0, *start, watch.history()
                )
            iteration.start(*start, method.first_tau)
            if note := watch.observer.note:
                kinds = (f"{type(m.subproblem).__name__} {m.operator.cols:,}" for m in members)
                note(f"method: {method}; beta {iteration.penalty.beta:.4g}; {' | '.join(kinds)}")
            status, reason, last, count = solve_blocks(
                iteration, members, method, limits, (deadline, began), watch.observer
            )
            watch.finish(status, reason, count)
        value = objective(members, last)
        return BlockResult(status, reason, value, count, last.x, last.dual, watch.history())

    def _start(self, options: dict[str, Any]) -> tuple[list[Vector], Vector]:
        shapes = [(operator.cols,) for operator in self._operators]
        given = options.get("x0", [np.zeros(shape) for shape in shapes])
        x = [real_array(part, "x0") for part in given] if isinstance(given, Iterable) else []
        if [part.shape for part in x] != shapes:
            raise ValueError(f"x0 must be a list with one array for each block, of shapes {shapes}")
        dual = options.get("dual0", np.zeros(self.b.size))
        if dual.shape != self.b.shape:
            raise ValueError(f"dual0 must have shape {self.b.shape}, got {dual.shape}")
        return x, dual

    def _method(self, options: dict[str, Any]) -> Method:
        count, linearize = len(self.blocks), options.get("linearize", False)
        form = options.get("form", f"P{min(count, 3)}")
        if form != f"P{min(count, 3)}" and (form, count) != ("P3", 2):
            needed = {"P1": "one block", "P2": "two blocks", "P3": "at least two blocks"}[form]
            raise ValueError(f"form={form!r} takes {needed}, but this problem has {count}")
        if form == "P3" and linearize is True:
            raise ValueError(
                'the paper does not linearise P3; linearize="all" does so outside its theorems'
            )
        given = shared.subset(options, shared.METHOD)
        return Method(**{**given, "form": form, "linearize": bool(linearize)})

    def _prepare(
        self, options: dict[str, Any], deadline: Deadline
    ) -> tuple[Method, Iteration, Sequence[Member]]:
        method, last = self._method(options), len(self.blocks) - 1
        parameters = choose_parameters(
            method, constants_of(self.blocks[-1], self._operators[-1]), 1
        )
        penalty = Penalty(self.b.size, parameters.beta)
        members = [
            member_of(
                block,
                operator,
                penalty,
                linearize=options.get("linearize") == "all" or (method.linearize and i == last),
                sigma=parameters.sigma if i == last else 0.0,
                proximal=method.restart and not method.accelerated,
                linear_solver=options.get("linear_solver", "auto" if method.restart else "direct"),
                deadline=deadline,
            )
            for i, (block, operator) in enumerate(zip(self.blocks, self._operators, strict=True))
        ]
        subproblems = [member.subproblem for member in members]
        return method, make_iteration(method, parameters, subproblems, self.b, penalty), members
