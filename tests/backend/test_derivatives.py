"""`backward` and `derivative`, against central differences of CVXPY's own solves."""

import copy

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp
from cvxpy.error import DPPError, SolverError

from cvxpy_lagrange import backward, derivative
from cvxpy_lagrange.backend.versions import MODERN

pytestmark = pytest.mark.filterwarnings("error:LAGRANGE_NE", "ignore:.*sparse")
modern = pytest.mark.skipif(not MODERN, reason="older CVXPY cannot compile this with Parameters")
STEP = 1e-5
PATTERN = [(0, 1, 2, 2), (1, 0, 0, 2)]


def draw(rng, leaf):
    """A random direction that keeps to the leaf's attributes."""
    value = rng.normal(size=leaf.shape)
    if leaf.is_complex():
        value = value * (not leaf.is_imag()) + 1j * rng.normal(size=leaf.shape)
    if any(leaf.attributes[name] for name in ("symmetric", "PSD", "NSD", "hermitian")):
        value = value + np.swapaxes(value, -1, -2).conj()
    if leaf.attributes["sparsity"]:
        return sp.coo_array((value[leaf.sparse_idx], leaf.sparse_idx), leaf.shape).toarray()
    return np.diag(np.diag(value)) if leaf.attributes["diag"] else value


def parameter(rng, shape=(), **attributes):
    leaf = cp.Parameter(shape, **attributes)
    value = draw(rng, leaf)
    if attributes.get("PSD") or attributes.get("NSD"):
        value = (value @ value.T.conj() + np.eye(len(value))) * (1 if leaf.is_psd() else -1)
    leaf.value = abs(value) + 0.5 if leaf.is_nonneg() else value
    return leaf


def dense(value):
    return value.toarray() if sp.issparse(value) else value


def lasso(rng):
    x, A, b = cp.Variable(4), parameter(rng, (9, 4)), parameter(rng, 9)
    return cp.Minimize(cp.sum_squares(A @ x - b) + parameter(rng, nonneg=True) * cp.norm1(x)), []


def weighted_squares(rng):
    x, weights = cp.Variable(3, nonneg=True), parameter(rng, 3, nonneg=True)
    return cp.Maximize(parameter(rng, 3) @ x - weights @ cp.square(x)), [cp.sum(x) == 2]


def quadratic_form(rng):
    x = cp.Variable(3, bounds=[-0.3, 0.3])
    return cp.Minimize(
        cp.quad_form(x, parameter(rng, (3, 3), PSD=True)) + parameter(rng, 3) @ x
    ), []


def linear_program(rng):
    x, A = cp.Variable(3), parameter(rng, (8, 3))
    return cp.Minimize(parameter(rng, 3) @ x), [
        A @ x <= parameter(rng, 8, nonneg=True),
        abs_below(x),
    ]


def abs_below(x):
    """Never active, and so its auxiliary variables have no one value."""
    return cp.norm1(x) + cp.norm2(x) + cp.log_sum_exp(x) <= 1e3


def every_cone(rng):
    x, X = cp.Variable(3), cp.Variable((3, 3), PSD=True)
    cost = cp.norm(x - parameter(rng, 3)) + cp.sum(cp.logistic(parameter(rng, (2, 3)) @ x))
    cost += cp.sum_squares(X - parameter(rng, (3, 3))) - cp.log_det(X[:2, :2])
    return cp.Minimize(cost), [cp.PowCone3D(X[0, 0], x[1] + 1, x[2] + 3, 0.3), abs_below(x)]


def nearest(variable, **attributes):
    def model(rng):
        X, target = cp.Variable((3, 3), **variable), parameter(rng, (3, 3), **attributes)
        weights, shift = rng.uniform(0.5, 2, (3, 3)), rng.normal(size=(3, 3))
        error = cp.multiply(weights, X + X.T / 3 - target - shift)
        parts = [cp.real(error), cp.imag(error)] if error.is_complex() else [error]
        return cp.Minimize(sum(map(cp.sum_squares, parts))), []

    return model


def batch_of_symmetric(rng):
    X = cp.Variable((2, 3, 3), symmetric=True)
    return cp.Minimize(cp.sum_squares(X - parameter(rng, (2, 3, 3)))), []


def geometric(rng):
    x, y, z = (cp.Variable(pos=True) for _ in range(3))
    a, b = parameter(rng, pos=True), parameter(rng, 2, pos=True)
    limit = a * (x * y + x * z) + b[1] * y * z <= b[0]
    return cp.Minimize(1 / (x * y * z)), [limit, x >= 3 * y**a]


