"""Derivatives of random problems on every cone, against central differences and each other."""

import numpy as np
import pytest
import scipy.sparse as sp

from cvxpy_lagrange import Cones, Solver

from patterns import seeded
from planted import complementary, plant, random_cones

never_warns = pytest.mark.filterwarnings("error:LAGRANGE_NE")
FIELDS = "x", "y", "s", "bound_duals"
STEP = 1e-5


def arguments(planted):
    data = planted.data()
    cones = Cones(*vars(data["dims"]).values())
    return {
        "P": data["P"].toarray(),
        "q": data["c"],
        "A": data["A"].toarray(),
        "b": data["b"],
    }, cones


def nondegenerate(rng):
    """A problem whose bounds and rows are independent, with a strictly complementary solution."""
    cones = random_cones(rng)
    s, y = complementary(rng, cones)
    bounded, n = 4, s.size + 4 + int(rng.integers(3))
    root, x, z = rng.normal(size=(n, n)), rng.normal(size=n), np.zeros(n)
    A = np.linalg.qr(rng.normal(size=(n, s.size)))[0].T
    P, lower, upper = root @ root.T / n + np.eye(n), np.full(n, -np.inf), np.full(n, np.inf)
    lower[:bounded], upper[:bounded] = x[:bounded] + np.array([[0, -1, -1, 0], [1, 0, 1, 0]])
    z[:bounded] = [-1, 1, 0, rng.choice([-1, 1])]
    data = {"P": P, "q": -P @ x - A.T @ y - z, "A": A, "b": A @ x + s}
    return {**data, "lower": lower, "upper": upper}, arguments(plant(rng, "optimal", cones))[1]


def change_of(rng, data):
    change = {name: rng.normal(size=value.shape) for name, value in data.items()}
    change["P"] = change["P"] + change["P"].T
    if "lower" in data:
        change["lower"] = np.where(data["lower"] == data["upper"], change["upper"], change["lower"])
    return change


def differences(data, cones, change):
    sides = []
    for step in STEP, -STEP:
        moved = {name: data[name] + step * change[name] for name in data}
        sides.append(Solver(**moved, cones=cones, eps=1e-12, newton=False).solve())
        assert sides[-1].status == "optimal"
    return [(getattr(sides[0], name) - getattr(sides[1], name)) / (2 * STEP) for name in FIELDS]


def derivative_of(data, cones, **options):
    solver = Solver(**data, cones=cones, **options)
    assert solver.solve().status == "optimal"
    return solver.derivative()


def products(rng, derivative, change):
    """Return ⟨g, D·change⟩ and ⟨Dᵀg, change⟩ for a random g, and the size of their terms."""
    found = derivative.forward(**change)._asdict()
    loss = {name: rng.normal(size=found[name].size) for name in FIELDS}
    gradient = derivative.backward(**loss)
    parts = {**vars(gradient), "P": gradient.P(), "A": gradient.A()}
    terms = np.concatenate([(parts[name] * change[name]).ravel() for name in change])
    return sum(loss[name] @ found[name] for name in loss), terms.sum(), abs(terms).sum()


@never_warns
@pytest.mark.parametrize(
    "options",
    [{}, {"newton": True}, {"newton": False}, {"linear_solver": "cg"}, {"eps": 1e-3}],
    ids=str,
)
@seeded(0.5)
def test_against_central_differences(rng, options):
    data, cones = nondegenerate(rng)
    change, derivative = change_of(rng, data), derivative_of(data, cones, **options)
    for found, expected in zip(
        derivative.forward(**change), differences(data, cones, change), strict=True
    ):
        np.testing.assert_allclose(found, expected, atol=1e-4 * max(1, abs(expected).max()))
    forward, backward, size = products(rng, derivative, change)
    assert abs(forward - backward) <= 1e-5 * size


@never_warns
@seeded(0.5)
def test_units_change_nothing(rng):
    data, cones = nondegenerate(rng)
    rows = np.append(np.ones(cones.flat_rows, int), cones.curved_sizes)
    rows = np.repeat(10 ** rng.uniform(-3, 3, rows.size), rows)
    columns, cost = 10 ** rng.uniform(-3, 3, data["q"].size), 10 ** rng.uniform(-3, 3)
    units = {
        "P": cost * np.outer(columns, columns), "q": cost * columns, "A": np.outer(rows, columns),
        "b": rows, "lower": 1 / columns, "upper": 1 / columns,
    }  # fmt: skip
    change = change_of(rng, data)
    plain = derivative_of(data, cones).forward(**change)
    scaled = [{name: units[name] * each[name] for name in data} for each in (data, change)]
    found = derivative_of(scaled[0], cones).forward(**scaled[1])
    np.testing.assert_allclose(found.x * columns, plain.x, atol=1e-5 * abs(plain.x).max())
    np.testing.assert_allclose(found.y * rows / cost, plain.y, atol=1e-5 * max(1, *abs(plain.y)))


@pytest.mark.filterwarnings("ignore:LAGRANGE_NE")
@pytest.mark.parametrize(
    ("linear_solver", "cones"),
    [("cg", None), ("auto", [("zero", None, 1)] * 4 + [("nonneg", None, 1)] * 12)],
    ids=["products", "factor"],
)
@seeded()
def test_a_least_squares_derivative_has_its_adjoint(rng, linear_solver, cones):
    data, cones = arguments(plant(rng, "optimal", cones))
    derivative = derivative_of(data, cones, linear_solver=linear_solver)
    forward, backward, size = products(rng, derivative, change_of(rng, data))
    assert abs(forward - backward) <= 1e-5 * size + 1e-9


@pytest.mark.filterwarnings("ignore:LAGRANGE_NE")
@seeded()
def test_a_factor_leaves_a_degenerate_derivative_short(rng):
    """Both ways find the shortest, each in units of its own. A null vector would be 1e7 long."""
    data, cones = arguments(plant(rng, "optimal"))
    change = change_of(rng, data)
    sizes = [
        abs(np.concatenate(derivative_of(data, cones, linear_solver=how).forward(**change))).max()
        for how in ("direct", "cg")
    ]
    assert sizes[0] <= 1e3 * (sizes[1] + 1)


@never_warns
@pytest.mark.usefixtures("no_active_set")
def test_through_presolve(capsys):
    """Equalities define most of the variables, and bounds fix others."""
    rng, n = np.random.default_rng(0), 400
    G = sp.random(n, 20, 0.1, random_state=0).toarray()
    A = np.block([[G, -np.eye(n)], [rng.normal(size=(5, 20)), np.zeros((5, n))]])
    P = np.diag(np.append(np.ones(20), np.zeros(n)))
    data = {"P": P, "q": rng.normal(size=n + 20) / 3, "A": A, "b": rng.random(n + 5)}
    change, cones = change_of(rng, data), Cones(n, 5)
    change["P"] *= np.outer(P.diagonal(), P.diagonal()) / 10
    found = derivative_of(data, cones, verbose=True).forward(**change)
    assert f"removed {n} variables" in capsys.readouterr().out
    expected = differences(data, cones, change)[0]
    np.testing.assert_allclose(found.x, expected, atol=1e-4 * abs(expected).max())
