# cython: cdivision=True
"""Very short runs of a P2 method, each restarted from a mixture of the last few runs' ends.

From τ = 1 a run depends only on (v₂, λ̄), so it is a fixed map whose fixed points are solutions,
and Anderson's method extrapolates it. A mixture that does worse than a plain restart is undone.
"""

from libc.math cimport sqrt

from cvxpy_lagrange.core.steps cimport Iteration
from cvxpy_lagrange.linalg.arrays cimport Arena
from cvxpy_lagrange.linalg.long_vectors cimport copy, dot
from cvxpy_lagrange.linalg.vectors cimport clear, wide

cdef enum:
    RUN = 2  # steps; one is no better, and pays for the mixing twice as often
    DEPTH = 8
    PIECE = 2048  # Long vectors are taken a piece at a time, which stays in the cache.

# The history is single precision: it holds differences, and halves the traffic.
cdef double RIDGE = 1e-6, LEAST_RIDGE = 1e-10
cdef double MOST_SQUARED_WEIGHTS = 1e12  # larger weights would magnify its rounding
# A mixture is undone if the square of the next run's movement grows by more than this.
cdef double SAFEGUARD = 2
# A step's work for each row, in about nanoseconds: on the state, and on each stored run.
cdef double STATE_WORK = 3, HISTORY_WORK = 0.25


cdef inline double short_dot(Py_ssize_t n, const float* x, const float* y) noexcept nogil:
    cdef float part[32]
    cdef double total = 0
    cdef Py_ssize_t _, k
    for k in range(32):
        part[k] = 0
    for _ in range(n >> 5):
        for k in range(32):
            part[k] += x[k] * y[k]
        x, y = x + 32, y + 32
    for k in range(32):
        total += part[k] + (x[k] * y[k] if k < n & 31 else 0)
    return total


cdef wide add_products(
    Py_ssize_t n, int count, const float* rows, Py_ssize_t stride, const float* x, double* out
) noexcept nogil:
    cdef int k
    for k in range(count):
        out[k] += short_dot(n, rows + k * stride, x)


cdef wide combine(
    Py_ssize_t n, int count, const float* rows, Py_ssize_t stride, const double* weights, float* out
) noexcept nogil:
    cdef Py_ssize_t i, k
    cdef float weight
    for i in range(n):
        out[i] = 0
    for k in range(count):
        weight = weights[k]
        for i in range(n):
            out[i] += weight * rows[k * stride + i]


cdef wide difference(Py_ssize_t n, double scale, double* a, double* b, float* out) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(n):
        out[i] = scale * (a[i] - b[i])


cdef bint solve_definite(int n, double (*system)[DEPTH], double* x) noexcept nogil:
    """Solve in place, and return whether the system was definite. LAPACK takes longer to call."""
    cdef int i, j, k
    cdef double ratio
    for k in range(n):
        if not system[k][k] > 0:
            return False
        for i in range(k + 1, n):
            ratio = system[k][i] / system[k][k]
            x[i] -= ratio * x[k]
            for j in range(i, n):
                system[i][j] -= ratio * system[k][j]
    for k in range(n - 1, -1, -1):
        for j in range(k + 1, n):
            x[k] -= system[k][j] * x[j]
        x[k] /= system[k][k]
    return True


