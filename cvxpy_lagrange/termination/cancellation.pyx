"""Finds residuals that are small, and yet show that the solution may be far away.

To remove a violation v, x must move by at least ‖v‖²/‖Aᵀv‖. Where v cancels in every column that
it touches, as second differences on a fine grid do, that is far more than v. Likewise for y and a
dual residual that cancels in every row.
"""

from libc.math cimport fabs

from cvxpy_lagrange.linalg.arrays cimport Arena

# A sum under this share of its terms has cancelled.
cdef double CANCELLED = 0.01
# Chance cancellations do not outlast so many rounds of removing the entries that fail to cancel.
cdef int ROUNDS = 4


cdef void keep_cancelling(Matrix M, const double* v, double* kept) noexcept nogil:
    """Zero each entry of `kept` that takes part in a row of Mv that does not cancel."""
    cdef Py_ssize_t i, p
    cdef double total, terms, term
    for i in range(M.rows):
        total = terms = 0
        for p in range(M.start[i], M.start[i + 1]):
            term = M.value[p] * v[M.index[p]]
            total, terms = total + term, terms + fabs(term)
        if fabs(total) > CANCELLED * terms:
            for p in range(M.start[i], M.start[i + 1]):
                kept[M.index[p]] = 0


cdef int cancellation(Matrix M, Matrix other, double* v) except -1:
    """Return whether part of v cancels in M and in `other`, which may be None. Overwrites v."""
    cdef Py_ssize_t i, count, before = -1, n = M.cols
    cdef Arena memory = Arena()
    cdef double* last = memory.doubles(n)
    cdef int done
    with nogil:
        for done in range(ROUNDS + 1):
            count = 0
            for i in range(n):
                last[i], count = v[i], count + (v[i] != 0)
            if count == 0:
                return NOWHERE
            if count == before:
                return EVERYWHERE
            if done < ROUNDS:
                keep_cancelling(M, last, v)
                if other is not None:
                    keep_cancelling(other, last, v)
            before = count
    return BUT_AT_ITS_ENDS
