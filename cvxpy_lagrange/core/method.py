"""Which of the paper's methods to run, and parameters that meet its theorem."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from cvxpy_lagrange.core.penalty import Penalty
from cvxpy_lagrange.core.steps import Iteration, next_tau
from cvxpy_lagrange.core.subproblem import Subproblem
from cvxpy_lagrange.linalg.types import Vector

# Outside the theorems, and about a tenth fewer iterations.
RELAXATION = 1.6
DEFAULT_TAU = 0.5
# P3's correction contracts strictly only for γ < 1.
P3_GAMMA = 0.9
# The longest step of the multiplier with which ADMM on two blocks is known to converge.
GOLDEN_RATIO = (1 + math.sqrt(5)) / 2


@dataclass(frozen=True)
class Method:
    """One of the paper's methods. None leaves a parameter to the theorem; `tau` is τ⁻¹.

    `textbook` holds τ at 1 and leaves out P3's correction, which makes P1 ALM, and the rest ADMM.
    """

    form: str = "P2"
    multiplier: str = "once"
    rate: str = "1/k"
    linearize: bool = False
    restart: bool = True
    beta: float | None = None
    gamma: float | None = None
    tau: float | None = None
    textbook: bool = False

    @cached_property
    def accelerated(self) -> bool:
        return self.rate == "1/k^2"

    @cached_property
    def needs_strong_convexity(self) -> bool:
        return self.accelerated and (self.form == "P2" or (self.form == "P1" and self.linearize))

    @cached_property
    def adapts(self) -> bool:
        """Whether β may adapt: only with restarts, and if no hypothesis bounds it."""
        bounded = self.needs_strong_convexity or (self.accelerated and self.form == "P3")
        return self.restart and not bounded

    @cached_property
    def allows_anderson(self) -> bool:
        """Whether a run from a restart depends on the second block's image and λ̄ alone."""
        is_plain = self.form == "P2" and not (self.accelerated or self.linearize)
        return is_plain and self.restart and self.gamma in (None, 1) and self.tau is None

    @cached_property
    def first_tau(self) -> float:
        if self.textbook or (self.tau is None and self.restart):
            return 1.0
        return next_tau(self.tau or DEFAULT_TAU, self.accelerated)

    def without_curvature(self) -> Method:
        """Return the nearest method whose hypothesis a zero objective meets."""
        return replace(self, rate="1/k", beta=None) if self.accelerated else self

    def __str__(self) -> str:
        words = [self.form, f"multiplier {self.multiplier}", f"rate {self.rate}"]
        if self.textbook:
            words = [f"textbook {'ALM' if self.form == 'P1' else 'ADMM'}"]
        words += ["linearised"] * self.linearize + ["restarted"] * self.restart
        return ", ".join(words)


class LastBlock(NamedTuple):
    """The last block's constants, each found only if a hypothesis needs it."""

    strong_convexity: Callable[[], float]
    lipschitz: Callable[[], float]
    norm_squared: Callable[[], float]
    least_squared: Callable[[], float]
    is_users_choice: bool = True

    def remedy(self, wanted: str) -> str:
        """Return what to do about a failed hypothesis, which a `wanted` last block would meet."""
        other = f"{wanted} last" if self.is_users_choice else 'form="P1", which has no hypothesis'
        return f'Use rate="1/k", or {other}.'


class Parameters(NamedTuple):
    beta: float
    gamma: float
    sigma: float = 0.0  # of the strong-convexity term
    sigma_per_norm: float = 0.0  # σ/σ_max(D)


def choose_parameters(method: Method, last: LastBlock | None, free_beta: float) -> Parameters:
    """Return parameters that meet the method's theorem, with `free_beta` if it allows any β."""
    is_damped = method.form == "P3" and not (method.accelerated or method.textbook)
    gamma = method.gamma or (P3_GAMMA if is_damped else 1.0)
    highest = 2 if method.form == "P1" else GOLDEN_RATIO if method.textbook else 1
    if not 0 < gamma <= highest:
        name = method if method.textbook else method.form
        raise ValueError(f"gamma must lie in (0, {highest:.4g}] for {name}, got {gamma}")
    if not (method.accelerated and last):
        return Parameters(method.beta or free_beta, gamma)
    tau = 1.0 if method.restart else method.first_tau
    theta = next_tau(tau, True) / tau
    if method.needs_strong_convexity:
        return _strongly_convex(method, last, gamma, theta)
    if method.form == "P3":
        return Parameters(_smooth_beta(method, last, gamma, theta), gamma)
    return Parameters(method.beta or free_beta, gamma)


def _strongly_convex(method: Method, last: LastBlock, gamma: float, theta: float) -> Parameters:
    label, sigma = "[G105]" if method.form == "P1" else "[G56]", last.strong_convexity()
    if not sigma > 0 and method.form == "P1":
        raise ValueError(
            f'rate="1/k^2" for P1 needs the function to be strongly convex {label}, and it is not. '
            'Use rate="1/k", or linearize=False.'
        )
    if not sigma > 0:
        which = (
            "the second function" if last.is_users_choice else "a sum of squares in the objective"
        )
        raise ValueError(
            f'rate="1/k^2" for P2 needs {which} to be strongly convex {label}, which fails here. '
            + last.remedy("a strongly convex block")
        )
    sigma_per_norm = sigma / (last.norm_squared() or 1.0)
    highest = theta * sigma_per_norm
    if method.beta is not None and method.beta > highest * (1 + 1e-12):
        raise ValueError(
            f"beta={method.beta:g} breaks {label}: with strong convexity {sigma:.6g} it must be "
            f"at most θσ/‖A‖² = {highest:.6g}"
        )
    return Parameters(method.beta or highest, gamma, sigma, sigma_per_norm)


def _smooth_beta(method: Method, last: LastBlock, gamma: float, theta: float) -> float:
    lipschitz = last.lipschitz()
    if not math.isfinite(lipschitz):
        raise ValueError(
            'rate="1/k^2" for P3 needs the last function to have a Lipschitz gradient [G79], and '
            f"it has none. {last.remedy('a smooth block')}"
        )
    least = last.least_squared()
    if not least > 0:
        raise ValueError(
            'rate="1/k^2" for P3 needs the last matrix to have full row rank [G79], and it has '
            f"not. {last.remedy('a block with such a matrix')}"
        )
    room = least / (least + lipschitz) * (theta - 1 + gamma)
    highest = 1 / (1 - gamma) if gamma < 1 else math.inf
    if room <= 0 or 1 / room > highest:
        raise ValueError(
            f"with gamma={gamma:g} no beta meets both [G79] and (1 - γ)β ≤ 1; gamma=1 always does"
        )
    if method.beta is not None and not (1 - 1e-12) / room <= method.beta <= highest:
        raise ValueError(
            f"beta={method.beta:g} breaks [G79] or (1 - γ)β ≤ 1: it must lie in "
            f"[{1 / room:.6g}, {highest:.6g}]"
        )
    return method.beta or 1 / room


def make_iteration(
    method: Method,
    parameters: Parameters,
    blocks: Sequence[Subproblem],
    b: Vector,
    penalty: Penalty,
) -> Iteration:
    plain_p2 = method.form == "P2" and not (method.accelerated or method.linearize)
    return Iteration(
        blocks,
        b,
        penalty,
        form=int(method.form[1]),
        twice=method.multiplier == "twice",
        accelerated=method.accelerated,
        textbook=method.textbook,
        gamma=parameters.gamma,
        relaxation=RELAXATION if plain_p2 and method.restart and parameters.gamma == 1 else 1.0,
        strong=0.0 if method.linearize else parameters.sigma_per_norm,
    )
