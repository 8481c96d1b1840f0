"""A large product on two threads. Each row is summed as on one, so the result is the same."""

from cpython.pythread cimport (
    WAIT_LOCK, PyThread_acquire_lock, PyThread_allocate_lock, PyThread_free_lock,
    PyThread_release_lock, PyThread_start_new_thread, PyThread_type_lock,
)
from cpython.ref cimport PyObject

from cvxpy_lagrange.linalg.arrays cimport doubles, empty

import os

# Starting a thread costs about as much as a tenth of so many entries.
cdef int LEAST_ENTRIES = 1_000_000


cdef struct Half:
    PyObject* matrix
    int first
    const double* x
    double* out
    PyThread_type_lock running


cdef void multiply_half(void* argument) noexcept nogil:
    cdef Half* half = <Half*>argument
    (<Matrix>half.matrix).multiply_rows(half.first, (<Matrix>half.matrix).rows, half.x, half.out)
    PyThread_release_lock(half.running)


def allowed_threads():
    """Return the number of cores that this process may use, or OMP_NUM_THREADS if that is less."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    limit = os.environ.get("OMP_NUM_THREADS", "").split(",")[0]
    return min(cores or 1, int(limit)) if limit.isdecimal() else cores or 1


cdef class ParallelProduct:
    """The second thread takes the rows from `middle` on. There is none if that is 0."""

    def __init__(self, Matrix matrix):
        self._matrix = matrix
        if matrix.nnz >= LEAST_ENTRIES and allowed_threads() > 1:
            self.middle = matrix.middle_row()

    cdef int multiply(self, const double* x, double* out) except -1 nogil:
        if not self.middle:
            self._matrix.multiply(x, out)
            return 0
        cdef Half half = Half(<PyObject*>self._matrix, self.middle, x, out, NULL)
        cdef bint has_started
        with gil:
            half.running = PyThread_allocate_lock()
            if half.running == NULL:
                raise MemoryError()
            PyThread_acquire_lock(half.running, WAIT_LOCK)
            has_started = <long>PyThread_start_new_thread(multiply_half, &half) != -1
        self._matrix.multiply_rows(0, self.middle, x, out)
        if not has_started:
            multiply_half(&half)
        # This wait cannot be interrupted, so the other thread never outlives the vectors.
        PyThread_acquire_lock(half.running, WAIT_LOCK)
        PyThread_release_lock(half.running)
        with gil:
            PyThread_free_lock(half.running)
        return 0

    def __matmul__(self, x):
        out = empty(self._matrix.rows)
        self.multiply(doubles(x, self._matrix.cols), doubles(out, self._matrix.rows))
        return out
