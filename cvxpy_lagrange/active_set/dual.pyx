# cython: cdivision=True
"""The dual active-set method of Goldfarb and Idnani, as a correction of a point.

Every iterate solves the problem with only the working set's rows, so its objective is a lower bound
that rises. A step adds the most violated row, and drops those whose multipliers reach zero.

It solves for the change of x and y from the point's residuals. So a second round is iterative
refinement, and where the space has a proximal term it is also the next proximal step.
"""

from libc.math cimport INFINITY, fabs, sqrt

from cvxpy_lagrange.active_set.working_set cimport is_involved
from cvxpy_lagrange.linalg.sparse cimport length_of
from cvxpy_lagrange.linalg.vectors cimport axpy, clear, copy, dot

# A guessed row is held only if the others leave this share of its length.
cdef double CLEARLY_INDEPENDENT = 1e-6
# A row is met within this share of its size. One that depends on the held rows adds up their
# rounding, and gets that share.
cdef double ROUNDING = 1e-15, DEPENDENT_ROUNDING = 3e-12
# A violation of this share of x's norm is no rounding, which spares finding the row's terms.
cdef double CLEAR = 1e-7


cdef inline double limit_of(QPPoint point, int row, int side) noexcept nogil:
    return point.high[row] if side > 0 else point.low[row]


cdef inline bint is_equality(QPPoint point, int row) noexcept nogil:
    return point.low[row] == point.high[row]


