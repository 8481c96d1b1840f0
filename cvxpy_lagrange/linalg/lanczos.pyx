# cython: cdivision=True
"""An estimate of the least eigenvalue of L⁻¹ML⁻ᴴ from a few products, by Lanczos's method.

Toh proposed it for the step lengths of semidefinite programs. It can miss an eigenvalue, so the
caller must check the step that it takes.
"""

from libc.math cimport NAN, fabs, isfinite, sin, sqrt

from cvxpy_lagrange.linalg.eigen cimport least_of_tridiagonal
from cvxpy_lagrange.linalg.square cimport column_size, pencil_times
from cvxpy_lagrange.linalg.vectors cimport axpy, copy, dot, mix, norm

cdef enum:
    LEAST_STEPS = 6
    MOST_STEPS = 40

# The steps end once the least Ritz value's residual is this share of it.
cdef double RESIDUAL_SHARE = 0.05
# Its error is then far under the residual, and is taken for this share of that.
cdef double ERROR_SHARE = 0.1
cdef double RITZ_ACCURACY = 1e-5
# The vectors span an invariant subspace once a product leaves this share outside it.
cdef double BREAKDOWN = 1e-10


cdef double last_entry(int n, double* diagonal, double* off, double value) noexcept nogil:
    """Return the size of the last entry of a tridiagonal matrix's unit eigenvector."""
    cdef int i
    cdef double entry = 1, below = 0, squares = 1
    for i in range(n - 1, 0, -1):
        entry, below = ((value - diagonal[i]) * entry - off[i] * below) / off[i - 1], entry
        squares += entry * entry
    return 1 / sqrt(squares)


cdef class Lanczos:
    """Workspace for columns of up to so many doubles."""

    def __init__(self, int length):
        cdef Py_ssize_t i
        self._memory = Arena()
        self._start, self._vectors = self._memory.doubles(length), self._memory.doubles(4 * length)
        for i in range(length):  # Any vector with no pattern will do.
            self._start[i] = sin(1.0 + i * i)

    cdef double least(self, Shape shape, double* L, double* M, double matters) noexcept nogil:
        """Return the estimate, which is negative or NaN. One above -`matters` may be rough."""
        cdef Py_ssize_t k, n = column_size(shape)
        cdef double* before = self._vectors
        cdef double* vector = before + n
        cdef double* image = vector + n
        cdef double* spare = image + n
        cdef double diagonal[MOST_STEPS]
        cdef double off[MOST_STEPS]
        cdef double value = NAN, residual = 0
        mix(n, 1 / norm(n, self._start), self._start, 0, self._start, vector)
        for k in range(MOST_STEPS):
            copy(n, vector, spare)
            pencil_times(shape, L, M, spare, image)
            if k:
                axpy(n, -off[k - 1], before, image)
            diagonal[k] = dot(n, vector, image)
            axpy(n, -diagonal[k], vector, image)
            off[k] = norm(n, image)
            if not isfinite(off[k]):
                return NAN
            if off[k] <= BREAKDOWN * (fabs(diagonal[k]) + matters):
                return least_of_tridiagonal(k + 1, diagonal, off, RITZ_ACCURACY)
            if k + 1 >= LEAST_STEPS and k % 2:
                value = least_of_tridiagonal(k + 1, diagonal, off, RITZ_ACCURACY)
                residual = off[k] * last_entry(k + 1, diagonal, off, value)
                if residual <= RESIDUAL_SHARE * max(-value, matters):
                    break
            mix(n, 1 / off[k], image, 0, image, before)
            before, vector = vector, before
        return value - ERROR_SHARE * residual
