"""`LayerSolver` in cvxpylayers, with PyTorch and with JAX."""

import copy
import doctest
import inspect
import pickle
import re
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import cvxpy as cp
import numpy as np
import pytest

pytestmark = [pytest.mark.downstream, pytest.mark.filterwarnings("error:LAGRANGE_NE")]


def solver(**options):
    from cvxpy_lagrange.layers import LayerSolver

    return LayerSolver(**options)


def torch_layer(problem, outputs, made=None, **arguments):
    from cvxpylayers.torch import CvxpyLayer

    return CvxpyLayer(problem, problem.parameters(), outputs, made or solver(), **arguments)


def tensors(*values):
    import torch

    return [torch.tensor(np.asarray(value, float), requires_grad=True) for value in values]


def parameter(value, **attributes):
    return cp.Parameter(np.shape(value), value=value, **attributes)


def quadratic(rng):
    x, root = cp.Variable(3), rng.normal(size=(3, 3))
    P, q = parameter(root @ root.T + np.eye(3), PSD=True), parameter(4 * rng.normal(size=3))
    rows = [
        parameter(rng.normal(size=(5, 3))) @ x <= parameter(1 + rng.random(5)),
        cp.sum(x) == 0.5,
    ]
    problem = cp.Problem(cp.Minimize(cp.quad_form(x, P) + q @ x), rows)
    return problem, [x, *(row.dual_variables[0] for row in rows)]


def unconstrained(rng):
    x = cp.Variable(2)
    return cp.Problem(cp.Minimize(cp.sum_squares(x) + parameter(rng.normal(size=2)) @ x)), [x]


def curved(rng):
    x = cp.Variable(3, nonneg=True)
    cost = parameter(rng.normal(size=3)) @ x - cp.sum(cp.entr(x))
    rows = [cp.norm(x - parameter(rng.random(3))) <= 0.6, cp.PowCone3D(x[0], x[1], x[2], 0.4)]
    return cp.Problem(cp.Minimize(cost), rows), [x]


def semidefinite(rng):
    X, C = cp.Variable((3, 3), symmetric=True), rng.normal(size=(3, 3))
    rows = [X >> 0, cp.trace(X) == parameter(2.0)]
    return cp.Problem(cp.Minimize(cp.trace(parameter(C) @ X)), rows), [X, *rows[0].dual_variables]


def geometric(rng):
    x = cp.Variable(2, pos=True)
    limit = parameter(1 + rng.random(2), pos=True) @ x + x[0] * x[1] <= parameter(2.0, pos=True)
    return cp.Problem(cp.Maximize(x[0] * x[1] ** 2), [limit]), [x]


def example(model, batch):
    """Return a problem, its outputs, and values. The first has a batch, if there is one."""
    problem, outputs = model(np.random.default_rng(0))
    first, *others = (np.asarray(p.value) for p in problem.parameters())
    first = np.array([first * (1 + k / 5) for k in range(batch)]) if batch else first
    return problem, outputs, [first, *others]


every_model = pytest.mark.parametrize(
    "model", [quadratic, unconstrained, curved, semidefinite, geometric]
)


def assert_solves(problem, outputs, values, found, batch):
    for k in range(batch or 1):
        problem.parameters()[0].value = values[0][k] if batch else values[0]
        problem.solve("CLARABEL", gp=not problem.is_dcp())
        for output, value in zip(outputs, found, strict=True):
            np.testing.assert_allclose(value[k] if batch else value, output.value, atol=1e-3)


@every_model
@pytest.mark.parametrize("batch", [0, 1, 3])
def test_pytorch(model, batch):
    import torch

    problem, outputs, values = example(model, batch)
    layer = torch_layer(problem, outputs, gp=model is geometric)
    found = [each.detach().numpy() for each in layer(*tensors(*values))]
    assert torch.autograd.gradcheck(layer, tensors(*values), atol=1e-6, rtol=1e-4)
    assert_solves(problem, outputs, values, found, batch)


