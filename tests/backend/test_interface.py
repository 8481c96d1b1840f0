import copy
import importlib.metadata
import inspect
import pickle
import re
import subprocess
import sys
from importlib.resources import files
from pathlib import Path

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp

import cvxpy_lagrange
from cvxpy_lagrange import LAGRANGE_NE, cite, plot, prox
from cvxpy_lagrange.solver import solve as solving
from cvxpy_lagrange.solver.derivative import Change, Derivative, Gradient

from sample_models import CVXPY, MODELS, OURS, assert_matches_clarabel, build, entropy, lp, qp

ROOT = Path(__file__).parents[2]


def test_the_public_surface():
    """Add to these lists; never remove from them."""
    assert sorted(cvxpy_lagrange.__all__) == [
        "Block", "BlockProblem", "Cones", "LAGRANGE_NE", "NAME", "Solver", "backward", "cite",
        "compare", "conflict", "derivative", "explain", "plot", "prox", "read",
        "register_qpsolvers", "repair",
    ]  # fmt: skip
    expected = {
        cvxpy_lagrange: {
            "Block": "function A solve preconditioner real", "BlockProblem": "blocks b",
            "cite": "", "explain": "problem time_limit",
            "conflict": "problem hard time_limit options",
            "read": "path options", "repair": "problem hard weights time_limit options",
            "compare": "problem solvers eps time_limit", "Cones": "zero nonneg soc psd exp power",
            "Solver": "P q A b cones lower upper integers options", "backward": "problem",
            "derivative": "problem", "register_qpsolvers": "",
        },
        cvxpy_lagrange.Solver: {
            "from_qp": "P q A l u integers options", "solve": "self x0 y0 options",
            "update": "self P q A b lower upper l u",
            "solve_batch": "self P q A b lower upper l u threads options",
            "derivative": "self index",
        },
        Derivative: {
            "forward": "self P q A b lower upper l u", "backward": "self x y s bound_duals",
        },
        Gradient: {"P": "self pattern", "A": "self pattern"},
        plot: {
            "convergence": "solved ax", "profile": "comparison ax whole_call",
            "times": "comparison ax", "rates": "problem optimum ax max_iter baselines options",
        },
        prox: {
            "Ball": "radius center", "Box": "lower upper", "ElasticNet": "l1 l2",
            "ExponentialCone": "", "Function": "", "GroupL2": "groups weight",
            "Huber": "delta weight", "L1": "weight", "L2": "weight", "LeastSquares": "M y weight",
            "Linear": "c", "NegLogDet": "side weight", "NonnegativeCone": "",
            "NuclearNorm": "shape weight", "PSDCone": "side", "PowerCone": "alpha",
            "PyProximal": "operator strong_convexity lipschitz", "Quadratic": "P q",
            "SecondOrderCone": "sizes", "SeparableSum": "functions sizes", "Simplex": "total",
            "Zero": "", "ZeroCone": "",
        },
    }  # fmt: skip
    for module, signatures in expected.items():
        assert module not in (plot, prox) or set(module.__all__) == set(signatures)
        for name, arguments in signatures.items():
            assert " ".join(inspect.signature(getattr(module, name)).parameters) == arguments
    result = cvxpy_lagrange.Solver.from_qp([[1]], [0]).solve()
    fields = "status reason value x y s bound_duals certificate residuals iterations newton_steps"
    assert {*fields.split(), "setup_time", "solve_time", "history"} <= vars(result).keys()
    assert result.residuals._fields == ("primal", "dual", "gap")
    assert Change._fields == ("x", "y", "s", "bound_duals")
    assert {"q", "b", "lower", "upper", "l", "u"} <= Gradient.__dataclass_fields__.keys()


def test_every_cython_module_is_built_and_has_a_stub():
    sources = {path.with_suffix("") for path in ROOT.glob("cvxpy_lagrange/**/*.pyx")}
    assert sources == {path.with_suffix("") for path in ROOT.glob("cvxpy_lagrange/**/*.pyi")}
    for source in sources:
        importlib.import_module(".".join(source.relative_to(ROOT).parts))


@pytest.mark.parametrize("protocol", [0, pickle.HIGHEST_PROTOCOL])
def test_the_name_brings_the_solver_to_another_process(protocol):
    name = cvxpy_lagrange.NAME
    assert isinstance(name, str) and {name} == {OURS} and copy.deepcopy(name) is name
    code = (
        "import cvxpy as cp, pickle, sys; name = pickle.load(sys.stdin.buffer); x = cp.Variable(); "
        "problem = cp.Problem(cp.Minimize(x), [x >= 1]); problem.solve(solver=name); "
        "print(problem.solver_stats.solver_name)"
    )
    stored = pickle.dumps(name, protocol)
    assert subprocess.check_output([sys.executable, "-c", code], input=stored).split() == [
        OURS.encode()
    ]


def test_no_cython_source_is_installed():
    """An editable install lists the same files as a wheel holds."""
    names = [each.name for each in (files("cvxpy_lagrange") / "linalg").iterdir()]
    assert "ldl.pyi" in names and not [name for name in names if name.endswith((".pyx", ".pxd"))]


