# cython: cdivision=True
"""Left-looking LDLᵀ of a quasi-definite matrix, without pivoting.

Columns are stored unscaled, as L·D. Many narrow columns that cover much of a panel (the rows of
a dense data matrix) are packed together, so that their Gram product is one BLAS call.
"""

from libc.math cimport fabs

from cvxpy_lagrange.linalg.arrays cimport doubles
from cvxpy_lagrange.linalg.dense cimport gemm
from cvxpy_lagrange.linalg.vectors cimport axpy, clear, copy, dot, wide

# Batching: how many columns go into one product, and the width from which an update goes alone.
cdef int BATCH = 128, NARROWEST_UNBATCHED = 8
# BLAS handles a cell some ten times faster than an indexed update does.
cdef double BATCH_DENSITY = 0.12
# What packing a column costs, in indexed updates: for each of the panel's rows, and once.
cdef double PACK_ROW = 0.4, PACK_OVERHEAD = 10
# Below this many multiplications a BLAS call costs more than it saves.
cdef int SMALLEST_PRODUCT = 400
cdef int WIDEST_UNSPLIT = 6  # likewise, a block this narrow is factored by plain loops
# An update's work, for the deadline: one multiplication, and scattering a cell in multiplications.
cdef double PRODUCT_WORK = 0.05, SCATTER_PRODUCTS = 10
# What replaces a pivot that rounding has wiped out. Large enough to keep the factor bounded.
cdef double REPAIRED_PIVOT = 1e-7
# Relative to the diagonal entry: a pivot that counts as wiped out, and the least replacement.
cdef double PIVOT_TOLERANCE = 1e-15, REPAIRED_SHARE = 1e-13


cdef struct Update:
    # What an earlier panel subtracts from this one: U·D⁻¹·Uᵀ, on `height` rows, of which the
    # first `span` are columns here.
    double* values
    double* inverse
    int* rows
    int width, height, span, ld


cdef inline Update update_from(LDL ldl, Py_ssize_t number, int end) noexcept nogil:
    cdef Update u
    cdef int source = ldl.symbolic.updates[2 * number]
    cdef int offset = ldl.symbolic.updates[2 * number + 1]
    cdef int below = ldl.symbolic.rows_at[source + 1] - ldl.symbolic.rows_at[source]
    u.width = ldl.symbolic.first[source + 1] - ldl.symbolic.first[source]
    u.ld = below + (u.width if source >= ldl.symbolic.scalars else 0)
    u.height, u.span = below - offset, 1
    u.rows = ldl.symbolic.rows + ldl.symbolic.rows_at[source] + offset
    u.values = ldl._factor + ldl.symbolic.values_at[source] + u.ld - u.height
    u.inverse = ldl._inverse + ldl.symbolic.first[source]
    while u.span < u.height and u.rows[u.span] < end:
        u.span += 1
    return u


cdef inline void subtract_sparsely(Update* u, int* targets, double* panel, int ld) noexcept nogil:
    cdef Py_ssize_t a, b, c
    cdef double* column
    cdef double* out
    cdef double weight
    for c in range(u.width):
        column = u.values + c * u.ld
        for a in range(u.span):
            weight, out = column[a] * u.inverse[c], panel + <Py_ssize_t>targets[a] * ld
            for b in range(a, u.height):
                out[targets[b]] -= weight * column[b]


cdef wide subtract_by_blas(LDL ldl, Update* u, double* panel, int ld) noexcept nogil:
    cdef Py_ssize_t a, b, c
    cdef int* targets = ldl._targets
    cdef double* out = panel + <Py_ssize_t>targets[0] * (ld + 1)
    cdef double* scaled = ldl._scaled + BATCH * ldl.symbolic.widest
    for c in range(u.width):
        for a in range(u.span):
            scaled[a + c * u.span] = u.values[a + c * u.ld] * u.inverse[c]
    if targets[u.height - 1] - targets[0] == u.height - 1:
        gemm(b"N", b"T", u.height, u.span, u.width, -1, u.values, u.ld, scaled, u.span, 1, out, ld)
        return
    gemm(
        b"N", b"T", u.height, u.span, u.width, 1, u.values, u.ld, scaled, u.span, 0,
        ldl._product, u.height,
    )
    for a in range(u.span):
        out = panel + <Py_ssize_t>targets[a] * ld
        for b in range(a, u.height):
            out[targets[b]] -= ldl._product[b + a * u.height]


