"""Terms recovered from conic rows: each against the conic conditions, and the plain path."""

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp

from cvxpy_lagrange import Cones, Solver
from cvxpy_lagrange.backend.data import conic_problem
from cvxpy_lagrange.linalg.deadline import Deadline, OutOfTime
from cvxpy_lagrange.linalg.operator import to_scipy
from cvxpy_lagrange.reductions.scaling import Scaling
from cvxpy_lagrange.translator.separable import Separable, find_terms

from planted import within

NE = "LAGRANGE_NE"
# For six affine expressions e and positive weights c: the term, its count, and the model.
ATOMS = {
    "abs": ("hinge", 6, lambda e, c: (c @ cp.abs(e), [])),
    "norm1": ("hinge", 6, lambda e, c: (c[0] * cp.norm1(e), [])),
    "pos": ("hinge", 6, lambda e, c: (c @ cp.pos(e), [])),
    "pinball": ("hinge", 6, lambda e, c: (c @ cp.maximum(0.3 * e + 1, -0.7 * e), [])),
    "two rising lines": ("hinge", 6, lambda e, c: (c @ cp.maximum(e, 3 * e - 1), [])),
    "minimum": ("hinge", 6, lambda e, c: (-c @ cp.minimum(e, 0.5), [])),
    "huber": ("Huber", 6, lambda e, c: (c @ cp.huber(e, 0.7), [])),
    "norm_inf": ("maximum", 1, lambda e, c: (c[0] * cp.norm_inf(e), [])),
    "maximum": ("maximum", 3, lambda e, c: (c[:3] @ cp.maximum(e[:3], e[3:], 0.1), [])),
    "interval": ("interval", 6, lambda e, c: (0, [e <= 3 + c, 2 * e >= -6 - c])),
    "far interval": ("interval", 6, lambda e, c: (0, [e <= 1e4, e >= -3 - c])),
    "norm2": ("norm or ball", 1, lambda e, c: (c[0] * cp.norm(e), [])),
    "pairs": ("norm or ball", 3, lambda e, c: (c[:3] @ cp.norm(pairs(e), axis=0), [])),
    "ball": ("norm or ball", 1, lambda e, c: (0, [cp.SOC(cp.Constant(4 + c[0]), e)])),
    "entr": ("entropy", 6, lambda e, c: (-c @ cp.entr(e + 3), [])),
    "rel_entr": ("entropy", 6, lambda e, c: (c @ cp.rel_entr(e + 3, c), [])),
    "logistic": ("logistic", 6, lambda e, c: (c @ cp.logistic(e), [])),
    "power 1.5": ("power", 6, lambda e, c: power(e, c, 1 / 1.5)),
    "power 4": ("power", 6, lambda e, c: power(e, c, 1 / 4)),
    "nuclear, wide": ("nuclear norm", 1, lambda e, c: (c[0] * cp.normNuc(pairs(e)), [])),
    "nuclear, tall": ("nuclear norm", 1, lambda e, c: (c[0] * cp.normNuc(pairs(e).T), [])),
}


def pairs(e):
    return cp.reshape(e, (2, 3), order="F")


def power(e, c, alpha):
    t = cp.Variable(6)
    return c @ t, [cp.PowCone3D(t, c[::-1], e, alpha)]


def model(names, rng):
    """Those atoms beside a strongly convex quadratic, and rows that no term takes."""
    x = cp.Variable(4)
    cost = cp.sum_squares(x) + rng.normal(size=4) * 5 @ x
    constraints = [rng.normal(size=4) @ x == 0, rng.normal(size=4) @ x <= 1]
    for name in names:
        e = rng.normal(size=(6, 4)) @ x + rng.uniform(-1, 1, 6)
        own, rows = ATOMS[name][2](e, 10 ** rng.uniform(-1, 1, 6))
        cost, constraints = cost + own, constraints + rows
    return cp.Problem(cp.Minimize(cost), constraints), x


def scaled(problem):
    given = conic_problem(problem.get_problem_data(NE)[0])
    return Scaling(given, Deadline()).update(given)