def test_the_version_is_the_distributions():
    assert cvxpy_lagrange.__version__ == importlib.metadata.version("cvxpy-lagrange")


def test_an_unbuilt_checkout_says_how_to_build(tmp_path):
    (tmp_path / "cvxpy_lagrange/linalg").mkdir(parents=True)
    (tmp_path / "cvxpy_lagrange/__init__.py").write_text(Path(cvxpy_lagrange.__file__).read_text())
    command = [sys.executable, "-SE", "-c", "import cvxpy_lagrange"]
    assert (
        "make build" in subprocess.run(command, cwd=tmp_path, capture_output=True).stderr.decode()
    )


def test_an_ilp64_scipy_is_refused_before_any_kernel_is_loaded():
    code = (
        "import scipy.__config__ as c, sys; sys.modules['scipy.linalg.cython_blas'] = None; "
        "c.CONFIG['Build Dependencies']['blas']['cython blas ilp64'] = True; import cvxpy_lagrange"
    )
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert re.match(r"ImportError: .*\(ILP64\)", run.stderr.splitlines()[-1])


def test_without_cvxpylayers_the_error_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "cvxpylayers.interfaces.base", None)
    monkeypatch.delitem(sys.modules, "cvxpy_lagrange.layers", raising=False)
    with pytest.raises(ImportError, match="`layers` extra"):
        importlib.import_module("cvxpy_lagrange.layers")


