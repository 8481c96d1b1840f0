cdef enum:
    STRIP = 4  # columns that are handled together
    TILE = 8  # rows, likewise; so this many values past a panel's end must be readable and finite


cdef struct Columns:
    # Columns of L·D, `ld` apart, and the inverse of each one's pivot.
    double* values
    double* inverse
    int width, height, ld


cdef Py_ssize_t room_for(Py_ssize_t tallest, Py_ssize_t widest, Py_ssize_t depth) noexcept
cdef void subtract_product(
    Columns* L, int span, const int* targets, double* out, int ld, double* room
) noexcept nogil
cdef void forward_panel(Columns* L, double* z) noexcept nogil
cdef void backward_panel(Columns* L, double* z) noexcept nogil
