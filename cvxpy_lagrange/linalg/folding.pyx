# cython: cdivision=True
"""Bounds and intervals in a saddle system [[P + D, Aᵀ], [A, -W]], where W is diagonal.

A row with one entry is a bound, and only adds to its variable's diagonal. Two parallel rows are an
interval, and act as one row with a weight between theirs. Neither needs a node of its own in the
factor, and each row's multiplier follows exactly from the solution of what is left.
"""

from libc.math cimport fabs
from libc.stdint cimport uint32_t, uint64_t
from libc.string cimport memcpy

from cvxpy_lagrange.linalg.arrays cimport empty_ints, ints
from cvxpy_lagrange.linalg.deadline cimport Deadline
from cvxpy_lagrange.linalg.ldl cimport LDL
from cvxpy_lagrange.linalg.sparse cimport Matrix
from cvxpy_lagrange.linalg.symbolic cimport SymbolicFactor
from cvxpy_lagrange.linalg.threads cimport parts_for, range_of_part, run_parts

from cvxpy_lagrange.linalg import rounding

cdef double SCALING_ERROR = rounding.SCALING_ERROR
# A limit on probes keeps the search linear, at worst missing a pair.
cdef int MOST_PROBES = 8
# A weight beyond this leaves its row out as an infinite one would, but can still be multiplied.
cdef double HEAVIEST = 1e250
# The work of folding a row and of recovering it, and of moving an entry, in about nanoseconds.
cdef double ROW_WORK = 2, MOVE_WORK = 0.6


cdef inline uint64_t direction_code(Matrix A, int row) noexcept nogil:
    """Hash a few of a row's columns, and their entries as a share of the first."""
    cdef Py_ssize_t first = A.start[row], last = A.start[row + 1] - 1, middle = (first + last) // 2
    cdef float share = (A.value[last] + 3 * A.value[middle]) / A.value[first]
    cdef uint32_t bits
    memcpy(&bits, &share, 4)
    cdef uint64_t code = bits + (<uint64_t>(last - first) << 32)
    code = (code + A.index[first]) * <uint64_t>0x9E3779B97F4A7C15
    code = (code + A.index[middle] + (<uint64_t>A.index[last] << 20)) * <uint64_t>0x9E3779B97F4A7C15
    return code >> 32


cdef inline double ratio_of(Matrix A, int row, int other) noexcept nogil:
    """Return the multiple of `other` that the row is, or 0 if it is none."""
    cdef Py_ssize_t p, shift = A.start[other] - A.start[row]
    if A.start[other + 1] - A.start[row + 1] != shift:
        return 0
    cdef double ratio = A.value[A.start[row]] / A.value[A.start[other]]
    for p in range(A.start[row], A.start[row + 1]):
        if A.index[p] != A.index[p + shift]:
            return 0
        if not fabs(A.value[p] - ratio * A.value[p + shift]) <= SCALING_ERROR * fabs(A.value[p]):
            return 0
    return ratio


cdef class Folding:
    """The bounds and intervals among the first `rows` rows of A. The others are `kept`."""

    def __init__(self, Matrix A, int rows):
        cdef Arena scratch = Arena()
        cdef int i, twin, length, count = 0
        cdef uint64_t slot, slots = 2 * <uint64_t>rows + 1
        cdef int* table = scratch.ints(slots)  # row + 1; or -1 once that row has a partner
        cdef double ratio
        self._memory, self._columns, kept = Arena(), A.cols, empty_ints(A.rows)
        self._bounds = <Bound*>self._memory.scratch(2 * <Py_ssize_t>rows)
        self._pairs = <Pair*>self._memory.scratch(rows)
        cdef int* keep = ints(kept, A.rows)
        for i in range(A.rows):
            length, ratio = A.start[i + 1] - A.start[i] if i < rows else 0, 0
            if length == 1:
                self._bounds[self._bound_count] = Bound(i, A.index[A.start[i]], A.value[A.start[i]])
                self._bound_count += 1
                continue
            slot = direction_code(A, i) * slots >> 32 if length else 0
            for _ in range(MOST_PROBES if length else 0):
                twin = table[slot] - 1
                if twin == -1:
                    table[slot] = i + 1
                    break
                ratio = ratio_of(A, i, twin) if twin >= 0 else 0
                if ratio:
                    self._pairs[self._pair_count], table[slot] = Pair(twin, i, ratio), -1
                    self._pair_count += 1
                    break
                slot = slot + 1 if slot + 1 < slots else 0
            if not ratio:
                keep[count], count = i, count + 1
        self.kept, self.removed = kept[:count], A.rows - count


