"""Small mixed-integer models of every cone, with answers by enumeration, and disguises for them."""

import itertools
from dataclasses import dataclass, replace

import clarabel
import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from cvxpy_lagrange import Cones, Solver
from cvxpy_lagrange.backend.data import cone_sizes


@dataclass
class Example:
    """A problem whose integers lie between `least` and `most`. Its rows say so, or imply it."""

    P: np.ndarray
    q: np.ndarray
    A: np.ndarray
    b: np.ndarray
    cones: Cones
    integers: np.ndarray
    least: np.ndarray
    most: np.ndarray

    def solver(self, **options):
        return Solver(self.P, self.q, self.A, self.b, self.cones, integers=self.integers, **options)


def affine(rng, variables, size):
    """Whole coefficients, in half of the draws, make ties and degenerate vertices."""
    x = cp.hstack(variables)
    M = rng.normal(size=(size, x.size)) * (rng.random((size, x.size)) < rng.choice([0.3, 0.6, 1]))
    c = rng.normal(size=size)
    return (2 * M).round() @ x + c.round() if rng.random() < 0.5 else M @ x + c


def symmetric(rng, variables):
    M = cp.reshape(affine(rng, variables, 9), (3, 3), order="F")
    return (M + M.T) / 2


def convex(rng, x, z, k):
    """Return a convex function of some of the variables, often of single entries."""
    own = [[x], [x], [z], [k], [x, k], [x, z, k]][rng.integers(6)]
    whole = cp.hstack(own)
    size = whole.size if (is_plain := rng.random() < 0.5) else rng.integers(1, 5)
    shift = rng.normal(size=size) * (rng.random() < 0.5)
    e = (
        cp.multiply(rng.uniform(0.5, 2, size), whole) + shift
        if is_plain
        else affine(rng, own, size)
    )
    return [
        lambda: cp.sum_squares(e),
        lambda: cp.sum(cp.square(e)),
        lambda: cp.sum_squares(affine(rng, own, whole.size + 2)),
        lambda: cp.norm(e),
        lambda: cp.norm(cp.hstack([e, 1])),
        lambda: cp.square(cp.norm(e)),
        lambda: cp.norm1(e),
        lambda: cp.max(e),
        lambda: cp.sum(cp.exp(e / 2)),
        lambda: cp.sum(cp.logistic(e)),
        lambda: -cp.sum(cp.log(e + 3)),
        lambda: -cp.sum(cp.entr(e + 2)),
        lambda: cp.quad_over_lin(e, 2 + z[0]),
        lambda: cp.sum(cp.inv_pos(e + 4)),
        lambda: cp.lambda_max(symmetric(rng, own)),
    ][rng.integers(15)]()


def model(rng):
    """Return a Problem, and the range of each of its integer Variables."""
    count = rng.integers(1, 5)
    x, z = cp.Variable(count), cp.Variable(count, integer=True)
    k, low = cp.Variable(rng.integers(1, 3), integer=True), int(rng.integers(-2, 2))
    high = low + int(rng.integers(0, 5 if k.size == 1 else 3))
    rules, M = [z >= 0, z <= 1, k >= low - rng.choice([0, 0.5]), k <= high], rng.choice([3, 1e3])
    on, side = z if rng.random() < 0.7 else 1 - z, affine(rng, [x], count)
    rules += [
        [cp.abs(x) <= 3],
        [x >= 0, x <= M * on, x <= 3],
        [x >= 0.5 * on, x <= 3 * on],
        [cp.abs(x) <= M * on, cp.norm(x) <= 3],
        [cp.abs(x - 1) <= 2 * on],
        [cp.abs(x) <= 3, side <= M * (1 - z), -side + 1 <= M * z],
    ][rng.integers(6)]
    cost = cp.sum(affine(rng, [x, z, k], 1)) * (rng.random() < 0.8)
    for _ in range(rng.integers(0, 3)):
        cost += convex(rng, x, z, k)
    for kind in rng.integers(7, size=rng.integers(0, 4)):
        if kind == 0:
            rules.append(affine(rng, [x, z, k], 1) == 0)
        elif kind == 1:
            rules.append(affine(rng, [x, z, k], 3) <= 2)
        elif kind == 2:
            rules += [cp.sum(z) <= rng.integers(1, count + 1), affine(rng, [z, k], 2) <= 1]
        elif kind == 3:
            t = cp.Variable(count)
            alphas = rng.uniform(0.2, 0.8, count)
            rules += [cp.PowCone3D(t[i], 1, x[i], alpha) for i, alpha in enumerate(alphas)]
            cost += cp.sum(t)
        elif kind == 4:
            rules.append(symmetric(rng, [x, z, k]) + 4.1 * np.eye(3) >> 0)
        else:
            rules.append(convex(rng, x, z, k) <= rng.uniform(1, 8))
    return cp.Problem(cp.Minimize(cost), rules), {z.id: (0, 1), k.id: (low, high)}


