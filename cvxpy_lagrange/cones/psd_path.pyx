# cython: cdivision=True
"""The central path of PSD cones, linearised in two ways: a quick one and an accurate one.

W has side⁴ entries, so it is only ever applied. The cones are self-dual, so the path can be written
as ds + W dy = c or, `inverted`, as dy + W⁻¹ds = c. Below, both read dB + map(dA) = c.
"""

from libc.math cimport M_SQRT1_2, sqrt
from libc.string cimport memcmp

from cvxpy_lagrange.linalg.square cimport (
    add_column, add_square, cholesky, column_size, invert_factored, lower_times, product,
    reduce_pencil, square_size,
)
from cvxpy_lagrange.linalg.vectors cimport axpy, clear, copy, mix
from cvxpy_lagrange.cones.cone cimport split
from cvxpy_lagrange.cones.semidefinite cimport Block, real_products
from cvxpy_lagrange.cones.triangle cimport pack, pack_mean, packed_size, unpack, unpack_lower

# From this side up, a step length is estimated by Lanczos's method.
cdef int LANCZOS_SIDE = 32
# The work of each real product in a dense kernel. This only paces the deadline's checks.
cdef double PRODUCT_WORK = 0.1


cdef inline void adjoint(Shape shape, const double* M, double* out) noexcept nogil:
    cdef Py_ssize_t i, j, part, n = shape.side, w = shape.width
    for part in range(w):
        for j in range(n):
            for i in range(n):
                out[w * (i + j * n) + part] = (1 - 2 * part) * M[w * (j + i * n) + part]


cdef void times_sparse(Shape shape, double* left, const double* v, double* out) noexcept nogil:
    """Write left·Z, where Z is the packed v."""
    cdef Py_ssize_t i, j, part, n = column_size(shape)
    cdef double real, imaginary
    clear(square_size(shape), out)
    for part in range(shape.width):
        for j in range(shape.side):
            for i in range(j + part, shape.side):
                if v[0] != 0 and i == j:
                    add_column(shape, v[0], 0, left + j * n, out + j * n)
                elif v[0] != 0:
                    real, imaginary = (1 - part) * M_SQRT1_2 * v[0], part * M_SQRT1_2 * v[0]
                    add_column(shape, real, imaginary, left + i * n, out + j * n)
                    add_column(shape, real, -imaginary, left + j * n, out + i * n)
                v += 1


