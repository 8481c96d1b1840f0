from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest

from cvxpy_lagrange import Cones
from cvxpy_lagrange.backend.data import conic_problem
from cvxpy_lagrange.core.method import Method
from cvxpy_lagrange.engine.criteria import ConicCriteria
from cvxpy_lagrange.engine.first_order import conic_stage
from cvxpy_lagrange.engine.solve import solve
from cvxpy_lagrange.engine.stages import InteriorPoint
from cvxpy_lagrange.engine.workspace import Workspace
from cvxpy_lagrange.linalg.deadline import Deadline
from cvxpy_lagrange.model.cones import product_of
from cvxpy_lagrange.model.settings import Settings
from cvxpy_lagrange.reductions.scaling import Scaling
from cvxpy_lagrange.translator.form import BlockForm

from planted import plant, within
from sample_models import MODELS, OURS, assert_matches_clarabel, build, lp, qp, socp


def data_of(model):
    return conic_problem(build(model).get_problem_data(OURS)[0])


@pytest.mark.parametrize("multiplier", ["once", "twice"])
@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize(
    ("form", "linearize"), [("P1", True), ("P1", False), ("P2", False), ("P2", True), ("P3", False)]
)
def test_every_form_solves_every_cone_with_duals(form, linearize, model, multiplier):
    assert_matches_clarabel(build(model), form=form, linearize=linearize, multiplier=multiplier)


@pytest.mark.parametrize("restart", [True, False])
@pytest.mark.parametrize("linearize", [True, False])
def test_the_fast_rate_takes_a_definite_quadratic_second(linearize, restart):
    assert_matches_clarabel(build(qp), rate="1/k^2", linearize=linearize, restart=restart)


X, Y = np.random.default_rng(0).normal(size=(20, 8)), np.random.default_rng(1).normal(size=20)
PARTLY_CURVED = [
    lambda w: cp.sum_squares(X @ w - Y) + cp.norm1(w) + cp.sum_squares(w),
    lambda w: cp.sum_squares(X @ w + cp.Variable() - Y) + 3 * cp.norm1(w),
    lambda w: cp.sum(cp.pos(1 - X @ w)) + cp.sum_squares(w),
    lambda w: cp.norm(X @ w - Y) + cp.quad_form(w, X.T @ X),
    lambda w: cp.norm1(X @ w - Y) + cp.quad_form(w[:2], np.ones((2, 2))) + cp.sum_squares(w[2:]),
]


@pytest.mark.parametrize("linearize", [True, False])
@pytest.mark.parametrize("cost", PARTLY_CURVED)
def test_the_fast_rate_puts_a_strongly_convex_part_last(cost, linearize):
    problem = cp.Problem(cp.Minimize(cost(cp.Variable(8))))
    assert_matches_clarabel(problem, rate="1/k^2", linearize=linearize)


def test_an_elastic_net_as_published_converges_at_the_fast_rate():
    problem = cp.Problem(cp.Minimize(PARTLY_CURVED[0](cp.Variable(8))))
    options = {"rate": "1/k^2", "restart": False, "eps_abs": 0, "eps_rel": 0, "history": True}
    problem.solve(solver=OURS, max_iter=400, **options)
    history = problem.solver_stats.extra_stats["history"]
    early, late = history["primal_residual"][np.isin(history["iteration"], [100, 400])]
    assert late < early / 12


def test_a_refusal_offers_only_what_a_cvxpy_user_can_change():
    for form in ("P2", "P3"):
        with pytest.raises(ValueError, match=r'Use rate="1/k", or form="P1"'):
            build(lp).solve(solver=OURS, rate="1/k^2", form=form)
    assert_matches_clarabel(build(lp), rate="1/k^2", form="P1")


def test_p3_at_the_fast_rate_needs_full_row_rank():
    x = cp.Variable(4)
    problem = cp.Problem(cp.Minimize(cp.sum_squares(x) + x[0]), [cp.sum(x) == 1, x[0] >= 0.2])
    assert_matches_clarabel(problem, form="P3", rate="1/k^2")
    with pytest.raises(ValueError, match=r"full row rank \[G79\]"):
        build(qp).solve(solver=OURS, form="P3", rate="1/k^2")


