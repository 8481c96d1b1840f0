"""`Solver`: the public way to solve a problem given as matrices."""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import partial
from typing import Any

from cvxpy_lagrange.core.options import count
from cvxpy_lagrange.linalg.operator import real_values, to_scipy
from cvxpy_lagrange.model.cones import Cones
from cvxpy_lagrange.model.result import Result
from cvxpy_lagrange.report.watch import Watch
from cvxpy_lagrange.solver.batch import solve_all
from cvxpy_lagrange.solver.forms import ConicForm, Form, QuadraticForm
from cvxpy_lagrange.solver.options import DEFAULTS, Options, merged, parse
from cvxpy_lagrange.solver.solve import WarmSolver
from cvxpy_lagrange.solver.validation import BadData, checked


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

    def __init__(
        self,
        P: Any,
        q: Any,
        A: Any,
        b: Any,
        cones: Cones,
        lower: Any = None,
        upper: Any = None,
        **options: Any,
    ) -> None:
        if not isinstance(cones, Cones):
            raise TypeError(f"cones must be a cvxpy_lagrange.Cones, got {type(cones).__name__}")
        given = {
            **_present(P=P, A=A, lower=lower, upper=upper),
            "q": q,
            "b": () if b is None else b,
        }
        self._begin(
            ConicForm(checked(given, {"cones": cones, "lower": None, "upper": None})), options
        )

    @classmethod
    def from_qp(
        cls, P: Any, q: Any, A: Any = None, l: Any = None, u: Any = None, **options: Any
    ) -> Solver:
        """Make a solver for OSQP's form: minimise ½xᵀPx + qᵀx subject to l ≤ Ax ≤ u.

        A result's y has OSQP's sign: positive at an upper bound, and negative at a lower one.

        Parameters
        ----------
        P, q, A, **options
            As for `Solver`.
        l, u : number or vector of length m, optional
            Entries may be infinite.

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
        sides = {"l": -math.inf if l is None else l, "u": math.inf if u is None else u}
        solver = cls.__new__(cls)
        solver._begin(QuadraticForm(checked({**_present(P=P, A=A), "q": q, **sides}, {})), options)
        return solver

    def _begin(self, form: Form, options: Mapping[str, Any]) -> None:
        self._form, self._options, self._warm = form, options, WarmSolver()
        self._parsed = parse(options) if options else DEFAULTS

    def _set_constant(self, constant: float) -> None:
        """Give the stopping test the objective's constant, until the next `update`."""
        self._form.problem.constant = constant

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy or a pickle holds the data and the options, and starts cold."""
        make = Solver if isinstance(self._form, ConicForm) else Solver.from_qp
        data = {**self._form.data, **{key: to_scipy(self._form.data[key]) for key in "PA"}}
        return partial(make, **data, **self._options), ()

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

        New vectors keep the whole set-up. New values in P or A keep the ordering, and a new
        pattern sets up again. Either way, the next solve starts from the last answer.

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
        self._form = self._changed(_present(P=P, q=q, A=A, b=b, lower=lower, upper=upper, l=l, u=u))

    def _changed(self, changes: dict[str, Any]) -> Form:
        form: Any = self._form
        if unknown := sorted(changes.keys() - {"P", "A", *form.vectors}):
            known = ", ".join(form.vectors)
            raise TypeError(f"this solver's problem has no {unknown[0]}; its vectors are {known}")
        return type(form)(checked(changes, form.data), form)

    def solve(self, **options: Any) -> Result:
        """Solve the problem as it now stands.

        Parameters
        ----------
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
        return _solve(self._options_with(options), self._warm, self._form)

    def solve_batch(
        self,
        *,
        q: Any = None,
        b: Any = None,
        lower: Any = None,
        upper: Any = None,
        l: Any = None,
        u: Any = None,
        threads: int = 1,
        **options: Any,
    ) -> list[Result]:
        """Solve one problem for each row of the given arrays. The solver's own data is unchanged.

        Parameters
        ----------
        q, b, lower, upper, l, u : two-dimensional array, optional
            As for `update`, with one row for each problem. All are checked before any is solved.
        threads : int, default 1
            How many problems to solve at once. With more than one, a callback is called from
            several threads, and their logs interleave.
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
        given = _present(q=q, b=b, lower=lower, upper=upper, l=l, u=u)
        tables = {name: real_values(table, name) for name, table in given.items()}
        shapes = {name: table.shape for name, table in tables.items()}
        if {len(shape) for shape in shapes.values()} != {2} or len(
            {*map(len, tables.values())}
        ) > 1:
            raise BadData(f"solve_batch takes arrays with one row for each problem, got {shapes}")
        parsed, threads, forms = self._options_with(options), count("threads", threads), []
        for number, rows in enumerate(zip(*tables.values(), strict=True)):
            try:
                forms.append(self._changed(dict(zip(tables, rows, strict=True))))
            except BadData as error:
                raise BadData(f"problem {number} of the batch: {error}") from None
        return solve_all(partial(_solve, parsed), self._warm, forms, threads)

    def _options_with(self, options: Mapping[str, Any]) -> Options:
        if options and self._options:
            options = merged(self._options, options)
        return parse(options) if options else self._parsed


def _solve(options: Options, warm: WarmSolver, form: Form) -> Result:
    settings, watching, warm_start = options
    # A method named without restarts runs as published, from the origin.
    if not (warm_start and settings.method.restart):
        warm.forget()
    if not watching:
        return form.result(warm.solve(form.problem, settings), None)
    with Watch(**watching) as watch:
        outcome = warm.solve(form.problem, settings, watch.observer)
        watch.finish(outcome.status, outcome.reason, outcome.iterations)
    return form.result(outcome, watch.history())


def _present(**arguments: Any) -> dict[str, Any]:
    return {name: value for name, value in arguments.items() if value is not None}
