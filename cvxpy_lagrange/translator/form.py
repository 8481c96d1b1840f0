"""A conic problem as the paper's blocks, and the way back."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from cvxpy_lagrange.cones.product import Product
from cvxpy_lagrange.core.method import LastBlock, Method, choose_parameters, make_iteration
from cvxpy_lagrange.core.penalty import Penalty
from cvxpy_lagrange.core.prox_blocks import ProxBlock
from cvxpy_lagrange.core.quadratic import QuadraticBlock
from cvxpy_lagrange.core.restarts import Start
from cvxpy_lagrange.core.subproblem import SeparableBlock, Subproblem
from cvxpy_lagrange.linalg.analysis import Analyses
from cvxpy_lagrange.linalg.cg import ConjugateGradient
from cvxpy_lagrange.linalg.deadline import Deadline
from cvxpy_lagrange.linalg.operator import Operator, to_scipy
from cvxpy_lagrange.linalg.saddle import saddle_solver
from cvxpy_lagrange.linalg.solver import LinearSolver
from cvxpy_lagrange.linalg.sparse import Matrix
from cvxpy_lagrange.linalg.types import Indices, Vector
from cvxpy_lagrange.model.problem import ConicProblem, Point
from cvxpy_lagrange.newton.analysis import KKTAnalysis
from cvxpy_lagrange.newton.exact_block import ExactBlock
from cvxpy_lagrange.prox.quadratics import Quadratic
from cvxpy_lagrange.terms.term import Indicator
from cvxpy_lagrange.translator.separable import Separable

# For data of size 1. An exact P1 step can take a far stiffer penalty than a split one.
SPLIT_BETA = 1.0
EXACT_BETA = 1e3
# Uneven weights save outer iterations, but spoil the conditioning that CG depends on.
CG_WEIGHT_RANGE = 10.0
# More groups give smaller factors, but each costs a pass over all the rows, and iterations.
P3_GROUPS = 3


class BlockForm:
    """The blocks of one method, and the `iteration` that runs them.

    P1 is (x, s) in one block. P2 is x then s, and P3 is groups of x then s; but where the method
    asks something of the last block (to be linearised, strongly convex or smooth), x goes last.

    Given `separable`, which needs the default method, P2's second block is its terms instead of s.
    """

    def __init__(
        self,
        problem: ConicProblem,
        cone: Product,
        method: Method,
        linear_solver: str,
        deadline: Deadline,
        analyses: Analyses | None = None,
        separable: Separable | None = None,
        cg_work: float = 0.0,
    ) -> None:
        self.method, self._problem, self._cone = method, separable or problem, cone
        self.separable, self._cg_work = separable, cg_work
        self._choice, self._deadline, self._analyses = linear_solver, deadline, analyses
        self.cone_is_last = method.form != "P1" and not (method.accelerated or method.linearize)
        self.solver: LinearSolver | None = None
        self._groups: list[Indices] = []
        exact = method.form == "P1" and not method.linearize
        parameters = choose_parameters(method, self._last(), EXACT_BETA if exact else SPLIT_BETA)
        rows, beta = self._problem.b.size, parameters.beta
        if separable:
            self._penalty = Penalty(rows, beta, separable.group_sizes, separable.zero)
        # Uneven weights would tie P3's groups of variables stiffly to each other.
        elif self.cone_is_last and method.restart and method.form == "P2":
            self._penalty = Penalty(rows, beta, problem.cones.curved_sizes, problem.cones.zero)
        else:
            self._penalty = Penalty(rows, beta)
        terms = separable.terms if separable else [Indicator(cone)]
        if method.form == "P1":
            blocks = [self._joint_block()]
        elif self.cone_is_last:
            blocks = [*self._variable_blocks(), SeparableBlock(terms, self._penalty)]
        else:
            blocks = [SeparableBlock(terms, self._penalty), self._last_variable(parameters.sigma)]
        self._quadratics = [block for block in blocks if isinstance(block, QuadraticBlock)]
        self.iteration = make_iteration(method, parameters, blocks, self._problem.b, self._penalty)

    @cached_property
    def _objective(self) -> Quadratic:
        return Quadratic(self._problem.P, self._problem.q)

    @cached_property
    def _operator(self) -> Operator:
        return Operator.of(self._problem.A)

    def _last(self) -> LastBlock:
        if self.method.form == "P1":  # Nothing curves the objective along s.
            return LastBlock(lambda: 0.0, lambda: math.inf, lambda: 1.0, lambda: 1.0)
        return LastBlock(
            lambda: self._objective.strong_convexity,
            lambda: self._objective.lipschitz,
            lambda: self._operator.norm_squared,
            lambda: self._operator.least_squared,
        )

    def _quadratic(self, P: Matrix, q: Vector, A: Matrix, At: Matrix) -> QuadraticBlock:
        choice, work = self._choice, self._cg_work
        self.solver = saddle_solver(P, A, At, choice, self._deadline, self._analyses, work)
        if isinstance(self.solver, ConjugateGradient):
            self._penalty.limit_range(CG_WEIGHT_RANGE)
        proximal = self.method.restart and not self.method.accelerated
        return QuadraticBlock(P, q, A, At, self.solver, self._penalty, proximal)

    def _variable_blocks(self) -> list[Subproblem]:
        p = self._problem
        groups = uncoupled_groups(p.P, p.At) if self.method.form == "P3" else []
        if len(groups) < 2:
            return [self._quadratic(p.P, p.q, p.A, p.At)]
        self._groups = groups
        blocks: list[Subproblem] = []
        for group in groups:
            P, At = p.P.take(group).transposed().take(group), p.At.take(group)
            blocks.append(self._quadratic(P, p.q[group], At.transposed(), At))
        self.solver = None
        return blocks

    def _last_variable(self, sigma: float) -> Subproblem:
        p = self._problem
        if self.method.linearize:
            return ProxBlock(self._objective.prox, self._operator, self._penalty, sigma)
        return self._quadratic(p.P, p.q, p.A, p.At)

    def _joint_block(self) -> Subproblem:
        p, cone, n = self._problem, self._cone, self._problem.q.size
        if not self.method.linearize:
            plan = KKTAnalysis(
                p.P, p.A, p.At, cone, None, self._deadline, self._analyses, on_path=True
            )
            return ExactBlock(plan, p.q, self._penalty, self._deadline)

        def prox(v: Vector, step: float) -> Vector:
            return np.concatenate([self._objective.prox(v[:n], step), cone.projection(v[n:])])

        operator = Operator(
            (p.b.size, n + p.b.size),
            lambda point: p.A @ point[:n] + point[n:],
            lambda y: np.concatenate([p.At @ y, y]),
        )
        return ProxBlock(prox, operator, self._penalty)

    def update(self, problem: ConicProblem) -> bool:
        """Take a new q and b, and return whether this form could."""
        first, last = self.iteration.blocks[0], self.iteration.blocks[-1]
        if self._groups or not isinstance(first, QuadraticBlock):
            return False
        if self.separable and isinstance(last, SeparableBlock):
            if not self.separable.update(problem):
                return False
            last.set_terms(self.separable.terms)
        self._problem = p = self.separable or problem
        first.q[:], self.iteration.b[:] = p.q, p.b
        self._penalty.begin_solve()
        return True

    def _split(self, x: Vector, s: Vector) -> Sequence[Vector]:
        """Return x and s as one vector for each block."""
        if self._groups:
            return [*(x[group] for group in self._groups), s]
        if self.method.form == "P1":
            return [np.concatenate([x, s])]
        return (x, s) if self.cone_is_last else (s, x)

    def _join(self, parts: Sequence[Vector]) -> tuple[Vector, Vector]:
        """Return x and s, from one vector for each block."""
        n = self._problem.q.size
        if self._groups:
            x = np.empty(n)
            for group, part in zip(self._groups, parts, strict=False):
                x[group] = part
            return x, parts[-1]
        if self.method.form == "P1":
            return parts[0][:n], parts[0][n:]
        return (parts[0], parts[1]) if self.cone_is_last else (parts[1], parts[0])

    def point(self, parts: Sequence[Vector], multiplier: Vector) -> Point:
        """Return the conic point of the blocks' vectors and the paper's multiplier, which is -y."""
        point = Point(*self._join(parts), -multiplier)
        return self.separable.undo(*point) if self.separable else point

    def start_at(self, point: Point) -> Start:
        """Return a conic point as the blocks' vectors and the paper's multiplier."""
        x, s, y = self.separable.apply(point) if self.separable else point
        return self._split(x, s), -y

    def start(self, point: Point) -> None:
        self.iteration.start(*self.start_at(point), self.method.first_tau)

    def forget_factors(self) -> None:
        """Mark the blocks' factors stale, since Newton's method may share their solver."""
        for block in self._quadratics:
            block.forget_factors()

    @property
    def convexifying(self) -> float:
        """The shift that bad pivots have shown P to need."""
        return max([block.convexifying for block in self._quadratics], default=0.0)

    def linear_solvers(self) -> str:
        return "; ".join(str(block.solver) for block in self._quadratics) or "none of its own"

    def __str__(self) -> str:
        names = {QuadraticBlock: "quadratic", ProxBlock: "linearised"}
        names[SeparableBlock] = "terms" if self.separable else "cones"
        blocks = " | ".join(
            f"{names.get(type(block), 'exact by Newton')} {block.size:,}"
            for block in self.iteration.blocks
        )
        return f"{self.method}; blocks {blocks}"


def uncoupled_groups(P: Matrix, At: Matrix) -> list[Indices]:
    """Split the variables into a few sets of about equal work, which P does not couple."""
    if not P.rows:
        return []
    _, component = sp.csgraph.connected_components(to_scipy(P), directed=False)
    work = np.bincount(component, 1.0 + At.row_lengths() + P.row_lengths())
    share = (np.cumsum(work) - work / 2) / work.sum()
    group = (share * P3_GROUPS).astype(int)[component]
    return [np.flatnonzero(group == k).astype(np.int32) for k in np.unique(group)]
