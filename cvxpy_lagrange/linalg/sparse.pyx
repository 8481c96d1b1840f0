# cython: cdivision=True
"""A compressed-row matrix with 32-bit indices, cheap enough to build for a ten-variable QP."""

cimport cython
from libc.limits cimport INT_MAX
from libc.math cimport fabs, sqrt
from libc.string cimport memcmp, memcpy, memset

from cvxpy_lagrange.linalg.arrays cimport (
    doubles, empty, empty_ints, holds_doubles, holds_ints, holds_matrix, ints, width_of, zeros,
)
from cvxpy_lagrange.linalg.rows cimport multiply_rows
from cvxpy_lagrange.linalg.threads cimport for_ranges
from cvxpy_lagrange.linalg.vectors cimport axpy, dot, mix, wide

import numpy as np

# A product takes rows of one length together, which makes its branches predictable. It does so
# within windows that stay in the cache, and for rows that are not yet long.
cdef enum:
    WINDOW = 1024
    LONG = 12
    ROWS_TOGETHER = 16  # in a transposition
# A stretch of this many adjacent columns is multiplied as a dense vector.
cdef int SHORTEST_RUN = 12
cdef int RUN_DIVISOR = 4  # runs pay for their bookkeeping once they hold one entry in this many
# The work of a product, in about nanoseconds; tools/fit_work.py fits these.
cdef double ROW_WORK = 1.5, ENTRY_WORK = 0.8, RUN_SAVING = 0.6
# The graph of a saddle system lists each entry twice, and must still fit 32-bit indices.
MAX_ENTRIES = INT_MAX // 2


cdef Matrix blank(Py_ssize_t rows, Py_ssize_t cols, Py_ssize_t nnz):
    """Allocate a matrix. Fill it, then call `_prepare`."""
    cdef Matrix made = Matrix.__new__(Matrix)
    made._allocate(rows, cols, nnz)
    return made


cdef narrowed(indices):
    if holds_ints(indices):
        return indices
    given = np.asarray(indices)
    out = given.astype(np.int32)
    if given.itemsize > 4 and out.astype(given.dtype).tobytes() != given.tobytes():
        raise ValueError("the sparse matrix has out-of-range indices")
    return out


cpdef require_indexable(count):
    if count > MAX_ENTRIES:
        raise MemoryError(
            f"a matrix with {count:,} rows, columns or entries is beyond the limit of "
            f"{MAX_ENTRIES:,}; split the model with cvxpy_lagrange.distributed"
        )


cdef inline double term(Matrix A, Py_ssize_t p, const double* x, bint absolute) noexcept nogil:
    cdef double value = A.value[p] * x[A.index[p]]
    return fabs(value) if absolute else value


cdef inline double absolute_dot(Py_ssize_t n, const double* x, const double* y) noexcept nogil:
    cdef double part[8]
    cdef double total = 0
    cdef Py_ssize_t _, k
    for k in range(8):
        part[k] = 0
    for _ in range(n >> 3):
        for k in range(8):
            part[k] += fabs(x[k] * y[k])
        x, y = x + 8, y + 8
    for k in range(8):
        total += part[k] + (fabs(x[k] * y[k]) if k < n & 7 else 0)
    return total


cdef inline void sum_short_rows(
    Matrix A, const int* rows, int count, int length, const double* x, bint absolute, double* out
) noexcept nogil:
    cdef Py_ssize_t k, p, first
    cdef double total
    for k in range(count):
        first = A.start[rows[k]]
        total = term(A, first, x, absolute) if length else 0
        for p in range(1, length):
            total += term(A, first + p, x, absolute)
        out[rows[k]] = total


cdef inline double sum_long_row(
    Matrix A, Py_ssize_t i, const double* x, bint absolute
) noexcept nogil:
    cdef Py_ssize_t p, first, last, end = A.start[i + 1]
    cdef double total = 0, odd = 0
    first, last = run_of(A, i)
    p = A.start[i]
    while p + 1 < first:
        total, odd, p = total + term(A, p, x, absolute), odd + term(A, p + 1, x, absolute), p + 2
    if p < first:
        total += term(A, p, x, absolute)
    if last > first:
        if absolute:
            odd += absolute_dot(last - first, A.value + first, x + A.index[first])
        else:
            odd += dot(last - first, A.value + first, x + A.index[first])
        for p in range(last, end):
            total += term(A, p, x, absolute)
    return total + odd


