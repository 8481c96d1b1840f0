"""What `Solver` returns."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from cvxpy_lagrange.linalg.types import Vector


class ResidualNorms(NamedTuple):
    """The largest primal and dual residuals and the duality gap, on the user's data."""

    primal: float
    dual: float
    gap: float


@dataclass(frozen=True)
class Result:
    """The answer to one solve. Its arrays are the caller's to keep.

    Attributes
    ----------
    status : str
        "optimal", "optimal_inaccurate", "user_limit", "infeasible" or "unbounded".
    reason : str
        Why the solve ended, in a sentence.
    value : float
        The objective at x; inf if infeasible, and -inf if unbounded.
    x, y, s : ndarray
        The variables, the rows' multipliers and the slacks; from `from_qp`, s is Ax. If
        infeasible, y is the certificate; if unbounded, x is the ray; and the others are NaN.
    bound_duals : ndarray
        The z with Px + q + Aᵀy + z = 0: positive at an upper bound, negative at a lower one.
    certificate : ndarray or None
        The y of an infeasible problem, or the x of an unbounded one.
    residuals : tuple
        With the fields `primal`, `dual` and `gap`.
    iterations, newton_steps : int
        All the iterations, and those of them that were Newton steps.
    setup_time, solve_time : float
        In seconds.
    history : dict or None
        With `history=True`, an array for each figure of the progress.
    bound : float or None
        With integer variables, a lower bound on the optimal value. Then `y` and `bound_duals` are
        None, `residuals.gap` is `value - bound`, and x is NaN if no integer point was found.
    nodes : int
        The nodes that the search over integers solved.
    """

    status: str
    reason: str
    value: float
    x: Vector = field(repr=False)
    y: Vector | None = field(repr=False)
    s: Vector = field(repr=False)
    bound_duals: Vector | None = field(repr=False)
    certificate: Vector | None = field(repr=False)
    residuals: ResidualNorms
    iterations: int
    newton_steps: int
    setup_time: float = field(repr=False)
    solve_time: float = field(repr=False)
    history: dict[str, Any] | None = field(repr=False)
    bound: float | None = field(default=None, repr=False)
    nodes: int = field(default=0, repr=False)
