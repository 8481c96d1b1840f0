# A vector that is stored whole, beside a list of its nonzeros.

from libc.math cimport fabs

from cvxpy_lagrange.linalg.arrays cimport Arena
from cvxpy_lagrange.linalg.vectors cimport clear, peak


cdef enum:
    UNLISTED = -1  # the count of a vector that has been written without its list


cdef struct Scattered:
    double* value
    int* index
    int size, count
    double largest


cdef inline int allocate(Scattered* v, Arena memory, int size) except -1:
    v.value, v.index, v.size, v.count = memory.doubles(size), memory.ints(size + 1), size, 0
    return 0


cdef inline void add_at(Scattered* v, int i, double amount) noexcept nogil:
    """Add to an entry of a listed vector. A sum that cancels stays nonzero, and so listed once."""
    v.index[v.count] = i
    v.count += v.value[i] == 0
    v.value[i] = (v.value[i] + amount) or 1e-300


cdef inline void gather(Scattered* v) noexcept nogil:
    """List the nonzeros, and drop those that are only the rounding of the largest."""
    cdef int i, k, count = 0
    cdef bint is_kept, is_listed = v.count != UNLISTED
    cdef double largest = 0 if is_listed else peak(v.size, v.value)
    cdef double* value = v.value
    cdef int* index = v.index
    for k in range(v.count):
        largest = max(largest, fabs(value[index[k]]))
    for k in range(v.count if is_listed else v.size):
        i = index[k] if is_listed else k
        is_kept = fabs(value[i]) > 1e-14 * largest + 1e-200
        value[i] = value[i] if is_kept else 0
        index[count] = i
        count += is_kept
    v.count, v.largest = count, largest


cdef inline void wipe(Scattered* v) noexcept nogil:
    cdef int k
    if v.count == UNLISTED or 4 * v.count > v.size:
        clear(v.size, v.value)
    else:
        for k in range(v.count):
            v.value[v.index[k]] = 0
    v.count = 0
