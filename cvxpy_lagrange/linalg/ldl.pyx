# cython: cdivision=True
"""LDLᵀ of a quasi-definite matrix, without pivoting.

Columns are stored unscaled, as L·D. A short column subtracts its product from later ones at once,
at places that are listed. The others are left-looking: each gathers what earlier ones subtract.
Many narrow columns that cover much of a panel (the rows of a dense data matrix) are packed
together, so that their Gram product is one dense one.
"""

from libc.math cimport fabs

from cvxpy_lagrange.linalg.arrays cimport doubles
from cvxpy_lagrange.linalg.panel cimport (
    STRIP, TILE, Columns, backward_panel, forward_panel, room_for, subtract_product,
)
from cvxpy_lagrange.linalg.symbolic cimport SHORTEST_TAIL
from cvxpy_lagrange.linalg.vectors cimport axpy, clear, copy, dot, wide

# Batching: how many columns go into one product, and the width from which an update goes alone.
cdef enum:
    BATCH = 128
cdef int NARROWEST_UNBATCHED = 8
# A dense product handles a cell some ten times faster than an indexed update does.
cdef double BATCH_DENSITY = 0.12
# What packing a column costs, in indexed updates: for each of the panel's rows, and once.
cdef double PACK_ROW = 0.4, PACK_OVERHEAD = 10
# An update's work, for the deadline: one multiplication, and scattering a cell in multiplications.
cdef double PRODUCT_WORK = 0.05, SCATTER_PRODUCTS = 10
# What replaces a pivot that rounding has wiped out. Large enough to keep the factor bounded.
cdef double REPAIRED_PIVOT = 1e-7
# Relative to the diagonal entry: a pivot that counts as wiped out, and the least replacement.
cdef double PIVOT_TOLERANCE = 1e-15, REPAIRED_SHARE = 1e-13


cdef inline void invert_pivot(LDL ldl, Py_ssize_t k, double pivot) noexcept nogil:
    cdef double given = ldl._diagonal[k], sign = 1 if given > 0 else -1
    if not sign * pivot > PIVOT_TOLERANCE * fabs(given):
        pivot = sign * max(REPAIRED_PIVOT, fabs(pivot), REPAIRED_SHARE * fabs(given))
        ldl._repaired += 1
    ldl._inverse[k] = 1 / pivot


cdef inline double gather_updates(LDL ldl, Py_ssize_t j) noexcept nogil:
    """Subtract from a single column what the long ones do, and return that for its pivot."""
    cdef Py_ssize_t p, q, u, source
    cdef Py_ssize_t* at = ldl.symbolic.rows_at
    cdef int* rows = ldl.symbolic.rows
    cdef double* factor = ldl._factor
    cdef double* work = ldl._work
    cdef double weight, total = 0
    for p in range(at[j], at[j + 1]):
        work[rows[p]] = factor[p]
    for u in range(ldl.symbolic.updates_at[j], ldl.symbolic.updates_at[j + 1]):
        source = ldl.symbolic.updates[2 * u]
        q = at[source] + ldl.symbolic.updates[2 * u + 1]
        weight = factor[q] * ldl._inverse[source]
        total += weight * factor[q]
        for p in range(q + 1, at[source + 1]):
            work[rows[p]] -= weight * factor[p]
    for p in range(at[j], at[j + 1]):
        factor[p] = work[rows[p]]
    return total


cdef inline void factor_run(
    LDL ldl, Py_ssize_t begin, Py_ssize_t end, Py_ssize_t length
) noexcept nogil:
    """Factor single columns of one length."""
    cdef Py_ssize_t a, b, j
    cdef Py_ssize_t* updates_at = ldl.symbolic.updates_at
    cdef Py_ssize_t* places_at = ldl.symbolic.places_at
    cdef int* place = ldl.symbolic.places + places_at[begin]
    cdef double* factor = ldl._factor
    cdef double* pivots = factor + ldl.symbolic.pivots_at
    cdef double* column = factor + ldl.symbolic.rows_at[begin]
    cdef double weight
    for j in range(begin, end):
        if updates_at[j + 1] > updates_at[j]:
            pivots[j] -= gather_updates(ldl, j)
        invert_pivot(ldl, j, pivots[j])
        if places_at[j + 1] > places_at[j]:
            for b in range(length):
                weight = column[b] * ldl._inverse[j]
                for a in range(b + 1):
                    factor[place[a]] -= weight * column[a]
                place += b + 1
        column += length


