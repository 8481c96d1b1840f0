"""Conic problems with a known optimum, contradiction or ray, and a checker of their answers.

Nothing here uses the package's cones or its stopping test.
"""

from dataclasses import dataclass, replace
from types import SimpleNamespace

import numpy as np
import scipy.sparse as sp

from cvxpy_lagrange import LAGRANGE_NE

KINDS = ("optimal", "infeasible", "unbounded")


def svec(matrix):
    col, row = np.triu_indices(len(matrix))
    return matrix[row, col] * np.where(row == col, 1, np.sqrt(2))


def smat(v):
    side = int(np.sqrt(2 * len(v)))
    col, row = np.triu_indices(side)
    matrix = np.zeros((side, side))
    matrix[row, col] = matrix[col, row] = v / np.where(row == col, 1, np.sqrt(2))
    return matrix


def random_cones(rng):
    """(kind, parameter, rows) for each cone, in CVXPY's order."""

    def some(most):
        return range(rng.integers(1, most + 1) * (rng.random() < 0.5))

    cones = [("zero", None, 1) for _ in some(4)] + [("nonneg", None, 1) for _ in some(10)]
    cones += [("soc", None, int(rng.integers(2, 9))) for _ in some(3)]
    cones += [("psd", int(n), n * (n + 1) // 2) for n in rng.integers(2, 5, len(some(2)))]
    cones += [("exp", None, 3) for _ in some(3)]
    cones += [("pow", rng.uniform(0.1, 0.9), 3) for _ in some(3)]
    return cones or [("nonneg", None, 1)] * 3


def boundary_pair(rng, kind, parameter, rows):
    """Orthogonal nonzero points of the cone and its dual, where there are such."""
    if kind == "soc":
        u = rng.normal(size=rows - 1)
        return np.r_[np.linalg.norm(u), u], np.r_[np.linalg.norm(u), -u]
    if kind == "psd":
        Q, rank = np.linalg.qr(rng.normal(size=(parameter,) * 2))[0], rng.integers(1, parameter)
        values = rng.uniform(0.3, 2, parameter)
        return tuple(
            svec(Q[:, k] * values[k] @ Q[:, k].T) for k in (slice(rank), slice(rank, None))
        )
    if kind == "exp":
        r = rng.uniform(-2, 2)
        return np.array([r, 1, np.exp(r)]), np.array([-1, r - 1, np.exp(-r)])
    if kind == "pow":
        a, b = rng.uniform(0.3, 2, 2)
        c = rng.choice([-1, 1]) * a**parameter * b ** (1 - parameter)
        return np.array([a, b, c]), np.array([parameter / a, (1 - parameter) / b, -1 / c])
    if kind == "zero":
        return np.zeros(1), rng.choice([-1.0, 1.0], 1)
    return np.eye(2)[rng.integers(2)].reshape(2, 1)


def interior(kind, parameter, rows):
    """A point inside both the cone and its dual."""
    if kind == "psd":
        return svec(np.eye(parameter))
    named = {"zero": [0.0], "exp": [-1.0, 0.6, 1.3], "pow": [1.0, 1.0, 0.0]}
    return np.array(named.get(kind, np.eye(rows)[0]))


def complementary(rng, cones):
    pairs = []
    for cone in cones:
        (s, y), inside, choice = boundary_pair(rng, *cone), interior(*cone), rng.random()
        if cone[0] != "zero" and choice < 0.3:
            s, y = (s + inside, 0 * y) if choice < 0.2 else (0 * s, y + inside)
        pairs.append((rng.uniform(0.3, 2) * s, rng.uniform(0.3, 2) * y))
    return (np.concatenate(side) for side in zip(*pairs, strict=True))


def is_member(kind, parameter, v, dual):
    if kind == "soc":
        return v[0] >= np.linalg.norm(v[1:])
    if kind == "psd":
        return np.linalg.eigvalsh(smat(v))[0] >= 0
    if kind == "exp":
        a, b, c = (-v[1], -v[0], np.e * v[2]) if dual else v
        return b > 0 and c > 0 and a <= b * np.log(c / b)
    if kind == "pow":
        a, b = (v[0] / parameter, v[1] / (1 - parameter)) if dual else v[:2]
        return a >= 0 and b >= 0 and a**parameter * b ** (1 - parameter) >= abs(v[2])
    return v[0] >= 0


def within(cones, v, allowed, dual=False):
    """Whether v is in the cone, after a shift inwards by each cone's largest allowance."""
    at, allowed = 0, np.broadcast_to(allowed, v.shape)
    for kind, parameter, rows in cones:
        part, shift = v[at : at + rows], allowed[at : at + rows].max() + 1e-200
        at += rows
        if kind == "zero":
            if not dual and abs(part[0]) > shift:
                return False
        elif not is_member(kind, parameter, part + shift * interior(kind, parameter, rows), dual):
            return False
    return True


@dataclass(frozen=True)
class Planted:
    """The solver sees the data times the units: `rows`, `columns` and `cost`; and x + `shift`."""

    kind: str
    cones: list
    P: np.ndarray
    q: np.ndarray
    A: np.ndarray
    b: np.ndarray
    optimum: float = np.nan
    rows: np.ndarray = 1.0
    columns: np.ndarray = 1.0
    cost: float = 1.0
    shift: np.ndarray = None
    constant: float = 0.0

    def rescaled(self, rng, digits):
        def draw(size=None):
            return 10 ** rng.uniform(-digits, digits, size)

        rows = np.repeat(draw(len(self.cones)), [cone[2] for cone in self.cones])
        return replace(self, rows=rows, columns=draw(self.q.size), cost=draw())

    def with_definitions(self, rng, count):
        """The same problem with new variables that equalities define, and other rows then use."""
        (m, n), zero = self.A.shape, [("zero", None, 1)] * count
        A, b = np.pad(self.A, ((count, 0), (0, count))), np.pad(self.b, (count, 0))
        q, optimum = np.pad(self.q, (0, count)), self.optimum
        for k in range(count):
            used = rng.integers(n + k if rng.random() < 0.3 else n, size=rng.integers(3))
            A[k, used] = rng.uniform(0.5, 2, used.size) * rng.choice([-1, 1], used.size)
            A[k, n + k], b[k] = 1, rng.normal()
            if rng.random() < min(10 / count, 0.5):
                row = count + rng.integers(m)
                weight = -A[row, used[0]] / A[k, used[0]] if used.size else rng.normal()
                A[row], b[row] = _exact(A[row] + weight * A[k]), b[row] + weight * b[k]
            if rng.random() < min(10 / count, 0.3):
                q, optimum = q + (weight := rng.normal()) * A[k], optimum + weight * b[k]
        P = np.pad(self.P, (0, count))
        return Planted(self.kind, zero + self.cones, P, _exact(q), A, _exact(b), optimum)

    def with_differences(self, rng):
        """The same problem beside a convex fit to a concave curve, whose answer is a line."""
        n, zero = int(rng.integers(20, 200)), sum(cone[0] == "zero" for cone in self.cones)
        curve = 10 ** rng.uniform(-2, 0) * np.linspace(-1, 1, n) ** 2
        rows = np.pad(-np.diff(np.eye(n), 2, axis=0), ((0, 0), (self.q.size, 0)))
        A = np.insert(np.pad(self.A, ((0, 0), (0, n))), zero, rows, axis=0)
        cones = [*self.cones[:zero], *[("nonneg", None, 1)] * (n - 2), *self.cones[zero:]]
        P, b = (
            sp.block_diag([self.P, np.eye(n)]).toarray(),
            np.insert(self.b, zero, np.zeros(n - 2)),
        )
        optimum = self.optimum - n * curve.mean() ** 2 / 2
        return Planted(self.kind, cones, P, np.r_[self.q, curve], A, b, optimum)

    def shifted(self, rng, digits):
        """The same problem in x + shift, with a constant in its objective."""
        shift = 10 ** rng.uniform(0, digits) * rng.choice([0, 1, 1, -1], self.q.size)
        shift *= rng.choice([1, rng.uniform(0.1, 1, self.q.size)][rng.integers(2)], self.q.size)
        compensation = shift @ (self.P @ shift / 2 - self.q)
        return replace(self, shift=shift, constant=rng.choice([compensation, 0, 10.0**digits]))

    def data(self):
        def of(kind, place):
            return [cone[place] for cone in self.cones if cone[0] == kind]

        dims = SimpleNamespace(
            zero=len(of("zero", 2)), nonneg=len(of("nonneg", 2)), soc=of("soc", 2),
            psd=of("psd", 1), exp=len(of("exp", 2)), p3d=of("pow", 1),
        )  # fmt: skip
        shift = 0 * self.q if self.shift is None else self.shift
        return {
            "offset": self.cost * self.constant,
            "P": sp.csc_array(self.cost * (self.P * self.columns).T * self.columns),
            "c": self.cost * self.columns * (self.q - self.P @ shift),
            "A": sp.csc_array(((self.A * self.columns).T * self.rows).T),
            "b": self.rows * (self.b + self.A @ shift),
            "dims": dims,
        }

    def solve(self, cache=None, **options):
        options = {"max_iter": 100_000, **options}
        return LAGRANGE_NE().solve_via_data(self.data(), True, False, options, cache)

    def fault(self, answer, eps=1e-4):
        """What is wrong with a decided answer, in the planted units; None if nothing."""
        P, q, A, b = self.P, self.q, self.A, self.b
        x, y = answer["x"] * self.columns, answer["y"] * self.rows / self.cost
        rounding = tilt = 0
        if self.shift is not None and self.kind == "optimal":
            # Rounding q and x tilts an optimal set, and a penalty magnifies the first in y.
            x, q_error = x - self.shift, 2e-16 * abs(P) @ abs(self.shift)
            rounding, tilt = 5e3 * q_error.max(), (q_error + 2e-16 * abs(q)) @ abs(x)
            # Rounding b moves the optimum by the multipliers. A runaway one excuses nothing.
            tilt += np.linalg.norm(2e-16 * (abs(A) @ abs(self.shift)) * abs(y).clip(max=1e3))
        if answer["status"] != self.kind:
            return f"{answer['status']}, not {self.kind}"
        if self.kind == "optimal":
            dual_terms = 1 + abs(q) + abs(P) @ abs(x) + abs(A.T) @ abs(y)
            checks = {
                "objective": abs(x @ (P @ x / 2 + q) - self.optimum)
                <= eps * (1 + abs(self.optimum)) + tilt,
                "primal": within(self.cones, b - A @ x, eps * (1 + abs(b) + abs(A) @ abs(x))),
                "dual": (abs(P @ x + q + A.T @ y) <= eps * dual_terms).all(),
                "dual cone": within(self.cones, y, 1e-9 * (1 + abs(y).max()) + rounding, dual=True),
            }
        elif self.kind == "infeasible":
            checks = {
                "contradiction": abs(A.T @ y).max() < -1e-5 * (b @ y),
                "dual cone": within(self.cones, y, 1e-9 * abs(y).max(), dual=True),
            }
        else:
            checks = {
                "flat": abs(P @ x).max() < -1e-5 * (q @ x),
                "recession": within(self.cones, -A @ x, -1e-5 * (q @ x)),
            }
        return next((name for name, holds in checks.items() if not holds), None)


def plant(rng, kind, cones=None):
    cones = cones or random_cones(rng)
    s, y = complementary(rng, cones)
    inside = np.concatenate([interior(*cone) for cone in cones])
    m, n = s.size, int(rng.integers(1, s.size + 3))
    A = rng.normal(size=(m, n)) * (rng.random((m, n)) < rng.choice([0.3, 0.6, 1]))
    root = rng.normal(size=(rng.integers(n + 1) * (rng.random() < 0.5), n))
    x, q, b = rng.normal(size=n), rng.normal(size=n), rng.normal(size=m)
    if kind == "optimal":
        P = root.T @ root
        q = -P @ x - A.T @ y
        return Planted(kind, cones, P, q, A, A @ x + s, optimum=x @ (P @ x / 2 + q))
    if kind == "infeasible":
        y = y + inside * (rng.random() < 0.5 or not y.any())
        A, b = _exact(A - np.outer(y, y @ A) / (y @ y)), b - y * (1 + y @ b) / (y @ y)
        return Planted(kind, cones, root.T @ root, q, A, b)
    s = s + inside * (rng.random() < 0.5)
    A, root = (_exact(M - np.outer(M @ x + v, x) / (x @ x)) for M, v in ((A, s), (root, 0)))
    b = A @ rng.normal(size=n) + inside
    return Planted(kind, cones, root.T @ root, q - x * (1 + q @ x) / (x @ x), A, b)


def _exact(matrix):
    """An entry that should have cancelled is a coefficient like any other, once units are free."""
    return np.where(abs(matrix) < 1e-12, 0, matrix)
