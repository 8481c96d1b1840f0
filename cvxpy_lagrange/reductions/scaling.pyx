# cython: cdivision=True
"""Equilibration, and the normalisation of b and the objective.

Â = EAD,  b̂ = rEb,  q̂ = cDq,  P̂ = (c/r)DPD,  and so  x̂ = rD⁻¹x,  ŝ = rEs,  ŷ = cE⁻¹y.

An inequality with an infinite bound keeps its place, as εaᵀx ≤ 1 with an ε far under rounding.
"""

from libc.math cimport INFINITY, fabs

from cvxpy_lagrange.linalg.adjoint cimport adjoint
from cvxpy_lagrange.linalg.arrays cimport doubles, empty, full, range_of, record
from cvxpy_lagrange.linalg.deadline cimport Deadline
from cvxpy_lagrange.linalg.sparse cimport Matrix
from cvxpy_lagrange.linalg.vectors cimport peak
from cvxpy_lagrange.reductions.reduction cimport Reduction, Stack
from cvxpy_lagrange.reductions.units cimport Magnitudes, magnitudes

from dataclasses import replace

import numpy as np

from cvxpy_lagrange.linalg import rounding
from cvxpy_lagrange.model.problem import ConicProblem, Point, Units
from cvxpy_lagrange.model.psd_blocks import psd_blocks
from cvxpy_lagrange.reductions.boost import Boost, Sides
from cvxpy_lagrange.reductions.congruence import Congruence
from cvxpy_lagrange.reductions.equilibrate import ruiz
from cvxpy_lagrange.reductions.units import LogFit

# Units that differ by less than this are taken to be the user's choice, and are kept.
cdef double ORDINARY_SPREAD = 100
# The fit takes a small time step for a change of units. That shows in b and q, which it then leaves
# this many times as uneven as the user's units do.
cdef double MISLED_FIT = 20
# Entries of b or q this far from their typical size may ask for the cones to be balanced.
cdef double FAR_ABOVE = 30, FAR_BELOW = 100
# Balancing hides the terms that cones state, so it waits for sides that differ by this factor.
cdef double UNBALANCED = 3e4
# New vectors within this factor of the old ones' size keep the scaling, and so the factors.
cdef double REUSABLE_DRIFT = 100
# The least share of the largest entry of b or q that the tolerance treats as their typical size.
cdef double LEAST_TYPICAL = 1e-3
# That ε. A power of two keeps parallel rows exactly so.
cdef double FREE_ROW = 2.0 ** -100
cdef double SUM_ERROR = rounding.SUM_ERROR


cdef product(u, v, double factor=1):
    """Return factor·u·v, entry by entry."""
    cdef Py_ssize_t i, n = len(u)
    out = empty(n)
    cdef double* left = doubles(u, n)
    cdef double* right = doubles(v, n)
    cdef double* values = doubles(out, n)
    for i in range(n):
        values[i] = factor * left[i] * right[i]
    return out


cdef quotient(u, v):
    cdef Py_ssize_t i, n = len(u)
    out = empty(n)
    cdef double* left = doubles(u, n)
    cdef double* right = doubles(v, n)
    cdef double* values = doubles(out, n)
    for i in range(n):
        values[i] = left[i] / right[i]
    return out


cdef Magnitudes sizes_in(values) except *:
    return magnitudes(len(values), doubles(values, len(values)))


cdef double unevenness(b, q) except -1:
    """Return how far the largest entry stands above the typical one, in b times that in q."""
    cdef Magnitudes u = sizes_in(b), v = sizes_in(q)
    return (u.largest / u.typical if u.typical else 1) * (v.largest / v.typical if v.typical else 1)


cdef tuple fitted_scales(problem, Deadline deadline, sides=None, blocks=()):
    """Return the rows' scales, the columns' and P's that undo wild units, or else None."""
    A, b, q, cones = problem.A, problem.b, problem.q, problem.cones
    if sides:
        A, b = sides.rotations.sides_of_matrix(), sides.rotations.sides(b)
    sizes = cones.curved_sizes
    units = LogFit(problem.P, q, A, b, cones.flat_rows, sizes, deadline, sides, blocks)
    rows, columns, cost, spread = units.scales()
    if spread > ORDINARY_SPREAD:
        units.discount_noise()
        rows, columns, cost, spread = units.scales()
    if spread <= ORDINARY_SPREAD:
        return None
    cdef double harm = unevenness(product(rows, b), product(columns, q)) / unevenness(b, q)
    if sides:  # Cones that are all far from balance show that the units are wild indeed.
        ratios = rows[sides.first] / rows[sides.second]
        harm /= np.maximum(ratios, 1 / ratios).min() ** 0.5
    return None if harm > MISLED_FIT else (rows, columns, cost)


