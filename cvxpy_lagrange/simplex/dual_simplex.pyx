# cython: cdivision=True
"""The dual simplex method on a basis of rows, for a positive semidefinite P that may be zero.

A step raises the multiplier of a violated row until the row holds. When another multiplier reaches
zero on the way, its row is freed if the objective curves along it, as in Goldfarb and Idnani's
method, and else it is exchanged for the violated one. The objective rises, and bounds the optimum.
"""

cimport cython
from libc.math cimport INFINITY, fabs

from cvxpy_lagrange.linalg.arrays cimport array_of
from cvxpy_lagrange.linalg.deadline cimport Deadline
from cvxpy_lagrange.linalg.sparse cimport Matrix
from cvxpy_lagrange.simplex.basis cimport FLAT, FULL, dual_tolerance, row_in
from cvxpy_lagrange.simplex.ratio_test cimport Breakpoint
from cvxpy_lagrange.simplex.row_set cimport (
    IDLE, LOWER, UPPER, excess_of, list_if_violated, row_times,
)
from cvxpy_lagrange.simplex.scattered cimport add_at, allocate, gather, wipe

# A row with no larger share of any free row than this, beside its largest, depends on held rows.
cdef double DEPENDENT = 1e-9
# After a pivot under this share of the largest, the basis is factored again.
cdef double SMALL_PIVOT = 1e-7
# A solve goes on from new factors if its check fails, or its bound is off by this share.
cdef int MOST_ATTEMPTS = 6
cdef double ACCURACY = 1e-6
# A violation up to this size is let be, if it can be neither removed nor proved necessary.
cdef double FORGIVEN = 1e-5
# Artificial limits move out by this factor, but no farther than that.
cdef double WIDER = 1e3, FARTHEST = 1e9
# The costs are perturbed after so many steps in a row that gain nothing.
cdef int MOST_STALLED_STEPS = 50


