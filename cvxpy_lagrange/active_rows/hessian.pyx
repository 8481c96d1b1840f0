# cython: cdivision=True
"""Newton's matrix  P + σI + AᵀWA,  where W is zero on the rows that are not active."""

from libc.math cimport fabs, sqrt
from scipy.linalg.cython_blas cimport dsyrk, dtrsv

from cvxpy_lagrange.linalg.arrays cimport Arena, doubles, empty
from cvxpy_lagrange.linalg.deadline cimport Deadline
from cvxpy_lagrange.linalg.solver cimport LinearSolver
from cvxpy_lagrange.linalg.sparse cimport Matrix
from cvxpy_lagrange.linalg.square cimport Shape, cholesky, mirror
from cvxpy_lagrange.linalg.vectors cimport clear, copy, wide

from cvxpy_lagrange.linalg.saddle import saddle_solver

# The work, in about nanoseconds. Of a dense factor, for each n³ and each n²:
cdef double CUBE_WORK = 0.012, SQUARE_WORK = 3
# of a row that comes or goes, for each n²: in the factor, and among many in the matrix;
cdef double UPDATE_WORK = 0.25, GRAM_WORK = 0.035
# and of a sparse row in the matrix, for each pair of its entries.
cdef double PAIR_WORK = 1.2
# A sparse factor's ordering takes this much for each entry, and serves about so many factors.
cdef double ORDERING_WORK = 100, TYPICAL_FACTORS = 4
cdef int ROWS_AT_ONCE = 256
# A logistic row keeps its weight until that is wrong by this share.
cdef double STALE_SHARE = 0.1
# The diagonal rises by this share, which covers the rounding of rows that have come and gone. It
# rises by this factor while the factorisation fails.
cdef double SHIFT = 1e-13, SHIFT_GROWTH = 100
# If a row that goes leaves less than this share of a pivot's square, the factor is made afresh.
cdef double LEAST_LEFT = 1e-6
# In a saddle system, a row without weight has this on the diagonal.
cdef double LEFT_OUT = -1e100


cpdef double dense_factor_work(double n) noexcept nogil:
    return (CUBE_WORK * n + SQUARE_WORK) * n * n


cdef inline double row_work(Matrix A, Py_ssize_t i) noexcept nogil:
    """Return the work of adding a row to a dense matrix entry by entry."""
    cdef double length = A.start[i + 1] - A.start[i]
    return PAIR_WORK * length * (length + 1) / 2


cdef class GramMatrix:
    """The lower triangle of P + AᵀWA, by columns, which follows changes of W."""

    cdef Arena _memory
    cdef Matrix _P, _A
    cdef Deadline _deadline
    cdef double* entries
    cdef double* weights
    cdef double* _block
    cdef double spent

    def __init__(self, Matrix P, Matrix A, Deadline deadline):
        cdef Py_ssize_t n = A.cols
        self._memory, self._P, self._A, self._deadline = Arena(), P, A, deadline
        self.entries, self.weights = self._memory.scratch(n * n), self._memory.scratch(A.rows)
        self._block = self._memory.scratch(n * min(A.rows, ROWS_AT_ONCE))
        self._begin()

    cdef void _begin(self) noexcept nogil:
        cdef Py_ssize_t j, n = self._A.cols
        clear(n * n, self.entries)
        clear(self._A.rows, self.weights)
        for j in range(n):
            self._P.add_row(j, 1, self.entries + j * n)

    cdef int follow(self, const double* weights) except -1 nogil:
        cdef Py_ssize_t i, changed = 0, weighted = 0
        for i in range(self._A.rows):
            changed += weights[i] != self.weights[i]
            weighted += weights[i] != 0
        if changed > weighted:
            self._begin()
        self._add(weights, 1)
        self._add(weights, -1)
        copy(self._A.rows, weights, self.weights)
        return 0

    cdef int _add(self, const double* weights, double sign) except -1 nogil:
        """Add the changes of weight that have this sign."""
        cdef Py_ssize_t i, p, q
        cdef int count = 0, n = self._A.cols
        cdef const int* index = self._A.index
        cdef const double* value = self._A.value
        cdef double change, work, one = 1, dense_work = GRAM_WORK * n * n + n
        for i in range(self._A.rows):
            change, work = weights[i] - self.weights[i], row_work(self._A, i)
            if sign * change > 0:
                if work < dense_work:
                    for p in range(self._A.start[i], self._A.start[i + 1]):
                        for q in range(p, self._A.start[i + 1]):
                            self.entries[<Py_ssize_t>n * index[p] + index[q]] += (
                                change * value[p] * value[q]
                            )
                else:
                    clear(n, self._block + <Py_ssize_t>count * n)
                    self._A.add_row(i, sqrt(sign * change), self._block + <Py_ssize_t>count * n)
                    count += 1
                self.spent += min(work, dense_work)
                self._deadline.spend(min(work, dense_work))
            if count == ROWS_AT_ONCE or (count and i == self._A.rows - 1):
                dsyrk(b"L", b"N", &n, &count, &sign, self._block, &n, &one, self.entries, &n)
                count = 0
        return 0