def found_in(problem):
    return {term.name: term.count for term in find_terms(scaled(problem), Deadline())[1]}


def listed(cones):
    flat = [("zero", None, 1)] * cones.zero + [("nonneg", None, 1)] * cones.nonneg
    psd = [("psd", side, side * (side + 1) // 2) for side in cones.psd]
    triples = [("exp", None, 3)] * cones.exp + [("pow", alpha, 3) for alpha in cones.power]
    return flat + [("soc", None, k) for k in cones.soc] + psd + triples


def assert_prox_meets_conic_conditions(p, rng):
    """A prox and its multiplier lift to a complementary pair, with no residual of their own."""
    search, found = find_terms(p, Deadline())
    form = Separable(search, found)
    v = rng.normal(size=form.b.size) * 10 ** rng.uniform(-1, 1)
    sizes = [1] * (v.size - form.group_sizes.sum()) + list(form.group_sizes)
    steps = np.repeat(10 ** rng.uniform(-2, 2, len(sizes)), sizes)
    cuts = np.cumsum([term.size for term in form.terms])[:-1]
    pieces = zip(form.terms, np.split(v, cuts), np.split(steps, cuts), strict=True)
    u = np.concatenate([term.proximal(own, step) for term, own, step in pieces])
    kept, w = rng.normal(size=form.q.size), (u - v) / steps
    x, s, y = point = form.undo(kept, u, w)
    size = 1 + max(abs(part).max() for part in (*point, p.b))
    assert within(listed(p.cones), s, 1e-12 * size)
    assert within(listed(p.cones), y, 1e-9 * size, dual=True)
    assert abs(s @ y) <= 1e-9 * size * (1 + abs(y).max())
    dual = np.zeros(x.size)
    dual[search.column_is_taken == 0] = form.P @ kept + form.q + form.A.T @ w
    np.testing.assert_allclose(p.P @ x + p.q + p.At @ y, dual, atol=1e-9 * (1 + abs(y).max()))
    # With u = b - Ax the rows have no residual, so the conic rows must have none.
    move = to_scipy(p.A) @ np.where(search.column_is_taken, x, 0) + s - p.b
    rows = np.concatenate([term.rows for term in form.terms])
    expected = np.zeros(s.size)
    expected[rows] = u - form.b
    expected[search.partners[rows]] += search.ratios[rows] * (u - form.b)
    np.testing.assert_allclose(move, expected, atol=1e-12 * size)
    for back, given in zip(form.apply(point), (kept, u, w), strict=True):
        np.testing.assert_allclose(back, given, atol=1e-9 * size)


@pytest.mark.parametrize("name", ATOMS)
def test_each_atom_is_found_and_its_prox_is_exact(name):
    for seed in range(5):
        problem, _ = model([name], rng := np.random.default_rng(seed))
        assert found_in(problem) == dict([ATOMS[name][:2]])
        p = scaled(problem)
        for _ in range(10):
            assert_prox_meets_conic_conditions(p, rng)


def test_whatever_is_found_in_sparse_random_rows_is_exact():
    names = set()
    for seed in range(600):
        rng = np.random.default_rng(seed)
        curved = [2, 3][: seed % 3], [2][: seed % 2], seed % 4, [0.3, 0.6][: seed % 5]
        cones = Cones(*rng.integers([0, 2], [2, 7]), *curved)
        n = int(rng.integers(2, cones.rows + 1))
        A = rng.integers(-2, 3, (cones.rows, n)) * (rng.random((cones.rows, n)) < 1.5 / n)
        P, q = sp.diags_array(1.0 * (rng.random(n) < 0.2)), rng.integers(-1, 2, n)
        p = Solver(P, q, A, rng.integers(-1, 3, cones.rows), cones)._form.problem
        names.update(term.name for term in find_terms(p, Deadline())[1])
        assert_prox_meets_conic_conditions(p, rng)
    assert names >= {"hinge", "maximum", "interval", "norm or ball", "entropy", "power"}


def answers(problem, x, **options):
    problem.solve(solver=NE, eps=1e-9, warm_start=False, **options)
    assert problem.status == "optimal"
    return np.r_[problem.value, x.value, *(c.dual_value for c in problem.constraints[:2])]


@pytest.mark.parametrize("seed", range(len(ATOMS) + 6))
def test_terms_give_the_answer_of_the_plain_path(seed, capsys):
    rng = np.random.default_rng(seed)
    names = [[*ATOMS][seed]] if seed < len(ATOMS) else rng.choice([*ATOMS], 4)
    problem, x = model(names, rng)
    by_terms = answers(problem, x, newton=False, verbose=True)
    line = next(line for line in capsys.readouterr().out.splitlines() if "terms found" in line)
    assert all(ATOMS[name][0] in line for name in names)
    np.testing.assert_allclose(by_terms, answers(problem, x, newton=True), atol=2e-4)


def test_an_epigraph_variable_with_another_use_or_no_cost_is_kept():
    x, t = cp.Variable(3), cp.Variable()
    fit = cp.sum_squares(x) - cp.sum(x)
    above = [x[0] <= t, -x[0] <= t]
    assert found_in(cp.Problem(cp.Minimize(fit + t), above)) == {"hinge": 1}
    for cost, constraints in [
        (t, [*above, t + x[1] <= 5]),
        (0, above),
        (-t, above),
        (cp.square(t), above),
        (t, [cp.SOC(t, x), t <= 2]),
        (0, [x[0] >= 2, x[0] <= 1]),
    ]:
        assert found_in(cp.Problem(cp.Minimize(fit + cost), constraints)) == {}


@pytest.mark.parametrize("name", ATOMS)
def test_certificates_hold_on_the_users_rows(name):
    problem, x = model([name], np.random.default_rng(1))
    free = cp.Variable()
    rows = [*problem.constraints, cp.sum(x) + free >= 1, cp.sum(x) + 2 * free <= -1, free >= 0]
    unbounded = cp.Problem(cp.Minimize(problem.objective.expr - free), problem.constraints)
    for status, case in (
        ("infeasible", cp.Problem(problem.objective, rows)),
        ("unbounded", unbounded),
    ):
        p = conic_problem(case.get_problem_data(NE)[0])
        result = Solver(to_scipy(p.P), p.q, to_scipy(p.A), p.b, p.cones).solve(newton=False)
        assert result.status == status
        v, cones = result.certificate, listed(p.cones)
        if status == "infeasible":
            assert abs(p.At @ v).max() < -1e-6 * (p.b @ v) and within(cones, v, 1e-9, dual=True)
        else:
            assert abs(p.P @ v).max() < -1e-6 * (p.q @ v) and within(cones, -(p.A @ v), 1e-6)


def test_new_weights_and_bounds_reach_the_terms():
    x, weight, top = cp.Variable(3), cp.Parameter(nonneg=True), cp.Parameter()
    target = np.array([3.0, -0.5, -2])
    cost = cp.sum_squares(x - target) / 2 + weight * cp.norm1(x)
    problem = cp.Problem(cp.Minimize(cost), [x >= -1.5, x <= top])
    for weight.value, top.value in (1, 5), (0.2, 1), (0, 2), (2.5, 1e9), (1, -1):
        problem.solve(solver=NE, newton=False)
        shrunk = np.sign(target) * np.maximum(abs(target) - weight.value, 0)
        np.testing.assert_allclose(x.value, shrunk.clip(-1.5, top.value), atol=1e-4)
    top.value = -2
    assert problem.solve(solver=NE, newton=False) == np.inf


def test_the_nuclear_prox_heeds_the_time_limit():
    p, deadline = scaled(model(["nuclear, wide"], np.random.default_rng(0))[0]), Deadline()
    [term] = find_terms(p, deadline)[1]
    deadline.reset(1e-9)
    with pytest.raises(OutOfTime):
        term.proximal(np.ones(6), np.ones(6))
