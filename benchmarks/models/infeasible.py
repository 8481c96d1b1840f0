"""Infeasible models of about 600 constraints, with conflicts from a few entries to all of them."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import cvxpy as cp
import numpy as np


def rebalance(fault: str, assets: int = 280, sectors: int = 18) -> cp.Problem:
    """A portfolio with a floor and a cap for each asset and sector, of which the `fault` is off."""
    rng = np.random.default_rng(1)
    w, held = cp.Variable(assets, name="w"), rng.dirichlet(np.full(assets, 5.0))
    returns, sector = rng.normal(0.06, 0.03, assets), np.arange(assets) % sectors
    factors, specific = rng.normal(0, 0.1, (10, assets)), rng.uniform(0.1, 0.3, assets)
    risk = cp.norm(cp.hstack([factors @ w, cp.multiply(specific, w)]))
    caps = {"caps": 0.9 * held, "turnover": held * rng.uniform(0.5, 2, assets)}.get(fault, 4 * held)
    shares = np.bincount(sector, held)
    floors = np.where((fault == "sector") & (np.arange(sectors) == 3), 4.1, 0.5) * shares
    constraints = [cp.sum(w) == 1, cp.norm1(w - held) <= (0.05 if fault == "turnover" else 1.5)]
    constraints += [w[i] >= 0 for i in range(assets)] + [w[i] <= caps[i] for i in range(assets)]
    constraints += [cp.sum(w[sector == k]) >= floors[k] for k in range(sectors)]
    constraints += [cp.sum(w[sector == k]) <= 5 * shares[k] for k in range(sectors)]
    constraints += [risk <= (0.014 if fault == "risk" else 0.1)]
    constraints += [returns @ w >= (0.085 if fault == "risk" else 0.05)]
    return cp.Problem(cp.Maximize(returns @ w), constraints)


def reservoir(days: int = 200) -> cp.Problem:
    """A reservoir that runs dry on the last day, so that every day takes part."""
    rng = np.random.default_rng(2)
    level, release = cp.Variable(days + 1, name="level"), cp.Variable(days, name="release")
    inflow, demand = rng.uniform(1e5, 2e5, days), rng.uniform(2.1e5, 3e5, days)
    constraints = [level[0] == (demand - inflow).sum() - 5e3]
    for t in range(days):
        constraints += [level[t + 1] == level[t] + inflow[t] - release[t]]
        constraints += [release[t] >= demand[t], level[t + 1] >= 0]
    return cp.Problem(cp.Minimize(cp.sum_squares(release - demand)), constraints)


def sensors(count: int = 60, links: int = 600) -> cp.Problem:
    """Points in the plane within measured distances of each other, of which two are too short."""
    rng = np.random.default_rng(3)
    x, places = cp.Variable((count, 2), name="x"), rng.uniform(0, 1000, (count, 2))
    others = [rng.choice(count, 2, replace=False) for _ in range(links - 6)]
    pairs = np.vstack([(0, 4), (1, 4), *others])
    lengths = np.array([1.02 * np.linalg.norm(places[i] - places[j]) for i, j in pairs])
    lengths[:2] = 0.45 * np.linalg.norm(places[0] - places[1])
    constraints = [x[i] == places[i] for i in range(4)]
    constraints += [cp.norm(x[i] - x[j]) <= d for (i, j), d in zip(pairs, lengths, strict=True)]
    return cp.Problem(cp.Minimize(0), constraints)


def roster(nurses: int = 20, days: int = 28) -> cp.Problem:
    """Nurses who work at most two days in three, and three days that need too many of them."""
    works = cp.Variable((nurses, days), boolean=True, name="works")
    needed = np.where((np.arange(days) >= 10) & (np.arange(days) < 13), 14, 10)
    constraints = [cp.sum(works[:, d]) >= needed[d] for d in range(days)]
    constraints += [cp.sum(works[n]) <= 18 for n in range(nurses)]
    constraints += [
        cp.sum(works[n, d : d + 3]) <= 2 for n in range(nurses) for d in range(days - 2)
    ]
    return cp.Problem(cp.Minimize(cp.sum(works)), constraints)


def floors(assets: int = 25_000) -> cp.Problem:
    """Two constraints, with a conflict of all their entries."""
    w = cp.Variable(assets, name="w")
    return cp.Problem(cp.Minimize(cp.sum_squares(w)), [cp.sum(w) == 1, w >= 1.1 / assets])


MODELS: dict[str, Callable[[], cp.Problem]] = {
    **{f"rebalance-{k}": partial(rebalance, k) for k in ("sector", "caps", "turnover", "risk")},
    **{model.__name__: model for model in (reservoir, sensors, roster, floors)},
}
