"""Pickles that release 0.1.0 wrote, with CVXPY 1.9.4 and NumPy 2."""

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
