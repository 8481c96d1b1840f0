"""Every use of CVXPY's private names. Where one is gone, this falls back or names the version."""

from __future__ import annotations

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import cvxpy as cp
from cvxpy.reductions import Dgp2Dcp


class UnknownCVXPY(RuntimeError):
    """This CVXPY has changed something that a feature reads."""

    def __init__(self, cause: object) -> None:
        super().__init__(
            f"this feature of cvxpy-lagrange does not work with CVXPY {cp.__version__} ({cause}). "
            "Solving does. Upgrade cvxpy-lagrange, or use CVXPY 1.6 to 1.10."
        )


@contextmanager
def _naming_version() -> Iterator[None]:
    try:
        yield
    except (AttributeError, ImportError) as error:
        raise UnknownCVXPY(error) from error


class Compilation(NamedTuple):
    """A problem's cone program, and the reductions that made it, each with its inverse data."""

    program: Any
    reductions: list[Any]
    inverses: list[Any]


def last_compilation(problem: cp.Problem) -> Compilation:
    """Return it as CVXPY keeps it. It has no program unless the problem is DPP."""
    with _naming_version():
        cache = problem._cache
        return Compilation(cache.param_prog, cache.solving_chain.reductions, cache.inverse_data)


def problem_being_solved() -> cp.Problem | None:
    """Return the Problem whose solving chain has called the caller, if one has.

    CVXPY gives a solver only copies of the Variables that have attributes, without their values.
    """
    chain = sys._getframe(2)
    problem = chain.f_locals.get("problem") if chain.f_code.co_name == "solve_via_data" else None
    return problem if isinstance(problem, cp.Problem) else None


def solver_cache(problem: cp.Problem) -> dict[str, Any]:
    with _naming_version():
        return problem._solver_cache


def replaced_leaves(reduction: Any) -> tuple[dict[Any, Any], dict[Any, Any]]:
    """Return what a reduction put in place of each Variable and Parameter, if it keeps a list."""
    methods = getattr(reduction, "canon_methods", None)
    return getattr(methods, "_variables", {}), getattr(methods, "_parameters", {})


def was_geometric(problem: cp.Problem) -> bool:
    """Whether the problem was compiled under gp=True. Some problems can be compiled either way."""
    try:
        chain = problem.is_dcp() and problem._cache.solving_chain.reductions
        return not chain or any(isinstance(each, Dgp2Dcp) for each in chain)
    except AttributeError:
        return False


def convex_parts(constraint: cp.Constraint) -> list[cp.Constraint]:
    """Return the convex constraints that bisection puts in place of this one."""
    if constraint.is_dcp():
        return [constraint]
    with _naming_version():
        from cvxpy.reductions.dqcp2dcp.dqcp2dcp import Dqcp2Dcp
        from cvxpy.reductions.solvers.bisection import _lower_problem

        family, _ = Dqcp2Dcp().apply(cp.Problem(cp.Minimize(0), [constraint]))
        return list(_lower_problem(family._bisection_data.feas_problem).constraints)


@contextmanager
def preserved(problem: cp.Problem) -> Iterator[None]:
    """Put back the values and duals that solving another Problem on these leaves would change.

    It restores each leaf's whole state, since the public setter would project or refuse a value.
    """
    duals = [dual for constraint in problem.constraints for dual in constraint.dual_variables]
    saved = [(leaf, vars(leaf).copy()) for leaf in (*problem.variables(), *duals)]
    try:
        yield
    finally:
        for leaf, state in saved:
            vars(leaf).update(state)


@contextmanager
def as_solved(problem: cp.Problem) -> Iterator[None]:
    """Give the leaves the values and duals of this Problem's solve, whatever was solved since."""
    with preserved(problem):
        for variable in problem.variables():
            variable.save_value(problem.solution.primal_vars.get(variable.id))
        for constraint in problem.constraints:
            if (dual := (problem.solution.dual_vars or {}).get(constraint.id)) is not None:
                constraint.save_dual_value(dual)
        yield
