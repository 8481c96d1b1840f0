"""CVXPY models with a planted answer, restated in ways that keep it.

A model is judged by its known value, and by its constraints in the planted units.
"""

from dataclasses import dataclass, field

import cvxpy as cp
import numpy as np

SIZE = 4
# Each atom of a positive u: its value, its gradient, its degree, and ways to write it.
ATOMS = {
    "square": (
        lambda u: u @ u, lambda u: 2 * u, 2,
        [cp.sum_squares, lambda u: cp.sum(cp.square(u)), lambda u: cp.quad_form(u, np.eye(u.size))],
    ),
    "norm": (np.linalg.norm, lambda u: u / np.linalg.norm(u), 1, [cp.norm]),
    "inv_pos": (lambda u: sum(1 / u), lambda u: -1 / u**2, -1, [lambda u: cp.sum(cp.inv_pos(u))]),
    "sqrt": (lambda u: -sum(u**0.5), lambda u: -0.5 / u**0.5, 0.5, [lambda u: -cp.sum(cp.sqrt(u))]),
    "power": (lambda u: sum(u**1.5), lambda u: 1.5 * u**0.5, 1.5, [lambda u: cp.sum(u**1.5)]),
    "cube": (lambda u: sum(u**3), lambda u: 3 * u**2, 3, [lambda u: cp.sum(u**3)]),
    "geo_mean": (
        lambda u: -u.prod() ** (1 / u.size), lambda u: -u.prod() ** (1 / u.size) / u / u.size, 1,
        [lambda u: -cp.geo_mean(u)],
    ),
    "norm1": (sum, np.ones_like, 1, [cp.norm1]),
    "max": (max, lambda u: 1.0 * (u == u.max()), 1, [cp.max, cp.norm_inf]),
    "log": (lambda u: -sum(np.log(u)), lambda u: -1 / u, None, [lambda u: -cp.sum(cp.log(u))]),
    "exp": (lambda u: sum(np.exp(u)), np.exp, None, [lambda u: cp.sum(cp.exp(u))]),
    "entropy": (
        lambda u: u @ np.log(u), lambda u: 1 + np.log(u), None, [lambda u: -cp.sum(cp.entr(u))],
    ),
    "eigenvalue": (max, lambda u: 1.0 * (u == u.max()), 1, [lambda u: cp.lambda_max(cp.diag(u))]),
}  # fmt: skip
DISGUISES = ("units", "size", "sized atoms", "shear", "shift", "harmless", "idle", "rounding")
# Shears and shifts round the data. Together they may cost it this many digits.
DIGITS_TO_SPARE = 9
# The manual promises no objective more closely than 1e-9 in the user's units.
LEAST_GAP = 2e-9


@dataclass
class Term:
    """The atom of Bx + c. `bound` is None in the objective."""

    name: str
    B: np.ndarray
    c: np.ndarray
    bound: float | None = None

    def value(self, x):
        u = self.B @ x + self.c
        is_everywhere = self.name in ("square", "norm", "exp", "max", "eigenvalue")
        return ATOMS[self.name][0](u if is_everywhere else abs(u))


@dataclass
class Model:
    """Minimise qᵀx plus the terms without a bound, where Ex = e and Gx ≤ g."""

    status: str
    q: np.ndarray
    E: np.ndarray
    e: np.ndarray
    G: np.ndarray
    g: np.ndarray
    terms: list = field(default_factory=list)
    optimum: float = np.nan

    def objective(self, x):
        return self.q @ x + sum(term.value(x) for term in self.terms if term.bound is None)

    def violation(self, x):
        curved = [term.value(x) - term.bound for term in self.terms if term.bound is not None]
        return np.max([0, *abs(self.E @ x - self.e), *(self.G @ x - self.g), *curved])


