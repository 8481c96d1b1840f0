from cvxpy_lagrange.linalg.arrays cimport Arena


cdef class Graph:
    cdef Arena _memory
    cdef readonly int size, entries
    cdef int* start
    cdef int* neighbour
    cdef int* entry
