from cvxpy_lagrange.linalg.arrays cimport Arena
from cvxpy_lagrange.linalg.deadline cimport Deadline
from cvxpy_lagrange.linalg.panel cimport Columns
from cvxpy_lagrange.linalg.solver cimport LinearSolver
from cvxpy_lagrange.linalg.symbolic cimport SymbolicFactor


cdef struct Scratch:
    # What a thread needs of its own.
    double* batch
    double* room
    int* local
    int* targets
    int repaired


cdef class Factor(LinearSolver):
    cdef Arena _memory
    cdef readonly SymbolicFactor symbolic
    cdef Deadline _deadline
    cdef readonly object values
    cdef double* entries
    # These three are in the order of elimination.
    cdef double* _diagonal
    cdef double* _inverse
    cdef double* _work
    cdef double* _factor
    cdef Scratch* _scratch  # one for each domain
    cdef int* _is_factored  # for each panel of the top
    cdef int _next_panel
    cdef double drop_share  # for the next factorisation only
    cdef readonly long factorisations
    cdef int _factor_in_order(self) except -1 nogil


cdef inline Columns panel_at(Factor f, Py_ssize_t j) noexcept nogil:
    cdef int first = f.symbolic.first[j], width = f.symbolic.first[j + 1] - first
    cdef int height = f.symbolic.rows_at[j + 1] - f.symbolic.rows_at[j]
    height += width if j >= f.symbolic.scalars else 0
    return Columns(f._factor + f.symbolic.values_at[j], f._inverse + first, width, height, height)
