# cython: cdivision=True
"""Outer approximation: cuts yᵀ(Gx + h) ≥ 0, for y on the boundary of a cone's dual.

Each y is computed from one number or one eigenvector, so a cut is valid however it was chosen. The
square of an integer variable gets chords in place of tangents.
"""

cimport cython
from libc.math cimport INFINITY, copysign, exp, fabs, floor, log, pow, sqrt

from cvxpy_lagrange.cones.triangle cimport pack, triangle_size, unpack_lower
from cvxpy_lagrange.integer.cuts cimport add_term
from cvxpy_lagrange.linalg.arrays cimport doubles
from cvxpy_lagrange.linalg.sparse cimport length_of
from cvxpy_lagrange.linalg.square cimport Shape
from cvxpy_lagrange.linalg.vectors cimport axpy, copy, peak

import numpy as np

from cvxpy_lagrange.integer.disaggregation import exponents, first_triple

# A cone holds within this share of the terms of its cut.
cdef double TOLERANCE = 1e-8
# A tangent's slope is at most this multiple of what is needed or typical.
cdef double STEEPEST = 1e3
cdef double LARGEST_EXPONENT = 200
# An eigenvalue gives a cut from this share of the largest on.
cdef double EIGENVALUE_SHARE = 1e-4
cdef double NEGLIGIBLE_ENTRY = 1e-12
# Only the cones with this share of the largest violation get a cut, which halves the steps.
cdef double VIOLATION_SHARE = 0.2


cdef inline void power_normal(double alpha, double ratio, double v, double* y) noexcept nogil:
    """Write the normal of |v| ≤ a^α·b^(1-α) where a/b has this ratio, on the side of v."""
    cdef double height = sqrt(ratio) if alpha == 0.5 else pow(ratio, alpha)
    y[0], y[1], y[2] = alpha * height / ratio, (1 - alpha) * height, -copysign(1, v)


cdef inline void exponential_normal(double ratio, double* y) noexcept nogil:
    """Write the normal of s·exp(r/s) ≤ t where r/s has this ratio."""
    ratio = min(max(ratio, -LARGEST_EXPONENT), LARGEST_EXPONENT)
    y[0], y[1], y[2] = -1, ratio - 1, exp(-ratio)


cdef inline double raised(double base, double exponent) noexcept nogil:
    return base * base if exponent == 2 else pow(base, exponent)


cdef bint separate_power(Triple* cone, const double* s, double* y) noexcept nogil:
    """Write the tangent at which a alone has risen to the boundary, or else a flatter one."""
    cdef double a = max(s[0], 0), b = max(s[1], 0), v = fabs(s[2])
    if not v:
        return False
    cdef double ratio = raised(v / b, 1 / cone.alpha) if b else INFINITY
    if b and a >= ratio * b:
        return False
    cdef double flattest = raised(a / v, 1 / (1 - cone.alpha))
    power_normal(cone.alpha, min(ratio, STEEPEST * max(flattest, cone.ratio)), s[2], y)
    return True


cdef void secant_normal(double step, double origin, const double* s, double* y) noexcept nogil:
    """Write the chord of v² ≤ ab, for a constant b, between the two values that v is among."""
    cdef double below = origin + step * floor((s[2] - origin) / step), above = below + step
    y[0], y[1], y[2] = s[1], below * above / s[1], -(below + above)


cdef bint separate_exponential(Triple* cone, const double* point, double* y) noexcept nogil:
    """Write a tangent between those at which t alone has risen and r alone has fallen."""
    cdef double r = point[0], s = max(point[1], 0), t = max(point[2], 0)
    if not s and r <= 0:
        return False
    cdef double steepest = r / s if s else INFINITY
    cdef double flattest = log(t / (s or r)) if t else -INFINITY
    if s and steepest <= flattest:
        return False
    flattest = max(flattest, min(steepest, cone.ratio) - 1)
    exponential_normal(min((flattest + steepest) / 2, flattest + 1), y)
    return True


