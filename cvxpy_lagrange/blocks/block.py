"""One term of a block problem, and the choice of how to solve its subproblem."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import aslinearoperator

from cvxpy_lagrange.blocks.criteria import Member
from cvxpy_lagrange.core.method import LastBlock
from cvxpy_lagrange.core.operator_block import OperatorBlock
from cvxpy_lagrange.core.penalty import Penalty
from cvxpy_lagrange.core.prox_blocks import InnerBlock, ProxBlock
from cvxpy_lagrange.core.quadratic import QuadraticBlock
from cvxpy_lagrange.core.subproblem import Subproblem
from cvxpy_lagrange.linalg.deadline import Deadline
from cvxpy_lagrange.linalg.operator import Operator, compressed, real_array
from cvxpy_lagrange.linalg.saddle import saddle_solver
from cvxpy_lagrange.linalg.types import Vector
from cvxpy_lagrange.prox.function import checked_prox, scalar
from cvxpy_lagrange.prox.quadratics import coefficients


class Block:
    """One term of a `BlockProblem`: a function f(x), and the matrix A that multiplies its x.

    Parameters
    ----------
    function : object
        One of `cvxpy_lagrange.prox`, or anything with ``value(x)`` and ``prox(v, step)``.
    A : matrix, LinearOperator or float, default 1
        A matrix is dense or sparse, and is copied. A number multiplies the identity.

    Examples
    --------
    Minimise ‖x‖₁ subject to x₀ + 2x₁ = 4:

    >>> from cvxpy_lagrange import Block, BlockProblem, prox
    >>> block = Block(prox.L1(), [[1, 2]])
    >>> print(round(BlockProblem([block], [4]).solve().value, 3))
    2.0
    """

    def __init__(self, function: Any, A: Any = 1.0) -> None:
        if not all(callable(getattr(function, name, None)) for name in ("value", "prox")):
            raise TypeError(
                f"a block's function needs value(x) and prox(v, step); {type(function).__name__} "
                "lacks one. Wrap a PyProximal operator in prox.PyProximal."
            )
        if isinstance(function, type):
            raise TypeError(f"pass an instance of {function.__name__}, not the class")
        self.function = function
        if hasattr(A, "matvec"):
            self.A = aslinearoperator(A)
        else:
            self.A = A.copy() if sp.issparse(A) else real_array(A, "A")


def operator_of(block: Block, rows: int, name: str) -> Operator:
    A = block.A
    if hasattr(A, "matvec"):
        forward = _checked(A.matvec, A.shape[0], f"the result of {name}'s matvec")
        operator = Operator(A.shape, forward, _checked(A.rmatvec, A.shape[1], f"{name}'s rmatvec"))
    elif A.ndim == 0:
        times = partial(np.multiply, float(A))
        operator = Operator((rows, rows), times, times)
    else:
        operator = Operator.of(compressed(A, f"{name}'s matrix"))
    size = getattr(block.function, "size", None)
    if operator.rows != rows:
        raise ValueError(f"{name}'s matrix has {operator.rows} rows, but b has {rows} entries")
    if operator.cols == 0 or size not in (None, operator.cols):
        raise ValueError(f"{name}'s matrix has {operator.cols} columns; its function takes {size}")
    return operator


def _checked(product: Callable[[Vector], Any], size: int, name: str) -> Callable[[Vector], Vector]:
    return lambda x: real_array(product(x.copy()), name).reshape(size)


def constants_of(block: Block, operator: Operator) -> LastBlock:
    def lipschitz() -> float:
        value = getattr(block.function, "lipschitz", None)
        return math.inf if value in (None, math.inf) else scalar(value, "lipschitz")

    return LastBlock(
        lambda: scalar(getattr(block.function, "strong_convexity", 0.0), "strong_convexity"),
        lipschitz,
        lambda: operator.norm_squared,
        lambda: operator.least_squared,
    )


def member_of(
    block: Block,
    operator: Operator,
    penalty: Penalty,
    *,
    linearize: bool,
    sigma: float,
    proximal: bool,
    linear_solver: str,
    deadline: Deadline,
) -> Member:
    """Choose how to solve the block's subproblem, and return it with its operator and function.

    `proximal` allows terms outside the paper that keep a quadratic's matrix fixed.
    """
    function, own = block.function, coefficients(block.function, operator.cols)
    prox = partial(checked_prox, function)
    if linearize or operator.gram_scalar or not own:
        if linearize or operator.gram_scalar:
            by_prox = ProxBlock(prox, operator, penalty, sigma if linearize else 0.0)
        else:
            by_prox = InnerBlock(prox, operator, penalty, deadline)
        return Member(by_prox, operator, lambda: by_prox.subgradient, function.value)
    (P, q), A = own, operator.matrix
    quadratic: Subproblem
    if A is None:
        quadratic = OperatorBlock(P, q, operator, penalty, proximal, deadline)
    else:
        At = A.transposed()
        solver = saddle_solver(P, A, At, linear_solver, deadline)
        quadratic = QuadraticBlock(P, q, A, At, solver, penalty, proximal)
    return Member(quadratic, operator, lambda: P @ quadratic.x + q, function.value)
