"""Our `apply` against the one that CVXPY's conic solvers inherit."""

import gc

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp
from cvxpy.reductions.solvers.conic_solvers.conic_solver import ConicSolver

from cvxpy_lagrange import LAGRANGE_NE
from cvxpy_lagrange.backend import interface

from sample_models import CVXPY, MODELS, OURS, build


def every_cone(rng):
    X, t, S = cp.Variable((3, 4)), cp.Variable(4), cp.Variable((3, 3))
    M, v, w = cp.Parameter((3, 3)), cp.Parameter(4), cp.Parameter(nonneg=True)
    limits = [
        cp.ExpCone(X[0] + v, w * X[1], t), cp.SOC(t + v, M @ X, axis=0), M @ X[:, 0] == v[:3],
        cp.SOC(t[:3], X + 1, axis=1), cp.PowCone3D(t, X[2] - v, w * X[0], [0.2, 0.4, 0.6, 0.8]),
        M @ S + 2 >> 0, cp.multiply(v, t) <= w, cp.norm(t[0]) <= 2, S[:2, :2] >> M[:2, :2],
        cp.ExpCone(X, X + 1, 2 * X), cp.SOC(t[0], t[1:2]),
    ]  # fmt: skip
    cost = w * cp.sum_squares(X) + cp.quad_form(t, np.eye(4) + 1) + v @ t + cp.sum(M)
    return cp.Problem(cp.Minimize(cost), limits)


def unconstrained(rng):
    x = cp.Variable(3)
    return cp.Problem(cp.Minimize(cp.sum_squares(x) + cp.Parameter(3) @ x))


def no_objective(rng):
    return cp.Problem(cp.Minimize(0), [cp.Variable(2) * 0 >= cp.Parameter(2)])


FLAGS = "nonneg nonpos pos neg symmetric diag PSD NSD complex imag hermitian"
ATTRIBUTES = [{name: True} for name in FLAGS.split()]
ATTRIBUTES += [{"bounds": [-1, 2]}, {"sparsity": ([0, 2], [1, 2])}]


class Inherited(LAGRANGE_NE):
    apply = ConicSolver.apply

    def name(self):
        return "INHERITED"


def kind_of(constraint):
    return type(constraint), constraint.size


def assert_same_data(problem, **options):
    data, _, inverse = problem.get_problem_data(OURS, **options)
    copy = cp.Problem(problem.objective, problem.constraints)
    expected, _, expected_inverse = copy.get_problem_data(Inherited(), **options)
    read_again = ConicSolver.apply(LAGRANGE_NE(), data["param_prob"])[0]
    assert data["param_prob"].formatted
    # A problem that an earlier release pickled may have had its rows laid out by CVXPY.
    for found in data, {**data, **read_again}, LAGRANGE_NE().apply(expected["param_prob"])[0]:
        assert found.keys() >= expected.keys() and str(found["dims"]) == str(expected["dims"])
        assert found["offset"] == pytest.approx(expected_inverse[-1]["offset"], rel=1e-14)
        for key in {"P", "A", "b", "c"} & expected.keys():
            ours, theirs = found[key], expected[key]
            if key == "A" and not found["b"].size:
                continue
            if sp.issparse(theirs):
                ours.check_format()
                assert ours.format == "csc" and ours.has_canonical_format
                ours, theirs = ours.toarray(), theirs.toarray()
            assert (ours.shape, ours.dtype) == (theirs.shape, theirs.dtype)
            np.testing.assert_allclose(ours, theirs, rtol=1e-14, atol=1e-14)
    for key in ConicSolver.EQ_CONSTR, ConicSolver.NEQ_CONSTR:
        assert [*map(kind_of, inverse[-1][key])] == [*map(kind_of, expected_inverse[-1][key])]


@pytest.mark.parametrize("model", [*MODELS, every_cone, unconstrained, no_objective])
def test_every_cone_as_its_parameters_move(model):
    problem, rng = build(model), np.random.default_rng(0)
    for share_of_zeros in 0.5, 0, 1, 0:
        for parameter in problem.parameters():
            shape = parameter.shape
            parameter.value = rng.random(shape) * (rng.random(shape) >= share_of_zeros)
        assert_same_data(problem)


@pytest.mark.parametrize("attribute", ATTRIBUTES, ids=lambda each: next(iter(each)))
def test_every_attribute_of_a_variable_and_a_parameter(attribute):
    rng, X = np.random.default_rng(0), cp.Variable((3, 3), **attribute)
    is_plain = attribute.keys() & {"sparsity", "diag"} and CVXPY < (1, 9)  # They fail in CVXPY.
    M = cp.Parameter((3, 3), **({} if is_plain else attribute))
    problem = cp.Problem(cp.Minimize(cp.sum(cp.abs(X - M))), [cp.abs(M @ X) <= 3])
    for _ in range(2):
        values = rng.normal(size=(3, 3)) + (1j * rng.normal(size=(3, 3)) if M.is_complex() else 0)
        if M.sparse_idx is None:
            M.value = M.project(values)
        else:
            M.value_sparse = sp.coo_array((values[M.sparse_idx], M.sparse_idx), shape=(3, 3))
        assert_same_data(problem)


def test_a_parameter_with_no_value_gives_nan():
    x, p, M = cp.Variable(40), cp.Parameter(40), cp.Parameter((2, 40))
    data = cp.Problem(cp.Minimize(p @ x), [M @ x <= 1]).get_problem_data(OURS)[0]
    assert np.isnan(data["c"]).all() and np.isnan(data["A"].toarray()).all()
    assert (data["b"] == 1).all()


def test_a_geometric_program():
    x, cap = cp.Variable(2, pos=True), cp.Parameter(pos=True)
    problem = cp.Problem(cp.Maximize(cp.prod(x)), [cp.sum(x) <= cap])
    for cap.value in 2.0, 3.0:
        assert_same_data(problem, gp=True)


def test_spoiling_the_data_spoils_no_later_call():
    problem = build(MODELS[1])
    data = problem.get_problem_data(OURS)[0]
    for array in data["b"], data["c"], data["P"].data, data["A"].indices, data["A"].indptr:
        array[:] = 0
    assert_same_data(problem)


def test_a_map_goes_with_its_problem():
    gc.collect()
    before, problem = len(interface._MAPS), build(every_cone)
    for parameter in problem.parameters():
        parameter.value = np.ones(parameter.shape)
    problem.get_problem_data(OURS)
    assert len(interface._MAPS) == before + 1
    del problem
    gc.collect()
    assert len(interface._MAPS) == before
