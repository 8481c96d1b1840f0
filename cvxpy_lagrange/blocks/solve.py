"""Running one of the paper's methods on blocks, through the solver's one loop."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cvxpy_lagrange.blocks.criteria import BlockCriteria, BlockIterate, BlockReader, Member
from cvxpy_lagrange.core.method import Method
from cvxpy_lagrange.core.progress import Observer
from cvxpy_lagrange.core.steps import Iteration
from cvxpy_lagrange.engine.convergence import AndersonConvergence
from cvxpy_lagrange.engine.first_order import BATCH, FirstOrder
from cvxpy_lagrange.engine.loop import Monitor
from cvxpy_lagrange.linalg.deadline import Deadline
from cvxpy_lagrange.model.outcome import Ending, status_at_limit
from cvxpy_lagrange.model.settings import Limits

REASONS = {
    Ending.OPTIMAL: "The primal and dual residuals are within the tolerance.",
    Ending.STALLED: "The iterates overflowed, so the problem is probably unbounded.",
}
ONLY_COARSE = (
    "The residuals are small beside the largest terms, but stalled at {:.3g} times the tolerance "
    "of their own rows and columns. The constraints may contradict each other, or the data may "
    "need an origin nearer to the solution."
)


class BlockOutcome(NamedTuple):
    status: str
    reason: str
    iterate: BlockIterate
    iterations: int


def solve_blocks(
    iteration: Iteration,
    members: Sequence[Member],
    method: Method,
    limits: Limits,
    clock: tuple[Deadline, float],
    observer: Observer,
    has_dear_steps: bool = False,
) -> BlockOutcome:
    """Run one first-order stage to its end. `clock` is the deadline, and when the solve began.

    If it `has_dear_steps`, each is followed by a check and by Anderson's restart.
    """
    reader = BlockReader(iteration, members, limits, method.restart)
    with np.errstate(over="ignore"):
        criteria = BlockCriteria(members, reader.read(long_runs=False)[0], method.restart)
    batch, stepwise = 1 if has_dear_steps else BATCH, observer.step is not None
    anderson = has_dear_steps or method.allows_anderson
    stage = FirstOrder(iteration, method, reader, criteria, anderson, batch, stepwise)
    monitor = Monitor(limits.max_iter, clock[0], observer, clock[1])
    with np.errstate(over="ignore", invalid="ignore"):
        may_leave = anderson and not has_dear_steps
        ending = monitor.run(stage, AndersonConvergence(stage) if may_leave else None).ending
        if not ending:
            stage.leave_anderson()
            ending = monitor.run(stage).ending
    assert ending
    best = criteria.best
    if criteria.has_stalled:
        reason = ONLY_COARSE.format(best.error)
        return BlockOutcome("optimal_inaccurate", reason, best, iteration.count)
    if ending is Ending.CALLBACK and stage.iterate.error <= best.error:
        best = stage.iterate
    status = "optimal" if ending is Ending.OPTIMAL else status_at_limit(best.error)
    return BlockOutcome(status, REASONS.get(ending, str(ending)), best, iteration.count)
