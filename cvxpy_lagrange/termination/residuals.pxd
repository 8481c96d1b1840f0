from libc.math cimport fabs

from cvxpy_lagrange.model.iterate cimport Iterate
from cvxpy_lagrange.model.tolerances cimport MOST_TERMS


cdef class Residuals(Iterate):
    cdef object _problem, _group_sizes
    cdef readonly double error, primal_error, dual_error, gap_error, gap
    cdef readonly double objective_error, objective_limit, rounding_error
    cdef double _absolute, _relative, _gap_absolute, _gap_relative, _row_share
    cdef double _offset, _constant, _typical_row, _typical_column
    cdef double _gap_noise, _product_noise, _variation, _other_primal_error
    cdef double _cost_unit, _given_cost_unit
    cdef bint counts_cones
    cdef bint _is_answer, _is_far, _has_objective
    cdef int _flat_rows, _groups
    cdef readonly long assessed
    cdef int* _group_size
    cdef double* _row_unit
    cdef double* _column_unit
    cdef double* _variable_unit
    cdef double* _origin
    # These two have the rows' entries, and then the columns'.
    cdef double* _limit
    cdef double* noise
    cdef double* _terms
    cdef double* _size
    cdef double* _coefficients
    cdef double* _spare
    cdef int bind(self, problem, settings, double row_share) except -1
    cdef (double, double) tolerances(self) noexcept nogil
    cdef void _share_in_cones(self, double* values) noexcept nogil
    cdef void _find_terms(self, const double* x, double* terms) noexcept nogil
    cdef void _find_noise(self) noexcept nogil
    cdef void _find_limits(self) noexcept nogil
    cdef double _absolute_gap(self, double value) noexcept nogil
    cdef void _compare(self) noexcept nogil
    cdef double assess_like(self, Residuals other) noexcept nogil
    cpdef double assess(self) noexcept


cdef inline double row_limit(Residuals at, Py_ssize_t i, double terms, double slack) noexcept nogil:
    """Return the tolerance of a row with these terms, but for its rounding."""
    cdef double unit = min(at._row_unit[i], at._typical_row)
    if at._is_far and at._coefficients[i]:
        unit = min(unit, at._coefficients[i])
    terms = min(terms, MOST_TERMS * at._row_unit[i] + fabs(slack))
    return at._row_share * (at._relative * terms + at._absolute * unit)
