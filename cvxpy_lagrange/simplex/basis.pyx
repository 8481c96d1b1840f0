# cython: cdivision=True
"""n independent rows that define a point x and its multipliers, with Px + q + Σ yᵢaᵢ = 0.

A row of the basis is held at a limit, or else it is free: it has no multiplier, and x minimises
the objective over the free rows' values. An LP has no free rows. Since the basis is of rows and
not of columns, adding or removing a cut changes no factor.
"""

cimport cython
from libc.math cimport fabs, sqrt

from cvxpy_lagrange.linalg.arrays cimport doubles
from cvxpy_lagrange.linalg.sparse cimport length_of, run_of
from cvxpy_lagrange.linalg.vectors cimport axpy, clear, copy, dot, peak
from cvxpy_lagrange.simplex.etas cimport append_entry
from cvxpy_lagrange.simplex.row_set cimport IDLE, LOWER, PINNED, UPPER
from cvxpy_lagrange.simplex.scattered cimport UNLISTED, add_at, allocate, gather, wipe

cdef int MOST_FREE_ROWS = 2000
cdef int MOST_STEPS = 200  # between two factorisations
# There is no curvature under this share of its terms, or that share of the largest possible.
cdef double FLAT_SHARE = 1e-12, FLAT_NOISE = 1e-18
cdef double DOUBTFUL_SHARE = 1e-4
# A multiplier's sign is mended beyond this multiple of what the ratio test allows.
cdef double WRONG_SIGN = 10
cdef int SHORT_ROW = 8
cdef double PERTURBATION = 1e-6
cdef int MOST_CORRECTIONS = 30
cdef double FIRST_REACH = 1e3