def test_importing_loads_no_optional_package():
    code = (
        "import sys, cvxpy; before = set(sys.modules); import cvxpy_lagrange; "
        "print({'matplotlib', 'tqdm', 'dask', 'cvxpylayers', 'torch', 'jax'} "
        "& (set(sys.modules) - before))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


@pytest.mark.parametrize("model", MODELS)
def test_values_and_duals_and_the_default_solver(model):
    problem = build(model)
    assert_matches_clarabel(problem)
    problem.solve()
    assert problem.solver_stats.solver_name != OURS


def test_an_instance_works_and_reports_statistics(capsys):
    problem = build(qp)
    problem.solve(solver=LAGRANGE_NE())
    stats, extra = problem.solver_stats, problem.solver_stats.extra_stats
    assert stats.num_iters > 0 and stats.setup_time > 0 and stats.solve_time > 0
    assert set(extra) == {"reason", "primal_residual", "dual_residual", "gap", "newton_steps"}
    assert max(extra["primal_residual"], extra["dual_residual"], extra["gap"]) < 1e-5
    assert capsys.readouterr() == ("", "")
    assert "2304.02459" in cite() and "2304.02459" in (ROOT / "CITATION.cff").read_text()


def test_the_low_level_route_leaves_its_data_alone():
    problem = build(qp)
    data, chain, inverse = problem.get_problem_data(OURS)
    arrays = [data["b"], data["c"]]
    arrays += [getattr(data[k], part) for k in "AP" for part in ("data", "indices", "indptr")]
    for array in arrays:
        array.flags.writeable = False
    problem.unpack_results(chain.solve_via_data(problem, data), chain, inverse)
    assert problem.value == pytest.approx(build(qp).solve(solver=cp.CLARABEL), abs=1e-5)


@pytest.mark.usefixtures("no_active_set")
def test_the_objectives_constant_reaches_the_solver(monkeypatch):
    seen, solve = [], solving.solve
    monkeypatch.setattr(solving, "solve", lambda *a: seen.append(a[1].constant) or solve(*a))
    x, shift = cp.Variable(), cp.Parameter()
    problem = cp.Problem(cp.Maximize(shift - x), [x >= 1])
    for shift.value in (5.0, -7.0):
        assert problem.solve(solver=OURS) == pytest.approx(shift.value - 1, abs=1e-4)
        assert problem.solution.opt_val == pytest.approx(problem.value)
    data, cache = dict(problem.get_problem_data(OURS)[0]), {}
    bare = {key: data[key] for key in ("A", "b", "c", "dims")}
    for given in (data, bare, {**data, "offset": np.inf}):
        found = LAGRANGE_NE().solve_via_data(given, True, False, {}, cache)
        assert found["value"] == pytest.approx(1, abs=1e-4)
    assert seen == [-5, 7, 7, 0, 0]


def test_data_in_other_layouts():
    data = dict(build(qp).get_problem_data(OURS)[0])
    expected, A = LAGRANGE_NE().solve_via_data(data, False, False, {})["value"], data["A"].tocoo()
    places = np.tile(A.row, 2).astype(np.int64), np.tile(A.col, 2).astype(np.int64)
    for matrix in (A.toarray(), sp.coo_array((np.tile(A.data / 2, 2), places)), A.tocsr()):
        changed = {**data, "A": matrix, "b": np.repeat(data["b"], 2)[::2]}
        found = LAGRANGE_NE().solve_via_data(changed, False, False, {})["value"]
        assert found == pytest.approx(expected)
    with pytest.raises(ValueError, match="sizes disagree"):
        LAGRANGE_NE().solve_via_data({**data, "c": data["c"][1:]}, False, False, {})


@pytest.mark.parametrize(
    ("key", "value", "cause"),
    [
        ("c", np.nan, "NaN in the objective's linear"),
        ("b", np.nan, "NaN in the constraints' constants"),
        ("A", np.inf, "infinite value in the constraints' coefficients"),
        ("P", np.nan, "NaN in the objective's quadratic"),
    ],
)
def test_nan_and_infinite_coefficients_are_named(key, value, cause):
    data = dict(build(qp).get_problem_data(OURS)[0])
    data[key] = data[key].copy()
    (data[key].data if key in "AP" else data[key])[0] = value
    with pytest.raises(ValueError, match=cause) as caught:
        LAGRANGE_NE().solve_via_data(data, False, False, {})
    assert isinstance(caught.value, cp.SolverError)


def concave():
    x = cp.Variable(2)
    cost = cp.quad_form(x, cp.psd_wrap(np.diag([1.0, -1.0])))
    return cp.Problem(cp.Minimize(cost), [cp.abs(x) <= 1])


def test_bad_data_is_a_solver_error_that_pickles_and_a_bad_option_is_not():
    with pytest.raises(cp.SolverError, match="not convex") as caught:
        concave().solve(solver=OURS)
    twin = pickle.loads(pickle.dumps(caught.value))
    assert isinstance(twin, ValueError) and isinstance(twin, cp.SolverError)
    assert str(twin) == str(caught.value)
    with pytest.raises(ValueError, match="eps must be") as caught:
        build(lp).solve(solver=OURS, eps=-1)
    assert not isinstance(caught.value, cp.SolverError)


@pytest.mark.skipif(CVXPY < (1, 7), reason="solver_path came later")
def test_solver_path_goes_on_after_bad_data():
    with pytest.raises(cp.SolverError, match="All solvers failed"):
        concave().solve(solver_path=[OURS])


def test_geometric_programs():
    x, y = cp.Variable(pos=True), cp.Variable(pos=True)
    problem = cp.Problem(cp.Maximize(x * y), [x + 2 * y <= 4])
    assert problem.solve(solver=OURS, gp=True) == pytest.approx(2, rel=1e-5)


def test_quasiconvex_programs():
    x, y = cp.Variable(), cp.Variable(pos=True)
    problem = cp.Problem(cp.Maximize(cp.sqrt(x) / y), [cp.exp(x) <= y])
    assert problem.solve(solver=OURS, qcp=True) == pytest.approx((2 * np.e) ** -0.5, rel=1e-4)


def test_complex_and_hermitian_variables():
    C, X = np.array([[1, 2j], [-2j, -1]]), cp.Variable((2, 2), hermitian=True)
    problem = cp.Problem(cp.Minimize(cp.real(cp.trace(C @ X))), [X >> 0, cp.trace(X) == 1])
    assert problem.solve(solver=OURS) == pytest.approx(-np.sqrt(5), rel=1e-5)


def test_attributes_bounds_and_n_dimensional_power_cones():
    x, z, S = cp.Variable(3, bounds=[0, 2]), cp.Variable(nonneg=True), cp.Variable((2, 2), PSD=True)
    constraints = [cp.PowConeND(x, z, np.array([0.2, 0.3, 0.5])), S[0, 1] == 1]
    problem = cp.Problem(cp.Maximize(z - cp.trace(S)), constraints)
    assert problem.solve(solver=OURS) == pytest.approx(0, abs=1e-5)


@pytest.mark.skipif(CVXPY < (1, 7), reason="solver_path came later")
def test_solver_path():
    problem = build(entropy)
    problem.solve(solver_path=[cp.OSQP, (OURS, {"eps": 1e-7})])
    assert (problem.status, problem.solver_stats.solver_name) == (cp.OPTIMAL, OURS)


@pytest.mark.skipif(CVXPY < (1, 9), reason="older CVXPY drops certificates")
def test_a_certificate_reaches_the_constraints():
    problem = build(lp)
    (x,), (equalities, signs) = problem.variables(), problem.constraints
    problem = cp.Problem(problem.objective, [equalities, signs, cap := cp.sum(x) <= 1])
    problem.solve(solver=OURS)
    A, b = equalities.args[0].args[0].value, equalities.args[1].value
    assert problem.status == cp.INFEASIBLE
    assert b @ equalities.dual_value + cap.dual_value == pytest.approx(-1)
    np.testing.assert_allclose(
        A.T @ equalities.dual_value + cap.dual_value, signs.dual_value, atol=1e-7
    )


def test_a_complex_problems_duals_are_a_certificate_or_none_when_it_is_infeasible():
    z, target = cp.Variable(complex=True), cp.Parameter(complex=True, value=np.array(1 + 2j))
    first, second = z == 1 + 2j, z == target
    problem = cp.Problem(cp.Minimize(cp.abs(z)), [first, second])
    problem.solve(solver=OURS)
    target.value = np.array(3 - 1j)
    problem.solve(solver=OURS)
    assert problem.status == cp.INFEASIBLE
    if first.dual_value is not None or second.dual_value is not None:
        assert first.dual_value == pytest.approx(-second.dual_value)
        assert (np.conj(first.dual_value) * (1 + 2j - target.value)).real == pytest.approx(-1)
