"""`backward` and `derivative`: derivatives of a solved Problem, in CVXPY's conventions."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
from cvxpy import Problem
from cvxpy.error import DPPError, SolverError
from cvxpy.reductions import Dgp2Dcp, EvalParams

from cvxpy_lagrange.backend.evaluated import Evaluated
from cvxpy_lagrange.backend.interface import NAME, Kept, map_of
from cvxpy_lagrange.backend.parameter_map import ParameterMap
from cvxpy_lagrange.derivatives.sensitivity import Sensitivity, random_vector
from cvxpy_lagrange.introspection.frozen import why_frozen
from cvxpy_lagrange.introspection.internals import last_compilation, solver_cache
from cvxpy_lagrange.introspection.leaves import Leaves, Part, flattened
from cvxpy_lagrange.linalg.types import Vector
from cvxpy_lagrange.solver.solved import WITH_INTEGERS, NoDerivative, warn_of


class NoSolution(NoDerivative, SolverError):
    """CVXPY's own methods raise one base for some causes, and the other for the rest."""


class NotDPP(NoDerivative, DPPError):
    """The compiled problem has lost its Parameters."""


def backward(problem: Problem) -> None:
    """Set each Parameter's `gradient`, from the Variables', after a solve with LAGRANGE_NE.

    As in `Problem.backward`, a Variable's `gradient` is that of some loss, and None stands for
    ones. So by default each Parameter gets the gradient of the sum of all the Variables.
    From CVXPY 1.9, two mirrored entries of a symmetric Parameter each get that of moving both.

    Parameters
    ----------
    problem : cvxpy.Problem

    Raises
    ------
    ValueError
        If the problem is unsolved, infeasible, unbounded or not DPP, or a Parameter has changed.

    Warns
    -----
    UserWarning
        If the solution is degenerate. The gradient is then one of least squares.

    Examples
    --------
    >>> import cvxpy as cp
    >>> import cvxpy_lagrange
    >>> x, p = cp.Variable(), cp.Parameter(value=3.0)
    >>> problem = cp.Problem(cp.Minimize(cp.square(x - 2 * p)), [x >= 0])
    >>> value = problem.solve(solver="LAGRANGE_NE")
    >>> cvxpy_lagrange.backward(problem)
    >>> print(p.gradient.round(6))
    2.0
    """
    sensitivity, leaves, data, theta = _last_solve(problem)
    x, y = sensitivity.x, sensitivity.y
    gradient = np.zeros(x.size + y.size)
    for variable, parts in leaves.variables:
        values = _given(variable, "gradient", 1)
        for part in parts:
            np.add.at(gradient, part.columns, (values[part.entries] * np.conj(part.slopes(x))).real)
    found, doubt = sensitivity.adjoint(
        gradient, partial(data.forward, x, y, random_vector(theta.size))
    )
    warn_of(doubt)
    found = data.adjoint(x, y, found)
    for parameter, parts in leaves.parameters:
        terms = [found[part.columns] / np.conj(part.slopes(theta)) for part in parts]
        parameter.gradient = _assembled(parameter, parts, terms)


def derivative(problem: Problem) -> None:
    """Set each Variable's `delta`, from the Parameters', after a solve with LAGRANGE_NE.

    As in `Problem.derivative`, it is the solution's change, to first order, when each Parameter
    changes by its `delta`. None stands for no change. It raises and warns as `backward` does.

    Parameters
    ----------
    problem : cvxpy.Problem

    Examples
    --------
    >>> import cvxpy as cp
    >>> import cvxpy_lagrange
    >>> x, p = cp.Variable(), cp.Parameter(value=3.0)
    >>> problem = cp.Problem(cp.Minimize(cp.square(x - 2 * p)), [x >= 0])
    >>> value = problem.solve(solver="LAGRANGE_NE")
    >>> p.delta = 0.01
    >>> cvxpy_lagrange.derivative(problem)
    >>> print(x.delta.round(6))
    0.02
    """
    sensitivity, leaves, data, theta = _last_solve(problem)
    x, y = sensitivity.x, sensitivity.y
    delta, outputs = np.zeros(theta.size), np.zeros(x.size + y.size, bool)
    for parameter, parts in leaves.parameters:
        values = _given(parameter, "delta", 0)
        for part in parts:
            delta[part.columns] = (values[part.entries] / part.slopes(theta)).real
    for part in (part for _, parts in leaves.variables for part in parts):
        outputs[part.columns] = True
    change, doubt = sensitivity.forward(data.forward(x, y, delta), outputs)
    warn_of(doubt)
    for variable, parts in leaves.variables:
        terms = [change[part.columns] * part.slopes(x) for part in parts]
        variable.delta = _assembled(variable, parts, terms)


