# cython: cdivision=True
"""The larger of two parallel affine functions (abs, norm1, pos, maximum), and Huber's loss."""

from libc.math cimport fabs

from cvxpy_lagrange.linalg.sparse cimport Matrix, length_of
from cvxpy_lagrange.terms.search cimport Search, entry, place
from cvxpy_lagrange.terms.square cimport Squared, find_square
from cvxpy_lagrange.terms.term cimport Conic, Slopes, Term, clamp

from cvxpy_lagrange.linalg import rounding

cdef double SCALING_ERROR = rounding.SCALING_ERROR
# Slopes closer than this share would put the kink far away, and lose its digits.
cdef double LEAST_BEND = 1e-6
cdef double ROW_WORK = 1.5  # of a prox, in about nanoseconds


cdef struct Kink:
    # The variable t ≥ -u·slope/cost, for the first row's u and the second's ratio·u + offset.
    int variable, first, second
    double cost, first_slope, second_slope, ratio, offset


cdef bint are_parallel(Matrix A, int row, int other, int column, double* ratio) noexcept:
    """Whether, but for this column, the other row is a multiple of the row; 0 if it is empty."""
    cdef Py_ssize_t p, q = A.start[other]
    ratio[0] = 0
    if length_of(A, other) != length_of(A, row):
        return length_of(A, other) == 1
    for p in range(A.start[row], A.start[row + 1]):
        if A.index[p] != A.index[q]:
            return False
        if A.index[p] != column:
            ratio[0] = ratio[0] or A.value[q] / A.value[p]
            if not fabs(A.value[q] - ratio[0] * A.value[p]) <= SCALING_ERROR * fabs(A.value[q]):
                return False
        q += 1
    return True


cdef bint find_kink(Search search, int variable, Kink* kink, Slopes* slopes) noexcept:
    """Whether the variable only serves to be the larger of two parallel rows."""
    if not search.is_linear(variable, 2):
        return False
    cdef Matrix A = search.A, At = search.At
    cdef int k = length_of(A, place(At, variable, 0)) < length_of(A, place(At, variable, 1))
    kink.variable, kink.cost = variable, search.q[variable]
    kink.first, kink.second = place(At, variable, k), place(At, variable, 1 - k)
    kink.first_slope = -kink.cost / entry(At, variable, k)
    kink.second_slope = -kink.cost / entry(At, variable, 1 - k)
    if not (
        kink.first_slope > 0 and kink.second_slope > 0 and length_of(A, kink.first) > 1
        and search.is_free_inequality(kink.first) and search.is_free_inequality(kink.second)
        and are_parallel(A, kink.first, kink.second, variable, &kink.ratio)
    ):
        return False
    cdef double other = kink.ratio * kink.second_slope
    kink.offset = search.b[kink.second] - kink.ratio * search.b[kink.first]
    slopes.kink = kink.second_slope * kink.offset / (kink.first_slope - other)
    slopes.low, slopes.high = min(kink.first_slope, other), max(kink.first_slope, other)
    slopes.softness = 0
    return slopes.high - slopes.low > LEAST_BEND * kink.first_slope


cdef inline void lift_kink(Kink* kink, double u, double w, Conic point) noexcept nogil:
    cdef double first = -kink.first_slope * u, other = kink.ratio * kink.second_slope
    cdef double second = -kink.second_slope * (kink.ratio * u + kink.offset)
    cdef double top = max(first, second)
    cdef double share = clamp((w - other) / (kink.first_slope - other), 0, 1)
    point.x[kink.variable] = top / kink.cost
    point.s[kink.first] = (top - first) / kink.first_slope
    point.s[kink.second] = (top - second) / kink.second_slope
    point.y[kink.first] = share * kink.first_slope
    point.y[kink.second] = (1 - share) * kink.second_slope


