import cvxpy as cp
import numpy as np
import pytest

from cvxpy_lagrange.linalg import saddle

import hard_models
from sample_models import OURS


def cases(listed):
    return pytest.mark.parametrize("case", listed, ids=lambda c: f"{c[0].__name__}{c[1:]}")


def solved(case, **options):
    problem, value = case[0](*case[1:])
    problem.solve(solver=OURS, qcp=not problem.is_dcp(), **options)
    return problem, value


@cases(hard_models.DECIDED)
def test_the_answer_is_right(case):
    problem, value = solved(case)
    assert problem.status == (cp.INFEASIBLE if value == np.inf else cp.OPTIMAL)
    assert problem.value == pytest.approx(value, rel=1e-4)


@cases(hard_models.BEYOND_THE_TOLERANCE)
def test_the_value_is_right_where_the_gap_cannot_close(case):
    problem, value = solved(case)
    assert problem.value == pytest.approx(value, rel=1e-4)


@cases([(hard_models.shape_fit, *size) for size in ((3000, 2), (1000, 3), (300, 4))])
def test_without_newtons_method_wider_weights_solve_an_ill_conditioned_fit(case):
    problem, value = solved(case, newton=False)
    assert (problem.status, problem.value) == (cp.OPTIMAL, pytest.approx(value, rel=1e-4))


def test_without_newtons_method_equalities_grow_as_stiff_as_they_need():
    x, u = cp.Variable(3001), cp.Variable(3000)
    problem = cp.Problem(
        cp.Minimize(cp.sum_squares(u)), [cp.diff(x) == u / 3000, x[::3000] == [0, 1]]
    )
    problem.solve(solver=OURS, newton=False, max_iter=1000)
    assert (problem.status, problem.value) == (cp.OPTIMAL, pytest.approx(3000, rel=1e-5))


def test_without_newtons_method_a_slow_cg_gives_way_to_a_factor(monkeypatch, capsys):
    monkeypatch.setattr(saddle, "ALWAYS_AFFORDABLE", 0)
    monkeypatch.setattr(saddle, "TYPICAL_CG_STEPS", 0.1)
    problem, value = solved((hard_models.shape_fit, 300, 2), newton=False, verbose=True)
    log = capsys.readouterr().out
    assert "linear solver: conjugate gradients" in log and "going on with LDL" in log
    assert (problem.status, problem.value) == (cp.OPTIMAL, pytest.approx(value, rel=1e-4))


@cases([(hard_models.shape_fit, *size) for size in ((10_000, 3), (2000, 4))])
def test_without_newtons_method_an_unconfirmed_point_is_called_so(case):
    problem, _ = solved(case, newton=False)
    assert problem.status == cp.USER_LIMIT
    assert "ill-conditioned" in problem.solver_stats.extra_stats["reason"]


@pytest.mark.parametrize("newton", [None, False])
@pytest.mark.parametrize("centre", [4e6, 1e9])
def test_a_warm_start_notices_a_small_move_of_a_large_parameter(centre, newton):
    x, floor = cp.Variable(), cp.Parameter()
    problem = cp.Problem(cp.Minimize(cp.square(x - centre)), [x >= floor])
    for step in (-5, 5, 5.5, -1):
        floor.value = centre + step
        value = problem.solve(solver=OURS, newton=newton)
        assert (problem.status, value) == (cp.OPTIMAL, pytest.approx(max(step, 0) ** 2, abs=1e-3))


@pytest.mark.parametrize("width", [1e-8, 1e-9, 1e-10])
def test_a_thin_feasible_set_is_found(width):
    x = cp.Variable(pos=True)
    widest = np.sqrt((1 + np.sqrt(1 - 4 / 350**2)) / 2)
    for times in range(1, 10):
        rules = [cp.inv_pos(x) <= 350 * cp.sqrt(1 - cp.square(x)), x >= widest - times * width]
        problem = cp.Problem(cp.Minimize(0), rules)
        problem.solve(solver=OURS)
        assert (problem.status, x.value) == (cp.OPTIMAL, pytest.approx(widest, abs=11 * width))


def test_a_small_time_step_is_not_taken_for_a_change_of_units():
    steps, dt = 2000, 0.02
    height, speed, thrust = cp.Variable(steps + 1), cp.Variable(steps + 1), cp.Variable((2, steps))
    drift = cp.Variable(steps + 1)
    rules = [cp.diff(speed) == dt * (thrust[0] - 9.8), cp.diff(height) == dt * speed[1:]]
    rules += [cp.diff(drift) == dt * thrust[1], cp.norm(thrust, axis=0) <= 16, height >= 0]
    rules += [height[0] == 1500, speed[0] == -60, drift[0] == 20]
    rules += [height[-1] == 0, speed[-1] == 0, drift[-1] == 0]
    problem = cp.Problem(cp.Minimize(dt * cp.sum(cp.norm(thrust, axis=0))), rules)
    problem.solve(solver=OURS)
    # No landing can spend less than the change of velocity that it needs, and this one does not.
    assert problem.value == pytest.approx(np.hypot(60 + 9.8 * 40, 20), rel=1e-5)
    assert problem.solver_stats.extra_stats["newton_steps"] <= 20
