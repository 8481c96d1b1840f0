from cvxpy_lagrange.integer.branch_and_bound cimport Tree
from cvxpy_lagrange.integer.branching cimport Brancher
from cvxpy_lagrange.integer.incumbent cimport Incumbent
from cvxpy_lagrange.integer.local_bounds cimport Domain
from cvxpy_lagrange.integer.relaxation cimport Relaxation
from cvxpy_lagrange.linalg.arrays cimport Arena


cdef class Heuristics:
    cdef Arena _memory
    cdef Relaxation _relaxation
    cdef Brancher _brancher
    cdef Domain _domain
    cdef Incumbent _incumbent
    cdef Tree _tree
    cdef double* _x
    cdef readonly double work
    cdef int _calls
    cdef readonly int successes
    cdef int run(self, int kind) except -1 nogil
    cdef int run_next(self) except -1 nogil
    cdef int _restrict(self, int column, double lower, double upper) except -1 nogil
    cdef int _round(self) except -1 nogil
    cdef int _dive(self, int kind) except -1 nogil
    cdef int _search_neighbourhood(self) except -1 nogil
