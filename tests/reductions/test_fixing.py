from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest

from cvxpy_lagrange.backend.data import conic_problem
from cvxpy_lagrange.engine.solve import solve
from cvxpy_lagrange.engine.workspace import Workspace
from cvxpy_lagrange.model.settings import Settings
from cvxpy_lagrange.reductions import presolve
from cvxpy_lagrange.reductions.columns import FixColumns
from cvxpy_lagrange.reductions.fixing import Fixing

from planted import KINDS, Planted
from sample_models import OURS

pytestmark = pytest.mark.usefixtures("no_active_set")

TIGHT = {"eps_abs": 1e-9, "eps_rel": 1e-9}


def program(q, equalities=(), inequalities=()):
    """Each row ends with its b."""
    rows = np.array([*equalities, *inequalities], float)
    cones = [("zero", None, 1)] * len(equalities) + [("nonneg", None, 1)] * len(inequalities)
    P, q = np.zeros((len(q), len(q))), np.array(q, float)
    return Planted("optimal", cones, P, q, rows[:, :-1], rows[:, -1])


SIGNS = [[-1, 0, 0], [0, -1, 0]]
RULES = {  # The problem, the fixed values, the rows that stay, and the multipliers if none does.
    "singleton": (program([1, 1], [[2, 0, 4], [1, 1, 5]]), [2, 3], [], [0, -1]),
    "bounds meet": (program([-3], [], [[1, 2], [-2, -4]]), [2], [], [3, 0]),
    "forcing": (program([-1, -4], [], [[1, 2, 0], *SIGNS]), [0, 0], [], [2, 1, 0]),
    "forcing from above": (program([-1, -4], [[-1, -2, 0]], SIGNS), [0, 0], [], [-2, 1, 0]),
    "dominated": (program([0, 2], [], [[-1, 1, 0], [1, 0, 3], [0, -1, -1]]), [3, 1], [], [0, 0, 2]),
    "redundant": (program([1, 1], [[1, -1, 0]], [[-1, -1, 1], *SIGNS]), [0, 0], [0, 2, 3], None),
    "looser": (program([1, 1], [[1, -1, 0]], [[1, 0, 2], [2, 0, 2]]), [0, 0], [0, 2], None),
    "too far": (program([0, -1], [], [[-1, 1, 0], [1, 0, 1e9]]), [0, 0], [0, 1], None),
}


@pytest.mark.parametrize("rule", RULES)
def test_each_rule(rule):
    planted, x, rows, multipliers = RULES[rule]
    found = Fixing(conic_problem(planted.data()))
    assert (found.is_consistent, found.x.tolist(), found.kept()[0].tolist()) == (True, x, rows)
    if multipliers:
        found.complete(y := np.zeros(len(multipliers)), planted.q)
        assert y.tolist() == multipliers


def test_a_contradiction_is_left_to_the_solver_and_its_tolerance(monkeypatch):
    monkeypatch.setattr(presolve, "LEAST_COUNT", 0)
    planted = program([1, 1], [], [[1, 1, 1 - 1e-11], [-1, 0, -1], [0, -1, 0]])
    assert not Fixing(conic_problem(planted.data())).is_consistent
    assert planted.solve()["status"] == "optimal"


def degenerate_program(rng):
    """Small whole numbers, so that bounds meet and rows force; at times with a cone or a P."""
    n, zero, general = int(rng.integers(2, 12)), int(rng.integers(3)), int(rng.integers(1, 9))
    soc, x = int(rng.choice([0, 3])), rng.integers(-2, 3, n)
    rows = rng.integers(-2, 3, (zero + general + soc, n)) * (rng.random((1, n)) < 0.9)
    rows *= rng.random(rows.shape) < 2.5 / n
    bounds = np.vstack([np.eye(n), -2 * np.eye(n)])[rng.random(2 * n) < rng.choice([0.5, 0.9])]
    A = np.insert(rows.astype(float), zero + general, bounds, axis=0)
    inequalities = general + len(bounds)
    slack = np.r_[np.zeros(zero), rng.choice([0, 0, 1, 5], inequalities), [3, 1, 1][:soc]]
    slack[zero + rng.integers(general)] -= 4 * (rng.random() < 0.3)
    cones = [("zero", None, 1)] * zero + [("nonneg", None, 1)] * inequalities
    root = rng.integers(-1, 2, (rng.integers(2), n)) * (rng.random(n) < 0.5)
    P, q = 1.0 * root.T @ root, 1.0 * rng.integers(-2, 3, n)
    return Planted("", cones + [("soc", None, 3)] * (soc > 0), P, q, A, A @ x + slack)


def test_answers_duals_and_certificates_come_back_right(monkeypatch):
    """Bounds would prove most of these infeasible before presolve, so that search is left out."""
    monkeypatch.setattr("cvxpy_lagrange.engine.solve.infeasibility_by_bounds", lambda *_: None)
    undone, undo, kinds = set(), FixColumns.undo, []
    for seed in range(500):
        planted = degenerate_program(rng := np.random.default_rng(seed))
        monkeypatch.setattr(presolve, "LEAST_COUNT", np.inf)
        if (plain := planted.solve(**TIGHT))["status"] not in KINDS:
            continue
        planted = replace(planted, kind=plain["status"], optimum=plain["value"])
        planted = planted.rescaled(rng, seed % 2)
        monkeypatch.setattr(presolve, "LEAST_COUNT", 1)
        monkeypatch.setattr(FixColumns, "undo", lambda *a, k=seed: undone.add(k) or undo(*a))
        assert planted.fault(planted.solve()) is None, f"seed {seed}"
        kinds += [planted.kind] * (seed in undone)
    assert len(kinds) > 300 and min(map(kinds.count, KINDS)) >= 5


def test_new_vectors_keep_the_set_up_until_they_change_what_is_fixed_and_then_for_good():
    x, target = cp.Variable(400), np.linspace(-3, 3, 400)
    limit, floor = cp.Parameter(value=1.0), cp.Parameter(value=-5.0)
    model = cp.Problem(cp.Minimize(cp.sum_squares(x - target)), [cp.abs(x) <= limit, x >= floor])
    workspace, workspaces = Workspace(), []
    for limit.value, floor.value in (1, -5), (2, -5), (2, -1), (2, -5), (2, -1):
        outcome = solve(workspace, conic_problem(model.get_problem_data(OURS)[0]), Settings())
        expected = target.clip(max(floor.value, -limit.value), limit.value)
        assert outcome.objective == pytest.approx(((expected - target) ** 2).sum(), rel=1e-5)
        workspaces.append(workspace.stack)
    assert [workspaces.index(each) for each in workspaces] == [0, 0, 2, 2, 2]
    assert [each.reduced.q.size for each in workspaces[1:3]] == [400, 800]
