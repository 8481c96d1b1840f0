"""The acceptance test. Nothing is called optimal unless it has passed this.

A point whose residuals pass on the scaled problem is made into an answer to the user's. Its rows
and columns must then hold on the user's data, and the objective's error must be within the
tolerance. No scaling alters that error, so the scaled problem's factor serves to compute it.
"""

from libc.math cimport INFINITY

from cvxpy_lagrange.linalg.arrays cimport doubles, range_of, record
from cvxpy_lagrange.linalg.sparse cimport Matrix

from dataclasses import replace

from cvxpy_lagrange.model.outcome import INACCURATE, Ending
from cvxpy_lagrange.model.problem import Point
from cvxpy_lagrange.termination.domains import enter_domains
from cvxpy_lagrange.termination.snapping import active_multipliers, active_slacks, snap

# Where Newton's system has no factor yet, the test may make one for this much work, and for this
# share of the solve's if most rows are differences: linear, and of up to so many entries.
cdef double FACTOR_WORK = 6e4, FACTOR_SHARE = 0.3
cdef int LONGEST_DIFFERENCE = 16
# Otherwise its Krylov steps may take this much, and this share.
cdef double KRYLOV_WORK = 1e5, KRYLOV_SHARE = 0.04
# A solve's work includes its set-up: so much for each row or column, and for each entry.
cdef double SET_UP_ROW = 400, SET_UP_ENTRY = 30
# Where the error is uncertain, a more precise factor may take this much work, or so many steps'.
cdef double PRECISE_WORK = 3e5, PRECISE_STEPS = 4
cdef int MOST_REVISIONS = 2
# Where Newton's method is allowed, finishing an LP or a QP may make one for this share.
cdef double FINISH_SHARE = 2


cdef double set_up_work(problem) except -1:
    cdef Matrix P = problem.P, A = problem.A
    return SET_UP_ROW * (<double>A.rows + A.cols) + SET_UP_ENTRY * (<double>A.nnz + P.nnz)


cdef double share_of_differences(problem) except -1:
    """Return the share of the rows that could form a chain, or 1 if that is half of them.

    Only a factor shows how far x is from meeting a long chain of rows.
    """
    cdef Matrix A = problem.A
    cdef int i, count = 0
    for i in range(<int>problem.cones.flat_rows):
        count += 1 < A.start[i + 1] - A.start[i] <= LONGEST_DIFFERENCE
    return min(2.0 * count / max(A.rows, 1), 1)


