from cvxpy_lagrange.model.iterate cimport Iterate


cdef class Residuals(Iterate):
    cdef object _problem, _group_sizes
    cdef readonly double error, plain_error, primal_error, dual_error, gap_error, gap, gap_limit
    cdef double _absolute, _relative, _gap_absolute, _gap_relative, _row_share, _extent
    cdef double _offset, _constant, _gap_noise, _most_gap_noise, _centred_gap
    cdef double _variation  # of the objective, as each variable moves by its capped size
    cdef double _product_noise
    cdef bint _is_far, was_centred
    cdef int _first_grouped, _groups
    cdef readonly long assessed
    cdef int* _group_size
    cdef double* _row_unit
    cdef double* _column_unit
    cdef double* _variable_unit
    cdef double* _origin
    # Each of these three has the rows' entries, and then the columns'.
    cdef double* _limit
    cdef double* _plain_limit
    cdef double* _noise
    cdef double* _size
    cdef double* _spare
    cdef (double, double) tolerances(self) noexcept nogil
    cdef void _share_in_cones(self, double* values) noexcept nogil
    cdef void _find_terms(self, const double* x, double* terms) noexcept nogil
    cdef void _find_limits(self) noexcept nogil
    cdef void _find_noise(self) noexcept nogil
    cdef void _find_centred_limits(self) noexcept nogil
    cdef void _find_misses(self, double* miss) noexcept nogil
    cdef double _dual_above_noise(self, Py_ssize_t i) noexcept nogil
    cdef double _dual_part(self) noexcept nogil
    cdef void _compare(self) noexcept nogil
    cdef void take_limits(self, Residuals other) noexcept nogil
    cpdef double assess(self) noexcept
