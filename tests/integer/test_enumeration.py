"""The search against known answers. Set INTEGER_EXAMPLES for a longer run."""

import os

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

from cvxpy_lagrange import Cones
from cvxpy_lagrange.integer import search

from enumerated import Example, disguised, enumerated, example

EXAMPLES, BATCH = int(os.environ.get("INTEGER_EXAMPLES", "1000")), 50


def assert_solved_between(e, least, most, seed):
    """Solve as stated and disguised. The true value lies between the two numbers."""
    for posed, factor, shift in (e, 1, 0), disguised(e, np.random.default_rng(seed)):
        result = posed.solver(mip_gap=1e-6).solve()
        if result.status == "infeasible":
            assert most == np.inf, seed
            continue
        assert result.status == "optimal", seed
        value, bound = result.value / factor + shift, result.bound / factor + shift
        allowed = 2e-5 * (1 + abs(value - shift) + abs(shift))
        assert least - allowed <= value <= most + allowed, seed
        assert bound <= min(value, most + allowed), seed
        assert (result.x[posed.integers] % 1 == 0).all(), seed


@pytest.mark.parametrize("first", range(0, EXAMPLES, BATCH))
def test_small_models_of_every_cone(first):
    checked = 0
    for seed in range(first, first + BATCH):
        e = example(seed)
        least, most = enumerated(e, margin=1e-6), enumerated(e, margin=0)
        if not np.isnan(least):
            assert_solved_between(e, least, np.inf if np.isnan(most) else most, seed)
            checked += 1
    assert checked > 0.8 * BATCH


# Tightening M left only rounding in a row, from which a binary variable was then fixed.
@pytest.mark.parametrize("seed", [691, 3007, 5740, 8251, 10863])
def test_models_that_once_got_a_false_claim(seed):
    value = enumerated(e := example(seed), margin=0)
    assert_solved_between(e, value, value, seed)


def linear_example(seed):
    """Knapsacks, equalities and fixed charges, large enough for cuts and dives to run."""
    rng = np.random.default_rng(seed)
    whole, flows, m = rng.integers(6, 22), rng.integers(0, 6), rng.integers(2, 9)
    n, most = whole + flows, np.append(rng.choice([1, 1, 1, 4], whole), np.full(flows, 20))
    least = np.where(most == 4, rng.choice([0, -3], n), 0)
    rows = rng.integers(-4, 12, (m, n)) * (rng.random((m, n)) < rng.choice([0.3, 0.8]))
    rows = rows * (rng.uniform(0.5, 1.5, (m, n)) if seed % 2 else 1.0)
    point, zero = np.append(rng.integers(least, most + 1)[:whole], np.zeros(flows)), seed % 3 // 2
    switches = np.eye(n)[whole:] - rng.choice([7, 1e4]) * np.eye(n)[:flows] * (least == 0)
    A = np.r_[rows, switches, np.eye(n), -np.eye(n)]
    slack = rng.uniform(-1, 6, m) * (np.arange(m) >= zero)
    b = np.r_[rows @ point + slack, np.zeros(flows), most, -least]
    q = rng.integers(-20, 6, n) * (rng.uniform(0.5, 1.5, n) if seed % 5 else 1.0)
    q[:flows] += 25
    cones = Cones(zero, b.size - zero)
    return Example(np.zeros((n, n)), q, A, b, cones, np.arange(whole), least, most)


def value_by_highs(e, margin):
    rows = LinearConstraint(
        e.A, np.where(np.arange(e.b.size) < e.cones.zero, e.b, -np.inf), e.b + margin
    )
    found = milp(
        e.q,
        integrality=np.isin(np.arange(e.q.size), e.integers),
        bounds=Bounds(e.least, e.most),
        constraints=rows,
        options={"mip_rel_gap": 0, "presolve": False},  # SciPy 1.12's presolve loses optima.
    )
    return np.inf if found.fun is None else found.fun


@pytest.mark.parametrize("first", range(0, EXAMPLES // 10, BATCH))
def test_linear_models_against_highs(first):
    for seed in range(first, first + BATCH):
        value = value_by_highs(e := linear_example(seed), 0)
        assert_solved_between(e, value, value, seed)


def test_the_search_is_still_right_when_memory_keeps_it_depth_first(monkeypatch):
    free = [linear_example(seed).solver().solve() for seed in range(40)]
    monkeypatch.setattr(search, "MOST_BYTES", 0)
    bounded = [linear_example(seed).solver().solve() for seed in range(40)]
    assert [r.value for r in bounded] == pytest.approx([r.value for r in free], rel=2e-4)
    assert [r.nodes for r in bounded] != [r.nodes for r in free]


def test_the_search_is_still_right_when_the_engine_solves_every_node(monkeypatch):
    monkeypatch.setattr(search, "SIMPLEX_CREDIT", -np.inf)
    for seed in range(60):
        if np.isfinite(value := enumerated(e := example(seed), margin=0)):
            assert_solved_between(e, value, value, seed)
