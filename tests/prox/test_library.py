import pickle
import tracemalloc

import cvxpy as cp
import numpy as np
import pyproximal
import pytest
import scipy.sparse as sp

from cvxpy_lagrange import Block, BlockProblem, prox

RNG = np.random.default_rng(0)
M, Y, C = RNG.normal(size=(12, 9)), RNG.normal(size=12), RNG.normal(size=9)


def square(x):
    return cp.reshape(x, (3, 3), order="C")


def penalty(expression):
    return lambda x: (expression(x), [])


def indicator(*constraints):
    return lambda x: (0, [constraint(x) for constraint in constraints])


CASES = [
    (prox.Zero(), indicator()),
    (prox.Linear(C), penalty(lambda x: C @ x)),
    (prox.Quadratic(M.T @ M, C), penalty(lambda x: cp.sum_squares(M @ x) / 2 + C @ x)),
    (prox.Quadratic(sp.diags(C**2)), penalty(lambda x: C**2 @ x**2 / 2)),
    (prox.LeastSquares(M, Y, 3), penalty(lambda x: 1.5 * cp.sum_squares(M @ x - Y))),
    (prox.LeastSquares(None, C), penalty(lambda x: cp.sum_squares(x - C) / 2)),
    (prox.L1(abs(C)), penalty(lambda x: abs(C) @ cp.abs(x))),
    (prox.ElasticNet(0.5, 2), penalty(lambda x: cp.norm1(x) / 2 + cp.sum_squares(x))),
    (prox.L2(2), penalty(lambda x: 2 * cp.norm(x))),
    (
        prox.GroupL2([range(0, 9, 2), [1, 3], [7, 5]], 2),
        penalty(lambda x: 2 * (cp.norm(x[::2]) + cp.norm(x[1:4:2]) + cp.norm(x[5::2]))),
    ),
    (prox.NuclearNorm((3, 3), 2), penalty(lambda x: 2 * cp.normNuc(square(x)))),
    (prox.Huber(0.5, 3), penalty(lambda x: 1.5 * cp.sum(cp.huber(x, 0.5)))),
    (prox.NegLogDet(3, 2), lambda x: (-2 * cp.log_det(square(x)), [square(x) == square(x).T])),
    (prox.Box(-0.5, abs(C)), indicator(lambda x: x >= -0.5, lambda x: x <= abs(C))),
    (prox.Simplex(2), indicator(lambda x: x >= 0, lambda x: cp.sum(x) == 2)),
    (prox.Ball(1.5, C), indicator(lambda x: cp.norm(x - C) <= 1.5)),
    (prox.ZeroCone(), indicator(lambda x: x == 0)),
    (prox.NonnegativeCone(), indicator(lambda x: x >= 0)),
    (prox.SecondOrderCone(), indicator(lambda x: cp.SOC(x[0], x[1:]))),
    (
        prox.SecondOrderCone([4, 5]),
        indicator(lambda x: cp.SOC(x[0], x[1:4]), lambda x: cp.SOC(x[4], x[5:])),
    ),
    (prox.PSDCone(3), indicator(lambda x: square(x) >> 0, lambda x: square(x) == square(x).T)),
    (prox.ExponentialCone(), indicator(lambda x: cp.ExpCone(x[::3], x[1::3], x[2::3]))),
    (prox.PowerCone(0.3), indicator(lambda x: cp.PowCone3D(x[::3], x[1::3], x[2::3], [0.3] * 3))),
]


@pytest.mark.parametrize(("function", "model"), CASES, ids=[type(f).__name__ for f, _ in CASES])
def test_prox_and_value_match_their_definitions(function, model):
    x, v = cp.Variable(9), 2 * np.random.default_rng(1).normal(size=9)
    cost, constraints = model(x)
    problem = cp.Problem(cp.Minimize(cost + cp.sum_squares(x - v) / 1.4), constraints)
    problem.solve(solver=cp.CLARABEL)
    found = function.prox(v, 0.7)
    np.testing.assert_allclose(found, x.value, atol=5e-4)
    total = function.value(found) + np.sum((found - v) ** 2) / 1.4
    assert total == pytest.approx(problem.value, abs=1e-5)
    assert pickle.loads(pickle.dumps(function)).value(found) == function.value(found)
    if constraints:
        assert function.value(v) == np.inf


