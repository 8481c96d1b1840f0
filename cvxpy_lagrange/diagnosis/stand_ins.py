"""Constraints restated so that each entry is one equality or inequality that can be loosened."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
from cvxpy import constraints as kinds

from cvxpy_lagrange.introspection.internals import convex_parts

ELEMENTWISE = kinds.Inequality | kinds.Equality | kinds.NonNeg | kinds.NonPos | kinds.Zero


class StandIn(NamedTuple):
    """Elementwise `handles`, and the cones that they hold in place, which go when they do.

    If it `has_entries`, it has one handle, whose entries are the constraint's. `change` turns an
    array of their amounts into one of the constraint's shape.
    """

    handles: list[cp.Constraint]
    cones: list[cp.Constraint]
    has_entries: bool = True
    change: Callable[[Any], Any] = np.asarray


def stand_in(constraint: Any, is_quasiconvex: bool = False) -> StandIn:
    """Restate a constraint. A cone gets a shift of its arguments, and the handle `shift == 0`."""
    if is_quasiconvex and not constraint.is_dcp():
        parts = [stand_in(part) for part in convex_parts(constraint)]
        handles = [handle for part in parts for handle in part.handles]
        return StandIn(handles, [cone for part in parts for cone in part.cones], False)
    if isinstance(constraint, ELEMENTWISE):
        return StandIn([constraint], [])
    args, moved = list(constraint.args), moved_arguments(constraint)
    if isinstance(constraint, kinds.PSD):
        shift, identity = cp.Variable(args[0].shape[:-2]), np.eye(args[0].shape[-1])
        factor = cp.reshape(shift, (*shift.shape, 1, 1), order="F") if shift.shape else shift
        cone = kinds.PSD(args[0] + cp.multiply(factor, identity))
        return StandIn([shift == 0], [cone], change=lambda t: np.multiply.outer(t, identity))
    shift = cp.Variable(args[moved[0]].shape)
    for place in moved:
        args[place] = args[place] + shift
    is_triple = isinstance(constraint, kinds.ExpCone | kinds.PowCone3D)
    change = (lambda t: np.multiply.outer([0, 0, 1], t)) if is_triple else np.asarray
    return StandIn([shift == 0], [constraint.copy(args)], change=change)


def moved_arguments(constraint: Any) -> list[int]:
    """Return the places of the arguments that bound the others."""
    if isinstance(constraint, kinds.SOC | kinds.FiniteSet):
        return [0]
    return [0, 1] if type(constraint).__name__ == "RSOC" else [-1]
