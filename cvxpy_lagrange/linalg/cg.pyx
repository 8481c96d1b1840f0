# cython: cdivision=True
"""The saddle system [[P + D, Aᵀ], [A, -W]] by conjugate gradients, with products only.

The rows are eliminated, which leaves P + D + AᵀW⁻¹A. So are slack variables that share no row:
a stiff equality that only defines such a variable then costs no iterations.
"""

from cvxpy_lagrange.linalg.arrays cimport Arena
from cvxpy_lagrange.linalg.deadline cimport Deadline
from cvxpy_lagrange.linalg.long_vectors cimport axpy, clear, copy, dot, mix, times
from cvxpy_lagrange.linalg.solver cimport LinearSolver
from cvxpy_lagrange.linalg.sparse cimport Matrix
from cvxpy_lagrange.linalg.threads cimport for_ranges

import numpy as np

# Each solve cuts its residual by this factor. Looser ones mislead the adaptation of the penalty.
cdef double REDUCTION = 0.15
cdef int LONGEST_SLACK = 3  # rows; a longer column would keep many others from being eliminated
cdef int MOST_STEPS = 500  # the next solve carries on from where this one stops
# The work of a step's vector passes, per unknown; and of a solve's set-up, in steps.
cdef double VECTOR_WORK = 5, SETUP_STEPS = 0.6
cdef double ROW_WORK = 1.5  # of a pass for the slacks


cdef struct Slacks:
    void* solver
    const double* rhs
    const double* image
    double* slacks
    double* y


