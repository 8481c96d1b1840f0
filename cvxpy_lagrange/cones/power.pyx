# cython: cdivision=True
"""Power cones {(x, y, z): x^α·y^(1-α) ≥ |z|}.

The dual cone is ψ(u, v, w) = (u/α)^(2α)·(v/(1-α))^(2-2α) - w² ≥ 0.
"""

from libc.math cimport copysign, exp, expm1, fabs, log, log1p, sqrt

from cvxpy_lagrange.linalg.arrays cimport doubles
from cvxpy_lagrange.linalg.vectors cimport clear, copy
from cvxpy_lagrange.cones.triple cimport Margin, Triples

import numpy as np

# Beyond these odds the projection moves by far less than rounding.
cdef double LONGEST_ODDS = 200
# Newton's method on the odds. Convergence is quadratic, so after so short a step the next would be
# below rounding.
cdef int MOST_STEPS = 200
cdef double LAST_STEP = 1e-8, NARROWEST_BRACKET = 1e-13
# Newton's method in `dual_shadow`. A step shrinks h by a bounded factor, to keep it positive.
cdef int SHADOW_STEPS = 30
cdef double SHADOW_TOLERANCE = 1e-6, SHADOW_SHRINK = 4
# The work of a projection and of a Newton step, in about nanoseconds; tools/fit_work.py fits these.
cdef double PROJECT_CONE = 250, NEWTON_CONE = 750


cdef inline double mean(double alpha, double x, double y) noexcept nogil:
    return y * exp(alpha * log(x / y)) if x > 0 and y > 0 else 0


cdef inline double dual_mean(double alpha, double u, double v) noexcept nogil:
    return mean(alpha, u / alpha, v / (1 - alpha))


cdef inline double positive_root(double x, double product, double* rate) noexcept nogil:
    """Return the positive p with p(p - x) = product; `rate` is d log p / d log product."""
    cdef double root = sqrt(x * x + 4 * product)
    cdef double p = (x + root) / 2 if x > 0 else 2 * product / (root - x)
    rate[0] = product / (root * p)
    return p


cdef void onto_boundary(double alpha, const double* v, double odds, double* out) noexcept nogil:
    """Project v onto the cone's boundary, from a guess at the log odds.

    Split |z| into the part kept and the part cut, by Newton's method on their log odds.

    In that variable both parts keep their relative accuracy, and the equation is nearly linear.
    """
    cdef double low = -LONGEST_ODDS, high = LONGEST_ODDS, z = fabs(v[2])
    cdef double ratio, kept, cut, miss, slope, step, x_rate, y_rate
    cdef bint last = False
    odds = min(max(odds, low), high)
    for _ in range(MOST_STEPS):
        ratio = exp(odds)
        cut = z / (1 + ratio)
        kept = cut * ratio
        out[0] = positive_root(v[0], alpha * kept * cut, &x_rate)
        out[1] = positive_root(v[1], (1 - alpha) * kept * cut, &y_rate)
        out[2] = copysign(kept, v[2])
        if last:
            return
        miss = alpha * log(out[0] / kept) + (1 - alpha) * log(out[1] / kept)
        slope = ((alpha * x_rate + (1 - alpha) * y_rate) * (cut - kept) - cut) / z
        low, high = (odds, high) if miss > 0 else (low, odds)
        step = -miss / slope
        last = fabs(step) < LAST_STEP or not high - low > NARROWEST_BRACKET
        if fabs(miss) < 2e-16:
            return
        odds = odds + step if low <= odds + step <= high else (low + high) / 2