cdef wide pack(LDL ldl, Update* u, int c, int slot, int width, int height) noexcept nogil:
    """Spread column c of the update over the panel's rows, as one column of the batch."""
    cdef Py_ssize_t b
    cdef double* packed = ldl._batch + <Py_ssize_t>slot * height
    cdef double* column = u.values + <Py_ssize_t>c * u.ld
    cdef double inverse = u.inverse[c]
    if u.height == height:
        copy(height, column, packed)
    else:
        clear(height, packed)
        for b in range(u.height):
            packed[ldl._local[u.rows[b]]] = column[b]
    for b in range(width):
        ldl._scaled[b + slot * width] = packed[b] * inverse


cdef wide factor_narrow(
    LDL ldl, double* block, int k, int width, int height, int ld
) noexcept nogil:
    cdef Py_ssize_t a, c
    for a in range(width):
        for c in range(a):
            axpy(
                height - a, -block[a + c * ld] * ldl._inverse[k + c], block + a + c * ld,
                block + a + a * ld,
            )
        ldl._invert_pivot(k + a, block[a + a * ld])


cdef wide forward(
    SymbolicFactor symbolic, double* factor, double* inverse, double* x, double* z
) noexcept nogil:
    cdef Py_ssize_t i, j, c, p, tail, end, k, width, height
    cdef int* rows = symbolic.rows
    cdef double* a
    cdef double t, t1, t2, t3
    for j in range(symbolic.scalars):
        t, end = x[j] * inverse[j], symbolic.rows_at[j + 1]
        tail = symbolic.rows_at[j] + symbolic.dense_from[j]
        for p in range(symbolic.rows_at[j], tail):
            x[rows[p]] -= t * factor[p]
        if tail < end:
            axpy(end - tail, -t, factor + tail, x + rows[tail])
    for j in range(symbolic.scalars, symbolic.panels):
        k, rows = symbolic.first[j], symbolic.rows + symbolic.rows_at[j]
        width = symbolic.first[j + 1] - k
        height, c = width + symbolic.rows_at[j + 1] - symbolic.rows_at[j], 0
        for i in range(height):
            z[i] = x[k + i] if i < width else 0
        while c + 4 <= width:
            a = factor + symbolic.values_at[j] + c * height
            t = z[c] * inverse[k + c]
            z[c + 1] -= t * a[c + 1]
            t1 = z[c + 1] * inverse[k + c + 1]
            z[c + 2] -= t * a[c + 2] + t1 * a[height + c + 2]
            t2 = z[c + 2] * inverse[k + c + 2]
            z[c + 3] -= t * a[c + 3] + t1 * a[height + c + 3] + t2 * a[2 * height + c + 3]
            t3 = z[c + 3] * inverse[k + c + 3]
            for i in range(c + 4, height):
                z[i] -= (
                    t * a[i] + t1 * a[height + i] + t2 * a[2 * height + i] + t3 * a[3 * height + i]
                )
            c += 4
        while c < width:
            a = factor + symbolic.values_at[j] + c * height
            axpy(height - c - 1, -z[c] * inverse[k + c], a + c + 1, z + c + 1)
            c += 1
        for i in range(width):
            x[k + i] = z[i]
        for i in range(width, height):
            x[rows[i - width]] += z[i]


