"""`Solver` on matrices, beside OSQP's and SCS's own interfaces."""

import copy
import pickle
import threading

import numpy as np
import osqp
import pytest
import scipy.sparse as sp
import scs

from cvxpy_lagrange import Cones, Solver
from cvxpy_lagrange.linalg import analysis

from planted import KINDS, plant

INF, TIGHT = np.inf, {"eps_abs": 1e-9, "eps_rel": 1e-9}
P, Q = np.array([[4, 1], [1, 2]]), np.array([1, 1])
A, L, U = np.array([[1, 1], [1, 0], [0, 1]]), np.array([1, 0, 0]), np.array([1, 0.7, 0.7])


def example(**changes):
    return Solver.from_qp(**{"P": P, "q": Q, "A": A, "l": L, "u": U, **changes})


def assert_solves_the_example(solver):
    result = solver.solve()
    assert result.status == "optimal" and result.value == pytest.approx(1.88, abs=1e-5)
    np.testing.assert_allclose(np.r_[result.x, result.y], [0.3, 0.7, -2.9, 0, 0.2], atol=1e-4)


def random_qp(rng):
    root, M = rng.normal(size=(8, 6)), rng.normal(size=(9, 6))
    middle = M @ rng.normal(size=6)
    below, above = rng.choice([0.1, 1, INF], (2, 9))
    below[0] = above[0] = 0
    return root.T @ root, 5 * rng.normal(size=6), M, middle - below, middle + above


def by_osqp(P, q, A, lower, upper):
    peer = osqp.OSQP()
    peer.setup(sp.csc_matrix(np.triu(P)), q, sp.csc_matrix(A), lower, upper, verbose=False, **TIGHT)
    return peer.solve()


@pytest.mark.parametrize("seed", range(10))
def test_a_qp_and_its_updates_match_osqp(seed):
    rng = np.random.default_rng(seed)
    data = dict(zip("PqAlu", random_qp(rng), strict=True))
    solver = Solver.from_qp(**data, **TIGHT)
    for names in ("", "q", "P", "Alu"):
        new = dict(zip("PqAlu", random_qp(rng), strict=True))
        data.update(changes := {name: new[name] for name in names})
        solver.update(**changes)
        found, peer = solver.solve(), by_osqp(*data.values())
        assert (found.status, peer.info.status) == ("optimal", "solved")
        assert found.value == pytest.approx(peer.info.obj_val, abs=1e-6)
        np.testing.assert_allclose(np.r_[found.x, found.y], np.r_[peer.x, peer.y], atol=1e-5)
        np.testing.assert_allclose(found.s, data["A"] @ found.x)


def test_a_qps_certificates_match_osqp():
    data = np.zeros((2, 2)), np.array([-1.0, 0]), np.array([[0.0, 1], [0, 2]])
    for lower, status, name in (
        (3, "infeasible", "prim_inf_cert"),
        (0, "unbounded", "dual_inf_cert"),
    ):
        sides = np.array([-INF, lower]), np.array([1, INF])
        costs = data[1] * (status == "unbounded")
        found = Solver.from_qp(data[0], costs, data[2], *sides).solve()
        theirs = getattr(by_osqp(data[0], costs, data[2], *sides), name)
        assert (found.status, found.value) == (status, INF if lower else -INF)
        unit = found.certificate / abs(found.certificate).max()
        np.testing.assert_allclose(unit, theirs / abs(theirs).max(), atol=1e-3)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(8))
def test_every_cone_matches_scs(seed, kind):
    listed = [("zero", None, 1), *[("nonneg", None, 1)] * 3, ("soc", None, 4), ("psd", 3, 6)]
    planted = plant(np.random.default_rng(seed), kind, [*listed, ("exp", None, 3), ("pow", 0.3, 3)])
    P = planted.P + (kind != "unbounded") * np.eye(planted.q.size)
    cones = Cones(zero=1, nonneg=3, soc=[4], psd=[3], exp=1, power=[0.3])
    found = Solver(P, planted.q, planted.A, planted.b, cones, **TIGHT).solve()
    data = {"P": sp.csc_matrix(np.triu(P)), "A": sp.csc_matrix(planted.A)}
    theirs = {"z": 1, "l": 3, "q": [4], "s": [3], "ep": 1, "p": [0.3]}
    peer = scs.SCS({**data, "b": planted.b, "c": planted.q}, theirs, verbose=False, **TIGHT).solve()
    assert found.status == kind == peer["info"]["status"].replace("solved", "optimal")
    if kind == "optimal":
        ours, theirs = (
            np.r_[x, s, planted.A.T @ y]
            for x, s, y in ((found.x, found.s, found.y), (peer["x"], peer["s"], peer["y"]))
        )
        np.testing.assert_allclose(ours, theirs, atol=1e-3)
        return
    assert planted.fault({"status": kind, "x": found.x, "y": found.y}) is None
    vector, key = (planted.b, "y") if kind == "infeasible" else (planted.q, "x")
    assert [vector @ found.certificate, vector @ peer[key]] == pytest.approx([-1, -1])


