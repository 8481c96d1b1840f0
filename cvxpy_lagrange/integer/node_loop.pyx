# cython: cdivision=True
"""The course of a search: the root and its cuts, then the tree, with heuristics and reports between."""

cimport cython
from libc.math cimport INFINITY

from cvxpy_lagrange.integer.branch_and_bound cimport Tree
from cvxpy_lagrange.integer.branching cimport Brancher
from cvxpy_lagrange.integer.heuristics cimport Heuristics
from cvxpy_lagrange.integer.incumbent cimport Incumbent
from cvxpy_lagrange.integer.local_bounds cimport Domain
from cvxpy_lagrange.integer.relaxation cimport Relaxation
from cvxpy_lagrange.integer.separation cimport Separation
from cvxpy_lagrange.linalg.deadline cimport Deadline

from cvxpy_lagrange.integer.tuning import T

cdef double ROOT_EFFORT = T("rooteffort", 10.0)
cdef double WORK_BETWEEN_REPORTS = 2e7
cdef double NODE_OVERHEAD = 300
# The shares of the work that strong branching and the heuristics may have.
cdef double TRIAL_SHARE = T("sbshare", 0.5), HEURISTIC_SHARE = T("heur", 0.05)
cdef int ROOT_KINDS = T("rootheur", 2), LATE_KINDS = T("lateheur", 0)


@cython.final
cdef class NodeLoop:
    """Branch and bound on a formulation."""

    cdef Deadline _deadline
    cdef Incumbent _incumbent
    cdef readonly Relaxation relaxation
    cdef readonly Brancher brancher
    cdef readonly Heuristics heuristics
    cdef Separation _separation
    cdef Tree _tree
    cdef object _report
    cdef double _began, _next_report
    cdef int _reported

    def __init__(self, formulation, Incumbent incumbent, conic, Deadline deadline):
        cdef Domain domain = Domain(formulation.model, deadline)
        self._deadline, self._incumbent, self._began = deadline, incumbent, deadline.spent
        self.relaxation = Relaxation(formulation.model, domain, incumbent, conic, deadline)
        self.brancher, self._separation = Brancher(self.relaxation), Separation(formulation, self.relaxation)
        self.heuristics = Heuristics(self.relaxation, self.brancher)
        self._tree = Tree(self.relaxation, self.brancher, TRIAL_SHARE)
        self._tree.start(-INFINITY)

    @property
    def bound(self):
        """A bound on every integer point."""
        return min(self._tree.bound(), self._incumbent.least_pruned)

    @property
    def nodes(self):
        return self._tree.nodes

    @property
    def steps(self):
        return self.relaxation.simplex.iterations

    @property
    def unbounded_branchings(self):
        return self._tree.unbounded_branchings

    def run(self, long long most_nodes, report):
        """Search, and return whether no node is left. `report` is called often, and may raise."""
        self._report = report
        try:
            with nogil:
                self._solve_root()
                while self._tree.nodes < most_nodes and self._tree.next_node():
                    self._process_node()
        finally:
            self._report = None
        return not self._tree.has_open_nodes()

    cdef int _solve_root(self) except -1 nogil:
        cdef int kind, stage
        self.relaxation.solve(ROOT_EFFORT)
        for stage in range(2):
            for kind in range(4):
                self._tree.start(max(self.relaxation.bound, self._tree.bound()))
                if self._tree.bound() > self._incumbent.cutoff or self._tree.bound() == INFINITY:
                    return 0
                if (LATE_KINDS if stage else ROOT_KINDS) & (1 << kind) and self.relaxation.fractional_count:
                    self.heuristics.run(kind)
                    self.relaxation.solve(1)
            if not stage:
                self._separation.tighten_root()
        return 0

    cdef int _process_node(self) except -1 nogil:
        cdef double spent = self._deadline.spent - self._began
        if self._tree.process() and self._tree.is_first_of_plunge():
            if self.heuristics.work < HEURISTIC_SHARE * spent:
                self.heuristics.run_next()
        self._deadline.spend(NODE_OVERHEAD)
        if self._deadline.spent > self._next_report or self._incumbent.count > self._reported:
            self._next_report = self._deadline.spent + WORK_BETWEEN_REPORTS
            self._reported = self._incumbent.count
            with gil:
                self._report()
        return 0
