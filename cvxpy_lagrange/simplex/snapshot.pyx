"""Going back to a solution after a few trial steps, as strong branching does."""

cimport cython
from libc.string cimport memcpy

from cvxpy_lagrange.linalg.vectors cimport copy


@cython.final
cdef class Snapshot:
    """The factors are not copied: the rows are frozen, so that steps only add etas to them."""

    def __init__(self, Basis basis):
        self._memory, self._basis = Arena(), basis
        self._hessian = ReducedHessian(basis.hessian.capacity)
        self._x, self._row_at = self._memory.doubles(basis.n), self._memory.ints(basis.n)

    cdef int save(self) except -1 nogil:
        """Keep the state, in which no row may be violated, and freeze the rows."""
        self._count, self._entries = self._basis.rows.count, self._basis.rows.entries
        if self._count > self._capacity:
            with gil:
                self._row = <Row*>self._memory.take(2 * self._count, sizeof(Row))
                self._capacity = 2 * self._count
        self._basis.rows.most_violated()
        memcpy(self._row, self._basis.rows.row, self._count * sizeof(Row))
        memcpy(self._row_at, self._basis.row_at, self._basis.n * sizeof(int))
        copy(self._basis.n, self._basis.rows.x, self._x)
        self._hessian.assign(self._basis.hessian)
        self._etas, self._steps = self._basis.updates.count, self._basis.steps
        self._surplus, self._basis.rows.is_frozen = self._basis.surplus, True
        return 0

    cdef void restore(self) noexcept nogil:
        """Put the state back, bounds included, and unfreeze the rows."""
        self._basis.rows.count, self._basis.rows.entries = self._count, self._entries
        memcpy(self._basis.rows.row, self._row, self._count * sizeof(Row))
        memcpy(self._basis.row_at, self._row_at, self._basis.n * sizeof(int))
        copy(self._basis.n, self._x, self._basis.rows.x)
        self._basis.hessian.assign(self._hessian)
        self._basis.updates.truncate(self._etas)
        self._basis.steps, self._basis.surplus = self._steps, self._surplus
        self._basis.rows.violated_count, self._basis.rows.is_frozen = 0, False
        self._basis.rows.work += 6 * self._count