MODELS = {
    **{f.__name__: f for f in (lasso, weighted_squares, quadratic_form, linear_program)},
    **{f.__name__: f for f in (every_cone, geometric, batch_of_symmetric)},
    **{
        f"{name} variable": nearest({name: True})
        for name in ("nonpos", "symmetric", "PSD", "NSD", "diag", "complex", "imag", "hermitian")
    },
    **{f"{name} parameter": nearest({}, **{name: True}) for name in ("symmetric", "PSD", "diag")},
    **{
        f"{name} parameter": nearest({"complex": True}, **{name: True})
        for name in ("complex", "imag", "hermitian")
    },
    **{
        f"complex {name} {leaf}": nearest(*kinds[:1], **kinds[1])
        for name in ("PSD", "NSD")
        for own in [{"complex": True, name: True}]
        for leaf, kinds in {"variable": (own, {"complex": True}), "parameter": ({}, own)}.items()
    },
    "sparse variable": nearest({"sparsity": PATTERN}),
    "sparse parameter": nearest({}, sparsity=PATTERN),
}
NEW = {"quadratic_form", "batch_of_symmetric"}
NEW |= {f"{name} parameter" for name in ("complex", "imag", "hermitian", "sparse")}
NEW |= {name for name in MODELS if name.startswith(("complex PSD", "complex NSD"))}


def is_paired(leaf):
    """Whether CVXPY keeps one entry for two mirrored ones, whose gradients then count once."""
    return MODERN and any(map(leaf.attributes.get, ("symmetric", "PSD", "NSD", "hermitian")))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", [pytest.param(n, marks=[modern] * (n in NEW)) for n in MODELS])
def test_against_central_differences(name, seed):
    rng = np.random.default_rng(seed)
    problem = cp.Problem(*MODELS[name](rng))
    variables, parameters = problem.variables(), problem.parameters()
    values, sides = [dense(p.value) for p in parameters], []
    for p in parameters:
        p.delta = draw(rng, p)
    for step in STEP, -STEP, 0:
        for p, value in zip(parameters, values, strict=True):
            p.value = value + step * p.delta
        options = {"eps": 1e-12, "newton": False} if step else {}
        problem.solve("LAGRANGE_NE", gp=name == "geometric", warm_start=False, **options)
        sides.append([dense(v.value) for v in variables])
    derivative(problem)
    slope = 0
    for v, up, down, _ in zip(variables, *sides, strict=True):
        expected = (up - down) / (2 * STEP)
        np.testing.assert_allclose(v.delta, expected, atol=1e-4 * max(1, abs(expected).max()))
        v.gradient = rng.normal(size=v.shape) + (
            1j * rng.normal(size=v.shape) if v.is_complex() else 0
        )
        slope += np.vdot(v.gradient, v.delta).real
    backward(problem)
    found = [np.vdot(p.gradient, np.triu(p.delta) if is_paired(p) else p.delta) for p in parameters]
    assert np.sum(found).real == pytest.approx(slope, abs=1e-6)
    assert [p.gradient.shape for p in parameters] == [p.shape for p in parameters]


def scaled(**options):
    """x = max(2p, 0)."""
    x, p = cp.Variable(2, name="x"), cp.Parameter(2, name="p", value=[3, -1])
    problem = cp.Problem(cp.Minimize(cp.sum_squares(x - 2 * p)), [x >= 0])
    problem.solve(**{"solver": "LAGRANGE_NE", **options})
    return problem, x, p


def test_the_defaults_and_a_new_solve():
    problem, x, p = scaled()
    x.value = None
    backward(problem)
    derivative(problem)
    np.testing.assert_allclose([p.gradient, x.delta], [[2, 0], [0, 0]], atol=1e-9)
    p.value, x.gradient = [-1, 1], 3
    problem.solve(solver="LAGRANGE_NE")
    backward(problem)
    np.testing.assert_allclose(p.gradient, [0, 6], atol=1e-9)


def test_no_parameters():
    x = cp.Variable()
    (problem := cp.Problem(cp.Minimize(x), [x >= 1])).solve(solver="LAGRANGE_NE")
    backward(problem)
    derivative(problem)
    assert x.delta == 0


@pytest.mark.parametrize("linear_solver", ["auto", "cg"])
def test_the_redundant_row_of_a_transport_problem(linear_solver):
    X, supply = cp.Variable((2, 2), nonneg=True), cp.Parameter(2, value=[1, 3])
    demand, sums = cp.Parameter(2, value=[2, 2]), [cp.sum(X, axis=k) for k in (1, 0)]
    problem = cp.Problem(cp.Minimize(cp.sum_squares(X)), [sums[0] == supply, sums[1] == demand])
    problem.solve(solver="LAGRANGE_NE", linear_solver=linear_solver)
    supply.delta, demand.delta, X.gradient = [1, 0], [1, 0], [[1, 0], [0, 0]]
    derivative(problem)
    backward(problem)
    np.testing.assert_allclose(X.delta, [[0.75, 0.25], [0.25, -0.25]], atol=1e-5)
    assert supply.gradient[0] + demand.gradient[0] == pytest.approx(0.75)


@pytest.mark.parametrize("function", [backward, derivative])
def test_a_degenerate_point_warns(function):
    problem, x, p = scaled()
    p.value, p.delta = [3, 0], [1, 1]
    problem.solve(solver="LAGRANGE_NE")
    with pytest.warns(UserWarning, match="degenerate") as caught:
        function(problem)
    found = p.gradient if function is backward else x.delta
    assert found[0] == pytest.approx(2) and 0 < found[1] < 2 and caught[0].filename == __file__


