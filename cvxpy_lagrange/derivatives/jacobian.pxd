from cpython.ref cimport PyObject

from cvxpy_lagrange.linalg.arrays cimport Arena


cdef class Eigenbasis:
    cdef Arena _memory
    cdef Py_ssize_t first, size
    cdef int find(self, const double* v, double tolerance, double* slopes) except -1 nogil
    cdef int rotate(self, bint back, double* z) except -1 nogil


cdef class Jacobian:
    cdef Arena _memory
    cdef tuple _parts
    cdef int _count
    cdef PyObject** _part
    cdef Py_ssize_t size, _zero, _flat
    cdef readonly object slopes
    cdef double* _slopes
    cdef int* _kinks
    cdef readonly Py_ssize_t kinks
    cdef int find(self, const double* v, double tolerance) except -1 nogil
    cdef int rotate(self, bint back, double* z) except -1 nogil
    cdef int times(self, const double* z, double* out) except -1 nogil
    cdef double across_kinks(self, double* z) except -1 nogil
