# cython: cdivision=True
"""The tree of a search: choosing the next node, solving it, and pruning it or branching."""

cimport cython
from libc.math cimport INFINITY, fabs, floor

from cvxpy_lagrange.integer.open_nodes cimport ROOT, Change
from cvxpy_lagrange.linalg.vectors cimport copy

# A plunge goes on while its bound is within this share of the way from the least to the cutoff.
cdef double PLUNGE_SHARE = 0.8
# It has at most so many nodes for each integer variable, and so many more.
cdef int PLUNGE_PER_INTEGER = 4, PLUNGE_LENGTH = 100
# A node is solved so many times at most, since the bounds of unbounded variables may creep on.
cdef int MOST_SOLVES = 30
# A variable with no bound is far once it is this distance from its value at the root.
cdef double FAR = 500
# Beyond this, doubles are too far apart to branch on.
cdef double LARGEST_INTEGER = 2.0**52


@cython.final
cdef class Tree:
    """Searches the domain as it is at `start`. `undecided` bounds the nodes that had to be dropped.

    Strong branching may have the `trial_share` of the work. With open nodes of `most_bytes`, every
    plunge goes on until its subtree is done.
    """

    def __init__(
        self, Relaxation relaxation, Brancher brancher, double trial_share, double most_bytes
    ):
        self._relaxation, self._brancher, self._open = relaxation, brancher, OpenNodes()
        self._domain, self._incumbent = relaxation.domain, relaxation.incumbent
        self._memory, self._most_bytes = Arena(), most_bytes
        self._root_x = self._memory.doubles(self._domain.n)
        self._node.bound, self.undecided = -INFINITY, INFINITY
        self._began, self._trial_share = relaxation.deadline.spent, trial_share

    cdef int start(self, double bound) except -1 nogil:
        """Forget any open nodes, and make the propagated domain the root, which has this bound."""
        self._open.empty_stack()
        while self._open.heap_count:
            self._open.release(self._open.pop_best().change)
        self._root_mark, self._node.bound, self.undecided = self._domain.mark, INFINITY, INFINITY
        return self._open.push(Node(bound, bound, 0, ROOT, 0, self._root_mark))

    cdef double bound(self) noexcept nogil:
        """Return a bound on every integer point that has not been pruned."""
        return min(self._open.least_bound(), self._node.bound, self.undecided)

    cdef bint has_open_nodes(self) noexcept nogil:
        return self._open.stack_count or self._open.heap_count

    cdef bint is_first_of_plunge(self) noexcept nogil:
        return not self._plunged

    cdef int next_node(self) except -1 nogil:
        """Give the domain the bounds of the next node. Return False if none is left."""
        return self._plunge() or self._jump()

    cdef int _plunge(self) except -1 nogil:
        """Go to the newest node if the plunge is to go on, and return whether it is."""
        cdef Node* node
        while self._open.stack_count:
            node = &self._open.stack[self._open.stack_count - 1]
            if not self._incumbent.prunes(node.bound):
                break
            self._open.release(node.change)
            self._open.stack_count -= 1
        else:
            return False
        if self._ends_plunge(node):
            return False
        self._node, self._plunged = node[0], self._plunged + 1
        self._open.stack_count -= 1
        self._domain.undo(node.mark)
        if node.change != ROOT:
            self._open.apply(node.change, self._domain)
        return True

    cdef bint _ends_plunge(self, Node* node) noexcept nogil:
        """Whether the plunge is too long, or would backtrack to a node whose bound is poor."""
        if self._open.size() >= self._most_bytes:
            return False
        if self._plunged > PLUNGE_PER_INTEGER * self._domain.integer_count + PLUNGE_LENGTH:
            return True
        if node.mark == self._domain.mark or self._incumbent.cutoff == INFINITY:
            return False
        cdef double least = self._open.least_bound()
        return node.bound - least > PLUNGE_SHARE * (self._incumbent.cutoff - least)

    cdef int _jump(self) except -1 nogil:
        """Go to the node of least bound."""
        cdef int change
        self._plunged = 0
        self._domain.undo(self._root_mark)
        self._open.empty_stack()
        while self._open.heap_count:
            self._node = self._open.pop_best()
            change = self._node.change
            if not self._incumbent.prunes(self._node.bound):
                while change != ROOT:
                    self._open.apply(change, self._domain)
                    change = self._open.changes[change].parent
                return True
            self._open.release(change)
        self._node.bound = INFINITY
        return False

    cdef int process(self) except -1 nogil:
        """Solve the present node, and open its children. Return whether it has any."""
        self.nodes += 1
        cdef bint has_children = self._solve_and_branch()
        self._open.release(self._node.change)
        self._node.bound = INFINITY
        return has_children

    cdef int _solve_and_branch(self) except -1 nogil:
        """Solve the node again as long as its bounds tighten."""
        cdef Branch branch
        cdef bint is_up, may_refine = self._relaxation.has_cones, refines = False
        cdef int solves = 0
        while self._domain.propagate() and self._solve(refines):
            refines, solves = False, solves + 1
            if not self._relaxation.fractional_count:
                if not self._try_point(&branch):
                    break
                if not may_refine:
                    return self._add_children(&branch)
                # The cuts may be too loose here, and the engine's certificate gives exact ones.
                may_refine, refines = False, True
            elif solves >= MOST_SOLVES or self._fix_by_reduced_costs():
                self._brancher.choose(&branch, self._may_try_branches())
                is_up = branch.bounds[1] > branch.bounds[0]
                if solves >= MOST_SOLVES or not self._incumbent.prunes(branch.bounds[is_up]):
                    return self._add_children(&branch)
                self._restrict(branch.column, is_up, branch.split + (not is_up))
        return False

    cdef int _solve(self, bint by_engine) except -1 nogil:
        """Solve the relaxation, and learn from its gain. Return False if the node is pruned."""
        cdef Node* node = &self._node
        cdef Change* change
        if by_engine:
            self._relaxation.solve_conic()
        else:
            self._relaxation.solve(1)
        if node.distance and self._relaxation.bound < INFINITY:
            change = &self._open.changes[node.change]
            self._brancher.record(
                change.column, not change.is_upper, node.distance,
                self._relaxation.objective - node.objective,
            )
        node.bound, node.distance = max(node.bound, self._relaxation.bound), 0
        return not self._incumbent.prunes(node.bound)

    cdef int _try_point(self, Branch* branch) except -1 nogil:
        """Offer an integral point. If the node stays open, write a branch and return True."""
        cdef double bound = max(self._node.bound, self._incumbent.offer(self._relaxation.x))
        if self._incumbent.prunes(self._node.bound):
            return False
        branch[0] = self._brancher.among_integral()
        if branch.column < 0 and not self._incumbent.prunes(bound):
            self.undecided = min(self.undecided, bound)
        return branch.column >= 0

    cdef bint _may_try_branches(self) noexcept nogil:
        cdef double spent = self._relaxation.deadline.spent - self._began
        return self._relaxation.is_basic and self._brancher.work < self._trial_share * spent

    cdef int _restrict(self, int column, bint is_upper, double bound) except -1 nogil:
        """Change a bound in the present node and all below it."""
        cdef int change = self._open.change(self._node.change, column, is_upper, bound)
        self._open.release(self._node.change)
        self._node.change = change
        return self._open.apply(change, self._domain)

    cdef int _fix_by_reduced_costs(self) except -1 nogil:
        """Prune the values that would lift the bound over the cutoff. Return whether x holds."""
        cdef int j, k, mark = self._domain.mark
        cdef double slope, steps, last, bound = self._relaxation.bound
        cdef double room = self._incumbent.cutoff - bound
        cdef double* lower = self._domain.lower
        cdef double* upper = self._domain.upper
        if not (room < INFINITY and self._relaxation.is_basic):
            return True
        for k in range(self._domain.integer_count):
            j = self._domain.integers[k]
            slope = self._relaxation.simplex.duality.slope[j]
            if slope and fabs(slope) * (upper[j] - lower[j]) > room:
                steps = floor(room / fabs(slope))
                last = lower[j] + steps if slope > 0 else upper[j] - steps
                if self._incumbent.prunes(bound + fabs(slope) * (steps + 1)):
                    self._restrict(j, slope > 0, last)
        if self._domain.mark == mark:
            return True
        if not self._domain.propagate():
            return False
        for k in range(self._relaxation.fractional_count):
            j = self._relaxation.fractional[k]
            if not lower[j] < self._relaxation.x[j] < upper[j]:
                return False
        return True

    cdef int _add_children(self, Branch* branch) except -1 nogil:
        """Push both, and last the one to plunge into."""
        cdef int k, is_up, j = branch.column
        cdef double x = self._relaxation.x[j]
        cdef bint up_first = branch.gains[1] <= branch.gains[0]
        if not fabs(x) < LARGEST_INTEGER:
            self.undecided = min(self.undecided, self._node.bound)
            return False
        if not self._node.depth:
            self._root_mark = self._domain.mark
            copy(self._domain.n, self._relaxation.x, self._root_x)
        if self._relaxation.cut.upper[j] - self._relaxation.cut.lower[j] == INFINITY:
            self.far_branchings += fabs(x - self._root_x[j]) > FAR
        for k in range(2):
            is_up = k == up_first
            self._open.push(Node(
                max(self._node.bound, branch.bounds[is_up]), self._relaxation.objective,
                fabs(branch.split + is_up - x),
                self._open.change(self._node.change, j, not is_up, branch.split + is_up),
                self._node.depth + 1, self._domain.mark,
            ))
        return True
