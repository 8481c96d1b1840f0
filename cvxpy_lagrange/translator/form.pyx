"""A conic problem as the paper's blocks, and the way back."""

from libc.math cimport INFINITY

from cvxpy_lagrange.core.penalty cimport Penalty
from cvxpy_lagrange.core.steps cimport Iteration
from cvxpy_lagrange.linalg.adjoint cimport adjoint
from cvxpy_lagrange.linalg.arrays cimport doubles, negated, record
from cvxpy_lagrange.linalg.vectors cimport copy

import numpy as np

from cvxpy_lagrange.core.method import LastBlock, choose_parameters, make_iteration
from cvxpy_lagrange.core.prox_blocks import ProxBlock
from cvxpy_lagrange.core.quadratic import QuadraticBlock
from cvxpy_lagrange.core.subproblem import SeparableBlock
from cvxpy_lagrange.linalg.cg import ConjugateGradient
from cvxpy_lagrange.linalg.ldl import LDL
from cvxpy_lagrange.linalg.operator import Operator
from cvxpy_lagrange.linalg.saddle import planned_factor, saddle_solver
from cvxpy_lagrange.model.problem import Point
from cvxpy_lagrange.newton.analysis import KKTAnalysis
from cvxpy_lagrange.newton.exact_block import ExactBlock
from cvxpy_lagrange.prox.quadratic_forms import ExplicitForm
from cvxpy_lagrange.terms.term import Indicator
from cvxpy_lagrange.translator.splits import strongly_convex_split, uncoupled_groups

# For data of size 1. An exact P1 step can take a far stiffer penalty than a split one.
cdef double SPLIT_BETA = 1.0
cdef double EXACT_BETA = 1e3
# Uneven weights save outer iterations, but spoil the conditioning that CG depends on.
cdef double CG_WEIGHT_RANGE = 10.0
# The acceptance test's CG: its regularisation, and its aim, unless its work runs out first.
cdef double CG_PROXIMAL = 1e-9, CG_ACCURACY = 1e-8