cdef class DualActiveSet:
    """A round is `begin`, then `enforce` of the `most_violated` row until there is none, and `end`.

    In it the steps' squares add up to `gain`.
    """

    cdef int _set_up(self, QPPoint point, ReducedSpace space) except -1:
        cdef Py_ssize_t i, n = point.n, m = point.m, k = space.size
        self._memory, self.point, self.space, self.held = Arena(), point, space, WorkingSet()
        self.held._allocate(k, m - space.basis.count)
        self.side, self._weight = self._memory.ints(m), self._memory.doubles(3 * m + 2 * (n + k))
        self._allowance, self._dy = self._weight + m, self._weight + 2 * m
        self._y, self._dx = point.y, self._dy + m
        self._spare, self._v, self._misses = self._dx + n, self._dx + 2 * n, self._dx + 2 * n + k
        for i in range(space.basis.count):
            self.side[space.basis.rows[i]] = ELIMINATED
        point.A.magnitudes(point.units, self._weight)
        for i in range(m):  # about the inverse of the row's length
            self._weight[i] = sqrt(length_of(point.A, i) or 1) / (self._weight[i] or 1)
        return 0

    cdef void hold(self, const int* wanted) noexcept nogil:
        """Make the working set of the equalities, and of the rows with a side that has a limit."""
        cdef int i, place, kind
        for place in range(self.held.count - 1, -1, -1):
            i = self.held.rows[place]
            self.side[i] = UPPER if is_equality(self.point, i) else wanted[i]
            if not (self.side[i] and fabs(limit_of(self.point, i, self.side[i])) < INFINITY):
                self.side[i] = IDLE
                self.held.release(place)
        for kind in range(2):
            for i in range(self.point.m):
                place = wanted[i] if kind else is_equality(self.point, i)
                if place and not self.side[i] and self.held.count < self.held.capacity:
                    if fabs(limit_of(self.point, i, place)) < INFINITY:
                        if self._take_row(i) > CLEARLY_INDEPENDENT:
                            self.held.add(i)
                            self.side[i] = place

    cdef double _take_row(self, int row) noexcept nogil:
        """Split a row along the working set, and return the share of it that is left."""
        clear(self.point.n, self._spare)
        self.point.A.add_row(row, 1, self._spare)
        self.space.reduce(self._spare, self.held.remainder)
        return self.held.split(self.space.unit_length / self._weight[row])

    cdef void begin(self) noexcept nogil:
        """Take Newton's step on the working set, and drop the rows whose multipliers are wrong."""
        cdef int i, k, p, n = self.point.n, m = self.point.m
        cdef bint condenses = self.space.basis.count
        cdef double* dx = self._dx
        clear(2 * <Py_ssize_t>m + n, self._allowance)
        copy(n, self.point.gradient, self._spare)
        if condenses:
            for k in range(self.space.basis.count):
                i = self.space.basis.rows[k]
                self.point.Ax[i] = self.point.high[i] - self.point.Ax[i]
            self.space.basis.expand(self.point.Ax, dx)
            axpy(n, 1, dx, self.point.x)
            self.point.P.add_rows(dx, self._spare)
        self.space.reduce(self._spare, self.held.remainder)
        for k in range(self.held.count):
            i = self.held.rows[k]
            self._misses[k] = limit_of(self.point, i, self.side[i]) - self.point.Ax[i]
            for p in range(self.point.A.start[i], self.point.A.start[i + 1] if condenses else 0):
                self._misses[k] -= self.point.A.value[p] * dx[self.point.A.index[p]]
        self.held.solve(self._misses)
        self._travel, self.gain = Norms(0, 0), 0
        self.point.widen(dx if self.point.size.plain else self.point.x, &self._travel)
        self._move(1)
        self._release_rows()
        self._apply_step()

    cdef void _move(self, double length) noexcept nogil:
        """Offset that multiple of the working set's vector in the gradient."""
        cdef int i, k
        axpy(self.space.size, -length, self.held.remainder, self._v)
        for k in range(self.held.count):
            i = self.held.rows[k]
            self._y[i] -= length * self.held.shares[k]
            self._dy[i] -= length * self.held.shares[k]

    cdef void _release_rows(self) noexcept nogil:
        cdef int i, k, place = 0
        cdef double pull, worst
        while place >= 0:
            place, worst = -1, 0
            for k in range(self.held.count):
                i = self.held.rows[k]
                pull = self.side[i] * self._y[i] * self.held.lengths[k]
                if self.point.price.plain and self.point.is_negligible(i):
                    self._y[i] = 0
                elif pull < worst and not is_equality(self.point, i):
                    place, worst = k, pull
            if place >= 0:
                i, self.changes = self.held.rows[place], self.changes + 1
                self.held.release(place)
                self._move(-self._y[i])
                self._dy[i] -= self._y[i]
                self._y[i], self.side[i] = 0, IDLE

    cdef void _apply_step(self) noexcept nogil:
        """Move x by the step that has gathered in v."""
        self.gain += dot(self.space.size, self._v, self._v)
        self.space.extend(self._v, self._spare)
        axpy(self.point.n, 1, self._spare, self.point.x)
        axpy(self.point.n, 1, self._spare, self._dx)
        self.point.widen(self._spare, &self._travel)
        self.point.A.multiply(self.point.x, self.point.Ax)

    cdef double _excess(self, int row) noexcept nogil:
        cdef double value = self.point.Ax[row]
        return max(value - self.point.high[row], self.point.low[row] - value)

    cdef bint _is_violated(self, int row, double share) noexcept nogil:
        """Whether by more than that share of the terms of x and of this round's steps."""
        cdef double excess = self._excess(row)
        if excess * self._weight[row] > CLEAR * (self.point.size.scaled + self._travel.scaled):
            return True
        cdef double limit = limit_of(self.point, row, self.point.Ax[row] > self.point.high[row])
        cdef double size = self.point.row_size(row, limit) + self.point.row_terms(row, self._travel)
        return excess > share * size

    cdef int most_violated(self) noexcept nogil:
        """Return the row outside the set that is most violated for its length, or -1."""
        cdef int i, row = -1
        cdef double score, most = 0
        for i in range(self.point.m):
            score = self._excess(i) * self._weight[i]
            if score > most and not self.side[i] and self._excess(i) > self._allowance[i]:
                if self._is_violated(i, ROUNDING):
                    row, most = i, score
        return row

    cdef (int, double) _ratio_test(self, int sign, double length) noexcept nogil:
        """Return the place whose multiplier reaches zero within that length, or -1; and when."""
        cdef int i, k, blocking = -1
        cdef double rate, room
        for k in range(self.held.count):
            i = self.held.rows[k]
            rate = self.side[i] * sign * self.held.shares[k]
            room = max(self.side[i] * self._y[i], 0)
            if rate > 0 and room < length * rate:
                if is_involved(self.held, k) and not is_equality(self.point, i):
                    blocking, length = k, room / rate
        return blocking, length

    cdef bint enforce(self, int row) noexcept nogil:
        """Raise a row's multiplier until the row holds. If it cannot, y becomes the certificate."""
        cdef int blocking, sign = UPPER if self.point.Ax[row] > self.point.high[row] else LOWER
        self._take_row(row)
        cdef double length, excess = self._excess(row), fall = self.held.find_shares()
        if not (fall or self._is_violated(row, DEPENDENT_ROUNDING)):
            self._allowance[row] = 2 * excess
            return True
        while True:
            self.changes += 1
            blocking, length = self._ratio_test(sign, excess / fall if fall else INFINITY)
            if not length < INFINITY:
                self._write_certificate(row, sign)
                return False
            self._move(sign * length)
            self._y[row] += sign * length
            self._dy[row] += sign * length
            if blocking < 0:
                break
            excess -= length * fall
            self._y[self.held.rows[blocking]], self.side[self.held.rows[blocking]] = 0, IDLE
            fall = self.held.drop(blocking)
        self.held.add(row)
        self.side[row] = sign
        self._apply_step()
        return True

    cdef void _write_certificate(self, int row, int sign) noexcept nogil:
        cdef int k
        clear(self.space.size, self._v)
        clear(self.point.m, self._y)
        self._y[row] = sign
        for k in range(self.held.count):
            if is_involved(self.held, k):
                self._y[self.held.rows[k]] = -sign * self.held.shares[k]
        clear(self.point.n, self._spare)
        self.point.A.add_rows(self._y, self._spare)
        self.space.basis.contract(self._spare, self._y)

    cdef void end(self) noexcept nogil:
        """Correct the eliminated rows' multipliers, and remove any rounding of the wrong sign."""
        cdef int i, k
        if self.space.basis.count:
            # The sweep may amplify rounding, so it gets the step's terms and not the point's.
            self.point.P.multiply(self._dx, self._spare)
            axpy(self.point.n, 1, self.point.gradient, self._spare)
            self.point.A.add_rows(self._dy, self._spare)
            self.space.basis.contract(self._spare, self._y)
        for k in range(self.held.count):
            i = self.held.rows[k]
            if self.side[i] * self._y[i] <= 0 and not is_equality(self.point, i):
                self._y[i] = 0
