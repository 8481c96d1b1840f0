# cython: cdivision=True
"""The Jacobian of the projection on a cone, as Q·diag(slopes)·Qᵀ with an orthogonal Q.

A slope is 1 along a face of the cone, 0 along one of its polar, and between those where the
boundary curves. At a kink, where the projection has two one-sided slopes, it is given ½.
"""

from libc.math cimport M_SQRT1_2, copysign, fabs

from cvxpy_lagrange.linalg.arrays cimport array_of, doubles, zeros
from cvxpy_lagrange.linalg.square cimport Shape, general_product, square_size
from cvxpy_lagrange.linalg.vectors cimport axpy, clear, copy, dot, mix, norm
from cvxpy_lagrange.cones.semidefinite cimport Block, Semidefinite, real_products
from cvxpy_lagrange.cones.triangle cimport pack, unpack, unpack_lower
from cvxpy_lagrange.cones.triple cimport Triples

cdef double KINK = -1  # in place of a slope
# The step of a central difference, as a share of the point, and the error that it leaves.
cdef double DIFFERENCE_STEP = 1e-7, DIFFERENCE_ERROR = 2e-8
# A point within the tolerance of a kink is moved this many tolerances to its curved side.
cdef double NUDGE = 8
# The work of each real product in a dense kernel. This only paces the deadline's checks.
cdef double PRODUCT_WORK = 0.2


cdef inline double slope(double a, double b, double tolerance) noexcept nogil:
    """Return the slope of max(·, 0) between two eigenvalues."""
    a, b = a if fabs(a) > tolerance else 0, b if fabs(b) > tolerance else 0
    return (max(a, 0) + max(b, 0)) / (fabs(a) + fabs(b)) if a or b else KINK


cdef class Eigenbasis:
    """Abstract: the Q of `size` rows of curved cones, from row `first`."""

    cdef int find(self, const double* v, double tolerance, double* slopes) except -1 nogil:
        """Find Q and the slopes at v. A kink is taken to reach as far as the tolerance."""
        with gil:
            raise NotImplementedError

    cdef int rotate(self, bint back, double* z) except -1 nogil:
        """Multiply z by Qᵀ, or `back` by Q."""
        with gil:
            raise NotImplementedError


cdef class SecondOrderBasis(Eigenbasis):
    """A reflection puts v's tail on its first axis, which a second one mixes with the head."""

    cdef int _count
    cdef int* _length
    cdef double* _normals

    def __init__(self, sizes):
        self._memory, self._count, self.size = Arena(), len(sizes), sum(sizes)
        self._length, self._normals = self._memory.ints(len(sizes)), self._memory.doubles(self.size)
        for k, size in enumerate(sizes):
            self._length[k] = size

    cdef int find(self, const double* v, double tolerance, double* slopes) except -1 nogil:
        cdef Py_ssize_t k, i, n
        cdef double tail
        cdef double* normal = self._normals
        for k in range(self._count):
            n = self._length[k]
            tail = copysign(norm(n - 1, v + 1), v[1]) if n > 1 else 0
            copy(n, v, normal)
            if tail:
                normal[1] += tail
                mix(n, 1 / norm(n - 1, normal + 1), normal, 0, normal, normal)
            for i in range(n):
                slopes[i] = slope(
                    v[0] + (tail if i == 1 else -tail), v[0] + (tail if i else -tail), tolerance
                )
            v, slopes, normal = v + n, slopes + n, normal + n
        return 0

    cdef int rotate(self, bint back, double* z) except -1 nogil:
        cdef Py_ssize_t k, turn, n
        cdef double* normal = self._normals
        for k in range(self._count):
            n = self._length[k]
            for turn in range(2 if n > 1 else 0):
                if turn == back:
                    axpy(n - 1, -2 * dot(n - 1, normal + 1, z + 1), normal + 1, z + 1)
                else:
                    z[0], z[1] = M_SQRT1_2 * (z[0] + z[1]), M_SQRT1_2 * (z[0] - z[1])
            z, normal = z + n, normal + n
        return 0


