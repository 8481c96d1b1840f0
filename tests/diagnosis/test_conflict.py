import pickle

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp

from cvxpy_lagrange import Cones, Solver, conflict, explain, repair
from cvxpy_lagrange.diagnosis.budget import Budget
from cvxpy_lagrange.diagnosis.feasibility import Feasibility, Verdict
from models import infeasible

from conflicts import is_feasible
from sample_models import OURS


def of(*constraints, cost=0, **arguments):
    return conflict(cp.Problem(cp.Minimize(cost), list(constraints)), **arguments)


def attributes(found):
    return {(str(owner), name): entries for (owner, name), entries in found.attributes.items()}


@pytest.fixture
def solves(monkeypatch):
    made, solve = [], Budget.solve
    monkeypatch.setattr(Budget, "solve", lambda *a, **k: made.append(1) or solve(*a, **k))
    return made


def test_a_small_constraint_among_large_ones_is_named():
    w, held = cp.Variable(25_000), np.r_[0.1, np.full(24_999, 0.9 / 24_999)]
    rules = [cp.sum(w) == 1, cp.norm1(w - held) <= 0.15, w[0] == 0]
    found = of(*rules, w <= 1)
    assert found.entries == {rule: [()] for rule in rules} and found.minimal


def test_entries_are_indices_of_the_constraint():
    stock, floor = cp.Variable((3, 4)), np.zeros((3, 4))
    floor[2, 1] = 5
    enough, room = stock >= floor, 1e6 * stock[:, 1] <= 2e6
    found = of(cp.sum(stock) <= 100, enough, room, enough)
    assert found.entries == {enough: [(2, 1)], room: [2]}
    assert [id(c) for c in found.constraints] == [id(enough), id(room)]
    assert [(r["kind"], r["entry"]) for r in found] == [("constraint", (2, 1)), ("constraint", 2)]


def test_the_set_is_irreducible_by_whole_constraints_too():
    """The entries [0] of all three are irreducible, but the first two conflict at [1] alone."""
    x = cp.Variable(3)
    first, second = x[:2] >= [100, 1], cp.hstack([x[0] - x[2], x[1]]) <= [0, 0.999]
    assert of(first, second, x[2] <= 0).entries == {first: [1], second: [1]}


def test_hard_constraints_hold_and_are_not_blamed():
    x = cp.Variable()
    floor, low, lower = x >= 3, x <= 2, x <= 1
    assert of(floor, low, hard=[floor]).entries == {low: [()]}
    with pytest.raises(ValueError, match="hard constraints conflict among themselves"):
        of(floor, low, lower, hard=[floor, low])


@pytest.mark.parametrize(
    ("declared", "rule", "blamed"),
    [
        ({"nonneg": True}, lambda x: x[0] + x[2] == -1, {"nonneg": [0, 2]}),
        ({"nonpos": True}, lambda x: x[1] >= 1, {"nonpos": [1]}),
        ({"bounds": [0, 4]}, lambda x: x[0] - x[1] >= 5, {"lower": [1], "upper": [0]}),
        ({"integer": True}, lambda x: 2 * x[1] == 1, {"integer": [1]}),
        ({"boolean": True}, lambda x: x[0] + x[1] >= 3, {"boolean": [0, 1]}),
    ],
)
def test_attributes_take_part(declared, rule, blamed):
    x, idle = cp.Variable(3, name="x", **declared), cp.Variable(nonneg=True)
    constraint = rule(x)
    found = of(constraint, idle <= 1)
    assert list(found.entries) == [constraint]
    assert attributes(found) == {("x", name): entries for name, entries in blamed.items()}
    assert not of(constraint, hard=[x]).attributes


def test_a_psd_attribute_takes_part():
    X = cp.Variable((3, 3), PSD=True, name="X")
    diagonal, corner = cp.diag(X) == 1, X[0, 2] == 2
    found = of(diagonal, corner, X[0, 1] == 0.5)
    assert found.entries == {diagonal: [0, 2], corner: [()]}
    assert attributes(found) == {("X", "PSD"): [()]}


