# cython: cdivision=True
"""What eliminating the PSD rows adds to Newton's system: ⟨C_b, U·Cₐ·V⟩ for each two unknowns.

Cₐ is unknown a's matrix in a block. Taking them densest first, each is paired with the later ones
by the cheapest formula, as Fujisawa, Kojima and Nakata propose:

- a dense one by two whole products;
- one that a few rows and columns cover, by a product of only that depth;
- a sparse one term by term;
- one of low rank likewise, in a basis to which its factors are added.
"""

from cvxpy_lagrange.linalg.arrays cimport doubles, empty_ints, ints
from cvxpy_lagrange.linalg.square cimport (
    Shape, add_column, column_size, general_product, square_size,
)
from cvxpy_lagrange.linalg.vectors cimport clear, copy
from cvxpy_lagrange.cones.psd_path cimport is_sparse
from cvxpy_lagrange.cones.semidefinite cimport Block
from cvxpy_lagrange.cones.triangle cimport pack_mean

import numpy as np

# So many products share one pass over the later matrices.
cdef enum:
    LANES = 8

# Work in about nanoseconds; tools/fit_work.py fits these. By terms: for each pair of real terms.
cdef double TERM_PAIR = 3
# By products: once, and for each cell, multiplication, entry of an added column and later entry.
cdef double PRODUCT_FIXED = 600, PRODUCT_CELL = 1, PRODUCT_BLAS = 0.05
cdef double PRODUCT_AXPY = 0.7, PRODUCT_GATHER = 0.25
# An entry goes with its row, not its column, if that has this many times as many.
cdef int LONGER_ROW = 2


cdef inline double work_by_products(Shape shape, double own, double later) noexcept nogil:
    cdef double n = shape.side, depth = 2 * n, columns = 0
    if is_sparse(shape, own):
        depth, columns = min(2 * own, n), PRODUCT_AXPY * column_size(shape) * own
    cdef double dense = square_size(shape) * (PRODUCT_CELL + PRODUCT_BLAS * shape.width * depth)
    return PRODUCT_FIXED + dense + columns + PRODUCT_GATHER * later


cdef inline void add_real_pairs(
    Term own, Py_ssize_t count, const Term* later, const double* U, const double* V, Py_ssize_t n,
    double* out,
) noexcept nogil:
    cdef const double* Ui = U + own.i * n
    cdef const double* Uj = U + own.j * n
    cdef const double* Vi = V + own.i * n
    cdef const double* Vj = V + own.j * n
    cdef Py_ssize_t q, i, j
    for q in range(count):
        i, j = later[q].i, later[q].j
        out[q] += own.real * later[q].real * (
            Ui[i] * Vj[j] + Uj[i] * Vi[j] + Ui[j] * Vj[i] + Uj[j] * Vi[i]
        )


cdef inline double real_part(
    double real, double imaginary, const double* u, const double* v
) noexcept nogil:
    """Return the real part of (real + i·imaginary)·u·conj(v)."""
    return real * (u[0] * v[0] + u[1] * v[1]) - imaginary * (u[1] * v[0] - u[0] * v[1])


cdef inline void add_complex_pairs(
    Term own, Py_ssize_t count, const Term* later, const double* U, const double* V, Py_ssize_t n,
    double* out,
) noexcept nogil:
    cdef const double* Ui = U + own.i * n
    cdef const double* Uj = U + own.j * n
    cdef const double* Vi = V + own.i * n
    cdef const double* Vj = V + own.j * n
    cdef Py_ssize_t q, i, j
    cdef double rr, ii, ri, ir
    for q in range(count):
        i, j = 2 * later[q].i, 2 * later[q].j
        rr, ii = own.real * later[q].real, own.imaginary * later[q].imaginary
        ri, ir = own.real * later[q].imaginary, own.imaginary * later[q].real
        out[q] += (
            real_part(rr - ii, ri + ir, Ui + j, Vj + i)
            + real_part(rr + ii, ri - ir, Uj + j, Vi + i)
            + real_part(rr + ii, ir - ri, Ui + i, Vj + j)
            + real_part(rr - ii, -ri - ir, Uj + i, Vi + j)
        )


