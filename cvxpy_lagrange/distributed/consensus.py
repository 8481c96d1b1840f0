"""minimise Σ fᵢ(wᵢ) subject to wᵢ = z: P2, with the shards as one block and z as the other."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from time import perf_counter
from typing import Any

import numpy as np
from dask.system import CPU_COUNT
from distributed import Client, Future, LocalCluster

from cvxpy_lagrange.blocks.criteria import Member
from cvxpy_lagrange.blocks.solve import BlockOutcome, solve_blocks
from cvxpy_lagrange.core import options as shared
from cvxpy_lagrange.core.method import Method, Parameters, make_iteration
from cvxpy_lagrange.core.penalty import Penalty
from cvxpy_lagrange.core.progress import Observer, Progress
from cvxpy_lagrange.core.prox_blocks import ProxBlock
from cvxpy_lagrange.distributed.pool import ShardPool
from cvxpy_lagrange.distributed.shard import FAR
from cvxpy_lagrange.distributed.shards_block import LOOSEST_EPS, Decided, ShardsBlock
from cvxpy_lagrange.linalg.deadline import Deadline, OutOfTime
from cvxpy_lagrange.linalg.operator import Operator
from cvxpy_lagrange.linalg.types import Vector
from cvxpy_lagrange.model.outcome import OUT_OF_TIME_IN_SET_UP
from cvxpy_lagrange.model.settings import Limits
from cvxpy_lagrange.report.watch import Watch

CHECKS = {**shared.LIMITS, **shared.WATCHING, "beta": shared.positive, "verbose": shared.flag}
DEFAULT_ROUNDS = 5000
# The shards are solved this much more exactly than the outer residuals now are, within bounds.
INNER_SHARE, TIGHTEST_EPS = 1e-3, 1e-10
# Rounds between checks for a stall: this many, or the rounds so far over the divisor if more.
STALL_INTERVAL, STALL_INTERVAL_DIVISOR = 10, 3
# The primal residual has stalled if it keeps more than this share from one check to the next.
STALL_RATIO = 0.7


@dataclass(frozen=True)
class ConsensusResult:
    """The result of `solve_consensus`.

    Attributes
    ----------
    status : str
        "optimal", "optimal_inaccurate", "infeasible", "unbounded" or "user_limit".
    reason : str
        Why the solve ended, in a sentence.
    value : float
        The sum of the shards' objectives, in the round that `x` and `variables` come from.
    iterations : int
        The number of rounds.
    x : ndarray or None
        The shared variable's value, or None if there is no point to give.
    history : dict or None
        With ``history=True``, one array for each field of `Progress` but `x`.
    """

    status: str
    reason: str
    value: float
    iterations: int
    x: Vector | None = field(repr=False)
    history: dict[str, Any] | None = field(repr=False)
    _variables: list[tuple[Any, int]] = field(repr=False, default_factory=list)

    def variables(self, piece: int) -> dict[str, Any]:
        """Return the values of the variables of piece number `piece`, in a dict by name.

        A client that was passed to `solve_consensus` must still be open.
        """
        if not self._variables:
            raise ValueError(f"there are no values to fetch: {self.reason}")
        group, k = self._variables[piece]
        return dict((group.result() if isinstance(group, Future) else group)[k])


def solve_consensus(
    shard: Callable[[Any], Any],
    pieces: Iterable[Any],
    *,
    client: Client | None = None,
    **options: Any,
) -> ConsensusResult:
    """Solve a sum of CVXPY problems that share a variable, on a Dask cluster.

    Parameters
    ----------
    shard : callable
        ``shard(piece)`` runs on a worker, and returns a cvxpy.Problem and its shared variable.
        The problems must all minimise, or all maximise.
    pieces : iterable
        One for each shard: a path, an array, a Dask future or a ``dask.delayed``, for example.
    client : distributed.Client, optional
        By default, a LocalCluster is started on loopback and closed at the end.
    **options
        `eps_abs`, `eps_rel`, `time_limit`, `callback`, `history`, `progress` and `verbose`, as for
        `BlockProblem.solve`; `max_iter`, in rounds (5,000); and `beta`, the first penalty (1).

    Returns
    -------
    ConsensusResult
        With `status`, `reason`, `value`, `iterations`, `x`, `history` and ``variables(i)``.

    Raises
    ------
    RuntimeError
        If a shard raises. The message names the piece and the cause.

    Examples
    --------
    The number nearest to 1, 2 and 6 in least squares is their mean:

    >>> import cvxpy as cp
    >>> from distributed import Client, LocalCluster
    >>> from cvxpy_lagrange.distributed import solve_consensus
    >>> def shard(target):
    ...     x = cp.Variable(1)
    ...     return cp.Problem(cp.Minimize(cp.sum_squares(x - target))), x
    >>> local = dict(host="127.0.0.1", protocol="tcp://", dashboard_address="127.0.0.1:0")
    >>> with LocalCluster(n_workers=1, processes=False, **local) as cluster:
    ...     with Client(cluster) as client:
    ...         result = solve_consensus(shard, [1, 2, 6], client=client)
    >>> print(result.status, result.x.round(3))
    optimal [3.]
    """
    began, options, pieces = perf_counter(), shared.checked(options, CHECKS), list(pieces)
    shared.function("shard", shard)
    if not pieces:
        raise ValueError("pieces is empty")
    if not isinstance(client, Client | None):
        raise TypeError(f"client must be a dask.distributed.Client, got {type(client).__name__}")
    limits = Limits(**{"max_iter": DEFAULT_ROUNDS, **shared.subset(options, shared.LIMITS)})
    deadline = Deadline(limits.time_limit)
    with ExitStack() as stack:
        watch = stack.enter_context(Watch(**shared.subset(options, (*shared.WATCHING, "verbose"))))
        own = client or _local_client(stack, len(pieces))
        pool = ShardPool(own, deadline)
        stack.callback(pool.close)
        run = _Run(pool, limits, options.get("beta", 1.0), deadline, watch, began)
        result = run.solve(shard, pieces, fetch_now=client is None)
        watch.finish(result.status, result.reason, result.iterations)
        return result


def _local_client(stack: ExitStack, shards: int) -> Client:
    cluster = LocalCluster(
        n_workers=min(shards, CPU_COUNT),
        threads_per_worker=1,
        host="127.0.0.1",
        scheduler_port=0,
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
    )
    return stack.enter_context(Client(stack.enter_context(cluster), set_as_default=False))


class _StartAgain(Exception):
    """Raised with a point near a far solution, since the journey there ruins the penalty."""


class _Run:
    def __init__(
        self,
        pool: ShardPool,
        limits: Limits,
        beta: float,
        deadline: Deadline,
        watch: Watch,
        began: float,
    ) -> None:
        self._pool, self._limits, self._beta, self._deadline = pool, limits, beta, deadline
        self._watch, self._began = watch, began
        self._shape: tuple[int, ...] = ()
        self._count, self._sign, self._rounds = 0, 1.0, 0
        self._next_check, self._last_residual = STALL_INTERVAL, math.inf
        self._has_approached = False

    def solve(self, shard: Any, pieces: list[Any], fetch_now: bool) -> ConsensusResult:
        try:
            self._describe(self._pool.build(shard, pieces))
            try:
                (status, reason, _, _), block = self._iterate("prox")
            except Decided as decided:
                # One shard's ray makes the whole unbounded only if the shards can agree.
                if (
                    decided.args[0] == "unbounded"
                    and self._iterate("project")[0].status != "optimal"
                ):
                    raise Decided("user_limit", decided.args[1]) from None
                raise
        except OutOfTime:
            return self._without_point("user_limit", OUT_OF_TIME_IN_SET_UP)
        except Decided as decided:
            return self._without_point(*decided.args)
        kept = block.kept
        if not kept.number:
            return self._without_point(status, reason)
        if kept.unsolved:
            status, reason = "user_limit", f"Piece {kept.unsolved[0]} could not be solved exactly."
        self._pool.interrupt()
        self._deadline.reset(None)
        groups = self._pool.submit("variables", kept.centres, kept.rho, kept.eps, kept.number)
        self._pool.finish(groups)
        values = [group.result() for group in groups] if fetch_now else groups
        variables = [(values[group], k) for group, k in self._pool.places()]
        x, value = block.z.reshape(self._shape), self._sign * kept.value
        history = self._watch.history()
        return ConsensusResult(status, reason, value, self._rounds, x, history, variables)

    def _without_point(self, status: str, reason: str) -> ConsensusResult:
        value = self._sign * {"infeasible": math.inf, "unbounded": -math.inf}.get(status, math.nan)
        return ConsensusResult(status, reason, value, self._rounds, None, self._watch.history())

    def _describe(self, shards: list[tuple[tuple[int, ...], bool]]) -> None:
        for number, (shape, maximises) in enumerate(shards):
            if shape != shards[0][0]:
                raise ValueError(f"piece {number} shares shape {shape}, but piece 0 {shards[0][0]}")
            if maximises != shards[0][1]:
                raise ValueError(f"of pieces 0 and {number}, one minimises and the other maximises")
        self._count, self._shape, self._sign = len(shards), shards[0][0], 1 - 2.0 * shards[0][1]
        if note := self._watch.observer.note:
            note(f"problem: {self._count:,} shards that share {math.prod(self._shape):,} variables")

    def _iterate(
        self, operation: str, start: Vector | None = None, earlier: ShardsBlock | None = None
    ) -> tuple[BlockOutcome, ShardsBlock]:
        """Run the rounds from 0, or from `start` after those of an `earlier` block."""
        count, size, method = self._count, math.prod(self._shape), Method()
        rows = count * size
        penalty, b = Penalty(rows, self._beta), np.zeros(rows)
        broadcast = Operator(
            (rows, size),
            lambda z: -np.tile(z, count),
            lambda y: -y.reshape(count, size).sum(axis=0),
        )
        shards = ShardsBlock(self._pool, count, operation, penalty)
        common = ProxBlock(lambda v, _: v, broadcast, penalty)
        identity = Operator((rows, rows), np.positive, np.positive)
        members = [
            Member(shards, identity, lambda: shards.subgradient, lambda _: shards.last.value),
            Member(common, broadcast, lambda: common.subgradient, lambda _: 0.0),
        ]
        iteration = make_iteration(method, Parameters(self._beta, 1), [shards, common], b, penalty)
        observer = Observer(lambda progress: self._after_round(shards, progress))
        clock = self._deadline, self._began
        limits = self._limits
        if start is not None and earlier is not None:
            iteration.start([np.tile(start, count), start], np.zeros(rows), 1)
            shards.last, shards.kept, shards.z = earlier.last, earlier.kept, earlier.z
            limits = replace(limits, max_iter=(limits.max_iter or DEFAULT_ROUNDS) - self._rounds)
        try:
            outcome = solve_blocks(iteration, members, method, limits, clock, observer, True)
        except _StartAgain as again:
            return self._iterate(operation, again.args[0], shards)
        return outcome, shards

    def _after_round(self, shards: ShardsBlock, progress: Progress) -> bool:
        assert progress.x
        self._rounds, z = self._rounds + 1, progress.x[1]
        shards.keep_if_best(z, progress.error)
        eps = max(self._limits.eps_abs, self._limits.eps_rel, TIGHTEST_EPS)
        wanted = INNER_SHARE * eps * max(progress.error, 1)
        shards.eps = max(min(wanted, LOOSEST_EPS, shards.eps), TIGHTEST_EPS)
        if self._rounds >= self._next_check:
            if progress.primal_residual > STALL_RATIO * self._last_residual:
                shards.check_feasibility(z, eps)
            self._last_residual = progress.primal_residual
            self._next_check += max(STALL_INTERVAL, self._rounds // STALL_INTERVAL_DIVISOR)
        step, objective = self._watch.observer.step, self._sign * progress.objective
        shown = progress._replace(iteration=self._rounds, objective=objective, x=[z])
        if step is not None and step(shown):
            return True
        goes_on = progress.error > 1 and self._rounds < (self._limits.max_iter or DEFAULT_ROUNDS)
        if goes_on and not self._has_approached and np.abs(z).max() > FAR:
            self._has_approached, start = True, shards.approach(self._beta)
            if np.abs(start).max() > FAR:
                raise _StartAgain(start)
        return False