def test_bounds_have_duals_and_take_part_in_certificates():
    bounds = {"lower": [0, -INF, 2, -5], "upper": [INF, -1, 2, 5]}
    solver = Solver(np.eye(4), [1, 0, 0, 0], [[0, 0, 0, 1]], [-3], Cones(nonneg=1), **bounds)
    result = solver.solve()
    np.testing.assert_allclose(result.x, [0, -1, 2, -3], atol=1e-5)
    np.testing.assert_allclose(np.r_[result.y, result.bound_duals], [3, -1, 1, -2, 0], atol=1e-5)
    solver.update(lower=-2, upper=INF)
    result = solver.solve()
    assert result.status == "infeasible" and np.isnan(result.x).all()
    np.testing.assert_allclose(np.r_[result.y, result.bound_duals], [1, 0, 0, 0, -1], atol=1e-7)
    assert Solver(None, [1], None, None, Cones(), lower=1, upper=0).solve().status == "infeasible"
    assert Solver(None, [1], None, None, Cones(), lower=INF).solve().status == "infeasible"


def repeated_and_unsorted(M):
    rows, cols = (np.tile(index[::-1], 2) for index in np.nonzero(M))
    order = np.argsort(cols, kind="stable")
    starts = np.searchsorted(cols[order], np.arange(M.shape[1] + 1))
    return sp.csc_array((M[rows, cols][order] / 2, rows[order], starts), M.shape)


@pytest.mark.parametrize(
    "convert",
    [
        np.ndarray.tolist, np.float32, np.int8, np.asfortranarray, np.asmatrix, sp.csr_array,
        sp.csc_matrix, sp.coo_array, sp.lil_matrix, sp.dok_array, sp.dia_array, sp.bsr_array,
        repeated_and_unsorted,
    ],
)  # fmt: skip
@pytest.mark.parametrize("part", [np.triu, np.array])
def test_every_layout_is_taken_and_left_as_it_was(convert, part):
    given = {"P": convert(part(P)), "A": convert(A), "q": Q.tolist(), "l": L[:, None]}
    before = pickle.dumps(given)
    assert_solves_the_example(example(**given))
    assert pickle.dumps(given) == before


def test_repeated_small_integers_are_added_without_overflow():
    M = sp.coo_array((np.int8([100, 100]), ([0, 0], [0, 0])))
    assert Solver.from_qp(None, [1], M, l=[400]).solve().x == pytest.approx([2])


def test_nothing_that_the_caller_holds_can_spoil_the_solver():
    given = {"P": sp.csc_array(1.0 * P), "A": sp.csr_array(1.0 * A), "q": 1.0 * Q, "u": U.copy()}
    solver = example(**given)
    result = solver.solve()
    for array in (given["P"].data, given["A"].data, given["q"], given["u"], result.x, result.y):
        array[:] = np.nan
    given["A"].indices[:] = 0
    assert_solves_the_example(solver)


