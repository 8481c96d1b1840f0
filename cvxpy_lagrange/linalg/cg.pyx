# cython: cdivision=True
"""The saddle system [[P + D, Aᵀ], [A, -W]] by conjugate gradients, with products only.

The rows are eliminated, which leaves P + D + AᵀW⁻¹A. So are slack variables that share no row:
a stiff equality that only defines such a variable then costs no iterations.

Rows of little weight, as idle inequalities are, stand in the first steps only by their diagonal.
One pass over them then gives the true residual, from which any further steps take all the rows.
"""

from cvxpy_lagrange.linalg.adjoint cimport SKIPPED, gram_product, has_long_rows
from cvxpy_lagrange.linalg.arrays cimport Arena, ints
from cvxpy_lagrange.linalg.deadline cimport Deadline
from cvxpy_lagrange.linalg.long_vectors cimport axpy, clear, copy, dot, mix, times
from cvxpy_lagrange.linalg.solver cimport LinearSolver
from cvxpy_lagrange.linalg.sparse cimport Matrix
from cvxpy_lagrange.linalg.threads cimport for_ranges

import numpy as np

# Each solve cuts its residual by this factor. Looser ones mislead the adaptation of the penalty.
cdef double REDUCTION = 0.15
# A row is light under this share of the mean weight. Such rows are set aside if they hold this
# share of the entries, and their diagonal is enlarged by this factor, so that a step falls short.
cdef double LIGHT = 0.2, LEAST_LIGHT_SHARE = 0.3, OVERESTIMATE = 1.5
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


cdef struct Room:  # A solve's vectors: first those for the columns, and last two for the rows.
    double* residual
    double* direction
    double* product
    double* spare
    double* move
    double* slacks
    double* image
    double* y


cdef inline Room room_in(double* v, Py_ssize_t n, Py_ssize_t m) noexcept nogil:
    cdef double* rows = v + 6 * n + 1
    return Room(v, v + n, v + 2 * n, v + 3 * n, v + 4 * n, v + 5 * n, rows, rows + m)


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
    cdef double* _heavy  # that, without the light rows
    cdef double* _light  # and with only those
    cdef double* _light_diagonal
    cdef double _light_share  # of the entries; 0 if no row is set aside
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
        self._x, self._scratch = self._memory.doubles(n), self._memory.doubles(6 * n + 2 * m + 1)
        self._heavy = self._memory.scratch((2 * m + n) * self._is_fused)
        self._light, self._light_diagonal = self._heavy + m, self._heavy + 2 * m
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
        self._light_share = self._split_rows() if self._is_fused else 0
        return 0

    cdef double _split_rows(self) noexcept nogil:
        """Find the light rows, and return their share of the entries if that is enough."""
        cdef Py_ssize_t i, p
        cdef const int* start = self._A.start
        cdef double mean = 0, share = 0
        for i in range(self._m):
            mean += self._alone[i] * (start[i + 1] - start[i]) / self._A.nnz
        clear(self._n, self._light_diagonal)
        for i in range(self._m):
            self._heavy[i], self._light[i] = self._alone[i], SKIPPED
            if self._alone[i] < LIGHT * mean and self._slack[i] == self._n:
                self._heavy[i], self._light[i] = SKIPPED, self._alone[i]
                share += <double>(start[i + 1] - start[i]) / self._A.nnz
                for p in range(start[i], start[i + 1]):
                    self._light_diagonal[self._A.index[p]] += (
                        OVERESTIMATE * self._alone[i] * self._A.value[p] * self._A.value[p]
                    )
        return share if share > LEAST_LIGHT_SHARE else 0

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

    cdef void _multiply_rows(self, bint is_whole, const double* x, Room room) noexcept nogil:
        """Write image = Ax, and product = Aᵀy for the y that it leads to."""
        cdef Py_ssize_t i, k, p
        cdef double* image = room.image
        if not self._is_fused:
            self._A.multiply(x, image)
            self._solve_slacks(NULL, image, room.slacks, room.y)
            self._At.multiply(room.y, room.product)
            return
        gram_product(self._A, self._alone if is_whole else self._heavy, x, image, room.product)
        if not is_whole:
            times(self._n, 1, self._light_diagonal, x, room.spare)
            axpy(self._n, 1, room.spare, room.product)
        cdef Slacks job = Slacks(<void*>self, NULL, image, room.slacks, room.y)
        cdef double slack, y
        for k in range(self._slacks.rows):
            if self._slacks.start[k + 1] - self._slacks.start[k] > 1:
                slack = slack_of(self, &job, k)
                for p in range(self._slacks.start[k], self._slacks.start[k + 1]):
                    i = self._slacks.index[p]
                    y = self._stiffness[i] * (image[i] + self._coefficient[i] * slack)
                    self._A.add_row(i, y, room.product)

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
        cdef Room room = room_in(self._scratch, n, m)
        clear(n + 1, room.slacks)
        self._complete(rhs, room.slacks, room.y)
        self._At.multiply(room.y, room.residual)
        self._add_curvature(self._x, room.spare, room.residual)
        mix(n, 1, rhs, -1, room.residual, room.residual)
        cdef double first = self._energy(room), goal = self.accuracy * self.accuracy * first
        if self._light_share and self.accuracy >= REDUCTION:
            self._descend_on_heavy_rows(room, goal, most_steps)
            if not self._energy(room) <= REDUCTION * first:  # That is not even half the way.
                self._light_share = 0
        self._descend(True, room, goal, most_steps)
        self.spent += SETUP_STEPS * self.solve_work
        self._complete(rhs, room.slacks, room.y)
        mix(n, 1, self._x, 1, room.slacks, out)
        copy(m, room.y, out + n)
        return 0

    cdef double _energy(self, Room room) noexcept nogil:
        """Precondition the residual into `spare`, and return the product of the two."""
        times(self._n, 1, self._jacobi, room.residual, room.spare)
        return dot(self._n, room.spare, room.residual)

    cdef int _descend(self, bint is_whole, Room room, double goal, int most_steps) except -1 nogil:
        """Take steps until the residual's energy meets the goal."""
        cdef Py_ssize_t n = self._n
        cdef double energy, length, previous = 1
        cdef double work = self.solve_work * (1 if is_whole else 1 - self._light_share)
        clear(n, room.direction)
        for _ in range(most_steps):
            energy = self._energy(room)
            if not energy > goal:
                break
            self._deadline.spend(work)
            self.spent += work
            mix(n, 1, room.spare, energy / previous, room.direction, room.direction)
            self._multiply_rows(is_whole, room.direction, room)
            self._add_curvature(room.direction, room.spare, room.product)
            length, previous = energy / dot(n, room.direction, room.product), energy
            if not 0 < length < 1e100:
                break
            axpy(n, length, room.direction, self._x)
            axpy(self._m, length, room.image, self._image)
            axpy(n, -length, room.product, room.residual)
        return 0

    cdef int _descend_on_heavy_rows(self, Room room, double goal, int most_steps) except -1 nogil:
        """Descend with the light rows' diagonal in their place, and then correct for that."""
        cdef Py_ssize_t n = self._n
        copy(n, self._x, room.move)
        self._descend(False, room, goal, most_steps)
        mix(n, 1, self._x, -1, room.move, room.move)
        gram_product(self._A, self._light, room.move, room.image, room.product)
        axpy(self._m, 1, room.image, self._image)
        axpy(n, -1, room.product, room.residual)
        times(n, 1, self._light_diagonal, room.move, room.spare)
        axpy(n, 1, room.spare, room.residual)
        self.spent += self._light_share * self.solve_work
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