def example(seed):
    problem, ranges = model(np.random.default_rng(seed))
    data = problem.get_problem_data("LAGRANGE_NE")[0]
    starts, n = data["param_prob"].var_id_to_col, data["c"].size
    least, most = np.zeros(n), np.zeros(n)
    for variable in problem.variables():
        own = slice(starts[variable.id], starts[variable.id] + variable.size)
        least[own], most[own] = ranges.get(variable.id, (0, 0))
    P, integers = (
        data["P"].toarray() if "P" in data else np.zeros((n, n)),
        np.array(data["int_vars_idx"]),
    )
    cones = Cones(*cone_sizes(data))
    return Example(
        P,
        data["c"],
        data["A"].toarray(),
        data["b"],
        cones,
        integers,
        least[integers],
        most[integers],
    )


def enumerated(e, margin):
    """Return the least value by Clarabel with the cones widened by a margin; NaN if it fails."""
    cones, rest = e.cones, np.setdiff1d(np.arange(e.q.size), e.integers)
    order, inward, at = np.arange(cones.rows), np.zeros(cones.rows), cones.flat_rows
    inward[cones.zero : at] = 1
    for size in cones.soc:
        inward[at], at = 1, at + size
    for side in cones.psd:  # Clarabel takes the upper triangle by columns.
        columns, rows = np.triu_indices(side)
        inward[at : at + rows.size] = rows == columns
        order[at : at + rows.size], at = at + np.lexsort((columns, rows)), at + rows.size
    inward[at:] = [-1, 1, 1] * cones.exp + [1, 1, 0] * len(cones.power)
    listed = [
        clarabel.ZeroConeT(cones.zero),
        clarabel.NonnegativeConeT(cones.nonneg),
        *map(clarabel.SecondOrderConeT, cones.soc),
        *map(clarabel.PSDTriangleConeT, cones.psd),
        *[clarabel.ExponentialConeT()] * cones.exp,
        *map(clarabel.PowerConeT, cones.power),
    ]
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    P, A = sp.csc_matrix(np.triu(e.P[np.ix_(rest, rest)])), sp.csc_matrix(e.A[np.ix_(order, rest)])
    best, x = np.inf, np.zeros(e.q.size)
    for values in itertools.product(*map(np.arange, e.least, e.most + 1)):
        x[e.integers] = values
        b = (e.b - e.A @ x + margin * inward)[order]
        found = clarabel.DefaultSolver(P, (e.q + e.P @ x)[rest], A, b, listed, settings).solve()
        if str(found.status) in ("Solved", "AlmostSolved"):
            best = min(best, found.obj_val + x @ (e.P @ x / 2 + e.q))
        elif "PrimalInfeasible" not in str(found.status):
            return np.nan
    return best


def disguised(e, rng):
    """Return the example in other units, origins and order, and its value's factor and shift.

    Its equalities may come twice, in different units.
    """
    twice = np.r_[np.arange(e.cones.zero * rng.integers(2)), np.arange(e.b.size)]
    zero = e.cones.zero + twice.size - e.b.size
    e = replace(e, A=e.A[twice], b=e.b[twice], cones=replace(e.cones, zero=zero))
    n, cones, spread = e.q.size, e.cones, rng.choice([0, 2, 4])
    units, origin = 10 ** rng.uniform(-spread, spread, n), np.zeros(n)
    units[e.integers] = 1
    units *= rng.choice([-1, 1], n)
    if rng.random() < 0.4:
        origin = rng.integers(-3, 4, n) * 1.0
    sizes = [1] * cones.flat_rows + [*cones.curved_sizes]
    rows = np.repeat(10 ** rng.uniform(-spread / 2, spread, len(sizes)), sizes)
    factor, order = 10 ** rng.uniform(-spread, spread), rng.permutation(n)
    # The old x is origin + units·x.
    changed = replace(
        e,
        P=(factor * units * e.P * units[:, None])[np.ix_(order, order)],
        q=(factor * units * (e.q + e.P @ origin))[order],
        A=(rows[:, None] * e.A * units)[:, order],
        b=rows * (e.b - e.A @ origin),
        integers=np.argsort(order)[e.integers],
    )
    return changed, factor, origin @ (e.P @ origin / 2 + e.q)
