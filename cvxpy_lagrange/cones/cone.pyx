# cython: cdivision=True
"""What a cone offers to the first-order steps and to Newton's method."""

from cvxpy_lagrange.linalg.arrays cimport doubles, empty

import numpy as np

NO_ENTRIES = np.zeros(0, np.int32)


cdef int missing(Projection cone, const char* method) except -1 with gil:
    raise NotImplementedError(f"{type(cone).__name__} has no {method.decode()}")


cdef class Projection:
    """Abstract: the prox of a set's indicator. `work` predicts one call."""

    def __cinit__(self):
        if type(self) in (Projection, Cone):
            raise TypeError(f"{type(self).__name__} is abstract")

    cdef int project(self, const double* v, double* out) except -1 nogil:
        """Write the projection of v to `out`, which may be `v`."""
        return missing(self, "project")

    def projection(self, v):
        out = np.array(v, np.float64)
        cdef double* values = doubles(out, self.size)
        with nogil:
            self.project(values, values)
        return out


cdef class Cone(Projection):
    """Abstract: a closed convex cone, with what Newton's method needs of its barrier.

    With F* the dual cone's barrier, that method follows the central path s = -t∇F*(y).
    Around a point the path is ds + W dy = c, for a positive definite W. A cone whose W is too
    large to write has no `write`, `times` or `complement`, and its rows are eliminated instead.
    """

    def prepare(self, first_row, first_extra):
        """Allocate for Newton's method. Returns the rows and columns of what `write` fills."""
        return NO_ENTRIES, NO_ENTRIES

    cdef int snap(self, double* y) except -1 nogil:
        """Move y into the dual cone, leaving each zero a zero."""
        return missing(self, "snap")

    cdef int smooth(self, const double* v, double t, double* s, double* y) except -1 nogil:
        """Find the point of the path with s - y = v. As t → 0, s tends to v's projection."""
        return missing(self, "smooth")

    cdef int linearise(self, const double* s, const double* y, double t) except -1 nogil:
        """Find W. A positive t says that the point is on the path. Returns 0 unless interior."""
        return missing(self, "linearise")

    cdef int write(self, double* diagonal, double* extra, double* entries) except -1 nogil:
        """Write -W into a sparse system, in which it may have `extra` nodes of its own."""
        return missing(self, "write")

    cdef int times(self, const double* dy, double* out) except -1 nogil:
        """out = W dy"""
        return missing(self, "times")

    cdef int complement(
        self, const double* s, const double* y, double mu, const double* ds, const double* dy,
        double* out,
    ) except -1 nogil:
        """Write the c that aims at the path at t = mu, to second order along a trial (ds, dy)."""
        return missing(self, "complement")

    cdef int recentre(
        self, const double* s, const double* y, const double* trial_s, const double* trial_y,
        double low, double high, double* out,
    ) except -1 nogil:
        """Write the change of c that draws a trial point's products between `low` and `high`."""
        return missing(self, "recentre")

    cdef double max_step(
        self, const double* point, const double* direction, bint dual, double limit
    ) except -1 nogil:
        """Return the longest step, up to the limit, that stays in the cone or in its dual."""
        return missing(self, "max_step")

    def snapped(self, y):
        out = np.array(y, np.float64)
        self.snap(doubles(out, self.size))
        return out

    def smoothed(self, v, double t):
        s, y = empty(self.size), empty(self.size)
        cdef double* given = doubles(v, self.size)
        cdef double* primal = doubles(s, self.size)
        cdef double* dual = doubles(y, self.size)
        with nogil:
            self.smooth(given, t, primal, dual)
        return s, y

    def scaling_times(self, s, y, double t, direction):
        """Return W·direction at (s, y). The smoothed projection's Jacobian is W(I + W)⁻¹."""
        out = empty(self.size)
        self.linearise_at(s, y, t)
        self.times(doubles(direction, self.size), doubles(out, self.size))
        return out

    def linearise_at(self, s, y, double t):
        """Prepare, and find W. Returns the rows and columns of the entries that `write` fills."""
        pattern = self.prepare(0, self.size)
        if not self.linearise(doubles(s, self.size), doubles(y, self.size), t):
            raise ValueError("the point is not interior")
        return pattern

    def written(self):
        """Return the diagonal, with the extra nodes last, and the entries that `write` gives."""
        diagonal, entries = np.empty(self.size + self.extra), empty(self.entries)
        cdef double* values = doubles(diagonal, self.size + self.extra)
        self.write(values, values + self.size, doubles(entries, self.entries))
        return diagonal, entries

    def longest_step(self, point, direction, bint dual, double limit):
        """Return `max_step` for arrays."""
        return self.max_step(doubles(point, self.size), doubles(direction, self.size), dual, limit)

    def corrector(self, s, y, double mu, ds, dy):
        """Return the c of `complement` for arrays."""
        cdef Py_ssize_t n = self.size
        out = empty(n)
        self.complement(
            doubles(s, n), doubles(y, n), mu, doubles(ds, n), doubles(dy, n), doubles(out, n)
        )
        return out

    def centrality_corrector(self, s, y, trial_s, trial_y, double low, double high):
        """Return the change of c of `recentre` for arrays."""
        cdef Py_ssize_t n = self.size
        out = empty(n)
        self.recentre(
            doubles(s, n), doubles(y, n), doubles(trial_s, n), doubles(trial_y, n), low, high,
            doubles(out, n),
        )
        return out