cdef class SemidefiniteBasis(Eigenbasis):
    """Qᵀ takes a block Z to UᵀZU, where U holds the eigenvectors of v's block."""

    cdef Semidefinite _cone
    cdef double* _vectors

    def __init__(self, Semidefinite cone):
        self._memory, self._cone, self.size = Arena(), cone, cone.size
        self._vectors = self._memory.doubles(sum([side * side for side in cone.sides]))

    cdef int find(self, const double* v, double tolerance, double* slopes) except -1 nogil:
        cdef Py_ssize_t i, j
        cdef double* values = self._cone._eigen.values
        cdef double* vectors = self._vectors
        cdef Block block
        for block in self._cone.blocks[:self._cone.count]:
            self._cone._deadline.spend(real_products(block.shape))
            unpack_lower(block.shape, v + block.first, self._cone._matrix)
            if not self._cone._eigen.decompose(block.shape, self._cone._matrix):
                with gil:
                    raise ArithmeticError("the eigenvalues of a PSD block were not found")
            copy(square_size(block.shape), self._cone._eigen.vectors, vectors)
            for j in range(block.shape.side):
                for i in range(j, block.shape.side):
                    slopes[0] = slope(values[i], values[j], tolerance)
                    slopes += 1
            vectors += square_size(block.shape)
        return 0

    cdef int rotate(self, bint back, double* z) except -1 nogil:
        cdef double* U = self._vectors
        cdef double* Z = self._cone._matrix
        cdef double* half = self._cone._other
        cdef char left = b"N" if back else b"T", right = b"T" if back else b"N"
        cdef Block block
        cdef Shape shape
        cdef int n
        for block in self._cone.blocks[:self._cone.count]:
            shape, n = block.shape, block.shape.side
            self._cone._deadline.spend(PRODUCT_WORK * real_products(shape))
            unpack(shape, z + block.first, Z)
            general_product(1, left, b"N", n, n, n, 1, U, n, Z, n, 0, half, n)
            general_product(1, b"N", right, n, n, n, 1, half, n, U, n, 0, Z, n)
            pack(shape, Z, z + block.first)
            U += square_size(shape)
        return 0


cdef class TripleBasis(Eigenbasis):
    """Where v = s - y has both sides, the basis is s, y and their cross product.

    Only the last slope then depends on the cone's curvature, and a central difference gives it.
    """

    cdef Triples _cone
    cdef double* _frames

    def __init__(self, Triples cone):
        self._memory, self._cone, self.size = Arena(), cone, cone.size
        self._frames = self._memory.doubles(3 * self.size)

    cdef void _split(self, int k, const double* v, double* s, double* y) noexcept nogil:
        cdef double size = max(fabs(v[0]), fabs(v[1]), fabs(v[2]), 1e-300)
        mix(3, 1 / size, v, 0, v, y)
        self._cone.project_one(k, y, s)
        mix(3, size, s, 0, s, s)
        mix(3, 1, s, -1, v, y)

    cdef double _slope_along(self, int k, const double* v, const double* u) noexcept nogil:
        cdef double moved[3]
        cdef double s[3]
        cdef double y[3]
        cdef double step = DIFFERENCE_STEP * norm(3, v), rise = 0
        cdef int side
        for side in range(-1, 2, 2):
            mix(3, 1, v, side * step, u, moved)
            self._split(k, moved, s, y)
            rise += side * dot(3, u, s) / (2 * step)
        return 0 if rise < DIFFERENCE_ERROR else 1 if rise > 1 - DIFFERENCE_ERROR else rise

    cdef void _find_one(
        self, int k, const double* v, double tolerance, double* frame, double* slopes
    ) noexcept nogil:
        cdef double moved[3]
        cdef double* s = frame
        cdef double* y = frame + 3
        cdef int i
        self._split(k, v, s, y)
        cdef bint has_s = norm(3, s) > tolerance, has_y = norm(3, y) > tolerance
        copy(3, v, moved)
        if has_s != has_y:
            self._cone.axis(k, moved)
            mix(3, 1, v, (has_y - has_s) * NUDGE * tolerance, moved, moved)
            self._split(k, moved, s, y)
        if not (has_s or has_y) or min(norm(3, s), norm(3, y)) <= tolerance:
            clear(9, frame)
            for i in range(3):
                frame[4 * i], slopes[i] = 1, 1 if has_s else 0 if has_y else KINK
            return
        if norm(3, s) < norm(3, y):  # The longer side has the more exact direction.
            s, y = y, s
        mix(3, 1 / norm(3, s), s, 0, s, s)
        axpy(3, -dot(3, s, y), s, y)
        mix(3, 1 / norm(3, y), y, 0, y, y)
        for i in range(3):
            frame[6 + i] = s[(i + 1) % 3] * y[(i + 2) % 3] - s[(i + 2) % 3] * y[(i + 1) % 3]
        slopes[0], slopes[1] = 1 if has_s else KINK, 0 if has_y else KINK
        slopes[2] = self._slope_along(k, moved, frame + 6) if has_s and has_y else has_s

    cdef int find(self, const double* v, double tolerance, double* slopes) except -1 nogil:
        cdef Py_ssize_t k
        for k in range(self._cone.count):
            self._find_one(k, v + 3 * k, tolerance, self._frames + 9 * k, slopes + 3 * k)
        return 0

    cdef int rotate(self, bint back, double* z) except -1 nogil:
        cdef Py_ssize_t k, i, along = 3 if back else 1, across = 1 if back else 3
        cdef double* row
        cdef double old[3]
        for k in range(self._cone.count):
            copy(3, z + 3 * k, old)
            for i in range(3):
                row = self._frames + 9 * k + across * i
                z[3 * k + i] = row[0] * old[0] + row[along] * old[1] + row[2 * along] * old[2]
        return 0


