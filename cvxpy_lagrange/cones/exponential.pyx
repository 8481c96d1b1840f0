# cython: cdivision=True
"""Exponential cones, the closure of {(x, y, z): y·exp(x/y) ≤ z, y > 0}.

The dual cone is ψ(u, v, w) = v - u - u·log(-w/u) ≥ 0, with u < 0 < w.
"""

from libc.math cimport INFINITY, exp, fabs, log, log1p

from cvxpy_lagrange.linalg.vectors cimport clear, copy
from cvxpy_lagrange.cones.triple cimport Margin, Triples

# Past this slope x/y, one coordinate of a boundary ray is lost in rounding beside another.
cdef double STEEPEST = 70
# Halley's method for the slope. The cap on its correction keeps the denominator positive.
# Convergence is cubic, so what remains after so short and straight a step is below rounding.
cdef int MOST_STEPS = 200
cdef double HALLEY_CAP = 0.7, LAST_STEP = 1e-6, LAST_SLOPE_CHANGE = 1e-5
# The same method in `dual_shadow`, which starts close.
cdef int SHADOW_STEPS = 8
cdef double SHADOW_TOLERANCE = 1e-5
# The work of a projection and of a Newton step, in about nanoseconds; tools/fit_work.py fits these.
cdef double PROJECT_CONE = 130, NEWTON_CONE = 500


cdef double boundary_slope(double x, double y, double z) noexcept nogil:
    """Return the r for which (x, y, z) = a·(r, 1, eʳ) + b·(1, 1 - r, -e⁻ʳ) with a, b ≥ 0.

    These rays are orthogonal, and lie on the cone and its polar. The first two coordinates give a
    and b, and bracket r; Halley's method solves the third.
    """
    cdef double low = 1 - y / x if x > 0 else -INFINITY, high = x / y if y > 0 else INFINITY
    if low >= STEEPEST or high <= -STEEPEST:
        return min(low, 1e3) if low >= STEEPEST else max(high, -1e150)
    low, high = max(low, -STEEPEST), min(high, STEEPEST)
    cdef double r = 0, up, down, a, b, miss, slope, curvature, correction, step
    if z > 0 and y > 0:
        r = log(z / y)
    elif z < 0 and x > 0:
        r = log(-x / z)
    r = min(max(r, low), high)
    for _ in range(MOST_STEPS):
        up = exp(r)
        down, a, b = 1 / up, (r - 1) * x + y, x - r * y
        miss = a * up - b * down - z * (r * (r - 1) + 1)
        slope = (a + x) * up + (b + y) * down - z * (2 * r - 1)
        curvature = (a + 2 * x) * up - (b + 2 * y) * down - 2 * z
        low, high = (low, r) if miss > 0 else (r, high)
        correction = min(miss * curvature / 2, HALLEY_CAP * slope * slope)
        step = miss * slope / (slope * slope - correction)
        if slope > 0 and fabs(step) < LAST_STEP and (
            fabs(step * curvature) < LAST_SLOPE_CHANGE * slope
        ):
            return r - step
        r = r - step if slope > 0 and low < r - step < high else (low + high) / 2
        if not high - low > 4e-16 * (1 + fabs(r)):
            break
    return r


cdef class Exponential(Triples):
    def __init__(self, int count):
        Triples.__init__(self, count)
        self.work, self.newton_work = PROJECT_CONE * count, NEWTON_CONE * count

    cdef void project_one(self, int k, const double* v, double* out) noexcept nogil:
        cdef double x = v[0], y = v[1], z = v[2], r, along
        if x <= 0 and y <= 0:
            out[0], out[1], out[2] = x, 0, max(z, 0)
        elif y > 0 and z > 0 and y * exp(x / y) <= z:
            copy(3, v, out)
        elif x > 0 and z < 0 and x * exp(y / x - 1) <= -z:
            clear(3, out)
        else:
            r = boundary_slope(x, y, z)
            along = exp(-fabs(r))
            out[1], out[2] = along if r > 0 else 1, 1 if r > 0 else along
            out[0] = r * out[1]
            along = max(out[0] * x + out[1] * y + out[2] * z, 0)
            along /= out[0] * out[0] + out[1] * out[1] + out[2] * out[2]
            out[0], out[1], out[2] = along * out[0], along * out[1], along * out[2]

    cdef void snap_one(self, int k, double* y) noexcept nogil:
        cdef double least = y[0] * (1 + log(-y[2] / y[0])) if y[0] < 0 < y[2] else INFINITY
        if least == INFINITY or y[1] == 0 < least:
            y[0], y[1], y[2] = 0, max(y[1], 0), max(y[2], 0)
        else:
            y[1] = max(y[1], least)

    cdef void axis(self, int k, double* out) noexcept nogil:
        out[0], out[1], out[2] = -1.051384, 0.556410, 1.258968

    cdef bint holds(self, int k, const double* point, bint dual) noexcept nogil:
        cdef double a = point[0], b = point[1], c = point[2]
        if dual:
            return a < 0 < c and b - a - a * log(-c / a) > 0
        return b > 0 and c > 0 and log(c / b) - a / b > 0

    cdef bint margin(self, int k, const double* y, Margin* out) noexcept nogil:
        cdef double u = y[0], w = y[2]
        if not u < 0 < w:
            return False
        cdef double logarithm = log(-w / u)
        out.value = y[1] - u - u * logarithm
        out.gradient[0], out.gradient[1], out.gradient[2] = -logarithm, 1, -u / w
        clear(9, &out.hessian[0][0])
        out.hessian[0][0], out.hessian[2][2] = 1 / u, u / (w * w)
        out.hessian[0][2] = out.hessian[2][0] = -1 / w
        out.weight[0], out.weight[1], out.weight[2] = 1, 0, 1
        return out.value > 0

    cdef void third(
        self, int k, const double* y, Margin* at, const double* a, const double* b, double* out
    ) noexcept nogil:
        cdef double u = y[0], w = y[2]
        out[0], out[1] = a[2] * b[2] / (w * w) - a[0] * b[0] / (u * u), 0
        out[2] = (a[0] * b[2] + a[2] * b[0] - 2 * u * a[2] * b[2] / w) / (w * w)

    cdef bint dual_shadow(self, int k, const double* s, double* out) noexcept nogil:
        """Find the y with -∇F*(y) = s. Returns false unless s is interior.

        All follows from the h with h + log(1 + h) = log(z/y) - x/y.
        """
        if not (s[1] > 0 and s[2] > 0):
            return False
        cdef double logarithm = log(s[2] / s[1]), room = logarithm - s[0] / s[1], miss
        cdef double h = room / 2 if room < 2 else room - log1p(room)
        if not room > 0:
            return False
        for _ in range(SHADOW_STEPS):
            miss = room - h - log1p(h)
            h += miss * (1 + h) / (2 + h - miss / (4 + 2 * h))
            if fabs(miss) < SHADOW_TOLERANCE * h:
                break
        out[0], out[2] = -1 / (h * s[1]), (1 + 1 / h) / s[2]
        out[1] = 1 / s[1] + out[0] * (1 + log1p(h) - logarithm)
        return True