def plant(rng):
    """Return a model whose optimality conditions hold at a random point; or, seldom, no point."""
    x, is_curved = rng.normal(size=SIZE), rng.random() < 0.7
    E, G = rng.normal(size=(rng.integers(2), SIZE)), rng.normal(size=(rng.integers(7), SIZE))
    if rng.random() < 0.4:
        G = np.vstack([G[:2], -np.eye(SIZE)])
    is_active = rng.random(len(G)) < 0.5
    y, slack = rng.uniform(0.3, 2, (2, len(G))) * [is_active, ~is_active]
    model = Model("optimal", -E.T @ rng.normal(size=len(E)) - G.T @ y, E, E @ x, G, G @ x + slack)
    for k in range(rng.integers(1, 3) if is_curved else rng.integers(2)):
        name = rng.choice(list(ATOMS)) if is_curved and rng.random() < 0.7 else "square"
        B = np.eye(SIZE) if rng.random() < 0.4 else rng.normal(size=(rng.integers(2, 6), SIZE))
        u, weight = rng.uniform(0.5, 2, len(B)), 1.0
        model.terms.append(term := Term(name, B, u - B @ x))
        if is_curved and (k or rng.random() < 0.6):
            weight = rng.uniform(0.3, 2) * (rng.random() < 0.8)
            term.bound = term.value(x) + (weight == 0) * 0.3 * abs(term.value(x))
        model.q -= weight * B.T @ ATOMS[name][1](u)
    model.optimum = model.objective(x)
    if (draw := rng.random()) < 0.06:
        row = rng.normal(size=(2, SIZE))
        model.G = np.vstack([G, row, -row.sum(axis=0)])
        model.g = np.r_[model.g, row @ x, -row.sum(axis=0) @ x - rng.choice([1, 0.01])]
        model.status = "infeasible"
    elif draw < 0.12:
        model.status = "unbounded"
    return model


