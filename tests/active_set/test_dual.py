"""The dual active-set method, against planted answers and the conditions of optimality."""

import numpy as np
import pytest
import scipy.sparse as sp

from cvxpy_lagrange import Cones, Solver

import patterns
from patterns import seeded


def planted(rng, rank=None):
    """A QP with a known x. Its rows may repeat, be fixed, or be active with no multiplier."""
    A = patterns.matrix(rng)[:30, :12]
    A = np.r_[A, A[:2], np.eye(A.shape[1])]
    (m, n), root = A.shape, rng.normal(size=(A.shape[1],) * 2)[:, :rank]
    P, x = root @ root.T + 0.1 * np.eye(n) * (rank is None), rng.normal(size=n)
    x *= rng.random(n) < 0.7
    side = rng.choice([-1, 0, 0, 0, 1], m)
    y, room = side * rng.choice([0, 1, 3], m), rng.choice([0.3, 2, np.inf], (2, m))
    room[:, rng.random(m) < 0.1] = 0
    room[:, -n:] = room[:, -n:].clip(max=5)
    limits = A @ x - room[0], A @ x + room[1]
    lower, upper = np.where(side < 0, A @ x, limits[0]), np.where(side > 0, A @ x, limits[1])
    return (P, -P @ x - A.T @ y, A, lower, upper), x


def in_other_units(rng, data, x):
    P, q, A, lower, upper = data
    rows, columns, cost = (10 ** rng.uniform(-3, 3, size) for size in (*A.shape, None))
    P, A = cost * P * np.outer(columns, columns), rows[:, None] * A * columns
    return (P, cost * q * columns, A, rows * lower, rows * upper), x / columns


def is_by_active_set(solver):
    return solver._workspace.set_ups == 0


def assert_exact(data, result, x):
    P, q, A, lower, upper = data
    value, terms = x @ (P @ x / 2 + q), abs(x) @ (abs(P) @ abs(x) + abs(q))
    assert result.status == "optimal" and abs(result.value - value) <= 1e-11 * (terms + 1e-3)
    gradient = P @ result.x + q + A.T @ result.y
    assert abs(gradient).max() <= 1e-11 * (abs(P).sum() + abs(q).max() + 1e-9)
    image, room = A @ result.x, 1e-10 * abs(A).sum(axis=1) * abs(result.x).max() + 1e-14
    assert (lower - room <= image).all() and (image <= upper + room).all()
    assert (result.y[image < upper - room] <= 0).all()
    assert (result.y[image > lower + room] >= 0).all()


@pytest.mark.parametrize("rank", [None, 0, 1, 3])
@pytest.mark.parametrize("disguised", [False, True])
def test_degenerate_problems_from_cold_and_from_any_start(rank, disguised):
    count, handed_over = 150, 0
    for seed in range(count):
        rng = np.random.default_rng(seed)
        data, x = in_other_units(rng, *planted(rng, rank)) if disguised else planted(rng, rank)
        solver = Solver.from_qp(*data)
        for start in {}, {"y0": rng.normal(size=len(data[2]))}, {"x0": x}:
            result = solver.solve(**start)
            if is_by_active_set(solver):
                assert_exact(data, result, x)
                if rank is None:
                    np.testing.assert_allclose(result.x, x, atol=1e-9 * abs(x).max() + 1e-12)
        handed_over += not is_by_active_set(solver)
    assert handed_over <= (0.06 if disguised else 0.02) * count


@seeded(0.3)
def test_every_matrix_and_vector_may_drift(rng):
    (P, q, A, lower, upper), _ = planted(rng)
    lower, upper = np.minimum(lower, -0.1), np.maximum(upper, 0.1)
    solver = Solver.from_qp(P, q, A, lower, upper)
    for _ in range(5):
        P, q, A = 1.02 * P, q + 0.05 * rng.normal(size=q.size), A * rng.normal(1, 0.02, A.shape)
        lower = np.where(rng.random(len(A)) < 0.1, rng.choice([0, -0.1, -np.inf]), lower)
        upper = np.where(rng.random(len(A)) < 0.1, rng.choice([0, 0.1, np.inf]), upper)
        solver.update(P=P, q=q, A=A, l=lower, u=upper)
        cold = Solver.from_qp(P, q, A, lower, upper).solve(newton=True, eps_abs=1e-9, eps_rel=1e-9)
        np.testing.assert_allclose(solver.solve().x, cold.x, atol=1e-4)


