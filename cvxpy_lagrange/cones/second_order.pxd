from libc.math cimport sqrt

from cvxpy_lagrange.linalg.vectors cimport dot


cdef inline double tail_norm(int n, const double* v) noexcept nogil:
    return sqrt(dot(n - 1, v + 1, v + 1))


cdef inline void project_on_cone(int n, const double* v, double* out) noexcept nogil:
    """Project on one second-order cone. `out` may be `v`."""
    cdef double norm = tail_norm(n, v), head = max(max(v[0], (v[0] + norm) / 2), 0)
    cdef double shrink = head / norm if head < norm else 1
    cdef Py_ssize_t i
    out[0] = head
    for i in range(1, n):
        out[i] = shrink * v[i]
