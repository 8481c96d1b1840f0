from cvxpy_lagrange.integer.cuts cimport Cut
from cvxpy_lagrange.linalg.arrays cimport Arena
from cvxpy_lagrange.linalg.eigen cimport Eigen
from cvxpy_lagrange.linalg.sparse cimport Matrix


cdef struct Triple:
    double alpha  # 0 for an exponential cone
    double ratio  # a typical value of what chooses a tangent
    double violation  # at the last point
    double step  # between the values that the last row can take, or 0


cdef class Tangents:
    cdef Arena _memory
    cdef Cut _cut
    cdef Matrix _G
    cdef Eigen _eigen
    cdef int _blocks, _first_block, _first, _count
    cdef int* _sides
    cdef Triple* _triples
    cdef double* _h
    cdef double* _lengths
    cdef double* _s
    cdef double* _y
    cdef double* _matrix
    cdef int _add(self, int first, int count, const double* y, double least) except -1 nogil
    cdef int separate(self, double least) except -1 nogil
    cdef double _violation(self, Triple* cone, int at) noexcept nogil
    cdef int _eigenvector_cuts(self, const double* v, int sign, double least) except -1 nogil
