"""The course of a search: the root with a dive and cuts, and then the tree."""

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

cdef double ROOT_EFFORT = 10
# Before and after a root of this much work, a rounding provides for an early time limit.
cdef double LONG_ROOT = 3e7
# The root's dive may re-solve for this multiple of the root's work, and for so much more.
cdef double DIVE_SHARE = 1, DIVE_WORK = 5e7
# Its first solve is expected to take this share of the root's work.
cdef double RESOLVE_SHARE = 0.05
# The shares of all work that strong branching and the searches of neighbourhoods may have.
cdef double TRIAL_SHARE = 0.5, HEURISTIC_SHARE = 0.05
# One such search may add this share.
cdef double LONGEST_HEURISTIC = 0.25
cdef double NODE_OVERHEAD = 300, WORK_BETWEEN_REPORTS = 2e7


@cython.final
cdef class NodeLoop:
    """Branch and bound on a formulation, with open nodes of `most_bytes`.

    `credit` goes to the `Relaxation`.
    """

    cdef Deadline _deadline
    cdef Incumbent _incumbent
    cdef Relaxation relaxation
    cdef Heuristics _heuristics
    cdef Separation _separation
    cdef Tree _tree
    cdef object _report
    cdef double _began, _heuristic_work, _next_report
    cdef int _reported

    def __init__(
        self, formulation, Incumbent incumbent, conic, Deadline deadline, double most_bytes,
        double credit,
    ):
        cdef Domain domain = Domain(formulation.model, deadline)
        self._deadline, self._incumbent, self._began = deadline, incumbent, deadline.spent
        self.relaxation = Relaxation(formulation.model, domain, incumbent, conic, deadline, credit)
        cdef Brancher brancher = Brancher(self.relaxation)
        self._separation = Separation(formulation, self.relaxation)
        self._heuristics = Heuristics(self.relaxation, brancher)
        self._tree = Tree(self.relaxation, brancher, TRIAL_SHARE, most_bytes)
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
    def far_branchings(self):
        return self._tree.far_branchings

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
        cdef double work
        if self.relaxation.conic_work > LONG_ROOT:
            self._heuristics.round_by_locks()
            self._report_if_due()
        cdef double began = self._deadline.spent
        self.relaxation.solve(ROOT_EFFORT)
        self.relaxation.is_bounded = self.relaxation.bound > -INFINITY
        if self._keep_root_bound():
            work = self._deadline.spent - began
            if work > LONG_ROOT:
                self._heuristics.round()
                self._report_if_due()
            self._heuristics.dive(RESOLVE_SHARE * work, DIVE_SHARE * work + DIVE_WORK)
            self._report_if_due()
            if self._tree.bound() <= self._incumbent.cutoff:
                self.relaxation.keep_to_simplex_if_linear()
                if self.relaxation.is_skipping():
                    return 0
                self.relaxation.solve(1)
                self._separation.tighten_root()
                self._keep_root_bound()
        return 0

    cdef int _keep_root_bound(self) except -1 nogil:
        """Give the root the relaxation's bound. Return whether there is anything to branch on."""
        self._tree.start(max(self.relaxation.bound, self._tree.bound()))
        return self.relaxation.bound < self._incumbent.cutoff and self.relaxation.fractional_count

    cdef int _process_node(self) except -1 nogil:
        cdef double before
        if self._tree.process() and self._tree.is_first_of_plunge():
            before = self._deadline.spent
            if self._heuristic_work < HEURISTIC_SHARE * (before - self._began):
                self._heuristics.search_neighbourhood(LONGEST_HEURISTIC * (before - self._began))
                self._heuristic_work += self._deadline.spent - before
        self._deadline.spend(NODE_OVERHEAD)
        return self._report_if_due()

    cdef int _report_if_due(self) except -1 nogil:
        if self._deadline.spent > self._next_report or self._incumbent.count > self._reported:
            self._next_report = self._deadline.spent + WORK_BETWEEN_REPORTS
            self._reported = self._incumbent.count
            with gil:
                self._report()
        return 0
