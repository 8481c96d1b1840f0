# cython: cdivision=True
"""The numeric LDLᵀ factorisation of a quasi-definite matrix, without pivoting.

Columns are stored unscaled, as L·D. A short column subtracts its product from later ones at once,
at places that are listed. The others are left-looking: each gathers what earlier ones subtract.
Many narrow columns that cover much of a panel (the rows of a dense data matrix) are packed
together, so that their Gram product is one dense one.

Each thread factors one domain. They then take the top's panels in turn, and each waits only for
the sources of its own. Which thread takes a panel changes nothing in it.
"""

from libc.math cimport fabs

from cvxpy_lagrange.linalg cimport long_vectors
from cvxpy_lagrange.linalg.arrays cimport doubles
from cvxpy_lagrange.linalg.panel cimport STRIP, TILE, room_for, subtract_product
from cvxpy_lagrange.linalg.symbolic cimport Domain
from cvxpy_lagrange.linalg.threads cimport (
    announce, for_ranges, must_stop, run_parts, take_next, wait_for,
)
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
# The work of loading one entry of the matrix. Repeated entries are loaded by one thread.
cdef double ENTRY_WORK = 1.5
# What replaces a pivot that rounding has wiped out. Large enough to keep the factor bounded.
cdef double REPAIRED_PIVOT = 1e-7
# Relative to the diagonal entry: a pivot that counts as wiped out, and the least replacement.
cdef double PIVOT_TOLERANCE = 1e-15, REPAIRED_SHARE = 1e-13


cdef inline void invert_pivot(Factor f, Scratch* own, Py_ssize_t k, double pivot) noexcept nogil:
    cdef double given = f._diagonal[k], sign = 1 if given > 0 else -1
    if not sign * pivot > PIVOT_TOLERANCE * fabs(given):
        pivot = sign * max(REPAIRED_PIVOT, fabs(pivot), REPAIRED_SHARE * fabs(given))
        own.repaired += 1
    f._inverse[k] = 1 / pivot


cdef inline double gather_updates(Factor f, Py_ssize_t j) noexcept nogil:
    """Subtract from a single column what the long ones do, and return that for its pivot."""
    cdef Py_ssize_t p, q, u, source
    cdef Py_ssize_t* at = f.symbolic.rows_at
    cdef int* rows = f.symbolic.ghosted_rows
    cdef double* factor = f._factor
    cdef double* work = f._work
    cdef double weight, total = 0
    for p in range(at[j], at[j + 1]):
        work[rows[p]] = factor[p]
    for u in range(f.symbolic.updates_at[j], f.symbolic.updates_at[j + 1]):
        source = f.symbolic.updates[2 * u]
        q = at[source] + f.symbolic.updates[2 * u + 1]
        weight = factor[q] * f._inverse[source]
        total += weight * factor[q]
        for p in range(q + 1, at[source + 1]):
            work[rows[p]] -= weight * factor[p]
    for p in range(at[j], at[j + 1]):
        factor[p] = work[rows[p]]
    return total


cdef inline void factor_run(
    Factor f, Scratch* own, Py_ssize_t begin, Py_ssize_t end, Py_ssize_t length
) noexcept nogil:
    """Factor single columns of one length."""
    cdef Py_ssize_t a, b, j
    cdef Py_ssize_t* updates_at = f.symbolic.updates_at
    cdef Py_ssize_t* places_at = f.symbolic.places_at
    cdef int* place = f.symbolic.places + places_at[begin]
    cdef double* factor = f._factor
    cdef double* pivots = factor + f.symbolic.pivots_at
    cdef double* column = factor + f.symbolic.rows_at[begin]
    cdef double weight
    for j in range(begin, end):
        if updates_at[j + 1] > updates_at[j]:
            pivots[j] -= gather_updates(f, j)
        invert_pivot(f, own, j, pivots[j])
        if places_at[j + 1] > places_at[j]:
            for b in range(length):
                weight = column[b] * f._inverse[j]
                for a in range(b + 1):
                    factor[place[a]] -= weight * column[a]
                place += b + 1
        column += length


cdef wide factor_columns(Factor f, int domain) noexcept nogil:
    """Factor the single columns. The commonest lengths are constants, so their loops unroll."""
    cdef Py_ssize_t run, begin, end, length
    cdef Scratch* own = f._scratch + domain
    for run in range(f.symbolic.domain[domain].first_run, f.symbolic.domain[domain + 1].first_run):
        begin, end = f.symbolic.run_first[run], f.symbolic.run_first[run + 1]
        length = f.symbolic.rows_at[begin + 1] - f.symbolic.rows_at[begin]
        if length == 1:
            factor_run(f, own, begin, end, 1)
        elif length == 2:
            factor_run(f, own, begin, end, 2)
        elif length == 3:
            factor_run(f, own, begin, end, 3)
        elif length == 4:
            factor_run(f, own, begin, end, 4)
        else:
            factor_run(f, own, begin, end, length)


