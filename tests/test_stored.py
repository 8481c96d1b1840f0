"""Pickles that earlier releases wrote, with CVXPY 1.9.4 and NumPy 2."""

import pickle
from pathlib import Path

import numpy as np
import pytest

from sample_models import CVXPY, OURS


def stored(name):
    return pickle.loads((Path(__file__).parent / "stored" / f"{name}-0.1.0.pickle").read_bytes())


@pytest.mark.skipif(CVXPY[:2] != (1, 9), reason="CVXPY's own pickles hold only within a version")
def test_a_solved_problem_loads_and_solves_again():
    problem = stored("problem")
    assert problem.value == pytest.approx(3, abs=1e-5)
    problem.param_dict["cap"].value = 0.0
    assert problem.solve(solver=OURS) == pytest.approx(12, abs=1e-4)


@pytest.mark.skipif(np.__version__ < "2", reason="NumPy 1.24 cannot read the arrays of NumPy 2")
def test_block_problems_and_results_load():
    problem, result, progress, comparison, cone = stored("blocks")
    assert [problem.solve().value, result.value, progress.objective] == pytest.approx([2.625] * 3)
    assert comparison.records[0]["status"] == "optimal" and "optimal" in str(comparison)
    np.testing.assert_allclose(cone.prox(np.array([1.0, 0, 0, -1]), 1), [1, 0, 0, 0])


@pytest.mark.skipif(np.__version__ < "2", reason="NumPy 1.24 cannot read the arrays of NumPy 2")
def test_solvers_results_and_cones_load():
    conic, qp, first, second, cones = stored("solver")
    assert (cones.rows, first.status, second.value) == (3, "optimal", pytest.approx(2))
    np.testing.assert_allclose([conic.solve().x, first.x], [[-0.6, -0.8]] * 2, atol=1e-6)
    assert first.history["error"].size and first.residuals.primal < 1e-7
    qp.update(l=[3])
    assert qp.solve().value == pytest.approx(4.5)


@pytest.mark.skipif(np.__version__ < "2", reason="NumPy 1.24 cannot read the arrays of NumPy 2")
def test_a_solver_from_a_file_loads():
    solver = stored("file")
    assert solver.variable_names == [*"XYZW"] and solver.solve().value == pytest.approx(38.5)


def test_an_explanation_loads():
    assert repr(stored("explanation")) == "optimal: Every row\nholds"
