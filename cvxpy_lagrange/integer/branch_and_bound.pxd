from cvxpy_lagrange.integer.branching cimport Branch, Brancher
from cvxpy_lagrange.integer.incumbent cimport Incumbent
from cvxpy_lagrange.integer.local_bounds cimport Domain
from cvxpy_lagrange.integer.open_nodes cimport Node, OpenNodes
from cvxpy_lagrange.integer.relaxation cimport Relaxation


cdef class Tree:
    cdef Relaxation _relaxation
    cdef Domain _domain
    cdef Incumbent _incumbent
    cdef Brancher _brancher
    cdef OpenNodes _open
    cdef Node _node
    cdef int root_mark, _plunged
    cdef bint is_at_root
    cdef readonly long long nodes, unbounded_branchings
    cdef double undecided, _began
    cdef int start(self, double bound) except -1 nogil
    cdef double bound(self) noexcept nogil
    cdef int plunge(self) except -1 nogil
    cdef int leave_plunge(self) except -1 nogil
    cdef int jump(self) except -1 nogil
    cdef int process(self) except -1 nogil
    cdef int _solve_and_branch(self) except -1 nogil
    cdef int _restrict(self, int column, bint is_upper, double bound) except -1 nogil
    cdef int _fix_by_reduced_costs(self) except -1 nogil
    cdef int _add_children(self, Branch* branch) except -1 nogil
