"""A `Solver` that speaks in a file's terms: its names, its constant and its sense."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

from cvxpy_lagrange.linalg.operator import compressed, real_values, to_scipy
from cvxpy_lagrange.model.result import Result
from cvxpy_lagrange.solver.forms import Form
from cvxpy_lagrange.solver.interface import Data, Names, Solver
from cvxpy_lagrange.solver.options import Options


@dataclass
class Statement:
    """What a file says. `data` has the arguments of `Solver`, or of `from_qp` if it has no cones.

    P and q are as they are minimised. With `from_qp`, the last rows are the variables' bounds.
    """

    data: Data
    variable_names: list[str]
    row_names: list[str]
    constant: float = 0.0
    maximize: bool = False


class FileSolver(Solver):
    """The `Solver` that `read` returns.

    A result's `value` and `bound` have the file's constant and sense, and `update` takes P and q in
    that sense too. The multipliers are those of the minimisation, as through CVXPY.

    Attributes
    ----------
    variable_names : list of str
        One for each entry of x.
    row_names : list of str
        One for each entry of y. For MPS and LP those are the file's rows, and then one row for the
        bounds of each variable.
    maximize : bool
    """

    _constant: float

    @property
    def variable_names(self) -> list[str]:
        return self._names.variables

    @property
    def row_names(self) -> list[str]:
        return self._names.rows

    @property
    def maximize(self) -> bool:
        return self._sign < 0

    def _state(self, stated: Statement) -> None:
        self._names = Names(stated.variable_names, stated.row_names)
        self._sign, self._constant = -1 if stated.maximize else 1, stated.constant
        self._form.set_constant(self._sign * self._constant)
        self._parsed = self._with_objective(self._parsed)

    def _objective(self, minimised: Any) -> Any:
        return self._sign * minimised + self._constant

    def _with_objective(self, options: Options) -> Options:
        watching = options.watching and {**options.watching, "objective": self._objective}
        return options._replace(watching=watching)

    def _options_with(self, options: Any) -> Options:
        return self._with_objective(super()._options_with(options))

    def _changed(self, changes: Data, last: Form | None = None) -> Form:
        if self.maximize and changes.get("q") is not None:
            changes = {**changes, "q": -real_values(changes["q"], "q")}
        if self.maximize and changes.get("P") is not None:
            changes = {**changes, "P": -to_scipy(compressed(changes["P"], "P"))}
        form = super()._changed(changes, last)
        form.set_constant(self._sign * self._constant)
        return form

    def _returned(self, result: Result) -> Result:
        bound = None if result.bound is None else self._objective(result.bound)
        return replace(result, value=self._objective(result.value), bound=bound)

    def __reduce__(self) -> tuple[Any, ...]:
        stated = self.variable_names, self.row_names, self._constant, self.maximize
        return restored, (self._arguments(), *stated, self._options)


def solver_of(stated: Statement, options: Data) -> FileSolver:
    make: Any = FileSolver if "cones" in stated.data else FileSolver.from_qp
    solver = make(**stated.data, **options)
    solver._state(stated)
    return solver


def restored(
    data: Data,
    variables: list[str],
    rows: list[str],
    constant: float,
    maximize: bool,
    options: Data,
) -> FileSolver:
    """Stored pickles name this function, so its place and its arguments must stay."""
    return solver_of(Statement(data, variables, rows, constant, maximize), options)
