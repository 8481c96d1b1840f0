# cython: cdivision=True
"""The first sign of a certificate: a cheap test, in norm, of an iterate and of its change."""

from libc.math cimport fabs

from cvxpy_lagrange.linalg.arrays cimport Arena, doubles, empty
from cvxpy_lagrange.linalg.long_vectors cimport axpy, copy, dot, mix, peak
from cvxpy_lagrange.model.iterate cimport Iterate

# A direction is worth the full test of a certificate once it is this close.
cdef double SUSPICIOUS = 1e-4
cdef double DIVERGENCE = 2
cdef double FALL_SHARE = 0.1  # of the largest change
# Until Ax is this many times b, a ray is looked for only at every so many checks.
cdef double RAY_GROWTH = 10
cdef int RAY_INTERVAL = 4


cdef double distance(Py_ssize_t n, const double* a, const double* b) noexcept nogil:
    cdef double far = 0
    cdef Py_ssize_t i
    for i in range(n):
        far = max(far, fabs(a[i] - b[i]))
    return far


cdef difference(Py_ssize_t n, const double* a, const double* b):
    out = empty(n)
    mix(n, 1, a, -1, b, doubles(out, n))
    return out


cdef class Candidates:
    """Watches one iterate, whose first `flat_rows` rows are polyhedral."""

    cdef Arena _memory
    cdef readonly Iterate iterate
    cdef int _flat_rows
    cdef double* _before
    cdef double* _spare

    def __init__(self, Iterate iterate, int flat_rows):
        self._memory, self.iterate, self._flat_rows = Arena(), iterate, flat_rows
        self._before = self._memory.doubles(3 * <Py_ssize_t>iterate.n + 2 * <Py_ssize_t>iterate.m)
        self._spare = self._memory.doubles(iterate.m)

    cdef int _is_ray(self, double descent, double curved, double* image, long check) except -1:
        cdef Iterate at = self.iterate
        cdef Py_ssize_t i
        if not (descent > 0 and curved < SUSPICIOUS * descent):
            return False
        for i in range(self._flat_rows):
            if (fabs(image[i]) if i < at._zero else image[i]) > SUSPICIOUS * descent:
                return False
        # A projection is dear, and near a solution -Ax is as far from the cone as b is.
        if check % RAY_INTERVAL and peak(at.m, image) < RAY_GROWTH * peak(at.m, at._b):
            return False
        mix(at.m, -1, image, 0, image, self._spare)
        at._cone.project(self._spare, self._spare)
        axpy(at.m, 1, image, self._spare)
        return peak(at.m, self._spare) < SUSPICIOUS * descent

    cdef bint _rises(self, const double* before) noexcept:
        """Whether no inequality's multiplier has fallen much, as none does along a certificate."""
        cdef Iterate at = self.iterate
        cdef Py_ssize_t i
        cdef double most = FALL_SHARE * distance(at.m, at._y, before)
        for i in range(at._zero, self._flat_rows):
            if before[i] - at._y[i] > most:
                return False
        return True

    cpdef bint diverges(self) noexcept:
        """Whether y would prove infeasibility, if no feasible x were much larger than this one."""
        cdef Iterate at = self.iterate
        cdef Py_ssize_t i
        cdef double explained = 0
        for i in range(at.n):
            explained += fabs(at._x[i] * at.Aty[i])
        return -dot(at.m, at._b, at._y) > DIVERGENCE * explained

    def find(self, long check):
        """Return the multipliers and the rays that are worth testing, at the check of this number.

        They are taken from y, x and their changes since the last call.
        """
        cdef Iterate at = self.iterate
        cdef Py_ssize_t n = at.n, m = at.m
        cdef double* x = self._before
        cdef double* Px = x + n
        cdef double* Aty = Px + n
        cdef double* y = Aty + n
        cdef double* Ax = y + m
        cdef double gain = -dot(m, at._b, at._y), descent = -dot(n, at._q, at._x)
        multipliers, rays = [], []
        if peak(n, at.Aty) < SUSPICIOUS * gain and self.diverges():
            multipliers.append(at.y.copy())
        if distance(n, at.Aty, Aty) < SUSPICIOUS * (gain + dot(m, at._b, y)) and self._rises(y):
            multipliers.append(difference(m, at._y, y))
        if self._is_ray(descent, peak(n, at.Px), at.Ax, check):
            rays.append(at.x.copy())
        mix(m, 1, at.Ax, -1, Ax, Ax)
        if self._is_ray(descent + dot(n, at._q, x), distance(n, at.Px, Px), Ax, check):
            rays.append(difference(n, at._x, x))
        copy(n, at._x, x)
        copy(n, at.Px, Px)
        copy(n, at.Aty, Aty)
        copy(m, at._y, y)
        copy(m, at.Ax, Ax)
        return multipliers, rays
