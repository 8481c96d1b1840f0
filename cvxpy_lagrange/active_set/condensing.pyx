# cython: cdivision=True
"""Eliminating equalities without fill, so that x = Zw for the free variables w.

A variable that stands in only one of the remaining equalities is defined by it. In a control
problem that takes the states, from the last stage back, and leaves the inputs. Z is never stored:
a product with it is one sweep over those rows.
"""

from libc.math cimport fabs, sqrt

from cvxpy_lagrange.linalg.arrays cimport doubles
from cvxpy_lagrange.linalg.lanes cimport LANES, ZERO_LANES, lanes, total_of
from cvxpy_lagrange.linalg.sparse cimport length_of
from cvxpy_lagrange.linalg.vectors cimport clear, copy, peak, wide

cdef enum:
    WIDTH = 16  # columns of Z in one sweep
    # Pivots are ranked by how many times they must be doubled to reach their row's largest entry.
    RANKS = 12


cdef struct Candidates:  # For each rank, a linked list of the columns that stand in one row.
    int head[RANKS]
    int* after


cdef inline void offer(Candidates* waiting, int column, double pivot, double largest) noexcept:
    cdef int rank = 0
    pivot = fabs(pivot)
    while pivot < largest and rank < RANKS - 1:
        pivot, rank = 2 * pivot, rank + 1
    waiting.after[column], waiting.head[rank] = waiting.head[rank], column


cdef inline int take_best(Candidates* waiting, const int* count) noexcept:
    """Return the column of the best pivot that is still to be had, or -1."""
    cdef int rank, column
    for rank in range(RANKS):
        while waiting.head[rank] >= 0:
            column = waiting.head[rank]
            waiting.head[rank] = waiting.after[column]
            if count[column] == 1:
                return column
    return -1


cdef inline void combine(Matrix M, int row, double factor, lanes* Z, lanes* out) noexcept nogil:
    """Write that multiple of the row's product with a panel."""
    cdef lanes total[WIDTH]
    cdef Py_ssize_t p, k, width = WIDTH // LANES
    for k in range(width):
        total[k] = ZERO_LANES
    for p in range(M.start[row], M.start[row + 1]):
        for k in range(width):
            total[k] += M.value[p] * Z[M.index[p] * width + k]
    for k in range(width):
        out[k] = factor * total[k]


cdef inline void eliminate(
    Matrix M, int row, double inverse, const lanes* pivot, lanes* G
) noexcept nogil:
    """Subtract the multiple of a row that clears the panel's `pivot` row."""
    cdef lanes share[WIDTH]
    cdef lanes* out
    cdef Py_ssize_t p, k, width = WIDTH // LANES
    cdef double entry
    for k in range(width):
        share[k] = inverse * pivot[k]
    for p in range(M.start[row], M.start[row + 1]):
        out, entry = G + M.index[p] * width, M.value[p]
        for k in range(width):
            out[k] -= entry * share[k]


cdef wide sweep_panel(Condensing basis, Matrix P, lanes* Z, lanes* G) noexcept nogil:
    """Complete a panel of Z from its free rows, and write ZᵀPZ to those rows of G."""
    cdef Py_ssize_t i, width = WIDTH // LANES
    for i in range(basis.count - 1, -1, -1):
        combine(basis.A, basis.rows[i], -basis.inverse[i], Z, Z + basis.columns[i] * width)
    for i in range(P.rows):
        combine(P, i, 1, Z, G + i * width)
    for i in range(basis.count):
        eliminate(basis.A, basis.rows[i], basis.inverse[i], G + basis.columns[i] * width, G)


cdef wide add_squares(
    Py_ssize_t n, const lanes* Z, const double* diagonal, double* terms, double* squares
) noexcept nogil:
    """Write the `terms` Σ PⱼⱼZⱼₖ² of a panel's columns, and add Σ Zⱼₖ²/termsₖ to `squares`."""
    cdef lanes total[WIDTH]
    cdef lanes row
    cdef Py_ssize_t j, k, width = WIDTH // LANES
    for k in range(width):
        total[k] = ZERO_LANES
    for j in range(n):
        for k in range(width):
            total[k] += diagonal[j] * Z[j * width + k] * Z[j * width + k]
    copy(WIDTH, <double*>total, terms)
    for k in range(WIDTH):
        (<double*>total)[k] = 1 / terms[k] if terms[k] > 0 else 0
    for j in range(n):
        row = ZERO_LANES
        for k in range(width):
            row += total[k] * Z[j * width + k] * Z[j * width + k]
        squares[j] += total_of(row)


