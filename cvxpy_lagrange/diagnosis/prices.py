"""The constraints that bind at a solution, with their prices.

A price is how fast the objective improves as the constraint is loosened in the way of `repair`.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
from cvxpy import constraints as kinds

from cvxpy_lagrange.diagnosis.solver_model import SolverModel
from cvxpy_lagrange.diagnosis.stand_ins import ELEMENTWISE
from cvxpy_lagrange.diagnosis.text import constraint_label, indices_of
from cvxpy_lagrange.introspection.violations import magnitudes
from cvxpy_lagrange.linalg.types import Mask
from cvxpy_lagrange.model.result import Result

# An inequality binds if its slack is within this share of 1 + its size.
TIGHT = 1e-5
# A price is noise if loosening by 1 + that size gains less than this share of the objective.
NOISE = 1e-7


class Binding(NamedTuple):
    """The entries of one constraint that bind."""

    name: str
    indices: list[Any]
    prices: Any


def _binds(prices: Any, slacks: Any, sizes: Any, value: float) -> Mask:
    is_priced = abs(prices) * (1 + sizes) > NOISE * (abs(value) or 1)
    return is_priced & (slacks <= TIGHT * (1 + sizes))


def binding_constraints(problem: cp.Problem) -> Iterator[Binding]:
    for place, constraint in enumerate(problem.constraints):
        if (prices := _prices(constraint)) is None or not prices.size:
            continue
        sides = [magnitudes(side.value) for side in constraint.args]
        slacks, sizes = np.zeros(()), max(side.max() for side in sides)
        if isinstance(constraint, ELEMENTWISE):
            slacks, sizes = magnitudes(constraint.args[0].value), sum(sides)
            if isinstance(constraint, kinds.Inequality | kinds.Equality):
                slacks = magnitudes(constraint.expr.value)
        is_binding = np.ravel(_binds(prices, slacks, sizes, problem.value), "F")
        if is_binding.any():
            indices = indices_of(np.flatnonzero(is_binding), prices.shape)
            yield Binding(
                constraint_label(constraint, place), indices, prices.ravel("F")[is_binding]
            )


def _prices(constraint: Any) -> Any:
    """Return a price for each entry, or None if CVXPY has given no dual."""
    duals = [dual.value for dual in constraint.dual_variables]
    if not duals or duals[0] is None:
        return None
    if isinstance(constraint, ELEMENTWISE):
        return np.reshape(duals[0], constraint.shape, order="F")
    if isinstance(constraint, kinds.PSD):
        return np.asarray(np.trace(duals[0], axis1=-2, axis2=-1).real)
    if type(constraint).__name__ == "RSOC":
        return np.reshape(duals[1] + duals[2], constraint.args[1].shape, order="F")
    place = 0 if isinstance(constraint, kinds.SOC) else -1
    return np.reshape(duals[place], constraint.args[place].shape, order="F")


def binding_rows(model: SolverModel, result: Result) -> Iterator[Binding]:
    system, p = model.system, model.system.problem
    prices = system.directions @ model.multipliers(result)
    is_flat = np.arange(system.size) < p.cones.flat_rows
    b = np.minimum(p.b, 1e300)
    slacks = is_flat * (system.directions @ (b - p.A @ result.x))
    is_binding = _binds(prices, slacks, system.directions @ abs(b), result.value)
    for group, members in model.members_by_group(is_binding).items():
        yield Binding(
            model.label(group), model.indices(group, system.entry[members]), prices[members]
        )
