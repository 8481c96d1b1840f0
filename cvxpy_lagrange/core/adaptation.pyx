"""Changing the penalty at a restart, when that is worth a new factorisation."""

from libc.math cimport sqrt

from cvxpy_lagrange.core.penalty cimport Penalty
from cvxpy_lagrange.core.steps cimport Iteration
from cvxpy_lagrange.core.subproblem cimport Subproblem
from cvxpy_lagrange.linalg.vectors cimport peak

import numpy as np

from cvxpy_lagrange.linalg import rounding

# Movement over fewer iterations says too little about single rows.
cdef int REWEIGH_INTERVAL = 10
# A β within this factor of the wanted one converges about as fast.
cdef double CLOSE_ENOUGH = 3
cdef double SCALING_ERROR = rounding.SCALING_ERROR


cdef class Adaptation:
    cdef Iteration _iteration
    cdef tuple _anchor
    cdef long _reweighed
    cdef double _spent_at_change, _refactor_work

    def __init__(self, Iteration iteration):
        self._iteration, self._reweighed = iteration, iteration.count
        self._spent_at_change, self._anchor = iteration.spent(), self._state()
        for block in iteration.blocks:
            self._refactor_work += block.refactor_work()

    cdef tuple _state(self):
        """Return copies of the blocks' position and of the multiplier.

        The first of several blocks follows from the rest, and does not count.
        """
        blocks = self._iteration.blocks[1:] or self._iteration.blocks
        positions = [block.position() for block in blocks]
        position = positions[0].copy() if len(blocks) == 1 else np.concatenate(positions)
        return position, self._iteration.dual.copy()

    def update(self):
        """Adapt the penalty to how far each side has moved since the last call, if that pays."""
        cdef Iteration iteration = self._iteration
        cdef Penalty penalty = iteration.penalty
        (position, dual), self._anchor = self._anchor, self._state()
        primal_move, dual_move = self._anchor[0] - position, self._anchor[1] - dual
        cdef Subproblem first = iteration.blocks[0]
        penalty.discount(dual_move, SCALING_ERROR * peak(first.size, first._x))
        penalty.observe(primal_move, dual_move)
        cdef double off_by = max(penalty.wanted / penalty.beta, penalty.beta / penalty.wanted)
        # The iterations to come are guessed to be as many as those since the last change, and a
        # wrong β to slow them by the root of its error.
        cdef double spent = iteration.spent()
        if (spent - self._spent_at_change) * sqrt(off_by) < self._refactor_work:
            return
        if penalty.has_groups and iteration.count - self._reweighed >= REWEIGH_INTERVAL:
            penalty.reweigh(primal_move, dual_move)
            self._reweighed = iteration.count
        elif off_by > CLOSE_ENOUGH:
            penalty.beta = penalty.wanted
        else:
            return
        self._spent_at_change = spent + self._refactor_work
