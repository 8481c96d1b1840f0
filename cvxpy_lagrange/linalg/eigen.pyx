# cython: cdivision=True
"""Symmetric and Hermitian eigenproblems by LAPACK, computing no more than is needed.

Every method reads the lower triangle of a matrix stored by columns, and destroys it.
"""

from libc.math cimport NAN, fabs, isfinite
from scipy.linalg.cython_lapack cimport dormtr, dstedc, dstemr, dsytrd, zhetrd, zunmtr

from cvxpy_lagrange.linalg.square cimport Z
from cvxpy_lagrange.linalg.vectors cimport copy

# Picking out single eigenvectors beats divide and conquer up to this share of the spectrum.
cdef double FEW_VECTORS = 0.1
# Bisection for the least eigenvalue λ. It limits a step to -1/λ, so a small one hardly matters.
cdef double HIGHEST_BOUND = -0.01, BRACKET_GROWTH = 4, BOUND_ACCURACY = 1e-3


cdef int count_below(int n, double* diagonal, double* off, double shift) noexcept nogil:
    """Count the eigenvalues of a tridiagonal matrix under the shift, by Sturm's sequence."""
    cdef int i, count = 0
    cdef double pivot = 1
    for i in range(n):
        pivot = diagonal[i] - shift - (off[i - 1] * (off[i - 1] / pivot) if i else 0)
        if pivot == 0:
            pivot = 1e-300
        count += pivot < 0
    return count


cdef double least_of_tridiagonal(
    int n, double* diagonal, double* off, double accuracy
) noexcept nogil:
    """Return a lower bound on the least eigenvalue, or NaN if that is not finite.

    The bound is at most HIGHEST_BOUND, and within the `accuracy` of an eigenvalue under that.
    """
    cdef double low = HIGHEST_BOUND, high = HIGHEST_BOUND, middle
    while count_below(n, diagonal, off, low):
        low, high = BRACKET_GROWTH * low, low
        if not isfinite(2 * low):
            return NAN
    while high - low > accuracy * fabs(high):
        middle = (low + high) / 2
        if count_below(n, diagonal, off, middle):
            high = middle
        else:
            low = middle
    return low


cdef class Eigen:
    """Workspace for matrices up to a side and a width. Results are in `values` and `vectors`."""

    def __init__(self, int side, int width):
        self._memory = Arena()
        # LAPACK documents side² + 4·side + 1 and 5·side + 3 for dstedc, and 18·side and 10·side
        # for dstemr. The rest lets dsytrd and dormtr work in blocks.
        self._work_size = side * (side + 100) + 4200 * width
        self._integer_size = 10 * side + 10
        self.values, self._diagonal = self._memory.doubles(side), self._memory.doubles(side)
        self._off, self._reflectors = self._memory.doubles(side), self._memory.doubles(2 * side)
        self.vectors = self._memory.doubles(<Py_ssize_t>side * side * width)
        self._work = self._memory.doubles(self._work_size)
        self._integers = self._memory.ints(self._integer_size)
        self._support, self._copies = self._memory.ints(2 * side), self._memory.doubles(2 * side)

    cdef int _reduce(self, Shape shape, double* matrix) noexcept nogil:
        """Reduce to tridiagonal form. Returns 0 given NaN, on which LAPACK may not end."""
        cdef int i, info, n = shape.side, room = self._work_size // shape.width
        if shape.width == 1:
            dsytrd(
                b"L", &n, matrix, &n, self._diagonal, self._off, self._reflectors, self._work,
                &room, &info,
            )
        else:
            zhetrd(
                b"L", &n, <Z*>matrix, &n, self._diagonal, self._off, <Z*>self._reflectors,
                <Z*>self._work, &room, &info,
            )
        self._off[n - 1] = 0
        for i in range(n):
            if not isfinite(self._diagonal[i] + self._off[i]):
                return 0
        return 1

    cdef int _all_pairs(self, int n) noexcept nogil:
        cdef int info
        copy(n, self._diagonal, self.values)
        dstedc(
            b"I", &n, self.values, self._off, self.vectors, &n, self._work, &self._work_size,
            self._integers, &self._integer_size, &info,
        )
        return info == 0

    cdef int _restore(self, Shape shape, double* matrix, int first, int count) noexcept nogil:
        """Turn these eigenvectors of the tridiagonal form, which are real, into the matrix's."""
        cdef int info, n = shape.side, room = self._work_size // shape.width
        cdef Py_ssize_t i, start = first * n
        if shape.width == 1:
            dormtr(
                b"L", b"L", b"N", &n, &count, matrix, &n, self._reflectors, self.vectors + start,
                &n, self._work, &room, &info,
            )
            return info == 0
        for i in range(start + count * n - 1, start - 1, -1):
            self.vectors[2 * i], self.vectors[2 * i + 1] = self.vectors[i], 0
        zunmtr(
            b"L", b"L", b"N", &n, &count, <Z*>matrix, &n, <Z*>self._reflectors,
            <Z*>self.vectors + start, &n, <Z*>self._work, &room, &info,
        )
        return info == 0

    cdef int decompose(self, Shape shape, double* matrix) noexcept nogil:
        """Find every eigenpair, ascending. Returns 0 on failure."""
        if not (self._reduce(shape, matrix) and self._all_pairs(shape.side)):
            return 0
        return self._restore(shape, matrix, 0, shape.side)

    cdef int smaller_side(
        self, Shape shape, double* matrix, int* first, bint* negative
    ) noexcept nogil:
        """Find the eigenpairs of the rarer sign, from column `first`; return their count or -1."""
        if not self._reduce(shape, matrix):
            return -1
        cdef int n = shape.side, below = count_below(n, self._diagonal, self._off, 0), found, info
        cdef int count = min(below, n - below)
        cdef bint relative = False
        cdef double unused = 0
        negative[0], first[0] = below == count, 0
        cdef int low = 1 if negative[0] else below + 1, high = below if negative[0] else n
        if count == 0:
            return 0
        if count <= FEW_VECTORS * n:
            # dstemr destroys its input, which divide and conquer needs if it fails.
            copy(n, self._diagonal, self._copies)
            copy(n, self._off, self._copies + n)
            dstemr(
                b"V", b"I", &n, self._copies, self._copies + n, &unused, &unused, &low,
                &high, &found, self.values, self.vectors, &n, &n, self._support, &relative,
                self._work, &self._work_size, self._integers, &self._integer_size, &info,
            )
            if info == 0 and found == count:
                return count if self._restore(shape, matrix, 0, count) else -1
        first[0] = low - 1
        return count if self._all_pairs(n) and self._restore(shape, matrix, low - 1, count) else -1

    cdef double least(self, Shape shape, double* matrix) noexcept nogil:
        """Return the bound of `least_of_tridiagonal`, or NaN if the matrix is not finite."""
        if not self._reduce(shape, matrix):
            return NAN
        return least_of_tridiagonal(shape.side, self._diagonal, self._off, BOUND_ACCURACY)