cdef inline void forward_run(
    LDL ldl, Py_ssize_t begin, Py_ssize_t end, Py_ssize_t length
) noexcept nogil:
    cdef Py_ssize_t j, p, tail
    cdef int* rows = ldl.symbolic.rows + ldl.symbolic.rows_at[begin]
    cdef double* column = ldl._factor + ldl.symbolic.rows_at[begin]
    cdef double* x = ldl._work
    cdef double solved
    for j in range(begin, end):
        solved = x[j] * ldl._inverse[j]
        tail = length if length < SHORTEST_TAIL else ldl.symbolic.dense_from[j]
        for p in range(tail):
            x[rows[p]] -= solved * column[p]
        if tail < length:
            axpy(length - tail, -solved, column + tail, x + rows[tail])
        rows, column = rows + length, column + length


cdef inline void backward_run(
    LDL ldl, Py_ssize_t begin, Py_ssize_t end, Py_ssize_t length
) noexcept nogil:
    cdef Py_ssize_t j, p, tail
    cdef int* rows = ldl.symbolic.rows + ldl.symbolic.rows_at[end]
    cdef double* column = ldl._factor + ldl.symbolic.rows_at[end]
    cdef double* x = ldl._work
    cdef double rest
    for j in range(end - 1, begin - 1, -1):
        rows, column, rest = rows - length, column - length, x[j]
        tail = length if length < SHORTEST_TAIL else ldl.symbolic.dense_from[j]
        if tail < length:
            rest -= dot(length - tail, column + tail, x + rows[tail])
        # The nearest row was solved last, so it is waited for last.
        for p in range(tail - 1, -1, -1):
            rest -= column[p] * x[rows[p]]
        x[j] = rest * ldl._inverse[j]


cdef enum Sweep:
    FACTOR
    FORWARD
    BACKWARD


cdef inline void sweep_run(
    LDL ldl, Sweep kind, Py_ssize_t begin, Py_ssize_t end, Py_ssize_t length
) noexcept nogil:
    if kind == FACTOR:
        factor_run(ldl, begin, end, length)
    elif kind == FORWARD:
        forward_run(ldl, begin, end, length)
    else:
        backward_run(ldl, begin, end, length)


cdef wide sweep_columns(LDL ldl, Sweep kind) noexcept nogil:
    """Sweep the single columns. The commonest lengths are constants, so their loops unroll."""
    cdef Py_ssize_t k, run, begin, end, length, runs = ldl.symbolic.runs
    for k in range(runs):
        run = runs - 1 - k if kind == BACKWARD else k
        begin, end = ldl.symbolic.run_first[run], ldl.symbolic.run_first[run + 1]
        length = ldl.symbolic.rows_at[begin + 1] - ldl.symbolic.rows_at[begin]
        if length == 1:
            sweep_run(ldl, kind, begin, end, 1)
        elif length == 2:
            sweep_run(ldl, kind, begin, end, 2)
        elif length == 3:
            sweep_run(ldl, kind, begin, end, 3)
        elif length == 4:
            sweep_run(ldl, kind, begin, end, 4)
        else:
            sweep_run(ldl, kind, begin, end, length)


cdef inline Columns panel_at(LDL ldl, Py_ssize_t j) noexcept nogil:
    cdef int first = ldl.symbolic.first[j], width = ldl.symbolic.first[j + 1] - first
    cdef int height = ldl.symbolic.rows_at[j + 1] - ldl.symbolic.rows_at[j]
    height += width if j >= ldl.symbolic.scalars else 0
    return Columns(
        ldl._factor + ldl.symbolic.values_at[j], ldl._inverse + first, width, height, height
    )


cdef wide factor_strip(LDL ldl, Columns* block, Py_ssize_t k) noexcept nogil:
    cdef Py_ssize_t a, c, ld = block.ld
    cdef double* values = block.values
    for a in range(block.width):
        for c in range(a):
            axpy(
                block.height - a, -values[a + c * ld] * block.inverse[c], values + a + c * ld,
                values + a + a * ld,
            )
        invert_pivot(ldl, k + a, values[a + a * ld])


