"""`LayerSolver`, for cvxpylayers. Needs the `layers` extra, and PyTorch or JAX."""

from __future__ import annotations

import copy
import threading
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from cvxpy_lagrange.backend.derivatives import NoSolution, NotDPP
from cvxpy_lagrange.backend.layer_data import LayerData, LayerFormat
from cvxpy_lagrange.backend.rounded import consistent
from cvxpy_lagrange.core.options import count
from cvxpy_lagrange.derivatives.sensitivity import Doubt, Sensitivity
from cvxpy_lagrange.introspection.frozen import why_frozen
from cvxpy_lagrange.linalg.sparse import Matrix
from cvxpy_lagrange.solver.batch import MATRICES, naming_problem
from cvxpy_lagrange.solver.interface import Solver
from cvxpy_lagrange.solver.options import parse
from cvxpy_lagrange.solver.solved import WITH_INTEGERS, NoDerivative, warn_of

try:
    from cvxpylayers.interfaces.base import SolverInterface

    from cvxpy_lagrange.backend.layer_context import CALL, CheckedContext
except ImportError as error:
    raise ImportError(
        "cvxpy_lagrange.layers needs cvxpylayers 1.2: install the package's `layers` extra."
    ) from error

__all__ = ["LayerSolver"]


class _Saved(NamedTuple):
    """What a forward pass leaves for its backward passes."""

    sensitivities: list[Sensitivity]
    x: Any
    y: Any
    has_P: bool


class LayerSolver(SolverInterface):
    """Solves and differentiates a `CvxpyLayer`, for PyTorch or JAX.

    Pass an instance as the layer's `solver`. One instance may serve several layers. Calls of one
    layer from several threads take turns.

    Parameters
    ----------
    threads : int, optional
        How many problems of a batch to solve at once.
    **options
        Those of ``problem.solve(solver="LAGRANGE_NE")``. One call's `solver_args` override them,
        and may give `threads` too. Solves start warm unless `warm_start=False`.

    Examples
    --------
    >>> import cvxpy as cp
    >>> import torch
    >>> from cvxpylayers.torch import CvxpyLayer
    >>> from cvxpy_lagrange.layers import LayerSolver
    >>> x, p = cp.Variable(2), cp.Parameter(2)
    >>> problem = cp.Problem(cp.Minimize(cp.sum_squares(x - p)), [x >= 0])
    >>> layer = CvxpyLayer(problem, parameters=[p], variables=[x], solver=LayerSolver())
    >>> value = torch.tensor([2.0, -1.0], requires_grad=True)
    >>> layer(value)[0].sum().backward()
    >>> print(value.grad.round(decimals=6).abs())
    tensor([1., 0.])
    """

    canon_solver = LayerFormat()
    supports_quad_obj = True

    def __init__(self, *, threads: int | None = None, **options: Any) -> None:
        parse(options)
        self._threads = None if threads is None else count("threads", threads)
        self._options = options
        self._solver: Solver | None = None
        self._lock = threading.RLock()

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_lock"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state, _lock=threading.RLock())

    @property
    def canon_solver_name(self) -> Any:
        """The instance itself, which CVXPY takes in place of a name that it does not know."""
        return self.canon_solver

    def setup(self, ctx: Any) -> None:
        """Give the layer a solver of its own."""
        if ctx.problem.is_mixed_integer():
            raise NoSolution(WITH_INTEGERS)
        if not ctx.gp and (why := why_frozen(ctx.problem, ctx.reduced_P.reduced_mat is not None)):
            raise NotDPP(why)
        ctx.__class__ = CheckedContext
        ctx.solver = own = copy.copy(self)
        own._data, own._solver = LayerData(ctx), None
        # The JAX layer of cvxpylayers 1.2 calls only this, even with a solver of the user's.
        ctx.solver_ctx = _JaxContext(own)

    def solve_numpy_batch(
        self, P: Any, q: Any, A: Any, dims: Any, solver_args: dict[str, Any], needs_grad: bool
    ) -> tuple[Any, Any, _Saved]:
        """Return each problem's x and y, refined as their derivative needs, and what that needs."""
        tables = self._data.tables(P, q, A)
        with self._lock:
            found = self._sensitivities(tables, {"threads": self._threads, **solver_args})
        x, y = np.array([each.x for each in found]), np.array([each.y for each in found])
        return x.copy(), y.copy(), _Saved(found, x, y, P is not None)

    def _sensitivities(self, tables: dict[str, Any], options: dict[str, Any]) -> list[Sensitivity]:
        shared = {name: tables[name][0] for name in MATRICES if len(tables.get(name, ())) == 1}
        own = {name: table for name, table in tables.items() if name not in shared}
        if not self._solver:
            n, cones = tables["q"].shape[1], self._data.cones
            blank = np.zeros(n), Matrix.zeros(cones.rows, n), np.zeros(cones.rows)
            self._solver = Solver(None, *blank, cones, **self._options)
        with naming_problem(0, ValueError):
            self._solver.update(**shared)
        results, unmoved = self._solver.solve_batch(**own, **options), set(range(len(own["b"])))
        limit = {**self._options, **options}.get("time_limit")
        # A warm solve may prove a contradiction that the cold one passed as within the tolerance.
        while CALL.is_rounded and (
            failed := {index for index in unmoved if results[index].status == "infeasible"}
        ):
            if not all(self._move(tables, index, results[index].y, limit) for index in failed):
                break
            results, unmoved = self._solver.solve_batch(**own, **options), unmoved - failed
        try:
            return [self._solver._sensitivity(index) for index in range(len(results))]
        except NoDerivative as error:
            hint = " If rounding may be the cause, give the inputs as doubles." * CALL.is_rounded
            raise NoSolution(f"{error}{hint}") from None

    def _move(self, tables: dict[str, Any], index: int, y: Any, time_limit: float | None) -> bool:
        """Make a problem's b feasible within the inputs' rounding; False if that is too little."""
        A, b = tables["A"][index % len(tables["A"])], tables["b"][index]
        room = np.where(np.isfinite(b), CALL.rounding_of_b(index), 0)
        if room @ abs(y) < 1:  # The certificate has bᵀy = -1, which the change must make up.
            return False
        if (moved := consistent(A, b, self._data.cones, room, time_limit=time_limit)) is not None:
            b[:] = moved
        return moved is not None

    def derivative_numpy_batch(self, dprimal: Any, ddual: Any, saved_state: _Saved) -> Any:
        """Return the gradients for P, q and [-A, b], given those for x and y."""
        found, x, y, has_P = saved_state
        adjoint, doubts = np.hstack([dprimal, ddual], dtype=float), dict[Doubt, list[int]]()
        # A framework's loss scaling overflows on purpose, and looks for the NaN that follows.
        is_finite = np.isfinite(adjoint).all(axis=1)
        adjoint[~is_finite] = np.nan
        for index, sensitivity in enumerate(found):
            if not is_finite[index]:
                continue
            change = partial(self._data.random_change, x[index], y[index])
            with self._lock:  # Solutions share a factorisation.
                adjoint[index], doubt = sensitivity.adjoint(adjoint[index], change)
            if doubt:
                doubts.setdefault(doubt, []).append(index)
        for doubt, indices in doubts.items():
            warn_of(doubt, indices)
        return self._data.gradients(x, y, adjoint, has_P)

    # cvxpylayers' own way from PyTorch to NumPy takes one problem at a time.

    def solve_torch_batch(
        self, P: Any, q: Any, A: Any, dims: Any, solver_args: dict[str, Any], needs_grad: bool
    ) -> tuple[Any, Any, _Saved]:
        given = _from_torch(P), _from_torch(q), _from_torch(A)
        x, y, saved = self.solve_numpy_batch(*given, dims, solver_args, needs_grad)
        return _to_torch(x, q), _to_torch(y, q), saved

    def derivative_torch_batch(self, dprimal: Any, ddual: Any, saved_state: _Saved) -> Any:
        found = self.derivative_numpy_batch(_from_torch(dprimal), _from_torch(ddual), saved_state)
        return [_to_torch(each, dprimal) for each in found]


