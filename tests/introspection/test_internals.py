"""What happens when a private name of CVXPY's is gone."""

import re
from pathlib import Path

import cvxpy as cp
import pytest
from cvxpy.reductions.solvers import bisection

import cvxpy_lagrange
from cvxpy_lagrange import backward, explain
from cvxpy_lagrange.introspection import leaves

from sample_models import OURS

names_the_version = pytest.raises(RuntimeError, match=f"CVXPY {re.escape(cp.__version__)}")


def solved(sense=cp.Minimize, **options):
    x = cp.Variable(name="x", pos=True)
    problem = cp.Problem(sense(x), [x >= cp.Parameter(pos=True, value=2)])
    problem.solve(solver=OURS, **options)
    return problem


@pytest.mark.parametrize("name", ["_cache", "_solver_cache"])
def test_a_derivative_names_the_version(name):
    delattr(problem := solved(), name)
    with names_the_version:
        backward(problem)


def test_lost_leaves_are_no_zero_gradient(monkeypatch):
    monkeypatch.setattr(leaves, "_replacements", lambda *_: {})
    with names_the_version:
        backward(solved(gp=True))


def test_explain_does_without_the_cache():
    problem = solved(cp.Maximize)
    del problem._cache, problem._solver_cache
    assert "x  (speed 1)" in explain(problem)


def test_explaining_a_bisection_names_the_version(monkeypatch):
    x = cp.Variable()
    problem = cp.Problem(cp.Minimize(cp.ceil(x)), [cp.ceil(x) <= 2.5, x >= 2.2])
    problem.solve(solver=OURS, qcp=True)
    monkeypatch.delattr(bisection, "_lower_problem")
    with names_the_version:
        explain(problem)


def test_one_module_holds_the_private_names():
    private = re.compile(r"\._(cache|solver_cache|value|bisection_data)\b|\b_lower_problem")
    sources = Path(cvxpy_lagrange.__file__).parent.rglob("*.py")
    assert [path.name for path in sources if private.search(path.read_text())] == ["internals.py"]