@pytest.mark.parametrize(
    ("changes", "error", "message"),
    [
        ({"P": np.tril(P)}, ValueError, "P must be symmetric, or an upper triangle"),
        ({"P": [[4, 1], [2, 2]]}, ValueError, "P must be symmetric"),
        ({"P": [[1, 2], [2, 1]]}, ValueError, r"not convex.*\(P\)"),
        ({"P": np.eye(3)}, ValueError, r"P has shape \(3, 3\)"),
        ({"P": [1, 1]}, ValueError, "P must be two-dimensional"),
        ({"A": np.eye(3)}, ValueError, "A has shape"),
        ({"A": sp.csc_array(A * np.nan)}, ValueError, r"NaN .*\(A\)"),
        ({"A": [[1, 1], [1]]}, TypeError, "A must hold real numbers"),
        ({"q": [1, INF]}, ValueError, r"infinite .*\(q\)"),
        ({"q": [1, 1, 1]}, ValueError, "q has 3 entries"),
        ({"q": [1j, 1]}, TypeError, "q must hold real numbers"),
        ({"q": np.ones((2, 2))}, ValueError, "q must be a vector"),
        ({"l": [0, 0]}, ValueError, "l has 2 entries"),
        ({"q": [5, 5], "u": [1, np.nan, 1]}, ValueError, r"NaN .*\(u\)"),
        ({"b": [1, 1, 1]}, (TypeError, ValueError), r"\bb\b"),
    ],
)
def test_bad_data_is_named_and_a_refused_update_changes_nothing(changes, error, message):
    with pytest.raises(error, match=message):
        example(**changes)
    assert_solves_the_example(solver := example())
    with pytest.raises(error, match=message):
        solver.update(**changes)
    assert_solves_the_example(solver)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Cones(zero=-1), "zero"),
        (lambda: Cones(nonneg=1.5), "nonneg"),
        (lambda: Cones(soc=3), "soc"),
        (lambda: Cones(psd=[0]), "psd"),
        (lambda: Cones(power=[1]), "power"),
        (lambda: Solver(P, Q, A, U, {"l": 3}), "cones must be"),
        (lambda: Solver(P, Q, A, U, Cones(nonneg=2)), "the cones have 2 rows"),
        (lambda: Solver(P, Q, A, [INF, 0, 0], Cones(soc=[3])), r"infinite constant \(b\)"),
        (lambda: Solver(P, Q, A, U, Cones(nonneg=3), eps_abz=1), "eps_abs"),
    ],
)
def test_bad_cones_and_options_are_named(make, message):
    with pytest.raises((TypeError, ValueError), match=message):
        make()


def test_an_interrupt_leaves_the_solver_usable():
    def interrupt(_):
        raise KeyboardInterrupt

    solver = example()
    with pytest.raises(KeyboardInterrupt):
        solver.solve(callback=interrupt)
    assert_solves_the_example(solver)


def test_a_calls_options_replace_the_solvers_own_for_that_call():
    solver = example(max_iter=1, warm_start=False)
    assert [solver.solve().status, solver.solve(max_iters=99).status] == ["user_limit", "optimal"]
    assert solver.solve().status == "user_limit"


@pytest.mark.usefixtures("no_active_set")
def test_new_values_keep_the_ordering_and_a_new_pattern_does_not(monkeypatch):
    calls, order = [], analysis.elimination_order
    monkeypatch.setattr(analysis, "elimination_order", lambda *a: calls.append(0) or order(*a))
    solver = example(P=None)
    for matrix, count, value in (
        (A, 1, 1),
        (A * [1, 2], 1, 0.65),
        ([[1, 1], [1, 0.5], [0, 1]], 2, 1),
    ):
        solver.update(A=matrix)
        assert solver.solve().value == pytest.approx(value, abs=1e-5)
        assert len(calls) == count


def test_a_batch_is_a_loop_that_leaves_the_data_alone():
    rng = np.random.default_rng(0)
    costs, tops = rng.normal(size=(6, 2)), rng.uniform(0.3, 1, (6, 3))
    solver = Solver(P, Q, A, U, Cones(zero=1, nonneg=2))
    batch = solver.solve_batch(q=costs, b=tops, **TIGHT)
    for result, q, b in zip(batch, costs, tops, strict=True):
        alone = Solver(P, q, A, b, Cones(zero=1, nonneg=2)).solve(**TIGHT)
        assert result.status == alone.status
        np.testing.assert_allclose(result.x, alone.x, atol=1e-6)
    assert solver.solve().value == pytest.approx(1.88, abs=1e-5)
    with pytest.raises(ValueError, match="one row for each"):
        solver.solve_batch(q=costs, b=tops[1:])
    with pytest.raises(ValueError, match=r"problem 1 of the batch: NaN .*\(q\)"):
        solver.solve_batch(q=[[0, 0], [0, np.nan]])


