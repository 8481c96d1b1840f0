import cvxpy as cp
import numpy as np
import pytest

from cvxpy_lagrange import compare
from cvxpy_lagrange.report import compare as compare_module

from sample_models import MODELS, OURS, answers, build, lp, qp, socp


@pytest.fixture(autouse=True)
def one_repeat(monkeypatch):
    monkeypatch.setattr(compare_module, "REPEAT_SECONDS", 0)


@pytest.mark.parametrize("model", MODELS)
def test_every_solver_gets_a_row_and_the_answers_agree(model):
    rows = compare(build(model)).records
    assert [row["solver"] for row in rows] == [OURS, "OSQP", "SCS", "CLARABEL"]
    assert (rows[1]["status"] == "unsupported") == (model not in (lp, qp))
    for row in rows:
        assert all(type(value) in (str, float, int, type(None)) for value in row.values())
        if row["status"] != "unsupported":
            assert row["status"] == cp.OPTIMAL and row["violation"] < 1e-5
            assert row["objective"] == pytest.approx(rows[0]["objective"], abs=1e-4)
            assert min(row["iterations"], row["solve_time"], row["compile_time"]) > 0


def test_the_problem_is_left_as_it_was_and_starts_are_cold():
    problem = build(socp)
    cold = compare(problem, [OURS]).records[0]["iterations"]
    assert problem.status is None and problem.variables()[0].value is None
    problem.solve(solver=OURS, max_iter=2)
    before, stats, cache = answers(problem), problem.solver_stats, dict(problem._solver_cache)
    assert compare(problem).records[0]["iterations"] == cold
    np.testing.assert_array_equal(answers(problem), before)
    assert problem.solver_stats is stats and problem._solver_cache == cache


def test_the_violation_is_measured_and_not_taken_on_trust():
    loose, tight = (compare(build(lp), "scs", eps=eps).records[0] for eps in (1e-1, 1e-9))
    assert loose["status"] == cp.OPTIMAL and loose["violation"] > 1e-6 > tight["violation"]


def test_failures_and_names_stay_text():
    x = cp.Variable()
    problems = {
        "<b>&\x1b[2J": cp.Problem(cp.Minimize(x), [x >= 1, x <= 0]),
        "concave": cp.Problem(cp.Maximize(x**2)),
    }
    table = compare(problems, [OURS, "NO_SUCH"])
    assert [row["status"] for row in table] == [
        "infeasible", "not installed", "unsupported", "not installed",
    ]  # fmt: skip
    assert "&lt;b&gt;&amp;" in table._repr_html_() and "<b>" not in table._repr_html_()
    assert "\x1b" not in str(table) and "DCP" in str(table) and len(str(table).splitlines()) == 5
    with pytest.raises(TypeError, match="Problem"):
        compare(x)
