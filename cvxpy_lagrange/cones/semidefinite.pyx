# cython: cdivision=True
"""Positive semidefinite cones, real or complex: their projections. psd_path.pyx has the rest."""

from libc.math cimport NAN, fabs, sqrt

from cvxpy_lagrange.linalg.arrays cimport Arena, doubles, empty
from cvxpy_lagrange.linalg.square cimport add_square, column_size, square_size
from cvxpy_lagrange.linalg.vectors cimport mix
from cvxpy_lagrange.cones.cone cimport split
from cvxpy_lagrange.cones.triangle cimport pack, packed_size, unpack, unpack_lower

import numpy as np

from cvxpy_lagrange.linalg import memory

# LAPACK counts its workspace, a little over side², in 32 bits.
LARGEST_SIDE = 46_000
# A block's work in a projection and in a Newton step, in about nanoseconds: once, for each side²
# and for each side³. tools/fit_work.py fits these.
cdef double PROJECT_BLOCK = 500, PROJECT_SQUARE = 55, PROJECT_CUBE = 0.1
cdef double NEWTON_BLOCK = 4000, NEWTON_SQUARE = 70, NEWTON_CUBE = 0.35
# Smoothing finds every eigenvector. This only paces the deadline's checks.
cdef double SMOOTH_PROJECTIONS = 2


cdef inline double projection_work(Shape shape) noexcept nogil:
    return PROJECT_BLOCK + PROJECT_SQUARE * square_size(shape) + PROJECT_CUBE * real_products(shape)


cpdef double newton_work(int side, bint hermitian):
    """Return the work of one block in a Newton step, without its Schur complement."""
    cdef Shape shape = Shape(side, 1 + hermitian)
    return NEWTON_BLOCK + NEWTON_SQUARE * square_size(shape) + NEWTON_CUBE * real_products(shape)


def require_room(side, is_hermitian):
    """Raise MemoryError unless a block of this side can be projected."""
    what, advice = f"a PSD block of side {side:,}", "Split it, or use a low-rank model."
    if side > LARGEST_SIDE:
        raise MemoryError(f"{what} is beyond the limit of {LARGEST_SIDE:,}. {advice}")
    memory.require(5 * 8.0 * side**2 * (1 + is_hermitian), what, advice)


def unpacked(rows, int side, bint hermitian):
    """Return a block's rows as a whole matrix."""
    cdef Shape shape = Shape(side, 1 + hermitian)
    out = empty(square_size(shape))
    unpack(shape, doubles(rows, packed_size(shape)), doubles(out, len(out)))
    return (out.view(complex) if hermitian else out).reshape(side, side).T


def packed(matrix):
    """Return the rows of a symmetric or Hermitian matrix, of which the lower triangle is read."""
    cdef Shape shape = Shape(len(matrix), 1 + <bint>(matrix.dtype.kind == "c"))
    out, columns = empty(packed_size(shape)), matrix.ravel("F").view(float)
    pack(shape, doubles(columns, square_size(shape)), doubles(out, len(out)))
    return out


cdef class Semidefinite(Cone):
    """A product of PSD cones. `hermitian` is empty, or says of each whether it is complex."""

    def __init__(self, sides, Deadline deadline=None, hermitian=()):
        self.sides = [int(side) for side in sides]
        self.hermitian = hermitian or (False,) * len(self.sides)
        largest = max(self.sides)
        require_room(largest, any(hermitian))
        self.largest.side, self.largest.width = largest, 1 + any(hermitian)
        self.count, self._memory = len(self.sides), Arena()
        self._eigen, self._deadline = Eigen(largest, self.largest.width), deadline or Deadline()
        self.blocks = <Block*>self._memory.take(self.count, sizeof(Block))
        self._matrix = self._memory.doubles(square_size(self.largest))
        self._other = self._memory.doubles(square_size(self.largest))
        self._third = self._memory.doubles(square_size(self.largest))
        cdef Shape shape
        for k, side in enumerate(self.sides):
            shape = Shape(side, 1 + <bint>self.hermitian[k])
            self.blocks[k].shape = shape
            self.blocks[k].first, self.blocks[k].size = self.size, packed_size(shape)
            self.size += packed_size(shape)
            self.degree += shape.side
            self.work += projection_work(shape)
            self.newton_work += newton_work(shape.side, shape.width - 1)

    def group_sizes(self):
        return np.array([self.blocks[k].size for k in range(self.count)], np.int32)

    cdef void _assemble(
        self, Shape shape, int count, const double* vectors, const double* values, bint adds,
        double* out,
    ) noexcept nogil:
        """Write the matrix with these eigenvectors and |values|, plus `_matrix` if it `adds`."""
        cdef Py_ssize_t k, n = column_size(shape)
        for k in range(count):
            mix(n, sqrt(fabs(values[k])), vectors + k * n, 0, vectors + k * n, self._other + k * n)
        add_square(shape, count, self._other, adds, self._matrix)
        pack(shape, self._matrix, out)

    cdef int _project_block(self, Shape shape, const double* v, double* out) except -1 nogil:
        cdef int first
        cdef bint negative
        self._deadline.spend(projection_work(shape))
        unpack_lower(shape, v, self._matrix)
        cdef int count = self._eigen.smaller_side(shape, self._matrix, &first, &negative)
        if count <= 0:
            mix(packed_size(shape), NAN if count < 0 else negative, v, 0, v, out)
            return 0
        if negative:
            unpack_lower(shape, v, self._matrix)
        cdef double* vectors = self._eigen.vectors + first * column_size(shape)
        self._assemble(shape, count, vectors, self._eigen.values + first, negative, out)
        return 0

    cdef int project(self, const double* v, double* out) except -1 nogil:
        cdef Block block
        for block in self.blocks[:self.count]:
            self._project_block(block.shape, v + block.first, out + block.first)
        return 0

    cdef int snap(self, double* y) except -1 nogil:
        cdef Py_ssize_t i, j, part, n
        cdef double* kept = self._third
        cdef Block block
        for block in self.blocks[:self.count]:
            n = block.shape.side
            unpack_lower(block.shape, y, self._matrix)
            for j in range(n):
                kept[j] = self._matrix[block.shape.width * j * (n + 1)] > 0
            self._project_block(block.shape, y, y)
            for part in range(block.shape.width):
                for j in range(n):
                    for i in range(j + part, n):
                        y[0] *= kept[i] * kept[j]
                        y += 1
        return 0

    cdef int smooth(self, const double* v, double t, double* s, double* y) except -1 nogil:
        cdef int i, n
        cdef double* values = self._eigen.values
        cdef Block block
        for block in self.blocks[:self.count]:
            n = block.shape.side
            self._deadline.spend(SMOOTH_PROJECTIONS * projection_work(block.shape))
            unpack_lower(block.shape, v + block.first, self._matrix)
            if not self._eigen.decompose(block.shape, self._matrix):
                mix(n, NAN, values, 0, values, values)
            for i in range(n):
                split(values[i], t, values + i, self._third + i)
            self._assemble(block.shape, n, self._eigen.vectors, values, False, s + block.first)
            self._assemble(block.shape, n, self._eigen.vectors, self._third, False, y + block.first)
        return 0
