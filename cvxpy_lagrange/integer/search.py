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

# With open nodes of this size the search goes depth first, which opens no more.
MOST_BYTES = 2**27
# The simplex method gives way to the engine once it is behind by this much work.
SIMPLEX_CREDIT = 5e7
# No gap under this share of the value is asked for, since bounds are rounded too.
LEAST_GAP = 1e-9
# The search gives up after so many branchings far out on unbounded variables, in which
# neither the incumbent nor the bound improves.
MOST_IDLE_BRANCHINGS = 3000


class Stop(Exception):
    """Ends the search, with the ending as its argument."""


class FarOrigin(Exception):
    """The objective cancels so much that the search must start again from a nearer origin."""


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
        self._earlier = 0, 0, -math.inf  # the nodes, iterations and bound before a new origin
        self._is_centred = False
        self._is_empty, self._last_change = False, (0, -math.inf, math.inf)
        self.setup_time = 0.0

    def run(self, starts: Iterable[Vector], observer: Observer, began: float) -> SearchEnding:
        """Search from these values of the integers. `began` is when the solve did."""
        self._observer, self._began = observer, began
        try:
            for values in starts:
                self.candidates.value_at(values)
            try:
                ending = self._search()
            except FarOrigin:
                self._is_centred = True
                ending = self._search()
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

    def _search(self) -> SearchEnding:
        """Set up and search. Return the ending that holds unless the gap is closed."""
        began, best = perf_counter(), self.candidates.best
        origin = best.x if best and self._is_centred else None
        self._earlier = self.nodes, self.iterations - self.candidates.iterations, self.bound
        self._loop = None
        formulation = formulate(self._problem, self._integers, self._deadline, origin)
        self._model, self._objective = formulation.model, formulation.objective
        if note := self._observer.note:
            note(f"problem: {self._problem}; {self._integers.size:,} integer")
            note(f"presolve{', from the incumbent as origin' * self._is_centred}: {formulation}")
        incumbent = Incumbent(self._model.q.size, self._evaluate, self._cutoff())
        self._conic = ConicRelaxation(self._model, self._settings, self._deadline)
        self._loop = loop = NodeLoop(
            formulation, incumbent, self._conic, self._deadline, MOST_BYTES, SIMPLEX_CREDIT
        )
        self.setup_time += perf_counter() - began
        is_done = loop.run((self._settings.max_nodes or 2**62) - self.nodes, self._report)
        return SearchEnding.UNDECIDED if is_done else SearchEnding.NODES

    @property
    def value(self) -> float:
        return self.candidates.best.value if self.candidates.best else math.inf

    @property
    def bound(self) -> float:
        own = self._objective.of_bound(self._loop.bound) if self._loop else -math.inf
        return self.value if self._is_empty else min(max(own, self._earlier[2]), self.value)

    @property
    def nodes(self) -> int:
        return self._earlier[0] + (self._loop.nodes if self._loop else 0)

    @property
    def iterations(self) -> int:
        """The simplex method's steps, and the engine's iterations."""
        own = self._loop.steps + self._conic.iterations if self._loop else 0
        return self._earlier[1] + own + self.candidates.iterations

    def _allowed(self) -> float:
        """Return the gap that may be left beside the best solution."""
        size, settings = abs(self.value + self._problem.constant), self._settings
        absolute = settings.eps_abs * min(self._objective.typical, 1)
        return max(max(settings.mip_gap, LEAST_GAP) * size, absolute)

    def _cutoff(self) -> float:
        if not self.candidates.best:
            return math.inf
        size = max(abs(self.value + self._problem.constant), self._allowed())
        if not self._is_centred and self._objective.cancels_at(self.value, size):
            raise FarOrigin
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
        count, (since, bound, value) = self._loop.far_branchings, self._last_change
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
        size = abs(self.value + self._problem.constant) if best else 1
        progress.bound = self.bound
        progress.relative_gap = gap and (gap / size if size else math.inf)
        return progress