cdef inline void sum_rows(
    Matrix A, int first, int end, const double* x, bint absolute, double* out
) noexcept nogil:
    """Write Ax or |A||x|, for a range of the sorted rows. The commonest lengths' loops unroll."""
    cdef Py_ssize_t k, group
    cdef const int* rows
    cdef int count, length, at = first // WINDOW * WINDOW
    for group in range(first // WINDOW * (LONG + 1), (end + WINDOW - 1) // WINDOW * (LONG + 1)):
        rows, length = A._by_length + max(at, first), group % (LONG + 1)
        count = min(at + A._group_size[group], end) - max(at, first)
        at += A._group_size[group]
        if length == 1:
            sum_short_rows(A, rows, count, 1, x, absolute, out)
        elif length == 2:
            sum_short_rows(A, rows, count, 2, x, absolute, out)
        elif length == 3:
            sum_short_rows(A, rows, count, 3, x, absolute, out)
        elif length == 4:
            sum_short_rows(A, rows, count, 4, x, absolute, out)
        elif length < LONG:
            sum_short_rows(A, rows, count, length, x, absolute, out)
        else:
            for k in range(count):
                out[rows[k]] = sum_long_row(A, rows[k], x, absolute)


cdef inline bint is_full(Matrix A) noexcept nogil:
    return A.nnz == <Py_ssize_t>A.rows * A.cols


cdef wide sum_terms(Matrix A, int first, int end, const double* x, double* out) noexcept nogil:
    if is_full(A):
        multiply_rows(end - first, A.cols, A.value + A.start[first], x, out + first)
    else:
        sum_rows(A, first, end, x, False, out)


cdef wide sum_magnitudes(Matrix A, int first, int end, const double* x, double* out) noexcept nogil:
    sum_rows(A, first, end, x, True, out)


cdef wide add_multiples(
    Matrix A, Py_ssize_t row, Py_ssize_t count, const double* factors, double* out
) noexcept nogil:
    """Add multiples of so many rows, from this one on."""
    cdef Py_ssize_t i, p, first, last
    cdef double factor
    for i in range(row, row + count):
        factor = factors[i - row]
        if factor:
            first, last = run_of(A, i)
            for p in range(A.start[i], first):
                out[A.index[p]] += factor * A.value[p]
            if last > first:
                axpy(last - first, factor, A.value + first, out + A.index[first])
            for p in range(last, A.start[i + 1]):
                out[A.index[p]] += factor * A.value[p]


cdef wide add_absolute_multiples(
    Matrix A, int begin, int end, const double* factors, double* out
) noexcept nogil:
    cdef Py_ssize_t i, p, first, last
    cdef double factor
    cdef double* run
    for i in range(begin, end):
        factor = fabs(factors[i])
        if factor:
            first, last = run_of(A, i)
            for p in range(A.start[i], first):
                out[A.index[p]] += factor * fabs(A.value[p])
            run = out + A.index[first] if last > first else out
            for p in range(last - first):
                run[p] += factor * fabs(A.value[first + p])
            for p in range(last, A.start[i + 1]):
                out[A.index[p]] += factor * fabs(A.value[p])


cdef wide sum_one_magnitude(Matrix A, Py_ssize_t i, const double* x, double* out) noexcept nogil:
    out[0] = sum_long_row(A, i, x, True)


cdef Py_ssize_t gather_row(
    Matrix A, Py_ssize_t i, const int* chosen, const int* before, int* index, double* value
) noexcept nogil:
    """Count a row's entries in the chosen columns, and write them if there is an `index`.

    `before[j]` of those columns are less than j.
    """
    cdef Py_ssize_t k, first, last, low, high, p = A.start[i], count = 0
    first, last = run_of(A, i)
    while p < A.start[i + 1]:
        if p == first:
            low, high = before[A.index[p]], before[A.index[last - 1] + 1]
            for k in range(high - low if index else 0):
                index[count + k] = low + k
                value[count + k] = A.value[p + chosen[low + k] - A.index[first]]
            count, p = count + high - low, last
        else:
            low, high = before[A.index[p]], before[A.index[p] + 1]
            if index and high > low:
                index[count], value[count] = low, A.value[p]
            count, p = count + high - low, p + 1
    return count


cdef inline void transpose_entries(
    Matrix A, int row, Py_ssize_t first, Py_ssize_t end, int* place, Matrix out
) noexcept nogil:
    cdef Py_ssize_t p, q
    for p in range(first, end):
        q = place[A.index[p]]
        place[A.index[p]] += 1
        out.index[q], out.value[q] = row, A.value[p]


cdef inline int transpose_rows(Matrix A, int row, int* place, Matrix out) noexcept nogil:
    """Write this row to the transpose, and the next few if they have its run. Return how many.

    Together they fill whole cache lines.
    """
    cdef Py_ssize_t j, k, q, first, last, other, end, count = 0
    cdef const double* runs[ROWS_TOGETHER]
    first, last = run_of(A, row)
    if first == last:
        transpose_entries(A, row, A.start[row], A.start[row + 1], place, out)
        return 1
    while count < min(<int>ROWS_TOGETHER, A.rows - row):
        other, end = run_of(A, row + count)
        if end - other != last - first or A.index[other] != A.index[first]:
            break
        transpose_entries(A, row + count, A.start[row + count], other, place, out)
        transpose_entries(A, row + count, end, A.start[row + count + 1], place, out)
        runs[count], count = A.value + other, count + 1
    place += A.index[first]
    for j in range(last - first):
        q, place[j] = place[j], place[j] + count
        for k in range(count):
            out.index[q + k], out.value[q + k] = row + k, runs[k][j]
    return count


cdef struct Multiplication:
    void* matrix
    const double* x
    double* out
    bint absolute


cdef int row_after(Matrix A, Py_ssize_t count) noexcept nogil:
    """Return the first row that has so many rows and entries before it."""
    cdef int middle, low = A.rows if count == <Py_ssize_t>A.rows + A.nnz else 0, high = A.rows
    while count and low < high:
        middle = low + (high - low) // 2
        if <Py_ssize_t>middle + A.start[middle] < count:
            low = middle + 1
        else:
            high = middle
    return low


cdef double multiply_range(void* job, Py_ssize_t first, Py_ssize_t end) noexcept nogil:
    """Each row is summed by one thread, so the result does not depend on their number."""
    cdef Multiplication* given = <Multiplication*>job
    first, end = row_after(<Matrix>given.matrix, first), row_after(<Matrix>given.matrix, end)
    if given.absolute:
        sum_magnitudes(<Matrix>given.matrix, first, end, given.x, given.out)
    else:
        sum_terms(<Matrix>given.matrix, first, end, given.x, given.out)
    return 0


cdef inline Py_ssize_t end_of_run(const int* index, Py_ssize_t p, Py_ssize_t limit) noexcept nogil:
    """Return the entry farthest from p, towards `limit`, up to which the columns are adjacent."""
    cdef Py_ssize_t middle
    while index[limit] - index[p] != limit - p:
        middle = p + (limit - p) // 2
        if middle == p:
            return p
        if index[middle] - index[p] == middle - p:
            p = middle
        else:
            limit = middle
    return limit


cdef wide count_nonzeros(Py_ssize_t n, const double* values, Py_ssize_t* count) noexcept nogil:
    cdef Py_ssize_t i, total = 0
    for i in range(n):
        total += values[i] != 0
    count[0] = total


cdef bint is_full_and_symmetric(Matrix A) noexcept:
    cdef Py_ssize_t i, j, n = A.rows
    if not (A.cols == n and is_full(A)):
        return False
    for i in range(n):
        for j in range(i):
            if A.value[i * n + j] != A.value[j * n + i]:
                return False
    return True


@cython.no_gc
cdef class Matrix:
    """An immutable compressed-row matrix, whose columns ascend within a row.

    `work` predicts one product, in which `run_entries` entries are multiplied as dense vectors.
    """

    def __init__(self, rows, cols, indptr, indices, data):
        """Copy compressed rows, dropping zeros. Raises ValueError unless they are canonical."""
        cdef Py_ssize_t i, p, kept = 0, count = len(data)
        self._allocate(rows, cols, count)
        indptr, indices = narrowed(indptr), narrowed(indices)
        data = data if holds_doubles(data) else np.array(data, np.float64)
        cdef int* start = ints(indptr, self.rows + 1)
        cdef int* index = ints(indices, count)
        cdef double* value = doubles(data, count)
        cdef int previous
        for i in range(self.rows):
            if not start[0] == 0 <= start[i] <= start[i + 1] <= count:
                raise ValueError("the sparse matrix has broken row pointers")
            previous = -1
            for p in range(start[i], start[i + 1]):
                if not previous < index[p] < self.cols:
                    raise ValueError("the sparse matrix has unsorted or out-of-range indices")
                previous = index[p]
                self.index[kept], self.value[kept] = previous, value[p]
                kept += value[p] != 0
            self.start[i + 1] = kept
        if kept < count:
            self.nnz, self.indices, self.data = kept, self.indices[:kept], self.data[:kept]
        self._prepare()

    @staticmethod
    def zeros(rows, cols):
        cdef Matrix made = blank(rows, cols, 0)
        made._prepare()
        return made

    @staticmethod
    def from_dense(array, Matrix like=None):
        """Return the nonzeros of a C-ordered matrix of doubles; None for anything else.

        If it has no zeros, it may share the pattern of `like`.
        """
        if not holds_matrix(array):
            return None
        cdef Py_ssize_t i, j, count, rows = len(array), cols = width_of(array)
        cdef double* entries = doubles(array, rows * cols)
        cdef Matrix made
        count_nonzeros(rows * cols, entries, &count)
        if like is not None and count == rows * cols == like.nnz and is_full(like):
            if like.rows == rows:
                made = like._with_pattern()
                memcpy(made.value, entries, count * sizeof(double))
                return made
        made = blank(rows, cols, count)
        count = 0
        for i in range(rows):
            for j in range(cols):
                if entries[j] != 0:
                    made.index[count], made.value[count], count = j, entries[j], count + 1
            made.start[i + 1], entries = count, entries + cols
        made._prepare()
        return made

    @staticmethod
    def identity(size):
        return Matrix(size, size, np.arange(size + 1), np.arange(size), np.ones(size))

    cdef int _allocate(self, Py_ssize_t rows, Py_ssize_t cols, Py_ssize_t nnz) except -1:
        require_indexable(max(rows, cols, nnz))
        self._adopt(rows, cols, empty_ints(rows + 1), empty_ints(nnz), empty(nnz))
        memset(self.start, 0, (rows + 1) * sizeof(int))
        return 0

    cdef int _adopt(self, int rows, int cols, indptr, indices, data) except -1:
        self.rows, self.cols, self.nnz = rows, cols, len(data)
        self.indptr, self.indices, self.data = indptr, indices, data
        self.start, self.index = ints(indptr, rows + 1), ints(indices, self.nnz)
        self.value = doubles(data, self.nnz)
        return 0

    cdef int _prepare(self) except -1:
        """Sort the rows of each window by length, and find the runs."""
        cdef Py_ssize_t i, k, top, bottom, windows = (self.rows + WINDOW - 1) // WINDOW
        cdef int place[LONG + 1]
        self._memory = Arena()
        self._by_length = self._memory.ints(self.rows + windows * (LONG + 1))
        self._group_size = self._by_length + self.rows
        cdef int* sizes = self._group_size
        for top in range(0, self.rows, WINDOW):
            bottom, place[0] = min(top + WINDOW, self.rows), top
            for i in range(top, bottom):
                sizes[min(self.start[i + 1] - self.start[i], <int>LONG)] += 1
            for k in range(LONG):
                place[k + 1] = place[k] + sizes[k]
            for i in range(top, bottom):
                k = min(self.start[i + 1] - self.start[i], <int>LONG)
                self._by_length[place[k]] = i
                place[k] += 1
            sizes += LONG + 1
        return self._find_runs()

    cdef int _find_runs(self) except -1:
        """Note the stretch of adjacent columns around the middle of each long row."""
        cdef Py_ssize_t i, first, last, in_runs = 0
        cdef int* run = NULL
        for i in range(self.rows):
            if self.start[i + 1] - self.start[i] < SHORTEST_RUN:
                continue
            first = last = self.start[i] + (self.start[i + 1] - self.start[i]) // 2
            first = end_of_run(self.index, first, self.start[i])
            last = end_of_run(self.index, last, self.start[i + 1] - 1)
            if last + 1 - first >= SHORTEST_RUN:
                if run == NULL:
                    run = self._memory.ints(2 * <Py_ssize_t>self.rows)
                run[2 * i], run[2 * i + 1] = first, last + 1
                in_runs += last + 1 - first
        if in_runs > self.nnz // RUN_DIVISOR:
            for i in range(self.rows):
                if run[2 * i + 1] == 0:
                    run[2 * i] = run[2 * i + 1] = self.start[i + 1]
            self._run, self.run_entries = run, in_runs
        self.work = ROW_WORK * self.rows + ENTRY_WORK * self.nnz - RUN_SAVING * self.run_entries
        return 0

    cdef void multiply(self, const double* x, double* out) noexcept nogil:
        cdef Multiplication job = Multiplication(<void*>self, x, out, False)
        for_ranges(multiply_range, &job, <Py_ssize_t>self.rows + self.nnz, self.work)

    cdef void magnitudes(self, const double* x, double* out) noexcept nogil:
        """out = |A| |x|: the size of the terms that each row adds up."""
        cdef Multiplication job = Multiplication(<void*>self, x, out, True)
        for_ranges(multiply_range, &job, <Py_ssize_t>self.rows + self.nnz, self.work)

    def __matmul__(self, x):
        out = empty(self.rows)
        self.multiply(doubles(x, self.cols), doubles(out, self.rows))
        return out

    cdef void add_row(self, Py_ssize_t i, double factor, double* out) noexcept nogil:
        add_multiples(self, i, 1, &factor, out)

    cdef void add_rows(self, const double* factors, double* out) noexcept nogil:
        """out += Aᵀ·factors. A row whose factor is zero is not read."""
        add_multiples(self, 0, self.rows, factors, out)

    cdef void add_magnitudes(self, int first, int end, const double* y, double* out) noexcept nogil:
        """out += |A|ᵀ|y|, over this range of rows."""
        add_absolute_multiples(self, first, end, y, out)

    cdef double row_magnitude(self, Py_ssize_t i, const double* x) noexcept nogil:
        cdef double total
        sum_one_magnitude(self, i, x, &total)
        return total

    def transposed_times(self, y):
        out = zeros(self.cols)
        cdef double* factors = doubles(y, self.rows)
        cdef double* total = doubles(out, self.cols)
        with nogil:
            self.add_rows(factors, total)
        return out

    def row_norms(self):
        out = empty(self.rows)
        cdef double* norms = doubles(out, self.rows)
        cdef double* row
        cdef Py_ssize_t i
        for i in range(self.rows):
            row = self.value + self.start[i]
            norms[i] = sqrt(dot(self.start[i + 1] - self.start[i], row, row))
        return out

    def terms(self, x):
        out = empty(self.rows)
        self.magnitudes(doubles(x, self.cols), doubles(out, self.rows))
        return out

    cpdef diagonal(self):
        out = zeros(self.rows)
        cdef double* diagonal = doubles(out, self.rows)
        cdef Py_ssize_t i, low, high, middle
        for i in range(self.rows):
            low, high = self.start[i], self.start[i + 1]
            while high - low > 1:
                middle = (low + high) // 2
                low, high = (middle, high) if self.index[middle] <= i else (low, middle)
            if low < high and self.index[low] == i:
                diagonal[i] = self.value[low]
        return out

    def equals(self, Matrix other):
        return self is other or self.copies(other.cols, other.indptr, other.indices, other.data)

    def copies(self, Py_ssize_t cols, indptr, indices, data):
        """Whether these are this matrix's width and arrays, bit for bit."""
        return (
            self._has_pattern(cols, indptr, indices)
            and holds_doubles(data)
            and len(data) == self.nnz
            and memcmp(self.value, doubles(data, self.nnz), self.nnz * sizeof(double)) == 0
        )

    cdef bint _has_pattern(self, Py_ssize_t cols, indptr, indices) except -1:
        return (
            holds_ints(indptr)
            and holds_ints(indices)
            and cols == self.cols and len(indptr) == self.rows + 1 and len(indices) == self.nnz
            and memcmp(self.start, ints(indptr, self.rows + 1), (self.rows + 1) * sizeof(int)) == 0
            and memcmp(self.index, ints(indices, self.nnz), self.nnz * sizeof(int)) == 0
        )

    def row_lengths(self):
        return self.indptr[1:] - self.indptr[:-1]

    def entry_rows(self):
        out = empty_ints(self.nnz)
        cdef int* row = ints(out, self.nnz)
        cdef Py_ssize_t i, p
        for i in range(self.rows):
            for p in range(self.start[i], self.start[i + 1]):
                row[p] = i
        return out

    def as_columns(self):
        """Return the transpose, which keeps this matrix as its own transpose."""
        cdef Matrix out = self.transposed()
        out._transpose = self
        return out

    @property
    def T(self):
        """The transpose, which is kept."""
        cdef Matrix kept = self._transpose
        if kept is None:
            kept = self._transpose = self.transposed()
        return kept

    def keep_to_rows(self):
        """Let go of the transpose. `adjoint` then does without, until `T` is asked for again."""
        self._keeps_to_rows, self._transpose = True, None

    def column_starts(self):
        """Return the transpose's `indptr`."""
        cdef Py_ssize_t k
        cdef int* start
        if self._column_starts is None:
            out = np.zeros(self.cols + 1, np.int32)
            start = ints(out, self.cols + 1)
            with nogil:
                for k in range(self.nnz):
                    start[self.index[k] + 1] += 1
                for k in range(self.cols):
                    start[k + 1] += start[k]
            self._column_starts = out
        return self._column_starts

    def transposed(self):
        if self._transpose is not None:
            return self._transpose
        cdef Matrix out = blank(self.cols, self.rows, self.nnz)
        cdef Arena memory = Arena()
        cdef int* place = memory.ints(self.cols)
        cdef Py_ssize_t i, p
        with nogil:
            for p in range(self.nnz):
                out.start[self.index[p] + 1] += 1
            for i in range(self.cols):
                place[i] = out.start[i]
                out.start[i + 1] += out.start[i]
            i = 0
            while i < self.rows:
                i += transpose_rows(self, i, place, out)
        out._prepare()
        return out

    def symmetric_part(self):
        if self.nnz == 0 or is_full_and_symmetric(self):
            return self
        cdef Matrix mirror = self.transposed()
        cdef Matrix mean
        if self.equals(mirror):
            return mirror
        if self._has_pattern(mirror.cols, mirror.indptr, mirror.indices):
            mean = self._with_pattern()
            mix(self.nnz, 0.5, self.value, 0.5, mirror.value, mean.value)
            return mean
        # [I I]·[self; mirror]/2
        rows = np.arange(self.rows)
        halves = Matrix(
            self.rows, 2 * self.rows, 2 * np.arange(self.rows + 1),
            np.column_stack([rows, rows + self.rows]).ravel(), np.full(2 * self.rows, 0.5),
        )
        return halves.transposed_product(self.stacked(mirror))

    def stacked(self, Matrix below):
        """Return these rows, and then those of `below`."""
        return Matrix(
            self.rows + below.rows, self.cols, np.append(self.indptr, below.indptr[1:] + self.nnz),
            np.append(self.indices, below.indices), np.append(self.data, below.data),
        )

    def with_identity(self):
        """Return these rows and then the identity's, which is kept."""
        cdef Py_ssize_t j, n = self.cols
        cdef Matrix out = self._with_identity
        if out is None:
            out = blank(self.rows + n, n, self.nnz + n)
            memcpy(out.start, self.start, (self.rows + 1) * sizeof(int))
            memcpy(out.index, self.index, self.nnz * sizeof(int))
            memcpy(out.value, self.value, self.nnz * sizeof(double))
            for j in range(self.cols):
                out.index[self.nnz + j], out.value[self.nnz + j] = j, 1
                out.start[self.rows + j + 1] = self.nnz + j + 1
            out._prepare()
            self._with_identity = out
        return out

    cdef Matrix _with_pattern(self):
        """Return a matrix that shares this pattern, with its values still to be written."""
        cdef Matrix out = Matrix.__new__(Matrix)
        out._adopt(self.rows, self.cols, self.indptr, self.indices, empty(self.nnz))
        out._memory, out._run, out.work = self._memory, self._run, self.work
        out._by_length, out._group_size = self._by_length, self._group_size
        out.run_entries, out._column_starts = self.run_entries, self._column_starts
        out._keeps_to_rows = self._keeps_to_rows
        return out

    cpdef Matrix scaled(self, left, right):
        """Return diag(left) · self · diag(right), sharing the pattern, and so too a kept `T`."""
        cdef Matrix out = self._with_pattern()
        if self._transpose is not None:
            out._transpose = self._transpose.scaled(right, left)
        cdef double* by_row = doubles(left, self.rows)
        cdef double* by_column = doubles(right, self.cols)
        cdef Py_ssize_t i, p
        with nogil:
            for i in range(self.rows):
                for p in range(self.start[i], self.start[i + 1]):
                    out.value[p] = self.value[p] * (by_row[i] * by_column[self.index[p]])
        return out

    def take(self, rows):
        """Return the given rows, in the given order."""
        rows = rows if holds_ints(rows) else np.array(rows, np.int32)
        cdef Py_ssize_t i, length, count = len(rows), nnz = 0
        cdef int* chosen = ints(rows, count)
        for i in range(count):
            if not 0 <= chosen[i] < self.rows:
                raise IndexError(f"row {chosen[i]} of {self.rows}")
            nnz += self.start[chosen[i] + 1] - self.start[chosen[i]]
        cdef Matrix out = blank(count, self.cols, nnz)
        for i in range(count):
            length = self.start[chosen[i] + 1] - self.start[chosen[i]]
            out.start[i + 1] = out.start[i] + length
            nnz = self.start[chosen[i]]
            memcpy(out.index + out.start[i], self.index + nnz, length * sizeof(int))
            memcpy(out.value + out.start[i], self.value + nnz, length * sizeof(double))
        out._prepare()
        return out

    def submatrix(self, rows, columns):
        """Return the given rows in the given order, with only these ascending columns."""
        cdef Py_ssize_t i, at, count = len(rows), width = len(columns), nnz = 0
        cdef int* chosen = ints(columns, width)
        cdef int* row = ints(rows, count)
        cdef Arena memory = Arena()
        cdef int* before = memory.ints(<Py_ssize_t>self.cols + 1)
        for i in range(width):
            if not (chosen[i - 1] if i else -1) < chosen[i] < self.cols:
                raise IndexError(f"column {chosen[i]} of {self.cols}, or out of order")
            before[chosen[i] + 1] = 1
        if width == self.cols:
            return self.take(rows)
        for i in range(self.cols):
            before[i + 1] += before[i]
        for i in range(count):
            if not 0 <= row[i] < self.rows:
                raise IndexError(f"row {row[i]} of {self.rows}")
            nnz += gather_row(self, row[i], chosen, before, NULL, NULL)
        cdef Matrix out = blank(count, width, nnz)
        for i in range(count):
            at = out.start[i]
            at += gather_row(self, row[i], chosen, before, out.index + at, out.value + at)
            out.start[i + 1] = at
        out._prepare()
        return out

    def transposed_product(self, Matrix right):
        """Return (self · right)ᵀ. An entry that cancels to rounding error is dropped."""
        if self.cols != right.rows:
            raise ValueError("the shapes do not match")
        cdef Py_ssize_t i, j, p, q, count, kept = 0, most = 0
        for p in range(self.nnz):
            most += right.start[self.index[p] + 1] - right.start[self.index[p]]
        cdef Matrix unsorted = blank(self.rows, right.cols, most)
        cdef Arena memory = Arena()
        cdef double* total = memory.doubles(right.cols)
        cdef double* size = memory.doubles(right.cols)
        cdef int* seen_in = memory.ints(right.cols)
        cdef double term
        for i in range(self.rows):
            count = kept
            for p in range(self.start[i], self.start[i + 1]):
                for q in range(right.start[self.index[p]], right.start[self.index[p] + 1]):
                    j, term = right.index[q], self.value[p] * right.value[q]
                    if seen_in[j] != i + 1:
                        seen_in[j], total[j], size[j], unsorted.index[count] = i + 1, 0, 0, j
                        count += 1
                    total[j] += term
                    size[j] += fabs(term)
            for p in range(unsorted.start[i], count):
                j = unsorted.index[p]
                unsorted.index[kept], unsorted.value[kept] = j, total[j]
                kept += fabs(total[j]) > 1e-15 * size[j]
            unsorted.start[i + 1] = kept
        unsorted.nnz = kept
        return unsorted.transposed()
