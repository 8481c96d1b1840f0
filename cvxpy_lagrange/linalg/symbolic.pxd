from cvxpy_lagrange.linalg.arrays cimport Arena
from cvxpy_lagrange.linalg.tree cimport EliminationTree

# Adjacent rows at the end of a single column are handled as a dense vector from this length.
cdef enum:
    SHORTEST_TAIL = 8


cdef class SymbolicFactor:
    cdef Arena _memory
    cdef EliminationTree _tree
    cdef readonly int size, entries, scalars, panels, tallest, widest
    cdef readonly double factor_work, solve_work, bytes
    cdef readonly Py_ssize_t stored
    cdef int* order
    cdef int* first
    cdef Py_ssize_t* rows_at
    cdef Py_ssize_t* values_at
    cdef int* rows
    cdef int* dense_from
    cdef Py_ssize_t* updates_at
    cdef int* updates
    cdef Py_ssize_t* position
    # Where each short column's product goes in the factor, row by row of its lower triangle.
    cdef Py_ssize_t* places_at
    cdef int* places
    cdef Py_ssize_t pivots_at  # the single columns' pivots follow the factor, and some padding
    # Single columns that are side by side and of one length.
    cdef int runs
    cdef int* run_first
    cdef int _group(self, int* width) except -1
    cdef int _arrange(self, int* width) except -1
    cdef int _measure(self) except -1
    cdef int _count_places(self) except -1
    cdef int build(self) except -1
    cdef void _find_runs_and_tails(self) noexcept nogil