def _last_solve(problem: Problem) -> tuple[Sensitivity, Leaves, ParameterMap | Evaluated, Vector]:
    """Return the last solve's sensitivity, leaves, map and θ; or raise if it has no derivative."""
    if not isinstance(problem, Problem):
        raise TypeError(f"expected a cvxpy.Problem, got {type(problem).__name__}")
    if problem.is_mixed_integer():
        raise NoSolution(WITH_INTEGERS)
    kept = solver_cache(problem).get(NAME)
    if not (isinstance(kept, Kept) and kept.theta is not None):
        raise NoSolution(
            f'the problem is not solved by {NAME}: call problem.solve(solver="{NAME}") first. '
            "A copy of a solved problem, and a solve with qcp=True, have no derivative either."
        )
    compilation = last_compilation(problem)
    if any(isinstance(each, EvalParams) for each in compilation.reductions):
        raise NotDPP(
            "the problem is not DPP, or was solved with ignore_dpp=True, so CVXPY has replaced its "
            "Parameters by their values"
        )
    data = map_of(compilation.program)
    if isinstance(data, Evaluated) and problem.parameters():
        raise NotDPP(
            "the problem is not DPP, or was solved with ignore_dpp=True or CVXPY's DIFFENGINE, "
            "which keeps no map from the Parameters to the data"
        )
    is_geometric = any(isinstance(each, Dgp2Dcp) for each in compilation.reductions)
    keeps_quadratic = getattr(compilation.program, "P", None) is not None
    if not is_geometric and (why := why_frozen(problem, keeps_quadratic)):
        raise NotDPP(why)
    leaves = Leaves(problem, compilation)
    _require_unchanged(leaves, kept.theta)
    try:
        kept.derivative = kept.derivative or kept.solver._sensitivity()
    except NoDerivative as error:
        raise NoSolution(*error.args) from None
    return kept.derivative, leaves, data, kept.theta


def _require_unchanged(leaves: Leaves, theta: Vector) -> None:
    now = np.empty(theta.size)
    for parameter, parts in leaves.parameters:
        changed = NoSolution(f"the Parameter {parameter.name()} has changed since the last solve")
        is_sparse = parameter.sparse_idx
        value = getattr(parameter, "value_sparse", None) if is_sparse else parameter.value
        if value is None:
            raise changed
        values = flattened(value)
        for part in parts:
            own = (values[part.entries] / part.weights).real
            # Of two mirrored entries, this keeps the upper, as CVXPY does.
            now[part.columns] = np.log(own) if part.is_log else own
            # A logarithm's last bit depends on the layout of its array.
            if not np.allclose(now[part.columns], theta[part.columns], rtol=1e-15, atol=0):
                raise changed


def _given(leaf: Any, field: str, default: float) -> Any:
    """Return a leaf's `gradient` or `delta`, down its columns."""
    value, name = getattr(leaf, field), f"{leaf.name()}.{field}"
    values = flattened(default if value is None else value)
    if values.dtype.kind not in ("biufc" if leaf.is_complex() else "biuf"):
        raise TypeError(f"{name} must hold {'' if leaf.is_complex() else 'real '}numbers")
    if values.size != 1 and np.shape(value) != leaf.shape:
        raise ValueError(f"{name} must have shape {leaf.shape}, got {np.shape(value)}")
    if not np.isfinite(values).all():
        raise ValueError(f"{name} has a NaN or an infinite entry")
    return np.broadcast_to(values, leaf.size)


def _assembled(leaf: Any, parts: list[Part], terms: list[Any]) -> Any:
    total = np.zeros(leaf.size, complex if leaf.is_complex() else float)
    for part, term in zip(parts, terms, strict=True):
        total[part.entries] += term
    return total.reshape(leaf.shape, order="F")
