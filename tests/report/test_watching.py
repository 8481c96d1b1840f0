import sys

import cvxpy as cp
import matplotlib
import numpy as np
import pytest
from matplotlib.figure import Figure

from cvxpy_lagrange import Block, BlockProblem, compare, plot, prox

import literal
from sample_models import OURS, answers, build, entropy, lp, socp

matplotlib.use("agg")


def axes():
    return Figure().subplots()


def labels(ax):
    ax.figure.draw_without_rendering()
    return {text.get_text() for text in ax.get_legend().get_texts()}


def test_the_log_is_aligned_and_ends_with_a_sentence(capsys):
    build(entropy).solve(solver=OURS, verbose=True, newton=True)
    lines = capsys.readouterr().out.splitlines()
    for start in ("problem: 8 variables", "presolve: removed", "method: P2", "linear solver: LDL"):
        assert any(line.startswith(start) for line in lines)
    table = [
        line for line in lines if line.split()[1:2] in (["phase"], ["first-order"], ["newton"])
    ]
    assert len(table) > 2 and len({len(line) for line in table}) == 1
    assert any(line.startswith("optimal after") and line.endswith(".") for line in lines)


def test_the_bar_reaches_the_tolerance(capsys):
    build(socp).solve(solver=OURS, progress=True)
    assert "to tolerance: 100%" in capsys.readouterr().err


def test_watching_changes_nothing_and_the_history_includes_the_constant():
    problem = build(socp)
    problem = cp.Problem(cp.Minimize(problem.objective.expr + 100), problem.constraints)
    problem.solve(solver=OURS)
    plain, seen = answers(problem), []
    problem.solve(solver=OURS, warm_start=False, history=True, callback=seen.append)
    history = problem.solver_stats.extra_stats["history"]
    np.testing.assert_array_equal(answers(problem), plain)
    assert list(history["iteration"]) == [progress.iteration for progress in seen]
    assert history["objective"][-1] == pytest.approx(problem.value)


def test_a_callback_can_stop_or_raise():
    problem = build(socp)
    problem.solve(solver=OURS, eps=1e-12, callback=lambda progress: True)
    assert problem.status == cp.USER_LIMIT
    assert "callback" in problem.solver_stats.extra_stats["reason"]
    with pytest.raises(ZeroDivisionError):
        problem.solve(solver=OURS, callback=lambda progress: 1 / 0)


def test_convergence_marks_restarts_and_the_switch():
    problem, ax = build(entropy), axes()
    problem.solve(solver=OURS, newton=True)
    with pytest.raises(ValueError, match="history=True"):
        plot.convergence(problem, ax)
    problem.solve(solver=OURS, newton=True, history=True, warm_start=False)
    assert plot.convergence(problem, ax) is ax
    assert {"gap", "restart", "switch to Newton"} <= labels(ax)
    assert "restart" in labels(
        plot.convergence(literal.known([3, 6]).problem().solve(history=True))
    )


def test_rates_shows_those_whose_hypothesis_holds():
    both = labels(plot.rates(literal.known([3, 6]).problem(), ax=axes(), max_iter=50))
    assert {"rate 1/k", "rate 1/k², restarted", "1/k² guide"} <= both
    plain = BlockProblem([Block(prox.L2()), Block(prox.L1(0.7))], np.arange(4.0))
    slow = labels(plot.rates(plain, ax=axes(), max_iter=50))
    assert slow == {"rate 1/k", "rate 1/k, restarted", "1/k guide"}


def test_rates_draws_the_baselines_that_are_asked_for():
    problem, options = literal.known([3, 6]).problem(), {"max_iter": 20, "multiplier": "twice"}
    ax = plot.rates(problem, ax=axes(), baselines=["admm", "alm"], **options)
    drawn = {line.get_label(): line.get_ydata() for line in ax.lines}
    assert drawn["ALM"][-1] < drawn["ADMM"][-1] < drawn["ADMM"][0]


def test_times_and_profile_count_only_what_was_solved():
    table = compare({"$\\lp$": build(lp), "socp": build(socp)}, [OURS, "OSQP"])
    bars = plot.times(table, axes())
    assert labels(bars) == {OURS, "OSQP"}
    assert [bar.get_height() > 0 for bar in bars.patches] == [True, True, True, False]
    assert [line.get_ydata()[-1] for line in plot.profile(table, axes()).lines] == [1, 0.5]


def test_a_profile_of_the_whole_call_counts_compilation():
    table = compare(build(lp), [OURS, "SCS"])
    table.records[0].update(solve_time=1, compile_time=7)
    table.records[1].update(solve_time=3, compile_time=1)
    for whole_call, factors in ((False, [1, 3]), (True, [2, 1])):
        lines = plot.profile(table, axes(), whole_call=whole_call).lines
        assert [line.get_xdata()[1] for line in lines] == factors


def test_without_matplotlib_the_error_says_what_to_install(monkeypatch):
    result = literal.known([3, 6]).problem().solve(history=True)
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(ImportError, match="pip install matplotlib"):
        plot.convergence(result)