cdef class Jacobian:
    """The Jacobian for these `Cones`, of which `cone` is the product. `kinks` counts its kinks."""

    def __init__(self, cones, cone):
        cdef Eigenbasis basis
        cdef Py_ssize_t first = cones.flat_rows
        parts = [SecondOrderBasis(cones.soc)] if cones.soc else []
        parts += [SemidefiniteBasis(part) for part in cone.parts if isinstance(part, Semidefinite)]
        parts += [TripleBasis(part) for part in cone.parts if isinstance(part, Triples)]
        self._memory, self.size, self.slopes = Arena(), cones.rows, zeros(cones.rows)
        self._part = <PyObject**>self._memory.take(len(parts), sizeof(PyObject*))
        for basis in parts:
            basis.first, self._part[self._count] = first, <PyObject*>basis
            first, self._count = first + basis.size, self._count + 1
        self._parts, self._zero, self._flat = tuple(parts), cones.zero, cones.flat_rows
        self._slopes, self._kinks = doubles(self.slopes, self.size), self._memory.ints(self.size)

    cdef int find(self, const double* v, double tolerance) except -1 nogil:
        cdef Py_ssize_t i, at
        for i in range(self._zero, self._flat):
            self._slopes[i] = slope(v[i], v[i], tolerance)
        for i in range(self._count):
            at = (<Eigenbasis>self._part[i]).first
            (<Eigenbasis>self._part[i]).find(v + at, tolerance, self._slopes + at)
        self.kinks = 0
        for i in range(self._zero, self.size):
            if self._slopes[i] == KINK:
                self._slopes[i], self._kinks[self.kinks] = 0.5, i
                self.kinks += 1
        return 0

    cdef int rotate(self, bint back, double* z) except -1 nogil:
        cdef int k
        for k in range(self._count):
            (<Eigenbasis>self._part[k]).rotate(back, z + (<Eigenbasis>self._part[k]).first)
        return 0

    cdef int times(self, const double* z, double* out) except -1 nogil:
        cdef Py_ssize_t i
        copy(self.size, z, out)
        self.rotate(False, out)
        for i in range(self.size):
            out[i] *= self._slopes[i]
        return self.rotate(True, out)

    cdef double across_kinks(self, double* z) except -1 nogil:
        """Return how far the direction z leaves a kink, and destroy it."""
        cdef Py_ssize_t k
        cdef double largest = 0
        self.rotate(False, z)
        for k in range(self.kinks):
            largest = max(largest, fabs(z[self._kinks[k]]))
        return largest

    def take(self, v, double tolerance):
        """Find the Jacobian at v."""
        self.find(doubles(v, self.size), tolerance)

    def rotated(self, z, bint back=False):
        """Return Qᵀz, or `back` Qz."""
        out = array_of(self.size, doubles(z, self.size))
        self.rotate(back, doubles(out, self.size))
        return out
