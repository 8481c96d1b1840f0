cdef double* doubles(object array, Py_ssize_t size) except NULL
cdef int* ints(object array, Py_ssize_t size) except NULL


cdef class Arena:
    cdef void** _blocks
    cdef Py_ssize_t _count, _capacity
    cdef void* take(self, Py_ssize_t count, size_t item_size) except NULL
    cdef double* doubles(self, Py_ssize_t count) except NULL
    cdef int* ints(self, Py_ssize_t count) except NULL
    cdef Py_ssize_t* offsets(self, Py_ssize_t count) except NULL
