"""What cvxpylayers' context lacks: a call's state for each thread, and checks of the inputs."""

from __future__ import annotations

import threading
from typing import Any

import cvxpy as cp
from cvxpylayers.utils.parse_args import LayersContext

ROUNDING = {"float32": 2.0**-23, "float16": 2.0**-10, "bfloat16": 2.0**-7}


class _Call(threading.local):
    """This thread's current call of a layer."""

    batch_sizes: list[int] | None = None
    rounding = 0.0  # of its least precise input, or 0 if all are doubles


CALL = _Call()


class CheckedContext(LayersContext):
    """Takes the place of a layer's own context, which shares `batch_sizes` between threads."""

    @property
    def batch_sizes(self) -> list[int] | None:
        return CALL.batch_sizes

    @batch_sizes.setter
    def batch_sizes(self, sizes: list[int] | None) -> None:
        CALL.batch_sizes = sizes

    def validate_params(self, values: list[Any]) -> tuple[int, ...]:
        batch = super().validate_params(values)
        names = (str(value.dtype).removeprefix("torch.") for value in values)
        CALL.rounding = max(ROUNDING.get(name, 0.0) for name in names)
        for parameter, value in zip(self.parameters, values, strict=True):
            is_wrong = parameter.is_nonneg() and (value < 0).any()
            is_wrong = is_wrong or (parameter.is_nonpos() and (value > 0).any())
            if is_wrong and _needs_sign(self.problem, parameter):
                raise ValueError(
                    f"the Parameter {parameter.name()} is given a value of the wrong sign. "
                    f"The problem is convex only if it is {parameter.sign.lower()}."
                )
        return batch


def _needs_sign(problem: cp.Problem, parameter: cp.Parameter) -> bool:
    """Whether convexity rests on this sign, other than through P, which is tested itself."""
    unsigned = {id(parameter): cp.Parameter(parameter.shape)}
    parts = [*problem.constraints, *[problem.objective] * (not problem.objective.is_quadratic())]
    return not all(part.tree_copy(unsigned).is_dcp() for part in parts)
