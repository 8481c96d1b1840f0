# cython: cdivision=True
"""The work of this method, in about nanoseconds, and whether it is less than the others'."""

# The set-up: for each entry of a sweep of one free variable, and for their count's square and cube.
cdef double PANEL_WORK = 0.15, SQUARE_WORK = 3, FACTOR_WORK = 0.02
# A change of the set: once, for each row or column, each swept entry and each square.
cdef double CHANGE_OVERHEAD = 150, CHANGE_ROW = 2, CHANGE_SWEEP = 2, CHANGE_SQUARE = 0.4
# The typical changes, for each inequality that could be active at once: with a definite P, or not.
cdef double DEFINITE_CHANGES = 0.5, SINGULAR_CHANGES = 1.5
# The typical work of the other methods on a small QP: once, for each row or column, and each entry.
cdef double OTHERS_OVERHEAD = 3e5, OTHERS_ROW = 1500, OTHERS_ENTRY = 60
# This method gives up after this multiple of that.
cdef double OVERRUN = 2
# Where work is no object, it gives up after so many changes for each row or column.
cdef double MOST_CHANGES = 50


cdef double work_of_change(Shape* shape) noexcept nogil:
    cdef double free = shape.columns - shape.eliminated
    return (
        CHANGE_OVERHEAD + CHANGE_ROW * (shape.rows + shape.columns) + shape.work_of_A
        + CHANGE_SWEEP * shape.swept + CHANGE_SQUARE * free * free
    )


cdef long allowed_changes(Shape* shape, bint is_unlimited) noexcept:
    """Return the changes that a solve may make; 0 unless it is likely to need the least work."""
    cdef double size = shape.rows + shape.columns, free = shape.columns - shape.eliminated
    if is_unlimited:
        return <long>(MOST_CHANGES * size) + 1
    cdef double own = (SQUARE_WORK + FACTOR_WORK * free) * free * free
    if shape.eliminated:
        own += PANEL_WORK * free * (2 * shape.swept + shape.work_of_P + 4 * shape.columns)
    cdef double changes = DEFINITE_CHANGES if shape.is_definite else SINGULAR_CHANGES
    changes *= min(free, shape.inequalities)
    changes += min(shape.equalities - shape.eliminated, free)
    cdef double others = OTHERS_OVERHEAD + OTHERS_ROW * size + OTHERS_ENTRY * shape.entries
    if own + changes * work_of_change(shape) > others:
        return 0
    return <long>(OVERRUN * others / work_of_change(shape)) + 1
