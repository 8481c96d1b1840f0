"""What cvxpylayers' context lacks: a call's state for each thread, and checks of the inputs."""

from __future__ import annotations

import threading
import weakref
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpylayers.utils.parse_args import LayersContext

EPSILONS = {"float32": 2.0**-23, "float16": 2.0**-10, "bfloat16": 2.0**-7}
# Such an input may be wrong by this share too, from sums in single precision.
SUMMING_ERROR = 1e-6


class _Call(threading.local):
    """This thread's current call of a layer."""

    batch_sizes: list[int] | None = None
    rounded: tuple[Any, ...] = ()  # its inputs, with None for those in double precision
    context: Any = None  # a weak proxy of its layer's

    @property
    def is_rounded(self) -> bool:
        return any(value is not None for value in self.rounded)

    def rounding_of_b(self, index: int) -> Any:
        """Return how far the inputs' rounding may have moved each constant of one problem."""
        layer, parts = self.context, {}
        for k, (parameter, value) in enumerate(zip(layer.parameters, self.rounded, strict=True)):
            error = np.zeros(parameter.shape)
            if value is not None:
                own = np.asarray(value[index] if value.ndim > parameter.ndim else value, float)
                is_log = layer.gp_log_mask and layer.gp_log_mask[k]
                error += (_rounding(value) + SUMMING_ERROR) * (1 if is_log else abs(own))
            triangle = layer.param_triu_indices[k]
            parts[layer.user_order_to_col_order[k]] = error[triangle or ...].ravel("F")
        errors = np.concatenate([*(parts[place] for place in sorted(parts)), [0]])
        rows, starts, (height, _) = layer.reduced_A.problem_data_index
        in_b = slice(starts[-2], None)
        return np.bincount(
            rows[in_b], abs(layer.reduced_A.reduced_mat.tocsr()[in_b]) @ errors, height
        )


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
        CALL.context = weakref.proxy(self)
        CALL.rounded = tuple(_detached(each) if _rounding(each) else None for each in values)
        for parameter, value in zip(self.parameters, values, strict=True):
            is_wrong = parameter.is_nonneg() and (value < 0).any()
            is_wrong = is_wrong or (parameter.is_nonpos() and (value > 0).any())
            if is_wrong and _needs_sign(self.problem, parameter):
                raise ValueError(
                    f"the Parameter {parameter.name()} is given a value of the wrong sign. "
                    f"The problem is convex only if it is {parameter.sign.lower()}."
                )
        return batch


def _rounding(value: Any) -> float:
    return EPSILONS.get(str(value.dtype).removeprefix("torch."), 0.0)


def _detached(value: Any) -> Any:
    if hasattr(value, "detach"):
        return value.detach().cpu()
    import jax

    return jax.lax.stop_gradient(value)


def _needs_sign(problem: cp.Problem, parameter: cp.Parameter) -> bool:
    """Whether convexity rests on this sign, other than through P, which is tested itself."""
    unsigned = {id(parameter): cp.Parameter(parameter.shape)}
    parts = [*problem.constraints, *[problem.objective] * (not problem.objective.is_quadratic())]
    return not all(part.tree_copy(unsigned).is_dcp() for part in parts)
