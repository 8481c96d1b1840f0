# cython: cdivision=True
"""What the exponential and power cones share: three rows each, and no self-duality.

The scaling and the third-order correction are those of Dahl and Andersen (Mathematical
Programming 194, 2022), written for the dual cone's barrier.
"""

from libc.math cimport INFINITY, fabs, isfinite, sqrt

from cvxpy_lagrange.cones.cone cimport pull_into
from cvxpy_lagrange.linalg.arrays cimport Arena
from cvxpy_lagrange.linalg.vectors cimport mix, peak

import numpy as np

# Nearer than this to the path, the secant equations are rounding noise and the Hessian serves.
cdef double ON_PATH = 1e-8
# Each trial step is this much shorter than the last.
cdef double BACKTRACK = 0.96
cdef double SHORTEST_STEP = 1e-9
# A corrector raises the product of a cone that the trial point has left by this share at least.
cdef double OUTSIDE_PULL = 0.5
# Newton's method in `smooth`. It starts inside by more than rounding, damps a step whose decrement
# nears 1, and converges quadratically, so a small decrement leaves only its square.
cdef int MOST_STEPS = 200
cdef double LEAST_OFFSET = 1e-14, DAMPED_DECREMENT = 0.7, LAST_DECREMENT = 1e-5


cdef inline double inner(const double* a, const double* b) noexcept nogil:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


cdef bint differentiate(const double* y, double ridge, Scaling* at) noexcept nogil:
    """Find -∇F*(y), and a Cholesky factor of ∇²F*(y) + ridge·I in the order 1, 0, 2.

    The Hessian is ggᵀ + M with a huge g = ∇ψ/ψ, which is cancelled here by algebra.
    """
    cdef double g[3]
    cdef double M[3][3]
    cdef double S[3][3]
    cdef double inverse = 1 / at.margin.value, own
    cdef int i, j
    for i in range(3):
        g[i] = at.margin.gradient[i] * inverse
        own = 1 / y[i] if at.margin.weight[i] else 0
        at.shadow[i] = g[i] + at.margin.weight[i] * own
        for j in range(3):
            M[i][j] = -at.margin.hessian[i][j] * inverse
        M[i][i] += at.margin.weight[i] * own * own + ridge
    inverse = 1 / (g[1] * g[1] + M[1][1])
    for i in range(0, 3, 2):
        for j in range(i, 3, 2):
            own = g[i] * g[j] * M[1][1] - g[1] * (g[i] * M[j][1] + g[j] * M[i][1])
            S[i][j] = M[i][j] + (own - M[i][1] * M[j][1]) * inverse
    inverse = sqrt(inverse)
    for i in range(3):
        at.root[0][i] = (g[i] * g[1] + M[i][1]) * inverse
    at.root[1][0], at.root[1][1] = sqrt(S[0][0]), 0
    at.root[1][2] = S[0][2] / at.root[1][0]
    at.root[2][0] = at.root[2][1] = 0
    at.root[2][2] = sqrt(max(S[2][2] - at.root[1][2] * at.root[1][2], 1e-16 * S[2][2]))
    return at.root[2][2] > 0 and isfinite(at.root[2][2] + at.root[0][1])


cdef inline double hessian_solve(Scaling* at, const double* r, double* out) noexcept nogil:
    """out = H⁻¹r. Returns rᵀH⁻¹r."""
    cdef double a = r[1] / at.root[0][1]
    cdef double b = (r[0] - a * at.root[0][0]) / at.root[1][0]
    cdef double c = (r[2] - a * at.root[0][2] - b * at.root[1][2]) / at.root[2][2]
    out[2] = c / at.root[2][2]
    out[0] = (b - at.root[1][2] * out[2]) / at.root[1][0]
    out[1] = (a - at.root[0][0] * out[0] - at.root[0][2] * out[2]) / at.root[0][1]
    return a * a + b * b + c * c


cdef bint secant_scaling(
    const double* s, const double* y, const double* y_shadow, Scaling* at
) noexcept nogil:
    """Find a W near mu·H that maps y to s, and the shadow of s to the shadow of y."""
    cdef double ds[3]
    cdef double dy[3]
    cdef double normal[3]
    cdef double product = inner(s, y), mu = product / 3
    cdef int i
    mix(3, 1, s, -mu, at.shadow, ds)
    mix(3, 1, y, -mu, y_shadow, dy)
    cdef double apart = inner(ds, dy)
    if not apart > ON_PATH * product:
        return False
    for i in range(3):
        normal[i] = y[(i + 1) % 3] * dy[(i + 2) % 3] - y[(i + 2) % 3] * dy[(i + 1) % 3]
    cdef double across = sqrt(mu / hessian_solve(at, normal, dy))
    product, apart = 1 / sqrt(product), 1 / sqrt(apart)
    for i in range(3):
        at.factor[0][i], at.factor[1][i] = s[i] * product, ds[i] * apart
        at.factor[2][i] = normal[i] * across
    return isfinite(across)