@pytest.mark.parametrize(
    ("options", "label"), [({"form": "P2"}, "G56"), ({"form": "P1", "linearize": True}, "G105")]
)
def test_a_failed_hypothesis_is_named(options, label):
    with pytest.raises(ValueError, match=f"strongly convex .{label}"):
        build(lp).solve(solver=OURS, rate="1/k^2", **options)


@pytest.mark.parametrize(
    ("model", "method", "blocks"),
    [
        (lp, Method(), "quadratic 6 | cones 9"),
        (lp, Method("P1", linearize=True), "linearised 15"),
        (lp, Method("P3"), "quadratic 2 | quadratic 2 | quadratic 2 | cones 9"),
        (qp, Method("P3"), "quadratic 6 | cones 7"),
        (qp, Method(rate="1/k^2"), "cones 7 | quadratic 6"),
    ],
)
def test_a_form_prints_its_blocks_and_maps_points_both_ways(model, method, blocks):
    problem = data_of(model)
    form = BlockForm(problem, product_of(problem.cones, Deadline()), method, "auto", Deadline())
    assert str(form).startswith(method.form) and str(form).endswith(f"blocks {blocks}")
    x, s = np.arange(1.0, problem.q.size + 1), -np.arange(1.0, problem.b.size + 1)
    parts, multiplier = form.start_at(problem.origin()._replace(x=x, s=s, y=2 * s))
    np.testing.assert_array_equal(multiplier, -2 * s)
    np.testing.assert_array_equal(np.concatenate(form.point(parts, multiplier)), np.r_[x, s, 2 * s])
    images = [b.forward(part) for b, part in zip(form.iteration.blocks, parts, strict=True)]
    np.testing.assert_allclose(sum(images), problem.A @ x + s)


@pytest.mark.parametrize("seed", range(10))
def test_scaling_respects_the_cones_and_undoes_itself(seed):
    rng = np.random.default_rng(seed)
    planted = plant(rng, "optimal").rescaled(rng, 6)
    problem = conic_problem(planted.data())
    s = product_of(problem.cones, Deadline()).projection(rng.normal(size=problem.b.size))
    point, scaling = (
        problem.origin()._replace(x=rng.normal(size=problem.q.size), s=s),
        Scaling(problem, Deadline()),
    )
    down, scaled = scaling.apply(point), scaling.update(problem)
    assert within(planted.cones, down.s, 1e-12 * abs(down.s))
    assert abs(scaled.A.data).max(initial=0) < 2
    assert scaled.objective(down.x) == pytest.approx(
        scaling.objective_factor * problem.objective(point.x)
    )
    np.testing.assert_allclose(np.concatenate(scaling.undo(down)), np.concatenate(point))


def test_mixed_restarts_reach_the_plain_answer_sooner():
    plain, mixed = (
        solve(Workspace(), data_of(socp), Settings(1e-9, 1e-9, newton=False, anderson=on))
        for on in (False, True)
    )
    assert plain.status == mixed.status == "optimal" and mixed.iterations < plain.iterations
    np.testing.assert_allclose(mixed.point.x, plain.point.x, atol=1e-6)


@pytest.mark.parametrize("change", ["weights", "newton"])
def test_a_step_never_uses_a_stale_factor(change):
    """The weights have changed, or Newton's method has put its own values in the shared factor."""
    steps = []
    for is_factored in (False, True):
        workspace = Workspace()
        workspace.load(data_of(qp), Settings())
        criteria, start = ConicCriteria(workspace), workspace.reduced.origin()
        iteration, rows = workspace.form.iteration, start.y.size
        if is_factored:
            conic_stage(criteria, start, anderson=False).advance(1)
        if change == "weights":
            iteration.penalty.reweigh(np.ones(rows), np.arange(rows, dtype=float))
        else:
            InteriorPoint(criteria, None).advance(1)
        conic_stage(criteria, start, anderson=False).advance(3)
        steps.append(iteration.blocks[0].x)
    np.testing.assert_array_equal(*steps)


def test_the_same_matrices_in_other_cones_are_set_up_again():
    workspace, problem = Workspace(), data_of(lp)
    relaxed = replace(problem, cones=Cones(nonneg=problem.b.size))
    assert solve(workspace, problem, Settings()).objective > 1
    assert solve(workspace, relaxed, Settings()).objective == pytest.approx(0, abs=1e-5)
