"""Judges the points that either phase offers: optimal, a certificate, the best so far, a limit."""

from __future__ import annotations

import math
from collections.abc import Callable
from enum import Enum
from typing import NamedTuple

from cvxpy_lagrange.conic.certificates import descent_ray, infeasibility_proof
from cvxpy_lagrange.conic.gauge import Gauge
from cvxpy_lagrange.conic.problem import ConicProblem, Point
from cvxpy_lagrange.conic.settings import Settings
from cvxpy_lagrange.core.limits import DEFAULT_MAX_ITER
from cvxpy_lagrange.linalg.arrays import extremes
from cvxpy_lagrange.linalg.deadline import Deadline
from cvxpy_lagrange.prox.cones.product import Product

FIRST_ORDER, NEWTON = "first-order", "newton"
LARGE = 10.0  # beside the equilibrated data


class Ending(Enum):
    OPTIMAL = "optimal"
    INFEASIBLE = "infeasible"
    RAY = "ray"
    ITERATIONS = "iterations"
    TIME = "time"
    CALLBACK = "callback"
    STALLED = "stalled"
    DRIFTING = "drifting"


class Verdict(NamedTuple):
    """For INFEASIBLE the point's y is the certificate, and for RAY its x."""

    ending: Ending
    point: Point


class Referee:
    """`confirm` repeats a passed test on the user's own data. `report` returns true to stop."""

    def __init__(
        self,
        problem: ConicProblem,
        cone: Product,
        settings: Settings,
        deadline: Deadline,
        confirms_certificate: Callable[[Point], bool],
        confirm: Callable[[Point], bool] | None = None,
        report: Callable[[Gauge, int, str, bool], bool] | None = None,
    ) -> None:
        self.problem, self.cone, self.settings, self.deadline = problem, cone, settings, deadline
        self._confirm, self._report = confirm, report
        self._confirms_certificate = confirms_certificate
        self.iterations = self.newton_steps = 0
        self.max_iter = settings.max_iter or DEFAULT_MAX_ITER
        self.best: Point | None = None
        self.best_error, self.best_curvature = math.inf, 0.0
        self.furthest: Point | None = None  # where Newton's method gave up
        self.doubts_convexity = self.is_feasible = False

    def new_gauge(self) -> Gauge:
        return Gauge(self.problem, self.cone, self.settings.eps_abs, self.settings.eps_rel)

    def count_newton_step(self) -> None:
        self.iterations += 1
        self.newton_steps += 1

    def passes(self, gauge: Gauge) -> bool:
        """Assess the gauge's point, and keep it if it is the best."""
        error = gauge.assess()
        if error <= 1 and self._confirm and not self._confirm(gauge.point()):
            error = 1 + error
        if error < self.best_error or error <= 1:
            self.best = Point(gauge.x.copy(), gauge.s.copy(), gauge.y.copy())
            self.best_error, self.best_curvature = error, gauge.curvature
        return error <= 1

    def leans_on_size(self, point: Point) -> bool:
        """Whether the point passes only because its terms are large, as a stale start's may be."""
        if max(map(abs, (*extremes(point.x), *extremes(point.y)))) <= LARGE:
            return False
        gauge = self.new_gauge()
        gauge.load(*point)
        return max(gauge.norms()) > LARGE * max(self.settings.eps_abs, self.settings.eps_rel)

    def certificate(self, gauge: Gauge) -> Verdict | None:
        multipliers, rays = gauge.suspects()
        for candidate in multipliers:
            if (y := infeasibility_proof(self.problem, self.cone, candidate)) is not None:
                point = self.problem.origin()._replace(y=y)
                if self._confirms_certificate(point):
                    return Verdict(Ending.INFEASIBLE, point)
        for candidate in rays:
            if (x := descent_ray(self.problem, self.cone, candidate)) is not None:
                point = self.problem.origin()._replace(x=x)
                if self._confirms_certificate(point):
                    return Verdict(Ending.RAY, point)
        return None

    def report(self, gauge: Gauge, phase: str, restarted: bool = False) -> Verdict | None:
        """Tell the observer. Returns a verdict if it, or a limit, ends the run."""
        if self._report and self._report(gauge, self.iterations, phase, restarted):
            return self.end(Ending.CALLBACK)
        return self.limit()

    def limit(self) -> Verdict | None:
        if self.iterations >= self.max_iter:
            return self.end(Ending.ITERATIONS)
        return self.end(Ending.TIME) if self.deadline.passed() else None

    def end(self, ending: Ending) -> Verdict:
        return Verdict(ending, self.best or self.problem.origin())