def gram_matrix(Matrix P, Matrix A, weights, Deadline deadline):
    """Return P + AᵀWA."""
    cdef GramMatrix gram = GramMatrix(P, A, deadline)
    cdef Py_ssize_t n = A.cols
    gram.follow(doubles(weights, A.rows))
    mirror(Shape(n, 1), gram.entries)
    out = empty(n * n)
    copy(n * n, gram.entries, doubles(out, n * n))
    return Matrix.from_dense(out.reshape(n, n))


cdef wide update_factor(
    Py_ssize_t n, double* L, double* row, double sign, bint* holds
) noexcept nogil:
    """Make L the factor of LLᵀ + sign·row·rowᵀ, unless that loses too many digits."""
    cdef Py_ssize_t i, j
    cdef double share, square, cosine, inverse
    cdef double* column
    for j in range(n):
        if row[j] == 0:
            continue
        column = L + j * n
        share = row[j] / column[j]
        square = 1 + sign * share * share
        if not square > LEAST_LEFT:
            holds[0] = False
            return
        cosine = sqrt(square)
        inverse = 1 / cosine
        column[j] *= cosine
        if sign > 0:  # A plane rotation.
            for i in range(j + 1, n):
                column[i], row[i] = (
                    inverse * (column[i] + share * row[i]), inverse * (row[i] - share * column[i])
                )
        else:  # A hyperbolic one, in the order that keeps it stable.
            for i in range(j + 1, n):
                column[i] = inverse * (column[i] - share * row[i])
                row[i] = cosine * row[i] - share * column[i]


cdef class Hessian:
    """Abstract: a factor of Newton's matrix. `spent` is its work so far."""

    cdef int factor(self, const double* weights) except -1 nogil:
        with gil:
            raise NotImplementedError

    cdef int solve(self, double* rhs) except -1 nogil:
        """Replace the right-hand side by the solution."""
        with gil:
            raise NotImplementedError


