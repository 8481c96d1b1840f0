# cython: cdivision=True
"""The logistic loss, from two exponential cones and the inequality that adds them up."""

from libc.math cimport exp, fabs, log, log1p

from cvxpy_lagrange.linalg.sparse cimport Matrix, length_of
from cvxpy_lagrange.terms.search cimport Search, entry, place
from cvxpy_lagrange.terms.term cimport Conic, Slopes, Term, clamp

from cvxpy_lagrange.linalg import rounding

cdef double ROW_WORK = 40  # of a prox, in about nanoseconds
cdef double SUM_ERROR = rounding.SUM_ERROR
# Far from the root a step is about 1 long. Near it, Newton's method is quadratic.
cdef int MOST_STEPS = 100
cdef double LAST_STEP = 1e-7
cdef double STEEP = 4  # from this step on, the logistic part of the equation gives the start


cdef inline double logistic_root(double target, double step) noexcept nogil:
    """Return the z with z + step·σ(z) = target. By symmetry z ≤ 0, where that side is convex."""
    cdef bint mirrored = target > step / 2
    cdef double share, change
    target = step - target if mirrored else target
    cdef double z = min(target, 0), highest = z
    if step > STEEP:
        z = min(z, log((max(target, 0) + 1) / step))
    for _ in range(MOST_STEPS):
        share = 1 / (1 + exp(-z))
        change = (z + step * share - target) / (1 + step * share * (1 - share))
        z = min(z - change, highest)
        if fabs(change) < LAST_STEP:
            break
    return -z if mirrored else z


cdef struct Summand:
    # The cone is (u - width·level, width, s), and its variable adds share·s to the sum.
    int row, variable
    double width, share, bound, coefficient


cdef struct Item:
    int variable, sum_row
    double weight, cost  # of the level, and of the variable
    double total, constant, shift  # g(u) is weight·log(1 + exp(u/width + shift)), and a constant
    Summand moving, fixed


cdef bint find_summand(Search search, int row, int first_row, Summand* part, int* sum_row) noexcept:
    """Whether a cone starts at this row, whose last variable stands only in a sum of two."""
    if row < first_row or (row - first_row) % 3 or length_of(search.A, row + 1):
        return False
    part.row, part.variable, part.width = row, search.own_variable(row + 2, 2), search.b[row + 1]
    if part.variable < 0 or search.q[part.variable] or search._row_is_taken[row]:
        return False
    sum_row[0], part.bound = place(search.At, part.variable, 0), search.b[row + 2]
    part.coefficient = entry(search.At, part.variable, 1)
    part.share = -entry(search.At, part.variable, 0) / part.coefficient
    return (
        part.width > 0 and part.share > 0
        and search.is_free_inequality(sum_row[0]) and length_of(search.A, sum_row[0]) == 2
    )


cdef inline void lift_summand(
    Item* item, Summand* part, double log_primal, double dual, Conic point
) noexcept nogil:
    """Write a cone, given the logarithm of its part in the sum, and its part in the multiplier."""
    cdef double last = item.total / part.share, slope = item.weight * dual / part.width
    cdef double* s = point.s + part.row
    cdef double* y = point.y + part.row
    s[0] = part.width * (log_primal + log(last / part.width))
    s[1], s[2] = part.width, last * exp(log_primal)
    y[0], y[2] = -slope, item.weight / last
    y[1] = -slope * (1 + log(y[2]) - log(slope)) if slope else 0
    point.x[part.variable] = (part.bound - s[2]) / part.coefficient


cdef class Logistic(Term):
    """Seven rows and three variables become one row.

    Its `slopes` are those of the hinge that it rounds off, and their softness is its width.
    """

    name = "logistic"

    cdef Item* _items

    def __init__(self, Search search):
        cones = search.problem.cones
        cdef int j, count = cones.exp, end = search.A.rows - 3 * len(cones.power)
        self._reserve(count // 2, search)
        self._items = <Item*>self._memory.take(count // 2 + 1, sizeof(Item))
        self._slopes = <Slopes*>self._memory.take(count // 2 + 1, sizeof(Slopes))
        for j in range(search.A.cols if count else 0):
            if search.is_linear(j, 2) and place(search.At, j, 1) < end:
                self._take(search, j, end - 3 * count, self._items + self.size)
        self.count, self.work = self.size, ROW_WORK * self.size

    cdef void _take(self, Search search, int j, int first_row, Item* item) noexcept:
        cdef Matrix At = search.At
        cdef int other_sum, k = length_of(search.A, place(At, j, 0)) == 1
        cdef Summand* moving = &item.moving
        cdef Summand* fixed = &item.fixed
        if not (
            length_of(search.A, place(At, j, 1 - k)) == 1
            and find_summand(search, place(At, j, k), first_row, moving, &item.sum_row)
            and find_summand(search, place(At, j, 1 - k), first_row, fixed, &other_sum)
            and other_sum == item.sum_row
        ):
            return
        cdef double rate = entry(At, j, k) / moving.width
        item.variable, item.cost, item.weight = j, search.q[j], search.q[j] / rate
        item.total = search.b[item.sum_row] + moving.share * moving.bound
        item.total += fixed.share * fixed.bound
        if not (item.weight > 0 and item.total > 0):
            return
        if not fabs(entry(At, j, 1 - k) / fixed.width - rate) <= SUM_ERROR * fabs(rate):
            return
        item.constant = search.b[fixed.row] / fixed.width
        item.constant += log(fixed.share * fixed.width / item.total)
        item.shift = log(moving.share * moving.width / item.total) - item.constant
        cdef double width = moving.width
        self._slopes[self.size] = Slopes(-item.shift * width, -item.weight / width, 0, width)
        search.take(item.sum_row, 1, j)
        search.take(moving.row, 3, moving.variable)
        search.take(fixed.row, 3, fixed.variable)
        self._keep(moving.row, 1)

    cdef void prox_of_rows(
        self, Py_ssize_t first, Py_ssize_t end, double* v, double step, const double* scale
    ) noexcept nogil:
        cdef Py_ssize_t i
        cdef Item* item
        cdef double width, own
        for i in range(first, end):
            item = self._items + i
            width = item.moving.width
            own = step * scale[i] * item.weight / (width * width)
            v[i] = width * (logistic_root(v[i] / width + item.shift, own) - item.shift)

    cdef int lift(self, const double* u, const double* w, Conic point) except -1 nogil:
        cdef Py_ssize_t i
        cdef Item* item
        cdef double z, rest, dual
        for i in range(self.size):
            item = self._items + i
            z = u[i] / item.moving.width + item.shift
            rest, dual = log1p(exp(-fabs(z))), clamp(-w[i] * item.moving.width / item.weight, 0, 1)
            point.x[item.variable] = item.weight * (item.constant + max(z, 0) + rest) / item.cost
            point.s[item.sum_row], point.y[item.sum_row] = 0, item.weight / item.total
            lift_summand(item, &item.moving, min(z, 0) - rest, dual, point)
            lift_summand(item, &item.fixed, -max(z, 0) - rest, 1 - dual, point)
        return 0
