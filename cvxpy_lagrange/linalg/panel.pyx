# cython: cdivision=True
"""The dense kernels of LDLᵀ: a panel's update of another, and its two substitutions.

Most panels of a sparse factor are too small to repay a BLAS call, which copies its operands and
computes both triangles. They are worked on in tiles that stay in vector registers.
"""

from cvxpy_lagrange.linalg.dense cimport gemm
from cvxpy_lagrange.linalg.lanes cimport LANES, ZERO_LANES, lanes, total_of
from cvxpy_lagrange.linalg.vectors cimport axpy, wide

# BLAS takes over from this many multiplications, if it is to write this many columns.
cdef double LEAST_FOR_BLAS = 1e5
cdef int NARROWEST_FOR_BLAS = 24


cdef Py_ssize_t room_for(Py_ssize_t tallest, Py_ssize_t widest, Py_ssize_t depth) noexcept:
    """Return the scratch that a product of `depth` columns may need for such a panel."""
    return (widest + STRIP) * (depth + tallest + TILE)


cdef inline void multiply_strip(
    const double* left, Py_ssize_t ld, Py_ssize_t height, Py_ssize_t depth, const double* right,
    double* out, Py_ssize_t out_ld,
) noexcept nogil:
    """Write left·rightᵀ, whose height is rounded up to whole tiles."""
    cdef Py_ssize_t a, b, c, top = 0
    cdef lanes tile[STRIP][2]
    while top < height:
        for a in range(STRIP):
            tile[a][0] = tile[a][1] = ZERO_LANES
        for c in range(depth):
            for a in range(STRIP):
                for b in range(2):
                    tile[a][b] += (<lanes*>(left + top + c * ld))[b] * right[c * STRIP + a]
        for a in range(STRIP):
            for b in range(2):
                (<lanes*>(out + top + a * out_ld))[b] = tile[a][b]
        top += 2 * LANES


cdef inline void subtract_column(
    Py_ssize_t a, Py_ssize_t height, double weight, const double* values, const int* targets,
    double* out, Py_ssize_t ld,
) noexcept nogil:
    """Subtract weight·values from column a of the update, from its diagonal down."""
    cdef Py_ssize_t b
    if targets == NULL:
        axpy(height - a, -weight, values, out + a * (ld + 1))
    else:
        out += targets[a] * ld
        for b in range(a, height):
            out[targets[b]] -= weight * values[b - a]


cdef inline void subtract_rank_one(
    Py_ssize_t first, Py_ssize_t height, const double* values, double inverse, const int* targets,
    double* out, Py_ssize_t ld,
) noexcept nogil:
    """Subtract a strip of one column's product, reading each of its entries only once."""
    cdef Py_ssize_t a, b, row
    cdef double* column[STRIP]
    cdef double weight[STRIP]
    cdef double value
    for a in range(STRIP):
        column[a], weight[a] = out + targets[first + a] * ld, values[first + a] * inverse
    for b in range(first, height):
        row, value = targets[b], values[b]
        for a in range(STRIP):
            column[a][row] -= weight[a] * value


cdef wide subtract_by_strips(
    Columns* L, Py_ssize_t span, const int* targets, double* out, Py_ssize_t ld, double* room
) noexcept nogil:
    cdef Py_ssize_t a, c, first = 0, height = L.height, width = L.width, padded = height + TILE
    cdef double* product = room + STRIP * width
    if width == 1:
        while targets and first + STRIP <= span:
            subtract_rank_one(first, height, L.values, L.inverse[0], targets, out, ld)
            first += STRIP
        for a in range(first, span):
            subtract_column(a, height, L.values[a] * L.inverse[0], L.values + a, targets, out, ld)
        return
    while first < span:
        for c in range(width):
            for a in range(STRIP):
                room[c * STRIP + a] = L.values[first + c * L.ld + a] * L.inverse[c]
        multiply_strip(L.values + first, L.ld, height - first, width, room, product, padded)
        for a in range(min(<Py_ssize_t>STRIP, span - first)):
            subtract_column(first + a, height, 1, product + a * (padded + 1), targets, out, ld)
        first += STRIP


