from cvxpy_lagrange.linalg.deadline cimport Deadline

cdef enum:
    MOST_THREADS = 64
    # A part has at least this much work, in about nanoseconds. A handover takes a tenth of that.
    LEAST_WORK = 5000

# Does one of so many parts of a job. It may raise only through `must_stop`.
ctypedef int (*Task)(void* job, int part, int parts) except -1 nogil
# Does a range of a loop, and may return a sum or a maximum over it.
ctypedef double (*Loop)(void* job, Py_ssize_t first, Py_ssize_t end) noexcept nogil


cpdef int thread_count() noexcept nogil
cpdef int parts_for(double work) noexcept nogil
cdef int run_parts(Task task, void* job, int parts) except -1 nogil
cdef double run_ranges(Loop loop, void* job, Py_ssize_t n, double work, bint sums) noexcept nogil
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


cdef inline double for_ranges(Loop loop, void* job, Py_ssize_t n, double work) noexcept nogil:
    """Run a loop that has n turns and this much work in all, and return the sum of its results."""
    return loop(job, 0, n) if work < 2 * LEAST_WORK else run_ranges(loop, job, n, work, True)


cdef inline double max_of_ranges(Loop loop, void* job, Py_ssize_t n, double work) noexcept nogil:
    return loop(job, 0, n) if work < 2 * LEAST_WORK else run_ranges(loop, job, n, work, False)
