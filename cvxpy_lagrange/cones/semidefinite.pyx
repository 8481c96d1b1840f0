# cython: cdivision=True
"""Positive semidefinite cones, on scaled triangles.

W has side⁴ entries, so it is never formed: Newton's system eliminates these rows. For that it
uses the path in the form dy + W⁻¹ds = c, through `inverse_times` and `inverse_complement`.
"""

from libc.math cimport NAN, fabs, sqrt
from scipy.linalg.cython_blas cimport dsyrk, dtrmm
from scipy.linalg.cython_lapack cimport dpotrf, dsygst

from cvxpy_lagrange.linalg.arrays cimport doubles
from cvxpy_lagrange.linalg.dense cimport gemm
from cvxpy_lagrange.linalg.vectors cimport clear, copy, mix, peak
from cvxpy_lagrange.cones.cone cimport split
from cvxpy_lagrange.cones.triangle cimport mirror, pack, triangle_size, unpack, unpack_lower

import numpy as np

from cvxpy_lagrange.linalg import memory

# LAPACK counts its workspace, a little over side², in 32 bits.
LARGEST_SIDE = 46_000
# A block's work in a projection and in a Newton step, in about nanoseconds: once, for each side²
# and for each side³. tools/fit_work.py fits these.
cdef double PROJECT_BLOCK = 500, PROJECT_SQUARE = 55, PROJECT_CUBE = 0.1
cdef double NEWTON_BLOCK = 8000, NEWTON_SQUARE = 170, NEWTON_CUBE = 1.4
# Rough figures for the other kernels, which only pace the deadline's checks.
cdef double EIGEN_SQUARE = 70, SMOOTH_CUBE = 0.2, SCALING_CUBE = 0.3, CONGRUENCE_CUBE = 0.1


cdef inline void add_square(int n, int k, double* factor, double keep, double* out) noexcept nogil:
    """Set the lower triangle of out to keep·out + factor·factorᵀ."""
    cdef double one = 1
    dsyrk(b"L", b"N", &n, &k, &one, factor, &n, &keep, out, &n)


cdef inline void congruence(int n, double* G, bint left, double* Z, double* spare) noexcept nogil:
    """Z ← GᵀZG if `left`, else GZGᵀ."""
    gemm(b"T" if left else b"N", b"N", n, n, n, 1, G, n, Z, n, 0, spare, n)
    gemm(b"N", b"N" if left else b"T", n, n, n, 1, spare, n, G, n, 0, Z, n)


cdef inline void lower_times(int n, double* L, char transpose, double* Z) noexcept nogil:
    cdef double one = 1
    dtrmm(b"L", b"L", &transpose, b"N", &n, &n, &one, L, &n, Z, &n)


cdef inline bint cholesky(int n, const double* v, double* root) noexcept nogil:
    cdef int info
    unpack_lower(n, v, root)
    dpotrf(b"L", &n, root, &n, &info)
    return info == 0