cdef void factor_block(LDL ldl, Columns block, Py_ssize_t k) noexcept nogil:
    """Factor a trapezoid from pivot k by halves, so that nearly all its work is in products."""
    cdef int left = (block.width + STRIP) // (2 * STRIP) * STRIP, ld = block.ld
    cdef int right = block.width - left, below = block.height - left
    cdef double* rest = block.values + <Py_ssize_t>left * (ld + 1)
    if block.width <= STRIP:
        factor_strip(ldl, &block, k)
        return
    block.width = left
    factor_block(ldl, block, k)
    block.values, block.height = block.values + left, below
    subtract_product(&block, right, NULL, rest, ld, ldl._room)
    factor_block(ldl, Columns(rest, block.inverse + left, right, below, ld), k + left)


cdef inline void pack(
    LDL ldl, Columns* update, const int* rows, Py_ssize_t c, Columns* batch
) noexcept nogil:
    """Spread column c of the update over the panel's rows, as the batch's next column."""
    cdef Py_ssize_t b
    cdef double* packed = batch.values + <Py_ssize_t>batch.width * batch.ld
    cdef double* column = update.values + c * update.ld
    if update.height == batch.height:
        copy(batch.height, column, packed)
    else:
        clear(batch.height, packed)
        for b in range(update.height):
            packed[ldl._local[rows[b]]] = column[b]
    clear(TILE, packed + batch.height)
    batch.inverse[batch.width] = update.inverse[c]
    batch.width += 1


cdef inline bint is_negligible(Columns* update, double bound) noexcept nogil:
    """Whether this is one column, whose product has a norm under the bound."""
    cdef double weight = fabs(update.inverse[0])
    return update.width == 1 and weight < bound and (
        weight * dot(update.height, update.values, update.values) < bound
    )


cdef int factor_panel(LDL ldl, Py_ssize_t j, double drop_share) except -1 nogil:
    cdef Columns update, panel = panel_at(ldl, j)
    cdef Py_ssize_t i, c, number, k = ldl.symbolic.first[j]
    cdef double inverses[BATCH]
    cdef Columns batch = Columns(ldl._batch, &inverses[0], 0, panel.height, panel.height)
    cdef int* rows = ldl.symbolic.rows + ldl.symbolic.rows_at[j]
    cdef int source, passed, span
    cdef double cells, least_batched = PACK_OVERHEAD
    least_batched += (BATCH_DENSITY * panel.width + PACK_ROW) * panel.height
    for i in range(panel.height):
        ldl._local[k + i if i < panel.width else rows[i - panel.width]] = i
    for i in range(panel.width):
        panel.values[i * (panel.ld + 1)] += ldl._diagonal[k + i]
    cdef double negligible = drop_share * fabs(ldl._diagonal[k])
    for i in range(1, panel.height if drop_share else 0):
        c = k + i if i < panel.width else rows[i - panel.width]
        negligible = min(negligible, drop_share * fabs(ldl._diagonal[c]))
    for number in range(ldl.symbolic.updates_at[j], ldl.symbolic.updates_at[j + 1]):
        source, passed = ldl.symbolic.updates[2 * number], ldl.symbolic.updates[2 * number + 1]
        update, span = panel_at(ldl, source), 1
        rows = ldl.symbolic.rows + ldl.symbolic.rows_at[source] + passed
        update.height = ldl.symbolic.rows_at[source + 1] - ldl.symbolic.rows_at[source] - passed
        update.values += update.ld - update.height
        if is_negligible(&update, negligible):
            continue
        if rows[update.height - 1] < k + panel.width:
            span = update.height
        while span < update.height and rows[span] < k + panel.width:
            span += 1
        cells = span * (update.height - 0.5 * span)
        ldl._deadline.spend(PRODUCT_WORK * cells * (update.width + SCATTER_PRODUCTS))
        if update.width < NARROWEST_UNBATCHED and cells > least_batched:
            for c in range(update.width):
                if batch.width == BATCH:
                    subtract_product(&batch, panel.width, NULL, panel.values, panel.ld, ldl._room)
                    batch.width = 0
                pack(ldl, &update, rows, c, &batch)
        else:
            for i in range(update.height):
                ldl._targets[i] = ldl._local[rows[i]]
            subtract_product(&update, span, ldl._targets, panel.values, panel.ld, ldl._room)
    if batch.width:
        subtract_product(&batch, panel.width, NULL, panel.values, panel.ld, ldl._room)
    factor_block(ldl, panel, k)
    return 0


