"""NumPy arrays as the kernels see them, and scratch memory that frees itself.

Every array enters compiled code through `doubles` or `ints`, so its type, layout and length
are checked in one place. The caller keeps the array alive. NumPy's C interface is used because
its Python one costs more than a tiny problem's arithmetic.
"""

cimport cython
cimport numpy as np
from cpython.mem cimport PyMem_Calloc, PyMem_Free, PyMem_Malloc, PyMem_Realloc
from libc.string cimport memcpy

np.import_array()

# From so many bytes on NumPy asks for huge pages, which are faster to touch and to reach.
cdef double HUGE_PAGES_FROM = 1 << 22


cdef inline bint is_type(int given, int kind) noexcept:
    return given == kind or np.PyArray_EquivTypenums(given, kind)


cdef bint is_plain(object array, int kind) noexcept:
    """Whether this is an array of that type, aligned, contiguous and in the machine's order."""
    return (
        np.PyArray_Check(array)
        and is_type(np.PyArray_TYPE(<np.ndarray>array), kind)
        and np.PyArray_ISCARRAY_RO(<np.ndarray>array)
    )


cdef bint is_vector(object array) noexcept:
    """Whether this is a one-dimensional ndarray, and no subclass, which might have a mask."""
    return np.PyArray_CheckExact(array) and np.PyArray_NDIM(<np.ndarray>array) == 1


cdef bint holds_doubles(object array) noexcept:
    return is_vector(array) and is_plain(array, np.NPY_FLOAT64)


cdef bint holds_ints(object array) noexcept:
    return is_vector(array) and is_plain(array, np.NPY_INT32)


cdef bint holds_matrix(object array) noexcept:
    is_matrix = np.PyArray_CheckExact(array) and np.PyArray_NDIM(<np.ndarray>array) == 2
    return is_matrix and is_plain(array, np.NPY_FLOAT64)


cdef Py_ssize_t width_of(object matrix) noexcept:
    """Return the columns of an array that `holds_matrix`."""
    return np.PyArray_DIM(<np.ndarray>matrix, 1)


cdef void* start_of(object array, Py_ssize_t size, int kind) except NULL:
    if not is_plain(array, kind):
        name = "float64" if kind == np.NPY_FLOAT64 else "int32"
        raise TypeError(f"expected a contiguous array of {name}")
    if np.PyArray_SIZE(<np.ndarray>array) != size:
        raise ValueError(f"expected an array of {size} entries, got {array.size}")
    return np.PyArray_DATA(<np.ndarray>array)


cdef double* doubles(object array, Py_ssize_t size) except NULL:
    return <double*>start_of(array, size, np.NPY_FLOAT64)


cdef int* ints(object array, Py_ssize_t size) except NULL:
    return <int*>start_of(array, size, np.NPY_INT32)


cdef object empty(Py_ssize_t size):
    return np.PyArray_EMPTY(1, <np.npy_intp*>&size, np.NPY_FLOAT64, False)


cdef object empty_ints(Py_ssize_t size):
    return np.PyArray_EMPTY(1, <np.npy_intp*>&size, np.NPY_INT32, False)


cpdef object zeros(Py_ssize_t size):
    return np.PyArray_ZEROS(1, <np.npy_intp*>&size, np.NPY_FLOAT64, False)


cpdef object full(Py_ssize_t size, double value):
    out = empty(size)
    cdef double* values = doubles(out, size)
    cdef Py_ssize_t i
    for i in range(size):
        values[i] = value
    return out


cdef object array_of(Py_ssize_t size, const double* values):
    """Return a copy of these values."""
    out = empty(size)
    memcpy(doubles(out, size), values, size * sizeof(double))
    return out


cdef object negated(array):
    cdef Py_ssize_t i, size = len(array)
    out = array_of(size, doubles(array, size))
    cdef double* values = doubles(out, size)
    for i in range(size):
        values[i] = -values[i]
    return out


cdef (double, double) range_of(Py_ssize_t size, const double* values) noexcept nogil:
    """Return the least and greatest of the values and 0; both NaN if a value is."""
    cdef Py_ssize_t i
    cdef double low = 0, high = 0
    for i in range(size):
        if not low <= values[i] <= high:
            if values[i] != values[i]:
                return values[i], values[i]
            low, high = min(low, values[i]), max(high, values[i])
    return low, high


def extremes(array):
    """Return `range_of` an array."""
    return range_of(len(array), doubles(array, len(array)))


def magnitude(array):
    """Return the largest magnitude in an array; NaN if it holds one."""
    cdef (double, double) ends = range_of(len(array), doubles(array, len(array)))
    return max(-ends[0], ends[1])


@cython.no_gc
cdef class Arena:
    """Hands out zeroed memory, and frees all of it when dropped."""

    cdef void* take(self, Py_ssize_t count, size_t item_size) except NULL:
        if count * <double>item_size >= HUGE_PAGES_FROM:
            return self._hold(zeros((count * item_size + 7) // 8))
        return self._keep(PyMem_Calloc(count, item_size), count * <double>item_size)

    cdef void* grown(self, void* block, Py_ssize_t used, Py_ssize_t count, size_t size) except NULL:
        """Return room for `count` items that starts with the block's. The block is not freed."""
        cdef void* larger = self.take(count, size)
        if used:
            memcpy(larger, block, used * size)
        return larger

    cdef double* scratch(self, Py_ssize_t count) except NULL:
        """Return memory that is not zeroed, and so costs nothing until it is used."""
        if 8.0 * count >= HUGE_PAGES_FROM:
            return self._hold(empty(count))
        return <double*>self._keep(PyMem_Malloc(count * sizeof(double)), 8.0 * count)

    cdef double* _hold(self, array) except NULL:
        self._arrays = array, self._arrays
        return doubles(array, len(array))

    cdef void* _keep(self, void* block, double size) except NULL:
        cdef void* grown
        if block != NULL and self._count == self._capacity:
            grown = PyMem_Realloc(self._blocks, (2 * self._count + 16) * sizeof(void*))
            if grown == NULL:
                PyMem_Free(block)
                raise MemoryError()
            self._blocks, self._capacity = <void**>grown, 2 * self._count + 16
        if block == NULL:
            raise MemoryError(f"cannot allocate {size / 2.0**30:.2f} GiB")
        self._blocks[self._count] = block
        self._count += 1
        return block

    cdef double* doubles(self, Py_ssize_t count) except NULL:
        return <double*>self.take(count, sizeof(double))

    cdef int* ints(self, Py_ssize_t count) except NULL:
        return <int*>self.take(count, sizeof(int))

    cdef Py_ssize_t* offsets(self, Py_ssize_t count) except NULL:
        return <Py_ssize_t*>self.take(count, sizeof(Py_ssize_t))

    def __dealloc__(self):
        cdef Py_ssize_t i
        for i in range(self._count):
            PyMem_Free(self._blocks[i])
        PyMem_Free(self._blocks)
