# cython: cdivision=True
"""The rows that are held as equalities, with the dense factors of Goldfarb and Idnani (1983).

With N for those rows and H for the Hessian, JᵀHJ = I and NJ = [Rᵀ 0], where R is upper triangular.
H is P + EᵀE for the problem's own equalities E. That changes no solution, and is definite whenever
they leave P so. Both factors are stored by columns.
"""

from libc.math cimport copysign, hypot, sqrt
from scipy.linalg.cython_lapack cimport dpotrf, dtrtri

from cvxpy_lagrange.linalg.vectors cimport axpy, clear, copy, dot, mix, wide

# On data of size 1, a smaller pivot of H would cost too many digits.
cdef double LEAST_PIVOT = 1e-9
# A row depends on the others if they leave less than this share of its squared length.
cdef double DEPENDENT = 1e-20
# A row with under this share of its entries is multiplied as a sparse one.
cdef double SPARSE_SHARE = 0.2


cdef wide multiply_transposed(int n, double* J, const double* v, double* out) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(n):
        out[k] = dot(n, J + k * n, v)


cdef wide subtract_product(int n, int count, double* J, double* v, double* out) noexcept nogil:
    """Subtract from `out` the product of so many columns with v."""
    cdef Py_ssize_t k
    for k in range(count):
        if v[k]:
            axpy(n, -v[k], J + k * n, out)


cdef wide add_outer_product(int n, int count, double* u, double* v, double* J) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(count):
        if v[k]:
            axpy(n, v[k], u, J + k * n)


cdef inline void rotate(
    Py_ssize_t n, Py_ssize_t stride, double c, double s, double* u, double* v
) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(n):
        u[i * stride], v[i * stride] = (
            c * u[i * stride] + s * v[i * stride], c * v[i * stride] - s * u[i * stride]
        )


cdef class WorkingSet:
    """Starts with the independent ones of A's first `zero` rows, if H `is_definite`."""

    def __init__(self, Matrix P, Matrix A, int zero):
        cdef int i, p, info, n = A.cols
        self._memory, self._A, self.n = Arena(), A, n
        self._J, self.rows = self._memory.doubles(n * n), self._memory.ints(n)
        self._R = self._memory.scratch(n * (n + 4))
        self._d, self._spare = self._R + n * n, self._R + n * (n + 1)
        self.primal_step, self.dual_step = self._R + n * (n + 2), self._R + n * (n + 3)
        cdef double* H = self._J
        with nogil:
            for i in range(n):
                for p in range(P.start[i], P.start[i + 1]):
                    H[i * n + P.index[p]] = P.value[p]
            for i in range(zero):
                for p in range(A.start[i], A.start[i + 1]):
                    self._add_row_to(i, A.value[p], H + A.index[p] * n)
            dpotrf("U", &n, H, &n, &info)
            self.is_definite = info == 0
            for i in range(n):
                self.is_definite &= H[i * n + i] * H[i * n + i] > LEAST_PIVOT
                clear(n - i - 1, H + i * n + i + 1)
            if self.is_definite:
                dtrtri("U", "N", &n, H, &n, &info)
                for i in range(zero):
                    if self.find_steps(i):
                        self.add(i)
        self.equalities = self.count

    cdef void _add_row_to(self, int row, double weight, double* v) noexcept nogil:
        cdef int p
        for p in range(self._A.start[row], self._A.start[row + 1]):
            v[self._A.index[p]] += weight * self._A.value[p]

    cdef void _back_substitute(self, const double* rhs) noexcept nogil:
        """Set `dual_step` to -R⁻¹·rhs."""
        cdef int k
        mix(self.count, -1, rhs, 0, rhs, self.dual_step)
        for k in range(self.count - 1, -1, -1):
            self.dual_step[k] /= self._R[k * self.n + k]
            axpy(k, -self.dual_step[k], self._R + k * self.n, self.dual_step)

    cdef double find_steps(self, int row) noexcept nogil:
        """Find how x and the multipliers move with this row's, and return how its value falls.

        That is 0 for a row which depends on those in the set.
        """
        cdef int k, p, n = self.n, first = self._A.start[row], end = self._A.start[row + 1]
        cdef double* d = self._d
        if end - first < SPARSE_SHARE * n:
            clear(n, d)
            for p in range(first, end):
                for k in range(n):
                    d[k] += self._A.value[p] * self._J[k * n + self._A.index[p]]
        else:
            clear(n, self._spare)
            self._add_row_to(row, 1, self._spare)
            multiply_transposed(n, self._J, self._spare, d)
        self._back_substitute(d)
        clear(n, self.primal_step)
        cdef double fall = dot(n - self.count, d + self.count, d + self.count)
        if not fall > DEPENDENT * dot(n, d, d):
            return 0
        k = self.count
        subtract_product(n, n - k, self._J + k * n, d + k, self.primal_step)
        return fall

    cdef void add(self, int row) noexcept nogil:
        """Add the row of the last `find_steps`, by one Householder reflection of J's free part."""
        cdef int n = self.n, first = self.count
        cdef double* d = self._d
        cdef double length = copysign(sqrt(dot(n - first, d + first, d + first)), d[first])
        copy(first, d, self._R + first * n)
        self._R[first * n + first], d[first] = -length, d[first] + length
        cdef double scale = 1 / (length * d[first])
        mix(n, -scale * length, self._J + first * n, scale, self.primal_step, self._spare)
        add_outer_product(n, n - first, self._spare, d + first, self._J + first * n)
        self.rows[first], self.count = row, first + 1

    cdef void drop(self, int place) noexcept nogil:
        """Remove the row at this place, and make R triangular again by Givens rotations."""
        cdef int k, n = self.n
        cdef double length, c, s
        cdef double* corner
        self.count -= 1
        for k in range(place, self.count):
            self.rows[k] = self.rows[k + 1]
            copy(k + 2, self._R + (k + 1) * n, self._R + k * n)
        for k in range(place, self.count):
            corner = self._R + k * n + k
            length = hypot(corner[0], corner[1])
            c, s = corner[0] / length, corner[1] / length
            rotate(self.count - k, n, c, s, corner, corner + 1)
            rotate(n, 1, c, s, self._J + k * n, self._J + (k + 1) * n)

    cdef void solve(self, const double* dual, const double* primal) noexcept nogil:
        """Find the steps that remove the dual residual, and the primal one of the set's rows."""
        cdef int k, n = self.n
        cdef double* w = self._spare
        cdef double* d = self._d
        multiply_transposed(n, self._J, dual, d)
        copy(n, d, w)
        for k in range(self.count):
            w[k] = (primal[self.rows[k]] - dot(k, self._R + k * n, w)) / self._R[k * n + k]
        clear(n, self.primal_step)
        subtract_product(n, n, self._J, w, self.primal_step)
        axpy(self.count, -1, w, d)
        self._back_substitute(d)