@cython.final
cdef class DualSimplex:
    """Minimises ½xᵀPx + qᵀx on the `rows`, from wherever the last solve ended.

    The data should be scaled to about 1. The `objective` is an estimate, and the `bound` is valid.
    """

    def __init__(self, Matrix P, q, RowSet rows, Deadline deadline):
        self._memory, self.rows, self.basis = Arena(), rows, Basis(P, q, rows, deadline)
        self.duality, self._ratios = DualBound(self.basis), RatioTest(self.basis)
        allocate(&self._shares, self._memory, rows.n)
        allocate(&self._travel, self._memory, rows.n)

    def solution(self, lower, upper, double cutoff=INFINITY):
        """Solve within these bounds. Return the status, x and a valid bound."""
        for column in range(self.rows.n):
            self.set_bounds(column, lower[column], upper[column])
        self.basis.reset_reach()
        status = self.solve(cutoff, 1 << 20, INFINITY)
        while status == SOLVED and self.widen(NULL):
            status = self.solve(cutoff, 1 << 20, INFINITY)
        return Status(status), array_of(self.rows.n, self.rows.x), self.bound

    cdef void set_bounds(self, int column, double low, double high) noexcept nogil:
        cdef Row* row = &self.rows.row[column]
        if low != row.low or high != row.high:
            row.low, row.high = low, high
            list_if_violated(self.rows, column)

    cdef int solve(self, double cutoff, long long most_steps, double most_work) except -1 nogil:
        """Return the `Status`, and set the `bound`. A contradiction has been checked."""
        self._last_step = self.iterations + most_steps
        self._last_work = self.basis.deadline.spent + most_work
        cdef int attempt, status = UNFINISHED
        for attempt in range(MOST_ATTEMPTS):
            status = self._iterate(cutoff)
            if self.basis.is_perturbed and status == SOLVED and not self.rows.is_frozen:
                self.basis.remove_perturbation()
                self.basis.refactor(False)
                status = self._iterate(cutoff)
            if status == INFEASIBLE:
                if self.duality.is_contradiction(self._blocked, &self._shares):
                    self.bound = INFINITY
                    return INFEASIBLE
                status = UNFINISHED
            elif status == UNFINISHED:
                break
            else:
                self.bound = self.duality.bound()
                if self.bound > cutoff:
                    return CUT_OFF
                if status == SOLVED and (attempt or self._is_accurate()):
                    return SOLVED
                cutoff = INFINITY if status == CUT_OFF and attempt else cutoff
            if self.rows.is_frozen:
                break
            if status == UNFINISHED and not self.widen(&self._shares) and attempt:
                self._forgive(&self.rows.row[self._blocked])
            self.basis.refactor(True)
        self.bound = self.duality.bound()
        return SOLVED if status == SOLVED else UNFINISHED

    cdef bint _is_accurate(self) noexcept nogil:
        return fabs(self.objective - self.bound) <= ACCURACY * (1 + fabs(self.objective))

    cdef void _forgive(self, Row* row) noexcept nogil:
        if excess_of(row) < FORGIVEN:
            row.tolerance = max(row.tolerance, 2 * excess_of(row))

    cdef int _iterate(self, double cutoff) except -1 nogil:
        """Take steps, and return a `Status` that has not been checked."""
        cdef int status
        while self.basis.correct() or self._recover():
            self.objective = self.basis.objective()
            while self.rows.is_frozen or not self.basis.is_stale():
                if not self.objective <= cutoff:
                    return CUT_OFF
                self._blocked = self.rows.most_violated()
                if self._blocked < 0:
                    return SOLVED
                if self._is_at_limit():
                    return UNFINISHED
                if self._stalled_steps > MOST_STALLED_STEPS and not self.rows.is_frozen:
                    self.basis.perturb()
                    self._stalled_steps = 0
                status = self._enforce(self._blocked)
                if status != SOLVED:
                    return status
            self.basis.refactor(False)
        return UNFINISHED

    cdef bint _is_at_limit(self) noexcept nogil:
        return self.iterations >= self._last_step or self.basis.deadline.spent > self._last_work

    cdef int _recover(self) except -1 nogil:
        """Try again to make the point dual feasible, with a new reduced Hessian."""
        if self.rows.is_frozen:
            return False
        self.basis.refactor(True)
        return self.basis.correct()

    cdef bint widen(self, Scattered* weights) noexcept nogil:
        """Move the artificial limits out if one has a weight, or with NULL a multiplier."""
        cdef int place
        cdef double weight
        for place in range(self.rows.n if self.basis.reach < FARTHEST else 0):
            weight = weights.value[place] if weights else row_in(self.basis, place).y
            if row_in(self.basis, place).is_artificial and fabs(weight) > dual_tolerance():
                self.basis.reach *= WIDER
                return True
        return False

    cdef int _express(self, int row) except -1 nogil:
        """Write a row's shares of the rows of the basis, by place."""
        cdef int p, place = self.rows.row[row].place
        wipe(&self._shares)
        if place >= 0:
            self._shares.value[place], self._shares.index[0] = 1, place
            self._shares.count, self._shares.largest = 1, 1
            return 0
        for p in range(self.rows.row[row].start, self.rows.row[row].end):
            add_at(&self._shares, self.rows.index[p], self.rows.entry[p])
        return self.basis.express(&self._shares)

    cdef int _enforce(self, int row) except -1 nogil:
        """Bring a violated row into the basis, and return SOLVED, or else why not."""
        cdef Row* own = &self.rows.row[row]
        cdef int place, release = FLAT, sign = UPPER if own.value > own.high else LOWER
        cdef double fall, length, y = 0, excess = excess_of(own)
        cdef bint is_linear = not self.basis.P.nnz
        cdef Scattered* rates
        self._express(row)
        while True:
            self.iterations += 1
            fall = self._curved_rates(sign)
            rates = &self.basis.slope if fall else &self._shares
            place = self._ratios.blocking(
                rates, sign, is_linear * (excess - own.tolerance),
                excess / fall if fall else INFINITY,
            )
            length = self._ratios.length
            if length == INFINITY:
                break
            self.basis.lower_multipliers(rates, sign * length)
            if self._ratios.passed:
                self._flip(&excess)
            self.objective += length * (excess - length * fall / 2)
            y, excess = y + sign * length, excess - length * fall
            if fall:
                wipe(rates)
                self._add_travel(length)
            if place < 0:
                break
            row_in(self.basis, place).y = 0
            release = FLAT if is_linear else self.basis.release(place)
            if release == FLAT or release == FULL:
                break
        if length == INFINITY or release == FULL:  # The basis takes over the row's multiplier.
            wipe(&self.basis.direction)
            self._finish_travel()
            self.basis.lower_multipliers(&self._shares, -y)
            return INFEASIBLE if length == INFINITY else UNFINISHED
        if place < 0:
            self._enter_free_place(row)
        else:
            self._pivot(place, row, sign, excess)
        own.side, own.is_artificial, own.y = sign, False, y
        own.value = own.high if sign == UPPER else own.low
        self._finish_travel()
        self._stalled_steps = 0 if fabs(y) > dual_tolerance() else self._stalled_steps + 1
        return SOLVED

    cdef double _curved_rates(self, int sign) except? -1 nogil:
        """Return the rate at which the free rows reduce the violation as its multiplier rises.

        Unless that is 0, the basis has x's `direction`, and in `slope` the multipliers' rates.
        """
        cdef int k, place
        cdef double largest = 0
        for k in range(self.basis.hessian.size):
            self.basis.hessian.vector[k] = self._shares.value[self.basis.hessian.places[k]]
            largest = max(largest, fabs(self.basis.hessian.vector[k]))
        if not largest > DEPENDENT * self._shares.largest:
            return 0
        cdef double fall = self.basis.hessian.half_solve()
        cdef double* rates = self.basis.slope.value
        self.basis.free_direction(-sign)
        self.basis.solve_transposed(&self.basis.direction)
        self.basis.curve_slope()
        for k in range(self.basis.slope.count):
            rates[self.basis.slope.index[k]] *= sign
        for k in range(self._shares.count):
            place = self._shares.index[k]
            add_at(&self.basis.slope, place, self._shares.value[place])
        for k in range(self.basis.hessian.size):
            rates[self.basis.hessian.places[k]] = 0
        gather(&self.basis.slope)
        self.basis.slope.largest = max(self.basis.slope.largest, self._shares.largest)
        return fall

    cdef int _flip(self, double* excess) except -1 nogil:
        """Move the rows that the ratio test has passed to their other limits."""
        cdef int k
        cdef Breakpoint* point
        cdef Row* row
        for k in range(self._ratios.passed):
            point = &self._ratios.points[k]
            row = row_in(self.basis, point.place)
            row.side = -row.side
            row.value = row.high if row.side == UPPER else row.low
            add_at(&self.basis.direction, point.place, row.side * point.range)
            self.objective += point.room * point.range
            excess[0] -= point.rate * point.range
        self.basis.solve_transposed(&self.basis.direction)
        self.rows.move(&self.basis.direction, 1, 0)
        wipe(&self.basis.direction)
        return 0

    cdef int _pivot(self, int place, int row, int sign, double excess) except -1 nogil:
        """Let go of a held row, and move in a flat direction until the violated row holds."""
        cdef int k, free = self.basis.hessian.size
        cdef double weight = row >= self.rows.n, rate = self._shares.value[place]
        cdef Row* leaving = row_in(self.basis, place)
        leaving.side, leaving.is_artificial, leaving.weight = IDLE, False, 1
        if not self.basis.P.nnz:
            add_at(&self.basis.direction, place, 1)
            self.basis.solve_transposed(&self.basis.direction)
        elif free:
            rate = row_times(self.rows, row, self.basis.direction.value)
        for k in range(self._shares.count):  # The entering row's weight is known exactly.
            if self.basis.row_at[self._shares.index[k]] >= self.rows.n:
                weight += self._shares.value[self._shares.index[k]] ** 2
        self.rows.move(&self.basis.direction, -sign * excess / rate, weight / (rate * rate))
        wipe(&self.basis.direction)
        if free:
            self.basis.hessian.append(0)
            return self._enter_free_place(row)
        if fabs(rate) < SMALL_PIVOT * self._shares.largest:
            self.basis.surplus = INFINITY
        return self.basis.replace(place, row, &self._shares)

    cdef int _enter_free_place(self, int row) except -1 nogil:
        """Put a row in the place of the free row of which it has the largest share."""
        cdef int k, best = 0
        cdef double* shares = self.basis.hessian.vector
        for k in range(self.basis.hessian.size):
            shares[k] = self._shares.value[self.basis.hessian.places[k]]
            best = k if fabs(shares[k]) > fabs(shares[best]) else best
        cdef int place = self.basis.hessian.places[best]
        if fabs(shares[best]) < SMALL_PIVOT * self._shares.largest:
            self.basis.surplus = INFINITY
        self.basis.hessian.remove(best)
        row_in(self.basis, place).y = 0
        return self.basis.replace(place, row, &self._shares)

    cdef void _add_travel(self, double length) noexcept nogil:
        """Add that multiple of the basis's direction to a move that is made when the step ends."""
        cdef int j, k
        for k in range(self.basis.direction.count):
            j = self.basis.direction.index[k]
            add_at(&self._travel, j, length * self.basis.direction.value[j])
        wipe(&self.basis.direction)

    cdef void _finish_travel(self) noexcept nogil:
        if self._travel.count:
            gather(&self._travel)
            self.rows.move(&self._travel, 1, 0)
            wipe(&self._travel)
