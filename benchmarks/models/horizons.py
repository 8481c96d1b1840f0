"""Linear plans over thousands of periods, in which a store ties each period to the next."""

from __future__ import annotations

from collections.abc import Callable

import cvxpy as cp
import numpy as np
from numpy.random import Generator
from scipy.signal import lfilter

HOURS_OF_YEAR = 8760


def _weather(rng: Generator, periods: int, memory: float) -> np.ndarray:
    """Return autocorrelated noise with a variance of one."""
    return lfilter([np.sqrt(1 - memory**2)], [1, -memory], rng.standard_normal(periods))


def _winter(periods: int) -> np.ndarray:
    return np.cos(2 * np.pi * np.arange(periods) / periods)


def _daylight(rng: Generator, hours: int) -> np.ndarray:
    height = np.maximum(-np.cos(np.pi * np.arange(hours) / 12) - 0.1 - 0.3 * _winter(hours), 0)
    return height * np.clip(0.6 + 0.2 * _weather(rng, hours, 0.9), 0.1, 1)


def _change(level: cp.Expression, kept: float = 1.0) -> cp.Expression:
    """Return what a cyclic store must gain in each period."""
    return level - kept * level[np.roll(np.arange(level.size), 1)]


def seasonal_heat(rng: Generator, hours: int) -> cp.Problem:
    """The sizes of a town's collectors, heat pump, boiler and pit store. In MW and euros."""
    need = np.maximum(30 + 22 * _winter(hours) + 6 * _weather(rng, hours, 0.97), 4)
    power_price = np.maximum(70 + 30 * _weather(rng, hours, 0.9) + 15 * _winter(hours), 1)
    area, pump, boiler, pit, pipe = sizes = cp.Variable(5, nonneg=True)
    solar, pumped, burnt, stored = cp.Variable((4, hours), nonneg=True)
    filled = _change(stored, 0.99995)
    running = power_price / (3.2 - 0.6 * _winter(hours)) @ pumped + 95 * cp.sum(burnt)
    cost = np.array([2.2e4, 7e4, 9e3, 40, 2e3]) @ sizes
    rules = [solar <= area * _daylight(rng, hours), pumped <= pump, burnt <= boiler, stored <= pit]
    rules += [solar + pumped + burnt - filled == need, filled <= pipe, -filled <= pipe]
    return cp.Problem(cp.Minimize(cost + HOURS_OF_YEAR / hours * running), rules)


def reservoirs(rng: Generator, hours: int) -> cp.Problem:
    """Four hydroelectric dams on one river, selling at hourly prices. In m³/s and hours."""
    price = 50 + 12 * _weather(rng, hours, 0.95) + 14 * np.sin(np.pi * np.arange(hours) / 12)
    rules, income, from_above = [], 0, 0
    for volume in 2e5, 3e3, 4e4, 500:
        inflow = rng.uniform(10, 60) * np.exp(0.5 * _weather(rng, hours, 0.995) - _winter(hours))
        level, turbined, spilt = cp.Variable((3, hours), nonneg=True)
        rules += [_change(level) == inflow + from_above - turbined - spilt, level <= volume]
        rules += [turbined <= rng.uniform(120, 260), cp.abs(cp.diff(turbined)) <= 40]
        from_above, income = turbined + spilt, income + rng.uniform(0.4, 1.5) * price @ turbined
    return cp.Problem(cp.Maximize(income), rules)


def warehouse(rng: Generator, days: int) -> cp.Problem:
    """Six seasonal products that share a line and a warehouse, whose sizes are to be chosen."""
    line, floor = cp.Variable(2, nonneg=True)
    rules, cost, hours_used, room_used = [], days * (45 * line + 0.01 * floor), 0, 0
    for _ in range(6):
        made, stock, lost = cp.Variable((3, days), nonneg=True)
        season = 1 + 0.7 * np.sin(np.arange(days) / 58 + rng.uniform(0, 2))
        rules.append(_change(stock) == made + lost - rng.poisson(rng.uniform(20, 900) * season))
        hours_used += rng.uniform(0.01, 0.2) * made
        room_used += rng.uniform(0.1, 2) * stock
        cost += cp.sum(rng.uniform(0.002, 0.02) * stock + rng.uniform(20, 60) * lost)
    return cp.Problem(cp.Minimize(cost), [*rules, hours_used <= line, room_used <= floor])


def ammonia_plant(rng: Generator, hours: int) -> cp.Problem:
    """Wind, sun, an electrolyser and two tanks, for a steady delivery. In kW, kg and dollars."""
    breeze = np.clip(0.4 + 0.1 * _winter(hours) + 0.28 * _weather(rng, hours, 0.97), 0, 1)
    wind, sun, cells, cavern, reactor, tank = sizes = cp.Variable(6, nonneg=True)
    split, made, hydrogen, ammonia, bought = cp.Variable((5, hours), nonneg=True)
    rules = [52 * split + 0.7 * made <= wind * breeze + sun * _daylight(rng, hours) + bought]
    rules += [_change(hydrogen) == split - 0.178 * made, _change(ammonia) == made - 12_000]
    rules += [split <= cells, hydrogen <= cavern, ammonia <= tank, made <= reactor]
    rules += [made >= 0.3 * reactor, cp.abs(cp.diff(made)) <= 0.05 * reactor]
    prices = np.array([140, 60, 5200, 45, 420, 0.09])
    return cp.Problem(cp.Minimize(prices @ sizes + 2500 / hours * cp.sum(bought)), rules)


def water_tower(rng: Generator, hours: int) -> cp.Problem:
    """Pumping from an aquifer and a plant to a tower, under a peak-power tariff. In m³."""
    day = np.sin(np.pi * np.arange(hours) / 12)
    use = 900 * (1 + 0.4 * day - 0.25 * _winter(hours) + 0.05 * _weather(rng, hours, 0.8))
    drawn, bought, aquifer, tower = cp.Variable((4, hours), nonneg=True)
    rain = 520 * np.exp(0.4 * _weather(rng, hours, 0.99) + 0.6 * _winter(hours))
    power = 0.5 * drawn + 3.1 * bought
    rules = [_change(aquifer, 0.99999) <= rain - drawn, _change(tower) == drawn + bought - use]
    rules += [aquifer <= 3e6, tower >= 1000, tower <= 6000, drawn <= 1500]
    bill = (0.14 + 0.05 * day) @ power + 0.012 * hours * cp.max(power)
    return cp.Problem(cp.Minimize(bill), rules)


# No constant of the solver has been chosen with these in view.
UNTUNED = ammonia_plant, water_tower
MODELS: dict[Callable[[Generator, int], cp.Problem], tuple[int, ...]] = dict.fromkeys(
    (seasonal_heat, reservoirs, warehouse, *UNTUNED), (HOURS_OF_YEAR // 4, HOURS_OF_YEAR)
)
