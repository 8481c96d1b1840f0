# cython: cdivision=True
"""The paper's methods, written in its barred variables.

With ρ = τβᵏ and r = Ax - b at the last iterate, a step is

    base = b + W⁻¹λ̄/ρ - c(1 - τ)/τ·r       c = 2 - γ for P1, and 1 - γ for P2 and P3
    x̃ᵢ   = block i's answer for the target  base - Σ_{j<i} Aⱼx̃ⱼ - Σ_{j>i} vⱼ
    λ̄    ← λ̄ - γρW(Ax̃ - b)

where vⱼ = Aⱼx̄ⱼ. Correcting once, λ = λ̄. Correcting twice, λ = λ̄ + γ(1 - τ)βᵏWr.
"""

from libc.math cimport sqrt

from cvxpy_lagrange.core.subproblem cimport Subproblem
from cvxpy_lagrange.linalg.arrays cimport array_of, doubles, zeros
from cvxpy_lagrange.linalg.long_vectors cimport PASS_WORK, axpy, copy, mix, times
from cvxpy_lagrange.linalg.threads cimport for_ranges
from cvxpy_lagrange.linalg.vectors cimport wide

# The work of a step's vector passes, in about nanoseconds for each row of each block.
cdef double ROW_WORK = 2.5


cpdef double next_tau(double tau, bint accelerated) noexcept nogil:
    """Return the next τ: by (C2) for the rate 1/k², and by (C1) for 1/k."""
    return 2 * tau / (tau + sqrt(tau * tau + 4)) if accelerated else tau / (1 + tau)


# A step's own passes. Several are made on one piece, since long vectors do not stay in the cache.
cdef enum:
    FIND_BASE = 1
    REMOVE_IMAGE = 2
    HAND_OVER = 4  # write the first block's relaxed miss, and turn its target into the second's
    TAKE_IMAGE = 8
    FIND_DUALS = 16
    ADOPT_DUAL = 32
    PIECE = 1024


cdef struct Passes:
    void* iteration
    int kinds
    double rho
    const double* image


cdef wide run_passes(Iteration state, Passes job, Py_ssize_t first, Py_ssize_t end) noexcept nogil:
    cdef Py_ssize_t i
    cdef double* b = state._b
    cdef double* v = state._v
    cdef double* miss = state._miss
    cdef double* target = state._target
    cdef double scale = 1 / job.rho, tau = state.tau, relaxation = state._relaxation
    if job.kinds & FIND_BASE:
        for i in range(first, end):
            target[i] = b[i] + scale * state.penalty.inverse[i] * state._lambda[i]
    if job.kinds & REMOVE_IMAGE:
        for i in range(first, end):
            target[i] -= v[i]
    if job.kinds & HAND_OVER:
        for i in range(first, end):
            miss[i] = relaxation * (job.image[i] - b[i]) + (relaxation - 1) * v[i]
            target[i] += v[i] - b[i] - miss[i]
    if job.kinds & TAKE_IMAGE:
        for i in range(first, end):
            v[i] = job.image[i]
            miss[i], target[i] = miss[i] + v[i], target[i] - v[i]
    if job.kinds & FIND_DUALS:
        for i in range(first, end):
            state._dual[i] = job.rho * state.penalty.weight[i] * target[i]
            state._dual_mean[i] = (1 - tau) * state._dual_mean[i] + tau * state._dual[i]
    if job.kinds & ADOPT_DUAL:
        for i in range(first, end):
            state._lambda[i] = state._dual[i]


cdef double run_range(void* job, Py_ssize_t first, Py_ssize_t end) noexcept nogil:
    while first < end:
        run_passes(
            <Iteration>(<Passes*>job).iteration, (<Passes*>job)[0], first, min(first + PIECE, end)
        )
        first += PIECE
    return 0


cdef inline void sweep(Iteration state, int kinds, double rho, const double* image) noexcept nogil:
    cdef Passes job = Passes(<void*>state, kinds, rho, image)
    for_ranges(run_range, &job, state._rows, state._rows * PASS_WORK)


