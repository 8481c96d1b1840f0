"""The log, the bar, the history and the callback, as one observer. When all are off it is empty."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from cvxpy_lagrange.core.progress import Observer, Progress, SearchProgress
from cvxpy_lagrange.report.log import Log

FIGURES = [name for name in Progress._fields if name != "x"]


class Watch:
    def __init__(
        self,
        verbose: bool = False,
        progress: bool = False,
        history: bool = False,
        callback: Callable[[Progress], Any] | None = None,
        objective: Callable[[float], float] | None = None,
    ) -> None:
        """`objective` turns the value that is minimised into the one that is reported."""
        self._objective = objective
        self._log, self._callback, self._bar = Log() if verbose else None, callback, None
        self._records: list[dict[str, Any]] | None = [] if history else None
        if progress:
            from cvxpy_lagrange.report.bar import Bar

            self._bar = Bar()
        watched = verbose or progress or history or callback is not None
        note = self._log.note if self._log else None
        self.observer = Observer(self._step if watched else None, note)

    def __enter__(self) -> Watch:
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar:
            self._bar.close()

    def _step(self, progress: Progress) -> bool:
        if self._objective:
            progress = _restated(progress, self._objective)
        if self._records is not None:
            self._records.append(_figures(progress))
        for listener in (self._log, self._bar):
            if listener:
                listener.step(progress)
        return self._callback is not None and bool(self._callback(progress))

    def finish(self, status: str, reason: str, iterations: int) -> None:
        if self._log:
            self._log.finish(status, reason, iterations)

    def history(self) -> dict[str, Any] | None:
        """Return one array for each figure of the progress, or None if no history is kept."""
        if self._records is None:
            return None
        names = self._records[0] if self._records else FIGURES
        return {name: np.array([record[name] for record in self._records]) for name in names}


def _restated(progress: Progress, objective: Callable[[float], float]) -> Progress:
    restated = progress._replace(objective=objective(progress.objective))
    if isinstance(progress, SearchProgress):
        vars(restated).update(vars(progress), bound=objective(progress.bound))
    return restated


def _figures(progress: Progress) -> dict[str, Any]:
    figures = {name: getattr(progress, name) for name in FIGURES}
    return figures | vars(progress) if isinstance(progress, SearchProgress) else figures