cdef class Power(Triples):
    cdef object _alphas
    cdef double* _alpha

    def __init__(self, alphas):
        Triples.__init__(self, len(alphas))
        self._alphas = np.array(alphas, np.float64)
        self._alpha = doubles(self._alphas, self.count)
        self.work, self.newton_work = PROJECT_CONE * self.count, NEWTON_CONE * self.count

    cdef void project_one(self, int k, const double* v, double* out) noexcept nogil:
        cdef double alpha = self._alpha[k], z = fabs(v[2])
        cdef double inside = mean(alpha, v[0], v[1]), polar = dual_mean(alpha, -v[0], -v[1])
        if z < 1e-100:
            out[0], out[1], out[2] = max(v[0], 0), max(v[1], 0), 0
        elif inside >= z:
            copy(3, v, out)
        elif polar >= z:
            clear(3, out)
        elif inside > 0:
            onto_boundary(alpha, v, log(inside / (z - inside)), out)
        else:
            onto_boundary(alpha, v, log((z - polar) / polar) if polar > 0 else 0, out)

    cdef void snap_one(self, int k, double* y) noexcept nogil:
        y[0], y[1] = max(y[0], 0), max(y[1], 0)
        y[2] = copysign(min(fabs(y[2]), dual_mean(self._alpha[k], y[0], y[1])), y[2])

    cdef void axis(self, int k, double* out) noexcept nogil:
        out[0], out[1], out[2] = sqrt(1 + self._alpha[k]), sqrt(2 - self._alpha[k]), 0

    cdef bint holds(self, int k, const double* point, bint dual) noexcept nogil:
        if dual:
            return dual_mean(self._alpha[k], point[0], point[1]) > fabs(point[2])
        return mean(self._alpha[k], point[0], point[1]) > fabs(point[2])

    cdef bint margin(self, int k, const double* y, Margin* out) noexcept nogil:
        cdef double alpha = self._alpha[k], bound = dual_mean(alpha, y[0], y[1])
        if not bound > fabs(y[2]):
            return False
        cdef double square = bound * bound, a = 2 * alpha / y[0], b = (2 - 2 * alpha) / y[1]
        out.value = (bound - y[2]) * (bound + y[2])
        out.gradient[0], out.gradient[1], out.gradient[2] = square * a, square * b, -2 * y[2]
        clear(9, &out.hessian[0][0])
        out.hessian[0][0] = square * a * (2 * alpha - 1) / y[0]
        out.hessian[1][1] = square * b * (1 - 2 * alpha) / y[1]
        out.hessian[0][1] = out.hessian[1][0] = square * a * b
        out.hessian[2][2] = -2
        out.weight[0], out.weight[1], out.weight[2] = 1 - alpha, alpha, 0
        return True

    cdef void third(
        self, int k, const double* y, Margin* at, const double* a, const double* b, double* out
    ) noexcept nogil:
        cdef double p = 2 * self._alpha[k], q = 2 - p
        cdef double a0 = a[0] / y[0], a1 = a[1] / y[1], b0 = b[0] / y[0], b1 = b[1] / y[1]
        cdef double on_a = p * a0 + q * a1, on_b = p * b0 + q * b1
        cdef double common = on_a * on_b - p * a0 * b0 - q * a1 * b1
        out[0] = at.gradient[0] * (common - a0 * on_b - b0 * on_a + 2 * a0 * b0)
        out[1] = at.gradient[1] * (common - a1 * on_b - b1 * on_a + 2 * a1 * b1)
        out[2] = 0

    cdef bint dual_shadow(self, int k, const double* s, double* out) noexcept nogil:
        """Find the y with -∇F*(y) = s. Returns false unless s is interior.

        All follows from the h with (1 + ah)^(2α)·(1 + bh)^(2-2α)/(1 + h) = (mean/z)².
        """
        cdef double alpha = self._alpha[k], bound = mean(alpha, s[0], s[1]), z = fabs(s[2])
        cdef double a = (1 + alpha) / (2 * alpha), b = (2 - alpha) / (2 - 2 * alpha)
        cdef double h, room, miss, slope, inverse = 0
        if not bound > z:
            return False
        out[2] = 0
        if z > 1e-100 * bound:
            h = (bound - z) * (bound + z) / (z * z)
            room, h = log1p(h), h / 2
            for _ in range(SHADOW_STEPS):
                miss = room + log1p(h) - 2 * (alpha * log1p(a * h) + (1 - alpha) * log1p(b * h))
                slope = (1 + alpha) / (1 + a * h) + (2 - alpha) / (1 + b * h) - 1 / (1 + h)
                h = max(h + expm1(miss) / slope, h / SHADOW_SHRINK)
                if fabs(miss) < SHADOW_TOLERANCE * h * slope:
                    break
            inverse = 1 / h
            out[2] = -2 * inverse / s[2]
        out[0] = (2 * alpha * inverse + 1 + alpha) / s[0]
        out[1] = (2 * (1 - alpha) * inverse + 2 - alpha) / s[1]
        return True
