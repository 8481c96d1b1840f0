import clarabel
import cvxpy as cp
import numpy as np
import osqp
import pytest

from cvxpy_lagrange.engine import loop
from cvxpy_lagrange.model.settings import Settings
from cvxpy_lagrange.solver.options import ALIASES, CHECKS, PEER_TUNING, WARM_START, merged, parse

from sample_models import OURS, build, entropy, lp, socp


@pytest.mark.parametrize(
    ("theirs", "ours"),
    [
        ({"eps": 1e-3}, {"eps_abs": 1e-3, "eps_rel": 1e-3}),
        ({"eps": 1e-3, "eps_abs": 1e-2}, {"eps_abs": 1e-2, "eps_rel": 1e-3}),
        ({"tol_feas": 1e-7}, {"eps_abs": 1e-7, "eps_rel": 1e-7}),
        ({"tol_feas": 1e-7, "eps": 1e-9}, {"eps_abs": 1e-9, "eps_rel": 1e-9}),
        ({"max_iters": 1e3, "time_limit_secs": 2}, {"max_iter": np.int64(1000), "time_limit": 2}),
        ({"time_limit_secs": 0, "use_quad_obj": False, "max_iter": None}, {}),
        ({"warm_starting": 0, "warm_start": True}, {"warm_start": False}),
        ({"warm_starting": True}, {}),
    ],
)
def test_the_peers_names_mean_the_same(theirs, ours):
    assert parse(theirs) == parse(ours)


def test_the_gaps_tolerances_leave_feasibility_alone():
    assert parse({"tol_gap_abs": 0.1})[0] == Settings(gap_abs=0.1)
    assert parse({"tol_gap_rel": 0, "tol_gap_abs": None})[0] == Settings(gap_rel=0)
    options = merged({"tol_gap_abs": 0.1, "tol_gap_rel": 0.2}, {"tol_gap_rel": 0.3, "eps": 1e-8})
    assert parse(options)[0] == Settings(eps_abs=1e-8, eps_rel=1e-8, gap_abs=0.1, gap_rel=0.3)


@pytest.mark.skipif(osqp.__version__ < "1", reason="OSQP lists its settings from 1.0 on")
def test_every_setting_of_clarabel_and_osqp_is_known():
    known = {*CHECKS, *ALIASES, *PEER_TUNING, *WARM_START, "verbose"}
    for settings in (clarabel.DefaultSettings(), osqp.OSQP().ext.OSQPSettings()):
        names = {name for name in dir(settings) if not name.startswith("_")}
        assert {name for name in names - known if not callable(getattr(settings, name))} == set()


@pytest.mark.filterwarnings("error:LAGRANGE_NE")
def test_osqps_name_turns_the_warm_start_off():
    problem, counts = build(lp), []
    for options in {}, {"warm_starting": False}, {"warm_starting": True}:
        problem.solve(solver=OURS, **options)
        counts.append(problem.solver_stats.num_iters)
    assert counts[0] == counts[1] > counts[2] == 0
    for standing, own in WARM_START, WARM_START[::-1]:
        assert parse(merged({standing: False}, {own: True})).warm_start
        assert not parse(merged({standing: False}, {"eps": 1e-3})).warm_start


def test_tuning_options_get_one_warning():
    problem = build(lp)
    with pytest.warns(
        UserWarning, match="alpha, max_step_fraction, polish, linear_solver"
    ) as caught:
        problem.solve(OURS, polish=True, alpha=1.5, max_step_fraction=0.9, linear_solver="qdldl")
    assert problem.status == cp.OPTIMAL and len(caught) == 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"eps_abz": 1}, "'eps_abz'. Did you mean 'eps_abs'"),
        ({"eps_abs": -1}, "eps_abs must be"),
        ({"eps": np.nan}, "eps must be"),
        ({"tol_gap_rel": -1}, "tol_gap_rel must be"),
        ({"max_iter": 2.5}, "max_iter must be"),
        ({"max_iter": True}, "max_iter must be"),
        ({"time_limit": "1"}, "time_limit must be"),
        ({"form": "P4"}, "form must be one of"),
        ({"newton": "yes"}, "newton must be"),
        ({"gamma": 1.5}, "gamma must lie"),
        ({"tau": 1}, "tau must be"),
        ({"callback": 3}, "callback must be"),
        ({"linear_solver": "lu"}, "linear_solver must be"),
        ({"linear_solver": "cg", "newton": True}, "factorisation"),
    ],
)
def test_a_bad_option_is_named_and_changes_nothing(options, message):
    problem = build(lp)
    value = problem.solve(solver=OURS)
    with pytest.raises(ValueError, match=message):
        problem.solve(solver=OURS, **options)
    assert problem.value == value


def test_limits_give_the_best_point_and_an_honest_status():
    statuses = []
    for steps in range(1, 100):
        problem = build(socp)
        problem.solve(solver=OURS, max_iter=steps, newton=False, history=True)
        best = problem.solver_stats.extra_stats["history"]["error"].min()
        assert (problem.status == cp.USER_LIMIT) == (best > 100)
        assert problem.solver_stats.num_iters <= steps
        assert np.isfinite(problem.variables()[0].value).all()
        statuses.append(problem.status)
    assert list(dict.fromkeys(statuses)) == [cp.USER_LIMIT, cp.OPTIMAL_INACCURATE, cp.OPTIMAL]


def test_the_time_limit_covers_set_up():
    problem = build(entropy)
    problem.solve(solver=OURS, time_limit=1e-9)
    assert problem.status == cp.USER_LIMIT
    assert "during set-up" in problem.solver_stats.extra_stats["reason"]


@pytest.mark.usefixtures("no_active_set")
def test_an_undecided_feasibility_problem_raises_unless_the_user_set_the_limit(monkeypatch):
    problem = cp.Problem(cp.Minimize(0), build(lp).constraints)
    problem.solve(solver=OURS, max_iter=1)
    assert problem.status == cp.USER_LIMIT
    monkeypatch.setattr(loop, "DEFAULT_MAX_ITER", 1)
    with pytest.raises(cp.SolverError, match="could not decide"):
        problem.solve(solver=OURS, warm_start=False)


def test_small_residuals_at_the_iteration_limit_are_not_enough_for_a_claim():
    years, w = np.linspace(2015, 2025, 2000), cp.Variable(5)
    misses = np.vander(years, 5) @ w - np.sin(0.7 * (years - 2020) + 1)
    problem = cp.Problem(cp.Minimize(cp.norm_inf(misses)))
    with pytest.warns(UserWarning, match="inaccurate"):
        problem.solve(solver="LAGRANGE_NE", max_iter=100)
    assert problem.value > 0.2 and problem.status == cp.USER_LIMIT  # The optimum is near 0.1.
