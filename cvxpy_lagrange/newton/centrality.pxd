from cvxpy_lagrange.linalg.arrays cimport Arena
from cvxpy_lagrange.model.iterate cimport Iterate
from cvxpy_lagrange.newton.system cimport Direction, KKTSystem


cdef struct Lengths:
    double primal, dual


cdef class Correctors:
    cdef Arena _memory
    cdef KKTSystem _system
    cdef Iterate _point
    cdef bint _separate_lengths
    cdef double _limit, _work_share
    cdef Direction _change
    cdef double* _c
    cdef double* _s
    cdef double* _y
    cdef int _find_change(self, Direction d, Lengths room, double target) except -1 nogil
    cdef int _add_change(self, Direction d, Lengths* room) except -1 nogil
    cdef int lengthen(self, Direction d, Lengths* room, double target) except -1 nogil
