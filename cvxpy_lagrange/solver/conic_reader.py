"""The first-order stage's view of a conic problem."""

from __future__ import annotations

from cvxpy_lagrange.core.restarts import Start
from cvxpy_lagrange.solver.criteria import ConicCriteria
from cvxpy_lagrange.termination.residuals import Residuals
from cvxpy_lagrange.translator.form import BlockForm


class ConicReader:
    """Reads (x, s, y) from the blocks. The paper's multiplier is -y."""

    def __init__(self, form: BlockForm, criteria: ConicCriteria) -> None:
        self._form, self._criteria, self._barred = form, criteria, criteria.new_iterate()
        self._last: Residuals | None = None
        self._iterates = [block.x for block in form.iteration.blocks]
        self._bars = [block.x_bar for block in form.iteration.blocks]

    def read(self, long_runs: bool) -> list[Residuals]:
        """Return the last iterate and, in a long run, the barred point."""
        form, iteration = self._form, self._form.iteration
        if not long_runs:
            self._barred.load(*form.point(self._iterates, iteration.dual))
            return [self._barred]
        self._last = last = self._last or self._criteria.new_iterate()
        project_y = not form.cone_is_last
        dual = iteration.dual_mean if form.method.restart else iteration.dual
        last.load(*form.point(self._iterates, dual), False, project_y)
        self._barred.load(*form.point(self._bars, iteration.dual), True, project_y)
        return [last, self._barred]

    def start_at(self, iterate: Residuals) -> Start:
        return self._form.start_at(iterate.point())
