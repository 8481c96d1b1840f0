"""The pattern of a symmetric matrix, as adjacency lists."""

from cvxpy_lagrange.linalg.arrays cimport doubles, empty, empty_ints, ints
from cvxpy_lagrange.linalg.sparse cimport Matrix, require_indexable


cdef class Graph:
    """Adjacency lists of off-diagonal entries, given in either triangle. Repeats are allowed.

    `entry[p]` is the number of the matrix entry behind the edge `neighbour[p]`.
    """

    def __init__(self, size, rows, cols):
        require_indexable(max(size, len(rows)))
        self.size, self.entries, self._memory = size, len(rows), Arena()
        cdef int* row = ints(rows, self.entries)
        cdef int* col = ints(cols, self.entries)
        cdef Arena scratch = Arena()
        cdef int* place = scratch.ints(self.size)
        cdef int i, j, p
        self.start = self._memory.ints(self.size + 1)
        self.neighbour = self._memory.ints(2 * self.entries)
        self.entry = self._memory.ints(2 * self.entries)
        for p in range(self.entries):
            i, j = row[p], col[p]
            if i == j or min(i, j) < 0 or max(i, j) >= self.size:
                raise ValueError(f"({i}, {j}) is not an off-diagonal entry")
            self.start[i + 1] += 1
            self.start[j + 1] += 1
        with nogil:
            for i in range(self.size):
                place[i] = self.start[i]
                self.start[i + 1] += self.start[i]
            for p in range(self.entries):
                i, j = row[p], col[p]
                self.neighbour[place[i]], self.entry[place[i]] = j, p
                self.neighbour[place[j]], self.entry[place[j]] = i, p
                place[i] += 1
                place[j] += 1


def off_diagonals(Matrix P, Matrix A, kept=None):
    """Return the rows, columns and values under the diagonal of a symmetric [[P, Aᵀ], [A, 0]].

    Given `kept`, A has only those rows.
    """
    cdef Py_ssize_t i, k, p, count = 0, height = A.rows if kept is None else len(kept)
    cdef int* chosen = NULL if kept is None else ints(kept, height)
    for i in range(P.rows):
        for p in range(P.start[i], P.start[i + 1]):
            count += P.index[p] < i
    for k in range(height):
        i = chosen[k] if chosen else k
        count += A.start[i + 1] - A.start[i]
    require_indexable(max(count, <Py_ssize_t>A.rows + A.cols))
    rows, cols, values = empty_ints(count), empty_ints(count), empty(count)
    cdef int* row = ints(rows, count)
    cdef int* col = ints(cols, count)
    cdef double* value = doubles(values, count)
    count = 0
    for i in range(P.rows):
        for p in range(P.start[i], P.start[i + 1]):
            if P.index[p] < i:
                row[count], col[count], value[count] = i, P.index[p], P.value[p]
                count += 1
    for k in range(height):
        i = chosen[k] if chosen else k
        for p in range(A.start[i], A.start[i + 1]):
            row[count], col[count], value[count] = A.cols + k, A.index[p], A.value[p]
            count += 1
    return rows, cols, values