def test_a_re_solve_starts_from_the_last_working_set_after_new_matrices():
    rng = np.random.default_rng(0)
    A, q = rng.normal(size=(60, 30)), 3 * rng.normal(size=30)
    solver = Solver.from_qp(np.eye(30), q, A, -1, 1)
    first = solver.solve()
    solver.update(P=1.001 * np.eye(30), A=A + 1e-4 * rng.normal(size=A.shape))
    assert first.iterations > 20 and solver.solve().iterations <= 2
    for start in {"x0": first.x}, {"y0": first.y}:
        assert Solver.from_qp(np.eye(30), q, A, -1, 1).solve(**start).iterations == 0


def test_a_lightly_damped_arm_gets_its_joint_speeds_right():
    rng = np.random.default_rng(0)
    J = rng.normal(size=(6, 36))
    P, x = J.T @ J + 1e-6 * np.eye(36), (J.T @ rng.normal(size=6) / 3).clip(-1, 1)
    q = -P @ x - 1e-6 * np.sign(x) * (abs(x) == 1)
    result = Solver(P, q, None, None, Cones(), lower=-1, upper=1).solve()
    np.testing.assert_allclose(result.x, x, atol=1e-7)
    assert (result.x[abs(x) == 1] == x[abs(x) == 1]).all() and (abs(x) == 1).any()
    assert ((result.bound_duals != 0) == (abs(x) == 1)).all()


def regulator(horizon, growth):
    """States, and then inputs with bounds. The plant's first mode has this growth."""
    plant, inputs = np.array([[growth, 0.1], [0, 0.9]]), np.array([[0.01], [0.1]])
    moves = sp.kron(sp.eye(horizon, k=-1), plant) - sp.eye(2 * horizon)
    A = sp.bmat([[moves, sp.kron(sp.eye(horizon), inputs)], [None, sp.eye(horizon)]]).toarray()
    centre, width = -0.3 * np.eye(3 * horizon)[0], np.repeat([0, 1], [2 * horizon, horizon])
    P = np.diag(np.repeat([1, 0.01], [2 * horizon, horizon]))
    return P, np.zeros(3 * horizon), A, centre - width, centre + width


@pytest.mark.parametrize(("horizon", "growth"), [(5, 1), (40, 1), (40, 1.15)])
def test_the_states_of_a_control_problem_are_eliminated(horizon, growth, capsys):
    data = regulator(horizon, growth)
    result = (solver := Solver.from_qp(*data)).solve(verbose=True)
    assert f"{2 * horizon} equalities eliminated" in capsys.readouterr().out
    reference = Solver.from_qp(*data).solve(newton=True, eps_abs=1e-10, eps_rel=1e-10)
    np.testing.assert_allclose(result.x, reference.x, atol=1e-6)
    assert_exact(data, result, result.x)
    lower = np.where(np.arange(3 * horizon) == 0, -np.inf, data[3])  # An equality comes apart.
    solver.update(l=lower)
    assert_exact((*data[:3], lower, data[4]), again := solver.solve(), again.x)
    assert is_by_active_set(solver)


def test_a_plant_that_grows_too_fast_to_condense_is_handed_over(capsys):
    P, q, A, lower, upper = regulator(60, 1.6)
    lower[120:], upper[120:] = -1e3, 1e3
    result = Solver.from_qp(P, q, A, lower, upper).solve(verbose=True)
    reference = Solver.from_qp(P, q, A, lower, upper).solve(newton=True)
    assert result.status == "optimal" and result.value == pytest.approx(reference.value, rel=1e-5)
    assert "presolve" in capsys.readouterr().out


def test_a_degenerate_vertex_on_which_the_simplex_method_cycles():
    """Beale's example."""
    A = [[0.25, -8, -1, 9], [0.5, -12, -0.5, 3], [0, 0, 1, 0]]
    solver = Solver(None, [-0.75, 20, -0.5, 6], A, [0, 0, 1], Cones(nonneg=3), lower=0)
    np.testing.assert_allclose(solver.solve().x, [1, 0, 1, 0], rtol=1e-15, atol=0)
    assert is_by_active_set(solver)