@pytest.mark.parametrize("linear_solver", ["auto", "cg"])
@pytest.mark.parametrize("atom", [cp.norm1, cp.norm2, cp.log_sum_exp])
@pytest.mark.usefixtures("no_active_set")
def test_a_weight_of_zero_warns_and_a_small_one_is_right(atom, linear_solver):
    """At zero the atom's auxiliary variables are not unique, and so cannot follow the weight."""
    x, weight = cp.Variable(2), cp.Parameter(nonneg=True, value=0)
    problem = cp.Problem(cp.Minimize(cp.sum_squares(x - [3, -4]) + weight * atom(x)))
    problem.solve(solver="LAGRANGE_NE", linear_solver=linear_solver)
    with pytest.warns(UserWarning, match="cannot follow every change"):
        backward(problem)
    weight.value = 1e-4
    problem.solve(solver="LAGRANGE_NE", linear_solver=linear_solver)
    backward(problem)
    assert weight.gradient == pytest.approx(-atom(x).grad[x].sum() / 2, abs=1e-4)


@modern
@pytest.mark.parametrize("function", [backward, derivative])
@pytest.mark.parametrize("outer", [cp.pos, cp.exp, lambda t: cp.cumsum(cp.hstack([t, t]))[1], None])
def test_a_matrix_that_cvxpy_has_frozen_is_refused(function, outer):
    x, Q = cp.Variable(2), cp.Parameter((2, 2), name="Q", PSD=True, value=np.eye(2))
    term = cp.quad_form(x, Q)
    problem = cp.Problem(cp.Minimize(term + (outer(term) if outer else 0) - cp.sum(x)))
    problem.solve(solver="LAGRANGE_NE", use_quad_obj=bool(outer))
    with pytest.raises(DPPError, match="replaced the Parameter Q by its value"):
        function(problem)


def with_no_budget(**options):
    """It can rise, but not fall."""
    x, budget = cp.Variable(2, nonneg=True), cp.Parameter(value=0)
    problem = cp.Problem(cp.Minimize(cp.sum_squares(x - [3, 1])), [cp.sum(x) <= budget])
    problem.solve(solver="LAGRANGE_NE", **options)
    backward(problem)
    return budget.gradient


@pytest.mark.parametrize("linear_solver", ["direct", "cg"])
def test_a_budget_of_zero_warns(linear_solver):
    with pytest.warns(UserWarning, match="degenerate"):
        with_no_budget(linear_solver=linear_solver)


def test_from_a_vertexs_multipliers_it_has_the_gradient_of_a_rise():
    assert with_no_budget() == pytest.approx(1)


@pytest.mark.filterwarnings("ignore:.*not DPP")
@pytest.mark.parametrize("function", [backward, derivative])
def test_errors_name_the_cause(function):
    def refuses(problem, cause, error=SolverError):
        with pytest.raises(error, match=cause) as caught:
            function(problem)
        assert isinstance(caught.value, ValueError)

    problem, x, p = scaled()
    refuses(copy.deepcopy(problem), "not solved")
    refuses(scaled(solver="CLARABEL")[0], "not solved")
    refuses(scaled(max_iter=1)[0], "user_limit")
    refuses(scaled(ignore_dpp=True)[0], "ignore_dpp", DPPError)
    if hasattr(cp.settings, "DIFFENGINE_CANON_BACKEND"):
        refuses(scaled(canon_backend="DIFFENGINE")[0], "DIFFENGINE", DPPError)
    for value in [3, -1 + 1e-12], None:
        p.value = value
        refuses(problem, "the Parameter p has changed")
    p.value = [3, -1]
    with pytest.raises(ValueError, match="max_iter"):
        problem.solve(solver="LAGRANGE_NE", max_iter=-1)
    refuses(problem, "not solved")
    for objective, constraints, cause, error in [
        (0, [x >= 0, x <= p], "is infeasible", SolverError),
        (p @ x, [], "is unbounded", SolverError),
        (cp.sum_squares(x - cp.multiply(p, p)), [], "not DPP", DPPError),
    ]:
        refuses(problem := cp.Problem(cp.Minimize(objective), constraints), "not solved")
        problem.solve(solver="LAGRANGE_NE")
        refuses(problem, cause, error)
    with pytest.raises(TypeError, match=r"expected a cvxpy\.Problem"):
        function(x)


@pytest.mark.parametrize(
    ("value", "error", "message"),
    [
        ([1, 2, 3], ValueError, r"must have shape \(2,\)"),
        ([1, np.nan], ValueError, "has a NaN"),
        ([1j, 0], TypeError, "must hold real numbers"),
    ],
)
def test_bad_directions_change_nothing(value, error, message):
    problem, x, p = scaled()
    x.gradient = p.delta = value
    with pytest.raises(error, match=rf"x\.gradient {message}"):
        backward(problem)
    with pytest.raises(error, match=rf"p\.delta {message}"):
        derivative(problem)
    assert p.gradient is x.delta is None