def test_a_hermitian_matrix():
    H = cp.Variable((2, 2), hermitian=True)
    rules = [H >> 0, cp.real(cp.trace(H)) == 1, H[0, 1] == 0.4 + 0.4j]
    assert list(of(*rules, cp.real(H[0, 0]) <= 2).entries) == rules


def test_a_domain_goes_with_its_constraint():
    x = cp.Variable(3)
    negative = x[2] <= -1
    assert list(of(root := cp.sqrt(x) >= 0.1, negative).entries.items()) == [
        (root, [2]),
        (negative, [()]),
    ]
    assert list(of(root := cp.sqrt(x)[0] >= 0.1, negative).entries) == [root, negative]


def test_the_objectives_domain_is_blamed_only_if_it_must_be():
    x = cp.Variable(2)
    negative, cost = x[1] <= -1, -cp.sum(cp.log(x))
    assert [name for _, name in of(negative, cost=cost).attributes] == ["domain"]
    assert not of(negative, x >= -0.5, cost=cost).attributes


def test_less_common_constraints():
    x = cp.Variable(3)
    small, gap = x[:2] <= 1, x[2] == 2
    kinds = [
        cp.PowConeND(x[[0, 1, 0]], x[2], np.array([0.3, 0.5, 0.2])),
        cp.FiniteSet(x[2], [1, 5]),
        cp.NonNeg(x[0] - x[2]),
        cp.Zero(x[0] - x[2]),
        *([cp.RSOC(x[0], x[1], x[2:])] if hasattr(cp, "RSOC") else []),
    ]
    for constraint in kinds:
        found = of(small, gap, constraint, x[0] >= -9)
        assert constraint in found.entries and gap in found.entries
        assert cp.Problem(cp.Minimize(0), found.constraints).solve(solver=OURS) == np.inf


def test_parameters_constants_and_infinite_limits():
    x, cap = cp.Variable(), cp.Parameter(value=1.0)
    rules = [cap * cap * x <= cap, x >= 2]
    assert list(of(*rules, x <= np.inf).entries) == rules
    assert list(of(false := cp.Constant(2) <= cap).entries) == [false]
    assert list(of(never := x <= -np.inf, x >= 0).entries) == [never]


@pytest.mark.parametrize("model", [infeasible.reservoir, infeasible.floors])
def test_a_large_linear_conflict_needs_few_solves(model, solves):
    found = conflict(model(300))
    assert found.minimal and len(solves) < 20
    assert len(found.records) == (301 if model is infeasible.floors else 602)


def test_rotation_blames_nothing_idle():
    """Every floor is tight at some point that breaks one row, but half are too low to matter."""
    x = cp.Variable(40)
    budget, floors = cp.sum(x[::2]) <= 19.5, x >= 1
    assert of(budget, floors, cp.sum(x) <= 1e3).entries[floors] == list(range(0, 40, 2))


def test_a_time_limit_leaves_an_infeasible_set():
    problem = infeasible.rebalance("sector", 40, 5)
    found = conflict(problem, time_limit=1e-9)
    assert not found.minimal and "time limit" in str(found)
    assert is_feasible(found.constraints) is False


def test_an_undecided_solve_keeps_its_member(monkeypatch):
    x, verdict = cp.Variable(), Feasibility.verdict

    def undecided(self, members, among=None):
        return verdict(self, members, among) if members[2] else Verdict.UNDECIDED

    monkeypatch.setattr(Feasibility, "verdict", undecided)
    found = of(x >= 2, x <= 1, x <= 5)
    assert len(found.constraints) == 3 and not found.minimal


def test_nothing_of_the_users_is_changed():
    x = cp.Variable(2, nonneg=True)
    cap, ball = cp.Parameter(value=3.0), cp.SOC(cp.Constant(9), x)
    problem = cp.Problem(cp.Minimize(cp.sum(x)), [x >= 2, x <= cap, ball])
    problem.solve(solver=OURS)

    def state():
        duals = [c.dual_value for c in problem.constraints]
        return pickle.dumps((x.value, duals, problem.status, problem.value, str(problem)))

    before, cap.value = state(), 1.0
    assert conflict(problem).minimal and repair(problem).total == pytest.approx(2)
    assert state() == before


