cdef struct Shape:
    double columns
    double rows
    double eliminated
    double equalities
    double inequalities
    double swept  # the entries of the eliminated rows
    double entries
    double work_of_A
    double work_of_P
    bint is_definite


cdef double work_of_change(Shape* shape) noexcept nogil
cdef long allowed_changes(Shape* shape, bint is_unlimited) noexcept
