"""Models with Parameters, each with their values for a sequence of solves.

None played a part in tuning the solver.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import cvxpy as cp
import numpy as np
from numpy.random import Generator

SOLVES = 25

Updates = list[dict[cp.Parameter, Any]]


def _drift(rng: Generator, size: int, step: float) -> np.ndarray:
    """Return a random walk, with a row for each solve."""
    return rng.normal(0, step, (SOLVES, size)).cumsum(axis=0)


def heating(rng: Generator, rooms: int) -> tuple[cp.Problem, Updates]:
    """Heat a row of rooms for the next 24 hours, as the weather and the prices move on."""
    start, outside, price = cp.Parameter(rooms), cp.Parameter((1, 24)), cp.Parameter(24)
    warmth, power = cp.Variable((rooms, 25)), cp.Variable((rooms, 24), nonneg=True)
    exchange = 0.7 * np.eye(rooms) + 0.1 * (np.eye(rooms, k=1) + np.eye(rooms, k=-1))
    leak = 1 - exchange.sum(axis=1, keepdims=True)
    rules = [warmth[:, 1:] == exchange @ warmth[:, :-1] + leak @ outside + power]
    rules += [warmth[:, 0] == start, power <= 4, cp.sum(power, axis=0) <= 2 * rooms]
    cost = cp.sum(power @ price) + cp.sum_squares(warmth - 21)
    day = np.sin(np.arange(SOLVES + 24) / 3.8)
    updates = [
        {start: 19 + now, outside: 5 + 6 * day[None, k : k + 24], price: 4 - 3 * day[k : k + 24]}
        for k, now in enumerate(_drift(rng, rooms, 0.2))
    ]
    return cp.Problem(cp.Minimize(cost), rules), updates


def frontier(rng: Generator, assets: int) -> tuple[cp.Problem, Updates]:
    """The best return for each of a range of limits on a portfolio's volatility."""
    exposures, own = rng.normal(0, 0.06, (12, assets)), rng.uniform(0.1, 0.3, assets)
    w, limit = cp.Variable(assets, nonneg=True), cp.Parameter(nonneg=True)
    rules = [cp.norm(cp.hstack([exposures @ w, cp.multiply(own, w)])) <= limit, cp.sum(w) <= 1]
    problem = cp.Problem(cp.Maximize(rng.normal(0.05, 0.03, assets) @ w), rules)
    return problem, [{limit: each} for each in np.linspace(0.04, 0.16, SOLVES)]


def robust_path(rng: Generator, features: int) -> tuple[cp.Problem, Updates]:
    """Huber regression, for a falling l1 penalty."""
    X, w = rng.normal(size=(4 * features, features)), cp.Variable(features)
    y = X[:, ::5].sum(axis=1) + rng.standard_t(2, len(X))
    weight = cp.Parameter(nonneg=True)
    problem = cp.Problem(cp.Minimize(cp.sum(cp.huber(X @ w - y)) + weight * cp.norm1(w)))
    return problem, [{weight: each} for each in features * np.geomspace(1, 0.01, SOLVES)]


def blending(rng: Generator, materials: int) -> tuple[cp.Problem, Updates]:
    """The cheapest ten blends, as the materials' prices and purity drift. The matrix changes."""
    price, impurity = cp.Parameter(materials), cp.Parameter((6, materials))
    amount = cp.Variable((materials, 10), nonneg=True)
    rules = [cp.sum(amount, axis=0) == 10, impurity @ amount <= rng.uniform(9, 12, (6, 10))]
    rules += [cp.sum(amount, axis=1) <= 400 / materials]
    usual = rng.uniform(0.3, 1.5, (6, materials))
    updates = [
        {price: (8 - usual.sum(axis=0) / 2) * np.exp(dearer), impurity: usual * np.exp(dirtier)}
        for dearer, dirtier in zip(*(_drift(rng, materials, 0.01) for _ in range(2)), strict=True)
    ]
    return cp.Problem(cp.Minimize(cp.sum(price @ amount)), rules), updates


MODELS: dict[Callable[[Generator, int], tuple[cp.Problem, Updates]], tuple[int, ...]] = {
    heating: (3, 30),
    frontier: (50, 1000),
    robust_path: (20, 120),
    blending: (30, 200),
}