cdef class BlockForm:
    """The blocks of one method, and the `iteration` that runs them.

    P1 is (x, s) in one block. P2 is x then s, and P3 is groups of x then s; but where the method
    asks something of the last block (to be linearised, strongly convex or smooth), x goes last.
    If it must be strongly convex, the variables that are too flat join s instead.

    Given `separable`, which needs the default method, P2's second block is its terms instead of s.
    """

    cdef readonly object method, separable, solver
    cdef readonly Iteration iteration
    cdef readonly Penalty penalty
    cdef readonly bint cone_is_last
    cdef object _conic, _problem, _cone, _choice, _deadline, _analyses, _objective, _operator
    cdef object _flat, _curved, _last_part
    cdef list _groups, _quadratics
    cdef double _cg_work

    def __init__(
        self, problem, cone, method, linear_solver, deadline, analyses=None, separable=None,
        cg_work=0.0,
    ):
        self.method, self._conic, self._cone = method, problem, cone
        self._problem = separable or problem
        self.separable, self._cg_work = separable, cg_work
        self._choice, self._deadline, self._analyses = linear_solver, deadline, analyses
        self.cone_is_last = method.form != "P1" and not (method.accelerated or method.linearize)
        self._groups, exact = [], method.form == "P1" and not method.linearize
        self._flat = ()
        if method.accelerated or method.linearize:
            self._choose_last()
        last = self._last() if method.accelerated else None
        parameters = choose_parameters(method, last, EXACT_BETA if exact else SPLIT_BETA)
        rows, beta = self._problem.b.size, parameters.beta
        if separable:
            self.penalty = Penalty(rows, beta, separable.group_sizes, separable.zero)
        # Uneven weights would tie P3's groups of variables stiffly to each other.
        elif self.cone_is_last and method.restart and method.form == "P2":
            self.penalty = Penalty(rows, beta, problem.cones.curved_sizes, problem.cones.zero)
        else:
            self.penalty = Penalty(rows, beta)
        terms = separable.terms if separable else [Indicator(cone)]
        if method.form == "P1":
            blocks = [self._joint_block()]
        elif self.cone_is_last:
            blocks = [*self._variable_blocks(), SeparableBlock(terms, self.penalty)]
        elif len(self._flat):
            blocks = [self._exact_block(self._flat), self._last_variable(parameters.sigma)]
            self.solver = None
        else:
            blocks = [SeparableBlock(terms, self.penalty), self._last_variable(parameters.sigma)]
        self._quadratics = [block for block in blocks if isinstance(block, QuadraticBlock)]
        self.iteration = make_iteration(method, parameters, blocks, self._problem.b, self.penalty)

    cdef _choose_last(self):
        p, self._curved = self._problem, range(len(self._problem.q))
        if self.method.form == "P2" and self.method.accelerated:
            self._flat, self._curved = strongly_convex_split(p.P, p.At)
        P, q, A, _ = self._last_part = self._part(self._curved)
        self._objective, self._operator = ExplicitForm(P, q), Operator.of(A)

    cdef _last(self):
        if self.method.form == "P1":  # Nothing curves the objective along s.
            return LastBlock(lambda: 0.0, lambda: INFINITY, lambda: 1.0, lambda: 1.0, False)
        return LastBlock(
            lambda: self._objective.extreme_eigenvalue(largest=False),
            lambda: self._objective.extreme_eigenvalue(largest=True),
            lambda: self._operator.norm_squared,
            lambda: self._operator.least_squared,
            False,
        )

    cdef _quadratic(self, P, q, A, At):
        choice, work = self._choice, self._cg_work
        self.solver = saddle_solver(P, A, At, choice, self._deadline, self._analyses, work)
        if isinstance(self.solver, ConjugateGradient):
            self.penalty.limit_range(CG_WEIGHT_RANGE)
        proximal = self.method.restart and not self.method.accelerated
        return QuadraticBlock(P, q, A, At, self.solver, self.penalty, proximal)

    cdef _variable_blocks(self):
        p = self._problem
        groups = uncoupled_groups(p.P, p.At) if self.method.form == "P3" else []
        if len(groups) < 2:
            return [self._quadratic(p.P, p.q, p.A, adjoint(p.A))]
        self._groups = groups
        blocks = []
        for group in groups:
            P, q, A, At = self._part(group)
            blocks.append(self._quadratic(P, q, A, At))
        self.solver = None
        return blocks

    cdef _part(self, columns):
        """Return P, q, A and Aᵀ on these variables."""
        p = self._problem
        if len(columns) == len(p.q):
            return p.P, p.q, p.A, p.At
        At = p.At.take(columns)
        return p.P.submatrix(columns, columns), p.q[columns], At.transposed(), At

    cdef _last_variable(self, sigma):
        if self.method.linearize:
            return ProxBlock(self._objective.prox, self._operator, self.penalty, sigma)
        P, q, A, At = self._last_part
        return self._quadratic(P, q, A, At)

    cdef _exact_block(self, columns):
        """Return the block of these variables and s."""
        (P, q, A, At), deadline = self._part(columns), self._deadline
        plan = KKTAnalysis(P, A, At, self._cone, None, deadline, self._analyses, on_path=True)
        return ExactBlock(plan, q, self.penalty, deadline)

    cdef _joint_block(self):
        p, cone, n = self._problem, self._cone, self._problem.q.size
        if not self.method.linearize:
            return self._exact_block(range(n))

        def prox(v, step):
            return np.concatenate([self._objective.prox(v[:n], step), cone.projection(v[n:])])

        operator = Operator(
            (p.b.size, n + p.b.size),
            lambda point: p.A @ point[:n] + point[n:],
            lambda y: np.concatenate([p.At @ y, y]),
        )
        return ProxBlock(prox, operator, self.penalty)

    def update(self, problem):
        """Take a new q and b, and return whether this form could."""
        first, last = self.iteration.blocks[0], self.iteration.blocks[-1]
        if self._groups or not isinstance(first, QuadraticBlock):
            return False
        if self.separable and isinstance(last, SeparableBlock):
            if not self.separable.update(problem):
                return False
            last.set_terms(self.separable.terms)
        self._conic, self._problem = problem, self.separable or problem
        q, b = self._problem.q, self._problem.b
        copy(len(q), doubles(q, len(q)), doubles(first.q, len(q)))
        copy(len(b), doubles(b, len(b)), doubles(self.iteration.b, len(b)))
        self.penalty.begin_solve()
        return True

    cdef _split(self, x, s):
        """Return x and s as one vector for each block."""
        if self._groups:
            return [*(x[group] for group in self._groups), s]
        if self.method.form == "P1":
            return [np.concatenate([x, s])]
        if len(self._flat):
            return [np.concatenate([x[self._flat], s]), x[self._curved]]
        return (x, s) if self.cone_is_last else (s, x)

    cdef _join(self, parts):
        """Return x and s, from one vector for each block."""
        n = len(self._problem.q)
        if self._groups:
            x = np.empty(n)
            for group, part in zip(self._groups, parts, strict=False):
                x[group] = part
            return x, parts[-1]
        if self.method.form == "P1":
            return parts[0][:n], parts[0][n:]
        if len(self._flat):
            x, flat = np.empty(n), len(self._flat)
            x[self._flat], x[self._curved] = parts[0][:flat], parts[1]
            return x, parts[0][flat:]
        return (parts[0], parts[1]) if self.cone_is_last else (parts[1], parts[0])

    def point(self, parts, multiplier):
        """Return the conic point of the blocks' vectors and the paper's multiplier, which is -y."""
        point = record(Point, (*self._join(parts), negated(multiplier)))
        return self.separable.undo(*point) if self.separable else point

    def start_at(self, point):
        """Return a conic point as the blocks' vectors and the paper's multiplier."""
        x, s, y = self.separable.apply(point) if self.separable else point
        return self._split(x, s), negated(y)

    def forget_factors(self):
        """Mark the blocks' factors stale, since Newton's method may share their solver."""
        for block in self._quadratics:
            block.forget_factors()

    def shifts_P(self):
        """Whether bad pivots have shown that P needs a shift to be convex."""
        return any([block.convexifying for block in self._quadratics])

    def prefers_factor(self, double cg_work):
        """Whether a factor is less work than CG, now that CG is known to need this much."""
        p = self._problem
        return bool(planned_factor(p.P, p.A, p.At, "auto", self._deadline, self._analyses, cg_work))

    def solver_of_columns(self):
        """Return a solver of [[P, Aᵀ], [A, -W]] for any diagonal W, P, A, Aᵀ and their columns."""
        solver, terms, p = self.solver, self.separable, self._conic
        if terms and isinstance(solver, LDL) and solver.factorisations:
            return solver, terms.P, terms.A, terms.A.T, terms.columns
        if not (isinstance(solver, LDL) and solver.factorisations):
            solver = ConjugateGradient(p.P, p.A, adjoint(p.A), self._deadline)
            solver.set_diagonal(np.append(p.P.diagonal() + CG_PROXIMAL, np.full(p.b.size, -1.0)))
            solver.accuracy = CG_ACCURACY
        return solver, p.P, p.A, adjoint(p.A), np.arange(p.q.size, dtype=np.int32)

    def linear_solvers(self):
        return "; ".join(str(block.solver) for block in self._quadratics) or "none of its own"

    def __str__(self):
        names = {QuadraticBlock: "quadratic", ProxBlock: "linearised"}
        names[SeparableBlock] = "terms" if self.separable else "cones"
        blocks = " | ".join(
            f"{names.get(type(block), 'exact by Newton')} {block.size:,}"
            for block in self.iteration.blocks
        )
        return f"{self.method}; blocks {blocks}"