cdef void substitute_panels(LDL ldl) noexcept nogil:
    """Substitute forwards through the panels, and then backwards."""
    cdef Py_ssize_t i, j
    cdef Columns panel
    cdef int* rows
    cdef double* x = ldl._work
    cdef double* z = ldl._batch
    for j in range(ldl.symbolic.scalars, ldl.symbolic.panels):
        panel, rows = panel_at(ldl, j), ldl.symbolic.rows + ldl.symbolic.rows_at[j]
        copy(panel.width, x + ldl.symbolic.first[j], z)
        clear(panel.height - panel.width + STRIP, z + panel.width)
        forward_panel(&panel, z)
        copy(panel.width, z, x + ldl.symbolic.first[j])
        for i in range(panel.height - panel.width):
            x[rows[i]] += z[panel.width + i]
    for j in range(ldl.symbolic.panels - 1, ldl.symbolic.scalars - 1, -1):
        panel, rows = panel_at(ldl, j), ldl.symbolic.rows + ldl.symbolic.rows_at[j]
        copy(panel.width, x + ldl.symbolic.first[j], z)
        for i in range(panel.height - panel.width):
            z[panel.width + i] = x[rows[i]]
        backward_panel(&panel, z)
        copy(panel.width, z, x + ldl.symbolic.first[j])


cdef class LDL(LinearSolver):
    """A direct solver: the numeric LDLᵀ factor on a given symbolic factor.

    `values` holds the off-diagonal entries in the graph's order; its owner may change them.

    A panel may leave out a column's update that is under `drop_share` of its diagonal entries.

    In exact arithmetic each pivot has its diagonal entry's sign. One that has not is repaired.
    """

    def __init__(self, SymbolicFactor symbolic, values, Deadline deadline):
        cdef Py_ssize_t tallest = symbolic.tallest, widest = symbolic.widest
        self._memory, self.symbolic, self._deadline = Arena(), symbolic, deadline
        self.values, self.entries = values, doubles(values, symbolic.entries)
        self.size, self.factor_work = symbolic.size, symbolic.factor_work
        self.solve_work = symbolic.solve_work
        if symbolic._tree is not None:
            symbolic.build()
        self._factor = self._memory.scratch(symbolic.pivots_at + symbolic.scalars)
        self._diagonal = self._memory.scratch(self.size)
        self._inverse, self._work = self._memory.scratch(self.size), self._memory.doubles(self.size)
        if widest:
            self._local, self._targets = self._memory.ints(self.size), self._memory.ints(tallest)
            self._batch = self._memory.scratch(tallest * BATCH + TILE)
            self._room = self._memory.scratch(room_for(tallest, widest, max(BATCH, widest)))

    def __str__(self):
        panels = self.symbolic.panels - self.symbolic.scalars
        return f"LDLᵀ with {self.symbolic.stored:,} entries and {panels:,} dense panels"

    cdef int _factor_in_order(self) except -1 nogil:
        """Factor for `_diagonal`, and return how many pivots were repaired."""
        cdef Py_ssize_t j, p
        cdef Py_ssize_t* position = self.symbolic.position
        cdef double drop_share = self.drop_share
        self.drop_share = 0
        self._repaired, self.factorisations = 0, self.factorisations + 1
        self.spent += self.factor_work
        clear(self.symbolic.pivots_at, self._factor)
        copy(self.symbolic.scalars, self._diagonal, self._factor + self.symbolic.pivots_at)
        for p in range(self.symbolic.entries):
            self._factor[position[p]] += self.entries[p]
        sweep_columns(self, FACTOR)
        self._deadline.spend(self.solve_work)
        for j in range(self.symbolic.scalars, self.symbolic.panels):
            factor_panel(self, j, drop_share)
        return self._repaired

    cdef int _solve_in_order(self) except -1 nogil:
        """Solve in place in `_work`."""
        self._deadline.spend(self.solve_work)
        self.spent += self.solve_work
        sweep_columns(self, FORWARD)
        substitute_panels(self)
        sweep_columns(self, BACKWARD)
        return 0

    cdef int factor(self, const double* diagonal) except -1 nogil:
        cdef Py_ssize_t k
        for k in range(self.size):
            self._diagonal[k] = diagonal[self.symbolic.order[k]]
        return self._factor_in_order()

    cdef int solve(self, const double* rhs, double* out) except -1 nogil:
        cdef Py_ssize_t k
        cdef int* order = self.symbolic.order
        for k in range(self.size):
            self._work[k] = rhs[order[k]]
        self._solve_in_order()
        for k in range(self.size):
            out[order[k]] = self._work[k]
        return 0