cdef class Iteration:
    """The state of one method on one problem.

    `dual` is the multiplier given by the last subproblem's optimality condition, and `dual_mean`
    its average with the weights that make the last iterate an average of the x̃.
    `strong` is σ/σ_max(D) of P2's strong-convexity term, when D is exact.
    `textbook` holds τ where it starts, and leaves out P3's correction.
    """

    def __init__(
        self, blocks, b, Penalty penalty, *, int form, bint twice, bint accelerated, double gamma,
        bint textbook=False, double relaxation=1, double strong=0,
    ):
        cdef Subproblem block
        cdef Py_ssize_t rows = penalty.rows
        self._memory, self.blocks, self.penalty = Arena(), tuple(blocks), penalty
        self._form, self._size, self._rows = form, len(blocks), rows
        self._twice, self._accelerated, self.tau = twice, accelerated, 1
        self._gamma, self._relaxation, self._strong = gamma, relaxation, strong
        self._textbook = textbook
        if self._size != form and not (form == 3 and self._size >= 2):
            raise ValueError(f"P{form} cannot take {self._size} blocks")
        self._block = <PyObject**>self._memory.take(self._size, sizeof(PyObject*))
        for i, block in enumerate(self.blocks):
            if block.penalty is not penalty:
                raise ValueError("the blocks must share the method's penalty")
            self._block[i] = <PyObject*>block
        self.b, self._images = array_of(rows, doubles(b, rows)), zeros((self._size - 1) * rows)
        self.lambda_bar, self.residual = zeros(rows), zeros(rows)
        self.dual, self.dual_mean = zeros(rows), zeros(rows)
        self._b, self._v = doubles(self.b, rows), doubles(self._images, len(self._images))
        self._lambda, self._residual = doubles(self.lambda_bar, rows), doubles(self.residual, rows)
        self._dual, self._dual_mean = doubles(self.dual, rows), doubles(self.dual_mean, rows)
        self._target, self._miss = self._memory.doubles(rows), self._memory.doubles(rows)
        self._last_image = self._memory.doubles(rows)

    @property
    def images(self):
        """The vᵢ, one row for each block but the first."""
        return self._images.reshape(self._size - 1, self._rows)

    cdef double _rho(self) noexcept nogil:
        """Return ρ = τβᵏ, where βᵏ is β/τ at the rate 1/k; at 1/k² it is β/τ², or β for P3."""
        if not self._accelerated:
            return self.penalty.beta
        return self.penalty.beta * self.tau if self._form == 3 else self.penalty.beta / self.tau

    def _second_correction(self):
        if not self._twice or self.tau == 1:
            return 0.0
        scale = self._gamma * (1 - self.tau) * self._rho() / self.tau
        return scale * self.penalty.weights() * self.residual

    def multiplier(self):
        """Return the paper's λᵏ."""
        return self.lambda_bar + self._second_correction()

    def start(self, points, multiplier, double tau=1):
        """Begin again from these x⁰, λ⁰ and τ⁰. At τ⁰ = 1 the residual plays no part."""
        cdef Subproblem block
        cdef Py_ssize_t i, n = self._rows
        copy(n, doubles(multiplier, n), self._lambda)
        mix(n, -1, self._b, 0, self._b, self._residual)
        for i, block in enumerate(self.blocks):
            block.move_to(points[i], i > 0 or tau < 1)
            if tau < 1:
                axpy(n, 1, block._image, self._residual)
            if i > 0:
                copy(n, block._image, self._v + (i - 1) * n)
        copy(n, block._image, self._last_image)
        copy(n, self._lambda, self._dual)
        copy(n, self._lambda, self._dual_mean)
        self.tau = tau
        if tau < 1:
            self.lambda_bar -= self._second_correction()

    cdef double* _answer(self, int i, double rho, double* target) except NULL nogil:
        (<Subproblem>self._block[i]).solve(self.tau, rho, target)
        return (<Subproblem>self._block[i])._image

    cdef int _p1(self, double rho) except -1 nogil:
        """Solve P1's one block, as in [G110], [G113], [G120] and [G85]."""
        cdef double* image = self._answer(0, rho, self._target)
        mix(self._rows, 1, image, -1, self._b, self._miss)
        axpy(self._rows, -1, image, self._target)
        return 0

    cdef double* _p2(self, double rho) except NULL nogil:
        """Solve P2's two blocks in turn, as in Algorithms 1 and 2, and return A₂x̃₂ = A₂x̄₂."""
        cdef Py_ssize_t n = self._rows
        cdef double* target = self._target
        cdef double* v = self._v
        cdef double extra = self._strong * (1 - self.tau), share = extra / (rho + extra)
        cdef double* image = self._answer(0, rho, target)
        sweep(self, HAND_OVER, rho, image)
        if extra:  # σ(1 - τ)/2·‖x̃₂ - x₂‖² in the metric of D is a second pull on A₂x̃₂.
            mix(n, 1 - share, target, share, self._last_image, v)
            image = self._answer(1, rho + extra, v)
            mix(n, 1 - self.tau, self._last_image, self.tau, image, self._last_image)
        else:
            image = self._answer(1, rho, target)
        return image

    cdef int _p3(self, double rho) except -1 nogil:
        """Sweep P3's blocks and correct them, as in Algorithms 3 and 4.

        The correction is vᵢ ← vᵢ - γ(dᵢ - dᵢ₊₁), with dᵢ = vᵢ - Aᵢx̃ᵢ.
        """
        cdef Py_ssize_t i, n = self._rows
        cdef double* image
        cdef double* v
        cdef double gamma = 1 if self._textbook else self._gamma
        mix(n, -1, self._b, 0, self._b, self._miss)
        for i in range(1, self._size):
            axpy(n, -1, self._v + (i - 1) * n, self._target)
        for i in range(self._size):
            v = self._v + (i - 1) * n
            if i > 0:
                axpy(n, 1, v, self._target)
            image = self._answer(i, rho, self._target)
            axpy(n, -1, image, self._target)
            axpy(n, 1, image, self._miss)
            if i > 1 and not self._textbook:
                axpy(n, gamma, v, v - n)
                axpy(n, -gamma, image, v - n)
            if i > 0:
                mix(n, 1 - gamma, v, gamma, image, v)
        return 0

    cdef int _step(self) except -1 nogil:
        """Take one step, which leaves Ax̃ - b in `_miss`, and base - Ax̃ in `_target`."""
        cdef Py_ssize_t n = self._rows
        cdef double tau = self.tau, rho = self._rho()
        cdef double pull = (2 if self._form == 1 else 1) - self._gamma
        cdef bint adopts = not pull and self._gamma == 1
        cdef int last_passes = FIND_DUALS | (ADOPT_DUAL if adopts else 0)
        sweep(self, FIND_BASE | (REMOVE_IMAGE if self._form == 2 else 0), rho, NULL)
        if pull:
            axpy(n, -pull * (1 - tau) / tau, self._residual, self._target)
        if self._form == 1:
            self._p1(rho)
            sweep(self, last_passes, rho, NULL)
        elif self._form == 2:
            sweep(self, TAKE_IMAGE | last_passes, rho, self._p2(rho))
        else:
            self._p3(rho)
            sweep(self, last_passes, rho, NULL)
        if pull or self._twice:
            mix(n, 1 - tau, self._residual, tau, self._miss, self._residual)
        if not adopts:
            times(n, self._gamma * rho, self.penalty.weight, self._miss, self._miss)
            axpy(n, -1, self._miss, self._lambda)
        self.tau = tau if self._textbook else next_tau(tau, self._accelerated)
        self.count += 1
        return 0

    def advance(self, long steps):
        with nogil:
            for _ in range(steps):
                self._step()

    def spent(self):
        """Return the work counted so far."""
        passes = ROW_WORK * self.count * self._rows * self._size
        return passes + sum([block.spent() for block in self.blocks])
