# cython: cdivision=True
"""Scales that bring the logarithms of all the data nearest to zero, after Curtis and Reid.

Unlike Ruiz's, they undo any choice of units exactly. The unknowns are the logarithms of the
columns' scales, the rows', the objective's and the solution's. A curved cone has one, or one for
each of its two sides or each index of its matrix; its other rows then take a weighted mean.
"""

from libc.math cimport INFINITY, exp2, fabs
from libc.stdint cimport int64_t
from libc.string cimport memcpy

from cvxpy_lagrange.linalg.arrays cimport Arena, doubles, empty, ints
from cvxpy_lagrange.linalg.deadline cimport Deadline
from cvxpy_lagrange.linalg.sparse cimport Matrix, run_of
from cvxpy_lagrange.linalg.long_vectors cimport axpy, clear, dot, mix, peak
from cvxpy_lagrange.linalg.vectors cimport wide

# The first fit may have a long chain of rows to cross. The later ones only adjust it.
cdef int FIRST_STEPS = 200
cdef int LATER_STEPS = 12
cdef int MOST_ROUNDS = 4
cdef double STEP_TOLERANCE = 0.1  # binary digits
# Only b and q balance a cone's sides, and weakly; so the first steps then have a closer tolerance.
cdef int CLOSER_STEPS = 15
cdef double CLOSER_TOLERANCE = 0.005
cdef double WIDEST_POWER = 300
# b and q only settle what the matrices leave open.
cdef double VECTOR_WEIGHT = 0.05
cdef double CURVATURE_WEIGHT = 0.25
# An entry that the fit leaves this many binary digits under 1 is likely rounding noise.
cdef double OUTLYING = 8
cdef double LEAST_REWEIGHING = 2  # the rounds end once no weight falls by this factor
# The work of a step, for the deadline: for each entry of A, and for each unknown.
cdef double ENTRY_WORK = 2, UNKNOWN_WORK = 10

cdef enum Pass:
    PRODUCT  # the normal matrix times u
    WEIGH  # set the weights from u; the gradient at u, and the normal matrix's diagonal


cdef inline double rough_log2(double value) noexcept nogil:
    """Return log₂|value| to within 0.05, from its bits."""
    cdef int64_t bits
    value = fabs(value)
    memcpy(&bits, &value, 8)
    return bits * 2.220446049250313e-16 - 1022.957


cdef Magnitudes magnitudes(Py_ssize_t n, const double* v) noexcept nogil:
    """Return the maximum, minimum, geometric mean and mean of the nonzero magnitudes."""
    cdef Py_ssize_t i, count = 0
    cdef double largest = 0, least = INFINITY, logs = 0, total = 0
    for i in range(n):
        if v[i] != 0:
            largest, total, count = max(largest, fabs(v[i])), total + fabs(v[i]), count + 1
            logs, least = logs + rough_log2(v[i]), min(least, fabs(v[i]))
    return Magnitudes(largest, least, exp2(logs / count) if count else 0, total / max(count, 1))


cdef double powers_of_two(Py_ssize_t n, const double* u, double* out) noexcept:
    """Write 2ᵘ, clamped, to `out`; return the ratio of the largest to the smallest."""
    cdef Py_ssize_t i
    cdef double power, low = WIDEST_POWER, high = -WIDEST_POWER
    for i in range(n):
        power = min(max(u[i], -WIDEST_POWER), WIDEST_POWER)
        out[i], low, high = exp2(power), min(low, power), max(high, power)
    return exp2(high - low)


cdef struct Row:
    int node, other  # its scale is share·u[node] + (1 - share)·u[other]
    double share


cdef inline double scale_of(Row row, const double* u) noexcept nogil:
    if row.share == 1:
        return u[row.node]
    return row.share * u[row.node] + (1 - row.share) * u[row.other]


cdef wide multiply_run(
    Py_ssize_t n, const float* weight, double own, const double* u, double* out, double* total
) noexcept nogil:
    """Add the terms of a run of adjacent columns to those columns, and their sum to `total`."""
    cdef double part[8]
    cdef double terms[8]
    cdef Py_ssize_t _, k
    for k in range(8):
        part[k] = 0
    for _ in range(n >> 3):
        for k in range(8):
            terms[k] = weight[k] * (own + u[k])
        for k in range(8):
            out[k], part[k] = out[k] + terms[k], part[k] + terms[k]
        weight, u, out = weight + 8, u + 8, out + 8
    for k in range(n & 7):
        out[k], part[k] = out[k] + weight[k] * (own + u[k]), part[k] + weight[k] * (own + u[k])
    for k in range(8):
        total[0] += part[k]