def _from_torch(tensor: Any) -> Any:
    return None if tensor is None else tensor.detach().cpu().double().numpy()


def _to_torch(array: Any, like: Any) -> Any:
    import torch

    return None if array is None else torch.from_numpy(array).to(like)


def _from_jax(array: Any) -> Any:
    return None if array is None else np.atleast_2d(np.asarray(array, float).T)


class _JaxContext(NamedTuple):
    solver: LayerSolver

    def jax_to_data(self, P: Any, q: Any, A: Any) -> _JaxCall:
        return _JaxCall(self.solver, P, q, A)


class _JaxCall(NamedTuple):
    """One call of a JAX layer. Its arrays have a column for each problem, or else are vectors."""

    solver: LayerSolver
    P: Any
    q: Any
    A: Any

    def jax_solve(self, solver_args: dict[str, Any]) -> tuple[Any, Any, _Saved]:
        given = _from_jax(self.P), _from_jax(self.q), _from_jax(self.A)
        x, y, saved = self.solver.solve_numpy_batch(*given, None, solver_args, True)
        return self._to_jax(x), self._to_jax(y), saved

    def jax_solve_only(self, solver_args: dict[str, Any]) -> tuple[Any, Any]:
        return self.jax_solve(solver_args)[:2]

    def jax_derivative(self, dprimal: Any, ddual: Any, saved: _Saved) -> list[Any]:
        found = self.solver.derivative_numpy_batch(np.asarray(dprimal), np.asarray(ddual), saved)
        return [
            None if each is None else self._to_jax(each.T if self.q.ndim > 1 else each[0])
            for each in found
        ]

    def _to_jax(self, array: Any) -> Any:
        import jax.numpy as jnp

        return jnp.asarray(array, self.q.dtype)