cdef class Condensing:
    """`count` of A's `rows` each define one of `columns`. The `free` other variables are `kept`."""

    @staticmethod
    def of(Matrix A, low, high):
        """Return the elimination of those rows in which the two limits are equal."""
        cdef Condensing self = Condensing.__new__(Condensing)
        cdef int j, n = A.cols
        self._memory, self.A = Arena(), A
        self.kept = self._memory.ints(3 * <Py_ssize_t>n)
        self.rows, self.columns = self.kept + n, self.kept + 2 * n
        self._choose_pivots(doubles(low, A.rows), doubles(high, A.rows))
        for j in range(self.count):
            self.kept[self.columns[j]] = -1
        for j in range(n):
            if self.kept[j] == 0:
                self.kept[self.free], self.free = j, self.free + 1
        return self

    cdef int _choose_pivots(self, const double* low, const double* high) except -1:
        """Take the best pivot, or if there is none, leave the shortest row as a constraint."""
        cdef Matrix A = self.A
        cdef int i, j, p, left = 0, n = A.cols, cursor = 0, shortest = 1
        for i in range(A.rows):
            left += low[i] == high[i]
        if not left:
            return 0
        cdef Arena memory = Arena()
        cdef double* largest = memory.doubles(A.rows)  # 0 unless the row remains
        # A column's remaining entries: their count, and the XOR of their rows and of their places.
        cdef int* count = memory.ints(4 * <Py_ssize_t>n)
        cdef int* row = count + n
        cdef int* place = count + 2 * n
        cdef Candidates waiting
        self.inverse, waiting.after, left = self._memory.scratch(n), count + 3 * n, 0
        for i in range(A.rows):
            if low[i] == high[i]:
                largest[i] = peak(length_of(A, i), A.value + A.start[i])
                left += largest[i] > 0
                for p in range(A.start[i], A.start[i + 1] if largest[i] else 0):
                    j = A.index[p]
                    count[j], row[j], place[j] = count[j] + 1, row[j] ^ i, place[j] ^ p
        for i in range(RANKS):
            waiting.head[i] = -1
        for j in range(n):
            if count[j] == 1:
                offer(&waiting, j, A.value[place[j]], largest[row[j]])
        for _ in range(left):
            j = take_best(&waiting, count)
            if j >= 0 and A.value[place[j]]:
                i = self.rows[self.count] = row[j]
                self.columns[self.count], self.inverse[self.count] = j, 1 / A.value[place[j]]
                self.count, self.entries = self.count + 1, self.entries + length_of(A, i)
            else:
                while not (largest[cursor] and length_of(A, cursor) <= shortest):
                    cursor = (cursor + 1) % A.rows
                    shortest += (cursor == 0) * (1 + shortest // 2)
                i = cursor
            largest[i] = 0
            for p in range(A.start[i], A.start[i + 1]):
                j = A.index[p]
                count[j], row[j], place[j] = count[j] - 1, row[j] ^ i, place[j] ^ p
                if count[j] == 1:
                    offer(&waiting, j, A.value[place[j]], largest[row[j]])
        return 0

    cdef void expand(self, const double* values, double* x) noexcept nogil:
        """Set the defined variables, which must be 0, so that their rows have `values` or 0."""
        cdef int k, p, i
        cdef double rest
        for k in range(self.count - 1, -1, -1):
            i = self.rows[k]
            rest = values[i] if values else 0
            for p in range(self.A.start[i], self.A.start[i + 1]):
                rest -= self.A.value[p] * x[self.A.index[p]]
            x[self.columns[k]] = rest * self.inverse[k]

    cdef void contract(self, double* gradient, double* y) noexcept nogil:
        """Add the multiples of the rows that clear the defined variables. Add these to `y` too."""
        cdef int k, p, i
        cdef double share
        for k in range(self.count):
            i, share = self.rows[k], -gradient[self.columns[k]] * self.inverse[k]
            if share:
                for p in range(self.A.start[i], self.A.start[i + 1]):
                    gradient[self.A.index[p]] += share * self.A.value[p]
                if y:
                    y[i] += share

    cdef int project(self, Matrix P, double* H, double* terms, double* units) except -1:
        """Write H = ZᵀPZ, and the `terms` that its diagonal would have without cancellation.

        `units` are how far each variable moves, as each free one moves by its own 1/√terms.
        """
        cdef Py_ssize_t i, j, k, panel, first, count, n = P.rows, free = self.free
        given = P.diagonal()
        cdef double* diagonal = doubles(given, n)
        if not self.count:
            for i in range(n):
                clear(n, H + i * n)
                P.add_row(i, 1, H + i * n)
                terms[i], units[i] = diagonal[i], 1 / sqrt(diagonal[i]) if diagonal[i] > 0 else 0
            return 0
        cdef Arena memory = Arena()
        cdef double* Z = memory.scratch(2 * n * WIDTH)
        cdef double* G = Z + n * WIDTH
        cdef double own_terms[WIDTH]
        with nogil:
            clear(n, units)
            for panel in range((free + WIDTH - 1) // WIDTH):
                first = panel * WIDTH
                count = min(<Py_ssize_t>WIDTH, free - first)
                clear(n * WIDTH, Z)
                for k in range(count):
                    Z[<Py_ssize_t>self.kept[first + k] * WIDTH + k] = 1
                sweep_panel(self, P, <lanes*>Z, <lanes*>G)
                add_squares(n, <lanes*>Z, diagonal, own_terms, units)
                copy(count, own_terms, terms + first)
                for i in range(free):
                    copy(count, G + <Py_ssize_t>self.kept[i] * WIDTH, H + i * free + first)
            for j in range(n):
                units[j] = sqrt(units[j])
        return 0
