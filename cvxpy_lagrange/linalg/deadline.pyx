"""Interrupting long-running kernels on Ctrl-C or at the time limit."""

from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport INFINITY

from contextvars import ContextVar
from time import perf_counter

# Work is counted in units of about a nanosecond, so the GIL is taken some fifty times a second.
cdef double WORK_BETWEEN_CHECKS = 2e7


class OutOfTime(Exception):
    """The time limit passed inside a kernel."""


cdef class Deadline:
    """A time limit, checked as kernels report their work; raises `OutOfTime` once passed.

    `spent` is all the work that has been reported.
    """

    def __init__(self, seconds=None):
        self.reset(seconds)

    def reset(self, seconds):
        self._at = INFINITY if seconds is None else perf_counter() + seconds

    def remaining(self):
        """Return the seconds that are left, always positive; None if there is no limit."""
        return None if self._at == INFINITY else max(self._at - perf_counter(), 1e-9)

    def passed(self):
        return self._cancelled or (self._at < INFINITY and perf_counter() >= self._at)

    def cancel(self):
        """Make the deadline pass now, for good. Safe to call from any thread."""
        self._cancelled = True

    cdef int spend(self, double work) except -1 nogil:
        self.spent += work
        self._unchecked += work
        if self._unchecked > WORK_BETWEEN_CHECKS:
            self._unchecked = 0
            with gil:
                self.check()
        return 0

    cpdef int check(self) except -1:
        PyErr_CheckSignals()
        if self.passed():
            raise OutOfTime()
        return 0


cdef object IN_FORCE = ContextVar("deadline")


cdef class in_force:
    """Makes this the deadline of the set-up within, which then need not be handed it."""

    cdef object _deadline, _token

    def __init__(self, Deadline deadline):
        self._deadline = deadline

    def __enter__(self):
        self._token = IN_FORCE.set(self._deadline)

    def __exit__(self, *error):
        IN_FORCE.reset(self._token)


cpdef check_in_force():
    """Check this thread's deadline, if one is in force."""
    cdef Deadline deadline = IN_FORCE.get(None)
    if deadline is not None:
        deadline.check()


def timed(items):
    """Yield the items, and check the deadline in force before each."""
    for item in items:
        check_in_force()
        yield item
