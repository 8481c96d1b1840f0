# cython: cdivision=True
"""A direct solver: substitution through an LDLᵀ factor.

Each thread sweeps one domain forwards, and later backwards. Between the two, the top is solved a
panel at a time, and a large panel's product is split among the threads.
"""

from cvxpy_lagrange.linalg.dense cimport gemv
from cvxpy_lagrange.linalg.factor cimport panel_at
from cvxpy_lagrange.linalg.panel cimport STRIP, Columns, backward_panel, forward_panel
from cvxpy_lagrange.linalg.symbolic cimport SHORTEST_TAIL, Domain
from cvxpy_lagrange.linalg.threads cimport parts_for, range_of_part, run_parts
from cvxpy_lagrange.linalg.vectors cimport axpy, clear, copy, dot, wide

# The work of one sweep through a panel, in about nanoseconds for each cell.
cdef double CELL_WORK = 0.25


cdef inline void forward_run(
    LDL ldl, Py_ssize_t begin, Py_ssize_t end, Py_ssize_t length
) noexcept nogil:
    cdef Py_ssize_t j, p, tail
    cdef int* rows = ldl.symbolic.ghosted_rows + ldl.symbolic.rows_at[begin]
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
    cdef int* rows = ldl.symbolic.ghosted_rows + ldl.symbolic.rows_at[end]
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


cdef inline void sweep_run(
    LDL ldl, bint backward, Py_ssize_t begin, Py_ssize_t end, Py_ssize_t length
) noexcept nogil:
    if backward:
        backward_run(ldl, begin, end, length)
    else:
        forward_run(ldl, begin, end, length)


cdef wide sweep_columns(LDL ldl, Domain* domain, bint backward) noexcept nogil:
    """Sweep the single columns. The commonest lengths are constants, so their loops unroll."""
    cdef Py_ssize_t k, run, begin, end, length
    for k in range(domain[1].first_run - domain.first_run):
        run = domain[1].first_run - 1 - k if backward else domain.first_run + k
        begin, end = ldl.symbolic.run_first[run], ldl.symbolic.run_first[run + 1]
        length = ldl.symbolic.rows_at[begin + 1] - ldl.symbolic.rows_at[begin]
        if length == 1:
            sweep_run(ldl, backward, begin, end, 1)
        elif length == 2:
            sweep_run(ldl, backward, begin, end, 2)
        elif length == 3:
            sweep_run(ldl, backward, begin, end, 3)
        elif length == 4:
            sweep_run(ldl, backward, begin, end, 4)
        else:
            sweep_run(ldl, backward, begin, end, length)


cdef struct Below:
    # The rows of a panel under its diagonal block, and a vector with an entry for each of its rows.
    Columns* panel
    double* z


cdef int subtract_below(void* job, int part, int parts) except -1 nogil:
    cdef Columns* L = (<Below*>job).panel
    cdef double* z = (<Below*>job).z
    cdef Py_ssize_t first, end
    first, end = range_of_part(L.height - L.width, part, parts)
    cdef double* block = L.values + L.width + first
    gemv(b"N", end - first, L.width, -1, block, L.ld, z, 0, z + L.width + first)
    return 0


cdef int gather_below(void* job, int part, int parts) except -1 nogil:
    cdef Columns* L = (<Below*>job).panel
    cdef double* z = (<Below*>job).z
    cdef Py_ssize_t first, end
    first, end = range_of_part(L.width, part, parts)
    cdef double* block = L.values + L.width + first * L.ld
    gemv(b"T", L.height - L.width, end - first, -1, block, L.ld, z + L.width, 1, z + first)
    return 0


cdef inline int parts_below(Columns* panel) noexcept nogil:
    return parts_for(CELL_WORK * panel.width * (panel.height - panel.width))