def test_a_large_sparse_quadratic_follows_a_changing_step():
    P, v = sp.diags([-1.0, 2.5, -1.0], [-1, 0, 1], (500, 500)), np.linspace(-1, 1, 500)
    function = prox.Quadratic(P)
    for step in (0.5, 2.0):
        x = function.prox(v, step)
        np.testing.assert_allclose(x + step * (P @ x), v, atol=1e-12)
    assert 0.49 < function.strong_convexity <= 0.5001 and 4.4999 <= function.lipschitz < 4.6


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: prox.L1(-1), "weight"),
        (lambda: prox.L1("a"), "real numbers"),
        (lambda: prox.Linear([1, np.nan]), "NaN"),
        (lambda: prox.Quadratic([[1, 2], [0, 1]]), "symmetric"),
        (lambda: prox.Quadratic([[1, 2], [2, 1]]), "semidefinite"),
        (lambda: prox.Quadratic(np.eye(2), [1]), "shape"),
        (lambda: prox.LeastSquares(M, C), "rows"),
        (lambda: prox.Box(1, 0), "empty"),
        (lambda: prox.GroupL2([[0, 1], [1, 2]]), "groups"),
        (lambda: prox.PowerCone(1), "alpha"),
        (lambda: prox.SecondOrderCone([3, 0]), "sizes"),
        (lambda: prox.SecondOrderCone([3]).prox(np.ones(4), 1), "entries"),
        (lambda: prox.ExponentialCone().prox(np.ones(4), 1), "three"),
        (lambda: prox.PyProximal(3), "PyProximal"),
    ],
)
def test_bad_arguments_name_the_cause(make, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        make()


@pytest.mark.parametrize(
    ("theirs", "ours"),
    [
        (pyproximal.L1(sigma=2.0), prox.L1(2.0)),
        (pyproximal.Box(-0.1, 0.1), prox.Box(-0.1, 0.1)),
        (pyproximal.Nuclear((3, 3), 2.0), prox.NuclearNorm((3, 3), 2.0)),
        (pyproximal.EuclideanBall(np.zeros(9), 0.2), prox.Ball(0.2)),
    ],
)
def test_pyproximal_operators_give_the_same_solution(theirs, ours):
    adapted, own = (
        BlockProblem([Block(prox.LeastSquares(M, Y)), Block(f, -1)], np.zeros(9)).solve()
        for f in (prox.PyProximal(theirs), ours)
    )
    assert adapted.status == own.status == "optimal"
    assert adapted.value == pytest.approx(own.value)
    np.testing.assert_allclose(adapted.x, own.x, atol=1e-5)


def test_least_squares_keeps_its_value_far_from_the_origin():
    function = prox.LeastSquares([[1, 1], [0, 1]], [2e7, 1e7], 2)
    for f in (function, pickle.loads(pickle.dumps(function))):
        assert f.value(np.array([1e7, 1e7 + 0.1])) == pytest.approx(0.02, rel=1e-6)


@pytest.mark.parametrize("density", [1, 0.02])
def test_wide_least_squares_works_on_its_small_side(density):
    rng = np.random.default_rng(0)
    wide = rng.normal(size=(50, 6000)) * (rng.random((50, 6000)) < density)
    y, v = rng.normal(size=50), rng.normal(size=6000)
    tracemalloc.start()
    function = prox.LeastSquares(wide, y, 3)
    x = function.prox(v, 0.7)
    result = BlockProblem([Block(function, np.ones((1, 6000)))], [1]).solve()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 6000**2
    np.testing.assert_allclose(x + 0.7 * 3 * (wide @ x - y) @ wide, v, atol=1e-9)
    assert function.strong_convexity == 0
    assert function.lipschitz == pytest.approx(3 * np.linalg.norm(wide, 2) ** 2)
    assert result.status == "optimal" and result.value == pytest.approx(0, abs=1e-8)


def test_a_gram_matrix_in_single_precision():
    rng = np.random.default_rng(0)
    F, w = rng.normal(size=(5, 30)).astype(np.float32), rng.random(5).astype(np.float32)
    function = prox.Quadratic((F.T * w) @ F, -(F.T @ w))  # ½‖Fx - 1‖² in w's norm, less ½Σw
    result = BlockProblem([Block(function), Block(prox.Box(-1, 1), -1)], np.zeros(30)).solve()
    assert result.status == "optimal" and result.value == pytest.approx(-w.sum() / 2, abs=1e-4)
    for P in ([[1e7, 0], [0, -1]], [[1e7, 0, 0], [0, 1, 2], [0, 2, 1]], [[1, 1e-3], [1e-3, 0]]):
        with pytest.raises(ValueError, match="semidefinite"):
            prox.Quadratic(P)


def test_a_column_is_a_vector():
    column = np.array([[1.0], [2.0], [3.0]])
    blocks = [Block(prox.LeastSquares(None, 2 * column)), Block(prox.Box(-column, [9, 3, 3]), -1)]
    result = BlockProblem(blocks, 0 * column).solve(x0=[column, column], dual0=column)
    np.testing.assert_allclose(result.x[1], [2, 3, 3], atol=1e-4)
    assert prox.L1(column).value(np.ones(3)) == prox.Linear(column).value(np.ones(3)) == 6


def test_tables_with_mixed_columns():
    pd = pytest.importorskip("pandas")
    columns = {"a": [0.5, 1.5], "b": [True, False], "c": pd.array([1, 2], "Int64")}
    table = pd.DataFrame({**columns, "d": pd.array([False, True], "boolean")})
    assert prox.LeastSquares(table, table["d"]).value(np.ones(4)) == (2.5**2 + 3.5**2) / 2
    np.testing.assert_array_equal(Block(prox.L1(), table).A, [[0.5, 1, 1, 0], [1.5, 0, 2, 1]])
    with pytest.raises(TypeError, match="real numbers"):
        Block(prox.L1(), table.assign(e=["1", "2"]))
    table.loc[0, "c"] = pd.NA
    with pytest.raises(TypeError, match=r"A must .* has a missing value"):
        Block(prox.L1(), table)


def test_masked_entries_are_refused():
    masked = np.ma.masked_greater([[1.0, 2.0], [3.0, 99.0]], 9)
    for given in (masked, list(masked)):
        with pytest.raises(ValueError, match="M has masked"):
            prox.LeastSquares(given, [1, 1])
    assert prox.Linear(masked[0]).value(np.ones(2)) == 3


@pytest.mark.parametrize("shape", [(7, 4), (4, 7)])
@pytest.mark.parametrize("step", [1e-9, 1e-4, 2e-3, 0.3, 5])
def test_the_nuclear_prox_is_exact_for_small_singular_values_too(shape, step):
    rng, values = np.random.default_rng(0), np.array([1, 1e-2, 3e-4, 1e-8])
    left, right = (np.linalg.qr(rng.normal(size=(side, 4)))[0] for side in shape)
    found = prox.NuclearNorm(shape).prox((left * values @ right.T).ravel(), step)
    expected = left * np.maximum(values - step, 0) @ right.T
    np.testing.assert_allclose(found, expected.ravel(), rtol=0, atol=1e-13)