cdef struct FoldedBound:
    int node, rank  # the row's place in the whole system, and its variable's in the factor
    double coefficient, inverse


cdef struct FoldedPair:
    int first, second, rank
    double ratio
    # With d the two diagonal entries: 1/(d₂ + ratio²·d₁), and each row's share in the joint one.
    double inverse, first_share, second_share, difference


cdef struct Stretch:
    # One thread's ranks in the factor, and the folded rows that go with them. Each of the three
    # ends where the next stretch's begins.
    int first_rank, first_bound, first_pair


cdef enum Action:
    FOLD_DIAGONAL
    FOLD
    UNFOLD


cdef struct Job:
    void* solver
    Action action
    const double* given
    double* out


cdef class FoldedLDL(LDL):
    """Solves the whole system with a factor of the one that has only the kept rows.

    Any nodes that follow the rows are kept too.
    """

    cdef int* _node
    cdef int _parts
    cdef Stretch* _stretches
    cdef FoldedBound* _bounds
    cdef FoldedPair* _pairs

    def __init__(self, SymbolicFactor symbolic, values, Deadline deadline, Folding folding):
        LDL.__init__(self, symbolic, values, deadline)
        cdef int k, node, n = folding._columns, count = len(folding.kept)
        cdef int* kept = ints(folding.kept, count)
        cdef Arena scratch = Arena()
        self.size += folding.removed
        self.factor_work += ROW_WORK * folding.removed
        self.solve_work += ROW_WORK * folding.removed
        self._node = self._memory.ints(symbolic.size)
        cdef int* rank = scratch.ints(self.size)
        for k in range(symbolic.size):
            node = symbolic.order[k]
            if node >= n:
                node = n + kept[node - n] if node < n + count else node + folding.removed
            self._node[k], rank[node] = node, k
        self._parts = parts_for(MOVE_WORK * self.size)
        self._stretches = <Stretch*>self._memory.take(self._parts + 1, sizeof(Stretch))
        self._bounds = <FoldedBound*>self._memory.take(folding._bound_count, sizeof(FoldedBound))
        self._pairs = <FoldedPair*>self._memory.take(folding._pair_count, sizeof(FoldedPair))
        for k in range(self._parts):
            self._fill_stretch(k, folding, rank)

    cdef void _fill_stretch(self, int part, Folding folding, const int* rank) noexcept:
        cdef Stretch* following = self._stretches + part + 1
        cdef int k, node, n = folding._columns
        cdef Bound bound
        cdef Pair pair
        cdef Py_ssize_t first, end
        first, end = range_of_part(self.symbolic.size, part, self._parts)
        following[0] = Stretch(end, following[-1].first_bound, following[-1].first_pair)
        for k in range(folding._bound_count):
            bound = folding._bounds[k]
            if first <= rank[bound.column] < end:
                self._bounds[following.first_bound] = FoldedBound(
                    n + bound.row, rank[bound.column], bound.coefficient, 0
                )
                following.first_bound += 1
        for k in range(folding._pair_count):
            pair, node = folding._pairs[k], n + folding._pairs[k].first
            if first <= rank[node] < end:
                self._pairs[following.first_pair] = FoldedPair(
                    node, n + pair.second, rank[node], pair.ratio, 0, 0, 0, 0
                )
                following.first_pair += 1

    cdef void _fold_diagonal(self, Stretch* own, const double* diagonal) noexcept nogil:
        cdef Py_ssize_t k
        cdef FoldedBound* bound
        cdef FoldedPair* pair
        cdef double first, second
        for k in range(own.first_rank, own[1].first_rank):
            self._diagonal[k] = diagonal[self._node[k]]
        for k in range(own.first_bound, own[1].first_bound):
            bound = self._bounds + k
            bound.inverse = 1 / diagonal[bound.node]
            self._diagonal[bound.rank] -= bound.coefficient * bound.coefficient * bound.inverse
        for k in range(own.first_pair, own[1].first_pair):
            pair = self._pairs + k
            first = max(diagonal[pair.first], -HEAVIEST)
            second = max(diagonal[pair.second], -HEAVIEST)
            pair.inverse = 1 / (second + pair.ratio * pair.ratio * first)
            pair.first_share = second * pair.inverse
            pair.second_share = pair.ratio * first * pair.inverse
            self._diagonal[pair.rank] = first * pair.first_share

    cdef void _fold(self, Stretch* own, const double* rhs) noexcept nogil:
        cdef Py_ssize_t k
        cdef double* work = self._work
        cdef FoldedBound* bound
        cdef FoldedPair* pair
        for k in range(own.first_rank, own[1].first_rank):
            work[k] = rhs[self._node[k]]
        for k in range(own.first_bound, own[1].first_bound):
            bound = self._bounds + k
            work[bound.rank] -= bound.coefficient * bound.inverse * rhs[bound.node]
        for k in range(own.first_pair, own[1].first_pair):
            pair = self._pairs + k
            work[pair.rank] *= pair.first_share
            work[pair.rank] += pair.second_share * rhs[pair.second]
            pair.difference = (pair.ratio * rhs[pair.first] - rhs[pair.second]) * pair.inverse

    cdef void _unfold(self, Stretch* own, const double* rhs, double* out) noexcept nogil:
        cdef Py_ssize_t k
        cdef double* work = self._work
        cdef FoldedBound* bound
        cdef FoldedPair* pair
        for k in range(own.first_rank, own[1].first_rank):
            out[self._node[k]] = work[k]
        for k in range(own.first_bound, own[1].first_bound):
            bound = self._bounds + k
            out[bound.node] = bound.inverse * (
                rhs[bound.node] - bound.coefficient * work[bound.rank]
            )
        for k in range(own.first_pair, own[1].first_pair):
            pair = self._pairs + k
            out[pair.first] = pair.first_share * work[pair.rank] + pair.ratio * pair.difference
            out[pair.second] = pair.second_share * work[pair.rank] - pair.difference

    cdef int _in_parts(self, Action action, const double* given, double* out) except -1 nogil:
        cdef Job job = Job(<void*>self, action, given, out)
        return run_parts(act_on_stretch, &job, self._parts)

    cdef int factor(self, const double* diagonal) except -1 nogil:
        self._in_parts(FOLD_DIAGONAL, diagonal, NULL)
        return self._factor_in_order()

    cdef int solve(self, const double* rhs, double* out) except -1 nogil:
        self._in_parts(FOLD, rhs, NULL)
        self._solve_in_order()
        return self._in_parts(UNFOLD, rhs, out)


cdef int act_on_stretch(void* given, int part, int parts) except -1 nogil:
    cdef Job* job = <Job*>given
    cdef Stretch* own = (<FoldedLDL>job.solver)._stretches + part
    if job.action == FOLD_DIAGONAL:
        (<FoldedLDL>job.solver)._fold_diagonal(own, job.given)
    elif job.action == FOLD:
        (<FoldedLDL>job.solver)._fold(own, job.given)
    else:
        (<FoldedLDL>job.solver)._unfold(own, job.given, job.out)
    return 0
