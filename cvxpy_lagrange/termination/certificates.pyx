# cython: cdivision=True
"""Proofs that a problem has no solution.

A candidate is cleaned of small entries, and must then hold entry by entry: each sum that should
vanish is tiny beside its own terms. A test in norm alone would also accept a feasible problem
whose solution is merely huge.
"""

from libc.math cimport INFINITY, fabs

from cvxpy_lagrange.cones.cone cimport Cone
from cvxpy_lagrange.linalg.adjoint cimport adjoint
from cvxpy_lagrange.linalg.arrays cimport doubles, empty
from cvxpy_lagrange.linalg.sparse cimport Matrix
from cvxpy_lagrange.linalg.vectors cimport peak

import numpy as np

from cvxpy_lagrange.linalg import rounding
from cvxpy_lagrange.model.rotations import Rotations

TOLERANCE = 1e-9
cdef double SUM_ERROR = rounding.SUM_ERROR
cdef double LEAST_MARGIN = rounding.LEAST_MARGIN
NOISE_LEVELS = (0, 1e-13, 1e-10, 1e-7, 1e-4)
# Multipliers that are only starting to diverge are cleaned of more, and then balanced again.
COARSE_LEVELS = (1e-3, 1e-6)
cdef int BALANCINGS = 2


cdef tuple cleaned(candidate, double level):
    """Return it scaled to size 1 with zeros for the entries up to the level, and their count."""
    cdef Py_ssize_t i, removed = 0, n = len(candidate)
    out = empty(n)
    cdef double* given = doubles(candidate, n)
    cdef double* values = doubles(out, n)
    cdef double size = peak(n, given) or 1
    for i in range(n):
        values[i] = 0 if fabs(given[i]) <= level * size else given[i] / size
        removed += values[i] == 0
    return out, removed


def cleanings(candidate):
    before = -1
    for level in NOISE_LEVELS:
        vector, removed = cleaned(candidate, level)
        if removed != before:
            yield vector
        before = removed


cdef double descent(given, direction, double margin) except? -1:
    """Return -givenᵀ·direction if that is above this share of its terms, and otherwise 0."""
    cdef Py_ssize_t i, n = len(given)
    cdef double* u = doubles(given, n)
    cdef double* v = doubles(direction, n)
    cdef double total = 0, terms = 0
    for i in range(n):
        if v[i] != 0:  # An infinite bound has no multiplier.
            total, terms = total - u[i] * v[i], terms + fabs(u[i] * v[i])
    return total if total > margin * terms else 0


cdef bint all_vanish(sums, terms, double scale) except -1:
    cdef Py_ssize_t i, n = len(sums)
    cdef double* total = doubles(sums, n)
    cdef double* size = doubles(terms, n)
    cdef double tolerance = TOLERANCE
    for i in range(n):
        if not fabs(total[i]) <= max(tolerance * min(size[i], scale), SUM_ERROR * size[i]):
            return False
    return True


def infeasibility_proof(problem, Cone cone, candidate):
    """Return a y in the dual cone with Aᵀy = 0 and bᵀy = -1, or None.

    Rotated cones are cleaned and checked by their sides, lest a large one hide the other.
    """
    cdef double gain
    rotations = Rotations(problem)
    for y in cleanings(rotations.sides(candidate)):
        rotations.shorten(y)
        y = rotations.from_sides(y)
        cone.snap(doubles(y, cone.size))
        gain = descent(problem.b, y, 0)
        if gain and is_contradiction(problem, y, gain) and sides_vanish(problem, rotations, y):
            return y / gain
    return None


cdef bint sides_vanish(problem, rotations, y) except -1:
    """Whether Aᵀy is tiny beside the terms that the rotated cones' sides give it."""
    if not rotations.count:
        return True
    terms = rotations.sides_of_matrix().transposed().terms(rotations.from_sides(y))
    return all_vanish(adjoint(problem.A) @ y, terms, INFINITY)


def balanced_candidates(problem, Cone cone, system, diverging):
    """Yield candidates near these multipliers, with Aᵀy removed by Newton's factor.

    The objective keeps Aᵀy from zero, and would take many more steps to become negligible.
    """
    first = system.balanced(diverging)
    for level in COARSE_LEVELS:
        y = first
        for _ in range(BALANCINGS):
            y = cleaned(cone.snapped(y), level)[0]
            if not descent(problem.b, y, 0):
                break
            y = system.balanced(y)
        else:
            yield y


cdef bint stays_in_products(problem, x) except -1:
    """Whether -Ax has a·b ≥ ‖v‖² in each rotated cone, to within the terms of a, b and v."""
    rotations = Rotations(problem)
    if not rotations.count:
        return True
    sides, (heads, partners) = rotations.sides_of_matrix(), rotations.rows()
    image, terms = -(sides @ x), sides.terms(x)
    for rows in heads, partners:
        image[rows] += TOLERANCE * terms[rows]
    shortened = image.copy()
    rotations.shorten(shortened)
    return all_vanish(image - shortened, terms, INFINITY)


def descent_ray(problem, Cone cone, candidate):
    """Return an x with Px = 0, -Ax in the cone and qᵀx = -1, or None."""
    cdef double gain
    for x in cleanings(candidate):
        gain = descent(problem.q, x, 0)
        if gain and is_ray(problem, cone, x, gain) and stays_in_products(problem, x):
            return x / gain
    return None


def is_contradiction(problem, y, double scale=INFINITY, double margin=LEAST_MARGIN, x=None):
    """Whether Aᵀy = 0 and bᵀy < 0. On equilibrated data, `scale` caps the size of the terms.

    At `x`, the nearest to a feasible point, neither Aᵀy nor rounding must explain it.
    """
    sums, terms = adjoint(problem.A) @ y, adjoint(problem.A).terms(y)
    cdef double explained = 0 if x is None else abs(x) @ (2 * abs(sums) + SUM_ERROR * terms)
    return descent(problem.b, y, margin) > explained and all_vanish(sums, terms, scale)


def is_ray(problem, Cone cone, x, double scale=INFINITY):
    """Whether Px = 0, -Ax is in the cone and qᵀx < 0. Infinite bounds do not count."""
    cdef Matrix P = problem.P
    if not (descent(problem.q, x, LEAST_MARGIN) and all_vanish(P @ x, P.terms(x), scale)):
        return False
    cones, image, terms = problem.cones, problem.A @ x, problem.A.terms(x)
    flat, sizes = cones.flat_rows, cones.curved_sizes
    if sizes.size:
        starts = np.cumsum(sizes) - sizes
        terms[flat:] = np.repeat(np.maximum.reduceat(terms[flat:], starts), sizes)
    image[cones.zero : flat][problem.b[cones.zero : flat] == INFINITY] = 0
    return all_vanish(image + cone.projection(-image), terms, scale)