cdef class PSDPath(Semidefinite):
    """What the two linearisations share. `times` applies the map."""

    def __init__(self, Semidefinite cone, bint inverted):
        Semidefinite.__init__(self, cone.sides, cone._deadline, cone.hermitian)
        self.inverted, self._lanczos = inverted, Lanczos(column_size(self.largest))
        self.factors = <Factors*>self._memory.take(self.count, sizeof(Factors))
        self._rooted = self._memory.doubles(2 * <Py_ssize_t>self.size)
        cdef Py_ssize_t k, size, total = self.degree
        for k in range(self.count):
            total += 4 * square_size(self.blocks[k].shape)
        cdef double* room = self._memory.doubles(total)
        for k in range(self.count):
            size = square_size(self.blocks[k].shape)
            self.factors[k].roots[0], self.factors[k].roots[1] = room, room + size
            self.factors[k].left, self.factors[k].right = room + 2 * size, room + 3 * size
            self.factors[k].spectrum = room + 4 * size
            room += 4 * size + self.blocks[k].shape.side

    cdef bint contains(self, const double* s, const double* y) except -1 nogil:
        """Whether S and Y are definite. Their factors are kept for `linearise` and `max_step`."""
        cdef size_t length = self.size * sizeof(double)
        cdef double* last_y = self._rooted + self.size
        if self._has_roots and not (memcmp(s, self._rooted, length) or memcmp(y, last_y, length)):
            return True
        cdef int k, dual
        cdef Block block
        self._has_roots = False
        for k in range(self.count):
            block = self.blocks[k]
            self._deadline.spend(PRODUCT_WORK * real_products(block.shape))
            for dual in range(2):
                unpack_lower(
                    block.shape, (y if dual else s) + block.first, self.factors[k].roots[dual]
                )
                if not cholesky(block.shape, self.factors[k].roots[dual]):
                    return False
        copy(self.size, s, self._rooted)
        copy(self.size, y, last_y)
        self._has_roots = True
        return True

    cdef int sandwich(
        self, Shape shape, double* left, const double* v, double* right, double* out
    ) except -1 nogil:
        """Write the Hermitian part of left·Z·right, where Z is the packed v."""
        cdef Py_ssize_t i, nonzeros = 0
        for i in range(packed_size(shape)):
            nonzeros += v[i] != 0
        if nonzeros == 0:
            clear(packed_size(shape), out)
            return 0
        self._deadline.spend(PRODUCT_WORK * real_products(shape))
        if is_sparse(shape, nonzeros):
            times_sparse(shape, left, v, self._other)
        else:
            unpack(shape, v, self._matrix)
            product(shape, left, self._matrix, self._other)
        product(shape, self._other, right, self._matrix)
        pack_mean(shape, self._matrix, out)
        return 0

    cdef int block_times(self, int k, const double* v, double* out) except -1 nogil:
        with gil:
            raise NotImplementedError

    cdef int times(self, const double* v, double* out) except -1 nogil:
        cdef int k
        for k in range(self.count):
            self.block_times(k, v + self.blocks[k].first, out + self.blocks[k].first)
        return 0

    cdef double max_step(
        self, const double* point, const double* direction, bint dual, double limit
    ) except -1 nogil:
        """Return about the longest step, up to the limit, from the point last linearised.

        For a large block it is an estimate, so `contains` must confirm the step that is taken.
        """
        cdef int k
        cdef double least
        cdef double* M = self._matrix
        cdef Block block
        for k in range(self.count):
            block = self.blocks[k]
            if block.shape.side >= LANCZOS_SIDE:
                unpack_lower(block.shape, direction + block.first, M)
                least = self._lanczos.least(block.shape, self.factors[k].roots[dual], M, 1 / limit)
            else:
                mix(block.size, 1, point + block.first, limit, direction + block.first, self._other)
                unpack_lower(block.shape, self._other, M)
                if cholesky(block.shape, M):
                    continue
                unpack_lower(block.shape, direction + block.first, M)
                reduce_pencil(block.shape, self.factors[k].roots[dual], M)
                least = self._eigen.least(block.shape, M)
            if not least < 0:
                return 0
            limit = min(limit, -1 / least)
        return limit


cdef class HKM(PSDPath):
    """The map takes Z to the Hermitian part of A⁻¹ZB, which needs no eigenvectors.

    It is due to Helmberg, Rendl, Vanderbei and Wolkowicz; Kojima, Shindoh and Hara; and Monteiro.
    """

    cdef int linearise(self, const double* s, const double* y, double t) except -1 nogil:
        cdef int k
        cdef Block block
        if not self.contains(s, y):
            return 0
        for k in range(self.count):
            block = self.blocks[k]
            copy(
                square_size(block.shape), self.factors[k].roots[not self.inverted],
                self.factors[k].left,
            )
            invert_factored(block.shape, self.factors[k].left)
            unpack(block.shape, (y if self.inverted else s) + block.first, self.factors[k].right)
        return 1

    cdef int block_times(self, int k, const double* v, double* out) except -1 nogil:
        cdef Factors* own = self.factors + k
        return self.sandwich(self.blocks[k].shape, own.left, v, own.right, out)

    cdef int complement(
        self, const double* s, const double* y, double mu, const double* ds, const double* dy,
        double* out,
    ) except -1 nogil:
        """Write c = mu·A⁻¹ - B - A⁻¹·dA·dB."""
        cdef int k
        cdef Block block
        if not self.inverted:
            y, ds, dy = s, dy, ds
        for k in range(self.count):
            block = self.blocks[k]
            unpack(block.shape, dy + block.first, self._third)
            self.sandwich(
                block.shape, self.factors[k].left, ds + block.first, self._third, out + block.first
            )
            pack(block.shape, self.factors[k].left, self._third)
            mix(block.size, mu, self._third, -1, out + block.first, out + block.first)
        axpy(self.size, -1, y, out)
        return 0