cdef class Anderson:
    """Anderson acceleration of a P2 iteration, with a safeguard.

    States are kept as (√R·v₂, λ̄/√R), in which the map is nearly nonexpansive.
    """

    cdef Arena _memory
    cdef Iteration _iteration
    cdef Py_ssize_t _rows
    cdef int _stored, _version, _run, _taken
    cdef bint _mixed, _running
    cdef double _beta, _last_movement
    cdef double _gram[DEPTH][DEPTH]
    cdef double _along_move[DEPTH]
    cdef double* _root
    cdef double* _start
    cdef double* _end
    cdef double* _move
    cdef double* _last_end
    cdef double* _last_move
    cdef float* _end_changes
    cdef float* _move_changes

    def __init__(self, Iteration iteration, int longest_run=RUN):
        cdef Py_ssize_t n = 2 * <Py_ssize_t>iteration.penalty.rows
        self._memory, self._iteration, self._rows = Arena(), iteration, iteration.penalty.rows
        self._root, self._start = self._memory.scratch(self._rows), self._memory.scratch(n)
        self._end, self._last_end = self._memory.scratch(n), self._memory.scratch(n)
        self._move, self._last_move = self._memory.scratch(n), self._memory.scratch(n)
        self._end_changes = <float*>self._memory.scratch(2 * DEPTH * self._rows)
        self._move_changes, self._run = self._end_changes + DEPTH * n, min(RUN, longest_run)

    @property
    def work(self):
        """The predicted work that acceleration adds to one step."""
        return (STATE_WORK + HISTORY_WORK * DEPTH) * self._rows

    cdef void _read(self, double* state) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self._rows):
            state[i] = self._iteration._v[i] * self._root[i]
        for i in range(self._rows):
            state[self._rows + i] = self._iteration._lambda[i] / self._root[i]

    cdef void _write(self, const double* state) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self._rows):
            self._iteration._v[i] = state[i] / self._root[i]
        for i in range(self._rows):
            self._iteration._lambda[i] = state[self._rows + i] * self._root[i]

    cdef void _reset(self) noexcept nogil:
        """Clear the history and rescale, since a new penalty makes a new map."""
        cdef Py_ssize_t i
        self._beta, self._version = self._iteration.penalty.beta, self._iteration.penalty.version
        for i in range(self._rows):
            self._root[i] = sqrt(self._beta * self._iteration.penalty.weight[i])
        self._stored, self._mixed, self._running = -1, False, False
        self._read(self._start)

    cdef void _remember(self, double movement) noexcept nogil:
        """Store the changes since the last run, and take the products that `_mix` needs."""
        cdef Py_ssize_t i, piece, at, size, n = 2 * self._rows, slot = self._stored % DEPTH
        cdef int count = min(self._stored + 1, DEPTH)
        cdef double scale = 1 / sqrt(movement + self._last_movement + 1e-200)
        cdef double unit = 1 / sqrt(movement) if movement else 0
        cdef float* end_change = self._end_changes + slot * n
        cdef float* change = self._move_changes + slot * n
        cdef float move[PIECE]
        clear(DEPTH, self._gram[slot])
        clear(DEPTH, self._along_move)
        for piece in range(1 + (n - 1) // PIECE):
            at, size = piece * PIECE, min(n - piece * PIECE, PIECE)
            difference(size, scale, self._end + at, self._last_end + at, end_change + at)
            difference(size, scale, self._move + at, self._last_move + at, change + at)
            for i in range(size):
                move[i] = unit * self._move[at + i]
            add_products(size, count, self._move_changes + at, n, change + at, self._gram[slot])
            add_products(size, count, self._move_changes + at, n, move, self._along_move)
        for i in range(DEPTH):
            self._gram[i][slot] = self._gram[slot][i]

    cdef bint _mix(self, double movement) noexcept nogil:
        """Set the start to the mixture of ends with the least mixed movement; false on failure."""
        cdef Py_ssize_t i, piece, at, size, n = 2 * self._rows
        cdef int count = min(self._stored, DEPTH)
        cdef double system[DEPTH][DEPTH]
        cdef double* weights = self._along_move
        cdef double length = sqrt(movement)
        cdef float shift[PIECE]
        copy(DEPTH * DEPTH, &self._gram[0][0], &system[0][0])
        for i in range(count):
            system[i][i] += RIDGE * system[i][i] + LEAST_RIDGE
        if not solve_definite(count, system, weights):
            return False
        if not dot(count, weights, weights) < MOST_SQUARED_WEIGHTS:
            return False
        for piece in range(1 + (n - 1) // PIECE):
            at, size = piece * PIECE, min(n - piece * PIECE, PIECE)
            combine(size, count, self._end_changes + at, n, weights, shift)
            for i in range(size):
                self._start[at + i] = self._end[at + i] - length * shift[i]
        return True

    cdef void _restart(self) noexcept nogil:
        cdef Py_ssize_t i, n = 2 * self._rows
        self._read(self._end)
        for i in range(n):
            self._move[i] = self._end[i] - self._start[i]
        cdef double movement = dot(n, self._move, self._move)
        if self._mixed and not movement <= SAFEGUARD * self._last_movement:
            copy(n, self._last_end, self._start)
            self._stored, self._mixed = -1, False
        else:
            if self._stored >= 0:
                self._remember(movement)
            self._stored += 1
            self._mixed = self._stored > 0 and movement > 0 and self._mix(movement)
            if not self._mixed:
                copy(n, self._end, self._start)
            self._last_end, self._end = self._end, self._last_end
            self._last_move, self._move = self._move, self._last_move
            self._last_movement = movement
        self._write(self._start)

    def advance(self, long steps):
        """Take this many steps. A restart waits for the next, so the blocks hold a true iterate."""
        penalty = self._iteration.penalty
        if penalty.beta != self._beta or penalty.version != self._version:
            self._reset()
        with nogil:
            for _ in range(steps):
                if self._taken == 0:
                    if self._running:
                        self._restart()
                    self._iteration.tau, self._running = 1, True
                self._iteration._step()
                self._taken = (self._taken + 1) % self._run