cdef wide subtract_by_blas(
    Columns* L, Py_ssize_t span, const int* targets, double* out, Py_ssize_t ld, double* room
) noexcept nogil:
    cdef Py_ssize_t a, c
    cdef double* product = room + span * L.width
    for c in range(L.width):
        for a in range(span):
            room[a + c * span] = L.values[a + c * L.ld] * L.inverse[c]
    if targets == NULL:
        gemm(b"N", b"T", L.height, span, L.width, -1, L.values, L.ld, room, span, 1, out, ld)
        return
    gemm(b"N", b"T", L.height, span, L.width, 1, L.values, L.ld, room, span, 0, product, L.height)
    for a in range(span):
        subtract_column(a, L.height, 1, product + a * (L.height + 1), targets, out, ld)


cdef void subtract_product(
    Columns* L, int span, const int* targets, double* out, int ld, double* room
) noexcept nogil:
    """Subtract the first `span` columns of L·D·Lᵀ from `out`, at the ascending `targets`.

    With no targets, they go to its first rows and columns. Above the diagonal, `out` is spoilt.
    """
    if targets and targets[L.height - 1] - targets[0] == L.height - 1:
        out, targets = out + <Py_ssize_t>targets[0] * (ld + 1), NULL
    if span >= NARROWEST_FOR_BLAS and <double>span * L.height * L.width >= LEAST_FOR_BLAS:
        subtract_by_blas(L, span, targets, out, ld, room)
    else:
        subtract_by_strips(L, span, targets, out, ld, room)


cdef inline void eliminate(
    Columns* L, Py_ssize_t first, Py_ssize_t count, double* z
) noexcept nogil:
    """Substitute forwards through `count` columns."""
    cdef Py_ssize_t a, b, i, ld = L.ld
    cdef const double* column = L.values + first * ld
    cdef double solved[STRIP]
    cdef lanes rest
    for a in range(count):
        for b in range(a):
            z[first + a] -= solved[b] * column[b * ld + first + a]
        solved[a] = z[first + a] * L.inverse[first + a]
    i = first + count
    while i < L.height:
        rest = (<lanes*>(z + i))[0]
        for a in range(count):
            rest -= (<lanes*>(column + a * ld + i))[0] * solved[a]
        (<lanes*>(z + i))[0] = rest
        i += LANES


cdef inline void recover(Columns* L, Py_ssize_t first, Py_ssize_t count, double* z) noexcept nogil:
    """Substitute backwards through `count` columns."""
    cdef Py_ssize_t a, b, i = first + count, ld = L.ld
    cdef const double* column = L.values + first * ld
    cdef lanes part[STRIP]
    cdef double rest
    for a in range(count):
        part[a] = ZERO_LANES
    while i < L.height:
        for a in range(count):
            part[a] += (<lanes*>(column + a * ld + i))[0] * (<lanes*>(z + i))[0]
        i += LANES
    for a in range(count - 1, -1, -1):
        rest = z[first + a] - total_of(part[a])
        for b in range(count - 1, a, -1):
            rest -= column[a * ld + first + b] * z[first + b]
        z[first + a] = rest * L.inverse[first + a]


cdef wide forward_in_strips(Columns* L, double* z) noexcept nogil:
    cdef Py_ssize_t c, whole = L.width // STRIP
    for c in range(whole):
        eliminate(L, c * STRIP, STRIP, z)
    for c in range(whole * STRIP, L.width):
        eliminate(L, c, 1, z)


cdef wide backward_in_strips(Columns* L, double* z) noexcept nogil:
    cdef Py_ssize_t c, whole = L.width // STRIP
    for c in range(L.width - 1, whole * STRIP - 1, -1):
        recover(L, c, 1, z)
    for c in range(whole - 1, -1, -1):
        recover(L, c * STRIP, STRIP, z)


cdef void forward_panel(Columns* L, double* z) noexcept nogil:
    """Apply L⁻¹ to z, which has an entry for each row of the panel, and a strip to spare."""
    forward_in_strips(L, z)


cdef void backward_panel(Columns* L, double* z) noexcept nogil:
    """Solve for the panel's own entries of z, given those below them."""
    cdef Py_ssize_t i
    for i in range(STRIP):
        z[L.height + i] = 0
    backward_in_strips(L, z)