cdef class ConjugateGradient(LinearSolver):
    """An inexact saddle solver: Jacobi-preconditioned conjugate gradients.

    Each solve starts from the last solution, so its error shrinks as the outer steps do.
    """

    cdef Arena _memory
    cdef Deadline _deadline
    cdef Matrix _P, _A, _At
    cdef int _n, _m
    cdef int* _slack  # for each row: its eliminated column, or n
    cdef double* _coefficient
    cdef double* _own  # the diagonal of P
    cdef double* _shift
    cdef double* _stiffness  # W⁻¹
    cdef double* _slack_inverse  # 0 for a column that is kept
    cdef double* _jacobi  # 0 for a column that is eliminated
    cdef double* _x
    cdef double* _image
    cdef double* _scratch

    def __init__(self, Matrix P, Matrix A, Matrix At, Deadline deadline):
        cdef Py_ssize_t j, p, n = A.cols, m = A.rows
        self._memory, self._deadline, self._P, self._A, self._At = Arena(), deadline, P, A, At
        self._n, self._m, self.size, self.accuracy = n, m, n + m, REDUCTION
        self.solve_work = self.factor_work = P.work + A.work + At.work + VECTOR_WORK * self.size
        self._slack, self._coefficient = self._memory.ints(m), self._memory.doubles(m)
        self._own, self._shift = self._memory.doubles(n), self._memory.doubles(n)
        self._stiffness, self._image = self._memory.doubles(m), self._memory.doubles(m)
        self._slack_inverse, self._jacobi = self._memory.doubles(n + 1), self._memory.doubles(n)
        self._x, self._scratch = self._memory.doubles(n), self._memory.doubles(5 * n + 2 * m + 1)
        for j in range(m):
            self._slack[j] = n
        for j in range(n):
            for p in range(P.start[j], P.start[j + 1]):
                self._own[j] += P.value[p] * (P.index[p] == j)
        for j in np.argsort(At.row_lengths(), kind="stable"):
            if At.start[j + 1] - At.start[j] > LONGEST_SLACK:
                break
            if P.start[j + 1] - P.start[j] > (self._own[j] != 0):
                continue
            for p in range(At.start[j], At.start[j + 1]):
                if self._slack[At.index[p]] < n:
                    break
            else:
                self._slack_inverse[j] = 1
                for p in range(At.start[j], At.start[j + 1]):
                    self._slack[At.index[p]], self._coefficient[At.index[p]] = j, At.value[p]

    def __str__(self):
        return "conjugate gradients"

    cdef int factor(self, const double* diagonal) except -1 nogil:
        cdef Py_ssize_t i, j, p
        cdef double* coupling = self._scratch
        cdef double plain, total, term
        self.spent += self.factor_work
        for i in range(self._m):
            self._stiffness[i] = -1 / diagonal[self._n + i]
        for j in range(self._n):
            self._shift[j], total = diagonal[j] - self._own[j], diagonal[j]
            for p in range(self._At.start[j], self._At.start[j + 1]):
                total += self._At.value[p] * self._At.value[p] * self._stiffness[self._At.index[p]]
            if self._slack_inverse[j]:
                self._slack_inverse[j] = 1 / total
            else:
                self._jacobi[j] = total
        clear(self._n + 1, coupling)
        for j in range(self._n):
            if self._slack_inverse[j]:
                continue
            total = plain = self._jacobi[j]
            for p in range(self._At.start[j], self._At.start[j + 1]):
                i = self._At.index[p]
                term = self._At.value[p] * self._stiffness[i] * self._coefficient[i]
                coupling[self._slack[i]] += term
            for p in range(self._At.start[j], self._At.start[j + 1]):
                i = self._slack[self._At.index[p]]
                total -= coupling[i] * coupling[i] * self._slack_inverse[i]
                coupling[i] = 0
            self._jacobi[j] = 1 / max(total, 1e-14 * plain)
        return 0

    cdef void _solve_slacks(
        self, const double* rhs, const double* image, double* slacks, double* y
    ) noexcept nogil:
        """Find the slacks and y, given their right-hand side or NULL, and A·x less the rows'."""
        cdef Slacks job = Slacks(<void*>self, rhs, image, slacks, y)
        for_ranges(find_slacks, &job, self._n, ROW_WORK * self._n)
        for_ranges(find_multipliers, &job, self._m, ROW_WORK * self._m)

    cdef void _gradient(self, double* x, double* y, double* spare, double* out) noexcept nogil:
        self._At.multiply(y, out)
        if self._P.nnz:
            self._P.multiply(x, spare)
            axpy(self._n, 1, spare, out)
        times(self._n, 1, self._shift, x, spare)
        axpy(self._n, 1, spare, out)

    cdef void _complete(self, const double* rhs, double* slacks, double* y) noexcept nogil:
        mix(self._m, 1, self._image, -1, rhs + self._n, y)
        self._solve_slacks(rhs, y, slacks, y)

    cdef int solve(self, const double* rhs, double* out) except -1 nogil:
        return self._solve(rhs, out, MOST_STEPS)

    cdef int _solve(self, const double* rhs, double* out, int most_steps) except -1 nogil:
        cdef Py_ssize_t n = self._n, m = self._m
        cdef double* slacks = self._scratch
        cdef double* residual = slacks + n + 1
        cdef double* direction = residual + n
        cdef double* product = direction + n
        cdef double* spare = product + n
        cdef double* image = spare + n
        cdef double* y = image + m
        cdef double energy, length, goal = 0, previous = 1
        cdef int step
        slacks[n] = 0
        self._complete(rhs, slacks, y)
        self._gradient(self._x, y, spare, residual)
        mix(n, 1, rhs, -1, residual, residual)
        clear(n, direction)
        for step in range(most_steps):
            times(n, 1, self._jacobi, residual, spare)
            energy = dot(n, spare, residual)
            if step == 0:
                goal = self.accuracy * self.accuracy * energy
            if not energy > goal:
                break
            self._deadline.spend(self.solve_work)
            self.spent += self.solve_work
            mix(n, 1, spare, energy / previous, direction, direction)
            self._A.multiply(direction, image)
            self._solve_slacks(NULL, image, slacks, y)
            self._gradient(direction, y, spare, product)
            length, previous = energy / dot(n, direction, product), energy
            if not 0 < length < 1e100:
                break
            axpy(n, length, direction, self._x)
            axpy(m, length, image, self._image)
            axpy(n, -length, product, residual)
        self.spent += SETUP_STEPS * self.solve_work
        self._complete(rhs, slacks, y)
        mix(n, 1, self._x, 1, slacks, out)
        copy(m, y, out + n)
        return 0

    cdef int solve_from_zero(self, const double* rhs, double* out, double work) except -1 nogil:
        clear(self._n, self._x)
        clear(self._m, self._image)
        return self._solve(rhs, out, <int>min(1 + work / self.solve_work, MOST_STEPS))


cdef inline double slack_of(ConjugateGradient cg, Slacks* job, Py_ssize_t j) noexcept nogil:
    cdef Py_ssize_t p
    cdef double rest = job.rhs[j] if job.rhs else 0
    for p in range(cg._At.start[j], cg._At.start[j + 1]):
        rest -= cg._At.value[p] * cg._stiffness[cg._At.index[p]] * job.image[cg._At.index[p]]
    return rest * cg._slack_inverse[j]


cdef double find_slacks(void* given, Py_ssize_t first, Py_ssize_t end) noexcept nogil:
    cdef Slacks* job = <Slacks*>given
    cdef double* inverse = (<ConjugateGradient>job.solver)._slack_inverse
    cdef Py_ssize_t j
    for j in range(first, end):
        job.slacks[j] = slack_of(<ConjugateGradient>job.solver, job, j) if inverse[j] else 0
    return 0


cdef double find_multipliers(void* given, Py_ssize_t first, Py_ssize_t end) noexcept nogil:
    cdef Slacks* job = <Slacks*>given
    cdef double* stiffness = (<ConjugateGradient>job.solver)._stiffness
    cdef double* coefficient = (<ConjugateGradient>job.solver)._coefficient
    cdef int* slack = (<ConjugateGradient>job.solver)._slack
    cdef Py_ssize_t i
    for i in range(first, end):
        job.y[i] = stiffness[i] * (job.image[i] + coefficient[i] * job.slacks[slack[i]])
    return 0
