from cvxpy_lagrange.linalg.sparse cimport Matrix


cdef struct Shape:
    double columns
    double rows
    double equalities
    double inequalities
    double long_rows  # the inequalities that are no bounds
    double entries_of_A
    double entries_of_P
    double work_of_A
    double eliminated
    double swept  # the entries of the eliminated rows
    bint is_definite


cdef Shape shape_of(Matrix P, Matrix A, const double* low, const double* high) noexcept
cdef double work_of_change(Shape* shape) noexcept nogil
cdef long allowed_changes(Shape* shape) noexcept