cdef bint is_wild(values) except -1:
    """Whether an entry lies far above the typical one, or far below it."""
    cdef Magnitudes sizes = sizes_in(values)
    return sizes.largest > FAR_ABOVE * sizes.typical or sizes.typical > FAR_BELOW * sizes.least


def scale(Stack stack, Deadline deadline):
    """Push the reductions that scale the problem, and before them any that balance its cones."""
    problem = stack.reduced
    cdef bint has_free_rows = sizes_in(problem.b).largest == INFINITY
    if has_free_rows:  # Their bounds must not steer the scales.
        stack.reduced = problem = replace(problem, b=np.where(problem.b < INFINITY, problem.b, 0))
    fitted = fitted_scales(problem, deadline)
    if len(problem.cones.curved_sizes) and (fitted or is_wild(problem.b) or is_wild(problem.q)):
        fitted = balance_cones(stack, deadline) or fitted
    stack.push(Scaling(stack.reduced, deadline, fitted or plain_scales(problem)))
    if has_free_rows:
        stack.update(stack.given)


cdef tuple balance_cones(stack, Deadline deadline):
    """Fit again with a scale for each side and index of the cones, and push what that asks for.

    Returns the scales that are left to apply; None if it asks for nothing.
    """
    problem = stack.reduced
    sides = Sides(problem)
    blocks = [block for block in psd_blocks(problem.cones) if not block.is_hermitian]
    fitted = (sides or blocks) and fitted_scales(problem, deadline, sides or None, blocks)
    if not fitted:
        return None
    rows = fitted[0]
    congruence = Congruence.of(problem, blocks, rows)
    if congruence:
        stack.push(congruence)
        sides = Sides(stack.reduced)
    ratios = rows[sides.first] / rows[sides.second]
    rows[sides.first] = rows[sides.second] = rows[sides.second] * ratios**sides.alpha
    is_unbalanced = np.maximum(ratios, 1 / ratios).max(initial=1) > UNBALANCED
    boost = is_unbalanced and Boost.of(stack.reduced, sides, ratios)
    if boost:
        stack.push(boost)
    return fitted if congruence or boost else None


cdef tuple plain_scales(problem):
    return full(len(problem.b), 1), full(len(problem.q), 1), 1.0


cdef double largest_violation(Py_ssize_t zero, Py_ssize_t flat, Py_ssize_t m, double* b) noexcept:
    """Return how far the origin is from meeting the rows, at most."""
    return max(peak(zero, b), -range_of(flat - zero, b + zero)[0], peak(m - flat, b + flat))


cdef double solution_size(cones, scaled_b, double slope, double curvature) except? -1:
    """Estimate the size of x.

    Rows that the origin violates force x out; the others are only bounds, and may be huge.
    """
    cdef Py_ssize_t zero = cones.zero, flat = cones.flat_rows, m = cones.rows
    cdef double* b = doubles(scaled_b, m)
    cdef double forcing = largest_violation(zero, flat, m, b), bound = magnitudes(m, b).typical
    if curvature and slope:
        return max(forcing, min(bound or INFINITY, slope / curvature)) or 1
    return forcing or bound or 1


