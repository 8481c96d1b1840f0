"""The first phase: one of the paper's methods, checked and restarted between batches."""

from __future__ import annotations

import math
from bisect import bisect_left
from functools import partial

from cvxpy_lagrange.conic.gauge import Gauge
from cvxpy_lagrange.conic.problem import Point
from cvxpy_lagrange.conic.referee import FIRST_ORDER, Ending, Referee, Verdict
from cvxpy_lagrange.conic.translator import BlockForm
from cvxpy_lagrange.core.mixing import Mixing
from cvxpy_lagrange.core.restarts import Restarts

BATCH = 10
# The work of the Python around one check.
CHECK_OVERHEAD = 2e4
# Iterations without gain, after which long runs take over: their averages cope better with
# degenerate problems, and their steps settle on a certificate.
MIXING_PATIENCE = 200


class FirstOrder:
    """`mixing` starts with Anderson's restarts, and keeps to them for as long as they gain."""

    def __init__(self, form: BlockForm, referee: Referee, start: Point, mixing: bool) -> None:
        self._form, self._referee, iteration = form, referee, form.iteration
        self.gauge = self._barred = referee.new_gauge()
        self._iterates = [block.x for block in iteration.blocks]
        self._bars = [block.x_bar for block in iteration.blocks]
        form.start(start)
        self._mixing = Mixing(iteration) if mixing else None
        if not mixing:
            self._begin_long_runs()
        p = referee.problem
        exact = form.method.form == "P1" and not form.method.linearize
        self._batch = 1 if exact else BATCH
        self._check_work = CHECK_OVERHEAD + 2 * (p.P.work + p.A.work + p.At.work)
        self._check_work += 8 * (p.q.size + p.b.size)
        self._check_work += BATCH * self._mixing.work if self._mixing else referee.cone.work
        self._spent_before = iteration.spent()
        self.errors: list[float] = []  # the least so far, at each check
        self.works: list[float] = []

    def _begin_long_runs(self) -> None:
        self._mixing, self._last = None, self._referee.new_gauge()
        self._restarts = Restarts(self._form.iteration, self._form.method.adapts)

    def advance(self) -> Verdict | None:
        referee, iteration = self._referee, self._form.iteration
        steps = min(self._batch, referee.max_iter - referee.iterations)
        (self._mixing or iteration).advance(steps)
        referee.iterations += steps
        gauge = self.gauge = self._read()
        if referee.passes(gauge):
            referee.report(gauge, FIRST_ORDER)
            return referee.end(Ending.OPTIMAL)
        self.errors.append(min(gauge.error, self.errors[-1]) if self.errors else gauge.error)
        spent = iteration.spent() - self._spent_before
        self.works.append(spent + len(self.errors) * self._check_work)
        if verdict := referee.certificate(self._barred):
            return verdict
        if not math.isfinite(self._merit(gauge)):
            return referee.end(Ending.STALLED)
        return referee.report(gauge, FIRST_ORDER, self._form.method.restart and self._restart())

    def _merit(self, gauge: Gauge) -> float:
        return gauge.merit(self._form.iteration.penalty.beta)

    def _read(self) -> Gauge:
        """The last iterate; or, between long runs, the barred point if that is better."""
        form, iteration = self._form, self._form.iteration
        if self._mixing:
            self._barred.load(*form.join(self._iterates), iteration.dual, -1)
            return self._barred
        outside, restart = not form.cone_is_last, form.method.restart
        dual = iteration.dual_mean if restart else iteration.dual
        self._last.load(*form.join(self._iterates), dual, -1, False, outside)
        self._barred.load(*form.join(self._bars), iteration.dual, -1, True, outside)
        return min(self._last, self._barred, key=self._merit) if restart else self._last

    def _restart(self) -> bool:
        """Returns whether a long run ended, or between short ones the penalty was reviewed."""
        gauge = self.gauge
        if self._mixing and not self.stalled(MIXING_PATIENCE):
            return self._mixing.review()
        if self._mixing:
            self._begin_long_runs()
        if due := self._restarts.due(self._merit(gauge)):
            points = self._form.split(gauge.x, gauge.s)
            self._restarts.restart(points, -gauge.y, partial(self._merit, gauge))
        return due

    def work_to_go(self) -> float:
        """At the rate seen over the later half of the run."""
        middle = bisect_left(self.works, self.works[-1] / 2)
        middle = min(middle, len(self.works) - 2)
        if middle < 0 or not 0 < self.errors[-1] < self.errors[middle] < math.inf:
            return math.inf
        rate = math.log(self.errors[middle] / self.errors[-1])
        return math.log(max(self.errors[-1], 1)) / rate * (self.works[-1] - self.works[middle])

    def stalled(self, patience: int) -> bool:
        """Whether the later half of the run, and at least so many iterations, gained little."""
        back = max(patience // self._batch, len(self.errors) // 2)
        return len(self.errors) > back and self.errors[-1] > 0.7 * self.errors[-1 - back]
