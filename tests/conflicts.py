"""Infeasible models of every cone, and checks of their diagnoses by other solvers."""

from dataclasses import dataclass

import cvxpy as cp
import numpy as np

SIZE = 5


@dataclass
class Rule:
    """A constraint as a function of the variables, the entries to keep, and a loosening."""

    build: object
    count: int
    is_signed: bool = False

    def made(self, x, entries=None, slack=None):
        entries = np.arange(self.count) if entries is None else np.array(entries)
        return self.build(x, entries, np.zeros(entries.size) if slack is None else slack)


def affine(rng, rows, scale):
    """Return a function of x and some rows, which are sparse and often single variables."""
    M = rng.normal(size=(rows, SIZE)) * (rng.random((rows, SIZE)) < 0.4)
    M = np.eye(SIZE)[rng.integers(SIZE, size=rows)] if rng.random() < 0.4 else M
    M[~M.any(axis=1), rng.integers(SIZE)] = 1
    c = rng.normal(size=rows)
    return lambda x, k=slice(None): (M / scale)[k] @ x + c[k]


def rule(rng, kind, scale):
    """Return a rule of this kind, on variables whose units are `scale`."""
    count = int(rng.integers(1, 4))
    f, g, h = (affine(rng, count, scale) for _ in range(3))
    e, r, unit = affine(rng, 3, scale), rng.uniform(0.3, 2, count), 10.0 ** rng.integers(-1, 3)

    def matrix(x):
        u = e(x)
        return cp.bmat([[r[0] + u[0], u[2]], [u[2], 1 + u[1]]])

    def power_cone(x, k, s):
        sides = [f(x, k) + 1, r[k], h(x, k) + s]
        # CVXPY 1.6 refuses vectors of one entry here.
        return cp.PowCone3D(*(side[0] if k.size == 1 else side for side in sides), 0.3)

    return {
        "inequality": Rule(lambda x, k, s: unit * f(x, k) <= s, count),
        "equality": Rule(lambda x, k, s: unit * f(x, k) == s, count, True),
        "absolute": Rule(lambda x, k, s: cp.abs(f(x, k)) <= r[k] + s, count),
        "norm1": Rule(lambda x, k, s: cp.norm1(e(x)) <= r[0] + s, 1),
        "norm": Rule(lambda x, k, s: cp.norm(e(x)) <= r[0] + s, 1),
        "squares": Rule(lambda x, k, s: cp.sum_squares(e(x)) <= r[0] + s, 1),
        "root": Rule(lambda x, k, s: cp.sqrt(f(x, k)) >= r[k] - s, count),
        "log": Rule(lambda x, k, s: cp.log(f(x, k)) >= r[k] - 1 - s, count),
        "log_sum_exp": Rule(lambda x, k, s: cp.log_sum_exp(e(x)) <= r[0] + s, 1),
        "lambda_max": Rule(lambda x, k, s: cp.lambda_max(matrix(x)) <= r[0] + s, 1),
        "SOC": Rule(lambda x, k, s: cp.SOC(r[k] + s, cp.vstack([f(x, k), g(x, k)])), count),
        "PSD": Rule(lambda x, k, s: matrix(x) + s[0] * np.eye(2) >> 0, 1),
        "ExpCone": Rule(lambda x, k, s: cp.ExpCone(f(x, k), r[k], g(x, k) + s), count),
        "PowCone3D": Rule(power_cone, count, True),
    }[kind]


LINEAR = "inequality", "equality", "absolute", "norm1"
CURVED = (
    "norm", "squares", "root", "log", "log_sum_exp", "lambda_max", "SOC", "PSD", "ExpCone",
    "PowCone3D",
)  # fmt: skip


def is_feasible(constraints):
    """Return the peer's verdict, or None if it has none."""
    problem = cp.Problem(cp.Minimize(0), constraints)
    try:
        problem.solve(solver=cp.SCIPY if problem.is_mixed_integer() else cp.CLARABEL)
    except cp.SolverError:
        return None
    return {cp.OPTIMAL: True, cp.INFEASIBLE: False}.get(problem.status)


class Example:
    """Random rules of these kinds, added until a peer finds them infeasible, and a few more."""

    def __init__(self, rng, kinds, integer=False, spread=0):
        self.scale = 1.0 if integer else 10.0 ** rng.integers(-spread, spread + 1, SIZE)
        self.limit, self.integer = 4 * self.scale * np.ones(SIZE), integer
        self.x = cp.Variable(SIZE, integer=integer)
        self.box = cp.abs(self.x) <= self.limit
        self.rules, self.constraints = [], []
        while is_feasible([self.box, *self.constraints]) is not False:
            for _ in range(3):
                self.rules.append(rule(rng, rng.choice(kinds), self.scale))
                self.constraints.append(self.rules[-1].made(self.x))
        self.cost = rng.normal(size=SIZE) / self.scale
        self.problem = cp.Problem(cp.Minimize(self.cost @ self.x), [self.box, *self.constraints])

    def rule_of(self, constraint):
        return next(r for r, c in zip(self.rules, self.constraints, strict=True) if c is constraint)

    def holds(self, entries, integer):
        """Return the peer's verdict on these entries of the constraints, within the box."""
        x = cp.Variable(SIZE, integer=integer)
        kept = [self.rule_of(c).made(x, k) for c, k in entries.items() if k is None or len(k)]
        return is_feasible([cp.abs(x) <= self.limit, *kept])

    def check_conflict(self, found):
        """Check a conflict that was found with the box as a hard constraint."""
        whole = dict.fromkeys(found.constraints)
        entries = {c: [k if k != () else 0 for k in own] for c, own in found.entries.items()}
        integer = bool(found.attributes)
        assert found.minimal and self.holds(entries, integer) is not True
        assert not integer or self.holds(entries, False) is not False
        for c, own in entries.items():
            assert self.holds({**whole, c: []}, self.integer) is not False
            for k in own:
                assert self.holds({**entries, c: [j for j in own if j != k]}, integer) is not False

    def least_total(self, weights):
        """Return the optimum of the elastic model, written by hand."""
        slacks = [cp.Variable(each.count, nonneg=not each.is_signed) for each in self.rules]
        loosened = [r.made(self.x, slack=s) for r, s in zip(self.rules, slacks, strict=True)]
        total = sum(w * cp.norm1(s) for w, s in zip(weights, slacks, strict=True))
        elastic = cp.Problem(cp.Minimize(total), [self.box, *loosened])
        return elastic.solve(solver=cp.SCIPY if self.integer else cp.CLARABEL)

    def loosened(self, changes):
        """Return the constraints with a repair's changes."""
        constraints = [self.box]
        for own, c in zip(self.rules, self.constraints, strict=True):
            change = changes.get(c, np.zeros(c.shape))
            assert change.shape == c.shape
            if isinstance(c, cp.PSD):
                change = change[0, :1]
            elif isinstance(c, cp.ExpCone | cp.PowCone3D):
                change = change[2]
            constraints.append(own.made(self.x, slack=np.ravel(change)))
        return constraints
