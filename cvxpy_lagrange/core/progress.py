"""What a running method tells the outside."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

from cvxpy_lagrange.linalg.types import Vector


class Progress(NamedTuple):
    """`error` is the stopping test's worst ratio to its tolerance: the run ends at 1.

    `x` is a copy of the blocks' iterates, for a block problem.
    """

    iteration: int
    phase: str
    objective: float
    primal_residual: float
    dual_residual: float
    gap: float
    error: float
    restarted: bool
    seconds: float
    x: list[Vector] | None = None


class Observer(NamedTuple):
    """`step` returns true to stop the run. `note` takes a line for the log."""

    step: Callable[[Progress], bool] | None = None
    note: Callable[[str], None] | None = None
