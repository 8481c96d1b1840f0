"""Plans with a store, whose level ends far beyond what the data's size suggests."""

import cvxpy as cp
import numpy as np
import pytest

from models import horizons

from sample_models import OURS

HOURS = 1200


@pytest.mark.parametrize("model", horizons.MODELS, ids=lambda model: model.__name__)
def test_one_interior_point_run_solves_a_long_plan(model, capsys):
    problem = model(np.random.default_rng(0), HOURS)
    expected = problem.solve(solver=cp.SCIPY)
    problem.solve(solver=OURS, solver_verbose=True)
    assert (problem.status, problem.value) == (cp.OPTIMAL, pytest.approx(expected, rel=1e-5))
    log = capsys.readouterr().out
    assert "switching to Newton" in log and "homogeneous" not in log and "again" not in log
    assert problem.solver_stats.extra_stats["newton_steps"] <= 50


def test_multipliers_are_enlarged_when_equalities_hold_them_back():
    """Wells in a leaky aquifer, whose heads only just stay above their limit."""
    days, wells = 2000, 4
    flow = 0.014 * (np.eye(wells, k=1) + np.eye(wells, k=-1))
    flow += np.diag(0.999 - flow.sum(axis=1))
    head, pumped = cp.Variable((days + 1, wells)), cp.Variable((days, wells), nonneg=True)
    bought = 2e4 + 8e3 * np.sin(np.arange(days) / 58) - cp.sum(pumped, axis=1)
    rules = [head[0] == 120, head[1:] == head[:-1] @ flow + 0.126 - pumped / 5e5, head >= 116]
    cost = cp.sum(pumped @ np.array([0.05, 0.07, 0.08, 0.1])) + 1.5 * cp.sum(bought)
    problem = cp.Problem(cp.Minimize(cost), [*rules, pumped <= 9e3, bought >= 0])
    problem.solve(solver=OURS, max_iter=70)
    assert problem.status == cp.OPTIMAL
    assert problem.value == pytest.approx(2631203.57, rel=1e-6)  # as PIQP finds
