"""One search for the best integer point of a problem, with its limits and its reports."""

from __future__ import annotations

import math
from collections.abc import Iterable
from time import perf_counter

from cvxpy_lagrange.core.progress import Observer, SearchProgress
from cvxpy_lagrange.integer.candidates import Candidates, SolveContinuous
from cvxpy_lagrange.integer.conic import ConicRelaxation, Unbounded
from cvxpy_lagrange.integer.formulation import formulate
from cvxpy_lagrange.integer.incumbent import Incumbent
from cvxpy_lagrange.integer.node_loop import NodeLoop
from cvxpy_lagrange.integer.objective import Objective
from cvxpy_lagrange.integer.presolve import Infeasible
from cvxpy_lagrange.linalg.deadline import Deadline, OutOfTime
from cvxpy_lagrange.linalg.types import Indices, Vector
from cvxpy_lagrange.model.outcome import SearchEnding
from cvxpy_lagrange.model.problem import ConicProblem
from cvxpy_lagrange.model.settings import Settings

# No gap under this share of the value is asked for, since bounds are rounded too.
LEAST_GAP = 1e-9
# The search gives up after so many branchings on unbounded variables, if neither side moves.
MOST_IDLE_BRANCHINGS = 50_000


class Stop(Exception):
    """Ends the search, with the ending as its argument."""


class Search:
    """Values and bounds are the user's, without the objective's constant."""

    def __init__(
        self,
        problem: ConicProblem,
        integers: Indices,
        settings: Settings,
        solve: SolveContinuous,
        deadline: Deadline,
    ) -> None:
        self._problem, self._integers, self._settings = problem, integers, settings
        self._deadline, self._objective = deadline, Objective(unit=0.0)
        self.candidates = Candidates(problem, integers, solve, deadline)
        self._loop: NodeLoop | None = None
        self._conic: ConicRelaxation | None = None
        self._is_empty, self._last_change = False, (0, -math.inf, math.inf)
        self.setup_time = 0.0

    def run(self, starts: Iterable[Vector], observer: Observer, began: float) -> SearchEnding:
        """Search from these values of the integers. `began` is when the solve did."""
        self._observer, self._began = observer, began
        try:
            for values in starts:
                self.candidates.value_at(values)
            is_done = self._set_up().run(self._settings.max_nodes or 2**62, self._report)
            ending = SearchEnding.UNDECIDED if is_done else SearchEnding.NODES
        except Infeasible:
            self._is_empty, ending = True, SearchEnding.UNDECIDED
        except Unbounded:
            return SearchEnding.RELAXATION_UNBOUNDED
        except OutOfTime:
            ending = SearchEnding.TIME
        except Stop as stop:
            ending = stop.args[0]
        if observer.step and ending is not SearchEnding.CALLBACK:
            observer.step(self._progress())
        if self.candidates.best:
            return SearchEnding.OPTIMAL if self.value - self.bound <= self._allowed() else ending
        return SearchEnding.INFEASIBLE if self.bound == math.inf else ending

    def _set_up(self) -> NodeLoop:
        began = perf_counter()
        formulation = formulate(self._problem, self._integers, self._deadline)
        self._model, self._objective = formulation.model, formulation.objective
        if self._observer.note:
            self._observer.note(f"problem: {self._problem}; {self._integers.size:,} integer")
            self._observer.note(f"presolve: {formulation}")
        incumbent = Incumbent(self._model.q.size, self._evaluate, self._cutoff())
        self._conic = ConicRelaxation(self._model, self._settings, self._deadline)
        self._loop = NodeLoop(formulation, incumbent, self._conic, self._deadline)
        self.setup_time = perf_counter() - began
        return self._loop

    @property
    def value(self) -> float:
        return self.candidates.best.value if self.candidates.best else math.inf

    @property
    def bound(self) -> float:
        if self._loop is None:
            return self.value if self._is_empty else -math.inf
        return min(self._objective.of_bound(self._loop.bound), self.value)

    @property
    def nodes(self) -> int:
        return self._loop.nodes if self._loop else 0

    @property
    def iterations(self) -> int:
        """The simplex method's steps, and the engine's iterations."""
        own = self._loop.steps + self._conic.iterations if self._loop and self._conic else 0
        return own + self.candidates.iterations

    def _allowed(self) -> float:
        """Return the gap that may be left beside the best solution."""
        size, settings = abs(self.value + self._problem.constant), self._settings
        absolute = settings.eps_abs * min(self._objective.typical, 1)
        return max(max(settings.mip_gap, LEAST_GAP) * size, absolute)

    def _cutoff(self) -> float:
        if not self.candidates.best:
            return math.inf
        # Slightly within the gap, lest rounding leave the bound outside it.
        return self._objective.cutoff(self.value - 0.999 * self._allowed())

    def _evaluate(self, x: Vector) -> tuple[float, float]:
        value = self.candidates.value_at(self._model.integer_values(x))
        return self._objective.of_value(value), self._cutoff()

    def _report(self) -> None:
        assert self._loop is not None
        if self._observer.step and self._observer.step(self._progress()):
            raise Stop(SearchEnding.CALLBACK)
        if self.iterations >= (self._settings.max_iter or math.inf):
            raise Stop(SearchEnding.ITERATIONS)
        count, (since, bound, value) = self._loop.unbounded_branchings, self._last_change
        if self.value < value or self.bound > bound + 1e-6 * abs(self.bound):
            self._last_change = count, self.bound, self.value
        elif count > since + MOST_IDLE_BRANCHINGS:
            raise Stop(SearchEnding.ENDLESS)

    def _progress(self) -> SearchProgress:
        best, gap = self.candidates.best, self.value - self.bound
        primal, dual, _ = best.residuals if best else (math.nan,) * 3
        gap, error = (gap, gap / (self._allowed() or 1e-300)) if best else (math.inf, math.inf)
        progress = SearchProgress(
            self.nodes, "search", self.value, primal, dual, gap, error, False,
            perf_counter() - self._began, best and [best.x.copy()],
        )  # fmt: skip
        progress.bound = self.bound
        return progress
