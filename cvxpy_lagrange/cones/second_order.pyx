# cython: cdivision=True
"""Second-order cones {(t, x): ‖x‖ ≤ t}, with Nesterov and Todd's scaling W = η²(2wwᵀ - J)."""

cimport cython
from libc.math cimport sqrt

from cvxpy_lagrange.linalg.arrays cimport Arena, ints
from cvxpy_lagrange.linalg.vectors cimport clear, copy, dot
from cvxpy_lagrange.cones.cone cimport Cone, pull_into, split

import numpy as np

# Beyond this size W is written as a diagonal and two extra nodes, which has fewer entries.
cdef int LARGEST_DENSE = 5
# The work of a projection and of a Newton step, in about nanoseconds; tools/fit_work.py fits these.
cdef double PROJECT_CONE = 8, PROJECT_ROW = 1, NEWTON_CONE = 200, NEWTON_ROW = 20


cdef inline double j_norm(int n, const double* v) noexcept nogil:
    """Return √(vᵀJv), or 0 outside the cone's interior."""
    cdef double norm = tail_norm(n, v)
    return sqrt((v[0] - norm) * (v[0] + norm)) if v[0] > norm else 0


cdef inline void root_times(
    int n, const double* w, double eta, double sign, const double* v, double* out
) noexcept nogil:
    """out = W^½ v; or W^-½ v, given 1/η and the sign -1."""
    cdef double along = sign * dot(n - 1, w + 1, v + 1)
    cdef double weight = sign * (v[0] + along / (1 + w[0]))
    cdef Py_ssize_t i
    out[0] = eta * (w[0] * v[0] + along)
    for i in range(1, n):
        out[i] = eta * (v[i] + weight * w[i])


