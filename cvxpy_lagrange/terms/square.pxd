from cvxpy_lagrange.terms.search cimport Search


cdef struct Squared:
    # A variable that costs only its square, and stands in one row, with this coefficient.
    int variable
    double coefficient
    double softness  # coefficient²/P[variable, variable], or 0 if the row has no such variable


cdef Squared find_square(Search search, int row) noexcept
