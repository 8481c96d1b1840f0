cdef class Reduction:
    pass


cdef class Stack:
    cdef readonly object given, reduced
    cdef readonly list reductions
    cdef object _before_last
