# A vector that is stored whole, beside a list of its nonzeros.

from libc.math cimport fabs

from cvxpy_lagrange.linalg.arrays cimport Arena
from cvxpy_lagrange.linalg.vectors cimport peak


cdef struct Scattered:
    double* value
    int* index
    int size, count
    double largest


cdef inline int allocate(Scattered* v, Arena memory, int size) except -1:
    v.value, v.index, v.size, v.count = memory.doubles(size), memory.ints(size + 1), size, 0
    return 0


cdef inline void gather(Scattered* v) noexcept nogil:
    """List the nonzeros, and drop those that are only the rounding of the largest."""
    cdef int i, count = 0
    cdef bint is_kept
    v.largest = peak(v.size, v.value)
    cdef double least = 1e-14 * v.largest
    for i in range(v.size):
        is_kept = fabs(v.value[i]) > least
        v.value[i] *= is_kept
        v.index[count] = i
        count += is_kept
    v.count = count


cdef inline void wipe(Scattered* v) noexcept nogil:
    """Set the listed entries to zero."""
    cdef int k
    for k in range(v.count):
        v.value[v.index[k]] = 0
    v.count = 0
