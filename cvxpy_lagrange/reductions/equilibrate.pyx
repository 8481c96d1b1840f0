# cython: cdivision=True
"""Row and column scales for [[P, Aᵀ], [A, 0]], equal on the rows of each curved cone."""

from libc.math cimport fabs, sqrt

from cvxpy_lagrange.linalg.arrays cimport Arena, doubles, ints
from cvxpy_lagrange.linalg.sparse cimport Matrix
from cvxpy_lagrange.linalg.vectors cimport clear, mix

cdef int RUIZ_PASSES = 10
# Ruiz's passes end once every row and column is within this factor of 1.
cdef double BALANCED = 1.3


cdef void measure(
    Matrix M, const double* left, const double* right, bint squares, double* by_row,
    double* by_column,
) noexcept nogil:
    """Raise each row's and column's size to its largest scaled entry, or add their squares."""
    cdef Py_ssize_t i, p, j
    cdef double entry, size
    for i in range(M.rows):
        size = by_row[i]
        for p in range(M.start[i], M.start[i + 1]):
            j = M.index[p]
            entry = fabs(M.value[p]) * left[i] * right[j]
            if squares:
                size += entry * entry
                by_column[j] += entry * entry
            else:
                size, by_column[j] = max(size, entry), max(by_column[j], entry)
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
    cdef double* row_size = memory.doubles(m + 3 * n)
    cdef double* column_size = row_size + m
    cdef double* ignored = column_size + n
    cdef double* weighed = ignored + n
    cdef double shared, worst = 2 * BALANCED
    cdef bint last
    with nogil:
        for step in range(RUIZ_PASSES + 1):
            last = step == RUIZ_PASSES or worst < BALANCED
            clear(m + 2 * n, row_size)
            mix(n, cost, column, 0, column, weighed)
            measure(P, weighed, column, last, column_size, ignored)
            measure(A, row, column, last, row_size, column_size)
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
