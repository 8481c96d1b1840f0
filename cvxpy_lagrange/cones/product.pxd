from cpython.ref cimport PyObject

from cvxpy_lagrange.cones.cone cimport Cone


cdef enum Method:
    PROJECT
    SNAP
    SMOOTH
    LINEARISE
    WRITE
    TIMES
    COMPLEMENT
    RECENTRE
    MAX_STEP


cdef struct Call:
    # A method's arguments: the vectors that it reads, its numbers, and the vectors that it writes.
    const double* given[4]
    double numbers[2]
    double* out[3]
    Method method
    void* product
    double* results  # one for each thread


cdef struct Offsets:
    int row, extra, entry


cdef class Product(Cone):
    cdef readonly tuple parts
    cdef int _count, _threads
    cdef PyObject** _part
    cdef Offsets* _first
    cdef double _run(self, Method method, Call* call) except -1 nogil
