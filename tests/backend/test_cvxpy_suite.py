"""CVXPY's own solver tests and its table of atoms, at default options."""

import cvxpy as cp
import numpy as np
import pytest
from cvxpy.tests import solver_test_helpers as helpers
from cvxpy.tests import test_constant_atoms as atoms

from sample_models import OURS

# Left out: those that assert that the solver takes bounds natively, and test_lp_7, which imports
# SDPA to ask for its multiprecision build.
STANDARD = [
    (group, name)
    for group in dir(helpers)
    if group.startswith("StandardTest")
    for name in dir(getattr(helpers, group))
    if name.startswith("test_") and not name.endswith(("_attr", "lp_7"))
]


@pytest.mark.parametrize(("group", "name"), STANDARD)
def test_standard_problem(group, name):
    getattr(getattr(helpers, group), name)(solver=OURS)


@pytest.mark.parametrize(("entry", "sense"), atoms.atoms_minimize + atoms.atoms_maximize)
def test_atom(entry, sense):
    atom, shape, arguments, expected = entry
    values = [cp.Constant(argument).value for argument in arguments]
    variables = [cp.Variable(np.shape(value)) for value in values]
    pinned = [variable == value for variable, value in zip(variables, values, strict=True)]
    for index in atoms.get_indices(shape):
        expression = atom(*variables)[index] if shape else atom(*variables)
        problem = cp.Problem(sense(expression), pinned)
        problem.solve(solver=OURS)
        assert problem.status == cp.OPTIMAL
        assert problem.solution.opt_val == pytest.approx(expected[index].value, rel=1e-5, abs=1e-5)
