"""Which rows and variables to remove before a solve, as far as that pays."""

from __future__ import annotations

from cvxpy_lagrange.model.problem import ConicProblem
from cvxpy_lagrange.reductions.columns import FixColumns, Substitute
from cvxpy_lagrange.reductions.fixing import Fixing
from cvxpy_lagrange.reductions.reduction import Stack
from cvxpy_lagrange.reductions.rows import DropRows, KeepRows
from cvxpy_lagrange.reductions.substitution import independent_pivots, needless_rows

MOST_ROUNDS = 5
# A reduction copies the matrices, which pays only if it removes this share of the rows and columns,
LEAST_SHARE = 0.03
# and enough of them to make up for its Python.
LEAST_COUNT = 150
# Copying a row or a column costs as much as this many nonzeros.
NONZEROS_PER_ROW = 8


def presolve(stack: Stack, enabled: bool, fixes: bool = True) -> None:
    """Push the reductions that pay. Unless `enabled`, only rows that would mislead are removed.

    Unless it `fixes` variables, what is removed seldom changes with q and b.
    """
    enabled = enabled and stack.reduced.cones.flat_rows > LEAST_COUNT
    _drop_rows(stack, repeats=enabled)
    rounds = 0
    while enabled and rounds < MOST_ROUNDS:
        if fixes:
            _fix_columns(stack)
        if not substitute(stack):
            break
        rounds += 1
    if rounds:
        _drop_rows(stack, repeats=True)


def _pays(p: ConicProblem, removed: int) -> bool:
    work = p.q.size + p.b.size + (p.A.nnz + p.P.nnz) / NONZEROS_PER_ROW
    return removed >= LEAST_COUNT + LEAST_SHARE * work


def _fix_columns(stack: Stack) -> None:
    found = Fixing(p := stack.reduced)
    if found.is_consistent and _pays(p, found.fixed + found.dropped):
        stack.push(FixColumns(p, found))


def substitute(stack: Stack, always: bool = False) -> bool:
    """Remove variables that equalities define, if that pays or is `always` wanted."""
    p = stack.reduced
    if not (always or _pays(p, p.cones.zero)):
        return False
    rows, columns, pivots = independent_pivots(p.P, p.A, p.At, p.cones.zero)
    pays = rows.size > 0 if always else _pays(p, rows.size)
    if pays:
        stack.push(Substitute(p, rows, columns, pivots))
    return pays


def _drop_rows(stack: Stack, repeats: bool) -> None:
    p = stack.reduced
    rows, urgent = needless_rows(p.A, p.b, p.cones.zero, p.cones.flat_rows, repeats)
    is_worthwhile = rows.size > LEAST_COUNT + LEAST_SHARE * p.b.size
    stack.push(DropRows(p, rows, repeats) if urgent or is_worthwhile else KeepRows())
