"""The bar that `progress=True` shows: the share of the way to the tolerance, in digits."""

from __future__ import annotations

import math

from tqdm.auto import tqdm

from cvxpy_lagrange.core.progress import Progress, SearchProgress

LAYOUT = "{desc}: {percentage:3.0f}%|{bar}| {elapsed}{postfix}"


class Bar:
    def __init__(self) -> None:
        self._bar = tqdm(total=100, desc="to tolerance", bar_format=LAYOUT, miniters=0)
        self._digits = 0.0

    def step(self, progress: Progress) -> None:
        share = 0
        if progress.error < math.inf:
            digits = math.log10(max(progress.error, 1))
            self._digits = max(self._digits, digits)
            share = int(100 * (1 - digits / self._digits)) if digits else 100
        self._bar.set_postfix_str(_state(progress), refresh=False)
        self._bar.update(max(share - self._bar.n, 0))

    def close(self) -> None:
        self._bar.close()


def _state(p: Progress) -> str:
    if not isinstance(p, SearchProgress):
        return f"{p.phase} {p.iteration:,}"
    figures = f"incumbent {p.objective:.6g}, bound {p.bound:.6g}, gap {p.relative_gap:.2%}"
    return f"{figures}, {p.iteration:,} nodes"
