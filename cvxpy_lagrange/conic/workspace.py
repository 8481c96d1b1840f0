"""All that is made from a problem's matrices, and can serve again while they are unchanged."""

from __future__ import annotations

from cvxpy_lagrange.conic.certificates import is_contradiction, is_ray
from cvxpy_lagrange.conic.presolve import Presolve
from cvxpy_lagrange.conic.problem import ConicProblem, Point
from cvxpy_lagrange.conic.scaling import Scaling
from cvxpy_lagrange.conic.settings import Settings
from cvxpy_lagrange.conic.translator import BlockForm
from cvxpy_lagrange.linalg.deadline import Deadline
from cvxpy_lagrange.newton.plan import Plan


class Workspace:
    """`given` is the user's problem, and `problem` what presolve and scaling make of it."""

    def __init__(
        self, given: ConicProblem, settings: Settings, deadline: Deadline, far: float
    ) -> None:
        self.given, self._key, self._deadline = given, self._key_of(settings), deadline
        self.presolve = Presolve(given, settings.presolve, far)
        reduced = self.presolve.reduced
        self.scaling = Scaling(reduced, deadline)
        problem = self.scaling.apply(reduced)
        assert problem
        self.problem, self.cone = problem, problem.shape.build(deadline)
        self.form = BlockForm(problem, self.cone, settings.method, settings.linear_solver, deadline)
        self.is_reused = False
        self.last_work = 0.0  # of the first-order phase; infinite if Newton's method finished
        self.sprints_to_skip = self.failed_sprints = 0
        self.plan = None
        if settings.newton or (settings.newton is None and settings.linear_solver != "cg"):
            self.plan = Plan(
                problem.P, problem.A, problem.At, self.cone, self.form.solver, deadline
            )

    @staticmethod
    def _key_of(settings: Settings) -> tuple[object, ...]:
        return settings.method, settings.linear_solver, settings.presolve, settings.newton

    def take(self, given: ConicProblem, settings: Settings) -> bool:
        """Adopt a problem that differs only in q and b. After a refusal, this is of no more use."""
        old = self.given
        if not (
            self._key == self._key_of(settings)
            and old.shape.same_as(given.shape)
            and old.A.equals(given.A)
            and old.P.equals(given.P)
        ):
            return False
        problem = self.presolve.take(given) and self.scaling.apply(self.presolve.reduced)
        if not (problem and self.form.take_vectors(problem)):
            return False
        self.given, self.problem, self.is_reused = given, problem, True
        return True

    def confirms(self, certificate: Point) -> bool:
        """Whether a certificate, which is its y or else its x, holds on the user's own data."""
        x, _, y = self.up(certificate, direction=True)
        if certificate.y.any():
            return is_contradiction(self.given, y)
        cone = self.given.shape.build(self._deadline)
        return is_ray(self.given, cone, x, far=self.presolve.far)

    def down(self, point: Point) -> Point:
        return self.scaling.down(self.presolve.down(point))

    def up(self, point: Point, direction: bool = False) -> Point:
        """A `direction` is a certificate, in which q and b play no part."""
        return self.presolve.up(self.scaling.up(point), direction)
