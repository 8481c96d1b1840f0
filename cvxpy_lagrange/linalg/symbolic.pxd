from cvxpy_lagrange.linalg.arrays cimport Arena
from cvxpy_lagrange.linalg.subtrees cimport Domains
from cvxpy_lagrange.linalg.tree cimport EliminationTree

# Adjacent rows at the end of a single column are handled as a dense vector from this length.
cdef enum:
    SHORTEST_TAIL = 8


cdef struct Domain:
    int first_scalar, first_run, first_panel  # each ends where the next domain's begins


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
    cdef int* run_first
    cdef readonly int domains, top, top_size  # the top's first panel, and its columns
    cdef Domain* domain
    cdef bint has_repeats  # of a matrix entry
    # Domains after the first add to ghosts, which are their own copies of the top's cells and rows.
    # Those of cells follow the pivots, and those of rows follow the vector of unknowns.
    cdef int ghosts
    cdef int* ghost_of
    cdef int* ghosted_rows
    cdef int _group(self, int* width, int* domain) except -1
    cdef int _arrange(self, int* width, int* domain) except -1
    cdef int _measure(self) except -1
    cdef int _count_places(self) except -1
    cdef int build(self) except -1
    cdef int _make_ghosts(self) except -1
    cdef void _find_runs_and_tails(self) noexcept nogil
