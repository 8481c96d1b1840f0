from libc.math cimport fabs

from cvxpy_lagrange.linalg.arrays cimport Arena
from cvxpy_lagrange.simplex.scattered cimport Scattered


cdef enum Side:
    LOWER = -1
    IDLE = 0
    UPPER = 1
    PINNED = 2  # held between its limits, with no multiplier


cdef struct Row:
    double low, high, tolerance
    double value, y
    double weight  # in pricing
    double change  # scratch for `move`
    int start, end
    int place  # in the basis, or -1
    int last_used
    signed char side
    char is_artificial  # held short of a limit that is infinite or far away
    char is_listed


cdef class RowSet:
    cdef Arena _memory
    cdef readonly int n, count, permanent
    cdef int clock, entries, violated_count
    cdef bint is_frozen
    cdef double work
    cdef double* x
    cdef Row* row
    cdef int* index
    cdef double* entry
    cdef int* violated
    cdef int _capacity, _entry_capacity, _transposed
    cdef double _tail_work
    cdef int* _touched
    cdef int* column_start
    cdef int* column_row
    cdef double* column_entry
    cdef int _reserve(self, int entries) except -1
    cdef int add(
        self, int count, const int* index, const double* entry, double low, double high,
        double tolerance,
    ) except -1 nogil
    cdef void remove_unused(self, int age, int* row_at) noexcept nogil
    cdef void transpose(self) noexcept nogil
    cdef void evaluate(self) noexcept nogil
    cdef void move(self, Scattered* dx, double step, double weight) noexcept nogil
    cdef int most_violated(self) noexcept nogil


cdef inline double excess_of(Row* row) noexcept nogil:
    return max(row.value - row.high, row.low - row.value)


cdef inline bint is_violated(Row* row) noexcept nogil:
    return excess_of(row) > row.tolerance + 1e-12 * fabs(row.value)


cdef inline void list_if_violated(RowSet rows, int i) noexcept nogil:
    if is_violated(&rows.row[i]) and not rows.row[i].is_listed:
        rows.row[i].is_listed, rows.violated[rows.violated_count] = True, i
        rows.violated_count += 1


cdef inline double row_times(RowSet rows, int i, const double* x) noexcept nogil:
    cdef int p
    cdef double total = 0
    for p in range(rows.row[i].start, rows.row[i].end):
        total += rows.entry[p] * x[rows.index[p]]
    return total