@cython.final
cdef class Tangents:
    """Adds cuts for a model's PSD, exponential and power cones."""

    def __init__(self, model, Cut cut):
        cdef Matrix G = model.G
        cdef int k, at, side = max(model.cones.psd, default=0)
        self._memory, self._cut, self._G = Arena(), cut, G
        self._h, self._s = self._memory.doubles(G.rows), self._memory.doubles(G.rows)
        copy(G.rows, doubles(model.h, G.rows), self._h)
        self._blocks, self._first = len(model.cones.psd), first_triple(model)
        self._first_block = sum(model.cones.soc)
        self._sides, self._y = self._memory.ints(self._blocks), self._memory.doubles(G.rows)
        for k in range(self._blocks):
            self._sides[k] = model.cones.psd[k]
        self._eigen, self._matrix = Eigen(side, 1), self._memory.doubles(<Py_ssize_t>side * side)
        self._count = (G.rows - self._first) // 3
        self._triples = <Triple*>self._memory.take(self._count, sizeof(Triple))
        alphas, lengths = exponents(model), G.row_norms()
        self._lengths, sizes = self._memory.doubles(G.rows), np.hypot(lengths, model.h) + 1e-100
        copy(G.rows, doubles(lengths, G.rows), self._lengths)
        cdef double* alpha = doubles(alphas, self._count)
        cdef double* size = doubles(sizes, G.rows)
        cdef Triple* cone
        for k in range(self._count):
            at, cone = self._first + 3 * k, &self._triples[k]
            cone.alpha = alpha[k]
            cone.ratio = size[at] / size[at + 1] if alpha[k] else log(size[at + 2] / size[at + 1])
            if alpha[k] == 0.5 and length_of(G, at + 2) == 1 and not length_of(G, at + 1):
                if model.source[G.index[G.start[at + 2]]] >= 0 and self._h[at + 1] > 0:
                    cone.step = fabs(G.value[G.start[at + 2]])

    def add_certificate(self, y):
        """Add the tangents at which the cones have these multipliers."""
        cdef double* all = doubles(y, self._G.rows)
        cdef double* own
        cdef double alpha
        cdef int k
        self._eigenvector_cuts(all, 1, -INFINITY)
        for k in range(self._count):
            own, alpha = all + self._first + 3 * k, self._triples[k].alpha
            if alpha and own[0] > 0 and own[1] > 0 and own[2]:
                power_normal(alpha, own[1] * alpha / (own[0] * (1 - alpha)), -own[2], self._y)
            elif not alpha and own[0] < 0 < own[2]:
                exponential_normal(log(-own[0] / own[2]), self._y)
            else:
                continue
            self._add(self._first + 3 * k, 3, self._y, -INFINITY)

    cdef int _add(self, int first, int count, const double* y, double least) except -1 nogil:
        """Add the cut of these rows and multipliers, if x is so far beyond it."""
        cdef int k, p
        for k in range(count):
            self._cut.limit += y[k] * self._h[first + k]
            for p in range(self._G.start[first + k], self._G.start[first + k + 1]):
                add_term(self._cut, self._G.index[p], -y[k] * self._G.value[p])
        self._cut.rows.work += 3 * (self._G.start[first + count] - self._G.start[first])
        return self._cut.store(least, NEGLIGIBLE_ENTRY, INFINITY)

    cdef int separate(self, double least) except -1 nogil:
        """Add cuts that x is at least so far beyond, and count them."""
        self._G.multiply(self._cut.rows.x, self._s)
        axpy(self._G.rows, 1, self._h, self._s)
        self._cut.rows.work += self._G.work + 15 * self._count
        cdef int at, k, added = self._eigenvector_cuts(self._s, -1, least)
        cdef double most = 0
        for k in range(self._count):
            self._triples[k].violation = self._violation(&self._triples[k], self._first + 3 * k)
            most = max(most, self._triples[k].violation)
        for k in range(self._count):
            at = self._first + 3 * k
            if self._triples[k].violation > VIOLATION_SHARE * most:
                added += self._add(at, 3, self._y + at, least)
        return added

    cdef double _violation(self, Triple* cone, int at) noexcept nogil:
        """Write a cut's y at the cone's rows, and return about how far x is beyond it; or 0."""
        cdef double* s = self._s + at
        cdef double* y = self._y + at
        cdef double total = 0, terms = 0, length = 1e-300
        cdef int i
        if cone.step:
            secant_normal(cone.step, self._h[at + 2], s, y)
        elif not (separate_power(cone, s, y) if cone.alpha else separate_exponential(cone, s, y)):
            return 0
        for i in range(3):
            total, terms = total + y[i] * s[i], terms + fabs(y[i] * s[i])
            length += fabs(y[i]) * self._lengths[at + i]
        return -total / length if -total > TOLERANCE * terms else 0

    cdef int _eigenvector_cuts(self, const double* v, int sign, double least) except -1 nogil:
        """Add a cut for each eigenvalue of that sign in the PSD blocks of v, and count them."""
        cdef int block, i, j, k, side, first = self._first_block, added = 0
        cdef double most, least_value
        cdef double* vector
        for block in range(self._blocks):
            side = self._sides[block]
            unpack_lower(Shape(side, 1), v + first, self._matrix)
            self._cut.rows.work += (300 + 2.0 * side) * side * side
            if self._eigen.decompose(Shape(side, 1), self._matrix):
                most = sign * self._eigen.values[side - 1 if sign > 0 else 0]
                least_value = TOLERANCE * peak(side, self._eigen.values)
                least_value = max(least_value, EIGENVALUE_SHARE * most)
                for k in range(side):
                    if not sign * self._eigen.values[k] > least_value:
                        continue
                    vector = self._eigen.vectors + k * side
                    for j in range(side):
                        for i in range(j, side):
                            self._matrix[j * side + i] = vector[i] * vector[j]
                    pack(Shape(side, 1), self._matrix, self._y)
                    added += self._add(first, triangle_size(side), self._y, least)
            first += triangle_size(side)
        return added
