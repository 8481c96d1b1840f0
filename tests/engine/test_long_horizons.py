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