cdef wide backward(
    SymbolicFactor symbolic, double* factor, double* inverse, double* x, double* z
) noexcept nogil:
    cdef Py_ssize_t i, j, c, p, tail, end, k, width, below
    cdef int* rows
    cdef double* a
    cdef double t
    for j in range(symbolic.panels - 1, symbolic.scalars - 1, -1):
        k, rows = symbolic.first[j], symbolic.rows + symbolic.rows_at[j]
        width, below = symbolic.first[j + 1] - k, symbolic.rows_at[j + 1] - symbolic.rows_at[j]
        a = factor + symbolic.values_at[j]
        for i in range(below):
            z[i] = x[rows[i]]
        for c in range(width):
            x[k + c] -= dot(below, a + c * (width + below) + width, z)
        for c in range(width - 1, -1, -1):
            t = dot(width - c - 1, a + c * (width + below) + c + 1, x + k + c + 1)
            x[k + c] = (x[k + c] - t) * inverse[k + c]
    rows = symbolic.rows
    for j in range(symbolic.scalars - 1, -1, -1):
        t, end = x[j], symbolic.rows_at[j + 1]
        tail = symbolic.rows_at[j] + symbolic.dense_from[j]
        for p in range(symbolic.rows_at[j], tail):
            t -= factor[p] * x[rows[p]]
        if tail < end:
            t -= dot(end - tail, factor + tail, x + rows[tail])
        x[j] = t * inverse[j]