cdef wide factor_strip(Factor f, Scratch* own, Columns* block, Py_ssize_t k) noexcept nogil:
    cdef Py_ssize_t a, c, ld = block.ld
    cdef double* values = block.values
    for a in range(block.width):
        for c in range(a):
            axpy(
                block.height - a, -values[a + c * ld] * block.inverse[c], values + a + c * ld,
                values + a + a * ld,
            )
        invert_pivot(f, own, k + a, values[a + a * ld])


cdef void factor_block(Factor f, Scratch* own, Columns block, Py_ssize_t k) noexcept nogil:
    """Factor a trapezoid from pivot k by halves, so that nearly all its work is in products."""
    cdef int left = (block.width + STRIP) // (2 * STRIP) * STRIP, ld = block.ld
    cdef int right = block.width - left, below = block.height - left
    cdef double* rest = block.values + <Py_ssize_t>left * (ld + 1)
    if block.width <= STRIP:
        factor_strip(f, own, &block, k)
        return
    block.width = left
    factor_block(f, own, block, k)
    block.values, block.height = block.values + left, below
    subtract_product(&block, right, NULL, rest, ld, own.room)
    factor_block(f, own, Columns(rest, block.inverse + left, right, below, ld), k + left)


cdef inline void pack(
    Scratch* own, Columns* update, const int* rows, Py_ssize_t c, Columns* batch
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
            packed[own.local[rows[b]]] = column[b]
    clear(TILE, packed + batch.height)
    batch.inverse[batch.width] = update.inverse[c]
    batch.width += 1


cdef inline bint is_negligible(Columns* update, double bound) noexcept nogil:
    """Whether this is one column, whose product has a norm under the bound."""
    cdef double weight = fabs(update.inverse[0])
    return update.width == 1 and weight < bound and (
        weight * dot(update.height, update.values, update.values) < bound
    )


cdef int factor_panel(Factor f, Scratch* own, Py_ssize_t j) except -1 nogil:
    """Returns 1 if the factorisation has been cancelled."""
    cdef Columns update, panel = panel_at(f, j)
    cdef Py_ssize_t i, c, number, k = f.symbolic.first[j]
    cdef double inverses[BATCH]
    cdef Columns batch = Columns(own.batch, &inverses[0], 0, panel.height, panel.height)
    cdef int* rows = f.symbolic.rows + f.symbolic.rows_at[j]
    cdef int source, passed, span
    cdef double cells, drop_share = f.drop_share, least_batched = PACK_OVERHEAD
    least_batched += (BATCH_DENSITY * panel.width + PACK_ROW) * panel.height
    for i in range(panel.height):
        own.local[k + i if i < panel.width else rows[i - panel.width]] = i
    for i in range(panel.width):
        panel.values[i * (panel.ld + 1)] += f._diagonal[k + i]
    cdef double negligible = drop_share * fabs(f._diagonal[k])
    for i in range(1, panel.height if drop_share else 0):
        c = k + i if i < panel.width else rows[i - panel.width]
        negligible = min(negligible, drop_share * fabs(f._diagonal[c]))
    for number in range(f.symbolic.updates_at[j], f.symbolic.updates_at[j + 1]):
        source, passed = f.symbolic.updates[2 * number], f.symbolic.updates[2 * number + 1]
        if source >= f.symbolic.top and not wait_for(f._is_factored + source - f.symbolic.top):
            return 1
        update, span = panel_at(f, source), 1
        rows = f.symbolic.rows + f.symbolic.rows_at[source] + passed
        update.height = f.symbolic.rows_at[source + 1] - f.symbolic.rows_at[source] - passed
        update.values += update.ld - update.height
        if is_negligible(&update, negligible):
            continue
        if rows[update.height - 1] < k + panel.width:
            span = update.height
        while span < update.height and rows[span] < k + panel.width:
            span += 1
        cells = span * (update.height - 0.5 * span)
        if must_stop(f._deadline, PRODUCT_WORK * cells * (update.width + SCATTER_PRODUCTS)):
            return 1
        if update.width < NARROWEST_UNBATCHED and cells > least_batched:
            for c in range(update.width):
                if batch.width == BATCH:
                    subtract_product(&batch, panel.width, NULL, panel.values, panel.ld, own.room)
                    batch.width = 0
                pack(own, &update, rows, c, &batch)
        else:
            for i in range(update.height):
                own.targets[i] = own.local[rows[i]]
            subtract_product(&update, span, own.targets, panel.values, panel.ld, own.room)
    if batch.width:
        subtract_product(&batch, panel.width, NULL, panel.values, panel.ld, own.room)
    factor_block(f, own, panel, k)
    return 0


cdef double load_entries(void* job, Py_ssize_t first, Py_ssize_t end) noexcept nogil:
    cdef Py_ssize_t p
    cdef Py_ssize_t* position = (<Factor>job).symbolic.position
    cdef double* factor = (<Factor>job)._factor
    cdef double* entries = (<Factor>job).entries
    for p in range(first, end):
        factor[position[p]] += entries[p]
    return 0


cdef int factor_domain(void* job, int part, int parts) except -1 nogil:
    cdef Py_ssize_t j
    cdef Domain* domain = (<Factor>job).symbolic.domain + part
    factor_columns(<Factor>job, part)
    for j in range(domain.first_panel, domain[1].first_panel):
        if factor_panel(<Factor>job, (<Factor>job)._scratch + part, j):
            break
    return 0


cdef inline int take_top_panels(Factor f, Scratch* own) except -1 nogil:
    cdef int k = take_next(&f._next_panel)
    while f.symbolic.top + k < f.symbolic.panels and not factor_panel(f, own, f.symbolic.top + k):
        announce(f._is_factored + k)
        k = take_next(&f._next_panel)
    return 0


cdef int factor_top(void* job, int part, int parts) except -1 nogil:
    return take_top_panels(<Factor>job, (<Factor>job)._scratch + part)


cdef class Factor(LinearSolver):
    """The numeric LDLᵀ factor on a given symbolic factor.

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
        cdef Py_ssize_t d, rows = self.size + <Py_ssize_t>(symbolic.domains - 1) * symbolic.top_size
        cdef Scratch* own
        self._factor = self._memory.scratch(symbolic.pivots_at + symbolic.scalars + symbolic.ghosts)
        self._diagonal = self._memory.scratch(self.size)
        self._inverse, self._work = self._memory.scratch(self.size), self._memory.doubles(rows)
        self._scratch = <Scratch*>self._memory.take(symbolic.domains, sizeof(Scratch))
        self._is_factored = self._memory.ints(symbolic.panels - symbolic.top)
        for d in range(symbolic.domains if widest else 0):
            own = self._scratch + d
            own.local, own.targets = self._memory.ints(self.size), self._memory.ints(tallest)
            own.batch = self._memory.scratch(tallest * BATCH + TILE)
            own.room = self._memory.scratch(room_for(tallest, widest, max(BATCH, widest)))

    def __str__(self):
        panels = self.symbolic.panels - self.symbolic.scalars
        return f"LDLᵀ with {self.symbolic.stored:,} entries and {panels:,} dense panels"

    cdef int _factor_in_order(self) except -1 nogil:
        """Factor for `_diagonal`, and return how many pivots were repaired."""
        cdef Py_ssize_t k, scalars = self.symbolic.scalars, domains = self.symbolic.domains
        cdef double* pivots = self._factor + self.symbolic.pivots_at
        cdef int repaired = 0, entries = self.symbolic.entries
        cdef double loading = 0 if self.symbolic.has_repeats else ENTRY_WORK * entries
        self.spent, self.factorisations = self.spent + self.factor_work, self.factorisations + 1
        for k in range(domains):
            self._scratch[k].repaired = 0
        for k in range(self.symbolic.panels - self.symbolic.top):
            self._is_factored[k] = self._next_panel = 0
        try:
            long_vectors.clear(self.symbolic.pivots_at, self._factor)
            long_vectors.copy(scalars, self._diagonal, pivots)
            clear(self.symbolic.ghosts, pivots + scalars)
            for_ranges(load_entries, <void*>self, entries, loading)
            self._deadline.spend(self.solve_work)
            run_parts(factor_domain, <void*>self, domains)
            for k in range(self.symbolic.ghosts):
                self._factor[self.symbolic.ghost_of[k]] += pivots[scalars + k]
            if self.symbolic.top_size:
                run_parts(factor_top, <void*>self, domains)
        finally:
            self.drop_share = 0
        for k in range(domains):
            repaired += self._scratch[k].repaired
        return repaired
