from cvxpy_lagrange.linalg.deadline cimport Deadline

cdef enum:
    MOST_THREADS = 64

# Does one of so many parts of a job. It may raise only through `must_stop`.
ctypedef int (*Task)(void* job, int part, int parts) except -1 nogil


cpdef int thread_count() noexcept nogil
cpdef int parts_for(double work) noexcept nogil
cdef int run_parts(Task task, void* job, int parts) except -1 nogil
cdef int must_stop(Deadline deadline, double work) except -1 nogil
cdef int take_next(int* counter) noexcept nogil
cdef void announce(int* flag) noexcept nogil
cdef bint wait_for(int* flag) noexcept nogil


cdef inline (Py_ssize_t, Py_ssize_t) range_of_part(
    Py_ssize_t count, int part, int parts
) noexcept nogil:
    if parts == 1:
        return 0, count
    return count * part // parts, count * (part + 1) // parts
