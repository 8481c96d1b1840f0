"""Finds the second-order cones that state a product, a·b ≥ ‖v‖².

CVXPY writes one as ‖(a - b, 2v)‖ ≤ a + b. If a and b differ much in size, the lesser lives in the
last digits of two rows, the head and its partner. Their sum and difference, the cone's sides, can
be had from the data without loss.
"""

from libc.math cimport fabs, sqrt

from cvxpy_lagrange.linalg.arrays cimport array_of, doubles, empty_ints, ints
from cvxpy_lagrange.linalg.sparse cimport blank
from cvxpy_lagrange.linalg.vectors cimport norm


cdef bint differ_in_signs_only(Matrix A, int one, int other) noexcept nogil:
    cdef int p, shift = A.start[other] - A.start[one]
    if A.start[other + 1] - A.start[one + 1] != shift:
        return False
    for p in range(A.start[one], A.start[one + 1]):
        if A.index[p] != A.index[p + shift] or fabs(A.value[p]) != fabs(A.value[p + shift]):
            return False
    return True


cdef class Rotations:
    """The rotated cones of a problem: those with a row that is the head's but for its signs."""

    def __init__(self, problem):
        cones = problem.cones
        cdef Matrix A = problem.A
        cdef int k, row, head = cones.flat_rows, candidates = len(cones.soc)
        cdef int* size = ints(cones.curved_sizes, len(cones.curved_sizes))
        self._memory, self._A = Arena(), A
        self.cones = <Rotated*>self._memory.take(candidates, sizeof(Rotated))
        for k in range(candidates):
            if size[k] > 2 and A.start[head + 1] > A.start[head]:
                for row in range(head + 1, head + size[k]):
                    if differ_in_signs_only(A, head, row):
                        self.cones[self.count] = Rotated(head, row, size[k])
                        self.count += 1
                        break
            head += size[k]

    def rows(self):
        """Return the heads and their partners."""
        heads, partners = empty_ints(self.count), empty_ints(self.count)
        cdef int* head = ints(heads, self.count)
        cdef int* partner = ints(partners, self.count)
        cdef int k
        for k in range(self.count):
            head[k], partner[k] = self.cones[k].head, self.cones[k].partner
        return heads, partners

    def sides(self, rows):
        """Return a vector with each head replaced by the sum, and its partner by the difference."""
        out = array_of(self._A.rows, doubles(rows, self._A.rows))
        cdef double* v = doubles(out, self._A.rows)
        cdef int k, i, j
        for k in range(self.count):
            i, j = self.cones[k].head, self.cones[k].partner
            v[i], v[j] = v[i] + v[j], v[i] - v[j]
        return out

    def from_sides(self, sides):
        """Return the vector that has these sides."""
        out = self.sides(sides)
        cdef double* v = doubles(out, self._A.rows)
        cdef int k
        for k in range(self.count):
            v[self.cones[k].head] /= 2
            v[self.cones[k].partner] /= 2
        return out

    def shorten(self, sides):
        """Move a vector of sides into the cones: shorten each v, in place, until a·b ≥ ‖v‖²."""
        cdef double* v = doubles(sides, self._A.rows)
        cdef double a, b, length
        cdef Rotated cone
        cdef int k, i
        for k in range(self.count):
            cone = self.cones[k]
            a, b = max(v[cone.head], 0), max(v[cone.partner], 0)
            v[cone.head] = v[cone.partner] = 0
            length = norm(cone.size, v + cone.head)
            if length > sqrt(a * b):
                for i in range(cone.head, cone.head + cone.size):
                    v[i] *= sqrt(a * b) / length
            v[cone.head], v[cone.partner] = a, b

    def sides_of_matrix(self):
        """Return A with its rows replaced likewise."""
        if not self.count:
            return self._A
        cdef Matrix A = self._A, out = blank(A.rows, A.cols, A.nnz)
        cdef int i, p, sign, source, k = 0, filled = 0
        cdef Rotated cone
        for i in range(A.rows):
            cone = self.cones[min(k, self.count - 1)]
            sign = (i == cone.head) - (i == cone.partner)
            source = cone.head if sign else i
            for p in range(A.start[source], A.start[source + 1]):
                out.index[filled] = A.index[p]
                out.value[filled] = side_entry(A, cone, sign, p) if sign else A.value[p]
                filled += out.value[filled] != 0
            out.start[i + 1], k = filled, k + (sign < 0)
        out.nnz, out.indices, out.data = filled, out.indices[:filled], out.data[:filled]
        out._prepare()
        return out
