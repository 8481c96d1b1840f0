"""The loops over long vectors, a range at a time."""

from cvxpy_lagrange.linalg.arrays cimport doubles, empty
from cvxpy_lagrange.linalg.threads cimport run_ranges
from cvxpy_lagrange.linalg.vectors cimport wide


cdef struct Operands:
    Operation operation
    double a, b
    const double* x
    const double* y
    double* out


cdef wide apply(Operands* given, Py_ssize_t first, Py_ssize_t n, double* result) noexcept nogil:
    if given.operation == COPY:
        serial.copy(n, given.x + first, given.out + first)
    elif given.operation == CLEAR:
        serial.clear(n, given.out + first)
    elif given.operation == MIX:
        serial.mix(n, given.a, given.x + first, given.b, given.y + first, given.out + first)
    elif given.operation == TIMES:
        serial.times(n, given.a, given.x + first, given.y + first, given.out + first)
    elif given.operation == DOT:
        result[0] = serial.dot(n, given.x + first, given.y + first)
    else:
        result[0] = serial.peak(n, given.x + first)


cdef double apply_to_range(void* job, Py_ssize_t first, Py_ssize_t end) noexcept nogil:
    cdef double result = 0
    apply(<Operands*>job, first, end - first, &result)
    return result


cdef double in_parts(
    Operation operation, Py_ssize_t n, double a, const double* x, double b, const double* y,
    double* out,
) noexcept nogil:
    cdef Operands given = Operands(operation, a, b, x, y, out)
    return run_ranges(apply_to_range, &given, n, n * PASS_WORK, operation == DOT)


def combination(double a, x, double b, y):
    """Return a·x + b·y, in one pass where NumPy takes three."""
    cdef Py_ssize_t n = len(x)
    out = empty(n)
    mix(n, a, doubles(x, n), b, doubles(y, n), doubles(out, n))
    return out
