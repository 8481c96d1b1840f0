from cvxpy_lagrange.integer.branching cimport Branch, Brancher
from cvxpy_lagrange.integer.incumbent cimport Incumbent
from cvxpy_lagrange.integer.local_bounds cimport Domain
from cvxpy_lagrange.integer.open_nodes cimport Node, OpenNodes
from cvxpy_lagrange.integer.relaxation cimport Relaxation
from cvxpy_lagrange.linalg.arrays cimport Arena


cdef class Tree:
    cdef Arena _memory
    cdef Relaxation _relaxation
    cdef Domain _domain
    cdef Incumbent _incumbent
    cdef Brancher _brancher
    cdef OpenNodes _open
    cdef Node _node
    cdef int _root_mark, _plunged
    cdef double* _root_x
    cdef readonly long long nodes, far_branchings
    cdef double undecided, _began, _trial_share, _most_bytes
    cdef int start(self, double bound) except -1 nogil
    cdef double bound(self) noexcept nogil
    cdef bint has_open_nodes(self) noexcept nogil
    cdef bint is_first_of_plunge(self) noexcept nogil
    cdef int next_node(self) except -1 nogil
    cdef int _plunge(self) except -1 nogil
    cdef bint _ends_plunge(self, Node* node) noexcept nogil
    cdef int _jump(self) except -1 nogil
    cdef int process(self) except -1 nogil
    cdef int _solve_and_branch(self) except -1 nogil
    cdef int _solve(self, bint by_engine) except -1 nogil
    cdef int _try_point(self, Branch* branch) except -1 nogil
    cdef bint _may_try_branches(self) noexcept nogil
    cdef int _restrict(self, int column, bint is_upper, double bound) except -1 nogil
    cdef int _fix_by_reduced_costs(self) except -1 nogil
    cdef int _add_children(self, Branch* branch) except -1 nogil
