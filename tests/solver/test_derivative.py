"""`Solver.derivative`: its forms, batches, errors and warnings."""

import pickle
import warnings

import numpy as np
import pytest
import scipy.sparse as sp

from cvxpy_lagrange import Cones, Solver
from cvxpy_lagrange.derivatives import system

pytestmark = pytest.mark.filterwarnings("error:LAGRANGE_NE")
either_solver = pytest.mark.parametrize("linear_solver", ["auto", "cg"])


def close(found, expected):
    np.testing.assert_allclose(found, expected, atol=1e-6)


def solved(solver):
    assert solver.solve().status == "optimal"
    return solver.derivative()


def clip(**options):
    """x is -q, clipped to [-1, 1]."""
    return Solver(np.eye(3), [-2, 0.5, 3], None, None, Cones(), -1, 1, **options)


def test_bounds():
    derivative = solved(clip())
    change = derivative.forward(q=[1, 2, 3], lower=[10, 20, 30], upper=[4, 5, 6])
    close(change.x, [4, -2, 30])
    close(change.bound_duals, [-5, 0, -33])
    gradient = derivative.backward(x=[1, 2, 3])
    close([gradient.q, gradient.lower, gradient.upper], [[0, -2, 0], [0, 0, 3], [1, 0, 0]])
    assert gradient.b.shape == (0,) and gradient.l is gradient.u is None


def test_osqps_form():
    """The rows are at their upper limit, their lower one, both, neither, and have none."""
    A, q = np.diag([1.0, 2, 1, 1, 1]), np.array([-2.0, 3, 1, 0.5, 1])
    limits = {"l": np.array([-1, -1, 2, -1, -np.inf]), "u": np.array([1, 1, 2, 1, np.inf])}
    data, rng = {"P": np.eye(5), "q": q, "A": A, **limits}, np.random.default_rng(0)
    change = {name: rng.normal(size=value.shape) for name, value in data.items()}
    change["P"], change["l"][2] = change["P"] + change["P"].T, change["u"][2]
    derivative = solved(Solver.from_qp(**data))
    up, down = (
        Solver.from_qp(**{k: data[k] + step * change[k] for k in data}, eps=1e-12).solve()
        for step in (1e-5, -1e-5)
    )
    for name in "xys":
        expected, loss = (getattr(up, name) - getattr(down, name)) / 2e-5, rng.normal(size=5)
        close(getattr(derivative.forward(**change), name), expected)
        gradient = derivative.backward(**{name: loss})
        parts = {**vars(gradient), "P": gradient.P(), "A": gradient.A()}
        close(sum((parts[k] * change[k]).sum() for k in data), loss @ expected)
    # The third row's multiplier is negative, so its lower limit holds x.
    close([derivative.forward(l=1).x[2], derivative.forward(u=1).x[2]], [1, 0])


def test_a_matrix_gradient_on_a_pattern_and_a_triangular_change():
    derivative = solved(Solver.from_qp([[2, 1], [1, 3]], [-4, -4], [[1, 1], [1, 0]], u=[1, 9]))
    gradient, pattern = derivative.backward(x=[1, 0]), sp.coo_array(([7, 0], ([0, 1], [1, 1])))
    for method in gradient.P, gradient.A:
        assert method(pattern).nnz == 2 and method().any()
        close(method(pattern).toarray(), method() * [0, 1])
    close(derivative.forward(P=[[0, 1], [0, 0]]).x, derivative.forward(P=[[0, 1], [1, 0]]).x)
    with pytest.raises(ValueError, match=r"pattern must have shape \(2, 2\)"):
        gradient.A(sp.eye(3))


@pytest.mark.parametrize("far", [np.inf, 1e30, 1e15])
def test_far_and_empty_rows(far):
    A, b = [[1, 1], [1, 0], [0, 0]], [1, far, -1e-17]
    close(
        solved(Solver(np.eye(2), [-2, 0], A, b, Cones(nonneg=3))).backward(x=[1, 0]).b, [0.5, 0, 0]
    )


def test_directions_share_one_factorisation(monkeypatch):
    made = []

    class Counting(system.Conditions):
        def factor(self, newton):
            made.append(1)
            return super().factor(newton)

    monkeypatch.setattr(system, "Conditions", Counting)
    derivative = solved(clip())
    close([derivative.forward(q=unit).x for unit in np.eye(3)], np.diag([0, -1, 0]))
    derivative.backward(x=1)
    assert len(made) == 1


def test_it_outlives_changes_to_the_solver_and_to_the_result():
    solver = clip()
    solver.solve().x[:] = np.nan
    first = solver.derivative()
    solver.update(q=[0, 2, 0])
    second = solved(solver)
    for _ in range(2):
        close(first.forward(q=1).x, [0, -1, 0])
        close(second.forward(q=1).x, [-1, 0, -1])