cdef class Scaling(Reduction):
    """Scales the rows, the columns, the solution and the objective to a size near 1.

    Ruiz's passes begin at the scales in `start`, or else at a fit of the units. `free_rows` are
    those with an infinite bound.
    """

    cdef readonly double objective_factor
    cdef readonly list free_rows
    cdef object _primal, _slack, _dual, _gradient
    cdef Matrix _P
    cdef Matrix _all_rows, _rows  # A as first scaled, and with ε in the free rows
    cdef double _curvature, _first_q, _first_b

    def __init__(self, problem, Deadline deadline, start=None):
        cdef Matrix P = problem.P, A = problem.A
        start = start or fitted_scales(problem, deadline) or plain_scales(problem)
        rows, columns, weight = start
        ruiz(P, A, problem.cones.flat_rows, problem.cones.curved_sizes, rows, columns, weight)
        deadline.check()
        cdef double curvature = sizes_in(product(product(P.diagonal(), columns), columns)).mean
        cdef double slope = sizes_in(product(columns, problem.q)).largest
        cdef double size = solution_size(problem.cones, product(rows, problem.b), slope, curvature)
        cdef double cost = 1 / (max(slope, curvature * size) or 1)
        row_ones, column_ones = full(A.rows, 1), full(A.cols, 1)
        self._primal = quotient(full(A.cols, 1 / size), columns)
        self._slack = product(rows, row_ones, 1 / size)
        self._dual = quotient(full(A.rows, cost), rows)
        self._gradient = product(columns, column_ones, cost)
        self._P = P.scaled(product(self._gradient, column_ones, size), columns)
        adjoint(A)  # Made now, its pattern serves the scaled matrix too.
        self._rows = self._all_rows = A.scaled(rows, columns)
        self.objective_factor, self._curvature = cost * (1 / size), curvature * size * cost
        self.free_rows = []

    cdef list _clear_idle_rows(self, problem, double* b):
        """Zero b in the free rows, and in empty rows that miss by rounding. Return the former."""
        cdef Matrix A = problem.A
        cdef double* given = doubles(problem.b, A.rows)
        cdef int i, zero = problem.cones.zero
        cdef list free = []
        for i in range(<int>problem.cones.flat_rows):
            if b[i] == INFINITY:
                free.append(i)
                b[i] = 0
            elif A.start[i] == A.start[i + 1] and fabs(given[i]) < SUM_ERROR:
                b[i] = 0 if i < zero else max(b[i], 0)
        return free

    def update(self, problem):
        """Return the scaled problem; None if q or b is far in size from those first given."""
        q, b = product(self._gradient, problem.q), product(self._slack, problem.b)
        cdef double* bounds = doubles(b, len(b))
        free, cones = self._clear_idle_rows(problem, bounds), problem.cones
        cdef Magnitudes in_q = sizes_in(q), in_b = sizes_in(b)
        cdef double q_size = max(in_q.largest, self._curvature, 1e-100)
        cdef double b_size = largest_violation(cones.zero, cones.flat_rows, len(b), bounds)
        b_size = max(b_size, in_b.typical, 1e-100)
        self._first_q, self._first_b = self._first_q or q_size, self._first_b or b_size
        cdef double q_drift = q_size / self._first_q, b_drift = b_size / self._first_b
        if not 1 / REUSABLE_DRIFT < min(q_drift, b_drift) <= max(q_drift, b_drift) < REUSABLE_DRIFT:
            return None
        if free != self.free_rows:
            rows, ones = full(len(b), 1), full(len(q), 1)
            rows[free] = FREE_ROW
            self._rows, self.free_rows = self._all_rows.scaled(rows, ones), free
        for i in free:
            bounds[<int>i] = 1
        cdef double factor = self.objective_factor
        cdef double primal = min(max(in_b.typical or 1, LEAST_TYPICAL), 1)
        cdef double dual = min(max(in_q.typical or 1, LEAST_TYPICAL), 1)
        rows, columns, cost, variables, origin, _ = problem.units
        units = (
            product(self._slack, rows),
            product(self._gradient, columns),
            factor * <double>cost,
            product(self._primal, variables),
            None if origin is None else product(self._primal, origin),
            (primal, dual),
        )
        A, offset, constant = self._rows, factor * problem.offset, factor * problem.constant
        return ConicProblem(self._P, q, A, b, cones, record(Units, units), offset, constant)

    def with_infinite_rows(self, scaled):
        """Return the scaled problem with the infinite bounds back in b."""
        if not self.free_rows:
            return scaled
        b = scaled.b.copy()
        b[self.free_rows] = INFINITY
        return replace(scaled, b=b)

    def apply(self, point):
        x, s, y = point
        x, s, y = product(self._primal, x), product(self._slack, s), product(self._dual, y)
        if self.free_rows:
            s[self.free_rows], y[self.free_rows] = 1, 0
        return record(Point, (x, s, y))

    def undo(self, point, direction=False):
        x, s, y = point
        x, s, y = quotient(x, self._primal), quotient(s, self._slack), quotient(y, self._dual)
        if self.free_rows:
            s[self.free_rows], y[self.free_rows] = 1e300, 0
        return record(Point, (x, s, y))
