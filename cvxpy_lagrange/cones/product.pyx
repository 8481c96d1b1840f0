"""Cones of several kinds, one after another."""

from cvxpy_lagrange.linalg.arrays cimport Arena
from cvxpy_lagrange.linalg.threads cimport MOST_THREADS, run_parts

import numpy as np


cdef inline double apply(Cone cone, Offsets first, Call* call, double result) except -1 nogil:
    """Call the method on one part. `result` is the step so far, or whether all are interior."""
    cdef const double** given = call.given
    cdef double** out = call.out
    cdef double* numbers = call.numbers
    cdef int at = first.row
    if call.method == PROJECT:
        cone.project(given[0] + at, out[0] + at)
    elif call.method == SNAP:
        cone.snap(out[0] + at)
    elif call.method == SMOOTH:
        cone.smooth(given[0] + at, numbers[0], out[0] + at, out[1] + at)
    elif call.method == LINEARISE:
        return result and cone.linearise(given[0] + at, given[1] + at, numbers[0])
    elif call.method == WRITE:
        cone.write(out[0] + at, out[1] + first.extra, out[2] + first.entry)
    elif call.method == TIMES:
        cone.times(given[0] + at, out[0] + at)
    elif call.method == COMPLEMENT:
        cone.complement(
            given[0] + at, given[1] + at, numbers[0], given[2] + at, given[3] + at, out[0] + at
        )
    elif call.method == RECENTRE:
        cone.recentre(
            given[0] + at, given[1] + at, given[2] + at, given[3] + at, numbers[0], numbers[1],
            out[0] + at,
        )
    else:
        return cone.max_step(given[0] + at, given[1] + at, numbers[1] != 0, result)
    return result


cdef int apply_to_share(void* job, int thread, int threads) except -1 nogil:
    cdef Call* call = <Call*>job
    cdef PyObject** parts = (<Product>call.product)._part
    cdef double result = call.numbers[0] if call.method == MAX_STEP else 1
    cdef int k = thread
    while k < (<Product>call.product)._count:
        result = apply(<Cone>parts[k], (<Product>call.product)._first[k], call, result)
        k += threads
    call.results[thread] = result
    return 0


cdef class Product(Cone):
    """The parts are dealt to so many `threads` in turn. A PSD cone must have only one."""

    def __init__(self, parts, int threads=1):
        cdef Cone part
        self.parts, self._count, self._threads = tuple(parts), len(parts), threads
        self._memory = Arena()
        self._part = <PyObject**>self._memory.take(self._count, sizeof(PyObject*))
        self._first = <Offsets*>self._memory.take(self._count, sizeof(Offsets))
        for k, part in enumerate(self.parts):
            self._part[k], self._first[k].row = <PyObject*>part, self.size
            self.size += part.size
            self.degree += part.degree
            self.work += part.work
            self.newton_work += part.newton_work

    def prepare(self, first_row, first_extra):
        cdef Cone part
        patterns = [Cone.prepare(self, first_row, first_extra)]
        self.extra = self.entries = 0
        for k, part in enumerate(self.parts):
            self._first[k].extra, self._first[k].entry = self.extra, self.entries
            patterns.append(part.prepare(first_row + self._first[k].row, first_extra + self.extra))
            self.extra += part.extra
            self.entries += part.entries
        if not self.entries:
            return patterns[0]
        return tuple([np.concatenate(side) for side in zip(*patterns)])

    cdef double _run(self, Method method, Call* call) except -1 nogil:
        """Call the method on every part, and return the least result."""
        cdef double results[MOST_THREADS]
        cdef int k
        call.method, call.product, call.results = method, <void*>self, &results[0]
        run_parts(apply_to_share, call, self._threads)
        for k in range(1, self._threads):
            results[0] = min(results[0], results[k])
        return results[0]

    cdef int project(self, const double* v, double* out) except -1 nogil:
        cdef Call call
        call.given[0], call.out[0] = v, out
        return <int>self._run(PROJECT, &call)

    cdef int snap(self, double* y) except -1 nogil:
        cdef Call call
        call.out[0] = y
        return <int>self._run(SNAP, &call)

    cdef int smooth(self, const double* v, double t, double* s, double* y) except -1 nogil:
        cdef Call call
        call.given[0], call.numbers[0], call.out[0], call.out[1] = v, t, s, y
        return <int>self._run(SMOOTH, &call)

    cdef int linearise(self, const double* s, const double* y, double t) except -1 nogil:
        cdef Call call
        call.given[0], call.given[1], call.numbers[0] = s, y, t
        return <int>self._run(LINEARISE, &call)

    cdef int write(self, double* diagonal, double* extra, double* entries) except -1 nogil:
        cdef Call call
        call.out[0], call.out[1], call.out[2] = diagonal, extra, entries
        return <int>self._run(WRITE, &call)

    cdef int times(self, const double* dy, double* out) except -1 nogil:
        cdef Call call
        call.given[0], call.out[0] = dy, out
        return <int>self._run(TIMES, &call)

    cdef int complement(
        self, const double* s, const double* y, double mu, const double* ds, const double* dy,
        double* out,
    ) except -1 nogil:
        cdef Call call
        call.given[0], call.given[1], call.given[2], call.given[3] = s, y, ds, dy
        call.numbers[0], call.out[0] = mu, out
        return <int>self._run(COMPLEMENT, &call)

    cdef int recentre(
        self, const double* s, const double* y, const double* trial_s, const double* trial_y,
        double low, double high, double* out,
    ) except -1 nogil:
        cdef Call call
        call.given[0], call.given[1], call.given[2], call.given[3] = s, y, trial_s, trial_y
        call.numbers[0], call.numbers[1], call.out[0] = low, high, out
        return <int>self._run(RECENTRE, &call)

    cdef double max_step(
        self, const double* point, const double* direction, bint dual, double limit
    ) except -1 nogil:
        cdef Call call
        call.given[0], call.given[1] = point, direction
        call.numbers[0], call.numbers[1] = limit, dual
        return self._run(MAX_STEP, &call)
