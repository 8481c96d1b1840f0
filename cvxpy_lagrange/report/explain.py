"""Why the last solve ended as it did, in terms of the user's own constraints and variables."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from cvxpy_lagrange.introspection.internals import (
    Compilation,
    convex_parts,
    preserved,
    was_geometric,
)
from cvxpy_lagrange.introspection.leaves import Leaves
from cvxpy_lagrange.introspection.violations import magnitudes, relative_violations
from cvxpy_lagrange.linalg.folding import Folding
from cvxpy_lagrange.linalg.operator import compressed
from cvxpy_lagrange.linalg.types import Vector

SOLVER = "LAGRANGE_NE"
UNSOLVED = f'first solve the problem with solver="{SOLVER}"'
CHANGED = "the problem has changed since it was solved; solve it again"
# A list shows this many constraints, and a line this many indices, to fit on a screen.
MOST_LINES = 8
MOST_ENTRIES = 5
# Lighter than this share of the heaviest is not worth a reader's attention.
LEAST_WEIGHT = 1e-4
# Within a line, only entries above this share of the largest are worth naming.
NOTABLE_SHARE = 0.01
# A longer constraint loses its middle, and keeps this many characters of its end.
WIDEST_TEXT, TAIL_LENGTH = 70, 20


class Explanation(str):
    """A string whose repr is its text, so that it is readable at a prompt."""

    def __repr__(self) -> str:
        return str(self)


def explain(problem: cp.Problem) -> str:
    """Describe why a problem's last solve ended as it did, in terms of the model.

    The text names the constraints that conflict, the variables that are unbounded, or, after a
    limit, the constraints that are most violated. Bisection under qcp=True keeps no certificate,
    so the constraints of such a problem are solved once more if it is infeasible.

    Parameters
    ----------
    problem : cvxpy.Problem
        Last solved by LAGRANGE_NE. It is left unchanged.

    Returns
    -------
    str

    Examples
    --------
    >>> import cvxpy as cp
    >>> from cvxpy_lagrange import explain
    >>> x, y = cp.Variable(name="x"), cp.Variable(name="y")
    >>> problem = cp.Problem(cp.Minimize(x + y), [x <= 1, y >= 0])
    >>> problem.solve(solver="LAGRANGE_NE")
    -inf
    >>> print(explain(problem))  # doctest: +ELLIPSIS
    unbounded: ...
    The variables that move along the ray:
      x  (speed 1)
    """
    if not isinstance(problem, cp.Problem):
        raise TypeError(f"explain takes a cvxpy.Problem, got {type(problem).__name__}")
    if _was_bisected(problem):
        return Explanation("\n".join(_bisection_lines(problem)))
    stats = problem.solver_stats
    if stats is None or stats.solver_name != SOLVER:
        raise ValueError(UNSOLVED)
    extra = stats.extra_stats
    lines = [f"{problem.status}: {extra['reason']}"]
    if problem.is_mixed_integer() and problem.status != cp.UNBOUNDED:
        lines += _search_lines(problem, extra)
    elif problem.status == cp.INFEASIBLE:
        lines += _infeasibility_lines(problem, problem, [[c] for c in problem.constraints])
    elif problem.status == cp.UNBOUNDED:
        lines += _unboundedness_lines(problem, extra["certificate"])
    elif problem.status != cp.OPTIMAL:
        lines += [*_limit_lines(problem, extra), *_range_lines(problem)]
    return Explanation("\n".join(lines))


class _Compiled:
    """A compiled copy of the problem, which maps conic vectors back to the model.

    It keeps or drops the quadratic objective so that `data[key]` has `size` entries.
    """

    def __init__(self, problem: cp.Problem, key: str = "b", size: int | None = None) -> None:
        for quadratic in (True, False):
            copy = cp.Problem(problem.objective, problem.constraints)
            self.data, self._chain, self._inverse = copy.get_problem_data(
                SOLVER, gp=was_geometric(problem), solver_opts={"use_quad_obj": quadratic}
            )
            if size in (None, self.data[key].size):
                return
        raise ValueError(CHANGED)

    def duals(self, y: Vector) -> dict[int, Any]:
        answer = {"status": cp.OPTIMAL, "value": 0.0, "x": np.zeros(self.data["c"].size), "y": y}
        return self._chain.invert(answer, self._inverse).dual_vars

    def compilation(self) -> Compilation:
        return Compilation(self.data["param_prob"], self._chain.reductions, self._inverse)


def _was_bisected(problem: cp.Problem) -> bool:
    """Whether the last solve was qcp=True's bisection, which leaves `solver_stats` as it was."""
    if problem.solution is None or problem.is_dcp() or not problem.is_dqcp():
        return False
    stats = problem.solver_stats
    return stats is None or stats.solve_time != problem.solution.attr.get(cp.settings.SOLVE_TIME)


