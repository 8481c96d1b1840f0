"""Parameters that CVXPY replaces by their values, although it calls the problem DPP."""

from __future__ import annotations

from typing import Any

import cvxpy as cp
from cvxpy.atoms.quad_form import QuadForm
from cvxpy.reductions.dcp2cone.canonicalizers import CANON_METHODS


def why_frozen(problem: cp.Problem, keeps_quadratic: bool) -> str | None:
    """Return a sentence on such a Parameter, if there is one.

    The matrix of `quad_form` stays a Parameter only where it becomes a part of P.
    """
    pending, seen = [(problem.objective.expr, keeps_quadratic)], set()
    while pending:
        node, is_in_P = pending.pop()
        if (id(node), is_in_P) in seen:
            continue
        seen.add((id(node), is_in_P))
        if isinstance(node, QuadForm) and not is_in_P and (frozen := node.args[1].parameters()):
            return (
                f"CVXPY has replaced the Parameter {frozen[0].name()} by its value, since its "
                "quad_form is inside another function or use_quad_obj is off. Write "
                "sum_squares(R @ x), with a factor R as the Parameter"
            )
        is_in_P = is_in_P and not (type(node) in CANON_METHODS or isinstance(node, cp.Problem))
        pending += [(each, is_in_P) for each in _children(node)]
    return None


def _children(node: Any) -> list[Any]:
    """Return the arguments. That of `partial_optimize` is a whole Problem."""
    return [node.objective, *node.constraints] if isinstance(node, cp.Problem) else node.args
