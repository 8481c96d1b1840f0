# Inline products and triangular solves with a dense matrix that is stored by rows, `stride` apart.
# They take four rows at a time. BLAS is slower at the sizes of a small QP, and may start threads.

from cvxpy_lagrange.linalg.lanes cimport LANES, ZERO_LANES, lanes, total_of
from cvxpy_lagrange.linalg.vectors cimport axpy, dot


cdef inline void four_dots(
    Py_ssize_t n, Py_ssize_t stride, const double* M, const double* v, double* out
) noexcept nogil:
    cdef lanes part[4]
    cdef Py_ssize_t _, k
    for k in range(4):
        part[k] = ZERO_LANES
    while n >= LANES:
        for k in range(4):
            part[k] += (<lanes*>(M + k * stride))[0] * (<lanes*>v)[0]
        M, v, n = M + LANES, v + LANES, n - LANES
    for k in range(4):
        out[k] = total_of(part[k])
    for _ in range(n):
        for k in range(4):
            out[k] += M[k * stride] * v[0]
        M, v = M + 1, v + 1


cdef inline void subtract_four(
    Py_ssize_t n, Py_ssize_t stride, const double* M, const double* weights, double* out
) noexcept nogil:
    cdef double a = weights[0], b = weights[1], c = weights[2], d = weights[3]
    cdef Py_ssize_t j, s = stride
    while n >= LANES:
        (<lanes*>out)[0] -= (a * (<lanes*>M)[0] + b * (<lanes*>(M + s))[0]) + (
            c * (<lanes*>(M + 2 * s))[0] + d * (<lanes*>(M + 3 * s))[0]
        )
        M, out, n = M + LANES, out + LANES, n - LANES
    for j in range(n):
        out[j] -= (a * M[j] + b * M[s + j]) + (c * M[2 * s + j] + d * M[3 * s + j])


cdef inline void multiply_rows(
    Py_ssize_t count, Py_ssize_t n, const double* M, const double* v, double* out
) noexcept nogil:
    """out = Mv. Every row is summed in the same order."""
    cdef double part[4]
    cdef Py_ssize_t i, k
    for i in range(0, count & ~3, 4):
        four_dots(n, n, M + i * n, v, part)
        for k in range(4):
            out[i + k] = part[k]
    for i in range(count & ~3, count):
        four_dots(n, 0, M + i * n, v, part)
        out[i] = part[0]


cdef inline void subtract_rows(
    Py_ssize_t count, Py_ssize_t n, const double* M, const double* weights, double* out
) noexcept nogil:
    """out -= Mᵀ·weights"""
    cdef Py_ssize_t i
    for i in range(0, count & ~3, 4):
        subtract_four(n, n, M + i * n, weights + i, out)
    for i in range(count & ~3, count):
        axpy(n, -weights[i], M + i * n, out)


cdef struct Triangle:  # A lower one, L.
    double* rows
    double* inverse  # of the diagonal, which is not read from `rows`
    int* first  # for each four rows, the multiple of four before which they are zero; or NULL
    Py_ssize_t stride


cdef inline void solve_lower(Triangle L, Py_ssize_t n, double* v) noexcept nogil:
    """v ← L⁻¹v"""
    cdef double part[4]
    cdef Py_ssize_t i, k, start, leading = 0, s = L.stride
    cdef const double* M
    while leading < n and not v[leading]:
        leading += 1
    leading &= ~3
    for i in range(leading, n & ~3, 4):
        start, M = max(L.first[i >> 2] if L.first else 0, leading), L.rows + i * s
        four_dots(i - start, s, M + start, v + start, part)
        for k in range(4):
            part[k] = v[i + k] - part[k]
        M += i
        part[0] *= L.inverse[i]
        part[1] = (part[1] - M[s] * part[0]) * L.inverse[i + 1]
        part[2] = (part[2] - M[2 * s] * part[0] - M[2 * s + 1] * part[1]) * L.inverse[i + 2]
        part[3] -= M[3 * s] * part[0] + M[3 * s + 1] * part[1]
        part[3] = (part[3] - M[3 * s + 2] * part[2]) * L.inverse[i + 3]
        for k in range(4):
            v[i + k] = part[k]
    for i in range(n & ~3, n):
        start = max(L.first[i >> 2] if L.first else 0, leading)
        v[i] = (v[i] - dot(i - start, L.rows + i * s + start, v + start)) * L.inverse[i]


cdef inline void solve_upper(Triangle L, Py_ssize_t n, double* v) noexcept nogil:
    """v ← L⁻ᵀv"""
    cdef double part[4]
    cdef Py_ssize_t i, k, start, s = L.stride
    cdef const double* M
    for i in range(n - 1, (n & ~3) - 1, -1):
        v[i], start = v[i] * L.inverse[i], L.first[i >> 2] if L.first else 0
        axpy(i - start, -v[i], L.rows + i * s + start, v + start)
    for i in range((n & ~3) - 4, -1, -4):
        start, M = L.first[i >> 2] if L.first else 0, L.rows + i * s + i
        part[3] = v[i + 3] * L.inverse[i + 3]
        part[2] = (v[i + 2] - M[3 * s + 2] * part[3]) * L.inverse[i + 2]
        part[1] = (v[i + 1] - M[3 * s + 1] * part[3] - M[2 * s + 1] * part[2]) * L.inverse[i + 1]
        part[0] = v[i] - M[3 * s] * part[3] - M[2 * s] * part[2]
        part[0] = (part[0] - M[s] * part[1]) * L.inverse[i]
        for k in range(4):
            v[i + k] = part[k]
        subtract_four(i - start, s, M - i + start, part, v + start)