cdef class LDL(LinearSolver):
    """A direct solver: the numeric LDLᵀ factor on a given symbolic factor.

    `values` holds the off-diagonal entries in the graph's order; its owner may change them.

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
        self._factor = self._memory.doubles(symbolic.stored)
        self._pivot = self._memory.doubles(self.size)
        self._inverse = self._memory.doubles(self.size)
        self._work, self._local = self._memory.doubles(self.size), self._memory.ints(self.size)
        self._batch = self._memory.doubles(tallest * BATCH)
        self._targets = self._memory.ints(tallest)
        self._scaled = self._memory.doubles(widest * (BATCH + widest))
        self._product = self._memory.doubles(tallest * widest)

    def __str__(self):
        panels = self.symbolic.panels - self.symbolic.scalars
        return f"LDLᵀ with {self.symbolic.stored:,} entries and {panels:,} dense panels"

    cdef void _invert_pivot(self, int k, double pivot) noexcept nogil:
        cdef double sign = 1 if self._pivot[k] > 0 else -1
        if not sign * pivot > PIVOT_TOLERANCE * fabs(self._pivot[k]):
            pivot = sign * max(REPAIRED_PIVOT, fabs(pivot), REPAIRED_SHARE * fabs(self._pivot[k]))
            self._repaired += 1
        self._inverse[k] = 1 / pivot

    cdef void _factor_columns(self, int begin, int end) noexcept nogil:
        cdef Py_ssize_t j, p, q, u, source
        cdef Py_ssize_t* at = self.symbolic.rows_at
        cdef int* rows = self.symbolic.rows
        cdef double* factor = self._factor
        cdef double* work = self._work
        cdef double pivot, weight
        for j in range(begin, end):
            pivot = self._pivot[j]
            if self.symbolic.updates_at[j + 1] > self.symbolic.updates_at[j]:
                for p in range(at[j], at[j + 1]):
                    work[rows[p]] = factor[p]
                for u in range(self.symbolic.updates_at[j], self.symbolic.updates_at[j + 1]):
                    source = self.symbolic.updates[2 * u]
                    q = at[source] + self.symbolic.updates[2 * u + 1]
                    weight = factor[q] * self._inverse[source]
                    pivot -= weight * factor[q]
                    for p in range(q + 1, at[source + 1]):
                        work[rows[p]] -= weight * factor[p]
                for p in range(at[j], at[j + 1]):
                    factor[p] = work[rows[p]]
            self._invert_pivot(j, pivot)

    cdef void _factor_block(
        self, double* block, int k, int width, int height, int ld
    ) noexcept nogil:
        """Factor a dense trapezoid by halves, so that nearly all its work is matrix products."""
        cdef Py_ssize_t a, c, left = width // 2, right = width - left
        if width <= WIDEST_UNSPLIT:
            factor_narrow(self, block, k, width, height, ld)
            return
        self._factor_block(block, k, left, height, ld)
        for c in range(left):
            for a in range(right):
                self._scaled[a + c * right] = block[left + a + c * ld] * self._inverse[k + c]
        gemm(
            b"N", b"T", height - left, right, left, -1, block + left, ld, self._scaled, right, 1,
            block + left * (ld + 1), ld,
        )
        self._factor_block(block + left * (ld + 1), k + left, right, height - left, ld)

    cdef int _factor_panel(self, int j) except -1 nogil:
        cdef int i, c, k = self.symbolic.first[j], end = self.symbolic.first[j + 1], packed = 0
        cdef int width = end - k
        cdef int height = width + self.symbolic.rows_at[j + 1] - self.symbolic.rows_at[j]
        cdef double* panel = self._factor + self.symbolic.values_at[j]
        cdef double cells, area = <double>width * height
        cdef Py_ssize_t number
        cdef Update u
        for i in range(width):
            self._local[k + i], panel[<Py_ssize_t>i * (height + 1)] = i, self._pivot[k + i]
        for i in range(width, height):
            self._local[self.symbolic.rows[self.symbolic.rows_at[j] + i - width]] = i
        for number in range(self.symbolic.updates_at[j], self.symbolic.updates_at[j + 1]):
            u = update_from(self, number, end)
            cells = u.span * (u.height - 0.5 * u.span)
            self._deadline.spend(PRODUCT_WORK * cells * (u.width + SCATTER_PRODUCTS))
            if u.width < NARROWEST_UNBATCHED and (
                cells > BATCH_DENSITY * area + PACK_ROW * height + PACK_OVERHEAD
            ):
                for c in range(u.width):
                    pack(self, &u, c, packed, width, height)
                    packed += 1
                    if packed == BATCH:
                        subtract_batch(self, packed, panel, width, height)
                        packed = 0
                continue
            for i in range(u.height):
                self._targets[i] = self._local[u.rows[i]]
            if u.width > 1 and cells * u.width > SMALLEST_PRODUCT:
                subtract_by_blas(self, &u, panel, height)
            else:
                subtract_sparsely(&u, self._targets, panel, height)
        if packed:
            subtract_batch(self, packed, panel, width, height)
        self._factor_block(panel, k, width, height, height)
        return 0

    cdef int factor(self, const double* diagonal) except -1 nogil:
        cdef Py_ssize_t p
        cdef int j
        self._repaired = 0
        self.spent += self.factor_work
        clear(self.symbolic.stored, self._factor)
        for p in range(self.symbolic.entries):
            self._factor[self.symbolic.position[p]] += self.entries[p]
        for j in range(self.size):
            self._pivot[j] = diagonal[self.symbolic.order[j]]
        self._factor_columns(0, self.symbolic.scalars)
        self._deadline.spend(self.solve_work)
        for j in range(self.symbolic.scalars, self.symbolic.panels):
            self._factor_panel(j)
        return self._repaired

    cdef int solve(self, const double* rhs, double* out) except -1 nogil:
        cdef Py_ssize_t k
        cdef int* order = self.symbolic.order
        self._deadline.spend(self.solve_work)
        self.spent += self.solve_work
        for k in range(self.size):
            self._work[k] = rhs[order[k]]
        forward(self.symbolic, self._factor, self._inverse, self._work, self._batch)
        backward(self.symbolic, self._factor, self._inverse, self._work, self._batch)
        for k in range(self.size):
            out[order[k]] = self._work[k]
        return 0


cdef inline void subtract_batch(
    LDL ldl, int count, double* panel, int width, int height
) noexcept nogil:
    gemm(
        b"N", b"T", height, width, count, -1, ldl._batch, height, ldl._scaled, width, 1, panel,
        height,
    )