cdef class Triples(Cone):
    """Abstract: a product of nonsymmetric cones with three rows each.

    A subclass supplies the methods that take the number k of one cone.
    """

    def __init__(self, int count):
        if type(self) is Triples:
            raise TypeError("Triples is abstract")
        self.count, self.size, self.degree, self.entries = count, 3 * count, 3 * count, 3 * count

    def prepare(self, first_row, first_extra):
        self._memory = Arena()
        self._scalings = <Scaling*>self._memory.take(self.count, sizeof(Scaling))
        heads = np.arange(first_row, first_row + self.size, 3, dtype=np.int32)[:, None]
        return (heads + np.int32([1, 2, 2])).ravel(), (heads + np.int32([0, 0, 1])).ravel()

    cdef void project_one(self, int k, const double* v, double* out) noexcept nogil:
        """Project v, whose largest entry has magnitude 1, onto cone k."""

    cdef void snap_one(self, int k, double* y) noexcept nogil:
        """Move y into the dual of cone k, leaving each zero a zero."""

    cdef void axis(self, int k, double* out) noexcept nogil:
        """Write the point with y = -∇F*(y), to a few digits."""

    cdef bint holds(self, int k, const double* point, bint dual) noexcept nogil:
        """Return whether the point is interior."""

    cdef bint margin(self, int k, const double* y, Margin* out) noexcept nogil:
        """Evaluate ψ and its derivatives. Returns false unless y is interior."""

    cdef void third(
        self, int k, const double* y, Margin* at, const double* a, const double* b, double* out
    ) noexcept nogil:
        """out = ∇³ψ(y)[a, b]"""

    cdef bint dual_shadow(self, int k, const double* s, double* out) noexcept nogil:
        """Find the y with -∇F*(y) = s. Returns false unless s is interior."""

    cdef int project(self, const double* v, double* out) except -1 nogil:
        cdef double unit[3]
        cdef double scale
        cdef int i, k
        for k in range(self.count):
            scale = max(peak(3, v), 1e-300)
            for i in range(3):
                unit[i] = v[i] / scale
            self.project_one(k, unit, out)
            for i in range(3):
                out[i] *= scale
            v, out = v + 3, out + 3
        return 0

    cdef int snap(self, double* y) except -1 nogil:
        cdef int k
        for k in range(self.count):
            self.snap_one(k, y + 3 * k)
        return 0

    cdef void _smooth_one(self, int k, const double* v, double t, double* y) noexcept nogil:
        """Minimise F*(y) + ‖y + v‖²/2t by damped Newton steps, from beside the projection."""
        cdef Scaling at
        cdef double step[3]
        cdef double trial[3]
        cdef double size = max(peak(3, v), 1e-300), decrement
        cdef int i
        for i in range(3):
            trial[i] = v[i] / size
        self.project_one(k, trial, y)
        self.axis(k, step)
        for i in range(3):
            y[i] = size * y[i] - v[i] + max(t / (size + sqrt(t)), LEAST_OFFSET * size) * step[i]
        self.margin(k, y, &at.margin)
        for _ in range(MOST_STEPS):
            if not differentiate(y, 1 / t, &at):
                return
            for i in range(3):
                trial[i] = at.shadow[i] - (y[i] + v[i]) / t
            decrement = sqrt(hessian_solve(&at, trial, step))
            # Self-concordance keeps the damped step inside; the whole one is tried first.
            mix(3, 1, y, 1, step, trial)
            if decrement > DAMPED_DECREMENT:
                mix(3, 1, y, 1 / (1 + decrement), step, trial)
            if not self.margin(k, trial, &at.margin):
                return
            mix(3, 1, trial, 0, trial, y)
            if decrement < LAST_DECREMENT or peak(3, step) < 1e-15 * peak(3, y):
                return

    cdef int smooth(self, const double* v, double t, double* s, double* y) except -1 nogil:
        cdef int k
        for k in range(self.count):
            self._smooth_one(k, v + 3 * k, t, y + 3 * k)
        mix(self.size, 1, v, 1, y, s)
        return 0

    cdef int linearise(self, const double* s, const double* y, double t) except -1 nogil:
        cdef double y_shadow[3]
        cdef double root_mu
        cdef Scaling* at
        cdef int i, k
        for k in range(self.count):
            at = &self._scalings[k]
            if not (self.margin(k, y, &at.margin) and differentiate(y, 0, at)):
                return 0
            if t == 0 and not self.dual_shadow(k, s, y_shadow):
                return 0
            if t > 0 or not secant_scaling(s, y, y_shadow, at):
                root_mu = sqrt(t if t > 0 else fabs(inner(s, y)) / 3)
                for i in range(3):
                    mix(3, root_mu, at.root[i], 0, at.root[i], at.factor[i])
            s, y = s + 3, y + 3
        return 1

    cdef int write(self, double* diagonal, double* extra, double* entries) except -1 nogil:
        cdef double* f
        cdef int i, k
        for k in range(self.count):
            for i in range(3):
                diagonal[i] = entries[i] = 0
            for i in range(3):
                f = self._scalings[k].factor[i]
                diagonal[0], entries[0] = diagonal[0] - f[0] * f[0], entries[0] - f[1] * f[0]
                diagonal[1], entries[1] = diagonal[1] - f[1] * f[1], entries[1] - f[2] * f[0]
                diagonal[2], entries[2] = diagonal[2] - f[2] * f[2], entries[2] - f[2] * f[1]
            diagonal, entries = diagonal + 3, entries + 3
        return 0

    cdef int times(self, const double* dy, double* out) except -1 nogil:
        cdef Scaling* at
        cdef double a, b, c
        cdef int i, k
        for k in range(self.count):
            at = &self._scalings[k]
            a, b, c = inner(at.factor[0], dy), inner(at.factor[1], dy), inner(at.factor[2], dy)
            for i in range(3):
                out[i] = a * at.factor[0][i] + b * at.factor[1][i] + c * at.factor[2][i]
            dy, out = dy + 3, out + 3
        return 0

    cdef int complement(
        self, const double* s, const double* y, double mu, const double* ds, const double* dy,
        double* out,
    ) except -1 nogil:
        """c = -s - mu·∇F*(y) + ½∇³F*(y)[dy, H⁻¹ds]"""
        cdef double b[3]
        cdef double on_a[3]
        cdef double on_b[3]
        cdef double slope_a, slope_b, both, inverse, third_order
        cdef Margin* psi
        cdef int i, k
        for k in range(self.count):
            psi = &self._scalings[k].margin
            inverse = 1 / psi.value
            hessian_solve(&self._scalings[k], ds, b)
            for i in range(3):
                on_a[i], on_b[i] = inner(psi.hessian[i], dy), inner(psi.hessian[i], b)
            slope_a, slope_b = inner(psi.gradient, dy) * inverse, inner(psi.gradient, b) * inverse
            both = inner(on_a, b) * inverse - 2 * slope_a * slope_b
            self.third(k, y, psi, dy, b, out)
            for i in range(3):
                third_order = psi.gradient[i] * both + on_a[i] * slope_b + on_b[i] * slope_a
                third_order = (third_order - out[i]) * inverse
                if psi.weight[i]:
                    third_order -= 2 * psi.weight[i] * dy[i] * b[i] / (y[i] * y[i] * y[i])
                out[i] = mu * self._scalings[k].shadow[i] - s[i] + third_order / 2
            s, y, ds, dy, out = s + 3, y + 3, ds + 3, dy + 3, out + 3
        return 0

    cdef int recentre(
        self, const double* s, const double* y, const double* trial_s, const double* trial_y,
        double low, double high, double* out,
    ) except -1 nogil:
        """A cone has one product, the mean of its three, and is drawn along its shadow."""
        cdef double pull
        cdef int k
        for k in range(self.count):
            pull = pull_into(inner(trial_s, trial_y) / 3, low, high)
            if not (self.holds(k, trial_s, False) and self.holds(k, trial_y, True)):
                pull = max(pull, OUTSIDE_PULL * inner(s, y) / 3)
            mix(3, pull, self._scalings[k].shadow, 0, s, out)
            s, y, trial_s, trial_y, out = s + 3, y + 3, trial_s + 3, trial_y + 3, out + 3
        return 0

    cdef double max_step(
        self, const double* point, const double* direction, bint dual, double limit
    ) except -1 nogil:
        cdef double moved[3]
        cdef int k
        for k in range(self.count):
            mix(3, 1, point + 3 * k, limit, direction + 3 * k, moved)
            while not self.holds(k, moved, dual):
                limit *= BACKTRACK
                if not SHORTEST_STEP < limit < INFINITY:
                    return 0
                mix(3, 1, point + 3 * k, limit, direction + 3 * k, moved)
        return limit