def test_a_batch_of_matrices():
    solver = Solver.from_qp([[1]], [-4], [[1]], u=1)
    batch = solver.solve_batch(P=np.array([[[8]], [[1]]]), A=[sp.eye(1), [[4]]], **TIGHT)
    np.testing.assert_allclose([each.x[0] for each in batch], [0.5, 0.25], atol=1e-7)
    for matrices, message in [
        (sp.eye(1), "a list of matrices as P"),
        ([[[1]], [[-1]]], "problem 1 of the batch: the objective is not convex"),
        ([[[1]], [1]], "problem 1 of the batch: P must be two-dimensional"),
    ]:
        with pytest.raises(ValueError, match=message):
            solver.solve_batch(P=matrices)


def test_a_problem_starts_from_the_nearer_of_its_neighbour_and_the_last_batch():
    solver = Solver.from_qp(np.eye(2), [0, 0], np.eye(2), -1, 1)
    limits = [[1, np.inf]] * 3
    solver.solve_batch(q=[[0.5, 2], [-2, 0.3], [0.1, 0.1]], u=limits)
    batch = solver.solve_batch(q=[[0.5, 2], [-2, 0.3], [-2, 0.3]], u=limits)
    assert [each.iterations for each in batch] == [0, 0, 0]


@pytest.mark.parametrize(("count", "threads"), [(0, 2), (1, 2), (3, 8), (40, 3)])
def test_threads_change_no_answer_of_a_batch(count, threads):
    rng = np.random.default_rng(0)
    solver, costs = Solver.from_qp(*random_qp(rng), **TIGHT), 5 * rng.normal(size=(count, 6))
    for warm_start, tolerance in ((False, 0), (True, 1e-7)):
        loop, spread = (
            [each.x for each in solver.solve_batch(q=costs, threads=k, warm_start=warm_start)]
            for k in (1, threads)
        )
        assert len(spread) == count
        np.testing.assert_allclose(spread, loop, rtol=0, atol=tolerance)


def test_an_error_on_another_thread_ends_the_batch_and_leaves_the_solver_usable():
    def fail_elsewhere(_):
        if threading.current_thread() is not threading.main_thread():
            raise ZeroDivisionError

    solver = example()
    with pytest.raises(ZeroDivisionError):
        solver.solve_batch(q=np.ones((9, 2)), threads=2, callback=fail_elsewhere)
    with pytest.raises(ValueError, match="threads must be a positive whole number"):
        solver.solve_batch(q=np.ones((9, 2)), threads=0)
    assert_solves_the_example(solver)


def test_a_resolve_with_the_same_active_set_keeps_the_factor():
    rng = np.random.default_rng(0)
    root, q = rng.normal(size=(80, 60)), 20 * rng.normal(size=60)
    solver = Solver(root.T @ root, q, None, None, Cones(), lower=0, newton=True, **TIGHT)
    for scale in (1, 2, 3):  # The solution is proportional to q.
        solver.update(q=scale * q)
        before = solver.solve()
    factor = solver._workspace.kkt.system().solver
    count = factor.factorisations
    solver.update(q=3.3 * q)
    after = solver.solve()
    assert (after.status, factor.factorisations) == ("optimal", count) and after.newton_steps <= 2
    np.testing.assert_allclose(after.x, 1.1 * before.x, atol=1e-8)


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda each: pickle.loads(pickle.dumps(each))])
def test_a_copy_solves_the_same_problem(clone):
    (solver := example()).solve()
    assert_solves_the_example(clone(solver))
    conic = Solver(P, Q, A[:1], [1], Cones(zero=1), upper=0.7, eps=1e-8)
    assert clone(conic).solve().value == pytest.approx(1.88)


@pytest.mark.parametrize("infinity", [1e30, np.float32(1e30), 1e35, np.inf])
def test_osqps_infinity_is_no_limit(infinity):
    assert Solver.from_qp(None, [-1], [[1]], [0], [infinity]).solve().status == "unbounded"
    solver = Solver.from_qp(None, [1], [[1]], [-1e29], [0])
    assert solver.solve().value == pytest.approx(-1e29)
    solver.update(l=[-infinity])
    assert solver.solve().status == "unbounded"
    first, second = solver.solve_batch(l=[[-infinity], [-2]])
    assert (first.status, second.value) == ("unbounded", pytest.approx(-2))
