"""When a run is accurate enough, and when it has gone on long enough."""

from __future__ import annotations

from dataclasses import dataclass

# So that every call ends. A conic solve's test for stalls nearly always ends it first.
DEFAULT_MAX_ITER = 100_000
# A run that a limit ends within this multiple of its tolerance is `optimal_inaccurate`.
INACCURATE = 100.0

OUT_OF_ITERATIONS = "The iteration limit was reached."
OUT_OF_TIME = "The time limit was reached."
OUT_OF_TIME_IN_SET_UP = "The time limit was reached during set-up."
STOPPED = "The callback stopped the run."


@dataclass(frozen=True)
class Limits:
    """None means that the user set no such limit."""

    eps_abs: float = 1e-6
    eps_rel: float = 1e-6
    max_iter: int | None = None
    time_limit: float | None = None


def status_at_limit(error: float) -> str:
    return "optimal_inaccurate" if error <= INACCURATE else "user_limit"
