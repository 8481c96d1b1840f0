from cpython.ref cimport PyObject

from cvxpy_lagrange.cones.cone cimport Cone


cdef class Product(Cone):
    cdef readonly tuple parts
    cdef int count
    cdef PyObject** _part
    cdef int* first
