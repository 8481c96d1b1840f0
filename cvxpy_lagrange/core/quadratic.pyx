# cython: cdivision=True
"""The block ½xᵀPx + qᵀx, whose subproblem is one saddle system."""

from cvxpy_lagrange.core.penalty cimport Penalty
from cvxpy_lagrange.core.subproblem cimport Subproblem
from cvxpy_lagrange.linalg.arrays cimport Arena, array_of, doubles
from cvxpy_lagrange.linalg.refinement cimport Refined
from cvxpy_lagrange.linalg.solver cimport LinearSolver
from cvxpy_lagrange.linalg.sparse cimport Matrix
from cvxpy_lagrange.linalg.long_vectors cimport axpy, copy, mix, peak

# Keeps the system quasi-definite when P is singular. LDLᵀ does not pivot, so it must grow
# with the penalty. It falls as the weights' range widens, or it would outweigh the lightest rows.
cdef double SIGMA = 1e-6
# From this widening on, rounding in the factor would stall the run.
cdef double ROUGH_WIDENING = 20
# If P is indefinite: the share of σ that keeps a diagonal entry positive, and σ's rise on a retry.
cdef double LEAST_DIAGONAL = 1e-3, SIGMA_GROWTH = 10
# The exact subproblem takes a lighter σ, relative to ρAᵀA, and refines it away down to rounding.
cdef double EXACT_SIGMA = 1e-9, EXACT_TOLERANCE = 1e-14
cdef int EXACT_REFINEMENTS = 8


cdef class Saddle(Refined):
    """[[P, Aᵀ], [A, diag(bottom)]], approximated by a solver that adds σ to P."""

    cdef Matrix P, A, At
    cdef LinearSolver solver
    cdef double* bottom
    cdef double* spare

    cdef int multiply(self, const double* z, double* out) except -1 nogil:
        cdef Py_ssize_t i, n = self.A.cols
        self.P.multiply(z, out)
        self.At.multiply(z + n, self.spare)
        axpy(n, 1, self.spare, out)
        self.A.multiply(z, out + n)
        for i in range(self.A.rows):
            out[n + i] += self.bottom[i] * z[n + i]
        return 0

    cdef int approximate(self, const double* rhs, double* out) except -1 nogil:
        return self.solver.solve(rhs, out)


