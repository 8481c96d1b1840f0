"""`Solver`: the public way to solve a problem given as matrices."""

from __future__ import annotations

import math
import operator
from collections.abc import Mapping
from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

from cvxpy_lagrange.core.options import count
from cvxpy_lagrange.derivatives.sensitivity import Sensitivity
from cvxpy_lagrange.engine.workspace import Workspace
from cvxpy_lagrange.linalg.cores import using_threads
from cvxpy_lagrange.linalg.operator import to_scipy
from cvxpy_lagrange.linalg.types import BadData
from cvxpy_lagrange.model.cones import Cones
from cvxpy_lagrange.model.problem import Guess, Point
from cvxpy_lagrange.model.result import Result
from cvxpy_lagrange.solver.batch import naming_problem, nearer_to_last, solve_all, tables_of
from cvxpy_lagrange.solver.derivative import Derivative
from cvxpy_lagrange.solver.forms import ConicForm, Form, QuadraticForm
from cvxpy_lagrange.solver.options import DEFAULTS, Options, merged, parse
from cvxpy_lagrange.solver.solve import solve_form
from cvxpy_lagrange.solver.solved import Differentiator, NoDerivative, Solved
from cvxpy_lagrange.solver.validation import checked, direction, indices

INTERRUPTED = "the last solve did not end"
Data = dict[str, Any]


class Names(NamedTuple):
    """Those of the variables and of the rows, if the problem comes from a file."""

    variables: list[str]
    rows: list[str]