cdef class Hinge(Term):
    """Two inequalities and their variable become one row."""

    name = "hinge"

    cdef Kink* _kinks

    def __init__(self, Search search):
        cdef int j, most = (search.flat_rows - search.zero) // 2 + 1
        cdef Kink* kink
        self._reserve(most, search)
        self._kinks = <Kink*>self._memory.take(most, sizeof(Kink))
        self._slopes = <Slopes*>self._memory.take(most, sizeof(Slopes))
        for j in range(search.A.cols):
            kink = self._kinks + self.size
            if find_kink(search, j, kink, self._slopes + self.size):
                search.merge(kink.first, kink.second, kink.ratio)
                search.take(0, 0, j)
                self._keep(kink.first, 1)
        self.count, self.work = self.size, ROW_WORK * self.size

    cdef void prox_of_rows(
        self, Py_ssize_t first, Py_ssize_t end, double* v, double step, const double* scale
    ) noexcept nogil:
        cdef Py_ssize_t i
        cdef Slopes* at
        cdef double own
        for i in range(first, end):
            at, own = self._slopes + i, step * scale[i]
            v[i] = clamp(at.kink, v[i] + own * at.low, v[i] + own * at.high)

    cdef int lift(self, const double* u, const double* w, Conic point) except -1 nogil:
        cdef Py_ssize_t i
        for i in range(self.size):
            lift_kink(self._kinks + i, u[i], w[i], point)
        return 0


cdef struct Split:
    # An equality splits u into the square's part and outlier·x[linear].
    Squared square
    int linear
    double outlier
    double bound, coefficient  # the kink's own u is bound - coefficient·x[linear]
    Kink kink


cdef class Huber(Term):
    """An equality that splits its row into a squared part and a hinge's becomes that row alone."""

    name = "Huber"

    cdef Split* _splits

    def __init__(self, Search search):
        cdef int j, most = min(search.zero, (search.flat_rows - search.zero) // 2) + 1
        self._reserve(most, search)
        self._splits = <Split*>self._memory.take(most, sizeof(Split))
        self._slopes = <Slopes*>self._memory.take(most, sizeof(Slopes))
        for j in range(search.A.cols if search.P.nnz else 0):
            if search.is_linear(j, 3) and search.q[j] == 0:
                self._take(search, j, self._splits + self.size, self._slopes + self.size)
        self.count, self.work = self.size, 2 * ROW_WORK * self.size

    cdef void _take(self, Search search, int linear, Split* split, Slopes* slopes) noexcept:
        cdef Matrix A = search.A, At = search.At
        cdef int row = place(At, linear, 0), first = place(At, linear, 1)
        if row >= search.zero or search._row_is_taken[row] or length_of(A, first) != 2:
            return
        cdef int k = place(A, first, 0) == linear
        if not find_kink(search, place(A, first, k), &split.kink, slopes):
            return
        split.square = find_square(search, row)
        if not (split.kink.ratio and split.kink.first == first and split.square.softness):
            return
        split.linear, split.outlier = linear, entry(At, linear, 0)
        split.bound, split.coefficient = search.b[first], entry(At, linear, 1)
        cdef double factor = -split.coefficient / split.outlier
        cdef double low = factor * slopes.low, high = factor * slopes.high
        cdef double kink = (slopes.kink - split.bound) / factor
        slopes[0] = Slopes(kink, min(low, high), max(low, high), split.square.softness)
        search.take(row, 1, split.square.variable)
        search.take(first, 1, linear)
        search.take(split.kink.second, 1, split.kink.variable)
        self._keep(row, 1)

    cdef void prox_of_rows(
        self, Py_ssize_t first, Py_ssize_t end, double* v, double step, const double* scale
    ) noexcept nogil:
        cdef Py_ssize_t i
        cdef Slopes* at
        cdef double own, w
        for i in range(first, end):
            at, own = self._slopes + i, step * scale[i]
            w = (at.kink - v[i]) / (own + at.softness)
            v[i] += own * clamp(w, at.low, at.high)

    cdef int lift(self, const double* u, const double* w, Conic point) except -1 nogil:
        cdef Py_ssize_t i
        cdef Split* split
        cdef Slopes* at
        cdef double inside, outside
        for i in range(self.size):
            split, at = self._splits + i, self._slopes + i
            inside = clamp(u[i] - at.kink, -at.softness * at.high, -at.softness * at.low)
            outside = (u[i] - inside) / split.outlier
            point.x[split.square.variable] = inside / split.square.coefficient
            point.x[split.linear] = outside
            point.s[self._row[i]], point.y[self._row[i]] = 0, w[i]
            lift_kink(
                &split.kink, split.bound - split.coefficient * outside,
                -w[i] * split.outlier / split.coefficient, point,
            )
        return 0
