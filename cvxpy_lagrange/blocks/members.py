"""The choice of how to solve a block's subproblem."""

from __future__ import annotations

import numpy as np

from cvxpy_lagrange.blocks.criteria import Member
from cvxpy_lagrange.blocks.real_block import RealBlock
from cvxpy_lagrange.core.operator_block import OperatorBlock, SolvedBlock
from cvxpy_lagrange.core.penalty import Penalty
from cvxpy_lagrange.core.prox_blocks import InnerBlock, ProxBlock
from cvxpy_lagrange.core.quadratic import QuadraticBlock
from cvxpy_lagrange.core.subproblem import IdentityBlock, Subproblem
from cvxpy_lagrange.linalg.deadline import Deadline
from cvxpy_lagrange.linalg.operator import ScaledIdentity
from cvxpy_lagrange.linalg.saddle import saddle_solver
from cvxpy_lagrange.prox.quadratic_forms import OperatorForm, QuadraticForm

# A user's solve is tried at this ρ, which shows one that ignores ρ or inverts it. It may leave this
# share of the right-hand side, as single precision does.
TRIAL_RHO, MOST_RESIDUAL = 0.7, 1e-4


def member_of(
    block: RealBlock,
    penalty: Penalty,
    *,
    linearize: bool,
    sigma: float,
    proximal: bool,
    linear_solver: str,
    deadline: Deadline,
) -> Member:
    """Return the block's subproblem, with its operator and its function.

    `proximal` allows terms outside the paper that keep a quadratic's matrix fixed.
    """
    form, operator = block.form, block.operator
    if form and not linearize and _needs_linear_system(block, form):
        quadratic = _quadratic(block, form, penalty, proximal, linear_solver, deadline)
        return Member(
            quadratic, operator, lambda: form.hessian_times(quadratic.x) + form.q, block.value
        )
    by_prox: IdentityBlock | ProxBlock
    if isinstance(operator, ScaledIdentity) and operator.factor and not linearize:
        by_prox = IdentityBlock(block.prox, operator.factor, penalty)
    elif linearize or operator.gram_scalar:
        by_prox = ProxBlock(block.prox, operator, penalty, sigma if linearize else 0.0)
    else:
        by_prox = InnerBlock(block.prox, operator, penalty, deadline)
    return Member(by_prox, operator, lambda: by_prox.subgradient, block.value)


def _needs_linear_system(block: RealBlock, form: QuadraticForm) -> bool:
    """Whether a system in P + ρAᵀA is a better way than the quadratic's own prox."""
    if block.solve or block.preconditioner or isinstance(form, OperatorForm):
        return True
    return form.P is not None and not block.operator.gram_scalar


def _quadratic(
    block: RealBlock,
    form: QuadraticForm,
    penalty: Penalty,
    proximal: bool,
    linear_solver: str,
    deadline: Deadline,
) -> Subproblem:
    operator, P, A = block.operator, form.P, block.operator.matrix
    if block.solve:
        _try_solve(block, form)
        return SolvedBlock(block.solve, form.q, operator, penalty, proximal, deadline)
    if P is None or A is None or block.preconditioner:
        return OperatorBlock(
            form.hessian_times, form.q, operator, penalty, proximal, deadline, block.preconditioner
        )
    At = A.transposed()
    solver = saddle_solver(P, A, At, linear_solver, deadline)
    return QuadraticBlock(P, form.q, A, At, solver, penalty, proximal)


def _try_solve(block: RealBlock, form: QuadraticForm) -> None:
    """Raise a ValueError if the block's own solve is for another system."""
    assert block.solve

    def product(x: np.ndarray) -> np.ndarray:
        return form.hessian_times(x) + TRIAL_RHO * block.operator.gram(x)

    rhs = product(np.random.default_rng(0).normal(size=block.size))
    residual, size = np.linalg.norm(product(block.solve(rhs, TRIAL_RHO)) - rhs), np.linalg.norm(rhs)
    if residual > MOST_RESIDUAL * size:
        raise ValueError(
            f"{block.name}'s solve(rhs, rho) must solve (P + rho·AᴴA)x = rhs, where P is the "
            f"function's Hessian, but it left {residual / size:.2g} of a trial rhs. If it is only "
            "approximate, pass it as the preconditioner."
        )