cdef class LogFit:
    """A weighted least-squares fit of the scales' logarithms to the data's.

    Each datum is a term: its logarithm, plus the unknowns that scale it.
    """

    cdef Arena _memory
    cdef Deadline _deadline
    cdef Matrix _A
    cdef object _vectors, _sides
    cdef Row* _row
    cdef double* _q
    cdef double* _b
    cdef double* _curvature
    cdef float* _weight
    cdef double* _u
    cdef double* _diagonal
    cdef int _size
    cdef bint _first_fit, _has_curvature
    cdef double _change

    def __init__(
        self, Matrix P, q, Matrix A, b, int flat_rows, curved_sizes, Deadline deadline,
        sides=None, blocks=(),
    ):
        cdef Py_ssize_t i, k, at = flat_rows, groups = len(curved_sizes)
        cdef int* group_size = ints(curved_sizes, groups)
        # P's diagonal bounds the rest of it.
        self._memory, self._A, self._vectors = Arena(), A, (q, b, P.diagonal())
        self._deadline = deadline
        self._q, self._b = doubles(q, A.cols), doubles(b, A.rows)
        self._curvature, self._has_curvature = doubles(self._vectors[2], A.cols), P.nnz > 0
        self._row, self._sides = <Row*>self._memory.take(A.rows, sizeof(Row)), sides
        cdef int first_extra = A.cols + flat_rows + groups, split = len(sides.first) if sides else 0
        self._size = first_extra + split + sum([block.side for block in blocks]) + 2
        self._weight = <float*>self._memory.take(A.nnz + 2 * <Py_ssize_t>self._size + A.rows, 4)
        self._u = self._memory.doubles(6 * <Py_ssize_t>self._size)
        self._diagonal, self._first_fit = self._u + self._size, True
        for i in range(flat_rows):
            self._row[i] = Row(A.cols + i, 0, 1)
        for k in range(groups):
            for i in range(at, at + group_size[k]):
                self._row[i] = Row(A.cols + flat_rows + k, 0, 1)
            at += group_size[k]
        if sides:
            self._split_cones(first_extra)
        first_extra += split
        for block in blocks:
            self._split_block(block.rows.start, block.side, first_extra)
            first_extra += block.side
        with nogil:
            self._fit(FIRST_STEPS)

    cdef int _split_cones(self, int other) except -1:
        """Give the second side of each cone an unknown of its own, numbered from `other` on."""
        cdef int i, k, node, count = len(self._sides.first)
        cdef int* first = ints(self._sides.first, count)
        cdef int* second = ints(self._sides.second, count)
        cdef double* alpha = doubles(self._sides.alpha, count)
        for k in range(count):
            i, node = first[k], self._row[first[k]].node
            while i < self._A.rows and self._row[i].node == node:
                self._row[i] = Row(node, other + k, 0 if i == second[k] else alpha[k])
                i += 1
            self._row[first[k]].share = 1
        return 0

    cdef void _split_block(self, int row, int side, int first) noexcept:
        """Give each index of a PSD block an unknown, numbered from `first` on."""
        cdef int i, j
        for j in range(side):
            for i in range(j, side):
                self._row[row], row = Row(first + i, first + j, 1 if i == j else 0.5), row + 1

    cdef inline double _term(
        self, Pass kind, Py_ssize_t number, double datum, double scale, double trust
    ) noexcept nogil:
        cdef double under
        if kind == WEIGH:
            scale += rough_log2(datum)
            if not self._first_fit and scale < 0:
                under = (scale * scale) * (1 / (OUTLYING * OUTLYING))
                trust /= 1 + under * under * under
            if self._weight[number] > self._change * trust:
                self._change = self._weight[number] / trust
            self._weight[number] = trust
        return self._weight[number] * scale

    cdef inline void _sweep(self, Pass kind, const double* u, double* out) noexcept nogil:
        cdef Py_ssize_t i, j, p, first, last, cost = self._size - 2, extent = self._size - 1
        cdef Py_ssize_t m = self._A.rows, n = self._A.cols, other = self._A.nnz
        cdef double term, total, mass, own, trust
        cdef Row row
        cdef double* diagonal = self._diagonal
        clear(self._size, out)
        for i in range(m):
            total, mass, row = 0, 0, self._row[i]
            own = scale_of(row, u)
            p = self._A.start[i]
            first, last = run_of(self._A, i)
            while p < self._A.start[i + 1]:
                j = self._A.index[p]
                if p == first and kind == PRODUCT:
                    multiply_run(last - p, self._weight + p, own, u + j, out + j, &total)
                    p = last
                    continue
                term = self._term(kind, p, self._A.value[p], own + u[j], 1)
                out[j], total = out[j] + term, total + term
                if kind == WEIGH:
                    diagonal[j], mass = diagonal[j] + self._weight[p], mass + self._weight[p]
                p += 1
            if self._b[i] != 0:
                trust = VECTOR_WEIGHT
                if self._sides is not None:  # One long row may be all that sizes many cones.
                    trust *= max(self._A.start[i + 1] - self._A.start[i], 1)
                term = self._term(kind, other + i, self._b[i], own + u[extent], trust)
                out[extent], total = out[extent] + term, total + term
            out[row.node] += row.share * total
            if kind == WEIGH:
                mass += self._weight[other + i]
                diagonal[row.node] += row.share * mass
                diagonal[extent] += self._weight[other + i]
            if row.share < 1:
                out[row.other] += (1 - row.share) * total
                diagonal[row.other] += (1 - row.share) * mass
        for j in range(n):
            p, total, term = other + m + 2 * j, 0, 0
            if self._q[j] != 0:
                term = self._term(kind, p, self._q[j], u[j] + u[cost], VECTOR_WEIGHT)
            if self._curvature[j] != 0:
                total = 2 * u[j] + u[cost] - u[extent]
                total = self._term(kind, p + 1, self._curvature[j], total, CURVATURE_WEIGHT)
            out[j], out[cost] = out[j] + term + 2 * total, out[cost] + term + total
            out[extent] -= total
            if kind == WEIGH:
                diagonal[j] += self._weight[p] + 4 * self._weight[p + 1]
                diagonal[cost] += self._weight[p] + self._weight[p + 1]
                diagonal[extent] += self._weight[p + 1]

    cdef int _fit(self, int most_steps) except -1 nogil:
        """Weigh the terms by how they fit now, and fit again by conjugate gradients."""
        cdef Py_ssize_t i, size = self._size
        cdef double* residual = self._u + 2 * size
        cdef double* direction = self._u + 3 * size
        cdef double* product = self._u + 4 * size
        cdef double* scaled = self._u + 5 * size
        cdef double energy, length, tolerance, previous = 1
        cdef int step, closer_steps = CLOSER_STEPS * (self._first_fit and self._sides is not None)
        self._change = 1
        clear(size, self._diagonal)
        clear(size, direction)
        self._sweep(WEIGH, self._u, residual)
        self._first_fit = False
        for step in range(most_steps):
            tolerance = CLOSER_TOLERANCE if step < closer_steps else STEP_TOLERANCE
            self._deadline.spend(ENTRY_WORK * self._A.nnz + UNKNOWN_WORK * size)
            length = 0
            for i in range(size):
                scaled[i] = residual[i] / self._diagonal[i] if self._diagonal[i] > 0 else 0
                length = max(length, fabs(scaled[i]))
            if not length > tolerance:
                break
            energy = dot(size, scaled, residual)
            mix(size, 1, scaled, energy / previous, direction, direction)
            self._sweep(PRODUCT, direction, product)
            length, previous = energy / dot(size, direction, product), energy
            if not 0 < length < 1e100:
                break
            axpy(size, -length, direction, self._u)
            axpy(size, -length, product, residual)
            if length * peak(size, direction) < tolerance:
                break
        return 0

    def discount_noise(self):
        with nogil:
            for _ in range(MOST_ROUNDS):
                self._fit(LATER_STEPS)
                if self._change < LEAST_REWEIGHING:
                    break

    def scales(self):
        """Return the rows' scales, the columns', P's factor, and how far they are from uniform."""
        cdef double* u = self._u
        cdef double factor, power = u[self._size - 2] - u[self._size - 1]
        cdef Py_ssize_t i, m = self._A.rows
        rows, columns = empty(m), empty(self._A.cols)
        cdef double* by_row = doubles(rows, m)
        for i in range(m):
            by_row[i] = scale_of(self._row[i], u)
        powers_of_two(1, &power, &factor)
        spread = max(
            powers_of_two(m, by_row, by_row),
            powers_of_two(len(columns), u, doubles(columns, len(columns))),
        )
        if self._has_curvature and self._A.nnz:
            # P's size beside A's, were the rows scaled by one number and the columns not at all.
            typical = magnitudes(self._A.cols, doubles(columns, self._A.cols)).typical
            power += 2 * rough_log2(typical)
            spread = max(spread, exp2(fabs(power) / 2))
        return rows, columns, factor, spread