@cython.final
cdef class SecondOrder(Cone):
    cdef object _sizes
    cdef int* _length
    cdef double* _w
    cdef double* _eta
    cdef double* _determinant
    cdef double* _scratch

    def __init__(self, sizes):
        self._sizes = np.array(sizes, np.int32)
        self.degree, self.size = len(sizes), self._sizes.sum()
        self._length = ints(self._sizes, self.degree)
        self.work = PROJECT_CONE * self.degree + PROJECT_ROW * self.size
        self.newton_work = NEWTON_CONE * self.degree + NEWTON_ROW * self.size

    def prepare(self, int first_row, int first_extra):
        cdef Py_ssize_t k, i, j, n, count = 0
        self._memory, self.extra = Arena(), 0
        self._w, self._eta = self._memory.doubles(self.size), self._memory.doubles(self.degree)
        self._determinant = self._memory.doubles(self.degree)
        self._scratch = self._memory.doubles(2 * <Py_ssize_t>self._sizes.max())
        rows, cols = np.empty((2, 2 * <Py_ssize_t>self.size), np.int32)
        cdef int* row = ints(rows, len(rows))
        cdef int* col = ints(cols, len(cols))
        for k in range(self.degree):
            n = self._length[k]
            for i in range(n):
                for j in range(i if n <= LARGEST_DENSE else 2):
                    row[count] = first_row + i
                    col[count] = j + (first_row if n <= LARGEST_DENSE else first_extra + self.extra)
                    count += 1
            first_row += n
            self.extra += 2 * (n > LARGEST_DENSE)
        self.entries = count
        return rows[:count], cols[:count]

    cdef int project(self, const double* v, double* out) except -1 nogil:
        cdef Py_ssize_t k, n
        for k in range(self.degree):
            n = self._length[k]
            project_on_cone(n, v, out)
            v, out = v + n, out + n
        return 0

    cdef int snap(self, double* y) except -1 nogil:
        cdef Py_ssize_t k
        for k in range(self.degree):
            if y[0] > 0:
                y[0] = max(y[0], tail_norm(self._length[k], y))
            else:
                clear(self._length[k], y)
            y += self._length[k]
        return 0

    cdef int smooth(self, const double* v, double t, double* s, double* y) except -1 nogil:
        cdef Py_ssize_t k, i, n
        cdef double norm, s_high, s_low, y_high, y_low, share, rest
        for k in range(self.degree):
            n = self._length[k]
            norm = tail_norm(n, v)
            split(v[0] + norm, t, &s_high, &y_low)
            split(v[0] - norm, t, &s_low, &y_high)
            s[0], y[0] = (s_high + s_low) / 2, (y_high + y_low) / 2
            share, rest = s[0] / (s[0] + y[0]), y[0] / (s[0] + y[0])
            for i in range(1, n):
                s[i], y[i] = share * v[i], -rest * v[i]
            v, s, y = v + n, s + n, y + n
        return 0

    cdef int linearise(self, const double* s, const double* y, double t) except -1 nogil:
        cdef Py_ssize_t k, i, n
        cdef double primal, dual, scale
        cdef double* w = self._w
        for k in range(self.degree):
            n = self._length[k]
            primal, dual = j_norm(n, s), j_norm(n, y)
            if t > 0 and s[0] > y[0]:  # On the path the J-norms multiply to t; trust the larger.
                dual = t / primal
            elif t > 0:
                primal = t / dual
            if not (primal > 0 and dual > 0):
                return 0
            scale = 1 / sqrt(2 + 2 * (1 if t > 0 else max(dot(n, s, y) / (primal * dual), 1)))
            self._eta[k], self._determinant[k] = sqrt(primal / dual), primal * dual
            primal, dual = scale / primal, scale / dual
            for i in range(1, n):
                w[i] = primal * s[i] - dual * y[i]
            w[0] = sqrt(1 + dot(n - 1, w + 1, w + 1))
            w, s, y = w + n, s + n, y + n
        return 1

    cdef int write(self, double* diagonal, double* extra, double* entries) except -1 nogil:
        cdef Py_ssize_t k, i, j, n
        cdef double* w = self._w
        cdef double square, norm, stretch, up, down
        for k in range(self.degree):
            n, square = self._length[k], self._eta[k] * self._eta[k]
            if n <= LARGEST_DENSE:
                for i in range(n):
                    diagonal[i] = -square * (2 * w[i] * w[i] + (1 if i else -1))
                    for j in range(i):
                        entries[j] = -2 * square * w[i] * w[j]
                    entries += i
            else:
                # W/η² is the identity, but for the eigenvalues stretch and 1/stretch.
                norm = tail_norm(n, w)
                stretch = max((w[0] + norm) * (w[0] + norm), 1)
                up, down = sqrt(square * (stretch - 1) / 2), sqrt(square * (1 - 1 / stretch) / 2)
                extra[0], extra[1], diagonal[0], entries[0], entries[1] = 1, -1, -square, up, down
                up, down = up / max(norm, 1e-300), down / max(norm, 1e-300)
                for i in range(1, n):
                    diagonal[i] = -square
                    entries[2 * i], entries[2 * i + 1] = up * w[i], -down * w[i]
                extra, entries = extra + 2, entries + 2 * n
            w, diagonal = w + n, diagonal + n
        return 0

    cdef int times(self, const double* dy, double* out) except -1 nogil:
        cdef Py_ssize_t k, i, n
        cdef double* w = self._w
        cdef double square, along
        for k in range(self.degree):
            n, square = self._length[k], self._eta[k] * self._eta[k]
            along = 2 * dot(n, w, dy)
            out[0] = square * (along * w[0] - dy[0])
            for i in range(1, n):
                out[i] = square * (along * w[i] + dy[i])
            w, dy, out = w + n, dy + n, out + n
        return 0

    cdef inline void _unscale(
        self, Py_ssize_t k, const double* w, const double* y, double* out
    ) noexcept nogil:
        """out = W^½ z in cone k, where λ∘z is the start of the scratch and λ = W^½ y."""
        cdef Py_ssize_t i, n = self._length[k]
        cdef double* z = self._scratch
        cdef double* point = z + n
        root_times(n, w, self._eta[k], 1, y, point)
        cdef double inverse = 1 / point[0]
        z[0] = (point[0] * z[0] - dot(n - 1, point + 1, z + 1)) / self._determinant[k]
        for i in range(1, n):
            z[i] = (z[i] - z[0] * point[i]) * inverse
        root_times(n, w, self._eta[k], 1, z, out)

    cdef inline void _multiply_scaled(
        self, Py_ssize_t k, const double* w, const double* s, const double* y
    ) noexcept nogil:
        """Write (W^-½ s)∘(W^½ y) of cone k to the start of the scratch."""
        cdef Py_ssize_t i, n = self._length[k]
        cdef double* z = self._scratch
        cdef double* a = z + n
        root_times(n, w, 1 / self._eta[k], -1, s, a)
        root_times(n, w, self._eta[k], 1, y, z)
        cdef double head = dot(n, a, z)
        for i in range(1, n):
            z[i] = a[0] * z[i] + z[0] * a[i]
        z[0] = head

    cdef int complement(
        self, const double* s, const double* y, double mu, const double* ds, const double* dy,
        double* out,
    ) except -1 nogil:
        """c = W^½ z - s, where λ∘z = mu·e - (W^-½ ds)∘(W^½ dy) and λ = W^½ y."""
        cdef Py_ssize_t k, i, n
        cdef double* w = self._w
        for k in range(self.degree):
            n = self._length[k]
            self._multiply_scaled(k, w, ds, dy)
            self._scratch[0] -= mu
            self._unscale(k, w, y, out)
            for i in range(n):
                out[i] = -out[i] - s[i]
            w, s, y, ds, dy, out = w + n, s + n, y + n, ds + n, dy + n, out + n
        return 0

    cdef int recentre(
        self, const double* s, const double* y, const double* trial_s, const double* trial_y,
        double low, double high, double* out,
    ) except -1 nogil:
        """The products are the two eigenvalues of (W^-½ trial_s)∘(W^½ trial_y)."""
        cdef Py_ssize_t k, i, n
        cdef double* w = self._w
        cdef double* z = self._scratch
        cdef double norm, up, down
        for k in range(self.degree):
            n = self._length[k]
            self._multiply_scaled(k, w, trial_s, trial_y)
            norm = tail_norm(n, z)
            up, down = pull_into(z[0] + norm, low, high), pull_into(z[0] - norm, low, high)
            if up or down:
                z[0], norm = (up + down) / 2, (up - down) / (2 * norm + 1e-300)
                for i in range(1, n):
                    z[i] *= norm
                self._unscale(k, w, y, out)
            else:
                clear(n, out)
            w, y, trial_s, trial_y, out = w + n, y + n, trial_s + n, trial_y + n, out + n
        return 0

    cdef double max_step(
        self, const double* point, const double* direction, bint dual, double limit
    ) except -1 nogil:
        cdef Py_ssize_t k, i, n
        cdef double* moved = self._scratch
        cdef double scale, head, pull
        for k in range(self.degree):
            n = self._length[k]
            for i in range(n):
                moved[i] = point[i] + limit * direction[i]
            if moved[0] < 0 or moved[0] * moved[0] < dot(n - 1, moved + 1, moved + 1):
                # Rotate the point onto the axis, where the boundary is one division away.
                scale = j_norm(n, point)
                if scale == 0:
                    return 0
                head = (point[0] * direction[0] - dot(n - 1, point + 1, direction + 1)) / scale
                pull = (head + direction[0]) / (point[0] + scale)
                copy(n, direction, moved)
                for i in range(1, n):
                    moved[i] -= pull * point[i]
                if tail_norm(n, moved) > head:
                    limit = min(limit, scale / (tail_norm(n, moved) - head))
            point, direction = point + n, direction + n
        return limit
