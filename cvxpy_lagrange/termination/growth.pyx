"""Whether an interior-point iterate that passes the stopping test has settled.

Growing multipliers mean that tiny residuals hide a large error in the objective. A growing x can
mean that the problem is weakly infeasible.
"""

from libc.math cimport INFINITY

from cvxpy_lagrange.model.outcome import Ending

# A point that grows by this share in a step has not settled.
cdef double GROWTH = 0.02
# A step this long is nearly whole, and y's growth in it is a move to its limit.
cdef double WHOLE_STEP = 0.9
# A passing point is followed for at most so many steps while x grows, or while y does.
cdef int MOST_STEPS_OF_X = 8, MOST_STEPS_OF_Y = 24
# An error this far under the tolerance is accepted however y grows.
cdef double SAFE_ERROR = 1e-3
# A pass is withdrawn if the test fails again with y this many times as large.
cdef double REFUTING_GROWTH = 2
# Under this share of y's size, the proximal term alone can take up a primal residual.
cdef double PROXIMAL_SHARE = 1e-7


cdef class Step:
    """An interior-point step, and the largest entries of the point that it left."""

    cdef bint shows_feasibility(self) noexcept:
        return self.had_primal_room and self.primal_residual > PROXIMAL_SHARE * self.y_size


cdef class GrowthTest:
    """Follows the sizes of x and y over one run of interior-point steps."""

    def __cinit__(self):
        self._y_size_at_pass = INFINITY

    cdef void observe(self, Step step, double x_size, double y_size, bint may_be_weak) noexcept:
        """Take a step and the sizes after it. x's growth counts only if `may_be_weak`."""
        # Once the residual is tiny the proximal terms slow x's growth, but that does not end it.
        cdef double factor = 1 if self.x_grows and self._passes else 1 + GROWTH * step.length
        self.x_grows = may_be_weak and x_size > factor * max(step.x_size, 1)
        self.y_grows = y_size > (1 + GROWTH) * step.y_size and step.length < WHOLE_STEP
        self._y_size = y_size

    cdef bint accepts(self, double error) noexcept:
        """Count a pass, and say whether the point has settled or been followed long enough."""
        self._passes += 1
        self._y_size_at_pass = min(self._y_size_at_pass, self._y_size)
        if self.x_grows:
            return self._passes > MOST_STEPS_OF_X
        return not self.y_grows or error < SAFE_ERROR or self._passes > MOST_STEPS_OF_Y

    cdef bint withdraws(self) noexcept:
        """Count a failed test, and say whether that refutes the earlier passes."""
        cdef bint refuted = self._y_size > REFUTING_GROWTH * self._y_size_at_pass
        if refuted:
            self._passes, self._y_size_at_pass = 0, INFINITY
        return refuted

    cdef object ending(self):
        """Return what the passes so far amount to; None if there are none."""
        if not self._passes:
            return None
        return Ending.DIVERGING if self.x_grows else Ending.OPTIMAL
