"""Models with a far origin or a poor condition, each with an answer known by other means.

Each returns the problem and its optimal value, which is inf if it is infeasible.
"""

import cvxpy as cp
import numpy as np
import scipy.linalg as la
from scipy.optimize import brentq

UNIX = 1.7e9


def earliest_start(nonneg=False):
    s = cp.Variable(nonneg=nonneg)
    return cp.Problem(cp.Minimize(s - UNIX), [s >= UNIX + 600]), 600


def two_jobs(deadline, nonneg=False):
    s = cp.Variable(2, nonneg=nonneg)
    limits = [s[0] >= UNIX, s[1] - s[0] >= 600, s[1] + 600 <= UNIX + deadline]
    return cp.Problem(cp.Minimize(s[1] + 600 - UNIX), limits), 1200 if deadline >= 1200 else np.inf


def queue_of_jobs(count):
    rng, start = np.random.default_rng(0), cp.Variable(count, nonneg=True)
    release, length = np.cumsum(rng.uniform(0, 90, count)), rng.uniform(10, 70, count)
    best = release.copy()
    for k in range(1, count):
        best[k] = max(best[k], best[k - 1] + length[k - 1])
    limits = [start >= UNIX + release, cp.diff(start) >= length[:-1]]
    return cp.Problem(cp.Minimize(cp.sum(start - UNIX - release)), limits), sum(best - release)


def enclosing_circle(centre):
    angles, p, radius = np.arange(7.0), cp.Variable(2), cp.Variable()
    points = centre * np.array([0.1, 1]) + 3 * np.c_[np.cos(angles), np.sin(angles)]
    return cp.Problem(cp.Minimize(radius), [cp.norm(p - each) <= radius for each in points]), 3


def disjoint_discs(centre):
    p = cp.Variable(2)
    limits = [cp.norm(p - centre) <= 1, cp.norm(p - centre - np.array([2.1, 0])) <= 1]
    return cp.Problem(cp.Minimize(0), limits), np.inf


def smooth_prices(level):
    y, x = level + np.random.default_rng(0).normal(size=60), cp.Variable(60)
    cost = cp.sum_squares(x - y) + 1e3 * cp.norm1(cp.diff(x))
    return cp.Problem(cp.Minimize(cost)), 60 * np.var(y - level)


def entropy_of_differences(level):
    x = cp.Variable(6)
    limits = [x[0] == level, x[-1] == level + 1]
    return cp.Problem(cp.Maximize(cp.sum(cp.entr(cp.diff(x)))), limits), np.log(5)


def shape_fit(n, order):
    """The data breaks the constraint everywhere, so the best fit is of lower degree."""
    t, x = np.linspace(0, 1, n), cp.Variable(n)
    y = 1 + (order > 1) * t - t**order
    best = np.sum((np.polynomial.Polynomial.fit(t, y, order - 1)(t) - y) ** 2)
    return cp.Problem(cp.Minimize(cp.sum_squares(x - y)), [cp.diff(x, order) >= 0]), best


def trend_filter(n, order):
    """The weight is 1.5 times the least that gives a polynomial."""
    y, x = 7 * (1 + 0.0015 * np.cumsum(np.random.default_rng(0).normal(size=n))), cp.Variable(n)
    dual = residual = y - np.polynomial.Polynomial.fit(np.arange(n), y, order - 1)(np.arange(n))
    for _ in range(order):
        dual = np.cumsum(dual)[:-1]
    cost = cp.sum_squares(x - y) / 2 + 1.5 * abs(dual).max() * cp.norm1(cp.diff(x, order))
    return cp.Problem(cp.Minimize(cost)), residual @ residual / 2


def clamped_beam(n):
    """The least bending energy with both ends held: that of a cubic."""
    x = cp.Variable(n)
    ends = [x[:2] == 0, x[-2:] == 1]
    return cp.Problem(cp.Minimize(n**3 * cp.sum_squares(cp.diff(x, 2))), ends), (
        12 * n**3 / ((n - 2) * ((n - 2) ** 2 - 1))
    )