cdef class QuadraticBlock(Subproblem):
    """A quadratic block, solved through its saddle system.

    With `proximal`, the subproblem gains (1 - τ)/2·‖x̃ - x‖²_P + σ/2·‖x̃ - x̄‖².

    Its matrix is then P + σI + ρAᵀWA for every τ, so one factorisation serves a whole run.
    Without, the subproblem is the paper's own, and σ is refined away.

    A bad pivot, as from a P that rounding made indefinite, raises σ to `convexifying`.
    """

    cdef Arena _memory
    cdef readonly Matrix P, A, At
    cdef readonly LinearSolver solver
    cdef readonly object q
    cdef bint _proximal
    cdef Saddle _exact
    cdef double _factored_for, _sigma, _products
    cdef readonly double convexifying
    cdef int _version
    cdef object _P_diagonal
    cdef double* _own
    cdef double* _q
    cdef double* _diagonal
    cdef double* _rhs
    cdef double* _spare
    cdef double* _solution

    def __init__(
        self, Matrix P, q, Matrix A, Matrix At, LinearSolver solver, Penalty penalty, bint proximal
    ):
        Subproblem.__init__(self, A.cols, penalty)
        self._memory, self.P, self.A, self.At, self.solver = Arena(), P, A, At, solver
        self.q, self._P_diagonal = array_of(A.cols, doubles(q, A.cols)), P.diagonal()
        self._proximal = proximal
        self._q, self._own = doubles(self.q, self.size), doubles(self._P_diagonal, self.size)
        self._diagonal = self._memory.doubles(solver.size)
        self._rhs = self._memory.doubles(solver.size)
        self._spare = self._memory.scratch(solver.size)
        self._solution = self._memory.doubles(solver.size)
        self._exact = Saddle()
        self._exact.P, self._exact.A, self._exact.At, self._exact.solver = P, A, At, solver
        self._exact.bottom = self._diagonal + self.size
        self._exact.spare = self._memory.scratch(self.size)
        if not proximal:
            self._exact._reserve(self.size, solver.size)

    def forget_factors(self):
        """Force a new factorisation, after someone else has used the solver."""
        self._factored_for = 0

    cdef int _factor(self, double stiffness) except -1 nogil:
        cdef Py_ssize_t i
        self._factored_for = 0
        self._sigma = SIGMA * max(stiffness, 1)
        if self.penalty.widening > 1:
            self._sigma = SIGMA * stiffness / self.penalty.widening
        if not self._proximal:
            self._sigma = peak(self.A.nnz, self.A.value)
            self._sigma = EXACT_SIGMA * stiffness * self._sigma * self._sigma + 1e-100
        mix(
            self.rows, -1 / stiffness, self.penalty.inverse, 0, self.penalty.inverse,
            self._diagonal + self.size,
        )
        while True:
            self._sigma = max(self._sigma, self.convexifying)
            for i in range(self.size):
                self._diagonal[i] = max(self._own[i] + self._sigma, LEAST_DIAGONAL * self._sigma)
            if not (self.solver.factor(self._diagonal) and self.P.nnz and self._sigma < 1):
                break
            self.convexifying = SIGMA_GROWTH * self._sigma
        self._factored_for, self._version = stiffness, self.penalty.version
        return 0

    cdef int _solve_exactly(self, double tau) except -1 nogil:
        """Solve (P + ρ/τ·AᵀWA) x̃ = ρ/τ·AᵀW·target - (q + (1 - τ)Px)/τ, with refinement."""
        cdef Py_ssize_t n = self.size
        cdef double* z = self._solution
        self.P.multiply(self._x, self._rhs)
        mix(n, (tau - 1) / tau, self._rhs, -1 / tau, self._q, self._rhs)
        copy(self.solver.size, self._rhs, z)
        axpy(n, self._sigma, self._x_bar, z)
        self.solver.solve(z, z)
        self._exact.refine(
            self._rhs, z, EXACT_TOLERANCE * (peak(n, self._rhs) + peak(self.rows, z + n)) + 1e-100,
            EXACT_TOLERANCE * (peak(self.rows, self._rhs + n) + peak(n, z)) + 1e-100,
            EXACT_REFINEMENTS,
        )
        return 0

    cdef int _solve_proximally(self) except -1 nogil:
        """Solve once. With wide weights the factor is rough, and only corrects the last answer."""
        cdef Py_ssize_t n = self.size, size = self.solver.size
        cdef double* change = self._spare
        mix(n, self._sigma, self._x_bar, -1, self._q, self._rhs)
        if self.penalty.widening < ROUGH_WIDENING:
            return self.solver.solve(self._rhs, self._solution)
        self._exact.multiply(self._solution, change)
        axpy(n, self._sigma, self._solution, change)
        mix(size, 1, self._rhs, -1, change, change)
        self.solver.solve(change, change)
        axpy(size, 1, change, self._solution)
        self._products += self.P.work + self.A.work + self.At.work
        return 0

    cdef int solve(self, double tau, double rho, const double* target) except -1 nogil:
        cdef Py_ssize_t i, n = self.size
        cdef double* z = self._solution
        cdef double* image = self._image
        cdef double* bottom = self._diagonal + n
        cdef bint steady = self._proximal or self.P.nnz == 0
        cdef double stiffness = rho if steady else rho / tau
        if stiffness != self._factored_for or self._version != self.penalty.version:
            self._factor(stiffness)
        copy(self.rows, target, self._rhs + n)
        if self._proximal:
            self._solve_proximally()
        else:
            self._solve_exactly(1 if steady else tau)
        copy(n, z, self._x_bar)
        mix(n, 1 - tau, self._x, tau, z, self._x)
        for i in range(self.rows):
            image[i] = target[i] - bottom[i] * z[n + i]
        return 0

    def forward(self, x):
        return self.A @ x

    def spent(self):
        return self.solver.spent + self._products

    def refactor_work(self):
        return self.solver.factor_work
