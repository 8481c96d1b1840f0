"""What a running method tells the outside."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

from cvxpy_lagrange.linalg.types import Vector


class Progress(NamedTuple):
    """The state of a solve at one check, as a callback receives it.

    Attributes
    ----------
    iteration : int
        Steps so far; on a cluster, rounds.
    phase : str
        "first-order" or "newton"; with integer variables, "search".
    objective : float
        Through CVXPY, as it is minimised and without its constant term.
    primal_residual, dual_residual, gap : float
        For a block problem, the residuals are Euclidean norms.
    error : float
        The stopping test's worst ratio to its tolerance. The test passes at 1.
    restarted : bool
        Whether a restart follows this check.
    seconds : float
        Since the solve began.
    x : list of ndarray, or None
        For a block problem, a copy of each block's iterate; on a cluster, the shared vector alone.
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


class BlockProgress(Progress):
    """The `Progress` of a block problem. `multiplier` is a copy of the paper's λᵏ.

    That is an attribute and not a field, so that the tuple keeps its length.
    """

    multiplier: Vector


class SearchProgress(Progress):
    """The `Progress` of a search over integers, whose `iteration` counts nodes.

    `objective` and `x` are the incumbent's, and inf and None while there is none. `bound` is a
    lower bound on the optimal value, and `relative_gap` is what `mip_gap` limits.
    """

    bound: float
    relative_gap: float


class Observer(NamedTuple):
    """The hooks through which a solve reports its progress.

    `step` returns true to stop the run. `note` takes a line for the log.
    """

    step: Callable[[Progress], bool] | None = None
    note: Callable[[str], None] | None = None
