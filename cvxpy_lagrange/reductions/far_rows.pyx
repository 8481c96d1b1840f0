# cython: cdivision=True
"""Setting aside the inequalities that lie far beyond the likely solution.

A big-M, a row of tiny coefficients or a bound that stands for infinity would steer the scaling, and
draw an interior-point method far along an optimal face. The answer is checked against these rows
too, and the problem is solved again with any that it crosses.

A row's distance is its constant over its largest coefficient.
"""

from libc.math cimport INFINITY, fabs

from cvxpy_lagrange.linalg.arrays cimport array_of, doubles, ints
from cvxpy_lagrange.linalg.sparse cimport Matrix
from cvxpy_lagrange.linalg.vectors cimport peak
from cvxpy_lagrange.model.rotations cimport Rotations
from cvxpy_lagrange.reductions.reduction cimport Reduction

from dataclasses import replace

# A row is far at this multiple of the size that the other data suggests for x.
cdef double FAR = 1e5
# A distance under this may be rounding, and suggests nothing.
cdef double LEAST_DISTANCE = 1e-11
# A row that is crossed comes back with those up to this multiple of its distance.
cdef double NEIGHBOURING = 300
# A ray crosses a row if it moves towards it by this share of the row's terms.
cdef double CROSSING = 1e-12


cdef inline bint is_within(Matrix A, int first, int end, double constant, double reach) noexcept:
    """Whether these rows have a coefficient that puts the constant within reach, or have none."""
    cdef int p
    for p in range(A.start[first], A.start[end]):
        if constant <= reach * fabs(A.value[p]):
            return True
    return A.start[first] == A.start[end]


cdef inline double distance(Matrix A, int first, int end, double constant) noexcept:
    return constant / peak(A.start[end] - A.start[first], A.value + A.start[first])


cdef bint bounds_epigraph(problem, int row) except -1:
    """Whether a variable of this row stands only in curved cones besides, as in x² ≤ t ≤ 1e12."""
    cdef Matrix A = problem.A, At = problem.At
    cdef int p, first, flat = problem.cones.flat_rows
    cdef double* q = doubles(problem.q, A.cols)
    for p in range(A.start[row], A.start[row + 1]):
        first = At.start[A.index[p]]
        if first + 1 < At.start[A.index[p] + 1] and At.index[first + 1] >= flat:
            if not q[A.index[p]] and A.value[p] > 0:
                return True
    return False


cdef double likely_size(problem) except -1:
    """Return how far the origin's violations, or a quadratic objective, take x.

    Otherwise it goes as far as the nearest row.
    """
    cdef Matrix A = problem.A
    cones = problem.cones
    cdef Rotations rotations = Rotations(problem)
    cdef int i, k, first, end, j = 0
    cdef int zero = cones.zero, flat = cones.flat_rows, count = len(cones.curved_sizes)
    cdef int* sizes = ints(cones.curved_sizes, count)
    cdef double* b = doubles(problem.b, A.rows)
    cdef double* q = doubles(problem.q, A.cols)
    cdef Matrix P = problem.P
    cdef double constant, size = LEAST_DISTANCE, nearest = INFINITY
    for i in range(flat):
        constant = fabs(b[i]) if i < zero else -b[i]
        if constant > 0 and not is_within(A, i, i + 1, constant, size):
            size = distance(A, i, i + 1, constant)
    i = flat
    for k in range(count):
        # The sides of a rotated cone are in other units than x.
        end, first = i + sizes[k], i + 2 * (j < rotations.count and rotations.cones[j].head == i)
        constant, j = peak(end - first, b + first), j + (first > i)
        if not is_within(A, first, end, constant, size):
            size = distance(A, first, end, constant)
        i = end
    cdef bint is_forced = size > LEAST_DISTANCE, is_linear = False
    for i in range(P.rows):
        is_linear |= q[i] != 0 and P.start[i + 1] == P.start[i]
        if not is_within(P, i, i + 1, fabs(q[i]), size):
            size = distance(P, i, i + 1, fabs(q[i]))
    if is_forced or (size > LEAST_DISTANCE and not is_linear):
        return size
    for i in range(zero, flat):
        if b[i] > 0 and not is_within(A, i, i + 1, b[i], LEAST_DISTANCE):
            nearest = min(nearest, distance(A, i, i + 1, b[i]))
    return max(size, nearest)


cdef class FarRows(Reduction):
    """Makes the bounds of rows beyond `reach` infinite, so that presolve drops them."""

    cdef readonly list rows
    cdef readonly double reach
    cdef object _given

    def __init__(self, problem, double least_reach):
        self.reach = max(FAR * likely_size(problem), least_reach)

    def update(self, problem):
        cdef Matrix A = problem.A
        cdef double* b = doubles(problem.b, A.rows)
        cdef double reach = self.reach
        cdef int i
        self._given = problem
        self.rows = [
            i for i in range(<int>problem.cones.zero, <int>problem.cones.flat_rows)
            if 0 < b[i] < INFINITY and not is_within(A, i, i + 1, b[i], reach)
            and not bounds_epigraph(problem, i)
        ]
        if not self.rows:
            return problem
        relaxed = array_of(A.rows, b)
        relaxed[self.rows] = INFINITY
        return replace(problem, b=relaxed)

    def undo(self, point, direction):
        if not self.rows:
            return point
        s, given = point.s.copy(), self._given
        s[self.rows] = (given.b - given.A @ point.x)[self.rows].clip(min=0)
        return point._replace(s=s)

    def reach_for(self, x, bint is_ray):
        """Return a reach that takes in the nearest row that a point or a ray crosses; or 0."""
        if not self.rows:
            return 0.0
        cdef Matrix A = self._given.A
        image = A @ x - (CROSSING * A.terms(x) if is_ray else self._given.b)
        cdef double* excess = doubles(image, A.rows)
        cdef double* b = doubles(self._given.b, A.rows)
        cdef double nearest = INFINITY
        cdef int i
        for i in self.rows:
            if excess[i] > 0:
                nearest = min(nearest, distance(A, i, i + 1, b[i]))
        return NEIGHBOURING * nearest if nearest < INFINITY else 0.0

    def __str__(self):
        return f"set aside {len(self.rows):,} far rows" if self.rows else ""
