# cython: cdivision=True
"""Harris's ratio test for the multipliers, with bound flipping."""

cimport cython
from libc.math cimport INFINITY, fabs

from cvxpy_lagrange.simplex.basis cimport dual_tolerance, row_in
from cvxpy_lagrange.simplex.row_set cimport PINNED, Row

# A rate under this share of the largest is no pivot.
cdef double LEAST_RATE = 1e-10
# A multiplier that has used up its tolerance may still move by this share of it.
cdef double LEAST_ROOM = 0.01
cdef int FEW_POINTS = 100


@cython.final
cdef class RatioTest:
    """Finds the `length` of a step. The first `passed` of the `points` are rows to flip."""

    def __init__(self, Basis basis):
        self._memory, self._basis = Arena(), basis
        self.points = <Breakpoint*>self._memory.take(basis.n + 1, sizeof(Breakpoint))

    cdef int _collect(self, Scattered* rates, int sign) noexcept nogil:
        cdef int k, place, count = 0
        cdef double rate, least = LEAST_RATE * rates.largest
        cdef Row* row
        for k in range(rates.count):
            place = rates.index[k]
            row, rate = row_in(self._basis, place), sign * rates.value[place]
            if row.side == PINNED:
                self.points[count] = Breakpoint(0, fabs(rate), INFINITY, place)
            else:
                self.points[count] = Breakpoint(
                    row.side * row.y, row.side * rate,
                    INFINITY if row.is_artificial else row.high - row.low, place,
                )
            count += (self.points[count].rate > least) & (row.low < row.high)
        self._basis.rows.work += 5 * rates.count
        return count

    cdef int _narrow(self, int count, double* excess) noexcept nogil:
        """Pass or drop half of many points at a time, as in quickselect. Return the new count."""
        cdef int k, end
        cdef double ratio, used
        cdef Breakpoint* points = self.points
        while count - self.passed > FEW_POINTS:
            k = (self.passed + count) // 2
            ratio, end, used = max(points[k].room, 0) / points[k].rate, self.passed, 0
            ratio += dual_tolerance() / points[k].rate
            for k in range(self.passed, count):
                if points[k].room <= ratio * points[k].rate:
                    points[k], points[end] = points[end], points[k]
                    used, end = used + points[end].rate * points[end].range, end + 1
            if end == count or end == self.passed:
                break
            if used < excess[0]:
                self.passed, excess[0] = end, excess[0] - used
            else:
                count = end
        return count

    cdef int blocking(
        self, Scattered* rates, int sign, double excess, double longest
    ) noexcept nogil:
        """Return the place whose multiplier ends a step of y -= sign·rates, or -1 if none does.

        A row may go to its other limit instead, as long as some of the `excess` is left by that.
        """
        cdef int k, end, best, count = self._collect(rates, sign)
        cdef double ratio, room, used
        cdef Breakpoint* points = self.points
        self.passed, self.length = 0, longest
        count = self._narrow(count, &excess) if excess > 0 else count
        while self.passed < count:
            ratio = INFINITY
            for k in range(self.passed, count):
                room = max(points[k].room + dual_tolerance(), LEAST_ROOM * dual_tolerance())
                if room < ratio * points[k].rate:
                    ratio = room / points[k].rate
            if not ratio < longest:
                break
            end, best, used = self.passed, self.passed, 0
            for k in range(self.passed, count):
                if points[k].room <= ratio * points[k].rate * (1 + 1e-15):
                    points[k], points[end] = points[end], points[k]
                    used += points[end].rate * points[end].range
                    best = end if points[end].rate > points[best].rate else best
                    end += 1
            if not used < excess or end == self.passed:
                self.length = max(points[best].room, 0) / points[best].rate
                return points[best].place
            self.passed, excess = end, excess - used
        return -1
