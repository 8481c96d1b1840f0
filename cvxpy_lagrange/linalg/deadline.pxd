cdef class Deadline:
    cdef double _at, _unchecked
    cdef readonly double spent
    cdef bint _cancelled
    cdef int spend(self, double work) except -1 nogil
    cpdef int check(self) except -1
