"""From the user's problem to the model that is searched: smaller, tighter and scaled."""

from __future__ import annotations

from typing import Any, NamedTuple

from cvxpy_lagrange.integer.disaggregation import disaggregated, with_short_cone_rows
from cvxpy_lagrange.integer.model import Model
from cvxpy_lagrange.integer.objective import Objective, objective_step, with_norms_squared
from cvxpy_lagrange.integer.perspective import Switches, with_perspectives, with_squares_as_cones
from cvxpy_lagrange.integer.presolve import Infeasible, presolve, tightened
from cvxpy_lagrange.integer.probing import Probing
from cvxpy_lagrange.integer.units import column_units, scaled
from cvxpy_lagrange.linalg.deadline import Deadline
from cvxpy_lagrange.linalg.types import Indices, Vector
from cvxpy_lagrange.model.problem import ConicProblem

MOST_PROBINGS = 3


class Formulation(NamedTuple):
    model: Model
    objective: Objective
    implications: tuple[Any, ...]  # as `Probing` gives them, in the model's units
    perspectives: int

    def __str__(self) -> str:
        return f"{self.model}" + f"; {self.perspectives:,} perspectives" * bool(self.perspectives)


def formulate(
    problem: ConicProblem, integers: Indices, deadline: Deadline, origin: Vector | None = None
) -> Formulation:
    """Return the formulation, measured from the origin if one is given; or raise `Infeasible`."""
    model = Model.of(problem, integers)
    model = presolve(model if origin is None else model.centred(origin), deadline)
    squared, shift = with_norms_squared(model) if model.cones.soc else (model, None)
    if squared is not model:
        model = presolve(squared, deadline)
    if model.cones.rows:
        model = tightened(with_short_cone_rows(disaggregated(model)), deadline)
    model, implications = _probed(model, deadline)
    step, switches = objective_step(model), Switches.of(model, implications)
    model = with_squares_as_cones(model, switches, deadline)
    units = column_units(model)
    model, perspectives = with_perspectives(model, switches)
    offset, (model, unit) = model.offset, scaled(model, units)
    binary, value, column, lower, upper = implications
    implications = binary, value, column, lower / units[column], upper / units[column]
    return Formulation(
        model, Objective(unit, offset, shift, step / unit), implications, perspectives
    )


def _probed(model: Model, deadline: Deadline) -> tuple[Model, tuple[Any, ...]]:
    """Probe, and again while that fixes variables. Return the last probing's implications."""
    for _ in range(MOST_PROBINGS - 1):
        model, implications = _probe(model, deadline)
        if (model.lower < model.upper).all():
            return model, implications
        model = presolve(model, deadline)
    return _probe(model, deadline)


def _probe(model: Model, deadline: Deadline) -> tuple[Model, tuple[Any, ...]]:
    probing = Probing(model, deadline)
    if (probed := probing.run()) is None:
        raise Infeasible
    return probed, probing.implications()
