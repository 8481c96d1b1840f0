"""Which rows and variables to remove before a solve, as far as that pays."""

from __future__ import annotations

from cvxpy_lagrange.cones.semidefinite import require_room
from cvxpy_lagrange.linalg.deadline import Deadline
from cvxpy_lagrange.model.problem import ConicProblem
from cvxpy_lagrange.model.settings import Settings
from cvxpy_lagrange.reductions.chordal import Chordal
from cvxpy_lagrange.reductions.columns import FixColumns, Substitute
from cvxpy_lagrange.reductions.facial import Facial
from cvxpy_lagrange.reductions.fixing import Fixing
from cvxpy_lagrange.reductions.hermitian import Hermitian
from cvxpy_lagrange.reductions.reduction import Stack
from cvxpy_lagrange.reductions.rows import DropRows
from cvxpy_lagrange.reductions.sparsity import sparse_blocks
from cvxpy_lagrange.reductions.substitution import independent_pivots, needless_rows

MOST_ROUNDS = 5
# A reduction copies the matrices, which pays only if it removes this share of the rows and columns,
LEAST_SHARE = 0.03
# and enough of them to make up for its Python.
LEAST_COUNT = 150
# Copying a row or a column costs as much as this many nonzeros.
NONZEROS_PER_ROW = 8
# A PSD block with fewer rows is mostly solved more quickly than its face is found.
FACE_ROWS = 100


def presolve(
    stack: Stack, settings: Settings, deadline: Deadline, is_general: bool, every_face: bool
) -> None:
    """Push the reductions that pay. If the settings forbid them, only misleading rows are removed.

    If the set-up `is_general`, no reduction depends on the values of the bounds.
    """
    if settings.presolve and stack.given.cones.psd:
        _reduce_blocks(stack, settings, 0 if every_face else FACE_ROWS, deadline)
    enabled = settings.presolve and stack.reduced.cones.flat_rows > LEAST_COUNT
    if not is_general:
        _drop_rows(stack, repeats=enabled)
    rounds = 0
    while enabled and rounds < MOST_ROUNDS:
        if not is_general:
            _fix_columns(stack)
        if not substitute(stack):
            break
        rounds += 1
    if rounds and not is_general:
        _drop_rows(stack, repeats=True)


def _reduce_blocks(stack: Stack, settings: Settings, face_rows: int, deadline: Deadline) -> None:
    require_room(max(stack.given.cones.psd), False)  # The search and the way back take it whole.
    if settings.hermitian and (hermitian := Hermitian.of(stack.reduced)):
        stack.push(hermitian)
    if settings.facial and (facial := Facial.of(stack.reduced, face_rows)):
        stack.push(facial)
        substitute(stack, always=True)
    if settings.chordal and (found := sparse_blocks(stack.reduced, deadline)):
        stack.push(Chordal(stack.reduced, found))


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
    if urgent or is_worthwhile:
        stack.push(DropRows(p, rows, repeats))
