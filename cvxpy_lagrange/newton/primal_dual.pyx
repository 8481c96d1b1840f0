# cython: cdivision=True
"""One Newton step for each P1 subproblem, with s and y as unknowns of their own.

The subproblem is centred at the current point, so its proximal terms appear only in the matrix.
The smoothing t falls at each step by Mehrotra's rule.
"""

from libc.math cimport INFINITY, fabs, isfinite

from cvxpy_lagrange.linalg.arrays cimport Arena
from cvxpy_lagrange.linalg.long_vectors cimport axpy, dot, mix, peak
from cvxpy_lagrange.model.iterate cimport Iterate
from cvxpy_lagrange.newton.centrality cimport Correctors, Lengths, find_room
from cvxpy_lagrange.newton.system cimport Direction, KKTSystem
from cvxpy_lagrange.cones.cone cimport Cone

# σ and δ, for data of size 1. LDLᵀ does not pivot, so their product starts near rounding.
cdef double FIRST_PROXIMAL = 1e-9
cdef double LEAST_PROXIMAL = 1e-16
# The first, the least and the fastest fall when the factor has twice the precision.
PRECISE_PROXIMAL = 1e-13, 1e-28, 0.01
cdef double MOST_PROXIMAL = 1e-6
# An error within BIAS_MARGIN of the bias that they cause is put down to them, and they fall, by no
# more than PROXIMAL_FALL. They rise against rounding, and faster when a direction is found again.
cdef double BIAS_MARGIN = 3, PROXIMAL_FALL = 0.1, PROXIMAL_RISE = 10, RETRY_RISE = 100
# Refinement keeps this share of them, so that its system has a solution when the problem has none.
cdef double KEPT_SHARE = 1e-4
cdef int REFINEMENTS = 6
# A step need not be more exact than this share of the residuals that it removes. Curved cones
# have less room for error.
cdef double POLYHEDRAL_FORCING = 0.1, CURVED_FORCING = 0.01
# A direction that misses that bound by this factor would undo earlier steps; it is found again.
cdef double MOST_MISS = 1e3
# Where correctors can restore centrality, a step aims to leave at most this share of the products.
cdef double MOST_CENTRING = 0.1
# A corrected step this short is tried again without the second-order term, which may mislead.
cdef double SHORT_STEP = 0.1
cdef double RETRY_CENTRING = 0.5  # at least; a short step is a sign of being far from the path
# The share of the way to the boundary that a short step takes, and a long one. Curved cones need
# more room.
POLYHEDRAL_SHARES, CURVED_SHARES = (0.99, 0.9999), (0.9, 0.999)
# A step that leaves a cone after all is shortened by this factor, down to this length.
cdef double BACKTRACK = 0.8, SHORTEST_STEP = 0.01


cdef inline double adapted_proximal(
    double weight, double error, double bias, double noise, double least, double fall
) noexcept nogil:
    """Return the next σ or δ.

    It falls if its bias is what spoils the solve, and rises if that would stay under the noise.
    """
    if 1 < error <= BIAS_MARGIN * bias:
        return max(weight * max(1 / error, fall), least)
    return min(PROXIMAL_RISE * weight, MOST_PROXIMAL) if PROXIMAL_RISE * bias < noise else weight


