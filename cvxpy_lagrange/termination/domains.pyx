# cython: cdivision=True
"""Moving an answer into the domains of the functions that its cones stand for.

A row may miss by the tolerance, but a logarithm, an entropy or a root of -1e-9 has no value. The
result is only a candidate, which must pass the acceptance test.
"""

from libc.float cimport DBL_EPSILON
from libc.math cimport fabs

from cvxpy_lagrange.linalg.arrays cimport doubles
from cvxpy_lagrange.linalg.sparse cimport Matrix
from cvxpy_lagrange.model.rotations cimport Rotated, Rotations, side_entry

# The user adds a row's terms in another order, so it must hold by this share of them.
cdef double MARGIN = 4 * DBL_EPSILON
# Rows that share variables can undo each other's moves.
cdef int MOST_SWEEPS = 20


cdef bint enter(
    Matrix A, Rotated rows, int sign, double constant, double slack, bint is_open, double* x
) noexcept nogil:
    """Move x so that a row, or a side of a rotated cone, has some slack. False if it has already.

    An open domain gets the solver's `slack`. Each variable moves by a share of its size, if it can.
    """
    cdef int p, first = A.start[rows.head], end = A.start[rows.head + 1]
    cdef double entry, term, found = constant, terms = 0, weighed = 0, plain = 0
    cdef int count = constant != 0
    for p in range(first, end):
        entry = side_entry(A, rows, sign, p)
        term = entry * x[A.index[p]]
        found, terms, count = found - term, terms + fabs(term), count + (term != 0)
        weighed, plain = weighed + fabs(entry * term), plain + entry * entry
    cdef double margin = MARGIN * terms if count > 2 else 0
    if not plain or found > margin or (found == margin and not is_open):
        return False
    cdef double wanted = max(slack, MARGIN * terms) if is_open else 0
    if count > 1:
        wanted = max(wanted, 2 * MARGIN * terms - min(found, 0))
    cdef bint by_size = count > 1 and weighed > 0 and wanted - found < terms
    for p in range(first, end):
        entry = side_entry(A, rows, sign, p)
        if by_size:
            x[A.index[p]] -= (wanted - found) * entry * fabs(x[A.index[p]]) / weighed
        elif entry and count == 1 and not constant and x[A.index[p]]:
            x[A.index[p]] = -wanted / entry + 0.0
        elif count != 1 or constant:
            x[A.index[p]] -= (wanted - found) * entry / plain
    return True


def enter_domains(problem, x, s):
    """Change x in place, and return whether it moved. `s` has the solver's slacks."""
    cones = problem.cones
    cdef Matrix A = problem.A
    cdef Rotations rotations = Rotations(problem)
    cdef Rotated cone
    cdef double* b = doubles(problem.b, A.rows)
    cdef double* slack = doubles(s, A.rows)
    cdef double* values = doubles(x, A.cols)
    cdef int first_power = A.rows - 3 * len(cones.power), first_exp = first_power - 3 * cones.exp
    cdef int k, i, sign
    cdef double constant
    cdef bint moved, is_open, has_moved = False
    with nogil:
        for _ in range(MOST_SWEEPS):
            moved = False
            for k in range(2 * rotations.count):
                cone, sign = rotations.cones[k // 2], 1 - 2 * (k % 2)
                constant = b[cone.head] + sign * b[cone.partner]
                moved |= enter(A, cone, sign, constant, 0, False, values)
            for i in range(first_exp, A.rows):
                k = (i - first_exp) % 3
                is_open = i < first_power and k == 2 and slack[i] > 0
                if k != (0 if i < first_power else 2):
                    moved |= enter(A, Rotated(i, i, 1), 0, b[i], slack[i], is_open, values)
            if not moved:
                break
            has_moved = True
    return has_moved
