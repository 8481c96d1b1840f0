"""What a solve is asked to do."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property

from cvxpy_lagrange.core.method import Method


@dataclass(frozen=True)
class Limits:
    """The tolerances and limits. None means that the user set no such limit."""

    eps_abs: float = 1e-6
    eps_rel: float = 1e-6
    max_iter: int | None = None
    time_limit: float | None = None


@dataclass(frozen=True)
class Settings(Limits):
    """The options of a conic solve."""

    method: Method = field(default_factory=Method)
    gap_abs: float | None = None  # for the duality gap alone, in place of eps_abs
    gap_rel: float | None = None  # likewise
    cutoff: float | None = None  # a value at which to stop, once the optimum is known to be above
    mip_gap: float = 1e-4
    max_nodes: int | None = None
    newton: bool | None = None  # None switches by counted work
    linear_solver: str = "auto"
    threads: int | None = None  # None takes as many as are allowed
    presolve: bool = True
    dualize: bool = True
    chordal: bool = True  # this and the next two need `presolve`
    hermitian: bool = True
    facial: bool = True
    anderson: bool = True  # needs the default method

    @cached_property
    def gap_tolerances(self) -> tuple[float, float]:
        """The duality gap's absolute and relative tolerances."""
        absolute = self.eps_abs if self.gap_abs is None else self.gap_abs
        return absolute, self.eps_rel if self.gap_rel is None else self.gap_rel

    @cached_property
    def allows_active_set(self) -> bool:
        """Whether the options leave the choice of the method and its linear algebra to us."""
        is_free = self.presolve and self.method == Method()
        return is_free and self.newton is None and self.linear_solver == "auto"

    @cached_property
    def allows_active_rows(self) -> bool:
        """Whether the options name no method, or else P1 and nothing more."""
        is_free = self.method == Method("P2" if self.presolve else "P1")
        return is_free and self.linear_solver != "cg" and not self.newton

    @cached_property
    def set_up_key(self) -> tuple[object, ...]:
        """The settings on which the set-up depends."""
        blocks = self.dualize, self.chordal, self.hermitian, self.facial
        return self.method, self.linear_solver, self.presolve, self.newton, self.threads, blocks
