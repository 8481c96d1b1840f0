from cvxpy_lagrange.integer.branch_and_bound cimport Tree
from cvxpy_lagrange.integer.incumbent cimport Incumbent
from cvxpy_lagrange.integer.local_bounds cimport Domain
from cvxpy_lagrange.integer.ranking cimport Ranked
from cvxpy_lagrange.integer.relaxation cimport Relaxation
from cvxpy_lagrange.linalg.arrays cimport Arena


cdef class Heuristics:
    cdef Arena _memory
    cdef Relaxation _relaxation
    cdef Domain _domain
    cdef Incumbent _incumbent
    cdef Tree _tree
    cdef double* _x
    cdef Ranked* _fractions
    cdef int round_by_locks(self) except -1 nogil
    cdef int round(self) except -1 nogil
    cdef int dive(self, double solve_work, double most_work) except -1 nogil
    cdef int _sort_fractions(self) noexcept nogil
    cdef int _round(self, int count, bint is_up) except -1 nogil
    cdef int _round_one(self, int column, bint is_up) except -1 nogil
    cdef int _round_all(self, int count) except -1 nogil
    cdef int search_neighbourhood(self, double most_work) except -1 nogil
    cdef int _restrict(self, int column, double lower, double upper) except -1 nogil
