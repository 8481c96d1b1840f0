from cvxpy_lagrange.integer.cuts cimport Cut
from cvxpy_lagrange.integer.ranking cimport Ranked
from cvxpy_lagrange.linalg.arrays cimport Arena
from cvxpy_lagrange.linalg.sparse cimport Matrix


cdef class BinaryNorms:
    cdef Arena _memory
    cdef Cut _cut
    cdef Matrix _G
    cdef int _count
    cdef int* _heads
    cdef double* _h
    cdef Ranked* _order
    cdef int separate(self, double least) except -1 nogil
    cdef int _separate_one(self, int head, int end, double least) except -1 nogil
    cdef double _rise(self, int row) noexcept nogil
