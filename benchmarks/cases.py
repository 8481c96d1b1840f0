"""The benchmark's sets of cases."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np

from models import everyday, few_active, heavy, horizons, integers, resolves, semidefinite


class Known(NamedTuple):
    """What is known of a case's answer. The optimum may be off by the `precision`."""

    status: str = cp.OPTIMAL
    optimum: float | None = None
    precision: float = 0.0


class Case(NamedTuple):
    """A model at one size. Every case has a solution."""

    model: Callable[[np.random.Generator, int], Any]
    size: int
    known: Known = Known()

    @property
    def name(self) -> str:
        return f"{self.model.__name__}-{self.size}"

    def build(self, seed: int) -> tuple[cp.Problem, resolves.Updates]:
        """Return the problem, and the values of its Parameters for each solve."""
        made = self.model(np.random.default_rng(seed), self.size)
        return (made, [{}]) if isinstance(made, cp.Problem) else made


SETS = {
    "small": [Case(model, everyday.SMALL) for model in everyday.MODELS],
    "everyday": [Case(model, everyday.USUAL) for model in everyday.MODELS],
    "re-solve": [Case(model, n) for model, sizes in resolves.MODELS.items() for n in sizes],
    "heavy": [Case(model, sizes[0]) for model, sizes in heavy.MODELS.items()],
    "sdp": [Case(model, n) for model, sizes in semidefinite.MODELS.items() for n in sizes],
    "integer": [Case(model, n) for model, sizes in integers.CURVED.items() for n in sizes],
    "integer-linear": [Case(model, n) for model, sizes in integers.LINEAR.items() for n in sizes],
    "few-active": [Case(model, sizes[1]) for model, sizes in few_active.MODELS.items()],
    "long": [Case(model, n) for model, sizes in horizons.MODELS.items() for n in sizes],
    "heavier": [Case(model, sizes[1]) for model, sizes in heavy.MODELS.items()],
}
# The last three would more than treble the time of a run.
USUAL_SETS = [name for name in SETS if name not in ("few-active", "long", "heavier")]
