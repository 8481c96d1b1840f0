cdef bint holds_doubles(object array) noexcept
cdef bint holds_ints(object array) noexcept
cdef bint holds_matrix(object array) noexcept
cdef Py_ssize_t width_of(object matrix) noexcept
cdef double* doubles(object array, Py_ssize_t size) except NULL
cdef int* ints(object array, Py_ssize_t size) except NULL
cdef object empty(Py_ssize_t size)
cdef object empty_ints(Py_ssize_t size)
cpdef object zeros(Py_ssize_t size)
cpdef object full(Py_ssize_t size, double value)
cdef object array_of(Py_ssize_t size, const double* values)
cdef object negated(array)
cdef (double, double) range_of(Py_ssize_t size, const double* values) noexcept nogil


cdef inline object record(object kind, tuple fields):
    """Return a NamedTuple of that kind, without running its constructor's Python."""
    return tuple.__new__(kind, fields)


cdef class Arena:
    cdef void** _blocks
    cdef tuple _arrays
    cdef Py_ssize_t _count, _capacity
    cdef void* take(self, Py_ssize_t count, size_t item_size) except NULL
    cdef void* grown(self, void* block, Py_ssize_t used, Py_ssize_t count, size_t size) except NULL
    cdef double* scratch(self, Py_ssize_t count) except NULL
    cdef double* _hold(self, array) except NULL
    cdef void* _keep(self, void* block, double size) except NULL
    cdef double* doubles(self, Py_ssize_t count) except NULL
    cdef int* ints(self, Py_ssize_t count) except NULL
    cdef Py_ssize_t* offsets(self, Py_ssize_t count) except NULL
