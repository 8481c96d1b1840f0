# cython: cdivision=True
"""Multiple centrality correctors, after Gondzio (1996), weighted as by Colombo and Gondzio (2008).

A step is cut short by the few products sᵢyᵢ that stray far from the others. A corrector looks at a
longer step, and solves with the same factor for the change that draws those products back.
"""

from cvxpy_lagrange.linalg.long_vectors cimport axpy, mix

cdef int MOST_CORRECTORS = 4
# A corrector looks at a step of this multiple of the present length, and this much longer still.
cdef double AIM_FACTOR = 2, AIM_INCREASE = 0.3
# The band for the products, in multiples of the step's target.
cdef double LOWEST_PRODUCT = 0.5, HIGHEST_PRODUCT = 3
# It is expected to gain this share of what the last one gained, or the first of AIM_INCREASE.
cdef double EXPECTED_SHARE = 0.7
cdef double LEAST_GAIN = 0.03
# It is tried whole, and then at half its weight.
cdef int WEIGHTS = 2
# It needs no refinement if the step's own solve was within this share of its bound without any.
cdef double EXACT_ENOUGH = 0.1


cdef inline double mean_length(Lengths room) noexcept nogil:
    return (min(room.primal, 1) + min(room.dual, 1)) / 2


cdef class Correctors:
    """Lengthens steps from `point`, up to `limit`. One corrector costs `work_share` of a step."""

    def __init__(
        self, KKTSystem system, Iterate point, bint separate_lengths, double limit,
        double work_share,
    ):
        self._memory, self._system, self._point = Arena(), system, point
        self._separate_lengths, self._limit, self._work_share = separate_lengths, limit, work_share
        self._change = system.new_direction(self._memory)
        self._c = self._memory.scratch(3 * <Py_ssize_t>point.m)
        self._trial = Direction(NULL, self._c + point.m, self._c + 2 * <Py_ssize_t>point.m)

    cdef int _find_change(self, Direction d, Lengths room, double target) except -1 nogil:
        cdef Py_ssize_t m = self._point.m
        cdef double* s = self._point._s
        cdef double* y = self._point._y
        mix(m, 1, s, min(AIM_FACTOR * room.primal + AIM_INCREASE, 1), d.s, self._trial.s)
        mix(m, 1, y, min(AIM_FACTOR * room.dual + AIM_INCREASE, 1), d.y, self._trial.y)
        cdef double low = LOWEST_PRODUCT * target, high = HIGHEST_PRODUCT * target
        self._system.cone.recentre(s, y, self._trial.s, self._trial.y, low, high, self._c)
        self._system.direction(0, self._point.dual, self._point.primal, self._c, self._change)
        return 0

    cdef int _add_change(self, Direction d, Lengths* room) except -1 nogil:
        """Add to each side of d the weight of the change that lets it go furthest, or none."""
        cdef Py_ssize_t n = self._point.n, m = self._point.m
        cdef Lengths found
        cdef double weight = 1, primal_weight = 0, dual_weight = 0
        for _ in range(WEIGHTS):
            mix(m, 1, d.s, weight, self._change.s, self._trial.s)
            mix(m, 1, d.y, weight, self._change.y, self._trial.y)
            find_room(
                self._system.cone, self._point, self._trial, self._limit, self._separate_lengths,
                &found,
            )
            if found.primal > room.primal:
                room.primal, primal_weight = found.primal, weight
            if found.dual > room.dual:
                room.dual, dual_weight = found.dual, weight
            weight /= 2
        axpy(n, primal_weight, self._change.x, d.x)
        axpy(m, primal_weight, self._change.s, d.s)
        axpy(m, dual_weight, self._change.y, d.y)
        return 0

    cdef int lengthen(self, Direction d, Lengths* room, double target) except -1 nogil:
        """Correct d, the system's last solution, while that is expected to gain more than it costs.

        `room` is how far s and y can go along d, and is kept current.
        """
        cdef double length, gain = AIM_INCREASE, allowed_miss = max(self._system.miss, 1)
        cdef double first_miss = max(
            self._system.first_top / self._system.top,
            self._system.first_bottom / self._system.bottom,
        )
        if first_miss < EXACT_ENOUGH:
            self._system.steps = 0
        for _ in range(MOST_CORRECTORS):
            length = mean_length(room[0])
            if not EXPECTED_SHARE * min(gain, 1 - length) > self._work_share * length:
                break
            self._find_change(d, room[0], target)
            if not self._system.miss <= allowed_miss:
                break
            self._add_change(d, room)
            gain = mean_length(room[0]) - length
            if gain < LEAST_GAIN:
                break
        return 0
