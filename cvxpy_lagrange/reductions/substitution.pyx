# cython: cdivision=True
"""Finding what presolve can remove. The algebra is in rows.py and columns.py."""

from libc.math cimport INFINITY, fabs
from libc.stdint cimport uint64_t
from libc.string cimport memcpy

from cvxpy_lagrange.linalg.arrays cimport Arena, doubles, empty_ints, ints
from cvxpy_lagrange.linalg.sparse cimport Matrix, blank

import numpy as np

from cvxpy_lagrange.linalg import rounding

# A pivot smaller than this share of its row's largest entry would magnify errors.
cdef double LEAST_PIVOT = 0.01
# A variable and a row cost a step about as much as so many entries do. None is allowed in P,
# where it would square the condition number.
cdef int ALLOWED_FILL = 4
cdef double SUM_ERROR = rounding.SUM_ERROR
# Hashing rows. A few entries tell long rows apart, since a match is then checked in full; and a
# limit on probes keeps the search linear, at worst missing a copy.
cdef int HASHED_ENTRIES = 8, MOST_PROBES = 16

cdef enum:
    FREE = 0
    NEEDED = 1  # another variable is written in terms of it
    ELIMINATED = 2


cdef inline bint causes_fill(double length, double uses, int in_P) noexcept nogil:
    """Whether putting a row's other variables in place of one would add too many entries."""
    if in_P > 1:
        return True
    cdef double added = (uses - 1) * (length - 1) + in_P * (length - 1) ** 2
    return added > uses + length - 1 + (in_P or ALLOWED_FILL)


cdef int pivot_of(Matrix P, Matrix A, Matrix At, int row, int* state) noexcept nogil:
    """Return the entry whose variable this equality can define with little fill, or -1."""
    cdef int p, j, uses, best = -1, fewest = 0, length = A.start[row + 1] - A.start[row]
    cdef double largest = 0
    for p in range(A.start[row], A.start[row + 1]):
        if state[A.index[p]] == ELIMINATED:
            return -1
        largest = max(largest, fabs(A.value[p]))
    for p in range(A.start[row], A.start[row + 1]):
        j = A.index[p]
        uses = At.start[j + 1] - At.start[j]
        if state[j] != FREE or fabs(A.value[p]) < LEAST_PIVOT * largest:
            continue
        if length > 2 and causes_fill(length, uses, P.start[j + 1] - P.start[j]):
            continue
        if best < 0 or uses < fewest:
            best, fewest = p, uses
    return best


def independent_pivots(Matrix P, Matrix A, Matrix At, int equalities):
    """Return equalities, the variables that they define, and those coefficients, by row."""
    cdef Arena memory = Arena()
    cdef int* state = memory.ints(A.cols)
    found = np.empty((2, equalities), np.int32)
    cdef int* rows = ints(found, 2 * equalities)
    cdef int i, p, pivot, count = 0
    for i in range(equalities):
        pivot = pivot_of(P, A, At, i, state)
        if pivot >= 0:
            for p in range(A.start[i], A.start[i + 1]):
                state[A.index[p]] = ELIMINATED if p == pivot else NEEDED
            rows[count], rows[equalities + count] = i, pivot
            count += 1
    pivots = found[1, :count]
    return found[0, :count], A.indices[pivots], A.data[pivots]


def expansion(Matrix A, rows, columns):
    """Return the T with x = T·kept + constant, and the numbers of the kept variables."""
    cdef Py_ssize_t j, k, p, count = len(rows), filled = 0, nnz = A.cols - count
    cdef Arena memory = Arena()
    cdef int* row = ints(rows, count)
    cdef int* column = ints(columns, count)
    cdef int* place = memory.ints(A.cols)
    cdef double pivot = 1
    kept = np.empty(A.cols - count, np.int32)
    cdef int* keep = ints(kept, A.cols - count)
    for k in range(count):
        place[column[k]] = -1 - row[k]
        nnz += A.start[row[k] + 1] - A.start[row[k]] - 1
    for j in range(A.cols):
        if place[j] == 0:
            place[j], keep[filled] = filled, j
            filled += 1
    cdef Matrix T = blank(A.cols, filled, nnz)
    filled = 0
    for j in range(A.cols):
        if place[j] >= 0:
            T.index[filled], T.value[filled] = place[j], 1
            filled += 1
        else:
            k = -1 - place[j]
            for p in range(A.start[k], A.start[k + 1]):
                pivot = A.value[p] if A.index[p] == j else pivot
            for p in range(A.start[k], A.start[k + 1]):
                if A.index[p] != j:
                    T.index[filled], T.value[filled] = place[A.index[p]], -A.value[p] / pivot
                    filled += 1
        T.start[j + 1] = filled
    T._prepare()
    return T, kept


cdef uint64_t fingerprint(Matrix A, int row) noexcept nogil:
    cdef uint64_t bits, code = A.start[row + 1] - A.start[row]
    cdef Py_ssize_t p = A.start[row], stride = 1 + code // <uint64_t>HASHED_ENTRIES
    while p < A.start[row + 1]:
        memcpy(&bits, A.value + p, 8)
        code = (code ^ bits ^ (bits >> 32) ^ <uint64_t>A.index[p]) * <uint64_t>0x9E3779B97F4A7C15
        code ^= code >> 29
        p += stride
    return code


cdef bint same_row(Matrix A, int one, int other) noexcept nogil:
    cdef int p, shift = A.start[other] - A.start[one]
    if A.start[other + 1] - A.start[one + 1] != shift:
        return False
    for p in range(A.start[one], A.start[one + 1]):
        if A.index[p] != A.index[p + shift] or A.value[p] != A.value[p + shift]:
            return False
    return True


def needless_rows(Matrix A, b, int equalities, int flat_rows, bint repeats):
    """Return the sorted rows that are infinite, empty and met, or (if `repeats`) implied by a copy.

    Also returns whether the solver would be misled by one of them.
    """
    cdef double* bound = doubles(b, A.rows)
    cdef Arena memory = Arena()
    cdef int* needless = memory.ints(flat_rows)
    cdef Py_ssize_t slots = 2 * <Py_ssize_t>flat_rows + 1, slot
    cdef int* table = memory.ints(slots if repeats else 0)  # row + 1
    cdef int i, twin
    cdef double miss
    cdef bint urgent = False
    for i in range(flat_rows):
        miss = fabs(bound[i]) if i < equalities else -bound[i]
        if miss == -INFINITY or (A.start[i + 1] == A.start[i] and miss < SUM_ERROR):
            needless[i] = True
            urgent = urgent or miss == -INFINITY or miss > 0
        elif repeats:
            slot = fingerprint(A, i) % <uint64_t>slots
            for _ in range(MOST_PROBES):
                twin = table[slot] - 1
                if twin < 0:
                    table[slot] = i + 1
                    break
                if (twin < equalities) == (i < equalities) and same_row(A, twin, i):
                    if i >= equalities and bound[i] < bound[twin]:
                        needless[twin], table[slot] = True, i + 1
                    else:
                        needless[i] = i >= equalities or bound[i] == bound[twin]
                    break
                slot = (slot + 1) % slots
    cdef int count = 0
    for i in range(flat_rows):
        if needless[i]:
            needless[count], count = i, count + 1
    rows = empty_ints(count)
    memcpy(ints(rows, count), needless, count * sizeof(int))
    return rows, urgent
