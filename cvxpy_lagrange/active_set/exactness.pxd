from cvxpy_lagrange.active_set.point cimport QPPoint


cdef struct Tolerances:
    double absolute
    double relative
    double gap_absolute
    double gap_relative
    double constant  # the objective's


cdef struct Verdict:
    bint is_exact
    bint is_trusted
    double primal
    double dual
    double gap


cdef int put_on_limits(QPPoint point, const int* side, bint is_refined) except -1
cdef Verdict judge(QPPoint point, Tolerances* given, bint is_refined) noexcept nogil
