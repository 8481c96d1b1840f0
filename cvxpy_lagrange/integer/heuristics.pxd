from cvxpy_lagrange.integer.branch_and_bound cimport Tree
from cvxpy_lagrange.integer.incumbent cimport Incumbent
from cvxpy_lagrange.integer.local_bounds cimport Domain
from cvxpy_lagrange.integer.relaxation cimport Relaxation


cdef class Heuristics:
    cdef Relaxation _relaxation
    cdef Domain _domain
    cdef Incumbent _incumbent
    cdef Tree _tree
    cdef int dive(self, double most_work) except -1 nogil
    cdef int _take_highest_fraction(self) noexcept nogil
    cdef int _round(self, int column, bint solves) except -1 nogil
    cdef int search_neighbourhood(self) except -1 nogil
    cdef int _restrict(self, int column, double lower, double upper) except -1 nogil
