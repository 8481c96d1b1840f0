# cython: cdivision=True
"""The semismooth Newton method, with an exact line search, on the working rows and columns."""

from cvxpy_lagrange.active_rows.envelope cimport Envelope
from cvxpy_lagrange.active_rows.hessian cimport Hessian
from cvxpy_lagrange.linalg.arrays cimport Arena, doubles, zeros
from cvxpy_lagrange.linalg.deadline cimport Deadline
from cvxpy_lagrange.linalg.sparse cimport Matrix
from cvxpy_lagrange.linalg.vectors cimport axpy, copy, dot, mix, norm

from cvxpy_lagrange.active_rows.hessian import hessian_of

# The work of a line search and the other passes, in about nanoseconds for each row.
cdef double ROW_WORK = 15
cdef int MOST_STEPS = 50
cdef double ROUNDING = 1e-15  # of a difference


cdef class SemismoothNewton:
    """Lowers ½xᵀPx + σ/2·‖x‖² + the rows' envelope, plus a linear term that the gradient implies.

    It moves `rows`, and leaves the sum of its `steps` in `move`. `spent` is their work.
    """

    cdef Matrix _P, _A
    cdef Envelope _rows
    cdef Hessian _hessian
    cdef Deadline _deadline
    cdef double _sigma
    cdef readonly object move
    cdef readonly int steps
    cdef readonly double spent

    def __init__(self, Matrix P, Matrix A, Envelope rows, double sigma, Deadline deadline):
        self._P, self._A, self._rows, self._sigma, self._deadline = P, A, rows, sigma, deadline
        self._hessian, self.move = hessian_of(P, A, sigma, deadline), zeros(A.cols)

    def run(self, gradient, y, weights, double allowed, double radius, double most_work):
        """Step until the gradient's square is `allowed`, which follows the rows' `distance_from` y.

        Stop sooner if `move` is longer than `radius`, or after that much work.
        """
        cdef Py_ssize_t n = self._A.cols, m = self._A.rows
        cdef Arena memory = Arena()
        cdef double* g = memory.scratch(3 * n + m)
        cdef double* step = g + n
        cdef double* curved = step + n
        cdef double* image = curved + n
        cdef double* move = doubles(self.move, n)
        cdef double* old = doubles(y, m)
        cdef double* weight = doubles(weights, m)
        cdef double length, work = self._P.work + self._A.work + ROW_WORK * m
        copy(n, doubles(gradient, n), g)
        with nogil:
            allowed = max(allowed - self._rows.squares_from(old, weight), ROUNDING * allowed)
            while self.steps < MOST_STEPS and self.spent < most_work:
                self._rows.find_curvatures(image)
                self._hessian.factor(image)
                mix(n, -1, g, 0, g, step)
                self._hessian.solve(step)
                self._A.multiply(step, image)
                self._P.multiply(step, curved)
                axpy(n, self._sigma, step, curved)
                length = self._rows.search(image, dot(n, g, step), dot(n, step, curved))
                self.steps += 1
                self._deadline.spend(self.steps * work + self._hessian.spent - self.spent)
                self.spent = self.steps * work + self._hessian.spent
                if not length:
                    break
                axpy(n, length, step, move)
                axpy(n, length, curved, g)
                self._A.add_rows(self._rows.advance(image, length), g)
                if norm(n, move) > radius:
                    break
                if dot(n, g, g) <= allowed + self._rows.squares_from(old, weight):
                    break
