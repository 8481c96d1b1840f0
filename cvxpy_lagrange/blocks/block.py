"""One term of a block problem, as the user states it."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from typing import Any

from cvxpy_lagrange.core import options
from cvxpy_lagrange.linalg.pairs import linear_map
from cvxpy_lagrange.prox.function import has_complex_data, require_function
from cvxpy_lagrange.prox.quadratics import QUADRATICS


class Block:
    """One term of a `BlockProblem`: a function f(x), and the matrix A that multiplies its x.

    Parameters
    ----------
    function : object
        One of `cvxpy_lagrange.prox`, or anything with ``value(x)`` and ``prox(v, step)``.
    A : matrix, LinearOperator or number, default 1
        A matrix is dense or sparse, and is copied. A number multiplies the identity.
    solve : callable, optional
        For a quadratic or linear function with the Hessian P, ``solve(rhs, rho)`` returns the x
        with (P + rho·AᴴA)x = rhs.
    preconditioner : callable, optional
        Like `solve`, but approximate, for conjugate gradients. It must be positive definite.
    real : bool, default False
        Keep x real in a problem that has complex data.

    Examples
    --------
    Minimise ‖x‖₁ subject to x₀ + 2x₁ = 4:

    >>> from cvxpy_lagrange import Block, BlockProblem, prox
    >>> block = Block(prox.L1(), [[1, 2]])
    >>> print(round(BlockProblem([block], [4]).solve().value, 3))
    2.0
    """

    solve: Callable[[Any, float], Any] | None = None  # Pickles of older releases lack these three.
    preconditioner: Callable[[Any, float], Any] | None = None
    real = False

    def __init__(
        self,
        function: Any,
        A: Any = 1.0,
        *,
        solve: Callable[[Any, float], Any] | None = None,
        preconditioner: Callable[[Any, float], Any] | None = None,
        real: bool = False,
    ) -> None:
        self.function, self.A = require_function(function), linear_map(A, "A")
        self.solve, self.preconditioner = solve, preconditioner
        self.real, kind = options.flag("real", real), type(function)
        if solve is not None and preconditioner is not None:
            raise ValueError("give a block solve or preconditioner, not both")
        for name, given in (("solve", solve), ("preconditioner", preconditioner)):
            if given is not None and not _takes_two_arguments(given):
                raise TypeError(f"{name} must be a function of (rhs, rho), got {given!r}")
            if given is not None and kind not in QUADRATICS:
                raise TypeError(
                    f"{name} is for a block whose function is prox.Zero, Linear, Quadratic or "
                    f"LeastSquares, not {kind.__name__}"
                )
        if real and has_complex_data(function) and kind not in QUADRATICS:
            raise ValueError(f"real=True needs a {kind.__name__} whose data are real")


def _takes_two_arguments(function: Any) -> bool:
    try:
        inspect.signature(function).bind(None, None)
    except TypeError:
        return False
    except ValueError:  # A compiled function need not state its signature.
        pass
    return True
