from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest

from cvxpy_lagrange.backend.data import conic_problem
from cvxpy_lagrange.engine.criteria import ConicCriteria
from cvxpy_lagrange.engine.solve import solve
from cvxpy_lagrange.engine.stages import GivenPoint
from cvxpy_lagrange.engine.workspace import Workspace
from cvxpy_lagrange.linalg.deadline import Deadline
from cvxpy_lagrange.model.outcome import Ending
from cvxpy_lagrange.model.problem import Point
from cvxpy_lagrange.model.settings import Settings
from cvxpy_lagrange.reductions.presolve import presolve
from cvxpy_lagrange.reductions.reduction import Stack

from sample_models import OURS

pytestmark = pytest.mark.usefixtures("no_active_set")


def chained(floor=-1.0, reward=0.0):
    """Fixed variables, copies, defined variables, and empty and repeated rows."""
    rng, n = np.random.default_rng(0), 1000
    x, copy, total, fixed = (cp.Variable(n) for _ in range(4))
    free, other = cp.Variable(), cp.Variable()
    constraints = [
        fixed == rng.normal(size=n),
        2 * copy == x + 1,
        total == x + fixed + 0.5 * x[::-1],
        other == 3 * free,
        total <= 3,
        x >= floor,
        x >= floor - 1,
        0 * x <= 1,
        cp.SOC(cp.Constant(50.0), copy[:5]),
    ]
    cost = cp.sum_squares(copy - rng.normal(size=n)) + cp.sum(total) - reward * other
    problem = cp.Problem(cp.Minimize(cost), constraints)
    return conic_problem(problem.get_problem_data(OURS)[0])


def test_it_removes_each_kind():
    problem = chained()
    presolve(stack := Stack(problem), Settings(), Deadline(), False, False)
    reduced = stack.reduced
    assert (reduced.q.size, reduced.cones.zero) == (problem.q.size - 4001, 0)
    assert reduced.cones.nonneg == problem.cones.nonneg - 2000


def test_answers_and_duals_match_the_plain_path_also_after_new_vectors():
    problem, workspace, tight = chained(), Workspace(), Settings(1e-9, 1e-9)
    for scale in (1, 1.1, 0.7):
        changed = replace(problem, q=scale * problem.q, b=problem.b / scale)
        found, plain = (
            solve(workspace, changed, tight),
            solve(Workspace(), changed, replace(tight, presolve=False)),
        )
        assert found.status == plain.status == "optimal"
        assert workspace.set_ups == 1
        np.testing.assert_allclose(
            np.concatenate(found.point), np.concatenate(plain.point), atol=1e-4
        )


def test_certificates_hold_on_the_given_rows():
    problem = chained(floor=5.0)
    outcome = solve(Workspace(), problem, Settings())
    y = outcome.point.y
    assert outcome.status == "infeasible" and problem.b @ y == pytest.approx(-1)
    assert abs(problem.At @ y).max() < 1e-8
    assert y[problem.cones.zero : problem.cones.flat_rows].min() >= 0
    problem = chained(reward=1.0)
    outcome = solve(Workspace(), problem, Settings())
    assert outcome.status == "unbounded" and problem.q @ outcome.point.x == pytest.approx(-1)
    assert abs(problem.A @ outcome.point.x).max() < 1e-8


@pytest.mark.parametrize("options", [{}, {"newton": True}, {"form": "P1"}, {"rate": "1/k^2"}])
def test_a_model_whose_variables_are_all_fixed(options):
    x, values = cp.Variable(2000), np.linspace(-1, 1, 2000)
    problem = cp.Problem(cp.Minimize(cp.sum_squares(x)), [fixed := x == values])
    problem.solve(solver=OURS, **options)
    assert problem.status == cp.OPTIMAL
    np.testing.assert_allclose(fixed.dual_value, -2 * values, atol=1e-4)


def test_a_contradiction_that_is_only_rounding_on_the_given_rows_is_not_claimed():
    """The fixed values differ by 1e-12 of their size, which is all that presolve leaves."""
    z, base = cp.Variable(1000), np.full(1000, 1e6)
    base[0] += 1e-6
    problem = cp.Problem(cp.Minimize(0), [z == base, z[0] <= z[1]])
    problem.solve(solver=OURS, max_iter=500)
    assert problem.status != cp.INFEASIBLE


def test_the_reduced_problem_has_the_same_objective():
    presolve(stack := Stack(problem := chained()), Settings(), Deadline(), False, False)
    point = stack.reduced.origin()._replace(x=np.linspace(-1, 1, stack.reduced.q.size))
    assert stack.reduced.objective(point.x) == pytest.approx(problem.objective(stack.undo(point).x))


def test_a_pass_after_substitution_is_confirmed_on_the_given_rows():
    """With z = x + 9 put in, a sum of two z has terms of 36, and the user's has none."""
    x, z = cp.Variable(1000), cp.Variable(1000)
    model = cp.Problem(cp.Minimize(0), [x == z - 9, z[:500] + z[500:] >= 0, x <= 0, 2 * x <= 1])
    problem = conic_problem(model.get_problem_data(OURS)[0])
    workspace = Workspace()
    workspace.is_general = True
    workspace.load(problem, Settings())
    for value, ending in ((-1e-5, None), (0.0, Ending.OPTIMAL)):
        v = np.repeat([value - 9, value], 1000)
        point = Point(v, np.maximum(problem.b - problem.A @ v, 0), 0 * problem.b)
        stage = GivenPoint(ConicCriteria(workspace, True), workspace.stack.apply(point), False)
        stage.advance(0)
        assert stage.criteria.assess(stage).ending is ending
        assert stage.iterate.error <= 1
