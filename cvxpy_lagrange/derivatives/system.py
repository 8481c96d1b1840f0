"""The linearised conditions of one pair of matrices, and the choice of how to solve them."""

from __future__ import annotations

from collections.abc import Iterator

from cvxpy_lagrange.derivatives.conditions import Conditions
from cvxpy_lagrange.derivatives.iterative import SymmetricSystem
from cvxpy_lagrange.derivatives.null_space import NullSpace
from cvxpy_lagrange.linalg.analysis import Analyses
from cvxpy_lagrange.linalg.arrays import magnitude
from cvxpy_lagrange.linalg.deadline import Deadline
from cvxpy_lagrange.linalg.saddle import factor_budget
from cvxpy_lagrange.linalg.types import Vector
from cvxpy_lagrange.model.cones import product_of
from cvxpy_lagrange.model.problem import ConicProblem
from cvxpy_lagrange.model.settings import Settings
from cvxpy_lagrange.newton.analysis import KKTAnalysis

# The products of a typical derivative by MINRES, and the most that one solve may take.
TYPICAL_PRODUCTS, MOST_PRODUCTS = 100, 20_000
# The work of a product, beside the matrices' and the cones': its Python, and for each unknown.
PRODUCT_OVERHEAD, WORK_PER_UNKNOWN = 3e4, 15
# With its analysis, the first factor costs as much as so many Newton steps.
FIRST_FACTOR_STEPS = 3
# A residual under this share of the right-hand side is no sign of a singular system. It is also
# all that MINRES is asked for, since each digit costs it as much as the last.
CONSISTENT = 1e-6
# A least-squares solution with this multiple of zero's residual shows a factor of no use.
BROKEN = 1e3
LOST = 1e-9  # the share of the right-hand side that shortening a solution may lose


class System:
    """Solves with K by a factor, or by MINRES for as long as that has been less work."""

    def __init__(self, problem: ConicProblem, settings: Settings, analyses: Analyses) -> None:
        p, deadline = problem, Deadline()
        cone = product_of(p.cones, deadline)
        self._problem, self.conditions = p, Conditions(p, cone)
        self._kkt = KKTAnalysis(p.P, p.A, p.At, cone, None, deadline, analyses, settings.dualize)
        work = PRODUCT_OVERHEAD + WORK_PER_UNKNOWN * (p.q.size + p.b.size) + cone.work
        self._allowance = (work + p.P.work + p.A.work + p.At.work) / FIRST_FACTOR_STEPS
        self._budget = factor_budget(settings.linear_solver, TYPICAL_PRODUCTS * self._allowance)
        self.is_direct = self._kkt.within(self._budget)
        self._has_factor = self._is_tried = False
        self._symmetric: SymmetricSystem | None = None

    def linearise(self, z: Vector, tolerance: float, is_near: bool) -> None:
        """Move to the point z. If it `is_near` the last, that one's factor is tried first."""
        self.conditions.linearise(z, tolerance)
        self._has_factor = self._has_factor and is_near
        self._is_tried, self._symmetric = False, None

    def solution(self, rhs: Vector, accuracy: float) -> Vector | None:
        """Return z with Kz = rhs, to about that share of rhs; None if there seems to be none."""
        enough = max(accuracy, CONSISTENT)
        if self._has_factor:
            z, left = self.conditions.solution(rhs, accuracy)
            if left <= accuracy or self._is_tried:
                return z if left <= enough else None
        if self.is_direct and not self._is_tried:
            self._has_factor, self._is_tried = self.conditions.factor(self._kkt.system()), True
            return self.solution(rhs, accuracy)
        z, left = self._by_products().solution(rhs, enough, self._steps())
        if left <= enough:
            return z
        return self.solution(rhs, accuracy) if self.is_direct and not self._is_tried else None

    def _by_products(self) -> SymmetricSystem:
        if not self._symmetric:
            self._symmetric = SymmetricSystem(self._problem, self.conditions.jacobian)
        return self._symmetric

    def _steps(self) -> Iterator[None]:
        """Allow MINRES one step after another, until they have cost as much as a factor."""
        for _ in range(MOST_PRODUCTS):
            yield
            self._budget += self._allowance
            if not self.is_direct and self._kkt.within(self._budget):
                self.is_direct = True
                return

    def least_squares(self, rhs: Vector, is_exact: bool) -> Vector:
        """Return the shortest z of least residual, once `solution` has been tried."""
        if self._has_factor:
            z = NullSpace(self.conditions, is_exact).least_squares(rhs)
            if magnitude(rhs - self.conditions.times(z)) <= BROKEN * magnitude(rhs):
                return z
        steps = MOST_PRODUCTS if is_exact else TYPICAL_PRODUCTS
        return self._by_products().least_squares(rhs, CONSISTENT, steps)

    def shortest(self, z: Vector, rhs: Vector) -> Vector:
        """Return the solution z without its part in K's null space, which MINRES never has."""
        if not self._has_factor:
            return z
        short = NullSpace(self.conditions, is_exact=True).removed_from(z)
        missing, allowed = rhs - self.conditions.times(short), LOST * magnitude(rhs)
        if magnitude(missing) <= allowed:
            return short
        # The parts of small eigenvalues have gone too, and must be put back.
        back = self.solution(missing, allowed / magnitude(missing))
        return z if back is None else short + back
