"""Solving a problem with integer variables, and deciding what an unbounded relaxation means."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from time import perf_counter

import numpy as np

from cvxpy_lagrange.core.progress import Observer
from cvxpy_lagrange.engine.auxiliary import feasibility_problem, recession_problem
from cvxpy_lagrange.integer.candidates import Solution, SolveContinuous
from cvxpy_lagrange.integer.search import Search
from cvxpy_lagrange.linalg.deadline import Deadline
from cvxpy_lagrange.linalg.types import Indices, Vector
from cvxpy_lagrange.model.outcome import SearchEnding
from cvxpy_lagrange.model.problem import ConicProblem
from cvxpy_lagrange.model.settings import Settings

MOST_NODES_FOR_A_RAY = 10_000


@dataclass
class SearchOutcome:
    """How a search ended, with its `best` solution if it has one."""

    ending: SearchEnding = SearchEnding.UNDECIDED
    best: Solution | None = None
    bound: float = -math.inf
    ray: Vector | None = None
    nodes: int = 0
    iterations: int = 0
    newton_steps: int = 0
    setup_time: float = 0.0


def solve_with_integers(
    problem: ConicProblem,
    integers: Indices,
    settings: Settings,
    starts: Iterable[Vector],
    observer: Observer,
    solve: SolveContinuous,
    deadline: Deadline,
) -> SearchOutcome:
    """Search from these values of the integers. `solve` takes the problems that fix them."""
    outcome, began = SearchOutcome(), perf_counter()

    def searched(own: ConicProblem, among: Indices, limits: Settings) -> Search:
        search = Search(own, among, limits, solve, deadline)
        is_first = own is problem
        outcome.ending = search.run(
            starts if is_first else (), observer if is_first else Observer(), began
        )
        outcome.nodes += search.nodes
        outcome.iterations += search.iterations
        outcome.newton_steps += search.candidates.newton_steps
        outcome.setup_time += search.setup_time
        return search

    search = searched(problem, integers, settings)
    outcome.best, outcome.ray = search.candidates.best, search.candidates.ray
    if outcome.ending is not SearchEnding.RELAXATION_UNBOUNDED:
        outcome.bound = search.bound
        return outcome
    if outcome.ray is None and not outcome.best:
        found = searched(feasibility_problem(problem), integers, settings).candidates.best
        if not found:
            outcome.bound = math.inf if outcome.ending is SearchEnding.INFEASIBLE else -math.inf
            return outcome
        outcome.best = found._replace(value=problem.objective(found.x))
    if outcome.ray is None:
        # A polyhedron's rays are rational, so a multiple of one is whole (Meyer, 1974).
        among = integers if problem.cones.flat_rows < problem.b.size else np.zeros(0, np.int32)
        limits = replace(settings, max_nodes=MOST_NODES_FOR_A_RAY)
        ray = searched(recession_problem(problem), among, limits).candidates.best
        outcome.ray = ray.x if ray else None
    if outcome.ray is not None:
        outcome.ending = SearchEnding.UNBOUNDED
    elif outcome.ending is not SearchEnding.TIME:
        outcome.ending = SearchEnding.RELAXATION_UNBOUNDED
    return outcome
