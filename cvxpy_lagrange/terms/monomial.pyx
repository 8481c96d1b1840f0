# cython: cdivision=True
"""A power above one, weight·width·|u/width|^(1/α), from a power cone's last row."""

from libc.math cimport copysign, exp, fabs, log, pow

from cvxpy_lagrange.linalg.sparse cimport length_of
from cvxpy_lagrange.terms.search cimport Epigraph, Search, set_slack
from cvxpy_lagrange.terms.term cimport Conic, Term

cdef double ROW_WORK = 80  # of a prox, in about nanoseconds
# Nearer to 0 or 1, the function or its conjugate would overflow.
cdef double LEAST_ALPHA = 0.05
# Newton's method is quadratic, so what remains after so short a step is below rounding.
cdef int MOST_STEPS = 50
cdef double LAST_STEP = 1e-7


cdef inline double power_root(double target, double step, double degree) noexcept nogil:
    """Return the z with z + step·z^degree = target. In logarithms that side is convex."""
    if not target > 1e-300:
        return target
    cdef double linear, curved, change, goal = log(target), shift = log(step) - goal
    cdef double z = min(goal, -shift / degree)
    for _ in range(MOST_STEPS):
        linear, curved = exp(z - goal), exp(degree * z + shift)
        change = log(linear + curved) * (linear + curved) / (linear + degree * curved)
        z -= change
        if fabs(change) < LAST_STEP:
            break
    return exp(z)


cdef struct Item:
    Epigraph head
    double width, alpha


cdef class Monomial(Term):
    """A cone whose first row has a variable of its own, and whose second is constant."""

    name = "power"

    cdef Item* _items

    def __init__(self, Search search):
        alphas = search.problem.cones.power
        cdef int k, row, count = len(alphas)
        cdef Item item
        self._reserve(count, search)
        self._items = <Item*>self._memory.take(count, sizeof(Item))
        for k in range(count):
            row = search.A.rows - 3 * (count - k)
            item = Item(search.epigraph(row), search.b[row + 1], alphas[k])
            if length_of(search.A, row + 1) or not item.width > 0:
                continue
            if item.head.weight > 0 and LEAST_ALPHA <= item.alpha <= 1 - LEAST_ALPHA:
                search.take(row, 3, item.head.variable)
                self._items[self.size] = item
                self._keep(row + 2, 1)
        self.count, self.work = self.size, ROW_WORK * self.size

    cdef void prox_of_rows(
        self, Py_ssize_t first, Py_ssize_t end, double* v, double step, const double* scale
    ) noexcept nogil:
        cdef Py_ssize_t i
        cdef Item* item
        cdef double own, root
        for i in range(first, end):
            item = self._items + i
            own = step * scale[i] * item.head.weight / (item.alpha * item.width)
            root = power_root(fabs(v[i]) / item.width, own, 1 / item.alpha - 1)
            v[i] = copysign(item.width * root, v[i])

    cdef int lift(self, const double* u, const double* w, Conic point) except -1 nogil:
        cdef Py_ssize_t i, row
        cdef Item* item
        cdef double slope, rest
        for i in range(self.size):
            item, row = self._items + i, self._row[i] - 2
            slope, rest = item.head.weight / item.alpha, 1 - item.alpha
            point.s[row] = item.width * pow(fabs(u[i]) / item.width, 1 / item.alpha)
            point.s[row + 1], point.s[row + 2] = item.width, u[i]
            point.y[row], point.y[row + 2] = item.head.weight, w[i]
            point.y[row + 1] = rest * slope * pow(fabs(w[i]) / slope, 1 / rest)
            set_slack(&item.head, point.s[row], point.x)
        return 0
