# Sorting indices by a key. Ties go by the index, so that every C library gives the same order.

from libc.stdlib cimport qsort


cdef struct Ranked:
    double key
    int index


cdef inline int by_falling_key(const void* a, const void* b) noexcept nogil:
    cdef const Ranked* first = <const Ranked*>a
    cdef const Ranked* second = <const Ranked*>b
    if first.key != second.key:
        return 1 if first.key < second.key else -1
    return first.index - second.index


cdef inline void sort_falling(Ranked* items, int count) noexcept nogil:
    qsort(items, count, sizeof(Ranked), by_falling_key)
