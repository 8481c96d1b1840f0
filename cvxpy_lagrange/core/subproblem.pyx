# cython: cdivision=True
"""One block's part of a step.

In the paper's barred variables, with ρ = τβᵏ and the penalty's weights W, every block finds

    x̃ = argmin f((1 - τ)x + τx̃)/τ + ρ/2·‖Ax̃ - target‖²_W.

It leaves x̃ in `x_bar`, Ax̃ in `image`, and the next iterate (1 - τ)x + τx̃ in `x`.
"""

from cpython.ref cimport PyObject

from cvxpy_lagrange.linalg.arrays cimport Arena, doubles, empty, zeros
from cvxpy_lagrange.linalg.long_vectors cimport PASS_WORK, copy, mix
from cvxpy_lagrange.linalg.threads cimport for_ranges
from cvxpy_lagrange.terms.term cimport Term


cdef class Subproblem:
    def __init__(self, int size, Penalty penalty):
        self.size, self.rows, self.penalty = size, penalty.rows, penalty
        self.x, self.x_bar, self.image = zeros(size), zeros(size), zeros(self.rows)
        self._x, self._x_bar = doubles(self.x, size), doubles(self.x_bar, size)
        self._image = doubles(self.image, self.rows)

    cdef int solve(self, double tau, double rho, const double* target) except -1 nogil:
        with gil:
            raise NotImplementedError

    def forward(self, x):
        """Return A·x."""
        raise NotImplementedError

    def move_to(self, x, bint with_image=True):
        cdef double* given = doubles(x, self.size)
        mix(self.size, 1, given, 0, given, self._x)
        copy(self.size, self._x, self._x_bar)
        if with_image:
            self.image[:] = self.forward(self.x)

    def position(self):
        """Return the vector whose movement the penalty weighs against the multiplier's."""
        return self.image

    def spent(self):
        """Return the work counted so far, beyond passes over the vectors."""
        return 0.0

    def refactor_work(self):
        """Return the work that a change of penalty costs."""
        return 0.0


cdef struct Move:
    double* x
    double* x_bar
    const double* following
    double tau


cdef double extrapolate(void* job, Py_ssize_t first, Py_ssize_t end) noexcept nogil:
    """Take the next x, and write the x̃ that leads to it."""
    cdef Move move = (<Move*>job)[0]
    cdef double following, inverse = 1 / move.tau
    cdef Py_ssize_t i
    for i in range(first, end):
        following = move.following[i]
        move.x_bar[i], move.x[i] = move.x[i] + (following - move.x[i]) * inverse, following
    return 0


cdef inline void step_to(Subproblem block, const double* following, double tau) noexcept nogil:
    cdef Move move = Move(block._x, block._x_bar, following, tau)
    for_ranges(extrapolate, &move, block.size, block.size * PASS_WORK)


cdef class SeparableBlock(Subproblem):
    """A sum of terms, one after another, with A = I. The penalty is constant on their groups."""

    cdef Arena _memory
    cdef tuple _terms
    cdef PyObject** _term
    cdef int _count
    cdef double _spent

    def __init__(self, terms, Penalty penalty):
        Subproblem.__init__(self, penalty.rows, penalty)
        self.image, self._image = self.x_bar, self._x_bar
        self.set_terms(terms)

    def set_terms(self, terms):
        cdef Term term
        if sum([term.size for term in terms]) != self.size:
            raise ValueError("the terms must cover the penalty's rows")
        self._memory, self._terms, self._count = Arena(), tuple(terms), len(terms)
        self._term = <PyObject**>self._memory.take(self._count, sizeof(PyObject*))
        for k, term in enumerate(self._terms):
            self._term[k] = <PyObject*>term

    cdef int solve(self, double tau, double rho, const double* target) except -1 nogil:
        cdef Py_ssize_t i, at = 0
        cdef double* x = self._x
        cdef double* x_bar = self._x_bar
        mix(self.size, 1 - tau, x, tau, target, x_bar)
        for i in range(self._count):
            (<Term>self._term[i]).prox(x_bar + at, tau / rho, self.penalty.inverse + at)
            self._spent += (<Term>self._term[i]).work
            at += (<Term>self._term[i]).size
        step_to(self, x_bar, tau)
        return 0

    def forward(self, x):
        return x

    def move_to(self, x, bint with_image=True):
        Subproblem.move_to(self, x, False)

    def spent(self):
        return self._spent


cdef class IdentityBlock(Subproblem):
    """A function that is known by its `prox`, with A = factor·I."""

    cdef object _prox, _point
    cdef double _factor, _step

    def __init__(self, prox, double factor, Penalty penalty):
        Subproblem.__init__(self, penalty.rows, penalty)
        self._prox, self._factor, self._point, self._step = prox, factor, zeros(self.size), 1

    cdef int solve(self, double tau, double rho, const double* target) except -1 nogil:
        self._step = tau / (rho * self._factor * self._factor)
        with gil:
            point = doubles(self._point, self.size)
            mix(self.size, 1 - tau, self._x, tau / self._factor, target, point)
            following = self._prox(self._point, self._step)
            step_to(self, doubles(following, self.size), tau)
        mix(self.size, self._factor, self._x_bar, 0, self._x_bar, self._image)
        return 0

    def forward(self, x):
        return self._factor * x

    def move_to(self, x, bint with_image=True):
        Subproblem.move_to(self, x)

    def position(self):
        return self._factor * self.x

    @property
    def subgradient(self):
        """A subgradient of f at the iterate of the last step."""
        return (self._point - self.x) / self._step


cdef class PythonBlock(Subproblem):
    """A block written in Python: subclass it, with `forward` and `minimise`."""

    def minimise(self, tau, rho, target):
        """Return the next iterate."""
        raise NotImplementedError

    def move_to(self, x, bint with_image=True):
        Subproblem.move_to(self, x)

    cdef int solve(self, double tau, double rho, const double* target) except -1 nogil:
        with gil:
            given = empty(self.rows)
            copy(self.rows, target, doubles(given, self.rows))
            following = self.minimise(tau, rho, given)
            step_to(self, doubles(following, self.size), tau)
            self.image[:] = self.forward(self.x_bar)
        return 0