def test_a_solvers_rows_cones_and_bounds():
    A, b = [[1, 1], [0, 1], [0, 0], [-1, 0], [0, -1]], [5, 9, 1, 0, 0]
    found = conflict(Solver(None, [1, 1], A, b, Cones(1, 1, soc=[3]), lower=[0, -9]))
    assert found.constraints == [0, 2] and not found.attributes
    assert "the cone of rows 2 to 4" in str(found)
    solver = Solver(None, [1, 1], A[:2], b[:2], Cones(1, 1), upper=[1, 2])
    assert conflict(solver).attributes == {"upper": [0, 1]}
    assert conflict(solver, hard=[0]).constraints == []
    whole = Solver.from_qp(None, [0, 0], sp.eye_array(2), [0.2, 0], [0.8, 1], integers=[0, 1])
    assert (conflict(whole).constraints, conflict(whole).attributes) == ([0], {"integers": [0]})


def test_names_stay_plain_text():
    x = cp.Variable(name="\x1b[2J{0}%s\n<b>", nonneg=True)
    problem = cp.Problem(cp.Minimize(x), [x <= -1])
    problem.solve(solver=OURS)
    for text in map(str, (conflict(problem), repair(problem), explain(problem))):
        assert "[2J{0}%s <b>" in text and "\x1b" not in text


@pytest.mark.skipif(not hasattr(cp.Constraint, "set_label"), reason="this CVXPY has no labels")
def test_a_label_is_shown_whole():
    x, label = cp.Variable(), "the mandate's limit " * 5 + "ends"
    assert f"constraints[1]: {label}: " in str(of(x >= 2, (x <= 1).set_label(label)))


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        (lambda x, c: {"hard": c}, TypeError, "hard must be a list"),
        (lambda x, c: {"hard": [0]}, TypeError, "constraints and Variables"),
        (lambda x, c: {"hard": [x <= 7]}, ValueError, "that the problem has not"),
        (lambda x, c: {"hard": [cp.Variable()]}, ValueError, "that the problem has not"),
        (lambda x, c: {"hard": [(x, "PSD")]}, ValueError, "no attribute 'PSD'"),
        (lambda x, c: {"time_limit": -1}, ValueError, "time_limit"),
        (lambda x, c: {"hrad": []}, (TypeError, ValueError), "hrad"),
    ],
)
def test_bad_arguments(arguments, error, message):
    x = cp.Variable()
    with pytest.raises(error, match=message):
        of(floor := x >= 2, x <= 1, **arguments(x, floor))


def test_what_has_no_conflict_is_refused():
    with pytest.raises(ValueError, match="no conflict"):
        of(cost=cp.Variable())
    with pytest.raises(TypeError, match="Problem or a Solver"):
        conflict([])
    for row in -1, 1:
        with pytest.raises(ValueError, match="rows are 0 to 0"):
            conflict(Solver.from_qp(None, [1], [[1]], 2, 1), hard=[row])


@pytest.mark.parametrize("notional", [1e3, 1e8, 1e9, 1e11])
def test_a_cap_on_a_square_in_raw_units(notional):
    rng, w = np.random.default_rng(0), cp.Variable(10)
    F = 0.05 * (1 + rng.normal(size=(10, 10)))
    least = cp.Problem(cp.Minimize(cp.sum_squares(F @ w)), [cp.sum(w) == 1]).solve(cp.CLARABEL)
    rules = [cp.sum(w) == notional, cp.sum_squares(F @ w) <= least / 2 * notional**2]
    found = of(*rules, w[0] >= -9 * notional)
    assert list(found.entries) == rules and found.minimal


def test_rotation_moves_integers_by_whole_steps(solves):
    z = cp.Variable(200, integer=True)
    found = of(floors := z >= 0.5, cp.sum(z) <= 199)
    assert len(found.entries[floors]) == 200 and len(solves) < 40
