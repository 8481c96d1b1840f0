import cvxpy as cp
import numpy as np
import pytest

from cvxpy_lagrange import compare
from cvxpy_lagrange.report import measurement
from cvxpy_lagrange.report.measurement import Measurement, check_objectives, is_solved, measure

from sample_models import MODELS, OURS, answers, build, lp, qp, socp


@pytest.fixture(autouse=True)
def one_repeat(monkeypatch):
    monkeypatch.setattr(measurement, "MOST_REPEATS", 1)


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


def test_all_is_every_installed_solver_that_can_take_one_of_the_problems():
    alone = [row["solver"] for row in compare(build(socp), "all")]
    assert alone[0] == OURS and {"SCS", "CLARABEL"} <= set(alone)
    assert not {"OSQP", "SCIPY"} & set(alone)
    both = compare({"lp": build(lp), "socp": build(socp)}, "all").records
    assert [row["status"] for row in both if row["solver"] == "SCIPY"] == ["optimal", "unsupported"]
    assert [row["solver"] for row in compare(build(socp), ["all", "OSQP"])][:2] == [OURS, "OSQP"]
    concave = compare(cp.Problem(cp.Maximize(cp.Variable() ** 2)), "all").records
    assert len(concave) == len(cp.installed_solvers())


def test_a_records_keys_keep_their_order():
    keys = "problem solver status objective violation iterations solve_time compile_time note"
    assert " ".join(compare(build(lp), OURS).records[0]) == f"{keys} objective_error"


def test_an_answer_at_the_edge_of_the_objectives_domain_counts():
    x = cp.Variable(3)
    problem = cp.Problem(cp.Maximize(cp.sum(cp.entr(x)) - 50 * x[0]), [cp.sum(x) == 1])
    for row in compare(problem, [OURS, "SCS", "CLARABEL"]):
        assert is_solved(row) and row["objective"] == pytest.approx(np.log(2), abs=1e-4)


@pytest.mark.parametrize(("seconds", "runs"), [(0.01, 5), (0.2, 3), (1, 2), (3, 1)])
def test_only_a_slow_solve_goes_without_a_second_run(monkeypatch, seconds, runs):
    made = []
    monkeypatch.setattr(measurement, "MOST_REPEATS", 5)
    monkeypatch.setattr(measurement, "perf_counter", lambda: seconds * len(made))
    monkeypatch.setattr(measurement, "_solve_in_turn", lambda *_: made.append(1) or Measurement(""))
    measure(build(lp), {})
    assert len(made) == runs


@pytest.mark.parametrize(
    ("sense", "answers", "solved"),
    [
        (cp.Minimize, [(1, 0), (1.01, 0), (1, 1e-5)], [True, False, True]),
        (cp.Maximize, [(1, 0), (1.01, 0), (1, 1e-5)], [False, True, False]),
        (cp.Minimize, [(0.99, 1e-5), (1, 1e-6)], [False, True]),  # Better by being infeasible.
        (cp.Minimize, [(1, 1e-2), (1, 1e-3)], [False, False]),
        (cp.Minimize, [(np.nan, 0), (-np.inf, 0), (0, np.nan), (1, 1e-5)], [False] * 3 + [True]),
    ],
)
def test_an_objective_is_held_to_the_best_of_the_most_feasible(sense, answers, solved):
    results = [Measurement(cp.OPTIMAL, [value], violation) for value, violation in answers]
    check_objectives(cp.Problem(sense(0)), [*results, Measurement(cp.USER_LIMIT, [-5], 0)])
    assert [is_solved(each.record()) for each in results] == solved


def test_a_lone_answer_is_not_its_own_reference():
    assert compare(build(lp), OURS).records[0]["objective_error"] is None
    assert all(0 <= row["objective_error"] < 1e-5 for row in compare(build(lp)))


def test_every_solve_of_a_sequence_is_checked():
    x, low = cp.Variable(), cp.Parameter()
    problem = cp.Problem(cp.Minimize(x), [x >= low, x <= 3])
    right, wrong, short = (
        measure(problem, {"solver": OURS}, [{low: value} for value in values])
        for values in ([1, 2, 0], [1, 2.5, 0], [1, 4, 0])
    )
    assert right.objectives == pytest.approx([1, 2, 0], abs=1e-6)
    assert short.status == cp.INFEASIBLE and len(short.objectives) == 1
    check_objectives(problem, [right, wrong, short])
    assert wrong.objective_error == pytest.approx(0.5 / 3, abs=1e-5)
