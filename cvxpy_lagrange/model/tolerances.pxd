# What the engine's acceptance test and the active-set method's have in common.

from libc.float cimport DBL_EPSILON

# A far origin or a cancelling sum must not loosen a tolerance. So in the user's units no variable
# counts as larger than the first, and no row's terms as larger than the second beyond its slack.
cdef enum:
    MOST_VARIABLE = 10
    MOST_TERMS = 100


cdef inline double row_rounding() noexcept nogil:
    """Return the share of its terms that rounding leaves, at worst, in the residual of a row."""
    return 18 * DBL_EPSILON