cdef class Acceptance:
    """Tests assessed points of a workspace's reduced problem. Errors are in units of the tolerance.

    `answer` is the last that passed, as the user gets it. `doubt` is why the last test failed, or
    DIVERGING after a pass that only a check for weak infeasibility can confirm.

    It `is_exact` if its variables are on their bounds and its idle rows have no multiplier. An LP's
    or a QP's must also be right to rounding.
    """

    def __init__(self, workspace, row_share, bint is_auxiliary):
        self._workspace, self._stack = workspace, workspace.stack
        self._settings, self._row_share = workspace.settings, row_share
        cones = workspace.reduced.cones
        # A method that the user names gives its own answer.
        self._may_finish = cones.rows == cones.flat_rows and self._settings.presolve
        self._may_finish &= not is_auxiliary

    cdef Answer _new_answer(self):
        given = self._stack.given
        if range_of(len(given.b), doubles(given.b, len(given.b)))[1] == INFINITY:
            given = replace(given, b=given.b.clip(max=1e300))
        return Answer(given, self._workspace.cone, self._settings, self._row_share)

    cpdef Answer as_given(self, point):
        """Return a point of the reduced problem as one of the user's."""
        own = self._new_answer()
        own.load(*self._stack.undo(point))
        return own

    cdef double test(self, Residuals iterate, system, double work, bint is_interior) except -1:
        """Return the error of a point whose residuals pass, or of the exact one that it leads to.

        `system` is Newton's, if it has been factored near the point. `work` is the solve's.
        """
        if not self._may_finish:
            return self._error(iterate, system, work, is_interior)
        cdef Finish finish = Finish(iterate, self._workspace.iterate("finished", self._row_share))
        cdef bint has_answer = self.answer is not None
        cdef double error, exact_error = INFINITY
        if finish.is_exact_already():
            return self._exact_error(iterate, system, work)
        if system is None:
            exact_error = self._by_own_factor(finish, self._finishing_system(work))
        elif finish.solve(system, False):
            exact_error = self._exact_error(finish.point, system, work)
        if exact_error <= 1 or has_answer:  # Then only an exact point is worth more.
            return exact_error
        error = self._error(iterate, system, work, is_interior)
        # That has had its use of the factor. An LP gains more from further steps along the path.
        if error <= 1 and system is not None and (iterate.P.nnz or not is_interior):
            error = min(error, self._by_own_factor(finish, system))
        return error

    cdef _finishing_system(self, double work):
        cdef double share = FINISH_SHARE if self._workspace.kkt else self._factor_share()
        work += set_up_work(self._stack.given)
        return self._workspace.affordable_system(FACTOR_WORK + share * work)

    cdef double _factor_share(self) except -1:
        return FACTOR_SHARE * share_of_differences(self._stack.reduced)

    cdef double _by_own_factor(self, Finish finish, system) except -1:
        """Return the error of the exact point that the guess or its revisions give, if any does."""
        while system is not None:
            finish.factor(system)
            if finish.solve(system, True):
                return self._exact_error(finish.point, system, 0)
            if not finish.revise():
                break
        return INFINITY

    cdef double _exact_error(self, Residuals iterate, system, double work) except -1:
        doubt = self.doubt
        cdef double error = self._error(iterate, system, work, False)
        if error > 1 and self.answer is not None:
            self.doubt = doubt
        self.is_exact = error <= 1 and self._is_on_bounds
        return error

    cdef double _error(self, Residuals iterate, system, double work, bint is_interior) except -1:
        cdef Correction correction = Correction(iterate)
        cdef double computed = self._computed_error(correction, system, work, is_interior)
        cdef double error = max(iterate.error, iterate.objective_error + computed)
        if error > 1:
            self.doubt = Ending.ILL_CONDITIONED
            # An uncertain error is only a lower bound, and shows no point to be nearly right.
            return error * (INACCURATE if correction.is_uncertain and not is_interior else 1)
        cdef double own = self._make_answer(iterate, computed, BOTH)
        self._is_on_bounds = own <= 1
        self.is_exact = self._is_on_bounds and iterate._flat_rows < iterate.m
        if own > 1 and iterate.complementarity:
            own = self._make_answer(iterate, computed, VARIABLES)
        if own > 1:
            own = self._make_answer(iterate, computed, NOTHING)
        if own > 1:
            self.doubt = Ending.ROUNDED
        else:
            self.doubt = Ending.DIVERGING if correction.diverges(self.diverging_passes) else None
            self.diverging_passes += self.doubt is not None
        return max(error, own)

    def error_of(self, Residuals iterate, double work):
        """Return the error of a point whose residuals do not pass."""
        system = self._workspace.affordable_system(work)
        cdef Correction correction = Correction(iterate)
        if system is not None and not correction.factor(system, False):
            system = None
        cdef double computed = self._computed_error(correction, system, 0, False)
        return max(iterate.error, iterate.objective_error + computed)

    def corrected(self, Residuals iterate, double work):
        """Return Newton's correction of a point; None if a factor needs more than that work."""
        cdef Correction correction = Correction(iterate)
        system = self._workspace.affordable_system(FACTOR_WORK + work)
        if system is None:
            return None
        cdef bint precise = self._workspace.analysis().affords_precision()
        system = self._workspace.analysis().precise_system() if precise else system
        if not correction.factor(system, precise):
            return None
        correction.ignore_rounding()
        correction.solve(system)
        return correction.corrected() if correction.error < INFINITY else None

    cdef double _computed_error(
        self, Correction correction, system, double work, bint is_interior
    ) except -1:
        """Return the error that Newton's correction shows, by the best means that is affordable."""
        if not correction.is_needed():
            return 0
        workspace = self._workspace
        if system is None:
            work += set_up_work(self._stack.given)
            system = workspace.affordable_system(FACTOR_WORK + self._factor_share() * work)
            if system is None or not correction.factor(system, False):
                work = KRYLOV_WORK + KRYLOV_SHARE * work
                correction.solve_for_columns(*workspace.form.solver_of_columns(), work)
                return correction.error
        correction.solve(system)
        cdef double first = correction.error
        # With PSD cones a new factor costs a whole step, and an interior point's W is sound.
        for _ in range(0 if is_interior and workspace.analysis().form else MOST_REVISIONS):
            if not (correction.error <= 1 and correction.revises_active_rows()):
                break
            if correction.factor(system, False):
                correction.solve(system)
        if is_interior and correction.error > 1 >= first and correction.releases_rows():
            return first
        if correction.error <= 1 and correction.is_uncertain:
            if workspace.analysis().affords_precision(PRECISE_WORK, PRECISE_STEPS):
                system = workspace.analysis().precise_system()
                if correction.factor(system, True):
                    correction.solve(system)
        return correction.error

    cdef double _make_answer(self, Residuals iterate, double computed, Snapped snaps) except -1:
        """Return the error of the point as the user would get it, and keep that if it passes.

        It is moved into the cones' domains, and onto its bounds and kinks as far as it `snaps`.
        """
        stack, given, reduced = self._stack, self._stack.given, self._stack.reduced
        s = active_slacks(reduced.cones, iterate.s, iterate.y) if snaps else iterate.s
        duals = iterate.y
        if snaps == BOTH and iterate.complementarity:
            duals = active_multipliers(reduced.cones, s, duals)
        x, s, y = stack.undo(record(Point, (iterate.x, s, duals)))
        cdef bint has_moved = (snaps and snap(given, x, s)) | (duals is not iterate.y)
        if iterate._flat_rows < iterate.m:
            has_moved |= enter_domains(given, x, s)
        cdef Answer own = self._new_answer()
        own.load(x, s, y)
        own.take_best_slacks()
        cdef Residuals moved
        cdef double error = 0
        if has_moved:  # Only the scaled problem knows the units of small data.
            moved = Residuals(reduced, iterate._cone, self._settings, self._row_share)
            moved.load(*stack.apply(own.point())[:2], duals)
            moved.take_best_slacks()
            error = max(moved.assess_like(iterate), moved.objective_error + computed)
        if error <= 1:
            error = max(error, own.check(iterate._given_cost_unit / <double>reduced.units.cost))
        if error <= 1:
            self.answer = own
        return error