class Solver:
    """Minimise ½xᵀPx + qᵀx subject to Ax + s = b, s in the cones, and lower ≤ x ≤ upper.

    The data is copied. The first `solve` sets the problem up, and later ones start warm.

    Parameters
    ----------
    P : matrix of shape (n, n), or None
        Positive semidefinite: whole, or its upper triangle. A matrix is a dense array, a list
        of rows, or any SciPy sparse format.
    q : vector of length n
    A : matrix of shape (m, n), or None for no rows
    b : vector of length m, or None for no rows
        An inequality's entry may be infinite.
    cones : Cones
        The cones of the m rows.
    lower, upper : number or vector of length n, optional
        Entries may be infinite.
    integers : sequence of int, optional
        The indices of the variables that must be whole numbers, or a boolean mask of length n.
    **options
        Those of ``problem.solve(solver="LAGRANGE_NE")``, such as `eps_rel`, `time_limit`,
        `verbose` and `warm_start`.

    Raises
    ------
    ValueError, TypeError
        Naming the argument that has a wrong shape, a NaN or a wrong type.

    Examples
    --------
    Minimise x₀ + x₁ on the unit disc, with x₀ ≥ -0.6:

    >>> from cvxpy_lagrange import Cones, Solver
    >>> A, b = [[0, 0], [-1, 0], [0, -1]], [1, 0, 0]
    >>> solver = Solver(None, [1, 1], A, b, Cones(soc=[3]), lower=[-0.6, -1e3])
    >>> result = solver.solve()
    >>> print(result.status, result.x.round(3))
    optimal [-0.6 -0.8]
    """

    __module__ = "cvxpy_lagrange"
    _names = Names([], [])
    _sign = 1  # -1 if the user's objective is the negative of the one that is minimised

    def __init__(
        self,
        P: Any,
        q: Any,
        A: Any,
        b: Any,
        cones: Cones,
        lower: Any = None,
        upper: Any = None,
        *,
        integers: Any = None,
        **options: Any,
    ) -> None:
        if not isinstance(cones, Cones):
            raise TypeError(f"cones must be a cvxpy_lagrange.Cones, got {type(cones).__name__}")
        given = {
            "P": P,
            "A": A,
            "lower": lower,
            "upper": upper,
            "q": q,
            "b": () if b is None else b,
        }
        absent = {"cones": cones, "lower": None, "upper": None}
        self._begin(ConicForm, given, absent, integers, options)

    @classmethod
    def from_qp(
        cls,
        P: Any,
        q: Any,
        A: Any = None,
        l: Any = None,
        u: Any = None,
        *,
        integers: Any = None,
        **options: Any,
    ) -> Solver:
        """Make a solver for OSQP's form: minimise ½xᵀPx + qᵀx subject to l ≤ Ax ≤ u.

        A result's y has OSQP's sign: positive at an upper bound, and negative at a lower one.

        Parameters
        ----------
        P, q, A, integers, **options
            As for `Solver`.
        l, u : number or vector of length m, optional
            Entries may be infinite. As in OSQP, so are a u of 1e30 and an l of -1e30.

        Returns
        -------
        Solver

        Examples
        --------
        >>> from cvxpy_lagrange import Solver
        >>> result = Solver.from_qp([[2, 0], [0, 2]], [0, 0], [[1, 1]], l=[2], u=[3]).solve()
        >>> print(result.x.round(3), result.y.round(3))
        [1. 1.] [-2.]
        """
        given = {
            "P": P,
            "A": A,
            "q": q,
            "l": -math.inf if l is None else l,
            "u": math.inf if u is None else u,
        }
        solver = cls.__new__(cls)
        solver._begin(QuadraticForm, given, {}, integers, options)
        return solver

    def _begin(
        self, kind: type[Form], given: Data, absent: Data, integers: Any, options: Data
    ) -> None:
        self._workspace, self._options = Workspace(), options
        data = checked(given, absent, self._workspace.analyses)
        if integers is not None and (integers := indices(integers, len(data["q"]))).size:
            data["integers"] = integers
        self._form = kind(data)
        self._parsed = parse(options) if options else DEFAULTS
        self._differentiator: Differentiator | None = None
        # The last solve or batch, or else why there is nothing to differentiate.
        self._solved: Solved | list[Solved] | str = "the problem has not been solved"
        self._last_tables: dict[str, Any] = {}
        self._last_points: list[Point | Guess | None] = []

    def _set_constant(self, constant: float) -> None:
        """Give the stopping test the objective's constant, until the next `update`."""
        self._form.set_constant(constant)

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy or a pickle holds the data and the options, and starts cold."""
        make = Solver if isinstance(self._form, ConicForm) else Solver.from_qp
        return partial(make, **self._arguments(), **self._options), ()

    def _arguments(self) -> Data:
        return {**self._form.data, **{key: to_scipy(self._form.data[key]) for key in "PA"}}

    def _objective(self, minimised: float) -> float:
        """Return the user's objective. Only a file's solver overrides this and `_returned`."""
        return minimised

    def _returned(self, result: Result) -> Result:
        return result

    def update(
        self,
        *,
        P: Any = None,
        q: Any = None,
        A: Any = None,
        b: Any = None,
        lower: Any = None,
        upper: Any = None,
        l: Any = None,
        u: Any = None,
    ) -> None:
        """Replace some of the data. If any of it is refused, nothing changes.

        New vectors nearly always keep the whole set-up. New values in P or A keep the ordering,
        and a new pattern sets up again. Either way, the next solve starts from the last answer.

        Parameters
        ----------
        P, q, A, b, lower, upper : optional
            Of the same shapes as before. None leaves an argument as it is.
        l, u : optional
            In place of the last three, for a solver that `from_qp` made.

        Examples
        --------
        >>> from cvxpy_lagrange import Solver
        >>> solver = Solver.from_qp([[1]], [0], [[1]], l=[1])
        >>> solver.update(l=[3])
        >>> print(round(solver.solve().value, 3))
        4.5
        """
        self._form = self._changed(
            {"P": P, "q": q, "A": A, "b": b, "lower": lower, "upper": upper, "l": l, "u": u}
        )
        self._solved = "the data has changed since the last solve"

    def _changed(self, changes: Data, last: Form | None = None) -> Form:
        """Return the solver's form with these changes, and if possible the rows of the `last`."""
        form = self._form
        form.require_own(changes)
        return type(form)(checked(changes, form.data, self._workspace.analyses), last or form)

    def solve(self, *, x0: Any = None, y0: Any = None, **options: Any) -> Result:
        """Solve the problem as it now stands.

        Parameters
        ----------
        x0, y0 : vector, optional
            A guess of the result's `x` and `y`, to start from in place of the last answer. One
            that is left out is taken as zero. A poor guess costs time, and never accuracy.
        **options
            For this call alone, in place of the solver's own.

        Returns
        -------
        Result
            With `status`, `x`, `y`, `s`, `value`, `iterations`, `residuals`, `reason` and
            `certificate`, among others.

        Examples
        --------
        >>> from cvxpy_lagrange import Solver
        >>> result = Solver.from_qp(None, [1], [[1], [1]], l=[2, 0], u=[3, 1]).solve(max_iter=500)
        >>> print(result.status, result.certificate.round(3))
        infeasible [-1.  1.]
        """
        parsed, start = self._options_with(options) if options else self._parsed, None
        if not parsed.warm_start:
            self._form = self._form.without_spare_rows()
        if x0 is not None or y0 is not None:
            A = self._form.data["A"]
            x = direction(0.0 if x0 is None else x0, "x0", A.cols)
            start = Guess(x, direction(0.0 if y0 is None else y0, "y0", A.rows))
        self._solved = INTERRUPTED
        self._solved = solved = solve_form(parsed, self._workspace, self._form, start)
        return self._returned(solved.result)

    def solve_batch(
        self,
        *,
        P: Any = None,
        q: Any = None,
        A: Any = None,
        b: Any = None,
        lower: Any = None,
        upper: Any = None,
        l: Any = None,
        u: Any = None,
        threads: int | None = None,
        **options: Any,
    ) -> list[Result]:
        """Solve one problem for each row of the given arrays. The solver's own data is unchanged.

        Parameters
        ----------
        q, b, lower, upper, l, u : two-dimensional array, optional
            As for `update`, with one row for each problem. All are checked before any is solved.
        P, A : list of matrices, optional
            One for each problem.
        threads : int, optional
            How many problems to solve at once, each on one thread. With more than one, a callback
            is called from several threads, and their logs interleave. By default the problems are
            solved in turn, each on as many threads as `solve` would use.
        **options
            As for `solve`. Limits apply to each problem.

        Returns
        -------
        list of Result

        Examples
        --------
        >>> from cvxpy_lagrange import Solver
        >>> solver = Solver.from_qp([[1]], [0], [[1]], l=[-1], u=[1])
        >>> [float(result.x[0].round(3)) for result in solver.solve_batch(q=[[-0.5], [3]])]
        [0.5, -1.0]
        """
        tables = tables_of(_present(P=P, q=q, A=A, b=b, lower=lower, upper=upper, l=l, u=u))
        parsed = self._options_with(options)
        if threads is not None:
            threads = count("threads", threads)
            parsed = parsed._replace(settings=replace(parsed.settings, threads=1))
        forms: list[Form] = []
        for index, rows in enumerate(zip(*tables.values(), strict=True)):
            with naming_problem(index, ValueError, TypeError):
                form = self._changed(
                    dict(zip(tables, rows, strict=True)), forms[-1] if forms else None
                )
                forms.append(form if parsed.warm_start else form.without_spare_rows())
        is_nearer = nearer_to_last(tables, self._last_tables)

        def solve_one(workspace: Workspace, index: int) -> Solved:
            workspace.start = (is_nearer[index] and self._last_points[index]) or workspace.start
            with naming_problem(index, BadData):
                solved = solve_form(parsed, workspace, forms[index])
            if not index and forms[0].is_conic_made and parsed.warm_start:
                for last, form in pairwise(forms):  # in order, whichever threads solve them
                    form.make_conic(last)
            return solved

        self._solved = INTERRUPTED
        with using_threads(1) if threads else nullcontext():
            self._solved = solved = solve_all(solve_one, self._workspace, len(forms), threads or 1)
        self._last_tables, self._last_points = tables, [each.point for each in solved]
        return [self._returned(each.result) for each in solved]

    def derivative(self, index: int | None = None) -> Derivative:
        """Return the derivative of the last solution with respect to the data.

        Parameters
        ----------
        index : int, optional
            After `solve_batch`, which of its problems.

        Returns
        -------
        Derivative
            With the methods `forward` and `backward`.

        Raises
        ------
        ValueError
            If there is no solution, or the data has changed since.

        Examples
        --------
        Project (2, 0) on x₀ + x₁ ≤ 1:

        >>> from cvxpy_lagrange import Solver
        >>> solver = Solver.from_qp([[1, 0], [0, 1]], [-2, 0], [[1, 1]], u=[1])
        >>> result = solver.solve()
        >>> derivative = solver.derivative()
        >>> print(derivative.forward(u=[1]).x.round(6), derivative.backward(x=[1, 0]).q.round(6))
        [0.5 0.5] [-0.5  0.5]
        """
        form = self._chosen(index).form.without_spare_rows()
        return Derivative(form, self._sensitivity(index), index, self._sign)

    def _sensitivity(self, index: int | None = None) -> Sensitivity:
        """Return the derivative in the conic problem's terms, for callers whose form is that."""
        self._differentiator = self._differentiator or Differentiator(self._workspace.analyses)
        return self._differentiator.sensitivity(self._chosen(index), index)

    def _chosen(self, index: int | None) -> Solved:
        solved = self._solved
        if isinstance(solved, str):
            raise NoDerivative(f"there is no derivative: {solved}")
        if isinstance(solved, Solved):
            if index is None:
                return solved
            raise ValueError("an index is for the problems of solve_batch, but solve came last")
        if index is None or not -len(solved) <= operator.index(index) < len(solved):
            raise ValueError(f"give the index of one of the batch's {len(solved)} problems")
        return solved[index]

    def _options_with(self, options: Mapping[str, Any]) -> Options:
        if options and self._options:
            options = merged(self._options, options)
        return parse(options) if options else self._parsed


def _present(**arguments: Any) -> dict[str, Any]:
    return {name: value for name, value in arguments.items() if value is not None}