@pytest.mark.parametrize("threads", [1, 2])
def test_a_batch(threads):
    solver, P = clip(), [np.eye(3) * k for k in (1, 5, 4, 1)]
    solver.solve_batch(P=P, lower=[[-1] * 3] * 3 + [[2] * 3], threads=threads)
    close([solver.derivative(k).forward(q=1).x[1] for k in range(3)], [-1, -0.2, -0.25])
    with pytest.raises(ValueError, match="problem 3 of the batch is infeasible"):
        solver.derivative(3)
    for index in None, 4:
        with pytest.raises(ValueError, match="one of the batch's 4 problems"):
            solver.derivative(index)
    solver.solve_batch(q=[[0, 0, 0], [-1, 0, 0]])
    with pytest.warns(UserWarning, match="problem 1 of the batch is degenerate"):
        solver.derivative(1).forward(q=1)


def test_no_solution():
    def fail(progress):
        raise KeyError

    def refuses(solver, cause):
        with pytest.raises(ValueError, match=cause):
            solver.derivative()

    refuses(solver := clip(), "has not been solved")
    solver.solve(max_iter=1)
    refuses(solver, "not solved.*user_limit")
    solver.solve()
    refuses(pickle.loads(pickle.dumps(solver)), "has not been solved")
    with pytest.raises(ValueError, match="solve came last"):
        solver.derivative(0)
    with pytest.raises(KeyError):
        solver.solve(callback=fail, warm_start=False)
    refuses(solver, "did not end")
    solver.update(lower=2)
    refuses(solver, "has changed")
    solver.solve()
    refuses(solver, "is infeasible")
    (solver := Solver.from_qp(None, [1])).solve()
    refuses(solver, "is unbounded")


@pytest.mark.parametrize(
    ("method", "arguments", "error", "message"),
    [
        ("forward", {"q": [1, 2]}, ValueError, "q must be a vector of 3 entries"),
        ("forward", {"upper": np.inf}, ValueError, "upper has a NaN or an infinite"),
        ("forward", {"P": np.eye(2)}, ValueError, r"P must have shape \(3, 3\)"),
        ("forward", {"P": np.tri(3)}, ValueError, "symmetric, or an upper triangle"),
        ("forward", {"l": 1}, TypeError, "has no l"),
        ("backward", {"x": [1, np.nan, 1]}, ValueError, "x has a NaN"),
        ("backward", {"x": "one"}, TypeError, "x must hold real numbers"),
    ],
)
def test_bad_directions(method, arguments, error, message):
    with pytest.raises(error, match=message):
        getattr(solved(clip()), method)(**arguments)


@either_solver
def test_a_kink_lies_between_its_sides_and_warns_only_if_it_is_crossed(linear_solver):
    solver = clip(linear_solver=linear_solver)
    solver.update(q=[-1, 0.5, 3])
    derivative = solved(solver)
    close(derivative.forward(q=[0, 1, 1]).x, [0, -1, 0])
    with pytest.warns(UserWarning, match="active with a zero multiplier") as caught:
        assert -1 < derivative.forward(q=[1, 0, 0]).x[0] < 0
        assert -1 < derivative.backward(x=[1, 0, 0]).q[0] < 0
    assert [each.filename for each in caught] == [__file__] * 2


@either_solver
def test_a_tie_gets_the_shortest_derivative(linear_solver):
    """Minimise x₀ + x₁ subject to x₀ + x₁ ≥ 1 and x ≥ 0."""
    solver = Solver(None, [1, 1], [[-1, -1]], [-1], Cones(nonneg=1), 0, linear_solver=linear_solver)
    derivative = solved(solver)
    with pytest.warns(UserWarning, match="not unique"):
        close(derivative.forward(b=-1).x, [0.5, 0.5])
    with pytest.warns(UserWarning, match="not unique"):
        gradient = derivative.backward(x=[1, 0])
    close([*gradient.q, *gradient.b], [0, 0, -0.5])


@either_solver
@pytest.mark.parametrize("cones", [Cones(zero=3), Cones(nonneg=3), Cones(1, 2)])
def test_redundant_rows_need_no_warning(cones, linear_solver):
    A, b = [[1, 1], [1, 1], [2, 2]], np.array([1, 1, 2])
    derivative = solved(Solver(np.eye(2), [-2, -1], A, b, cones, linear_solver=linear_solver))
    close(derivative.forward(q=[1, 0], b=b).x, [0, 1])
    gradient = derivative.backward(x=[1, 0])
    close([*gradient.q, gradient.b @ b], [-0.5, 0.5, 0.5])
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        assert np.isfinite(derivative.forward(b=[1, 0, 0]).x).all()
    assert len(caught) == 1
