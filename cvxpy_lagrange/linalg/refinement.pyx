# cython: cdivision=True
"""Iterative refinement by generalised conjugate residuals.

A regularised factor is wrong in a few directions only. Plain refinement creeps along those,
while a Krylov method removes one with each step.
"""

from libc.math cimport isfinite, sqrt

from cvxpy_lagrange.linalg.long_vectors cimport axpy, dot, mix, peak

cdef enum:
    MOST_STEPS = 8

# Refinement ends after so many steps in a row that each leave more than this share of the residual.
cdef int MOST_STALLS = 2
cdef double STALL_RATIO = 0.8


cdef inline double weighted_dot(
    int split, int size, double* a, double* b, double ratio
) noexcept nogil:
    return dot(split, a, b) + ratio * ratio * dot(size - split, a + split, b + split)


cdef class Refined:
    """A system in two parts, with an exact product and an approximate inverse."""

    cdef int _reserve(self, int split, int size) except -1:
        self._basis_memory, self._split, self._size = Arena(), split, size
        self.most_stalls = MOST_STALLS
        self._basis = self._basis_memory.scratch((2 * MOST_STEPS + 1) * <Py_ssize_t>size)
        return 0

    cdef int multiply(self, const double* z, double* out) except -1 nogil:
        with gil:
            raise NotImplementedError

    cdef int approximate(self, const double* rhs, double* out) except -1 nogil:
        with gil:
            raise NotImplementedError

    cdef int refine(
        self, const double* rhs, double* z, double top, double bottom, int steps
    ) except -1 nogil:
        """Improve z until each part's residual is within its bound; `miss` is the worse ratio.

        `first_top` and `first_bottom` are the residuals of z as given.
        """
        cdef Py_ssize_t k, j, n = self._size, split = self._split
        cdef double* residual = self._basis
        cdef double* step
        cdef double* image
        cdef double length[MOST_STEPS]
        cdef double along, norm, gain, ratio = top / bottom
        cdef int stalls = 0
        self.multiply(z, residual)
        mix(n, 1, rhs, -1, residual, residual)
        self.first_top, self.first_bottom = peak(split, residual), peak(n - split, residual + split)
        self.miss = max(self.first_top / top, self.first_bottom / bottom)
        for k in range(MOST_STEPS + 1):
            if self.miss <= 1 or k == min(steps, MOST_STEPS) or stalls == self.most_stalls:
                break
            step, image = self._basis + (2 * k + 1) * n, self._basis + (2 * k + 2) * n
            self.approximate(residual, step)
            self.multiply(step, image)
            for j in range(k):
                along = weighted_dot(split, n, image, self._basis + (2 * j + 2) * n, ratio)
                along /= length[j]
                axpy(n, -along, self._basis + (2 * j + 1) * n, step)
                axpy(n, -along, self._basis + (2 * j + 2) * n, image)
            length[k] = weighted_dot(split, n, image, image, ratio)
            along = weighted_dot(split, n, image, residual, ratio) / length[k]
            if not isfinite(along):
                break
            norm = weighted_dot(split, n, residual, residual, ratio)
            gain = along * along * length[k] / norm
            stalls = stalls + 1 if sqrt(max(1 - gain, 0)) > STALL_RATIO else 0
            axpy(n, along, step, z)
            axpy(n, -along, image, residual)
            self.miss = max(peak(split, residual) / top, peak(n - split, residual + split) / bottom)
        return 0
