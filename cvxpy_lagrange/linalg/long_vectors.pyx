# cython: cdivision=True
"""A loop over long vectors, in one part for each thread. Sums are added in the parts' order."""

from cvxpy_lagrange.linalg.threads cimport MOST_THREADS, parts_for, range_of_part, run_parts
from cvxpy_lagrange.linalg.vectors cimport wide

# The work of a loop, in about nanoseconds for each entry.
cdef double ENTRY_WORK = 0.6


cdef struct Loop:
    Operation operation
    Py_ssize_t n
    double a, b
    const double* x
    const double* y
    double* out
    double* results


cdef wide apply(Loop* loop, Py_ssize_t first, Py_ssize_t n, double* result) noexcept nogil:
    if loop.operation == COPY:
        serial.copy(n, loop.x + first, loop.out + first)
    elif loop.operation == CLEAR:
        serial.clear(n, loop.out + first)
    elif loop.operation == MIX:
        serial.mix(n, loop.a, loop.x + first, loop.b, loop.y + first, loop.out + first)
    elif loop.operation == DOT:
        result[0] = serial.dot(n, loop.x + first, loop.y + first)
    else:
        result[0] = serial.peak(n, loop.x + first)


cdef int apply_part(void* job, int part, int parts) except -1 nogil:
    cdef Loop* loop = <Loop*>job
    cdef Py_ssize_t first, end
    first, end = range_of_part(loop.n, part, parts)
    apply(loop, first, end - first, loop.results + part)
    return 0


cdef double in_parts(
    Operation operation, Py_ssize_t n, double a, const double* x, double b, const double* y,
    double* out,
) noexcept nogil:
    cdef double results[MOST_THREADS]
    cdef Loop loop = Loop(operation, n, a, b, x, y, out, &results[0])
    cdef int k, parts = parts_for(ENTRY_WORK * n)
    cdef double total = 0
    run_parts(apply_part, &loop, parts)
    for k in range(parts if operation in (DOT, PEAK) else 0):
        total = total + results[k] if operation == DOT else max(total, results[k])
    return total
