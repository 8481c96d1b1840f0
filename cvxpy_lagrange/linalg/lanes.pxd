# GCC's vector type, for loops that it would not vectorise well by itself.

cdef extern from *:
    """
    #if defined(__GNUC__)
    typedef double lanes __attribute__((vector_size(32), aligned(8), may_alias));
    #define LANES 4
    #define ZERO_LANES ((lanes){0, 0, 0, 0})
    #define total_of(v) (((v)[0] + (v)[2]) + ((v)[1] + (v)[3]))
    #else
    typedef double lanes;
    #define LANES 1
    #define ZERO_LANES 0.0
    #define total_of(v) (v)
    #endif
    """
    # Adjacent values that one instruction handles; a single one, if the compiler has no such type.
    ctypedef double lanes
    const int LANES
    const lanes ZERO_LANES
    double total_of(lanes v) nogil