@every_model
@pytest.mark.parametrize("batch", [0, 2])
def test_jax(model, batch):
    import jax
    from cvxpylayers.jax import CvxpyLayer
    from jax.test_util import check_grads

    jax.config.update("jax_enable_x64", True)
    problem, outputs, values = example(model, batch)
    layer = CvxpyLayer(problem, problem.parameters(), outputs, solver(), gp=model is geometric)
    arrays = [jax.numpy.asarray(value) for value in values]
    check_grads(layer, arrays, 1, ["rev"], eps=1e-5)
    assert_solves(problem, outputs, values, layer(*arrays), batch)


def box():
    """x is p, clipped to [0, u]."""
    x = cp.Variable(2)
    objective = cp.Minimize(cp.sum_squares(x - cp.Parameter(2)))
    return cp.Problem(objective, [x >= 0, x <= cp.Parameter()]), [x]


def test_single_precision_threads_and_a_copy():
    import torch

    p = torch.linspace(-1.05, 2.05, 20).reshape(10, 2).requires_grad_()
    layer = torch_layer(*box(), solver(threads=2))
    layer(p, torch.tensor(2.0))
    (x,) = layer(p, torch.tensor(1.0), solver_args={"threads": 3, "eps": 1e-4})
    x.sum().backward()
    torch.testing.assert_close(x.float(), p.clip(0, 1))
    torch.testing.assert_close(p.grad, ((p > 0) & (p < 1)).float())
    assert copy.deepcopy(layer.ctx.solver) is not layer.ctx.solver


def test_passes_and_layers_do_not_disturb_each_other():
    shared = solver()
    clip, other = torch_layer(*box(), shared), torch_layer(*example(unconstrained, 0)[:2], shared)
    p, u = tensors([3, -2], 1)
    # [3, -2] → [1, 0] → [-0.5, 0] → [0.75, 0.25]
    (x,) = clip(0.25 - other(*clip(p, u))[0], u)
    x.sum().backward()
    np.testing.assert_allclose([*x.detach(), *p.grad, u.grad], [0.75, 0.25, 0, 0, 0.5], atol=1e-9)


@pytest.mark.parametrize("warm_start", [True, False])
def test_each_problem_starts_from_its_own_last_answer(warm_start):
    counts, values = [], tensors(np.random.default_rng(0).normal(size=(8, 2)), 1)
    layer = torch_layer(*box(), solver(warm_start=warm_start))
    layer(*values)
    layer(*values, solver_args={"callback": lambda progress: counts.append(progress.iteration)})
    assert (max(counts) == 0) == warm_start


def test_integer_variables_are_refused():
    k, p = cp.Variable(integer=True), cp.Parameter()
    with pytest.raises(ValueError, match="integer variables"):
        torch_layer(cp.Problem(cp.Minimize(cp.square(k - p))), [k])


def test_errors_and_warnings_give_the_index():
    layer = torch_layer(*box())
    with pytest.raises(cp.SolverError, match="problem 1 of the batch is infeasible"):
        layer(*tensors([0.5, 0.5], [1, -1]))
    with pytest.raises(ValueError, match="problem 2 of the batch: NaN"):
        layer(*tensors([0.5, 0.5], [1, 1, np.nan]))
    with pytest.raises(cp.SolverError, match="problem 0 of the batch was not solved"):
        layer(*tensors([9, -5], 2), solver_args={"max_iter": 1, "warm_start": False})
    p, u = tensors([[0.5, 0], [0.5, 2], [1, 0.5]], 1)
    with pytest.warns(UserWarning, match="problem 0, 2 of the batch is degenerate"):
        layer(p, u)[0].sum().backward()
    assert p.grad.isfinite().all()
    with pytest.raises((TypeError, ValueError), match="tolerance"):
        solver(tolerance=1)


