from cvxpy_lagrange.integer.cuts cimport Cut
from cvxpy_lagrange.linalg.arrays cimport Arena
from cvxpy_lagrange.linalg.sparse cimport Matrix


cdef struct Square:
    double rise  # of the square, when the binary goes from `low` to its other value
    double share  # of the way that it has gone
    int column, low


cdef class BinaryNorms:
    cdef Arena _memory
    cdef Cut _cut
    cdef Matrix _G
    cdef int _count
    cdef int* _heads
    cdef double* _h
    cdef Square* _squares
    cdef int separate(self, double least) except -1 nogil
    cdef int _separate_one(self, int head, int end, double least) except -1 nogil