cdef class Semidefinite(Cone):
    """A product of PSD cones. On the path, `inverse_times` inverts W + shift·I."""

    def __init__(self, sides, Deadline deadline=None):
        self.sides = [int(side) for side in sides]
        largest = max(self.sides)
        what, advice = f"a PSD block of side {largest:,}", "Split it, or use a low-rank model."
        if largest > LARGEST_SIDE:
            raise MemoryError(f"{what} is beyond the limit of {LARGEST_SIDE:,}. {advice}")
        memory.require(5 * 8.0 * largest**2, what, advice)
        self.count, self._memory, self._eigen = len(self.sides), Arena(), Eigen(largest)
        self._deadline = deadline or Deadline()
        self.blocks = <Block*>self._memory.take(self.count, sizeof(Block))
        self._matrix = self._memory.doubles(largest**2)
        self._other = self._memory.doubles(largest**2)
        self._third = self._memory.doubles(largest**2)
        for k, side in enumerate(self.sides):
            self.blocks[k].side, self.blocks[k].first = side, self.size
            self.size += triangle_size(side)
            self.degree += side
            self.work += PROJECT_BLOCK + PROJECT_SQUARE * side**2 + PROJECT_CUBE * side**3
            self.newton_work += NEWTON_BLOCK + NEWTON_SQUARE * side**2 + NEWTON_CUBE * side**3

    def group_sizes(self):
        return np.array([triangle_size(side) for side in self.sides], np.int32)

    def prepare(self, first_row, first_extra):
        cdef Block* block
        self._newton_memory = Arena()
        for k, side in enumerate(self.sides):
            block = &self.blocks[k]
            block.primal_root = self._newton_memory.doubles(4 * side**2 + side)
            block.dual_root = block.primal_root + <Py_ssize_t>side**2
            block.basis = block.dual_root + <Py_ssize_t>side**2
            block.inverse = block.basis + <Py_ssize_t>side**2
            block.spectrum = block.inverse + <Py_ssize_t>side**2
        return Cone.prepare(self, first_row, first_extra)

    cdef int _project_block(self, int n, const double* v, double* out) except -1 nogil:
        cdef int k, first
        cdef bint negative
        self._deadline.spend(PROJECT_BLOCK + n * (PROJECT_SQUARE + PROJECT_CUBE * n) * n)
        unpack_lower(n, v, self._matrix)
        cdef int count = self._eigen.smaller_side(n, self._matrix, &first, &negative)
        cdef double* vectors = self._eigen.vectors + first * n
        if count <= 0:
            mix(triangle_size(n), NAN if count < 0 else negative, v, 0, v, out)
            return 0
        for k in range(count):
            mix(
                n, sqrt(fabs(self._eigen.values[first + k])), vectors + k * n, 0, vectors + k * n,
                self._other + k * n,
            )
        if negative:
            unpack_lower(n, v, self._matrix)
        add_square(n, count, self._other, negative, self._matrix)
        pack(n, self._matrix, out)
        return 0

    cdef int project(self, const double* v, double* out) except -1 nogil:
        cdef int k
        cdef Py_ssize_t at
        for k in range(self.count):
            at = self.blocks[k].first
            self._project_block(self.blocks[k].side, v + at, out + at)
        return 0

    cdef int snap(self, double* y) except -1 nogil:
        cdef Py_ssize_t k, i, j, n
        cdef double* kept = self._third
        for k in range(self.count):
            n = self.blocks[k].side
            unpack_lower(n, y, self._matrix)
            for j in range(n):
                kept[j] = self._matrix[j * (n + 1)] > 0
            self._project_block(n, y, y)
            for j in range(n):
                for i in range(j, n):
                    y[i - j] *= kept[i] * kept[j]
                y += n - j
        return 0

    cdef void _assemble(self, int n, double* values, double* out) noexcept nogil:
        """Write the matrix with the eigenvectors last found and these nonnegative eigenvalues."""
        cdef int k
        cdef double* vectors = self._eigen.vectors
        for k in range(n):
            mix(n, sqrt(values[k]), vectors + k * n, 0, vectors + k * n, self._other + k * n)
        add_square(n, n, self._other, 0, self._matrix)
        pack(n, self._matrix, out)

    cdef int smooth(self, const double* v, double t, double* s, double* y) except -1 nogil:
        cdef int k, i, n
        cdef Py_ssize_t at
        cdef double* values = self._eigen.values
        for k in range(self.count):
            n, at = self.blocks[k].side, self.blocks[k].first
            self._deadline.spend(PROJECT_BLOCK + n * (EIGEN_SQUARE + SMOOTH_CUBE * n) * n)
            unpack_lower(n, v + at, self._matrix)
            if not self._eigen.decompose(n, self._matrix):
                mix(n, NAN, values, 0, values, values)
            for i in range(n):
                split(values[i], t, values + i, self._third + i)
            self._assemble(n, values, s + at)
            self._assemble(n, self._third, y + at)
        return 0

    cdef int _scale_pair(self, Block* block, const double* s, const double* y) noexcept nogil:
        """Find Nesterov and Todd's scaling: with Y = LLᵀ and LᵀSL = UΛ²Uᵀ, G = LUΛ^-½."""
        cdef int k, n = block.side
        cdef double* vectors = self._eigen.vectors
        if not (cholesky(n, s, block.primal_root) and cholesky(n, y, block.dual_root)):
            return 0
        copy(n * n, block.primal_root, self._other)
        lower_times(n, block.dual_root, b"T", self._other)
        add_square(n, n, self._other, 0, self._matrix)
        if not (self._eigen.decompose(n, self._matrix) and self._eigen.values[0] > 0):
            return 0
        for k in range(n):
            block.spectrum[k] = sqrt(self._eigen.values[k])
            mix(
                n, 1 / sqrt(block.spectrum[k]), vectors + k * n, 0, vectors + k * n,
                block.basis + k * n,
            )
        lower_times(n, block.dual_root, b"N", block.basis)
        add_square(n, n, block.basis, 0, block.inverse)
        mirror(n, block.inverse)
        return 1

    cdef int _scale_on_path(
        self, Block* block, const double* s, const double* y, double t
    ) noexcept nogil:
        """Find the scaling on the path, where S and Y commute.

        `basis` gets their eigenvectors, and `spectrum` the eigenvalues of S/√t.
        """
        cdef int k, n = block.side
        cdef double dual
        mix(triangle_size(n), 1, s, -1, y, self._other)
        unpack_lower(n, self._other, self._matrix)
        if not self._eigen.decompose(n, self._matrix):
            return 0
        copy(n * n, self._eigen.vectors, block.basis)
        for k in range(n):
            split(self._eigen.values[k] / sqrt(t), 1, block.spectrum + k, &dual)
        return 1

    cdef int linearise(self, const double* s, const double* y, double t) except -1 nogil:
        cdef int k
        cdef Block* block
        self.on_path = t > 0
        for k in range(self.count):
            block = &self.blocks[k]
            self._deadline.spend(
                block.side * (EIGEN_SQUARE + SCALING_CUBE * block.side) * block.side
            )
            if self.on_path:
                if not self._scale_on_path(block, s + block.first, y + block.first, t):
                    return 0
            elif not self._scale_pair(block, s + block.first, y + block.first):
                return 0
        return 1

    cdef int block_inverse_times(self, Block* block, const double* v, double* out) except -1 nogil:
        cdef Py_ssize_t i, j, n = block.side
        cdef double* Z = self._matrix
        if peak(triangle_size(n), v) == 0:
            clear(triangle_size(n), out)
            return 0
        self._deadline.spend(CONGRUENCE_CUBE * n * n * n)
        unpack(n, v, Z)
        if self.on_path:
            congruence(n, block.basis, True, Z, self._other)
            for j in range(n):
                for i in range(n):
                    Z[i + j * n] /= block.spectrum[i] * block.spectrum[j] + self.shift
            congruence(n, block.basis, False, Z, self._other)
        else:
            congruence(n, block.inverse, False, Z, self._other)
        for j in range(n):  # Rounding leaves the product a little unsymmetric.
            for i in range(j + 1, n):
                Z[i + j * n] = (Z[i + j * n] + Z[j + i * n]) / 2
        pack(n, Z, out)
        return 0

    cdef int inverse_times(self, const double* ds, double* out) except -1 nogil:
        """out = W⁻¹ds"""
        cdef Block* block
        cdef int k
        for k in range(self.count):
            block = &self.blocks[k]
            self.block_inverse_times(block, ds + block.first, out + block.first)
        return 0

    cdef int inverse_complement(
        self, const double* y, double mu, const double* ds, double* out
    ) except -1 nogil:
        """Write W⁻¹ times the c of `Cone.complement`.

        The trial step aimed at t = 0, so in G's basis dY = -Λ - dS, and ds alone is needed.
        """
        cdef Py_ssize_t k, i, j, n
        cdef Block* block
        cdef double* D = self._third
        cdef double* Z = self._matrix
        for k in range(self.count):
            block = &self.blocks[k]
            n = block.side
            unpack(n, ds + block.first, D)
            congruence(n, block.basis, True, D, self._other)
            add_square(n, n, D, 0, Z)
            for j in range(n):
                Z[j * (n + 1)] += mu
                for i in range(j, n):
                    Z[i + j * n] *= 2 / (block.spectrum[i] + block.spectrum[j])
                    Z[i + j * n] += D[i + j * n]
            mirror(n, Z)
            congruence(n, block.basis, False, Z, self._other)
            pack(n, Z, out + block.first)
        mix(self.size, 1, out, -1, y, out)
        return 0

    cdef double max_step(
        self, const double* point, const double* direction, bint dual, double limit
    ) except -1 nogil:
        """Return the longest step, up to the limit, that stays in the cone.

        `point` is the one last linearised, whose Cholesky factor is at hand.
        """
        cdef int k, n, at, info, kind = 1
        cdef double least
        cdef Block* block
        for k in range(self.count):
            block = &self.blocks[k]
            n, at = block.side, block.first
            mix(triangle_size(n), 1, point + at, limit, direction + at, self._other)
            if cholesky(n, self._other, self._matrix):
                continue
            unpack_lower(n, direction + at, self._matrix)
            dsygst(
                &kind, b"L", &n, self._matrix, &n, block.dual_root if dual else block.primal_root,
                &n, &info,
            )
            least = self._eigen.least(n, self._matrix)
            limit = min(limit, -1 / least) if least < 0 else 0
        return limit

    def inverse_scaling_times(self, s, y, double t, direction):
        """Return W⁻¹·direction at (s, y)."""
        out = np.empty(self.size)
        self.linearise_at(s, y, t)
        self.inverse_times(doubles(direction, self.size), doubles(out, self.size))
        return out

    def inverse_corrector(self, y, double mu, ds):
        """Return the result of `inverse_complement` for arrays."""
        cdef Py_ssize_t n = self.size
        out = np.empty(n)
        self.inverse_complement(doubles(y, n), mu, doubles(ds, n), doubles(out, n))
        return out