cdef class PrimalDual:
    """A predictor-corrector interior-point method.

    Moves `point`, whose s and y must be interior and whose residuals are kept current.

    If `homogeneous`, the point may also be rescaled, as in the self-dual embedding; then a problem
    with no solution sends it to infinity along a certificate. Otherwise there are centrality
    correctors, if `corrector_share` says what share of a step's work one costs. While the caller
    `has_fallback`, a step whose solve is poor is not taken. While it
    `reduces_residuals_with_mu`, they fall no faster than μ.
    """

    cdef Arena _memory
    cdef KKTSystem _system
    cdef Cone _cone
    cdef Iterate _point
    cdef Correctors _correctors
    cdef bint _homogeneous, _separate_lengths
    cdef double _least_share, _most_share, _forcing, _least_proximal, _fall
    cdef double sigma, delta, mu, centring
    cdef readonly double miss, length, primal_length, dual_length
    cdef public bint has_fallback, reduces_residuals_with_mu
    cdef readonly int repaired
    cdef double _kappa, _d_kappa, _d_scale, _scale_slope, _rescaling_miss
    cdef Lengths _room
    cdef Direction _d, _rescaling
    cdef double* _c
    cdef double* _zeros

    def __init__(
        self, KKTSystem system, Iterate point, bint homogeneous, bint polyhedral,
        bint precise=False, corrector_share=None,
    ):
        self._memory, self._system, self._cone, self._point = Arena(), system, system.cone, point
        # With a quadratic, steps of two lengths would spoil the dual residual.
        self._homogeneous = homogeneous
        self._separate_lengths = point.P.nnz == 0 and not homogeneous
        self._least_share, self._most_share = POLYHEDRAL_SHARES if polyhedral else CURVED_SHARES
        self._forcing = POLYHEDRAL_FORCING if polyhedral else CURVED_FORCING
        self._d, self._c = system.new_direction(self._memory), self._memory.doubles(point.m)
        self.use(system, precise)
        self._zeros = self._memory.doubles(point.m)
        if homogeneous:
            self._rescaling = system.new_direction(self._memory)
            self._kappa = point.complementarity / self._cone.degree if self._cone.degree else 1
        elif corrector_share is not None and self._cone.degree:
            self._correctors = Correctors(
                system, point, self._separate_lengths, 1 / self._least_share, corrector_share
            )

    def use(self, KKTSystem system, bint precise):
        """Go on with this system for the same problem."""
        self._system, self._cone = system, system.cone
        self.sigma, self._least_proximal, self._fall = (
            PRECISE_PROXIMAL if precise else (FIRST_PROXIMAL, LEAST_PROXIMAL, PROXIMAL_FALL)
        )
        self.delta = self.sigma

    cdef void _aim_at_zero(self, double times) noexcept nogil:
        self._system.aim_at_zero(times, self._point._s, self._point._y, self._c)

    cdef double _gap_slope(self, Direction d) noexcept nogil:
        """Return the duality gap's change along d, less the part due to the residuals' fall.

        Written with the residuals and not with q and b, it is safe from the solve's own errors.
        """
        cdef Py_ssize_t n = self._point.n, m = self._point.m
        cdef double slope = dot(m, self._point._y, d.s) + dot(m, self._point._s, d.y)
        return slope + dot(n, self._point.dual, d.x) - dot(m, self._point.primal, d.y)

    cdef int _find_rescaling(self) except -1 nogil:
        """Find how the point must move, beyond being scaled, when q and b are scaled."""
        cdef Direction u = self._rescaling
        self._aim_at_zero(2)
        self._system.direction(1, self._point.dual, self._point.primal, self._c, u)
        self._rescaling_miss = self._system.miss
        self._scale_slope = self._kappa - self._point.complementarity - self._gap_slope(u)
        axpy(self._point.n, 1, self._point._x, u.x)
        axpy(self._point.m, 1, self._point._y, u.y)
        axpy(self._point.m, 1, self._point._s, u.s)
        return 0

    cdef int _find_direction(self, double share, double kappa_target) except -1 nogil:
        """Solve with the current c, and find how far s and y can go."""
        cdef Direction d = self._d
        cdef double limit = 1 / self._least_share
        self._system.direction(share, self._point.dual, self._point.primal, self._c, d)
        if self._homogeneous:
            self._d_scale = share * (self._kappa + self._point.complementarity) - self._kappa
            self._d_scale += kappa_target
            self._d_scale = (self._d_scale + self._gap_slope(d)) / self._scale_slope
            self._d_kappa = kappa_target - self._kappa * (1 + self._d_scale)
            axpy(self._point.n + 2 * self._point.m, self._d_scale, self._rescaling.x, d.x)
            limit = 1 / max(self._least_share, -self._d_scale, -self._d_kappa / self._kappa)
        find_room(self._cone, self._point, d, limit, self._separate_lengths, &self._room)
        self.length = min(self._room.primal, self._room.dual)
        return 0

    cdef double _predicted_share(self) noexcept nogil:
        """Return the share of the complementarity that the direction would leave."""
        cdef Py_ssize_t m = self._point.m
        cdef double p = min(self._room.primal, 1), d = min(self._room.dual, 1)
        cdef double left = self._point.complementarity + p * d * dot(m, self._d.s, self._d.y)
        left += p * dot(m, self._d.s, self._point._y) + d * dot(m, self._point._s, self._d.y)
        left += (1 + p * self._d_scale) * (self._kappa + p * self._d_kappa)
        return min(max(left / (self._point.complementarity + self._kappa), 0), 1)

    cdef int _correct(self, bint second_order) except -1 nogil:
        cdef double target = self.centring * self.mu
        self._cone.complement(
            self._point._s, self._point._y, target, self._d.s if second_order else self._zeros,
            self._d.y if second_order else self._zeros, self._c,
        )
        return self._find_direction(
            1 - self.centring * (self._homogeneous or self.reduces_residuals_with_mu),
            target - second_order * self._d_scale * self._d_kappa,
        )

    cdef int _move(self) except -1 nogil:
        cdef Py_ssize_t n = self._point.n, m = self._point.m
        cdef double share = self._least_share
        share += (self._most_share - self._least_share) * min(self.length, 1)
        cdef double p = min(share * self._room.primal, 1), d = min(share * self._room.dual, 1)
        cdef double scale = 1 / (1 + p * self._d_scale)
        if not (isfinite(scale * dot(n + 2 * m, self._d.x, self._d.x)) and max(p, d) > 0):
            return 0
        while not self._system.admits(self._point._s, self._point._y, self._d, scale, p, d):
            p, d, self.length = BACKTRACK * p, BACKTRACK * d, BACKTRACK * self.length
            scale = 1 / (1 + p * self._d_scale)
            if self.length < SHORTEST_STEP:
                return 0
        mix(n, scale, self._point._x, scale * p, self._d.x, self._point._x)
        mix(m, scale, self._point._s, scale * p, self._d.s, self._point._s)
        mix(m, scale, self._point._y, scale * d, self._d.y, self._point._y)
        self.primal_length, self.dual_length = p, d
        self._kappa = scale * (self._kappa + p * self._d_kappa)
        self._point.compute()
        return 1

    cdef void _adapt_proximal_terms(self) noexcept nogil:
        """Adapt σ and δ to the error of the last solve.

        An unrefined solve errs by the proximal term, or else by the factor's rounding.
        """
        cdef double top = self._system.first_top / self._system.top
        cdef double bottom = self._system.first_bottom / self._system.bottom
        cdef double dual_bias = self.sigma * self._system.x_size / self._system.top
        cdef double primal_bias = self.delta * self._system.y_size / self._system.bottom
        cdef bint noisy = self.miss > 1 and (
            top > BIAS_MARGIN * dual_bias or bottom > BIAS_MARGIN * primal_bias
        )
        cdef double noise = self.miss if noisy else 0, least = self._least_proximal
        self.sigma = adapted_proximal(self.sigma, top, dual_bias, noise, least, self._fall)
        self.delta = adapted_proximal(self.delta, bottom, primal_bias, noise, least, self._fall)

    cdef int _solve(self) except -1 nogil:
        """Factor, predict, and correct."""
        cdef bint has_barrier = self._cone.degree + self._homogeneous > 0
        cdef double predicted
        self.repaired = self._system.factor(self.sigma, self.delta, KEPT_SHARE)
        self._system.steps = REFINEMENTS
        if self._homogeneous:
            self._find_rescaling()
        elif has_barrier:  # The prediction only guides the correction, and can be rough.
            self._system.steps = 0
        self._aim_at_zero(1)
        self._find_direction(1, 0)
        if has_barrier:
            predicted, self.centring = self.length, self._predicted_share()
            self.centring = self.centring * self.centring * self.centring
            if self._correctors is not None:
                self.centring = min(self.centring, MOST_CENTRING)
            self._system.steps = REFINEMENTS
            self._correct(True)
            if self.length < min(SHORT_STEP, predicted):
                self.centring = max(self.centring, RETRY_CENTRING)
                self._correct(False)
        self.miss = max(self._system.miss, fabs(self._d_scale) * self._rescaling_miss)
        if not isfinite(dot(self._point.n + 2 * self._point.m, self._d.x, self._d.x)):
            self.miss = INFINITY
        return 0

    cdef int _step(self, double primal_need, double dual_need) except -1 nogil:
        self.mu = self._point.complementarity + self._kappa
        self.mu /= max(self._cone.degree + self._homogeneous, 1)
        if not self._cone.linearise(self._point._s, self._point._y, 0):
            return 0
        cdef Py_ssize_t n = self._point.n, m = self._point.m
        self._system.top = max(self._forcing * peak(n, self._point.dual), dual_need)
        self._system.bottom = max(self._forcing * peak(m, self._point.primal), primal_need)
        self._solve()
        if self.has_fallback and not self.miss < MOST_MISS:
            return 0
        while not self.miss < MOST_MISS and min(self.sigma, self.delta) < MOST_PROXIMAL:
            self.sigma = min(RETRY_RISE * self.sigma, MOST_PROXIMAL)
            self.delta = min(RETRY_RISE * self.delta, MOST_PROXIMAL)
            self._solve()
        self._adapt_proximal_terms()
        if self._correctors is not None:
            self._correctors.lengthen(self._d, &self._room, self.centring * self.mu)
            self.length = min(self._room.primal, self._room.dual)
        return self._move()

    def step(self, double primal_need, double dual_need):
        """Take one step, and return whether the point moved.

        Residuals under the needs are as good as zero.
        """
        cdef int moved
        with nogil:
            moved = self._step(primal_need, dual_need)
        return moved != 0
