"""Checked pointers into NumPy arrays, and scratch memory that frees itself.

Every array enters compiled code through `doubles` or `ints`, so its type, layout and length
are checked in one place. The caller keeps the array alive.
"""

from cpython.buffer cimport (
    PyBUF_C_CONTIGUOUS, PyBUF_FORMAT, PyBuffer_Release, PyObject_GetBuffer,
)
from cpython.mem cimport PyMem_RawCalloc, PyMem_RawFree, PyMem_RawRealloc

import numpy as np


cdef void* start_of(object array, Py_ssize_t size, char code, Py_ssize_t item_size) except NULL:
    cdef Py_buffer view
    PyObject_GetBuffer(array, &view, PyBUF_C_CONTIGUOUS | PyBUF_FORMAT)
    cdef void* start = view.buf
    cdef Py_ssize_t length = view.len // view.itemsize
    # Windows calls its 32-bit integer a long.
    cdef char found = b"i" if view.format[0] == b"l" else view.format[0]
    cdef bint matches = found == code and view.format[1] == 0 and view.itemsize == item_size
    PyBuffer_Release(&view)
    if not matches:
        raise TypeError(f"expected an array of {'float64' if code == b'd' else 'int32'}")
    if length != size:
        raise ValueError(f"expected an array of {size} entries, got {length}")
    return start


cdef double* doubles(object array, Py_ssize_t size) except NULL:
    return <double*>start_of(array, size, b"d", sizeof(double))


cdef int* ints(object array, Py_ssize_t size) except NULL:
    return <int*>start_of(array, size, b"i", sizeof(int))


cdef class Arena:
    """Hands out zeroed memory, and frees all of it when dropped."""

    cdef void* take(self, Py_ssize_t count, size_t item_size) except NULL:
        cdef void* grown
        if self._count == self._capacity:
            grown = PyMem_RawRealloc(self._blocks, (2 * self._count + 16) * sizeof(void*))
            if grown == NULL:
                raise MemoryError()
            self._blocks, self._capacity = <void**>grown, 2 * self._count + 16
        cdef void* block = PyMem_RawCalloc(count, item_size)
        if block == NULL:
            raise MemoryError(f"cannot allocate {count * item_size / 2.0**30:.2f} GiB")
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
            PyMem_RawFree(self._blocks[i])
        PyMem_RawFree(self._blocks)


def extremes(array):
    """Return the least and greatest of the entries and 0; both NaN if an entry is.

    NumPy's reductions cost more to call than a tiny problem can afford.
    """
    cdef Py_ssize_t i, size = len(array)
    cdef double* values = doubles(array, size)
    cdef double low = 0, high = 0
    for i in range(size):
        if values[i] != values[i]:
            return values[i], values[i]
        low, high = min(low, values[i]), max(high, values[i])
    return low, high


def ones(Py_ssize_t size, dtype=float):
    """Return an array of ones, with less overhead than `np.ones`."""
    out = np.empty(size, dtype)
    out.fill(1)
    return out
