"""Testing whether a symmetric matrix is positive semidefinite, by the cheapest means that tells."""

from libc.math cimport fabs
from scipy.linalg.cython_lapack cimport dpotrf

from cvxpy_lagrange.linalg.arrays cimport Arena, doubles, range_of
from cvxpy_lagrange.linalg.sparse cimport Matrix

from cvxpy_lagrange.linalg.saddle import saddle_solver
from cvxpy_lagrange.linalg.types import BadData

# Rounding P's entries can push an eigenvalue to -1e-5·‖P‖. Twice that keeps clear of the edge.
cdef double ALLOWANCE = 2e-5
NOT_CONVEX = (
    "the objective is not convex: its quadratic term (P) has an eigenvalue below "
    "-1e-5 times its norm. In CVXPY, check the matrix given to quad_form or psd_wrap."
)
# A dense factor needs no ordering. It is taken up to this size whatever the pattern, and up to
# that size if this share of the entries is there.
cdef int SMALL = 50, LARGEST_DENSE = 1500
cdef double DENSE_SHARE = 0.1


def is_semidefinite(Matrix P, double allowance, deadline, analyses=None):
    """Return whether no eigenvalue is under -allowance·‖P‖∞; True if too costly to find out."""
    cdef int i, p, info, n = P.rows
    cdef double total, norm = 0, gershgorin = 0
    shifted = P.diagonal()
    cdef double* diagonal = doubles(shifted, n)
    for i in range(n):
        total = 0
        for p in range(P.start[i], P.start[i + 1]):
            total += fabs(P.value[p])
        norm = max(norm, total)
        gershgorin = min(gershgorin, diagonal[i] + fabs(diagonal[i]) - total)
    if gershgorin >= -allowance * norm:
        return True
    for i in range(n):
        diagonal[i] += allowance * norm + 1e-300
        if not diagonal[i] > 0:
            return False
    if n > SMALL and (n > LARGEST_DENSE or P.nnz < DENSE_SHARE * n * n):
        none = Matrix.zeros(0, n)
        solver = saddle_solver(P, none, none.transposed(), "auto", deadline, analyses)
        return solver.set_diagonal(shifted) == 0
    cdef Arena memory = Arena()
    cdef double* dense = memory.doubles(n * n)
    for i in range(n):
        for p in range(P.start[i], P.start[i + 1]):
            dense[i * n + P.index[p]] = P.value[p]
        dense[i * n + i] = diagonal[i]
    with nogil:
        dpotrf("L", &n, dense, &n, &info)
    return info == 0


def require_convex(Matrix P, bint in_doubt, deadline, analyses=None):
    """Raise if P is indefinite. Unless it is `in_doubt`, only a negative diagonal is tested."""
    if P.nnz and not in_doubt:
        diagonal = P.diagonal()
        in_doubt = range_of(P.rows, doubles(diagonal, P.rows))[0] < 0
    if in_doubt and not is_semidefinite(P, ALLOWANCE, deadline, analyses):
        raise BadData(NOT_CONVEX)
