"""minimise Σ fᵢ(xᵢ) subject to Σ Aᵢxᵢ = b, by any of the paper's methods."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from time import perf_counter
from typing import Any

import numpy as np

from cvxpy_lagrange.blocks.block import Block
from cvxpy_lagrange.blocks.criteria import Member, objective
from cvxpy_lagrange.blocks.members import member_of
from cvxpy_lagrange.blocks.options import CHECKS, method_of
from cvxpy_lagrange.blocks.real_block import RealBlock, joined
from cvxpy_lagrange.blocks.solve import solve_blocks
from cvxpy_lagrange.core import options as shared
from cvxpy_lagrange.core.method import Method, choose_parameters, make_iteration
from cvxpy_lagrange.core.penalty import Penalty
from cvxpy_lagrange.core.progress import BlockProgress, Progress
from cvxpy_lagrange.core.steps import Iteration
from cvxpy_lagrange.linalg.cores import using_threads
from cvxpy_lagrange.linalg.deadline import Deadline, OutOfTime, in_force
from cvxpy_lagrange.linalg.operator import real_vector
from cvxpy_lagrange.linalg.pairs import from_real, is_complex, number_vector, to_real
from cvxpy_lagrange.linalg.types import Vector
from cvxpy_lagrange.model.outcome import OUT_OF_TIME_IN_SET_UP
from cvxpy_lagrange.model.settings import Limits
from cvxpy_lagrange.prox.function import has_complex_data
from cvxpy_lagrange.report.watch import Watch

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
    x: list[np.ndarray] = field(repr=False)
    dual: np.ndarray = field(repr=False)
    history: dict[str, Any] | None = field(repr=False)


class BlockProblem:
    """Minimise Σ fᵢ(xᵢ) subject to Σ Aᵢxᵢ = b, where each fᵢ has a prox.

    Parameters
    ----------
    blocks : iterable of Block
        One block is the paper's P1, two are P2, and more are P3.
    b : vector
        With one entry for each row of the blocks' matrices. If it or any other data is complex,
        so are the variables and the multiplier.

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
        self.blocks, self.b = tuple(blocks), number_vector(b, "b")
        if not self.blocks or not all(isinstance(block, Block) for block in self.blocks):
            raise TypeError("blocks must be a list of at least one Block")
        if self.b.ndim != 1 or not self.b.size:
            raise ValueError(f"b must be a vector with entries, got shape {self.b.shape}")
        self._is_complex = is_complex(self.b) or any(
            is_complex(block.A) or has_complex_data(block.function) for block in self.blocks
        )
        self._real = [
            RealBlock(block, self.b.size, self._is_complex, f"block {i}")
            for i, block in enumerate(self.blocks)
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
        baseline : {"admm", "alm"}, optional
            Run that textbook method instead, with a fixed `beta` and the dual step `gamma`.
        x0, dual0 : list of vectors, and vector, optional
            The starting point; zeros by default.
        linear_solver : {"auto", "direct", "cg"}, optional
            For quadratic blocks. The default is "auto", or "direct" without restarts.
        threads : int, optional
            The most threads to use. By default, as many as the process is allowed.
        callback : callable, optional
            Called at every iteration with a `Progress`, which also has the `multiplier` λᵏ.
            A true result stops the solve.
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
        deadline, (x, dual) = Deadline(limits.time_limit), self._start(options)
        matrices = [block.operator.matrix for block in self._real]
        entries = sum(matrix.nnz for matrix in matrices if matrix is not None)
        watching = shared.subset(options, (*shared.WATCHING, "verbose"))
        iteration: Iteration
        if (callback := options.get("callback")) is not None:
            watching["callback"] = lambda progress: callback(self._told(progress, iteration))
        with (
            using_threads(options.get("threads"), for_blas=entries < LEAST_ENTRIES),
            Watch(**watching) as watch,
            in_force(deadline),
        ):
            try:
                method, iteration, members = self._prepare(options, deadline)
            except OutOfTime:
                reason, start = OUT_OF_TIME_IN_SET_UP, self._as_given(x, dual)
                return BlockResult("user_limit", reason, np.nan, 0, *start, watch.history())
            iteration.start(x if len(members) > 1 else [np.concatenate(x)], dual, method.first_tau)
            if note := watch.observer.note:
                kinds = (f"{type(m.subproblem).__name__} {m.operator.cols:,}" for m in members)
                note(f"method: {method}; beta {iteration.penalty.beta:.4g}; {' | '.join(kinds)}")
            status, reason, last, count = solve_blocks(
                iteration, members, method, limits, (deadline, began), watch.observer
            )
            watch.finish(status, reason, count)
        value, point = objective(members, last), self._as_given(last.x, last.dual)
        return BlockResult(status, reason, value, count, *point, watch.history())

    def _start(self, options: dict[str, Any]) -> tuple[list[Vector], Vector]:
        shapes = [(block.size // (1 + block.in_pairs),) for block in self._real]
        given = options.get("x0", [np.zeros(shape) for shape in shapes])
        x = [number_vector(part, "x0") for part in given] if isinstance(given, Iterable) else []
        if [part.shape for part in x] != shapes:
            raise ValueError(f"x0 must be a list with one array for each block, of shapes {shapes}")
        dual = options.get("dual0", np.zeros(self.b.size))
        if dual.shape != self.b.shape:
            raise ValueError(f"dual0 must have shape {self.b.shape}, got {dual.shape}")

        def real(v: np.ndarray, in_pairs: bool, name: str) -> Vector:
            return to_real(v, True) if in_pairs else real_vector(v, name)

        parts = [
            real(part, block.in_pairs, "x0") for block, part in zip(self._real, x, strict=True)
        ]
        return parts, real(dual, self._is_complex, "dual0")

    def _as_given(self, x: list[Vector], dual: Vector) -> tuple[list[np.ndarray], np.ndarray]:
        """Return the method's vectors as one for each of the user's blocks, complex where it is."""
        if len(x) == 1:
            x = np.split(x[0], np.cumsum([block.size for block in self._real])[:-1])
        parts = [from_real(part, block.in_pairs) for block, part in zip(self._real, x, strict=True)]
        return parts, from_real(dual, self._is_complex)

    def _told(self, progress: Progress, iteration: Iteration) -> BlockProgress:
        x, multiplier = self._as_given(progress.x or [], iteration.multiplier())
        told = BlockProgress(*progress._replace(x=x))
        told.multiplier = multiplier
        return told

    def _prepare(
        self, options: dict[str, Any], deadline: Deadline
    ) -> tuple[Method, Iteration, Sequence[Member]]:
        method, b = method_of(options, len(self.blocks)), to_real(self.b, self._is_complex)
        blocks = [joined(self._real)] if method.form == "P1" else self._real
        parameters, last = choose_parameters(method, blocks[-1].constants(), 1), blocks[-1]
        penalty = Penalty(b.size, parameters.beta)
        members = [
            member_of(
                block,
                penalty,
                linearize=options.get("linearize") == "all" or (method.linearize and block is last),
                sigma=parameters.sigma if block is last else 0.0,
                proximal=method.restart and not method.accelerated,
                linear_solver=options.get("linear_solver", "auto" if method.restart else "direct"),
                deadline=deadline,
            )
            for block in blocks
        ]
        subproblems = [member.subproblem for member in members]
        return method, make_iteration(method, parameters, subproblems, b, penalty), members
