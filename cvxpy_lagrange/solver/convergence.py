"""How well a stage is converging, judged from the numbers that it has reported."""

from __future__ import annotations

import math
from bisect import bisect_left

from cvxpy_lagrange.model.outcome import Finding

# First order: an error that keeps more than this share of its value has not fallen.
LEAST_FALL = 0.7
# Once Newton's method has failed, a rate of 1/√k is no fall either: weak infeasibility shows it.
LEAST_FALL_AFTER_NEWTON = 0.6

# Interior point: the most steps, and the most in a row in which no shortfall halves.
MOST_STEPS, PATIENCE = 200, 10
# So many plain steps that add up to less than this length are short: go on homogeneously.
SHORT_COUNT, SHORT_TOTAL = 4, 0.4
# So too after so many in which y diverges. The last of them often makes it a certificate.
DIVERGING_STEPS = 2
# With PSD cones, so too after a first step this short.
SHORT_FIRST = 0.15
# A run crawls if over so many steps the point grows by this factor, although its error is under
# this, and at their rate it needs more steps than a new start does.
CRAWL_STEPS, CRAWL_GROWTH, CRAWL_ERROR, NEW_START = 3, 1.3, 3e4, 16

# Polish: the first steps cross bounds, and may raise the merit this much before they lower it.
OVERSHOOT = 1e4


class FirstOrderRate:
    """The least error and the work so far, at each check of a first-order stage."""

    def __init__(self, batch: int, check_work: float) -> None:
        self._batch, self._check_work = batch, check_work
        self._errors: list[float] = []
        self._works: list[float] = []
        self.spent = 0.0

    def add(self, error: float, step_work: float) -> None:
        self._errors.append(min(error, self._errors[-1]) if self._errors else error)
        self.spent = step_work + len(self._errors) * self._check_work
        self._works.append(self.spent)

    def work_to_go(self) -> float:
        """Predict the work still needed, at the rate seen over the later half of the run."""
        errors, works = self._errors, self._works
        middle = min(bisect_left(works, self.spent / 2), len(works) - 2)
        if middle < 0 or not 0 < errors[-1] < errors[middle] < math.inf:
            return math.inf
        rate = math.log(errors[middle] / errors[-1])
        return math.log(max(errors[-1], 1)) / rate * (self.spent - works[middle])

    def has_stalled(self, patience: int, after_newton: bool = False) -> bool:
        """Whether the later half of the run, and at least so many iterations, gained little."""
        errors = self._errors
        back = max(patience // self._batch, len(errors) // 2)
        share = LEAST_FALL_AFTER_NEWTON if after_newton else LEAST_FALL
        return len(errors) > back and errors[-1] > share * errors[-1 - back]


class InteriorPointProgress:
    """The step lengths of an interior-point stage, and the least of each shortfall.

    A stage that `is_hasty` ends at once if its start is poor, or if it `crawls`: that is how the
    path behaves when the problem has no interior point.
    """

    def __init__(self, homogeneous: bool, is_hasty: bool = False) -> None:
        self._is_hasty, self.crawls, self._was_refused = is_hasty, False, False
        self._findings: list[Finding] = []
        self._homogeneous, self._idle_steps, self._diverging_steps = homogeneous, 0, 0
        self._lengths: list[float] = []
        self._records: dict[int, float] = {}

    def goes_on(self, finding: Finding, length: float) -> bool:
        """Take a step's finding and length, and say whether another step is worthwhile."""
        lengths = self._lengths
        lengths.append(length)
        if finding.is_refused and not self._was_refused:  # The error is now a computed one.
            self._records, self._was_refused = {}, True
        self._diverging_steps += finding.y_diverges
        if self._diverging_steps == DIVERGING_STEPS and not self._homogeneous:
            return False
        if self._is_hasty and self._should_yield(finding):
            return False
        if self._is_idle(finding) or self._has_short_steps():
            return False
        return len(lengths) < MOST_STEPS

    def _should_yield(self, finding: Finding) -> bool:
        self._findings.append(finding)
        if len(self._findings) > CRAWL_STEPS and finding.error < CRAWL_ERROR:
            earlier = self._findings[-1 - CRAWL_STEPS]
            gain = NEW_START / CRAWL_STEPS * math.log(earlier.error / finding.error)
            grows = finding.size > CRAWL_GROWTH * earlier.size
            self.crawls = grows and gain < math.log(finding.error)
        is_poor = not self._homogeneous and self._lengths[0] < SHORT_FIRST
        return self.crawls or is_poor

    def _has_short_steps(self) -> bool:
        last = self._lengths[-SHORT_COUNT:]
        return not self._homogeneous and len(last) == SHORT_COUNT and sum(last) < SHORT_TOTAL

    def _is_idle(self, finding: Finding) -> bool:
        if len(self._lengths) < PATIENCE:  # Most runs end by then.
            return False
        self._idle_steps += 1
        for k, shortfall in enumerate(finding.shortfalls):
            if shortfall < self._records.get(k, math.inf) / 2:
                self._records[k], self._idle_steps = shortfall, 0
        return self._idle_steps > PATIENCE


def polish_converges(merits: list[float], may_overshoot: bool) -> bool:
    """Whether a polish's merit, after its first two steps, halves in every two."""
    at_first = OVERSHOOT * merits[0] if may_overshoot else merits[0]
    return merits[-1] < (at_first if len(merits) <= 3 else merits[-3] / 2)