@cython.final
cdef class Basis:
    """Has the row `row_at` each place. `direction` and `slope` are zero between uses.

    A row whose multiplier needs a limit that it lacks is held at an artificial one, `reach` away.
    """

    def __init__(self, Matrix P, q, RowSet rows, Deadline deadline):
        cdef int j, curved = 0, n = rows.n
        cdef Row* row
        self._memory, self.deadline, self.rows, self.P, self.n = Arena(), deadline, rows, P, n
        self.q, self.row_at = self._memory.doubles(n), self._memory.ints(n)
        copy(n, doubles(q, n), self.q)
        self._shift = self._memory.doubles(n)
        allocate(&self.direction, self._memory, n)
        allocate(&self.slope, self._memory, n)
        for j in range(n):
            row, self.row_at[j], curved = &rows.row[j], j, curved + (length_of(P, j) > 0)
            row.side = LOWER if row.value == row.low else UPPER if row.value == row.high else PINNED
            row.place = j
        self._lu, self.hessian = LU(rows), ReducedHessian(min(curved, MOST_FREE_ROWS))
        self.updates, self.reach = Etas(n), FIRST_REACH
        self.diagonal, diagonal = self._memory.doubles(n), P.diagonal()
        copy(n, doubles(diagonal, n), self.diagonal)
        self._largest_curvature = peak(n, self.diagonal)
        self.refactor(False)

    cdef int express(self, Scattered* v) except -1 nogil:
        """Turn a vector into its shares of the basis's rows, by place."""
        self._lu.etas.forward_indexed(v)
        self.updates.forward(v, 0)
        return self._finish_solve(v)

    cdef int solve_transposed(self, Scattered* v) except -1 nogil:
        """Turn changes of the rows' values, by place, into the change of x."""
        self.updates.backward(v)
        self._lu.transposed.forward_indexed(v)
        return self._finish_solve(v)

    cdef int _finish_solve(self, Scattered* v) except -1 nogil:
        """List the result, and report the solve's work with that on the rows since the last one."""
        cdef double work = 1.5 * self.n if v.count == UNLISTED else 3 * v.count
        gather(v)
        work += self.rows.work + self._lu.etas.work + self._lu.transposed.work + self.updates.work
        self.surplus += self.updates.work
        self.rows.work = self._lu.etas.work = self._lu.transposed.work = self.updates.work = 0
        return self.deadline.spend(50 + work + 0.3 * self.hessian.size * self.hessian.size)

    cdef bint is_stale(self) noexcept nogil:
        """Whether the updates have cost as much as new factors would, or may have lost accuracy."""
        cdef double renewal = self._lu.work + self.rows.entries + 4 * self.rows.count
        return self.surplus > renewal or self.steps >= MOST_STEPS

    cdef int refactor(self, bint with_hessian) except -1 nogil:
        """Factor the basis, and compute the rows' values and multipliers afresh."""
        cdef int i, k
        cdef int* places = self.hessian.places
        cdef Row* row
        for k in range(self.hessian.size):
            places[k] = self.row_at[places[k]]
        cdef bint was_singular = self._lu.factor(self.row_at)
        self.updates.truncate(0)
        self.steps, self.surplus = 0, 0
        self.deadline.spend(self._lu.work)
        for k in range(self.hessian.size):
            places[k] = self.rows.row[places[k]].place
        for i in range(self.rows.count if was_singular else 0):
            row = &self.rows.row[i]
            if row.place < 0:
                row.side, row.y, row.is_artificial = IDLE, 0, False
        self.rows.evaluate()
        self.P.multiply(self.rows.x, self.slope.value)
        axpy(self.n, 1, self.q, self.slope.value)
        axpy(self.n, 1, self._shift, self.slope.value)
        self.slope.count = UNLISTED
        self._lu.etas.forward(&self.slope, 0)
        for k in range(self.n):
            row_in(self, k).y = -self.slope.value[k]
        wipe(&self.slope)
        if was_singular or with_hessian:
            self._refactor_hessian()
        return 0

    cdef int _refactor_hessian(self) except -1 nogil:
        cdef int place
        self.hessian.size = 0
        for place in range(self.n):
            if row_in(self, place).side == IDLE and self.release(place) != RELEASED:
                row_in(self, place).side = PINNED
                wipe(&self.direction)
        return 0

    cdef void perturb(self) noexcept nogil:
        """Shift the costs so that held rows have no tied multipliers at zero."""
        cdef int p, place
        cdef double rise
        cdef Row* row
        for place in range(self.n):
            row, self._seed = row_in(self, place), 1664525 * self._seed + 1013904223
            if row.side != PINNED and fabs(row.y) < PERTURBATION:
                rise = row.side * PERTURBATION * (1 + self._seed / 2.0**32)
                row.y += rise
                for p in range(row.start, row.end):
                    self._shift[self.rows.index[p]] -= rise * self.rows.entry[p]
        self.is_perturbed = True

    cdef void remove_perturbation(self) noexcept nogil:
        """Restore the costs. The multipliers follow at the next factorisation."""
        clear(self.n, self._shift)
        self.is_perturbed = False

    cdef double objective(self) noexcept nogil:
        cdef double value = dot(self.n, self.q, self.rows.x)
        if self.P.nnz:
            self.P.multiply(self.rows.x, self.slope.value)
            value += dot(self.n, self.slope.value, self.rows.x) / 2
            clear(self.n, self.slope.value)
        return value

    cdef int curve_slope(self) except -1 nogil:
        """Write the change of the gradient along `direction` to `slope`, by place."""
        cdef int j, k, p
        for k in range(self.direction.count):
            j = self.direction.index[k]
            if length_of(self.P, j) > SHORT_ROW or self.slope.count == UNLISTED:
                self.slope.count = UNLISTED
                self.P.add_row(j, self.direction.value[j], self.slope.value)
            else:
                for p in range(self.P.start[j], self.P.start[j + 1]):
                    add_at(&self.slope, self.P.index[p], self.direction.value[j] * self.P.value[p])
            self.rows.work += 4 + 0.3 * length_of(self.P, j)
        return self.express(&self.slope)

    cdef void free_direction(self, double factor) noexcept nogil:
        """Finish the reduced Hessian's solve, and write that multiple of it to `direction`."""
        cdef int k
        self.hessian.finish_solve()
        for k in range(self.hessian.size):
            add_at(&self.direction, self.hessian.places[k], factor * self.hessian.vector[k])

    cdef void lower_multipliers(self, Scattered* rates, double length) noexcept nogil:
        cdef int k
        for k in range(rates.count if length else 0):
            row_in(self, rates.index[k]).y -= length * rates.value[rates.index[k]]

    cdef int _step(self) except -1 nogil:
        """Change the rows' values by `direction`, and with them x and the multipliers."""
        self.solve_transposed(&self.direction)
        self.rows.move(&self.direction, 1, 0)
        if self.P.nnz:
            self.curve_slope()
            self.lower_multipliers(&self.slope, 1)
            wipe(&self.slope)
        wipe(&self.direction)
        return 0

    cdef int correct(self) except -1 nogil:
        """Put the held rows on their limits, with multipliers of the right signs.

        Return whether that succeeded.
        """
        cdef int attempt, k, place
        cdef bint moves
        cdef double target
        cdef Row* row
        for attempt in range(MOST_CORRECTIONS):
            if not self._mend_signs((attempt + 1) * WRONG_SIGN * dual_tolerance()) and attempt:
                return True
            for place in range(self.n):
                row = row_in(self, place)
                target = self._target(row)
                if target != row.value:
                    add_at(&self.direction, place, target - row.value)
                    row.value = target
            if self.direction.count:
                self._step()
            if not self.P.nnz:
                return True
            moves = False
            for k in range(self.hessian.size):
                self.hessian.vector[k] = row_in(self, self.hessian.places[k]).y
                moves |= self.hessian.vector[k] != 0
            if moves:
                self.hessian.half_solve()
                self.free_direction(1)
                self._step()
                for k in range(self.hessian.size):
                    row_in(self, self.hessian.places[k]).y = 0
        return False

    cdef int _mend_signs(self, double rounding) except -1 nogil:
        """Free the rows whose multipliers are wrong, or hold them on the other side. Count them."""
        cdef int k, place, count = 0
        cdef double wrong, y
        cdef Row* row
        for place in range(self.n):
            row = row_in(self, place)
            if row.side == IDLE or (row.low == row.high and row.side != PINNED):
                continue
            wrong = fabs(row.y) if row.side == PINNED else -row.side * row.y
            if wrong <= rounding:
                row.y *= wrong <= 0
                continue
            count += 1
            if self.P.nnz and self.release(place) == RELEASED:
                continue
            wipe(&self.direction)
            y = row.y  # as it will be once the free rows have lost their multipliers
            for k in range(self.hessian.size):
                y -= self.hessian.vector[k] * row_in(self, self.hessian.places[k]).y
            if (fabs(y) if row.side == PINNED else -row.side * y) > rounding:
                row.side, row.is_artificial = UPPER if y > 0 else LOWER, True
        self.rows.work += 3 * self.n
        return count

    cdef void reset_reach(self) noexcept nogil:
        self.reach = FIRST_REACH

    cdef double _target(self, Row* row) noexcept nogil:
        """Return the value at which a row of the basis is to be held."""
        if row.side == IDLE:
            return row.value
        if row.side == PINNED:
            return min(max(row.value, row.low), row.high)
        cdef double limit = row.high if row.side == UPPER else row.low
        if not row.is_artificial and fabs(limit) < 1e300:
            return limit
        cdef double artificial = min(max(0, row.low), row.high) + row.side * self.reach
        row.is_artificial = row.side * (limit - artificial) > 0
        return artificial if row.is_artificial else limit

    cdef int release(self, int place) except -1 nogil:
        """Free a held row if the objective then still curves in every direction.

        If it is FLAT, `direction` is left as a flat one that moves the row, for the caller to wipe.
        The reduced Hessian then has the row's column ready, after its last one.
        """
        cdef int k, free = self.hessian.size
        add_at(&self.direction, place, 1)
        cdef double measured, curvature = self._curvature()
        if curvature:
            self.curve_slope()
        for k in range(free):
            self.hessian.vector[k] = self.slope.value[self.hessian.places[k]]
        wipe(&self.slope)
        cdef double pivot = curvature - self.hessian.half_solve() if curvature else 0
        self.hessian.prepare(place)
        if curvature and (pivot < DOUBTFUL_SHARE * curvature or free == self.hessian.capacity):
            # Along its own direction the pivot has only the square of the factor's error.
            wipe(&self.direction)
            self.free_direction(-1)
            add_at(&self.direction, place, 1)
            measured = self._curvature()
            pivot = measured if fabs(pivot - measured) < measured / 2 else 0
        if not pivot > 0 or free == self.hessian.capacity:
            return FULL if pivot > 0 and free == MOST_FREE_ROWS else FLAT
        wipe(&self.direction)
        self.hessian.append(sqrt(pivot))
        row_in(self, place).side, row_in(self, place).is_artificial = IDLE, False
        return RELEASED

    cdef double _curvature(self) except? -1 nogil:
        """Solve for `direction`, and return dᵀPd, or 0 if that is only rounding."""
        cdef Py_ssize_t j, k, p, first, end
        cdef double row, total = 0, terms = 0
        cdef double* d = self.direction.value
        self.solve_transposed(&self.direction)
        for k in range(self.direction.count):
            j = self.direction.index[k]
            first, end = run_of(self.P, j)
            row = 0
            if end > first:
                row = dot(end - first, self.P.value + first, d + self.P.index[first])
            for p in range(self.P.start[j], first):
                row += self.P.value[p] * d[self.P.index[p]]
            for p in range(end, self.P.start[j + 1]):
                row += self.P.value[p] * d[self.P.index[p]]
            total, terms = total + d[j] * row, terms + d[j] * d[j] * self.diagonal[j]
            self.rows.work += 4 + 0.4 * length_of(self.P, j)
        cdef double largest = self._largest_curvature * self.direction.largest**2
        return total * (total > FLAT_SHARE * terms + FLAT_NOISE * largest)

    cdef int replace(self, int place, int row, Scattered* shares) except -1 nogil:
        """Put a row in a place, given its `shares` of the rows that are in the basis now."""
        cdef int k
        self.steps += 1
        if self.row_at[place] == row:
            return 0
        self.updates.begin(place, shares.value[place], shares.count)
        for k in range(shares.count):
            if shares.index[k] != place:
                append_entry(self.updates, shares.index[k], shares.value[shares.index[k]])
        row_in(self, place).place, row_in(self, place).last_used = -1, self.rows.clock
        self.row_at[place], self.rows.row[row].place = row, place
        return 0