def unstable_plant(horizon, bound=None):
    """An inverted pendulum. The bound on the force is never reached, or is far too weak."""
    A, B, start = np.array([[1, 0.1], [0.98, 1]]), np.array([[0], [0.1]]), np.array([0.2, 0])
    x, u = cp.Variable((2, horizon + 1)), cp.Variable((1, horizon))
    limits = [x[:, 0] == start, x[:, 1:] == A @ x[:, :-1] + B @ u]
    limits += [cp.abs(u) <= bound, cp.abs(x[:, -1]) <= 1] if bound else []
    best = start @ la.solve_discrete_are(A, B, np.eye(2), 1) @ start
    problem = cp.Problem(cp.Minimize(cp.sum_squares(x) + cp.sum_squares(u)), limits)
    return problem, np.inf if bound and bound < 1 else best


def raw_polynomial(first, step, degree, norm):
    """The data is a polynomial plus ±1 in turn, which no polynomial can follow."""
    k, c = np.arange(40), cp.Variable(degree + 1)
    y = 50 + 9 * (k / 40) ** degree + (-1.0) ** k
    misses = np.vander(first + step * k, degree + 1) @ c - y
    if norm == "inf":
        return cp.Problem(cp.Minimize(cp.norm_inf(misses))), 1
    best = np.sum((np.polynomial.Polynomial.fit(k, y, degree)(k) - y) ** 2)
    return cp.Problem(cp.Minimize(cp.sum_squares(misses))), best


def hypersonic_nose():
    """Quasiconvex, and the bisection's last subproblems are barely feasible."""
    x = cp.Variable(pos=True)
    drag = cp.sqrt(cp.inv_pos(cp.square(x)) - 1)
    limits = [0.001 * cp.inv_pos(x) <= 0.35 * cp.sqrt(1 - cp.square(x))]
    sine = brentq(lambda v: 0.001 - 0.35 * v * np.sqrt(1 - v * v), 0, 0.5, xtol=1e-15)
    return cp.Problem(cp.Minimize(drag), limits), sine / np.sqrt(1 - sine**2)


def unbounded_optimal_set():
    """The bound t of the norm is free to grow."""
    x, t = cp.Variable(3), cp.Variable()
    limits = [cp.SOC(t, x), cp.SOC(x[0], x[1:]), x[0] == x[1], x[0] >= 1]
    return cp.Problem(cp.Minimize(x[0]), limits), 1


DECIDED = [
    (earliest_start,), (earliest_start, True), (two_jobs, 600), (two_jobs, 1199),
    (two_jobs, 1199, True), (two_jobs, 1200), (two_jobs, 9e4, True), (queue_of_jobs, 10),
    (queue_of_jobs, 300), (enclosing_circle, 5e6), (enclosing_circle, 1e9), (disjoint_discs, 5e6),
    (disjoint_discs, 1e9), (smooth_prices, 3e4), (smooth_prices, 1e9),
    (entropy_of_differences, 1e5), (entropy_of_differences, 1e9),
    (shape_fit, 10_000, 1), (shape_fit, 700, 2), (shape_fit, 3000, 2), (shape_fit, 10_000, 2),
    (shape_fit, 200, 3), (shape_fit, 1000, 3), (shape_fit, 300, 4), (trend_filter, 600, 3),
    (trend_filter, 2000, 2), (trend_filter, 10_000, 2), (trend_filter, 300, 4),
    (clamped_beam, 1000), (clamped_beam, 10_000),
    (unstable_plant, 200), (unstable_plant, 2000, 50), (unstable_plant, 200, 0.5),
    (raw_polynomial, 1985.0, 1, 3, 2), (raw_polynomial, 1985.0, 1, 4, 2),
    (raw_polynomial, 1985.0, 1, 3, "inf"), (raw_polynomial, UNIX, 60, 1, 2),
    (raw_polynomial, UNIX, 60, 1, "inf"), (raw_polynomial, UNIX, 3600, 2, 2),
    (raw_polynomial, UNIX, 86400, 2, "inf"), (raw_polynomial, UNIX, 86400, 3, 2),
    (hypersonic_nose,), (unbounded_optimal_set,),
]  # fmt: skip
# Rounding x alone moves the gap past the tolerance, but the value is right to four digits.
BEYOND_THE_TOLERANCE = [(shape_fit, 10_000, 3), (trend_filter, 3000, 3)]