def _bisection_lines(problem: cp.Problem) -> Iterator[str]:
    if problem.status != cp.INFEASIBLE:
        extra = problem.solution.attr.get(cp.settings.EXTRA_STATS)
        if not isinstance(extra, dict) or "newton_steps" not in extra:
            raise ValueError(UNSOLVED)
        yield f"{problem.status}: Bisection ended. Of its last feasible problem: {extra['reason']}"
        if problem.status != cp.OPTIMAL:
            yield from _limit_lines(problem, extra)
        return
    with preserved(problem):
        parts = [convex_parts(constraint) for constraint in problem.constraints]
        # With no variable at all, CVXPY would answer by itself and give no certificate.
        nothing = cp.Minimize(0 * cp.Variable())
        convex = cp.Problem(nothing, [part for group in parts for part in group])
        convex.solve(solver=SOLVER)
    if convex.status != cp.INFEASIBLE:
        raise ValueError(CHANGED)
    yield f"{problem.status}: {convex.solver_stats.extra_stats['reason']}"
    if not problem.is_mixed_integer():
        yield from _infeasibility_lines(problem, convex, parts)


def _search_lines(problem: cp.Problem, extra: dict[str, Any]) -> Iterator[str]:
    if problem.status == cp.USER_LIMIT:
        yield (
            f"After {extra['nodes']:,} nodes the best value is {problem.value:.7g}, "
            f"and the bound is {extra['bound']:.7g}."
        )


def _infeasibility_lines(
    problem: cp.Problem, solved: cp.Problem, parts: list[list[cp.Constraint]]
) -> Iterator[str]:
    """Rank the problem's constraints. `parts` lists those that stand for each one in `solved`."""
    y = solved.solver_stats.extra_stats["certificate"]
    compiled = _Compiled(solved, "b", y.size)
    y = _one_sided(compiled.data, y)
    # A multiplier times its row's size does not depend on the row's units.
    sizes = np.ravel(abs(sp.csr_array(compiled.data["A"])).sum(axis=1))
    sizes = np.where(sizes > 0, sizes, 1)
    duals = compiled.duals(y * sizes)
    weights = []
    for constraint, group in zip(problem.constraints, parts, strict=True):
        found = [_entries(duals[c.id], c.shape) for c in group if duals.get(c.id) is not None]
        if found:
            heaviest = max(found, key=lambda entries: entries.max(initial=0))
            # A stand-in's entries need not be the constraint's.
            weight = heaviest if group[0] is constraint else np.asarray(heaviest.max())
            weights.append((_label(problem, constraint), weight))
    yield "The constraints that weigh most in the contradiction:"
    yield from _ranked(weights, "weight", relative=True)
    if bounded := [v.name() for v in problem.variables() if v.domain]:
        yield f"The attributes or bounds of {', '.join(bounded[:MOST_ENTRIES])} may take part too."


