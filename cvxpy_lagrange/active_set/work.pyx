# cython: cdivision=True
"""The work of this method, in about nanoseconds, and whether it is less than the others'."""

from libc.math cimport INFINITY, log2, sqrt

from cvxpy_lagrange.linalg.sparse cimport length_of

# The set-up: for each entry of a sweep of one free variable, and for their count's square and cube.
cdef double PANEL_WORK = 0.2, SQUARE_WORK = 3, FACTOR_WORK = 0.02
# A change of the set: once, for each row or column, each swept entry and each square.
cdef double CHANGE_OVERHEAD = 100, CHANGE_ROW = 1.5, CHANGE_SWEEP = 2, CHANGE_SQUARE = 0.3
# The typical changes, for each inequality that could be active at once: with a definite P, or not.
cdef double DEFINITE_CHANGES = 0.4, SINGULAR_CHANGES = 2.4
# They grow by this share each time that the long rows double, beyond two for each free variable,
# and by at most the root of those variables' count.
cdef double TALL_GROWTH = 1.3
# The typical work of the other methods: once, for each row or column, for each entry, and for the
# cube of a dense block's side.
cdef double OTHERS_OVERHEAD = 2.5e5, OTHERS_ROW = 1000, OTHERS_ENTRY = 40, OTHERS_CUBE = 0.8
# This method gives up after this multiple of that.
cdef double OVERRUN = 2.5


cdef Shape shape_of(Matrix P, Matrix A, const double* low, const double* high) noexcept:
    """Return the shape at its best: with every equality eliminated, and P definite if it can be."""
    cdef int i, equalities = 0, inequalities = 0, long_rows = 0, swept = 0, flat = 0
    for i in range(P.rows):
        flat += length_of(P, i) == 0
    for i in range(A.rows):
        if low[i] == high[i]:
            equalities, swept = equalities + 1, swept + length_of(A, i)
        elif low[i] > -INFINITY or high[i] < INFINITY:
            inequalities, long_rows = inequalities + 1, long_rows + (length_of(A, i) > 1)
    return Shape(
        A.cols, A.rows, equalities, inequalities, long_rows, A.nnz, P.nnz, A.work,
        min(equalities, A.cols), swept, flat <= equalities,
    )


cdef double work_of_change(Shape* shape) noexcept nogil:
    cdef double free = shape.columns - shape.eliminated
    return (
        CHANGE_OVERHEAD + CHANGE_ROW * (shape.rows + shape.columns) + shape.work_of_A
        + CHANGE_SWEEP * shape.swept + CHANGE_SQUARE * free * free
    )


cdef double own_work(Shape* shape) noexcept:
    cdef double free = max(shape.columns - shape.eliminated, 1)
    cdef double set_up = (SQUARE_WORK + FACTOR_WORK * free) * free * free
    if shape.eliminated:
        set_up += PANEL_WORK * free * (2 * shape.swept + shape.entries_of_P + 4 * shape.columns)
    cdef double changes = DEFINITE_CHANGES if shape.is_definite else SINGULAR_CHANGES
    changes *= min(free, shape.inequalities)
    if shape.long_rows > 2 * free:
        changes *= 1 + min(TALL_GROWTH * log2(shape.long_rows / (2 * free)), sqrt(free))
    changes += min(shape.equalities - shape.eliminated, free)
    return set_up + changes * work_of_change(shape)


cdef double others_work(Shape* shape) noexcept:
    cdef double side = min(shape.entries_of_A / max(shape.rows, 1), shape.rows)
    return (
        OTHERS_OVERHEAD + OTHERS_ROW * (shape.rows + shape.columns)
        + OTHERS_ENTRY * (shape.entries_of_A + shape.entries_of_P)
        + OTHERS_CUBE * side * side * side
    )


cdef long allowed_changes(Shape* shape) noexcept:
    """Return the changes that a solve may make; 0 unless it is likely to need the least work."""
    cdef double others = others_work(shape)
    if own_work(shape) > others:
        return 0
    return <long>min(OVERRUN * others / work_of_change(shape), 2e9)