class Disguised:
    """The model in z, where x = T·z - shift, as the CVXPY `problem`."""

    def __init__(self, rng, model, disguises):
        self._rng, self.model, self.disguises = rng, model, disguises
        self._z, self._T, self._shift = cp.Variable(SIZE), np.eye(SIZE), np.zeros(SIZE)
        self._change_variables()
        self._cost, self._size = self._draw("units", -6, 6), self._draw("size", -8, 8)
        self._T /= self._size
        objective, rules = (model.q @ self._T) @ self._z - model.q @ self._shift, []
        for rows, limits, is_equal in (model.E, model.e, True), (model.G, model.g, False):
            if len(rows):
                unit = self._size * self._draw("units", -6, 6, len(rows))
                miss = self._affine(rows * np.reshape(unit, (-1, 1)), -limits * unit)
                rules.append(miss == 0 if is_equal else miss <= 0)
        for term in model.terms:
            atom, unit = self._atom(term)
            if term.bound is None:
                objective += atom / unit
            else:
                rules.append(atom <= unit * term.bound)
        if model.status == "unbounded":
            ray = cp.Variable()
            objective, rules = objective - ray, [*rules, ray >= self._affine(np.ones(SIZE), 0)]
        for disguise, more in ("harmless", self._harmless), ("idle", self._idle):
            rules += more() if disguise in disguises else []
        rules += self._rounding() if "rounding" in disguises else []
        self._cost *= self._size ** rng.integers(2)
        self.problem = cp.Problem(cp.Minimize(self._cost * objective), rules)

    def _draw(self, disguise, least, most, count=None):
        """Return a power of ten in that range, or 1 without the disguise."""
        return 10 ** (self._rng.uniform(least, most, count) * (disguise in self.disguises))

    def _change_variables(self):
        rng, shear = self._rng, self._draw("shear", 1, 8)
        if shear > 1:
            i, j = rng.permutation(SIZE)[:2]
            self._T[i if rng.random() < 0.7 else np.arange(SIZE) != j, j] = shear
        if "shift" in self.disguises:
            far = self._draw("shift", 1, DIGITS_TO_SPARE - np.log10(shear))
            self._shift = far * rng.choice([0, 1, -1, 0.37], SIZE)
        self._T *= self._draw("units", -6, 6, SIZE)

    def _affine(self, B, c):
        return (B @ self._T) @ self._z + (c - B @ self._shift)

    def _atom(self, term):
        """Return the term times a unit, and that unit."""
        _, _, degree, ways = ATOMS[term.name]
        way = ways[self._rng.integers(len(ways))]
        size = self._draw("sized atoms", -8, 8) if "sized atoms" in self.disguises else self._size
        u, sized = self._affine(term.B, term.c), self._affine(size * term.B, size * term.c)
        if term.name == "exp":
            return way(u + np.log(size)), size
        if term.name == "log":
            return way(sized) + len(term.B) * np.log(size), 1
        if term.name == "entropy":
            return way(sized) - np.log(size) * cp.sum(sized), size
        return way(sized), size**degree

    def _harmless(self):
        """Rows with tiny coefficients, big-M rows, and a Gaussian kernel's rows."""
        rng, count = self._rng, self._rng.integers(1, 6)
        rows, kind = rng.normal(size=(count, SIZE)), rng.integers(3)
        if kind == 2:
            rows = 0.01 * np.exp(-((rng.uniform(0, 11, (count, 1)) - np.arange(SIZE)) ** 2))
        rows *= 10 ** -rng.uniform(3, 60, (count, 1)) if kind == 0 else 1
        limit = 10 ** rng.uniform(3, 18, count) if kind == 1 else 1
        return [self._affine(rows, 0) <= limit]

    def _idle(self):
        """Variables that the objective ignores, alone or taking up a row's slack."""
        idle, bound, kind = cp.Variable(2), 10 ** self._rng.uniform(0, 15), self._rng.integers(4)
        rules = [idle <= bound, idle >= (-bound if kind == 0 else 0)][: 1 if kind == 1 else 2]
        if kind == 3:
            rules.append(1e-2 * self._affine(np.ones(SIZE), 0) <= 1 + cp.sum(idle))
        return rules

    def _rounding(self):
        """Rows that hold in exact arithmetic, and miss by the rounding of their constants."""
        rng, spare = self._rng, cp.Variable(2)
        parts = np.round(rng.uniform(0, 1, 3) * 10.0 ** rng.integers(7), 2)
        total, kind = np.round(sum(parts), 2), rng.integers(4)
        noise = total - parts[0] - parts[1] - parts[2]
        return [
            [spare >= 0, cp.sum(spare) == noise],
            [cp.Parameter(value=0.0) * spare[0] + sum(parts) == total],
            [spare >= parts[:2], cp.sum(spare) == total - parts[2]],
            [spare[0] - spare[1] == 0, spare[1] - spare[0] == noise],
        ][kind]

    def fault(self, eps=1e-4):
        """What is wrong with the answer; "undecided" if it claims nothing, and None if right."""
        status, model = self.problem.status, self.model
        if status not in (cp.OPTIMAL, cp.INFEASIBLE, cp.UNBOUNDED):
            return "undecided"
        if status != model.status:
            return f"{status}, not {model.status}"
        if status != cp.OPTIMAL:
            return None
        x = self._T @ (0 * self._shift if self._z.value is None else self._z.value) - self._shift
        allowed = eps * (1 + abs(model.optimum)) + LEAST_GAP / self._cost
        checks = {
            "value": abs(self.problem.value / self._cost - model.optimum) <= allowed,
            "objective": abs(model.objective(x) - model.optimum) <= allowed,
            "constraints": model.violation(x) <= eps * (10 + abs(x).max()),
        }
        return next((name for name, holds in checks.items() if not holds), None)


def example(seed):
    """Return a model in one disguise, or in up to four."""
    rng = np.random.default_rng(seed)
    model, count = plant(rng), rng.choice([1, 1, 2, 2, 3, 4])
    return Disguised(rng, model, tuple(map(str, rng.permutation(DISGUISES)[:count])))
