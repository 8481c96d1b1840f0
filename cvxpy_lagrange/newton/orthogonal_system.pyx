# cython: cdivision=True
"""Newton's system for PSD cones by a dense QR factorisation, where a Schur complement fails.

With no interior point, the complement's condition passes 1e16 before the gap closes. It is KᵀK for
a K of the scaled coefficients, so factoring K loses half as many digits. Writing H for the metric
of the unknowns that the blocks join, G for that of the others, and B for what couples them,

    K = [G^-½·B; scaled C; H^½].
"""

from cvxpy_lagrange.linalg.arrays cimport array_of, doubles
from cvxpy_lagrange.linalg.sparse cimport Matrix
from cvxpy_lagrange.linalg.vectors cimport copy
from cvxpy_lagrange.cones.psd_path cimport NesterovTodd
from cvxpy_lagrange.newton.coefficients cimport Coefficient, Coefficients
from cvxpy_lagrange.newton.schur_system cimport SchurSystem

import numpy as np
from scipy.linalg import lapack

from cvxpy_lagrange.cones.nonnegative import Nonnegative
from cvxpy_lagrange.cones.zero import Zero
from cvxpy_lagrange.linalg.operator import to_scipy

# Work in about nanoseconds: for each rows·columns² of a QR, and each side³ of a dense metric.
cdef double QR_WORK = 0.07, METRIC_WORK = 0.4
cdef int PANEL = 64


def _dense_sides(form):
    """Return the sides of the dense parts that end the variables' metric and the rows'."""
    curved = form.cone.size
    for part in form.cone.parts:
        if not isinstance(part, (Zero, Nonnegative)):
            break
        curved -= part.size
    return form.P.rows if form.P.nnz else 0, curved


def predicted_cost(form):
    """Return the work of a factorisation, and its bytes."""
    columns, rows = form.C.cols, form.C.rows + form.A.rows + form.A.cols
    sides = np.array(_dense_sides(form), float)
    work = QR_WORK * rows * columns * columns + METRIC_WORK * (sides**3).sum()
    return work, 8.0 * (3 * rows * columns + 4 * (sides**2).sum())


class _Metric:
    """A diagonal, then a dense block, plus a multiple of I; as VΛVᵀ, with `roots` for Λ^½."""

    def __init__(self, diagonal, block, shift):
        self._first, self._vectors = len(diagonal), block
        if len(block):
            values, self._vectors = np.linalg.eigh(np.nan_to_num(block))
            diagonal = np.append(diagonal, values.clip(min=0))
        self.roots = np.sqrt(diagonal + shift)

    def rotated(self, M, back=False):
        """Return VᵀM, or going `back`, VM."""
        if not len(self._vectors):
            return M
        V = self._vectors if back else self._vectors.T
        return np.concatenate([M[: self._first], V @ M[self._first :]])


cdef class OrthogonalSystem(SchurSystem):
    cdef Coefficients _matrices
    cdef object _B, _dense_P, _curved, _K, _reflectors, _other

    def __init__(self, Matrix At, cone, NesterovTodd path, form, Coefficients matrices):
        SchurSystem.__init__(self, At, cone, path, form, None, None)
        side, self._curved = _dense_sides(form)
        self._matrices = matrices
        self._B = to_scipy(form.At if form.is_dual else form.A).toarray()
        self._dense_P = to_scipy(form.P).toarray() if side else np.empty((0, 0))
        self._K = np.empty((sum(self._B.shape) + path.size, self._B.shape[1]), order="F")

    cdef _row_metric(self, double delta):
        """Return W + δ. W is diagonal in the polyhedral rows."""
        flat = self.m - self._curved
        probes, images = np.zeros((2, self._curved + 1, self.m))
        probes[0, :flat], probes[1:, flat:] = 1, np.eye(self._curved)
        for probe, image in zip(probes, images):
            self._inner.times(doubles(probe, self.m), doubles(image, self.m))
        return _Metric(images[0, :flat], images[1:, flat:], delta)

    cdef int _write_scaled(self, double* K, Py_ssize_t height) except -1 nogil:
        cdef Py_ssize_t k, a
        cdef Coefficient* C
        cdef double* out
        for k in range(self._path.count):
            for a in range(self._matrices.first[k], self._matrices.first[k + 1]):
                C = self._matrices.each + a
                out = K + C.column * height + self._path.blocks[k].first
                self._matrices.scatter(k, C, out)
                (<NesterovTodd>self._path).scale(k, out, out)
        return 0

    cdef int factor(self, double sigma, double delta, double kept) except -1 nogil:
        self._sigma, self._delta, self._has_image = kept * sigma, kept * delta, False
        with gil:
            variables = _Metric(np.zeros(self.n - len(self._dense_P)), self._dense_P, sigma)
            rows, K, (others, width) = self._row_metric(delta), self._K, self._B.shape
            own, self._other = (rows, variables) if self._is_dual else (variables, rows)
            K[:others] = self._other.rotated(self._B) / self._other.roots[:, None]
            K[others:] = 0
            K[len(K) - width :] = own.rotated(np.eye(width)) * own.roots[:, None]
            self._write_scaled(doubles(K.ravel("F"), K.size) + <Py_ssize_t>others, len(K))
            self._K, self._reflectors, _ = lapack.dgeqrt(min(PANEL, width), K, overwrite_a=True)
        return 0

    cdef _times_Q(self, vector, transpose):
        return lapack.dgemqrt(self._K, self._reflectors, vector[:, None], trans=transpose)[0][:, 0]

    cdef _solution(self, own, other):
        """Solve Kᵀ(Kz + g) = own, with g = -G^-½·other. Kz + g comes from Q, and not from z."""
        (others, width), metric = self._B.shape, self._other
        image, R = np.zeros(len(self._K)), self._K
        image[:others] = -metric.rotated(other) / metric.roots
        image = self._times_Q(image, "T") if others else image
        wanted = lapack.dtrtrs(R, own, trans=1, lda=len(R))[0]
        z = lapack.dtrtrs(R, wanted - image[:width], lda=len(R))[0]
        image[:width] = wanted
        image = self._times_Q(image, "N")
        return z, metric.rotated(image[:others] / metric.roots, back=True), image[others:]

    cdef int approximate(self, const double* rhs, double* out) except -1 nogil:
        cdef Py_ssize_t k, at, n = self.n, m = self.m
        with gil:
            top, bottom = array_of(n, rhs), array_of(m, rhs + n)
            if self._is_dual:
                dy, dx, scaled = self._solution(-bottom, top)
                dx = -dx
            else:
                dx, dy, scaled = self._solution(top, bottom)
            found = np.concatenate([dx, dy, scaled[: self._path.size]])
            copy(len(found), doubles(found, len(found)), out)
        for k in range(self._path.count):
            at = n + m + self._path.blocks[k].first
            (<NesterovTodd>self._path).unscale(k, out + at, out + at)
        return 0
