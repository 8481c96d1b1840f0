# cython: cdivision=True
"""The rows that are held at a limit, with a thin QR factorisation that follows their changes.

The rows, in the reduced coordinates, are the columns of QR. Unlike a factor of their Gram matrix,
this does not square their condition number.
"""

from libc.math cimport fabs, sqrt

from cvxpy_lagrange.linalg.givens cimport rotate
from cvxpy_lagrange.linalg.rows cimport multiply_rows, solve_lower, solve_upper, subtract_rows
from cvxpy_lagrange.linalg.vectors cimport axpy, clear, copy, dot, mix, wide

# Gram–Schmidt is repeated if it leaves less than this share of the squared length.
cdef double CANCELLATION = 0.25


cdef wide remove_span(WorkingSet held, double* squares) noexcept nogil:
    """Move the remainder's part along Q to `_inside`. Write its squares, before and after."""
    cdef Py_ssize_t k = held.size, count = held.count
    squares[0] = squares[1] = dot(k, held.remainder, held.remainder)
    clear(count, held._inside)
    for _ in range(2 if count else 0):
        multiply_rows(count, k, held._Q, held.remainder, held._spare)
        axpy(count, 1, held._spare, held._inside)
        if count == k:
            clear(k, held.remainder)
        else:
            subtract_rows(count, k, held._Q, held._spare, held.remainder)
        squares[1] = dot(k, held.remainder, held.remainder)
        if count == k or squares[1] > CANCELLATION * squares[0]:
            break


cdef wide back_substitute(WorkingSet held) noexcept nogil:
    copy(held.count, held._inside, held.shares)
    solve_upper(held._Rt, held.count, held.shares)


cdef wide meet_rows(WorkingSet held, double* misses) noexcept nogil:
    """Subtract from the remainder the shortest vector on which the rows have these values."""
    solve_lower(held._Rt, held.count, misses)
    subtract_rows(held.count, held.size, held._Q, misses, held.remainder)
    axpy(held.count, 1, misses, held._inside)


cdef wide remove_column(WorkingSet held, int place) noexcept nogil:
    """Close the gap in R, and make it triangular again by Givens rotations."""
    cdef Py_ssize_t i, k = held.size, stride = held.capacity
    cdef double inverse
    cdef (double, double) turn
    cdef double* corner
    held.count -= 1
    for i in range(place, held.count):
        held.rows[i], held.lengths[i] = held.rows[i + 1], held.lengths[i + 1]
        copy(i + 2, held._Rt.rows + (i + 1) * stride, held._Rt.rows + i * stride)
    for i in range(place, held.count):
        corner = held._Rt.rows + i * stride + i
        inverse = held._Rt.inverse[i] = 1 / sqrt(corner[0] * corner[0] + corner[1] * corner[1])
        turn = corner[0] * inverse, corner[1] * inverse
        rotate(held.count - i, stride, turn, corner, corner + 1)
        rotate(k, 1, turn, held._Q + i * k, held._Q + (i + 1) * k)
        rotate(1, 1, turn, held._inside + i, held._inside + i + 1)
    axpy(k, held._inside[held.count], held._Q + held.count * k, held.remainder)
    held._square = dot(k, held.remainder, held.remainder)


cdef class WorkingSet:
    """Holds `count` independent `rows`, with their `lengths`.

    It also holds one vector, as a combination of those rows with `shares`, plus a `remainder` that
    is orthogonal to them.
    """

    cdef int _allocate(self, int size, int rows) except -1:
        cdef Py_ssize_t most = min(size, rows)
        self._memory, self.size, self.capacity = Arena(), size, most
        self.rows = self._memory.ints(most)
        self.remainder = self._memory.scratch(size + most * (5 + size + most))
        self.lengths = self.remainder + size
        self.shares, self._inside = self.lengths + most, self.lengths + 2 * most
        self._spare, self._Q = self.lengths + 3 * most, self.lengths + 4 * most
        self._Rt = Triangle(self._Q + most * (size + 1), self._Q + most * size, NULL, most)
        return 0

    cdef double split(self, double least_length) noexcept nogil:
        """Take the vector that has been written to `remainder`. Return the share of it left there.

        `least_length` is its length without cancellation.
        """
        cdef double squares[2]
        remove_span(self, squares)
        self._length, self._square = max(sqrt(squares[0]), least_length), squares[1]
        return sqrt(self._square) / self._length

    cdef double find_shares(self) noexcept nogil:
        """Return the remainder's square, or 0 if the vector depends on the rows."""
        cdef double largest = self._length
        cdef int i
        back_substitute(self)
        for i in range(self.count):
            largest = max(largest, fabs(self.shares[i]) * self.lengths[i])
        self.largest_share = largest
        cdef bint is_independent = sqrt(self._square) > dependence() * largest
        return self._square if is_independent and self.count < self.capacity else 0

    cdef void add(self, int row) noexcept nogil:
        """Add the vector as this row."""
        cdef Py_ssize_t last = self.count, k = self.size
        cdef double* column = self._Rt.rows + last * self.capacity
        copy(last, self._inside, column)
        column[last] = sqrt(self._square)
        self._Rt.inverse[last] = 1 / column[last]
        mix(k, self._Rt.inverse[last], self.remainder, 0, self.remainder, self._Q + last * k)
        self.rows[last], self.lengths[last], self.count = row, self._length, last + 1

    cdef double drop(self, int place) noexcept nogil:
        """Remove a row, split the vector again, and return as `find_shares` does."""
        remove_column(self, place)
        return self.find_shares()

    cdef void release(self, int place) noexcept nogil:
        """Remove a row, and take it as the vector."""
        clear(self.size, self.remainder)
        clear(self.count, self._inside)
        copy(place + 1, self._Rt.rows + <Py_ssize_t>place * self.capacity, self._inside)
        self._length = self.lengths[place]
        self.drop(place)

    cdef void solve(self, double* misses) noexcept nogil:
        """Find Newton's step for the gradient in `remainder`, which raises the rows by `misses`.

        The step is minus the `remainder`, and that of the multipliers minus the `shares`.
        """
        self.split(1)
        meet_rows(self, misses)
        back_substitute(self)