def test_a_ray_is_left_to_the_other_methods_which_then_keep_the_problem_for_a_while(capsys):
    solver = Solver.from_qp(np.diag([1.0, 0]), [-3, -1], np.eye(2), l=0, verbose=True)
    for is_tried in True, False, True:
        assert solver.solve().status == "unbounded"
        assert ("does not suit" in capsys.readouterr().out) == is_tried


@pytest.mark.parametrize("P", [np.eye(4), None])
@seeded(0.3)
def test_a_contradiction_comes_with_its_certificate(rng, P):
    A, weights = rng.normal(size=(6, 4)), rng.random(6) + 0.1
    A[-1] = -weights[:-1] @ A[:-1] / weights[-1]
    b, q = rng.random(6) - 1.1, -A.T @ rng.random(6)
    result = (solver := Solver(P, q, A, b, Cones(zero=2, nonneg=4))).solve()
    assert result.status == "infeasible" and is_by_active_set(solver)
    np.testing.assert_allclose(A.T @ result.certificate, 0, atol=1e-12 * abs(A).max())
    assert b @ result.certificate == pytest.approx(-1) and (result.certificate[2:] >= 0).all()


def test_watching_shows_each_change_and_alters_nothing():
    data = regulator(20, 1)
    plain, watched = (Solver.from_qp(*data).solve(history=each) for each in (False, True))
    np.testing.assert_array_equal(plain.x, watched.x)
    assert plain.iterations == watched.iterations and len(watched.history["objective"]) > 2
    assert (np.diff(watched.history["objective"]) > -1e-9).all()
    assert watched.history["dual_residual"].max() < 1e-12 and watched.history["error"][-1] <= 1


def test_a_callback_may_stop_it_or_raise_and_the_next_solve_is_right():
    solver, value = (
        Solver.from_qp(*regulator(20, 1)),
        Solver.from_qp(*regulator(20, 1)).solve().value,
    )
    stopped = solver.solve(callback=lambda progress: progress.iteration > 1)
    assert stopped.status == "user_limit" and "callback" in stopped.reason and stopped.value < value
    with pytest.raises(ZeroDivisionError):
        solver.solve(callback=lambda progress: 1 / 0)
    assert solver.solve().value == pytest.approx(value, rel=1e-13)


def test_integer_data_in_wild_units_is_not_taken_for_rounding():
    for seed in range(300):
        rng = np.random.default_rng(seed)
        n = rng.integers(2, 9)
        A = rng.integers(-5, 6, (n + 3, n)) * (rng.random((n + 3, n)) < 0.7) + 31 * np.eye(n + 3, n)
        x, y = rng.integers(1, 9, n), np.r_[rng.integers(1, 9, n), 0, 0, 0]
        rows, columns = (2.0 ** rng.integers(-30, 31, size) for size in A.shape)
        data = -A.T @ y * columns, rows[:, None] * A * columns, None, rows * (A @ x + (y == 0))
        result = Solver.from_qp(None, *data).solve()
        np.testing.assert_allclose(result.x * columns, x, rtol=1e-9, err_msg=f"seed {seed}")


@pytest.mark.parametrize("size", [1e9, 1e30, 1e166, 1e300])
def test_a_huge_start_along_a_flat_direction_is_dropped(size):
    solver = Solver.from_qp([[1, -1], [-1, 1]], [1, -1], [[1, -1]], l=-0.5)
    result = solver.solve(x0=[size, size])
    assert result.value == pytest.approx(-0.375, rel=1e-14) and abs(result.x).max() < 1


def test_a_damping_near_rounding_still_picks_the_shortest_speeds():
    J = np.random.default_rng(2).integers(-2, 3, (3, 7)).astype(float)
    x = J.T @ [0.125, -0.0625, 0.03125]
    P = J.T @ J + 2.0**-40 * np.eye(7)
    np.testing.assert_allclose(Solver.from_qp(P, -P @ x, np.eye(7), -1, 1).solve().x, x, atol=1e-2)
