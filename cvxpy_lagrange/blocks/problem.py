"""minimise Σ fᵢ(xᵢ) subject to Σ Aᵢxᵢ = b, by any of the paper's methods."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from time import perf_counter
from typing import Any

import numpy as np

from cvxpy_lagrange.blocks.block import Block, constants_of, member_of, operator_of
from cvxpy_lagrange.blocks.criteria import Member, objective
from cvxpy_lagrange.blocks.solve import solve_blocks
from cvxpy_lagrange.core import options as shared
from cvxpy_lagrange.core.method import Method, choose_parameters, make_iteration
from cvxpy_lagrange.core.penalty import Penalty
from cvxpy_lagrange.core.steps import Iteration
from cvxpy_lagrange.linalg.cores import using_threads
from cvxpy_lagrange.linalg.deadline import Deadline, OutOfTime, in_force
from cvxpy_lagrange.linalg.operator import real_vector
from cvxpy_lagrange.linalg.types import Vector
from cvxpy_lagrange.model.outcome import OUT_OF_TIME_IN_SET_UP
from cvxpy_lagrange.model.settings import Limits
from cvxpy_lagrange.report.watch import Watch

CHECKS: dict[str, shared.Check] = {
    **shared.LIMITS,
    **shared.METHOD,
    **shared.WATCHING,
    "linearize": lambda name, v: v if isinstance(v, str) and v == "all" else shared.flag(name, v),
    "linear_solver": shared.linear_solver,
    "threads": shared.count,
    "verbose": shared.flag,
    "x0": lambda _, value: value,
    "dual0": lambda name, value: real_vector(value, name),
}
# With fewer entries in the matrices, threads are left to the BLAS calls of the blocks' functions.
LEAST_ENTRIES = 1_000_000


@dataclass(frozen=True)
class BlockResult:
    """The result of `BlockProblem.solve`.

    Attributes
    ----------
    status : str
        "optimal", "optimal_inaccurate" or "user_limit".
    reason : str
        Why the solve ended, in a sentence.
    value : float
        Σ fᵢ(xᵢ), or NaN if time ran out during the set-up.
    iterations : int
    x : list of ndarray
        One vector for each block.
    dual : ndarray
        The λ of f(x) - λᵀ(Ax - b), whose sign is opposite to CVXPY's.
    history : dict or None
        With ``history=True``, one array for each field of `Progress` but `x`.
    """

    status: str
    reason: str
    value: float
    iterations: int
    x: list[Vector] = field(repr=False)
    dual: Vector = field(repr=False)
    history: dict[str, Any] | None = field(repr=False)


class BlockProblem:
    """Minimise Σ fᵢ(xᵢ) subject to Σ Aᵢxᵢ = b, where each fᵢ has a prox.

    Parameters
    ----------
    blocks : iterable of Block
        One block is the paper's P1, two are P2, and more are P3.
    b : vector
        With one entry for each row of the blocks' matrices.

    Examples
    --------
    Minimise ‖x₁‖₁ + ½‖x₂ - (3, -2)‖² subject to x₁ - x₂ = 0:

    >>> from cvxpy_lagrange import Block, BlockProblem, prox
    >>> blocks = [Block(prox.L1()), Block(prox.LeastSquares(None, [3, -2]), -1)]
    >>> result = BlockProblem(blocks, [0, 0]).solve()
    >>> print(result.status, result.x[0].round(3))
    optimal [ 2. -1.]
    """

    def __init__(self, blocks: Iterable[Block], b: Any) -> None:
        self.blocks, self.b = tuple(blocks), real_vector(b, "b")
        if not self.blocks or not all(isinstance(block, Block) for block in self.blocks):
            raise TypeError("blocks must be a list of at least one Block")
        if self.b.ndim != 1 or not self.b.size:
            raise ValueError(f"b must be a vector with entries, got shape {self.b.shape}")
        self._operators = [
            operator_of(block, self.b.size, f"block {i}") for i, block in enumerate(self.blocks)
        ]

    def __reduce__(self) -> tuple[Any, ...]:
        return BlockProblem, (self.blocks, self.b)

    def solve(self, **options: Any) -> BlockResult:
        """Solve the problem by one of the paper's methods.

        Every option is a keyword, and None means its default. docs/blocks.md has the details.

        Parameters
        ----------
        eps_abs, eps_rel : float, default 1e-6
            The residuals' tolerances. With both at 0 the run goes on to `max_iter`.
        max_iter : int, default 100,000
        time_limit : float, optional
            In seconds.
        form : {"P1", "P2", "P3"}, optional
            By default, set by the number of blocks. "P3" takes two blocks too.
        multiplier : {"once", "twice"}, default "once"
            How often an iteration updates the multiplier.
        rate : {"1/k", "1/k^2"}, default "1/k"
            The faster rate raises ValueError where its hypothesis fails.
        beta, gamma, tau : float, optional
            The paper's β, γ and τ⁻¹. By default they come from the theorem.
        linearize : bool or "all", default False
            True linearises P1's block or P2's second. "all" is outside the theorems.
        restart : bool, default True
            False runs the iteration as published, and returns its last iterate.
        x0, dual0 : list of vectors, and vector, optional
            The starting point; zeros by default.
        linear_solver : {"auto", "direct", "cg"}, optional
            For quadratic blocks. The default is "auto", or "direct" without restarts.
        threads : int, optional
            The most threads to use. By default, as many as the process is allowed.
        callback : callable, optional
            Called with a `Progress` at every iteration. A true result stops the solve.
        history, progress, verbose : bool, default False
            Keep the progress in the result; show a bar; print a log.

        Returns
        -------
        BlockResult
            With `status`, `reason`, `value`, `iterations`, `x`, `dual` and `history`.

        Examples
        --------
        >>> from cvxpy_lagrange import Block, BlockProblem, prox
        >>> problem = BlockProblem([Block(prox.Quadratic([[1, 0], [0, 1]]), [[1, 1]])], [4])
        >>> result = problem.solve(rate="1/k^2", eps_abs=1e-8, eps_rel=1e-8)
        >>> print(result.x[0].round(3), result.dual.round(3))
        [2. 2.] [2.]
        """
        began, options = perf_counter(), shared.checked(options, CHECKS)
        limits = Limits(**shared.subset(options, shared.LIMITS))
        deadline, start = Deadline(limits.time_limit), self._start(options)
        entries = sum(each.matrix.nnz for each in self._operators if each.matrix is not None)
        with (
            using_threads(options.get("threads"), for_blas=entries < LEAST_ENTRIES),
            Watch(**shared.subset(options, (*shared.WATCHING, "verbose"))) as watch,
        ):
            try:
                with in_force(deadline):
                    method, iteration, members = self._prepare(options, deadline)
            except OutOfTime:
                return BlockResult(
                    "user_limit", OUT_OF_TIME_IN_SET_UP, np.nan, 0, *start, watch.history()
                )
            iteration.start(*start, method.first_tau)
            if note := watch.observer.note:
                kinds = (f"{type(m.subproblem).__name__} {m.operator.cols:,}" for m in members)
                note(f"method: {method}; beta {iteration.penalty.beta:.4g}; {' | '.join(kinds)}")
            status, reason, last, count = solve_blocks(
                iteration, members, method, limits, (deadline, began), watch.observer
            )
            watch.finish(status, reason, count)
        value = objective(members, last)
        return BlockResult(status, reason, value, count, last.x, last.dual, watch.history())

    def _start(self, options: dict[str, Any]) -> tuple[list[Vector], Vector]:
        shapes = [(operator.cols,) for operator in self._operators]
        given = options.get("x0", [np.zeros(shape) for shape in shapes])
        x = [real_vector(part, "x0") for part in given] if isinstance(given, Iterable) else []
        if [part.shape for part in x] != shapes:
            raise ValueError(f"x0 must be a list with one array for each block, of shapes {shapes}")
        dual = options.get("dual0", np.zeros(self.b.size))
        if dual.shape != self.b.shape:
            raise ValueError(f"dual0 must have shape {self.b.shape}, got {dual.shape}")
        return x, dual

    def _method(self, options: dict[str, Any]) -> Method:
        count, linearize = len(self.blocks), options.get("linearize", False)
        form = options.get("form", f"P{min(count, 3)}")
        if form != f"P{min(count, 3)}" and (form, count) != ("P3", 2):
            needed = {"P1": "one block", "P2": "two blocks", "P3": "at least two blocks"}[form]
            raise ValueError(f"form={form!r} takes {needed}, but this problem has {count}")
        if form == "P3" and linearize is True:
            raise ValueError(
                'the paper does not linearise P3; linearize="all" does so outside its theorems'
            )
        given = shared.subset(options, shared.METHOD)
        return Method(**{**given, "form": form, "linearize": bool(linearize)})

    def _prepare(
        self, options: dict[str, Any], deadline: Deadline
    ) -> tuple[Method, Iteration, Sequence[Member]]:
        method, last = self._method(options), len(self.blocks) - 1
        parameters = choose_parameters(
            method, constants_of(self.blocks[-1], self._operators[-1]), 1
        )
        penalty = Penalty(self.b.size, parameters.beta)
        members = [
            member_of(
                block,
                operator,
                penalty,
                linearize=options.get("linearize") == "all" or (method.linearize and i == last),
                sigma=parameters.sigma if i == last else 0.0,
                proximal=method.restart and not method.accelerated,
                linear_solver=options.get("linear_solver", "auto" if method.restart else "direct"),
                deadline=deadline,
            )
            for i, (block, operator) in enumerate(zip(self.blocks, self._operators, strict=True))
        ]
        subproblems = [member.subproblem for member in members]
        return method, make_iteration(method, parameters, subproblems, self.b, penalty), members
