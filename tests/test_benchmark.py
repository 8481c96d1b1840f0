"""The benchmark's rules and arithmetic. Nothing here depends on how fast a solver is."""

import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import cvxpy as cp
import pytest

import folders
import runner
import summary
from cases import SETS, Known
from cvxpy_lagrange import read
from cvxpy_lagrange.report.measurement import OURS, Measurement
from solvers import CORE

from sample_files import QPS, SAMPLES, written
from sample_models import build, lp, socp

SCRIPT = Path(__file__).parents[1] / "benchmarks/run.py"
SMALLEST = {case.model: case for cases in reversed(SETS.values()) for case in reversed(cases)}


@pytest.mark.parametrize("case", SMALLEST.values(), ids=lambda case: case.name)
def test_every_model_is_convex(case):
    problem, updates = case.build(0)
    assert problem.is_dcp(dpp=True)
    assert all(set(update) == set(problem.parameters()) for update in updates)


def test_a_run_writes_its_report(tmp_path):
    command = [sys.executable, SCRIPT, "--sets", "small", "--only", "_fit", "--out", tmp_path]
    environment = {**os.environ, "PYTHONSAFEPATH": ""}
    run = subprocess.run([*command, "--limit", "100"], env=environment, capture_output=True)
    assert b"3/3" in run.stderr and b"| small | 3 | 3 | 3 |" in run.stdout
    assert "| OSQP | " in (tmp_path / "report.md").read_text()
    assert (tmp_path / "profile.png").stat().st_size > 10_000
    results = json.loads((tmp_path / "results.json").read_text())
    assert [each["kind"] for each in results] == ["LPs and QPs", "LPs and QPs", "cone programs"]


@pytest.mark.parametrize(
    ("fault", "limit", "status"),
    [(lambda *_: os._exit(1), 100, "crashed"), (lambda *_: signal.pause(), 0, "stopped")],
)
def test_a_solver_that_aborts_or_hangs_costs_only_its_own_result(monkeypatch, fault, limit, status):
    monkeypatch.setattr(runner, "measure", fault)
    assert runner.measure_apart(cp.Problem(cp.Minimize(0)), {}, [{}], limit).status == status


def test_only_a_checked_answer_within_the_limit_counts(monkeypatch):
    def answer(status=cp.OPTIMAL, value=1, violation=0, seconds=1):
        return Measurement(status, [value], violation, solve_time=seconds, compile_time=0.5)

    calls = {
        OURS: [answer(cp.OPTIMAL_INACCURATE)],
        "doubts": [answer(cp.OPTIMAL_INACCURATE)],
        "is off": [answer(value=1.1)],
        "violates": [answer(violation=0.1)],
        "is late": [answer(seconds=9.9)],
        "denies": [answer(cp.INFEASIBLE)],
        "tries thrice": [answer(seconds=3), answer(value=2, seconds=0.1), answer(seconds=2)],
    }
    monkeypatch.setattr(runner, "measure_apart", lambda problem, result, *_: result)
    records = runner.run_case(cp.Problem(cp.Minimize(0)), [{}], calls, 10, Known())
    assert [each["status"] for each in records] == [
        "optimal_inaccurate", "optimal", "inaccurate", "inaccurate", "stopped", "wrong", "optimal",
    ]  # fmt: skip
    assert records[-1]["solve_time"] == 2


def test_the_tables_arithmetic():
    def result(name, *outcomes):
        records = {
            solver: {"status": status, "solve_time": seconds, "compile_time": seconds and 1}
            for solver, (status, seconds) in zip((OURS, CORE, "OSQP", "SCS"), outcomes, strict=True)
        }
        return summary.Result("set", name, "kind", 16, records)

    ok, stopped, unsupported = "optimal", ("stopped", None), ("unsupported", None)
    results = [
        result("a", (ok, 1), (ok, 3), ("inaccurate", 2), (ok, 7)),
        result("b", (ok, 1), ("user_limit", 1), unsupported, stopped),
        result("c", ("inaccurate", 1), (ok, 3), ("failed", None), (ok, 1)),
    ]
    # No peer solves b. Over the whole call we get √(8/2 · 2/16), and the core √(8/4 · 2/4).
    assert summary.against_the_fastest(results).endswith("| 2 | 2 | 0.71 | 0.66 | 1 | 2 | 1.0 |")
    assert summary.headline(results).endswith("| set | 3 | 0.71 | 1.5 | 1.6 | 1.0 |")
    assert summary.against_each(results).splitlines()[1:] == [
        "|---|---|", "| OSQP | 1.5 (0 of 2) |", "| SCS | 1.6 (2 of 3) |",
    ]  # fmt: skip
    assert "| a | 2,000 | 4,000 | inaccurate | 8,000 | 8,000 SCS | 4.0 |" in summary.each_case(
        results
    )


@pytest.mark.parametrize("suffix", SAMPLES)
def test_a_file_is_the_same_problem_in_cvxpy(tmp_path, suffix):
    problem = folders.as_cvxpy(read(written(tmp_path, suffix)))
    peer = cp.SCIPY if problem.is_mixed_integer() else cp.CLARABEL
    assert problem.solve(solver=peer) == pytest.approx(SAMPLES[suffix][1], rel=1e-6)


def test_a_folder_is_checked_against_its_optima(tmp_path):
    for name in "right", "wrong", "coarse", "unlisted":
        (tmp_path / f"{name}.qps").write_text(QPS)
    (tmp_path / "none.lp").write_text("min\n x\nst\n x <= -1\nend")
    (tmp_path / "broken.lp").write_text("min")
    optima = "name,optimum,precision\nRIGHT,-1.25\nwrong,-1.3\ncoarse,-1.3,0.05\nnone,infeasible\n"
    (tmp_path / "optima.csv").write_text(optima)
    command = [sys.executable, SCRIPT, "--folders", tmp_path, "--peers", "CLARABEL", "--race"]
    environment = {**os.environ, "PYTHONSAFEPATH": ""}
    subprocess.run([*command, "--limit", "100", "--out", tmp_path], env=environment, check=True)
    results = json.loads((tmp_path / "results.json").read_text())
    assert {each["name"]: each["records"][OURS]["status"] for each in results} == {
        **dict.fromkeys(["coarse", "none", "right", "unlisted"], runner.SOLVED),
        "wrong": "inaccurate",
    }


@pytest.mark.parametrize(
    ("case", "options", "method"),
    [
        (lp, {}, runner.ACTIVE_SET),
        (lp, {"newton": True}, runner.NEWTON),
        (socp, {"newton": False}, runner.RESTARTED_P2),
    ],
)
def test_the_finishing_method_is_read_from_the_log(case, options, method):
    options = {"solver": OURS, "time_limit": 100, **options}
    assert runner.finishing_method(build(case), options, [{}]) == method