def _one_sided(data: dict[str, Any], y: Vector) -> Vector:
    """Remove from a certificate what an interval's two sides cancel, unless they conflict.

    An interior-point method weighs every row that it can, and would blame a harmless bound.
    """
    rows = slice(data["dims"].zero, data["dims"].zero + data["dims"].nonneg)
    A = compressed(sp.csr_array(data["A"])[rows], "A")
    labels, multiples = Folding(A, A.rows).directions()
    pull = y[rows] * multiples
    up, down = (np.bincount(labels, side.clip(min=0))[labels] for side in (pull, -pull))
    cancelled = y[rows] * np.minimum(up, down) / (np.where(pull > 0, up, down) + 1e-300)
    room = np.bincount(labels, data["b"][rows].clip(-1e300, 1e300) * cancelled)[labels]
    y = y.copy()
    y[rows] -= cancelled * (room >= 0)
    return y


def _unboundedness_lines(problem: cp.Problem, x: Vector) -> Iterator[str]:
    """Rank the variables. A geometric program's ray is straight in their logarithms."""
    steps = []
    # CVXPY's own way back would project the ray on the variables' bounds.
    for variable, parts in Leaves(problem, _Compiled(problem, "c", x.size).compilation()).variables:
        step = np.zeros(variable.size, complex)
        for part in parts:
            step[part.entries] += part.weights * x[part.columns]
        steps.append((variable.name(), abs(step).reshape(variable.shape, order="F")))
    yield "The variables that move along the ray:"
    yield from _ranked(steps, "speed", relative=True)


def _limit_lines(problem: cp.Problem, extra: dict[str, Any]) -> Iterator[str]:
    yield (
        f"Residuals: primal {extra['primal_residual']:.2g}, dual {extra['dual_residual']:.2g}, "
        f"gap {extra['gap']:.2g}."
    )
    violations = [(_label(problem, c), np.nan_to_num(m)) for c, m in relative_violations(problem)]
    if lines := list(_ranked(violations, "relative violation", relative=False)):
        yield "The constraints furthest from met:"
        yield from lines
    else:
        yield "Every constraint is met."


def _range_lines(problem: cp.Problem) -> Iterator[str]:
    data = _Compiled(problem).data
    parts = {"constraint coefficients": data["A"].data, "constants": data["b"], "costs": data["c"]}
    if data.get("P") is not None:
        parts["quadratic costs"] = data["P"].data
    yield "The range of the coefficients:"
    for name, values in parts.items():
        if (sizes := np.abs(values[np.isfinite(values) & (values != 0)])).size:
            yield f"  {name}: {sizes.min():.1e} to {sizes.max():.1e}"


def _entries(dual: Any, shape: tuple[int, ...]) -> Vector:
    sizes = magnitudes(dual)
    return sizes.reshape(shape, order="F") if sizes.size == np.prod(shape) else sizes.ravel()


def _label(problem: cp.Problem, constraint: cp.Constraint) -> str:
    text = " ".join(str(constraint).split())
    if len(text) > WIDEST_TEXT:
        tail = f" ... {text[-TAIL_LENGTH:]}"
        text = text[: WIDEST_TEXT - len(tail)] + tail
    place = next((i for i, c in enumerate(problem.constraints) if c is constraint), None)
    return f"attribute {text}" if place is None else f"constraints[{place}]: {text}"


def _ranked(items: Iterable[tuple[str, Vector]], measure: str, relative: bool) -> Iterator[str]:
    ranked = sorted((item for item in items if item[1].any()), key=lambda item: -item[1].max())
    top = ranked[0][1].max() if ranked else 0
    ranked = [item for item in ranked if item[1].max() > LEAST_WEIGHT * top]
    for label, sizes in ranked[:MOST_LINES]:
        line = f"  {label}  ({measure} {sizes.max() / (top if relative else 1):.2g}"
        if sizes.size > 1:
            order = np.argsort(-sizes, axis=None, kind="stable")
            heavy = order[sizes.ravel()[order] > NOTABLE_SHARE * sizes.max()]
            places = np.column_stack(np.unravel_index(heavy[:MOST_ENTRIES], sizes.shape)).tolist()
            line += f", at {' '.join(map(str, places))}"
            line += f" and {heavy.size - MOST_ENTRIES} more" * (heavy.size > MOST_ENTRIES)
        yield line + ")"
    if len(ranked) > MOST_LINES:
        yield f"  and {len(ranked) - MOST_LINES} more"
