# cython: cdivision=True
"""Row and column scales for [[P, Aᵀ], [A, 0]], equal on the rows of each curved cone."""

from libc.math cimport fabs, sqrt

from cvxpy_lagrange.linalg.arrays cimport Arena, doubles, ints
from cvxpy_lagrange.linalg.sparse cimport Matrix, run_of
from cvxpy_lagrange.linalg.vectors cimport clear, dot, mix, peak, wide

cdef int RUIZ_PASSES = 10
# Ruiz's passes end once every row and column is within this factor of 1.
cdef double BALANCED = 1.3


cdef inline double grown(double size, double entry, bint squares) noexcept nogil:
    return size + entry * entry if squares else max(size, entry)


cdef wide measure_run(
    Py_ssize_t n, const double* value, double left, const double* right, bint squares,
    double* size, double* by_column, double* scaled,
) noexcept nogil:
    cdef Py_ssize_t j
    for j in range(n):
        scaled[j] = fabs(value[j]) * left * right[j]
    for j in range(n):
        by_column[j] = grown(by_column[j], scaled[j], squares)
    size[0] = size[0] + dot(n, scaled, scaled) if squares else max(size[0], peak(n, scaled))


cdef void measure(
    Matrix M, const double* left, const double* right, bint squares, double* by_row,
    double* by_column, double* spare,
) noexcept nogil:
    """Raise each row's and column's size to its largest scaled entry, or add their squares."""
    cdef Py_ssize_t i, p, j, first, last
    cdef double entry, size
    for i in range(M.rows):
        first, last = run_of(M, i)
        if first < last:
            j = M.index[first]
            measure_run(
                last - first, M.value + first, left[i], right + j, squares, by_row + i,
                by_column + j, spare,
            )
        size, p = by_row[i], M.start[i] if M.start[i] < first else last
        while p < M.start[i + 1]:
            j = M.index[p]
            entry = fabs(M.value[p]) * left[i] * right[j]
            size, by_column[j] = grown(size, entry, squares), grown(by_column[j], entry, squares)
            p = last if p + 1 == first else p + 1
        by_row[i] = size


cdef double rescale(Py_ssize_t n, const double* size, bint squares, double* scale) noexcept nogil:
    cdef double worst = 1, factor
    cdef Py_ssize_t i
    for i in range(n):
        if size[i] > 0:
            factor = 1 / sqrt(sqrt(size[i]) if squares else size[i])
            scale[i] *= factor
            worst = max(worst, size[i], factor * factor)
    return worst


def ruiz(Matrix P, Matrix A, int flat_rows, curved_sizes, rows, columns, double cost):
    """Improve the scales in place: passes on the largest entries, then one on the 2-norms."""
    cdef Py_ssize_t i, k, at, step, n = A.cols, m = A.rows, groups = len(curved_sizes)
    cdef Arena memory = Arena()
    cdef double* row = doubles(rows, m)
    cdef double* column = doubles(columns, n)
    cdef int* group_size = ints(curved_sizes, groups)
    cdef double* row_size = memory.doubles(m + 4 * n)
    cdef double* column_size = row_size + m
    cdef double* ignored = column_size + n
    cdef double* weighed = ignored + n
    cdef double* spare = weighed + n
    cdef double shared, worst = 2 * BALANCED
    cdef bint last
    with nogil:
        for step in range(RUIZ_PASSES + 1):
            last = step == RUIZ_PASSES or worst < BALANCED
            clear(m + 2 * n, row_size)
            mix(n, cost, column, 0, column, weighed)
            measure(P, weighed, column, last, column_size, ignored, spare)
            measure(A, row, column, last, row_size, column_size, spare)
            at = flat_rows
            for k in range(groups):
                shared = 0
                for i in range(at, at + group_size[k]):
                    shared = shared + row_size[i] if last else max(shared, row_size[i])
                for i in range(at, at + group_size[k]):
                    row_size[i] = shared / group_size[k] if last else shared
                at += group_size[k]
            worst = max(rescale(m, row_size, last, row), rescale(n, column_size, last, column))
            if last:
                break