def test_a_limit_that_cannot_fall_warns_but_a_redundant_row_does_not():
    with pytest.warns(UserWarning, match="problem 1 of the batch is degenerate"):
        torch_layer(*box(), solver(newton=True))(*tensors([3, 2], [1, 0]))[0].sum().backward()
    x, p = cp.Variable(2), cp.Parameter(2)
    rows = [p @ x <= 1, 2 * p @ x <= 2, cp.norm1(x) <= 9]
    problem = cp.Problem(cp.Minimize(cp.sum_squares(x - 1)), rows)
    (value,) = tensors([1, 1])
    torch_layer(problem, [x])(value)[0].sum().backward()
    np.testing.assert_allclose(value.grad, [-0.5, -0.5], atol=1e-7)


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_an_overflow_passes_through_its_own_problem_alone():
    p, u = tensors([[0.5, 0.5], [0.5, 2]], 1)
    torch_layer(*box())(p, u)[0].backward(*tensors([[np.inf, 1], [1, 1]]))
    np.testing.assert_allclose(p.grad, [[np.nan, np.nan], [1, 0]], atol=1e-9)


def test_threads_may_share_a_layer():
    """Some calls have a batch, since cvxpylayers keeps its sizes in the layer."""
    layer = torch_layer(*box())

    def call(seed):
        values = 2 * np.random.default_rng(seed).normal(size=(3, 2)[seed % 2 :])
        p, u = tensors(values, 1)
        (x,) = layer(p, u)
        x.sum().backward()
        np.testing.assert_allclose(x.detach(), values.clip(0, 1), atol=1e-8)
        np.testing.assert_allclose(p.grad, (values > 0) & (values < 1), atol=1e-8)

    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    try:
        with ThreadPoolExecutor(4) as pool:
            list(pool.map(call, range(300)))
    finally:
        sys.setswitchinterval(interval)


def test_a_solver_that_has_been_used_can_be_pickled():
    layer = torch_layer(*box())
    layer(*tensors([3, 0.5], 1))
    layer.ctx.solver = pickle.loads(pickle.dumps(layer.ctx.solver))
    np.testing.assert_allclose(layer(*tensors([3, 0.5], 2))[0].detach(), [2, 0.5])


def test_inputs_that_are_not_convex_are_refused():
    x, Q = cp.Variable(2), cp.Parameter((2, 2), PSD=True)
    layer = torch_layer(cp.Problem(cp.Minimize(cp.quad_form(x, Q) - cp.sum(x))), [x])
    with pytest.raises(ValueError, match="problem 1 of the batch: the objective is not convex"):
        layer(*tensors([np.eye(2), [[1, 1.01], [1.01, 1]]]))
    np.testing.assert_allclose(layer(*tensors(np.ones((2, 2))))[0].sum().item(), 0.5)
    weight = cp.Parameter(nonneg=True, name="weight")
    nearest = cp.Minimize(cp.sum_squares(x - [3, 0]))
    layer = torch_layer(cp.Problem(nearest, [x[0] + weight * cp.norm(x) <= 1]), [x])
    with pytest.raises(ValueError, match=r"weight .* only if it is nonnegative"):
        layer(*tensors([0.1, -0.1]))
    ridge = cp.Problem(cp.Minimize((1 + weight) * cp.sum_squares(x) - 6 * x[0]), [x[1] <= weight])
    np.testing.assert_allclose(torch_layer(ridge, [x])(*tensors(-0.5))[0].detach(), [6, -0.5])


def test_a_matrix_that_cvxpy_has_frozen_is_refused():
    x, Q = cp.Variable(2), parameter(np.eye(2), PSD=True)
    cost = cp.quad_form(x, Q) + cp.pos(cp.quad_form(x, Q)) - cp.sum(x)
    with pytest.raises(ValueError, match="by its value"):
        torch_layer(cp.Problem(cp.Minimize(cost)), [x])