cdef class Schur:
    """Construction only chooses the formulas and predicts the cost; `prepare` allocates.

    The formulas are for the map of `HKM`. Without them, any map is applied to each matrix.
    """

    def __init__(self, Coefficients matrices, bint has_formulas=True):
        self._memory, self._matrices, self._deadline = Arena(), matrices, matrices.cone._deadline
        self._plans = <Plan*>self._memory.take(matrices.cone.count, sizeof(Plan))
        self._has_formulas = has_formulas
        for k in range(matrices.cone.count):
            self._plan(k)
        self.bytes = 8.0 * (2 * self._room + LANES * self._batch_size)

    cdef int _plan(self, int k) except -1:
        cdef Block block = self._matrices.cone.blocks[k]
        cdef Coefficient* each = self._matrices.each
        cdef Plan* plan = self._plans + k
        cdef int a, w = block.shape.width
        cdef double entries = 0, terms = 0, by_terms, by_products
        plan.split = plan.first = self._matrices.first[k]
        plan.end = self._matrices.first[k + 1]
        for a in range(plan.first, plan.end):
            entries, terms = entries + each[a].end - each[a].start, terms + each[a].terms
        for a in range(plan.first, plan.end):
            by_terms = TERM_PAIR * w * w * each[a].terms * terms
            by_products = work_by_products(block.shape, each[a].end - each[a].start, entries)
            if a == plan.split and (by_products < by_terms or not self._has_formulas):
                plan.split, self.work = a + 1, self.work + by_products
            else:
                plan.term_count, self.work = plan.term_count + each[a].terms, self.work + by_terms
                plan.factors += each[a].terms if each[a].factors else 0
            entries, terms = entries - (each[a].end - each[a].start), terms - each[a].terms
        cdef double width = plan.end - plan.first, side = block.shape.side + plan.factors
        self.entries += width * (width - 1) / 2
        self.widest = max(self.widest, plan.end - plan.first)
        self._most_terms = max(self._most_terms, plan.term_count)
        if plan.factors:
            self.work += 2 * PRODUCT_BLAS * w * w * side * side * block.shape.side
            self._room = max(self._room, <Py_ssize_t>(w * side * side))
        if plan.split > plan.first:
            self._room = max(self._room, 2 * square_size(block.shape))
            self._batch_size = max(self._batch_size, block.size)
        return 0

    cdef int _list_terms(self, int k) except -1:
        cdef Plan* plan = self._plans + k
        cdef Shape shape = self._matrices.cone.blocks[k].shape
        cdef Py_ssize_t a, p, n = column_size(shape), count = 0, place = shape.side
        cdef Coefficient C
        plan.terms = <Term*>self._memory.take(plan.term_count, sizeof(Term))
        plan.basis = self._memory.doubles(n * plan.factors)
        for a in range(plan.split, plan.end):
            C = self._matrices.each[a]
            for p in range(C.terms):
                if C.factors:
                    copy(n, C.factors + p * n, plan.basis + (place - shape.side) * n)
                    plan.terms[count] = Term(place, place, C.factors[C.terms * n + p] / 2, 0)
                    place += 1
                else:
                    plan.terms[count] = self._matrices.term(k, C.start + p)
                count += 1
        return 0

    def prepare(self, int first=0):
        """Allocate, and return where `add`'s entries lie if the unknowns start at node `first`."""
        cdef Py_ssize_t k, a, b, count = 0
        cdef Coefficient* each = self._matrices.each
        rows, cols = empty_ints(int(self.entries)), empty_ints(int(self.entries))
        cdef int* row = ints(rows, len(rows))
        cdef int* col = ints(cols, len(cols))
        for k in range(self._matrices.cone.count):
            for a in range(self._plans[k].first, self._plans[k].end):
                for b in range(a + 1, self._plans[k].end):
                    row[count], col[count] = first + each[b].column, first + each[a].column
                    count += 1
        if not self._products:
            for k in range(self._matrices.cone.count):
                self._list_terms(k)
            self._left = self._memory.doubles(self._room)
            self._right = self._memory.doubles(self._room)
            self._batch = self._memory.doubles(LANES * self._batch_size)
            self._slots = self._memory.ints(3 * self._matrices.cone.largest.side)
            self._products = self._memory.doubles(self._most_terms)
        return rows, cols

    cdef void _by_cover(self, PSDPath path, int k, Coefficient* C, double* out) noexcept nogil:
        """Write U·C·V, packed, as a sum over some of C's rows and columns."""
        cdef Shape shape = path.blocks[k].shape
        cdef Py_ssize_t p, n = column_size(shape)
        cdef int side = shape.side, depth = 0
        cdef double* U = path.factors[k].left
        cdef double* V = path.factors[k].right
        cdef int* length = self._slots + 2 * side
        cdef int* slot
        cdef bint by_row
        cdef Term t
        for p in range(side):
            self._slots[p], self._slots[side + p], length[p] = -1, -1, 0
        for p in range(C.start, C.end):
            t = self._matrices.term(k, p)
            length[t.i] += 1
            length[t.j] += 1
        for p in range(C.start, C.end):
            t = self._matrices.term(k, p)
            for _ in range(2):
                by_row = length[t.i] > LONGER_ROW * length[t.j]
                slot = self._slots + (side + t.i if by_row else t.j)
                if slot[0] < 0:
                    slot[0], depth = depth, depth + 1
                    clear(n, (self._right if by_row else self._left) + slot[0] * n)
                    copy(
                        n, U + t.i * n if by_row else V + t.j * n,
                        (self._left if by_row else self._right) + slot[0] * n,
                    )
                if by_row:
                    add_column(shape, t.real, -t.imaginary, V + t.j * n, self._right + slot[0] * n)
                else:
                    add_column(shape, t.real, t.imaginary, U + t.i * n, self._left + slot[0] * n)
                t = Term(t.j, t.i, t.real, -t.imaginary)
        general_product(
            shape.width, b"N", b"C", side, side, depth, 1, self._left, side, self._right, side, 0,
            path._matrix, side,
        )
        pack_mean(shape, path._matrix, out)

    cdef int _by_products(self, PSDPath path, int k, int first, int lanes) except -1 nogil:
        """Pair so many matrices from the `first` with all that follow them."""
        cdef Block block = path.blocks[k]
        cdef int* row = self._matrices.columns.index
        cdef double* value = self._matrices.columns.value
        cdef Coefficient* each = self._matrices.each
        cdef Py_ssize_t lane, b, p, end = self._plans[k].end
        cdef double* out[LANES]
        cdef double total[LANES]
        cdef const double* products
        for lane in range(lanes):
            b = first + lane
            if is_sparse(block.shape, each[b].end - each[b].start) and self._has_formulas:
                self._by_cover(path, k, each + b, path._third)
            else:
                self._matrices.scatter(k, each + b, path._third)
                path.block_times(k, path._third, path._third)
            for p in range(block.size):
                self._batch[LANES * p + lane] = path._third[p]
            out[lane], self._out = self._out, self._out + (end - b - 1)
        for b in range(first, end):
            self._deadline.spend(LANES * PRODUCT_GATHER * (each[b].end - each[b].start))
            for lane in range(LANES):
                total[lane] = 0
            for p in range(each[b].start, each[b].end):
                products = self._batch + LANES * (row[p] - block.first)
                for lane in range(LANES):
                    total[lane] += value[p] * products[lane]
            for lane in range(min(lanes, b - first)):
                out[lane][b - first - lane - 1] = self._sign * total[lane]
            if b - first < lanes:
                self._diagonal[each[b].column] += self._sign * total[b - first]
        return 0

    cdef double* _in_basis(self, int k, double* M, double* out) noexcept nogil:
        """Return [I F]ᴴ·M·[I F], where F holds the block's factors."""
        cdef Shape shape = self._matrices.cone.blocks[k].shape
        cdef int n = shape.side, w = shape.width, extra = self._plans[k].factors, side = n + extra
        cdef Py_ssize_t j, step = w * side
        cdef double* F = self._plans[k].basis
        if not extra:
            return M
        for j in range(n):
            copy(w * n, M + j * w * n, out + j * step)
        general_product(w, b"N", b"N", n, extra, n, 1, M, n, F, n, 0, out + n * step, side)
        general_product(w, b"C", b"N", extra, side, n, 1, F, n, out, side, 0, out + w * n, side)
        return out

    cdef int _by_terms(self, PSDPath path, int k) except -1 nogil:
        cdef Plan plan = self._plans[k]
        cdef Shape shape = path.blocks[k].shape
        cdef Coefficient* each = self._matrices.each
        cdef double* U = self._in_basis(k, path.factors[k].left, self._left)
        cdef double* V = self._in_basis(k, path.factors[k].right, self._right)
        cdef Py_ssize_t a, b, p, at, n = shape.width * (shape.side + plan.factors)
        cdef Py_ssize_t count = plan.term_count
        cdef Term* later = plan.terms
        cdef double total
        for a in range(plan.split, plan.end):
            self._deadline.spend(TERM_PAIR * each[a].terms * count)
            clear(count, self._products)
            for p in range(each[a].terms):
                if shape.width == 1:
                    add_real_pairs(later[p], count, later, U, V, n, self._products)
                else:
                    add_complex_pairs(later[p], count, later, U, V, n, self._products)
            at = 0
            for b in range(a, plan.end):
                total = 0
                for p in range(at, at + each[b].terms):
                    total += self._products[p]
                at += each[b].terms
                if b == a:
                    self._diagonal[each[a].column] += self._sign * total
                else:
                    self._out[b - a - 1] = self._sign * total
            self._out += plan.end - a - 1
            later, count = later + each[a].terms, count - each[a].terms
        return 0

    cdef int add(
        self, PSDPath path, double sign, double* diagonal, double* entries
    ) except -1 nogil:
        """Add the complement, times the sign, to the diagonal, and write its other entries."""
        cdef int k, a, split
        self._sign, self._diagonal, self._out = sign, diagonal, entries
        for k in range(path.count):
            a, split = self._plans[k].first, self._plans[k].split
            while a < split:
                self._by_products(path, k, a, min(<int>LANES, split - a))
                a += LANES
            self._by_terms(path, k)
        return 0

    def values(self, PSDPath path):
        """Return the diagonal and the entries that `add` gives, once the path is linearised."""
        diagonal, entries = np.zeros(self._matrices.columns.rows), np.empty(int(self.entries))
        self.add(path, 1, doubles(diagonal, len(diagonal)), doubles(entries, len(entries)))
        return diagonal, entries
