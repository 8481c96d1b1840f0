"""Models with integer variables, written plainly: big-M rows, and no reformulation."""

from __future__ import annotations

from collections.abc import Callable

import cvxpy as cp
import numpy as np
from numpy.random import Generator
from scipy.spatial.distance import cdist


def index_tracking(rng: Generator, stocks: int) -> cp.Problem:
    """Follow an index with at most six of its stocks."""
    returns = rng.normal(size=(250, 3)) @ rng.normal(0.004, 0.004, (3, stocks))
    returns += rng.normal(size=(250, stocks)) * rng.uniform(0.005, 0.02, stocks)
    index = returns @ rng.dirichlet(np.ones(stocks))
    weights, held = cp.Variable(stocks, nonneg=True), cp.Variable(stocks, boolean=True)
    rules = [cp.sum(weights) == 1, weights <= held, cp.sum(held) <= 6]
    return cp.Problem(cp.Minimize(cp.norm(returns @ weights - index)), rules)


def risk_budget(rng: Generator, assets: int) -> cp.Problem:
    """The best return within a variance, with positions of at least 5%."""
    loadings, own = rng.normal(0.1, 0.08, (assets, 4)), rng.uniform(0.15, 0.35, assets)
    covariance = loadings @ loadings.T + np.diag(own**2)
    weights, held = cp.Variable(assets), cp.Variable(assets, boolean=True)
    rules = [cp.sum(weights) == 1, weights >= 0.05 * held, weights <= held, cp.sum(held) <= 7]
    rules.append(cp.quad_form(weights, covariance) <= 0.04)
    return cp.Problem(cp.Maximize(rng.uniform(0.02, 0.12, assets) @ weights), rules)


def power_converter(rng: Generator, steps: int) -> cp.Problem:
    """Three switch levels in each phase, chosen so that a current follows a sine."""
    clarke = np.array([[1, -0.5, -0.5], [0, 0.75**0.5, -(0.75**0.5)]])
    angle = rng.uniform(0, 6) + 0.15 * np.arange(steps + 1)
    wanted = 0.8 * np.array([np.cos(angle), np.sin(angle)])
    levels, current = cp.Variable((3, steps), integer=True), cp.Variable((2, steps + 1))
    rules = [levels >= -1, levels <= 1, current[:, 0] == wanted[:, 0]]
    rules.append(current[:, 1:] == 0.9 * current[:, :-1] + 0.15 * clarke @ levels)
    cost = cp.sum_squares(current - wanted) + 0.01 * cp.sum_squares(cp.diff(levels, axis=1))
    return cp.Problem(cp.Minimize(cost), rules)


def thrusters(rng: Generator, steps: int) -> cp.Problem:
    """Docking with two thrusters, each of which is off or gives at least a third of its force."""
    push, on = cp.Variable((2, steps)), cp.Variable((2, steps), boolean=True)
    place, speed = cp.Variable(steps + 1), cp.Variable(steps + 1)
    rules = [place[0] == rng.uniform(4, 6), speed[0] == 0.3, push >= on / 3, push <= on]
    rules += [cp.diff(place) == 0.5 * speed[:-1], cp.diff(speed) == 0.5 * (push[0] - push[1])]
    cost = cp.sum_squares(place) + 2 * cp.sum_squares(speed) + 3 * cp.sum_squares(push)
    return cp.Problem(cp.Minimize(cost + 0.2 * cp.sum(on)), rules)


def trimmed_fit(rng: Generator, points: int) -> cp.Problem:
    """Least squares that may disregard four of the points."""
    X = np.c_[np.ones(points), rng.normal(size=(points, 3))]
    y = X @ rng.normal(size=4) + 0.5 * rng.normal(size=points) + 6 * (np.arange(points) < 3)
    w, excuse, out = cp.Variable(4), cp.Variable(points), cp.Variable(points, boolean=True)
    rules = [cp.abs(excuse) <= 20 * out, cp.sum(out) <= 4]
    return cp.Problem(cp.Minimize(cp.sum_squares(X @ w + excuse - y)), rules)


def sensors(rng: Generator, places: int) -> cp.Problem:
    """The eight measurements of five unknowns that leave the least uncertain volume."""
    rows, chosen = rng.normal(size=(places, 5)), cp.Variable(places, boolean=True)
    information = rows.T @ cp.diag(chosen) @ rows
    return cp.Problem(cp.Maximize(cp.log_det(information)), [cp.sum(chosen) == 8])


def channels(rng: Generator, count: int) -> cp.Problem:
    """Power on radio channels, each of which costs some just to be on."""
    power, on = cp.Variable(count, nonneg=True), cp.Variable(count, boolean=True)
    rate = cp.sum(cp.log(1 + cp.multiply(rng.exponential(3, count), power)))
    budget = cp.sum(power) + rng.uniform(0.2, 1, count) @ on <= count / 4
    return cp.Problem(cp.Maximize(rate), [power <= 5 * on, budget])


