# cython: cdivision=True
"""Products with Aᵀ from the rows of A, so that a large matrix is stored once."""

cimport cython
from libc.stdlib cimport free, malloc

from cvxpy_lagrange.linalg.arrays cimport ints
from cvxpy_lagrange.linalg.sparse cimport row_after, run_of
from cvxpy_lagrange.linalg.threads cimport parts_for, range_of_part, run_parts
from cvxpy_lagrange.linalg.vectors cimport axpy, clear, dot, wide


cdef extern from *:
    """
    #ifdef __GNUC__
    #define LAGRANGE_PREFETCH(address) __builtin_prefetch(address)
    #else
    #define LAGRANGE_PREFETCH(address)
    #endif
    """
    void prefetch "LAGRANGE_PREFETCH"(const void* address) nogil

# Rows and columns of this mean length outweigh a solve's vectors. Shorter ones are multiplied
# faster from a stored transpose.
cdef double LONG_ROWS = 16
# So many entries of a row are fetched ahead. The processor follows a longer one by itself.
cdef int FETCHED = 256


cpdef bint has_long_rows(Matrix A) noexcept:
    return A.nnz > LONG_ROWS * max(A.rows, A.cols)


cdef struct Scatter:
    void* matrix
    const double* weights
    const double* x  # or NULL, if the weights are the rows' multiples
    double* image
    double* out
    bint absolute
    double* sums  # for each part, a vector; and given x, each entry of x beside its column's sum


cdef wide add_multiples(
    Matrix A, int first, int end, const double* weights, bint absolute, double* out
) noexcept nogil:
    cdef Py_ssize_t i
    if absolute:
        A.add_magnitudes(first, end, weights, out)
        return
    for i in range(first, end):
        if weights[i]:
            A.add_row(i, weights[i], out)


cdef inline double gather(Matrix A, Py_ssize_t p, Py_ssize_t end, double* pairs) noexcept nogil:
    cdef double even = 0, odd = 0
    while p + 1 < end:
        even += A.value[p] * pairs[2 * A.index[p]]
        odd, p = odd + A.value[p + 1] * pairs[2 * A.index[p + 1]], p + 2
    return even + odd + (A.value[p] * pairs[2 * A.index[p]] if p < end else 0)


cdef inline Py_ssize_t next_row(
    Matrix A, Py_ssize_t i, Py_ssize_t end, const double* weights
) noexcept nogil:
    """Return the next row that is not skipped, and fetch it into the cache."""
    cdef Py_ssize_t p
    i += 1
    while i < end and weights[i] == SKIPPED:
        i += 1
    if i < end:
        for p in range(A.start[i], min(A.start[i + 1], A.start[i] + FETCHED), 16):  # 64 bytes
            prefetch(A.index + p)
            prefetch(A.value + p)
            prefetch(A.value + p + 8)
    return i


cdef wide add_gram(
    Matrix A, int first, int end, Scatter job, double* pairs, double* out
) noexcept nogil:
    """Use each row twice while it is in the cache. Its columns' sums came there with x."""
    cdef Py_ssize_t i, p, begin, last, following
    cdef double total
    for i in range(A.cols):
        pairs[2 * i], pairs[2 * i + 1] = job.x[i], 0
    clear(end - first, job.image + first)
    following = next_row(A, first - 1, end, job.weights)
    while following < end:
        i, following = following, next_row(A, following, end, job.weights)
        begin, last = run_of(A, i)
        total = gather(A, A.start[i], begin, pairs)
        if begin < last:
            total += dot(last - begin, A.value + begin, job.x + A.index[begin])
            total += gather(A, last, A.start[i + 1], pairs)
        job.image[i], total = total, job.weights[i] * total
        for p in range(A.start[i], begin):
            pairs[2 * A.index[p] + 1] += total * A.value[p]
        if begin < last:
            axpy(last - begin, total, A.value + begin, out + A.index[begin])
            for p in range(last, A.start[i + 1]):
                pairs[2 * A.index[p] + 1] += total * A.value[p]
    for i in range(A.cols):
        out[i] += pairs[2 * i + 1]


cdef inline Py_ssize_t room_for_part(Matrix A, Scatter* job) noexcept nogil:
    return <Py_ssize_t>A.cols * (3 if job.x else 1)


cdef int scatter_part(void* given, int part, int parts) except -1 nogil:
    cdef Scatter* job = <Scatter*>given
    cdef Py_ssize_t first, end, n = (<Matrix>job.matrix).cols
    cdef double* out = job.sums + part * room_for_part(<Matrix>job.matrix, job)
    first = <Py_ssize_t>(<Matrix>job.matrix).rows + (<Matrix>job.matrix).nnz
    first, end = range_of_part(first, part, parts)
    first, end = row_after(<Matrix>job.matrix, first), row_after(<Matrix>job.matrix, end)
    clear(n, out)
    if job.x:
        add_gram(<Matrix>job.matrix, first, end, job[0], out + n, out)
    else:
        add_multiples(<Matrix>job.matrix, first, end, job.weights, job.absolute, out)
    return 0


cdef void scatter(Matrix A, Scatter job) noexcept nogil:
    """Let each thread sum its rows by itself, and then add the sums."""
    cdef Py_ssize_t k, room = room_for_part(A, &job)
    # A part must have more entries than its own vector has.
    cdef int parts = max(min(parts_for(A.work), A.nnz // (room + 1)), 1)
    job.sums = <double*>malloc((parts * room + 1) * sizeof(double))
    clear(A.cols, job.out)
    if job.sums:
        run_parts(scatter_part, &job, parts)
        for k in range(parts):
            axpy(A.cols, 1, job.sums + k * room, job.out)
        free(job.sums)
    elif job.x:
        A.multiply(job.x, job.image)
        for k in range(A.rows):
            job.image[k] *= job.weights[k] != SKIPPED
            A.add_row(k, job.weights[k] * job.image[k], job.out)
    else:
        add_multiples(A, 0, A.rows, job.weights, job.absolute, job.out)


cdef void gram_product(
    Matrix A, const double* weights, const double* x, double* image, double* out
) noexcept nogil:
    """Write image = Ax and out = Aᵀ·diag(weights)·image, in one pass over A.

    A row whose weight is SKIPPED is taken as empty.
    """
    scatter(A, Scatter(<void*>A, weights, x, image, out, False, NULL))


@cython.no_gc
cdef class Adjoint(Matrix):
    """A transpose with no entries of its own. It has only its products and its rows' lengths."""

    def __init__(self, Matrix A):
        self._transpose, self.indptr = A, A.column_starts()
        self.rows, self.cols, self.nnz, self.work = A.cols, A.rows, A.nnz, A.work
        self.start = ints(self.indptr, self.rows + 1)

    cdef void multiply(self, const double* x, double* out) noexcept nogil:
        scatter(self._transpose, Scatter(<void*>self._transpose, x, NULL, NULL, out, False, NULL))

    cdef void magnitudes(self, const double* x, double* out) noexcept nogil:
        scatter(self._transpose, Scatter(<void*>self._transpose, x, NULL, NULL, out, True, NULL))


cpdef Matrix adjoint(Matrix A):
    """Return Aᵀ for products: `A.T`, unless A has been told to keep to its rows."""
    return Adjoint(A) if A._keeps_to_rows and A._transpose is None else A.T
