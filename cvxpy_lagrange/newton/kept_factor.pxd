from cvxpy_lagrange.linalg.arrays cimport Arena
from cvxpy_lagrange.newton.system cimport KKTSystem


cdef class KeptFactor:
    cdef Arena _memory
    cdef KKTSystem _system
    cdef int _zero
    cdef long _factorisation
    cdef double* _factored_s
    cdef double* _factored_y
    cdef double* _s
    cdef double* _y
    cdef void note_factor(self, const double* s, const double* y) noexcept nogil
    cdef int reuse_factor(self, const double* s, const double* y, double beta) except -2 nogil