cdef class DenseHessian(Hessian):
    """A Cholesky factor, which is updated as rows come and go, or made afresh if that is less."""

    cdef Arena _memory
    cdef Matrix _A
    cdef GramMatrix _gram
    cdef double _sigma
    cdef bint _is_factored
    cdef double* _factor
    cdef double* _weights
    cdef double* _row

    def __init__(self, Matrix P, Matrix A, double sigma, Deadline deadline):
        cdef Py_ssize_t n = A.cols
        self._memory, self._A, self._sigma = Arena(), A, sigma
        self._gram, self._factor = GramMatrix(P, A, deadline), self._memory.scratch(n * n)
        self._weights, self._row = self._memory.doubles(A.rows), self._memory.doubles(n)

    cdef inline bint _is_stale(self, const double* weights, Py_ssize_t i) noexcept nogil:
        return fabs(weights[i] - self._weights[i]) > STALE_SHARE * self._weights[i]

    cdef int factor(self, const double* weights) except -1 nogil:
        cdef Py_ssize_t i, stale = 0
        cdef double n = self._A.cols
        for i in range(self._A.rows):
            stale += self._is_stale(weights, i)
        if self._is_factored and stale * UPDATE_WORK * n * n < dense_factor_work(n):
            self.spent += stale * UPDATE_WORK * n * n
            if not stale or (self._update(weights, 1) and self._update(weights, -1)):
                return 0
        for i in range(self._A.rows):
            self._weights[i] = weights[i] if self._is_stale(weights, i) else self._weights[i]
        return self._refactor()

    cdef bint _update(self, const double* weights, double sign) noexcept nogil:
        """Apply the changes of weight that have this sign, and return whether the factor holds."""
        cdef Py_ssize_t i, n = self._A.cols
        cdef double change
        cdef bint holds = True
        for i in range(self._A.rows):
            change = sign * (weights[i] - self._weights[i])
            if holds and change > 0 and self._is_stale(weights, i):
                clear(n, self._row)
                self._A.add_row(i, sqrt(change), self._row)
                update_factor(n, self._factor, self._row, sign, &holds)
                self._weights[i] = weights[i]
        return holds

    cdef int _refactor(self) except -1 nogil:
        cdef Py_ssize_t j, n = self._A.cols
        cdef double shift = SHIFT, before = self._gram.spent
        self._gram.follow(self._weights)
        self.spent += self._gram.spent - before
        self._is_factored = False
        while not self._is_factored and shift < 1:
            for j in range(n):
                copy(n - j, self._gram.entries + j * (n + 1), self._factor + j * (n + 1))
                self._factor[j * (n + 1)] *= 1 + shift
                self._factor[j * (n + 1)] += self._sigma
            self._is_factored, shift = cholesky(Shape(n, 1), self._factor), SHIFT_GROWTH * shift
            self.spent += dense_factor_work(n)
            if not self._is_factored:
                self._gram._begin()
                self._gram.follow(self._weights)
        return 0

    cdef int solve(self, double* rhs) except -1 nogil:
        cdef int step = 1, n = self._A.cols
        if self._is_factored:
            dtrsv(b"L", b"N", b"N", &n, self._factor, &n, rhs, &step)
            dtrsv(b"L", b"T", b"N", &n, self._factor, &n, rhs, &step)
        return 0


cdef class SaddleHessian(Hessian):
    """A sparse factor of [[P + σI, Aᵀ], [A, -W⁻¹]].

    Where there are more columns than rows, its ordering takes the columns first: the dual form.
    """

    cdef Arena _memory
    cdef LinearSolver _solver
    cdef Py_ssize_t _columns
    cdef double* _diagonal
    cdef double* _rhs

    def __init__(self, Matrix P, LinearSolver solver, double sigma):
        self._memory, self._solver, self._columns = Arena(), solver, P.rows
        self._diagonal = self._memory.doubles(2 * <Py_ssize_t>solver.size)
        self._rhs = self._diagonal + solver.size
        diagonal = P.diagonal() + sigma
        copy(P.rows, doubles(diagonal, P.rows), self._diagonal)

    cdef int factor(self, const double* weights) except -1 nogil:
        cdef Py_ssize_t i
        cdef double entry
        cdef bint has_changed = not self.spent
        for i in range(self._solver.size - self._columns):
            entry = max(-1 / weights[i], LEFT_OUT) if weights[i] else LEFT_OUT
            has_changed |= entry != self._diagonal[self._columns + i]
            self._diagonal[self._columns + i] = entry
        if has_changed:
            self._solver.factor(self._diagonal)
            self.spent += self._solver.factor_work
        return 0

    cdef int solve(self, double* rhs) except -1 nogil:
        clear(self._solver.size, self._rhs)
        copy(self._columns, rhs, self._rhs)
        self._solver.solve(self._rhs, self._rhs)
        copy(self._columns, self._rhs, rhs)
        self.spent += self._solver.solve_work
        return 0


def hessian_of(Matrix P, Matrix A, double sigma, Deadline deadline):
    """Return the kind of factor that is less work."""
    cdef double dense = dense_factor_work(A.cols)
    cdef double ordering = ORDERING_WORK * (<double>A.rows + A.cols + A.nnz + P.nnz)
    if TYPICAL_FACTORS * dense > ordering:
        solver = saddle_solver(P, A, A.transposed(), "direct", deadline)
        if solver.factor_work < dense:
            return SaddleHessian(P, solver, sigma)
    return DenseHessian(P, A, sigma, deadline)