cdef void forward_panels(LDL ldl, int begin, int end, int* all_rows, double* z) noexcept nogil:
    cdef Py_ssize_t i, j
    cdef Columns panel, diagonal
    cdef int parts
    cdef Below job = Below(&panel, z)
    cdef int* rows
    cdef double* x = ldl._work
    for j in range(begin, end):
        panel, rows = panel_at(ldl, j), all_rows + ldl.symbolic.rows_at[j]
        parts, diagonal = parts_below(&panel) if j >= ldl.symbolic.top else 1, panel
        diagonal.height = panel.width
        copy(panel.width, x + ldl.symbolic.first[j], z)
        clear(panel.height - panel.width + STRIP, z + panel.width)
        forward_panel(&diagonal if parts > 1 else &panel, z)
        copy(panel.width, z, x + ldl.symbolic.first[j])
        if parts > 1:
            for i in range(panel.width):
                z[i] *= panel.inverse[i]
            run_parts(subtract_below, &job, parts)
        for i in range(panel.height - panel.width):
            x[rows[i]] += z[panel.width + i]


cdef void backward_panels(LDL ldl, int begin, int end, int* all_rows, double* z) noexcept nogil:
    cdef Py_ssize_t i, j
    cdef Columns panel
    cdef int parts
    cdef Below job = Below(&panel, z)
    cdef int* rows
    cdef double* x = ldl._work
    for j in range(end - 1, begin - 1, -1):
        panel, rows = panel_at(ldl, j), all_rows + ldl.symbolic.rows_at[j]
        parts = parts_below(&panel) if j >= ldl.symbolic.top else 1
        copy(panel.width, x + ldl.symbolic.first[j], z)
        for i in range(panel.height - panel.width):
            z[panel.width + i] = x[rows[i]]
        if parts > 1:
            run_parts(gather_below, &job, parts)
            panel.height = panel.width
        backward_panel(&panel, z)
        copy(panel.width, z, x + ldl.symbolic.first[j])


cdef inline double* top_of(LDL ldl, Py_ssize_t domain) noexcept nogil:
    """Return the top's unknowns as this domain sees them."""
    return ldl._work + ldl.symbolic.size + (domain - 1) * ldl.symbolic.top_size


cdef int forward_domain(void* job, int part, int parts) except -1 nogil:
    cdef Domain* own = (<LDL>job).symbolic.domain + part
    cdef int* rows = (<LDL>job).symbolic.ghosted_rows
    cdef double* z = (<LDL>job)._scratch[part].batch
    if part:
        clear((<LDL>job).symbolic.top_size, top_of(<LDL>job, part))
    sweep_columns(<LDL>job, own, False)
    forward_panels(<LDL>job, own.first_panel, own[1].first_panel, rows, z)
    return 0


cdef int backward_domain(void* job, int part, int parts) except -1 nogil:
    cdef Domain* own = (<LDL>job).symbolic.domain + part
    cdef int* rows = (<LDL>job).symbolic.ghosted_rows
    cdef double* z = (<LDL>job)._scratch[part].batch
    if part:
        copy((<LDL>job).symbolic.top_size, top_of(<LDL>job, 0), top_of(<LDL>job, part))
    backward_panels(<LDL>job, own.first_panel, own[1].first_panel, rows, z)
    sweep_columns(<LDL>job, own, True)
    return 0


cdef class LDL(Factor):
    """A factor that solves systems."""

    cdef int _solve_in_order(self) except -1 nogil:
        """Solve in place in `_work`."""
        cdef int d, top = self.symbolic.top, end = self.symbolic.panels
        self._deadline.spend(self.solve_work)
        self.spent += self.solve_work
        run_parts(forward_domain, <void*>self, self.symbolic.domains)
        for d in range(1, self.symbolic.domains):
            axpy(self.symbolic.top_size, 1, top_of(self, d), top_of(self, 0))
        forward_panels(self, top, end, self.symbolic.rows, self._scratch.batch)
        backward_panels(self, top, end, self.symbolic.rows, self._scratch.batch)
        return run_parts(backward_domain, <void*>self, self.symbolic.domains)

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
