# cython: cdivision=True
"""The course of a search: the root and its cuts, then the tree, with heuristics and reports between."""

cimport cython
from libc.math cimport INFINITY, fabs, floor

from cvxpy_lagrange.integer.branch_and_bound cimport Tree
from cvxpy_lagrange.integer.branching cimport Brancher
from cvxpy_lagrange.integer.incumbent cimport Incumbent
from cvxpy_lagrange.integer.local_bounds cimport Domain
from cvxpy_lagrange.integer.relaxation cimport Relaxation
from cvxpy_lagrange.linalg.arrays cimport Arena
from cvxpy_lagrange.linalg.deadline cimport Deadline
from cvxpy_lagrange.linalg.vectors cimport copy

from cvxpy_lagrange.integer.tuning import T

cdef double ROOT_EFFORT = T("rooteffort", 100.0)
cdef double WORK_BETWEEN_REPORTS = 2e7
cdef double NODE_OVERHEAD = 300


@cython.final
cdef class NodeLoop:
    """Branch and bound on a formulation. `report` is called now and then, and may raise to stop it."""

    cdef Arena _memory
    cdef Deadline _deadline
    cdef Domain _domain
    cdef Incumbent _incumbent
    cdef readonly Relaxation relaxation
    cdef readonly Brancher brancher
    cdef readonly Tree tree
    cdef object _report
    cdef double _root_bound, _root_cutoff, _next_report
    cdef double* _root_slope
    cdef double* _root_x
    cdef int _reported

    def __init__(self, formulation, Incumbent incumbent, conic, Deadline deadline):
        self._memory, self._deadline, self._incumbent = Arena(), deadline, incumbent
        self._domain = Domain(formulation.model, deadline)
        self.relaxation = Relaxation(formulation.model, self._domain, incumbent, conic, deadline)
        self.brancher = Brancher(self.relaxation)
        self.tree = Tree(self.relaxation, self.brancher)
        self._root_slope = self._memory.doubles(self._domain.n)
        self._root_x = self._memory.doubles(self._domain.n)
        self._root_cutoff = INFINITY

    @property
    def bound(self):
        """A bound on every integer point."""
        return min(self.tree.bound(), self._incumbent.least_pruned)

    @property
    def nodes(self):
        return self.tree.nodes

    @property
    def steps(self):
        return self.relaxation.simplex.iterations

    @property
    def unbounded_branchings(self):
        return self.tree.unbounded_branchings

    def run(self, long long most_nodes, report):
        """Search, and return whether no node is left."""
        cdef bint is_done
        self._report = report
        try:
            with nogil:
                self._solve_root()
                is_done = self._search(most_nodes)
        finally:
            self._report = None
        return is_done

    cdef int _solve_root(self) except -1 nogil:
        self.relaxation.solve(ROOT_EFFORT)
        self._root_bound = self.relaxation.bound
        if self.relaxation.is_basic:
            copy(self._domain.n, self.relaxation.simplex.duality.slope, self._root_slope)
            copy(self._domain.n, self.relaxation.x, self._root_x)
        return self.tree.start(self._root_bound)

    cdef int _search(self, long long most_nodes) except -1 nogil:
        while self.tree.nodes < most_nodes:
            if not self.tree.plunge():
                self.tree.leave_plunge()
                if not self._tighten_root():
                    self.tree.start(INFINITY)
                if not self.tree.jump():
                    return True
            self.tree.process()
            self._deadline.spend(NODE_OVERHEAD)
            if self._deadline.spent > self._next_report or self._incumbent.count > self._reported:
                self._next_report = self._deadline.spent + WORK_BETWEEN_REPORTS
                self._reported = self._incumbent.count
                with gil:
                    self._report()
        return self.tree.bound() == INFINITY

    cdef int _tighten_root(self) except -1 nogil:
        """Use the root's reduced costs with a new cutoff. Return False if nothing is left."""
        cdef int j, k
        cdef double slope, steps, room = self._incumbent.cutoff - self._root_bound
        if self._incumbent.cutoff == self._root_cutoff or not 0 <= room < INFINITY:
            return True
        self._root_cutoff = self._incumbent.cutoff
        for k in range(self._domain.integer_count):
            j = self._domain.integers[k]
            slope = self._root_slope[j]
            if fabs(slope) <= 1e-6 or room > 1e6 * fabs(slope):
                continue
        return True
