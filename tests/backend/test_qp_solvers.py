"""The solver inside qpsolvers, on that package's own problems and conventions."""

import numpy as np
import pytest
import qpsolvers
import scipy.sparse as sp
from qpsolvers import problems

from cvxpy_lagrange import register_qpsolvers

NAME = register_qpsolvers()
KNOWN = ["qpsut01", "qpsut02", "qpsut03", "qpsut04", "qpsut05", "qptest"]


def random_problem(present, kind=np.asarray):
    rng = np.random.default_rng(0)
    root, G, A = rng.normal(size=(8, 8)), rng.normal(size=(12, 8)), rng.normal(size=(2, 8))
    parts = {
        "G": {"G": kind(G), "h": rng.random(12)},
        "A": {"A": kind(A), "b": np.zeros(2)},
        "l": {"lb": np.r_[-np.inf, np.full(7, -0.2)]},
        "u": {"ub": np.full(8, 0.2)},
    }
    given = {name: value for part in present for name, value in parts[part].items()}
    return qpsolvers.Problem(kind(root @ root.T), 9 * rng.normal(size=8), **given)


def test_it_is_listed_once_and_last():
    assert register_qpsolvers() == NAME == "lagrange" == qpsolvers.available_solvers[-1]
    for names in qpsolvers.available_solvers, qpsolvers.dense_solvers, qpsolvers.sparse_solvers:
        assert names.count(NAME) == 1


@pytest.mark.parametrize("name", KNOWN)
def test_its_known_answers_come_back_with_their_duals(name):
    problem, known = getattr(problems, f"get_{name}")()
    found = qpsolvers.solve_problem(problem, NAME)
    assert found.found and found.is_optimal(1e-9)
    # The second has many duals, and the fourth's listed y fails that package's own test.
    for field in ("x",) if name in ("qpsut02", "qpsut04") else ("x", "y", "z", "z_box"):
        if (expected := getattr(known, field)) is not None:
            np.testing.assert_allclose(getattr(found, field), expected, atol=1e-6)


@pytest.mark.parametrize("kind", [np.asarray, sp.csc_matrix])
@pytest.mark.parametrize("present", ["", "G", "A", "l", "u", "GA", "Alu", "GAlu"])
def test_any_constraints_may_be_absent(present, kind):
    problem = random_problem(present, kind)
    found = qpsolvers.solve_problem(problem, NAME)
    assert found.is_optimal(1e-10) and (found.z >= 0).all()
    assert found.obj == pytest.approx(found.x @ (problem.P @ found.x / 2 + problem.q))
    sizes = 2 * ("A" in present), 12 * ("G" in present), 8 * bool({"l", "u"} & {*present})
    assert (found.y.size, found.z.size, found.z_box.size) == sizes


def test_initvals_are_a_start():
    problem = random_problem("GAlu")
    cold = qpsolvers.solve_problem(problem, NAME)
    warm = qpsolvers.solve_problem(problem, NAME, initvals=cold.x)
    assert warm.extras["result"].iterations == 0 < cold.extras["result"].iterations
    np.testing.assert_allclose(warm.x, cold.x, atol=1e-14)


def test_least_squares_and_a_single_row():
    R, s, G = np.eye(2), np.array([3.0, 1]), np.array([1.0, 1])
    x = qpsolvers.solve_ls(R, s, G, np.array([2.0]), solver=NAME)
    np.testing.assert_allclose(x, [2, 0], atol=1e-14)


def test_without_a_solution_nothing_is_found():
    ones, problem = np.ones(2), random_problem("G")
    assert qpsolvers.solve_qp(np.eye(2), ones, ones, -ones[:1], lb=0 * ones, solver=NAME) is None
    assert qpsolvers.solve_qp(np.zeros((2, 2)), ones, ub=ones, solver=NAME) is None
    stopped = qpsolvers.solve_problem(problem, NAME, max_iter=1)
    assert stopped.found is False and stopped.extras["result"].status == "user_limit"


def test_mistakes_raise_its_own_errors():
    ones = np.ones(2)
    with pytest.raises(qpsolvers.ProblemError, match="not convex"):
        qpsolvers.solve_qp(-np.eye(2), ones, solver=NAME)
    with pytest.raises(qpsolvers.ProblemError, match="G and h disagree"):
        qpsolvers.solve_qp(np.eye(2), ones, np.eye(2), ones[:1], solver=NAME)
    with pytest.raises(qpsolvers.ParamError, match="eps_abs"):
        qpsolvers.solve_qp(np.eye(2), ones, solver=NAME, eps_abs=-1)