cdef class NesterovTodd(PSDPath):
    """The map takes Z to G(GᴴZG)Gᴴ, where GᴴAG = G⁻¹BG⁻ᴴ = Λ is diagonal.

    `right` is G and `left` is Gᴴ. On the path itself, the map's inverse is raised by `shift`·I.
    """

    cdef bint _scale_pair(self, int k) noexcept nogil:
        """With B = LLᴴ and LᴴAL = UΛ²Uᴴ, G = LUΛ^-½."""
        cdef Shape shape = self.blocks[k].shape
        cdef Factors* own = self.factors + k
        cdef Py_ssize_t j, n = column_size(shape)
        cdef double* vectors = self._eigen.vectors
        copy(square_size(shape), own.roots[not self.inverted], self._other)
        lower_times(shape, own.roots[self.inverted], b"C", self._other)
        add_square(shape, shape.side, self._other, 0, self._matrix)
        if not (self._eigen.decompose(shape, self._matrix) and self._eigen.values[0] > 0):
            return False
        for j in range(shape.side):
            own.spectrum[j] = sqrt(self._eigen.values[j])
            mix(n, 1 / sqrt(own.spectrum[j]), vectors, 0, vectors, own.right + j * n)
            vectors += n
        lower_times(shape, own.roots[self.inverted], b"N", own.right)
        return True

    cdef bint _scale_on_path(
        self, int k, const double* a, const double* b, double t
    ) noexcept nogil:
        """A and B commute, so G can be their eigenvectors, with the eigenvalues of A/√t beside."""
        cdef Block block = self.blocks[k]
        cdef int j
        cdef double other
        mix(block.size, 1, a + block.first, -1, b + block.first, self._other)
        unpack_lower(block.shape, self._other, self._matrix)
        if not self._eigen.decompose(block.shape, self._matrix):
            return False
        copy(square_size(block.shape), self._eigen.vectors, self.factors[k].right)
        for j in range(block.shape.side):
            split(self._eigen.values[j] / sqrt(t), 1, self.factors[k].spectrum + j, &other)
        return True

    cdef int linearise(self, const double* s, const double* y, double t) except -1 nogil:
        cdef int k
        self._on_path = t > 0
        if not (self._on_path or self.contains(s, y)):
            return 0
        if not self.inverted:
            s, y = y, s
        for k in range(self.count):
            self._deadline.spend(PRODUCT_WORK * real_products(self.blocks[k].shape))
            if not (self._scale_on_path(k, s, y, t) if self._on_path else self._scale_pair(k)):
                return 0
            adjoint(self.blocks[k].shape, self.factors[k].right, self.factors[k].left)
        return 1

    cdef void _divide(self, int k, bint by_mean, double* v) noexcept nogil:
        """Divide each entry by the mean of its two eigenvalues, or by their product and `shift`."""
        cdef Shape shape = self.blocks[k].shape
        cdef double* own = self.factors[k].spectrum
        cdef Py_ssize_t i, j, part
        for part in range(shape.width):
            for j in range(shape.side):
                for i in range(j + part, shape.side):
                    v[0] /= (own[i] + own[j]) / 2 if by_mean else own[i] * own[j] + self.shift
                    v += 1

    cdef int scale(self, int k, const double* v, double* out) except -1 nogil:
        cdef Factors* own = self.factors + k
        return self.sandwich(self.blocks[k].shape, own.left, v, own.right, out)

    cdef int unscale(self, int k, const double* v, double* out) except -1 nogil:
        cdef Factors* own = self.factors + k
        return self.sandwich(self.blocks[k].shape, own.right, v, own.left, out)

    cdef int block_times(self, int k, const double* v, double* out) except -1 nogil:
        self.scale(k, v, out)
        if self._on_path:
            self._divide(k, False, out)
        return self.unscale(k, out, out)

    cdef int complement(
        self, const double* s, const double* y, double mu, const double* ds, const double* dy,
        double* out,
    ) except -1 nogil:
        """The trial step aimed at t = 0, so in G's basis dB = -Λ - dA, and dA alone is needed."""
        cdef Py_ssize_t k, j
        cdef double* own
        cdef Block block
        if not self.inverted:
            y, ds = s, dy
        for k in range(self.count):
            block, own = self.blocks[k], out + self.blocks[k].first
            self.scale(k, ds + block.first, self._third)
            unpack(block.shape, self._third, self._other)
            add_square(block.shape, block.shape.side, self._other, 0, self._matrix)
            for j in range(block.shape.side):
                self._matrix[block.shape.width * j * (block.shape.side + 1)] += mu
            pack(block.shape, self._matrix, own)
            self._divide(k, True, own)
            axpy(block.size, 1, self._third, own)
            self.unscale(k, own, own)
        axpy(self.size, -1, y, out)
        return 0
