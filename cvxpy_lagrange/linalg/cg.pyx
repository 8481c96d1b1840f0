# cython: cdivision=True
"""The saddle system [[P + D, Aᵀ], [A, -W]] by conjugate gradients, with products only.

The rows are eliminated, which leaves P + D + AᵀW⁻¹A. So are slack variables that share no row:
a stiff equality that only defines such a variable then costs no iterations.
"""

from cvxpy_lagrange.linalg.adjoint cimport gram_product, has_long_rows
from cvxpy_lagrange.linalg.arrays cimport Arena, ints
from cvxpy_lagrange.linalg.deadline cimport Deadline
from cvxpy_lagrange.linalg.long_vectors cimport axpy, clear, copy, dot, mix, times
from cvxpy_lagrange.linalg.solver cimport LinearSolver
from cvxpy_lagrange.linalg.sparse cimport Matrix
from cvxpy_lagrange.linalg.threads cimport for_ranges

import numpy as np

# Each solve cuts its residual by this factor. Looser ones mislead the adaptation of the penalty.
cdef double REDUCTION = 0.15
cdef int LONGEST_SLACK = 3  # rows; a longer column would keep many others from being eliminated
cdef double LEAST_LEFT = 1e-14  # of a diagonal entry, after its slacks' shares; less is rounding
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
    cdef Matrix _slacks  # the eliminated columns, each as a row
    cdef object _columns
    cdef int* _column
    cdef int _n, _m
    cdef bint _is_fused
    cdef int* _slack  # for each row: its eliminated column, or n
    cdef double* _coefficient
    cdef double* _own  # the diagonal of P
    cdef double* _shift
    cdef double* _stiffness  # W⁻¹
    cdef double* _alone  # what a row's own slack leaves of that; 0 if it shares one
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
        self._alone, self._is_fused = self._memory.doubles(m), has_long_rows(A)
        self._slack_inverse, self._jacobi = self._memory.doubles(n + 1), self._memory.doubles(n)
        self._x, self._scratch = self._memory.doubles(n), self._memory.doubles(5 * n + 2 * m + 1)
        for j in range(m):
            self._slack[j] = n
        for j in range(n):
            for p in range(P.start[j], P.start[j + 1]):
                self._own[j] += P.value[p] * (P.index[p] == j)
        self._choose_slacks()

    cdef int _choose_slacks(self) except -1:
        """Take short columns that P does not couple, shortest first, while they share no row."""
        cdef Matrix P = self._P, A = self._A
        cdef Py_ssize_t i, j, k, p
        lengths = self._At.row_lengths()
        columns = np.flatnonzero(lengths <= LONGEST_SLACK).astype(np.int32)
        rows = np.arange(A.rows if columns.size else 0, dtype=np.int32)
        cdef Matrix few = A.submatrix(rows, columns).transposed()
        chosen = []
        for k in np.argsort(lengths[columns], kind="stable"):
            j = columns[k]
            if P.start[j + 1] - P.start[j] > (self._own[j] != 0):
                continue
            for p in range(few.start[k], few.start[k + 1]):
                if self._slack[few.index[p]] < A.cols:
                    break
            else:
                chosen.append(k)
                for p in range(few.start[k], few.start[k + 1]):
                    i = few.index[p]
                    self._slack[i], self._coefficient[i] = j, few.value[p]
        self._slacks, self._columns = few.take(chosen), columns[chosen]
        self._column = ints(self._columns, len(chosen))
        return 0

    def __str__(self):
        return "conjugate gradients"

    cdef int factor(self, const double* diagonal) except -1 nogil:
        cdef Py_ssize_t i, j, k, p
        cdef double* plain = self._scratch
        self.spent += self.factor_work
        for j in range(self._n):
            self._shift[j], plain[j] = diagonal[j] - self._own[j], diagonal[j]
        for i in range(self._m):
            self._stiffness[i] = self._alone[i] = -1 / diagonal[self._n + i]
            for p in range(self._A.start[i], self._A.start[i + 1]):
                plain[self._A.index[p]] += self._A.value[p] * self._A.value[p] * self._stiffness[i]
        copy(self._n, plain, self._jacobi)
        clear(self._n, plain + self._n)
        for k in range(self._slacks.rows):
            self._slack_inverse[self._column[k]] = 1 / plain[self._column[k]]
            self._eliminate(k, diagonal[self._column[k]], plain + self._n)
        for j in range(self._n):
            if self._slack_inverse[j]:
                self._jacobi[j] = 0
            else:
                self._jacobi[j] = 1 / max(self._jacobi[j], LEAST_LEFT * plain[j])
        return 0

    cdef void _eliminate(self, Py_ssize_t k, double own, double* coupling) noexcept nogil:
        """Take a slack's share off the diagonal. `coupling` is zero before and after."""
        cdef Py_ssize_t i, j, p, q, first = self._slacks.start[k], end = self._slacks.start[k + 1]
        cdef double inverse = self._slack_inverse[self._column[k]]
        for q in range(first, end):
            i = self._slacks.index[q]
            self._A.add_row(i, self._stiffness[i] * self._coefficient[i], coupling)
            self._alone[i] *= own * inverse if end - first == 1 else 0
        for q in range(first, end):
            i = self._slacks.index[q]
            for p in range(self._A.start[i], self._A.start[i + 1]):
                j = self._A.index[p]
                self._jacobi[j] -= coupling[j] * coupling[j] * inverse
                coupling[j] = 0

    cdef void _solve_slacks(
        self, const double* rhs, const double* image, double* slacks, double* y
    ) noexcept nogil:
        """Find the slacks and y, given their right-hand side or NULL, and A·x less the rows'."""
        cdef Slacks job = Slacks(<void*>self, rhs, image, slacks, y)
        for_ranges(find_slacks, &job, self._slacks.rows, ROW_WORK * self._slacks.nnz)
        for_ranges(find_multipliers, &job, self._m, ROW_WORK * self._m)

    cdef void _multiply_rows(
        self, const double* x, double* image, double* slacks, double* y, double* out
    ) noexcept nogil:
        """Write image = Ax, and out = Aᵀy for the y that it leads to."""
        cdef Py_ssize_t i, k, p
        if not self._is_fused:
            self._A.multiply(x, image)
            self._solve_slacks(NULL, image, slacks, y)
            self._At.multiply(y, out)
            return
        gram_product(self._A, self._alone, x, image, out)
        cdef Slacks job = Slacks(<void*>self, NULL, image, slacks, y)
        cdef double slack
        for k in range(self._slacks.rows):
            if self._slacks.start[k + 1] - self._slacks.start[k] > 1:
                slack = slack_of(self, &job, k)
                for p in range(self._slacks.start[k], self._slacks.start[k + 1]):
                    i = self._slacks.index[p]
                    self._A.add_row(
                        i, self._stiffness[i] * (image[i] + self._coefficient[i] * slack), out
                    )

    cdef void _add_curvature(self, double* x, double* spare, double* out) noexcept nogil:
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
        clear(n + 1, slacks)
        self._complete(rhs, slacks, y)
        self._At.multiply(y, residual)
        self._add_curvature(self._x, spare, residual)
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
            self._multiply_rows(direction, image, slacks, y, product)
            self._add_curvature(direction, spare, product)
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


cdef inline double slack_of(ConjugateGradient cg, Slacks* job, Py_ssize_t k) noexcept nogil:
    cdef Py_ssize_t i, p
    cdef double rest = job.rhs[cg._column[k]] if job.rhs else 0
    for p in range(cg._slacks.start[k], cg._slacks.start[k + 1]):
        i = cg._slacks.index[p]
        rest -= cg._slacks.value[p] * cg._stiffness[i] * job.image[i]
    return rest * cg._slack_inverse[cg._column[k]]


cdef double find_slacks(void* given, Py_ssize_t first, Py_ssize_t end) noexcept nogil:
    cdef Slacks* job = <Slacks*>given
    cdef int* column = (<ConjugateGradient>job.solver)._column
    cdef Py_ssize_t k
    for k in range(first, end):
        job.slacks[column[k]] = slack_of(<ConjugateGradient>job.solver, job, k)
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