def transport(size, goods, is_equal):
    plans = [cp.Variable((size, size), nonneg=True) for _ in range(goods)]
    supply, demand, rows = cp.Parameter((goods, size)), cp.Parameter((goods, size)), []
    for k, plan in enumerate(plans):
        sent = cp.sum(plan, axis=1)
        rows += [sent == supply[k] if is_equal else sent <= supply[k]]
        rows += [cp.sum(plan, axis=0) == demand[k]]
    return cp.Problem(cp.Minimize(sum(map(cp.sum_squares, plans))), rows), plans


@pytest.mark.parametrize("is_equal", [True, False])
@pytest.mark.parametrize("total", [1e-3, 1, 1e4])
@pytest.mark.parametrize(("size", "goods"), [(3, 1), (12, 1), (4, 6)])
def test_marginals_may_differ_by_their_rounding(size, goods, total, is_equal):
    import torch

    layer = torch_layer(*transport(size, goods, is_equal))
    logits = torch.randn(2, 8, goods, size, generator=torch.Generator().manual_seed(0))
    supply, demand = total * logits.requires_grad_().softmax(-1)
    plans = torch.stack(layer(supply, demand), 1).float()
    torch.testing.assert_close(plans.sum(3), supply, rtol=1e-5, atol=1e-6 * total)
    torch.testing.assert_close(plans.sum(2), demand, rtol=1e-5, atol=1e-6 * total)
    if is_equal:
        plans.sum(3).square().sum().backward()
        assert logits.grad[0].any() and logits.grad[1].abs().max() < 1e-5 * total**2
    with pytest.raises(cp.SolverError, match="problem 0 of the batch is infeasible"):
        layer(supply, demand * 1.0001)


@pytest.mark.parametrize("kind", ["float32", "float16"])
def test_the_allowance_is_that_of_the_inputs_behind_each_constant(kind):
    import torch

    flow, made, used = cp.Variable(6), cp.Parameter(6), cp.Parameter(6)
    ring = np.eye(6) - np.roll(np.eye(6), 1, 0)
    problem = cp.Problem(cp.Minimize(cp.sum_squares(flow)), [ring @ flow == made - used])
    loads, net = np.random.default_rng(0).normal(size=(2, 10, 6))
    values = tensors(1000 + loads + net - net.mean(1, keepdims=True), 1000 + loads)
    layer = torch_layer(problem, [flow])
    made, used = (each.to(getattr(torch, kind)) for each in values)
    found = layer(made, used)[0].detach().double().numpy() @ ring.T
    np.testing.assert_allclose(
        found, (made - used).detach(), atol=2100 * torch.finfo(made.dtype).eps + 3e-3
    )
    p, u = tensors([1000, 1000], -1e-3)
    with pytest.raises(cp.SolverError, match=r"infeasible.*as doubles"):
        torch_layer(*box())(p.to(made.dtype), u)


def test_doubles_are_taken_as_they_are_and_jax_has_single_precision_too():
    import jax
    from cvxpylayers.jax import CvxpyLayer

    problem, plans = transport(2, 1, True)
    values = np.float32([[[0.1, 0.9]], [[0.3, 0.7]]]) * np.float32([1, 1 + 2e-7])[:, None, None]
    with pytest.raises(cp.SolverError, match="infeasible"):
        torch_layer(problem, plans)(*tensors(*values))
    layer = CvxpyLayer(problem, problem.parameters(), plans, solver())
    sent, _ = jax.value_and_grad(lambda both: layer(*both)[0][0].sum())(jax.numpy.array(values))
    assert sent == pytest.approx(0.1, abs=1e-6)


def test_the_manuals_code():
    page, names = Path(__file__).parents[1] / "docs" / "derivatives.md", {}
    for block in re.findall(r"```py(?:thon)?\n(.*?)```", page.read_text(), re.DOTALL):
        exec(block, names)
    assert names["targets"].grad.any()


def test_the_public_surface_and_its_example():
    from cvxpy_lagrange import layers

    assert layers.__all__ == ["LayerSolver"]
    assert [*inspect.signature(layers.LayerSolver).parameters] == ["threads", "options"]
    failed, attempted = doctest.testmod(layers)
    assert attempted and not failed