def pooled_stock(rng: Generator, shops: int) -> cp.Problem:
    """Warehouses for shops, where safety stock grows as the root of the pooled variance."""
    sites = shops // 3
    distance = cdist(rng.random((sites, 2)), rng.random((shops, 2)))
    serves, opened = (
        cp.Variable((sites, shops), boolean=True),
        cp.Variable((sites, 1), boolean=True),
    )
    safety = cp.sum(cp.norm(serves @ np.diag(rng.uniform(1, 5, shops)), axis=1))
    cost = 12 * cp.sum(opened) + 20 * cp.sum(cp.multiply(distance, serves)) + 2 * safety
    return cp.Problem(cp.Minimize(cost), [cp.sum(serves, axis=0) == 1, serves <= opened])


def floor_plan(rng: Generator, rooms: int) -> cp.Problem:
    """Rooms of given areas that do not overlap, within the shortest outer wall."""
    corner, side = cp.Variable((rooms, 2), nonneg=True), cp.Variable((rooms, 2))
    outer, (first, second) = cp.Variable(2), np.triu_indices(rooms, 1)
    apart = cp.Variable((first.size, 4), boolean=True)
    overlap = [corner[i] + side[i] - corner[j] for i, j in ((first, second), (second, first))]
    rules = [cp.hstack(overlap) <= 40 * (1 - apart), cp.sum(apart, axis=1) == 1, side >= 3]
    rules.append(side[:, 0] >= cp.multiply(rng.uniform(20, 60, rooms), cp.inv_pos(side[:, 1])))
    rules += [cp.max(corner + side, axis=0) <= outer, outer <= 40]
    return cp.Problem(cp.Minimize(cp.sum(outer)), rules)


def lot_sizes(rng: Generator, weeks: int) -> cp.Problem:
    """Four products on one line, with a cost for each set-up. Linear."""
    demand = rng.integers(20, 120, (4, weeks))
    made, set_up = cp.Variable((4, weeks), nonneg=True), cp.Variable((4, weeks), boolean=True)
    stock = cp.cumsum(made - demand, axis=1)
    rules = [stock >= 0, made <= 1e6 * set_up, cp.sum(made, axis=0) <= 600]
    return cp.Problem(cp.Minimize(cp.sum(stock) + cp.sum(rng.uniform(200, 500, 4) @ set_up)), rules)


def plants(rng: Generator, sites: int) -> cp.Problem:
    """Capacitated facility location. Linear."""
    demand, size = rng.uniform(5, 35, 3 * sites), rng.uniform(80, 250, sites)
    cost = 10 * cdist(rng.random((sites, 2)), rng.random((demand.size, 2)))
    sent, built = cp.Variable(cost.shape, nonneg=True), cp.Variable(sites, boolean=True)
    rules = [cp.sum(sent, axis=0) == demand, cp.sum(sent, axis=1) <= cp.multiply(size, built)]
    total = cp.sum(cp.multiply(cost, sent)) + (rng.uniform(20, 30, sites) * size**0.5) @ built
    return cp.Problem(cp.Minimize(total), rules)


def covering(rng: Generator, columns: int) -> cp.Problem:
    """The cheapest columns that cover every row. Linear."""
    covers = rng.random((columns // 2, columns)) < 0.04
    covers[np.arange(len(covers)), rng.integers(columns, size=len(covers))] = True
    taken = cp.Variable(columns, boolean=True)
    return cp.Problem(cp.Minimize(rng.integers(1, 100, columns) @ taken), [covers @ taken >= 1])


def job_shop(rng: Generator, jobs: int) -> cp.Problem:
    """The shortest schedule of jobs that each visit five machines in their own order. Linear."""
    lasts, start = rng.integers(5, 50, (jobs, 5)), cp.Variable((jobs, 5), nonneg=True)
    route, job = rng.permuted(np.tile(np.arange(5), (jobs, 1)), axis=1), np.arange(jobs)[:, None]
    first, second = np.triu_indices(jobs, 1)
    end, before = start + lasts, cp.Variable((first.size, 5), boolean=True)
    rules = [end[job, route[:, :-1]] <= start[job, route[:, 1:]]]
    rules.append(end[first] <= start[second] + lasts.sum() * (1 - before))
    rules.append(end[second] <= start[first] + lasts.sum() * before)
    return cp.Problem(cp.Minimize(cp.max(end)), rules)


def assignment(rng: Generator, tasks: int) -> cp.Problem:
    """Tasks for five agents with limited time. Linear."""
    time, does = rng.integers(5, 26, (5, tasks)), cp.Variable((5, tasks), boolean=True)
    load = cp.sum(cp.multiply(time, does), axis=1)
    rules = [cp.sum(does, axis=0) == 1, load <= 0.16 * time.sum(axis=1)]
    return cp.Problem(
        cp.Minimize(cp.sum(cp.multiply(rng.integers(10, 51, time.shape), does))), rules
    )


CURVED: dict[Callable[[Generator, int], cp.Problem], tuple[int, ...]] = {
    index_tracking: (20, 40),
    risk_budget: (20, 50),
    power_converter: (5, 12),
    thrusters: (15, 40),
    trimmed_fit: (20, 40),
    sensors: (15, 30),
    channels: (20, 100),
    pooled_stock: (12, 30),
    floor_plan: (3, 5),
}
LINEAR: dict[Callable[[Generator, int], cp.Problem], tuple[int, ...]] = {
    lot_sizes: (8, 16),
    plants: (10, 30),
    covering: (200, 1000),
    job_shop: (5, 8),
    assignment: (30, 100),
}
