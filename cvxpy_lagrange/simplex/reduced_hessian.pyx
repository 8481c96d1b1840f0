# cython: cdivision=True
"""The Cholesky factor RᵀR of ZᵀPZ. Z has a column for each place of the basis that is free."""

cimport cython
from libc.string cimport memcpy, memmove

from cvxpy_lagrange.linalg.givens cimport rotate, rotation
from cvxpy_lagrange.linalg.vectors cimport axpy, clear, copy, dot, wide


cdef wide solve_transposed(int k, Py_ssize_t stride, const double* R, double* v) noexcept nogil:
    cdef int i
    for i in range(k):
        if v[i]:
            v[i] /= R[i * stride + i]
            axpy(k - i - 1, -v[i], R + i * stride + i + 1, v + i + 1)


cdef wide solve(int k, Py_ssize_t stride, const double* R, double* v) noexcept nogil:
    cdef int i
    for i in range(k - 1, -1, -1):
        v[i] = (v[i] - dot(k - i - 1, R + i * stride + i + 1, v + i + 1)) / R[i * stride + i]


cdef wide delete_column(
    int k, Py_ssize_t stride, double* R, int column, double* spike
) noexcept nogil:
    """Move a column to `spike`, and rotate the other k - 1 to a triangle over a row of zeros."""
    cdef int i, first
    cdef double* row
    cdef (double, double) turn
    for i in range(k):
        row, first = R + i * stride, max(column, i - 1)
        spike[i] = row[column] if i <= column else 0
        memmove(row + first, row + first + 1, (k - 1 - first) * sizeof(double))
    for i in range(column, k - 1):
        row = R + i * stride + i
        if row[stride]:
            turn = rotation(row[0], row[stride])
            rotate(k - 1 - i, 1, turn, row, row + stride)
            rotate(1, 1, turn, spike + i, spike + i + 1)


cdef wide subtract_outer(
    int k, Py_ssize_t stride, double* R, double* spike, const double* shares, double* last
) noexcept nogil:
    """Make R the triangle of [R; 0] - spike·sharesᵀ. `last` is scratch for the extra row."""
    cdef int i
    cdef (double, double) turn
    clear(k, last)
    for i in range(k - 1, -1, -1):
        if spike[i]:
            turn = rotation(spike[k], spike[i])
            rotate(1, 1, turn, spike + k, spike + i)
            rotate(k - i, 1, turn, last + i, R + i * stride + i)
    axpy(k, -spike[k], shares, last)
    for i in range(k):
        if last[i]:
            rotate(k - i, 1, rotation(R[i * stride + i], last[i]), R + i * stride + i, last + i)


@cython.final
cdef class ReducedHessian:
    """Has `size` columns, one for each of the `places`. Every method works on `vector`.

    There is room for one column beyond the `capacity`.
    """

    def __init__(self, int capacity):
        cdef Py_ssize_t side = capacity + 1
        self._memory, self.capacity = Arena(), capacity
        self.places, self._R = self._memory.ints(side), self._memory.scratch(side * side)
        self.vector = self._memory.doubles(3 * side)
        self._spike, self._last = self.vector + side, self.vector + 2 * side

    cdef double half_solve(self) noexcept nogil:
        """Multiply by R⁻ᵀ, and return the squared length."""
        solve_transposed(self.size, self.capacity + 1, self._R, self.vector)
        return dot(self.size, self.vector, self.vector)

    cdef void finish_solve(self) noexcept nogil:
        """Multiply by R⁻¹."""
        solve(self.size, self.capacity + 1, self._R, self.vector)

    cdef void prepare(self, int place) noexcept nogil:
        """Write the vector as the column after the last one."""
        cdef Py_ssize_t i
        self.places[self.size] = place
        for i in range(self.size):
            self._R[i * (self.capacity + 1) + self.size] = self.vector[i]

    cdef void append(self, double pivot) noexcept nogil:
        """Take in the prepared column, over this pivot."""
        self._R[self.size * <Py_ssize_t>(self.capacity + 2)] = pivot
        self.size += 1

    cdef void remove(self, int k) noexcept nogil:
        """Restrict Z to where a row is constant, dropping column k. The vector is row times Z."""
        cdef int i
        cdef double* shares = self.vector
        cdef double pivot = shares[k]
        cdef bint is_coupled = False
        delete_column(self.size, self.capacity + 1, self._R, k, self._spike)
        self.size -= 1
        for i in range(self.size):
            shares[i], self.places[i] = shares[i + (i >= k)] / pivot, self.places[i + (i >= k)]
            is_coupled |= shares[i] != 0
        if is_coupled:
            subtract_outer(self.size, self.capacity + 1, self._R, self._spike, shares, self._last)

    cdef void assign(self, ReducedHessian other) noexcept nogil:
        cdef Py_ssize_t i, at
        self.size = other.size
        memcpy(self.places, other.places, self.size * sizeof(int))
        for i in range(self.size):
            at = i * (self.capacity + 2)
            copy(self.size - i, other._R + at, self._R + at)
