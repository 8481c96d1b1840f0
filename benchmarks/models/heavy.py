"""Plans, schedules, images and control problems that take most solvers seconds."""

from __future__ import annotations

from collections.abc import Callable

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from numpy.random import Generator


def _gradient(side: int, axes: int) -> list[sp.csr_array]:
    """Return the forward difference along each axis of a cube, zero on its far face."""
    step = sp.diags([np.r_[-np.ones(side - 1), 0], np.ones(side - 1)], [0, 1])
    return [
        sp.csr_array(
            sp.kron(sp.kron(sp.identity(side**k), step), sp.identity(side ** (axes - 1 - k)))
        )
        for k in range(axes)
    ]


def _laplacian(side: int, axes: int) -> sp.csr_array:
    """Return minus the Laplacian on the unit cube, with zeros on its boundary."""
    line = total = sp.diags([-1.0, 2.0, -1.0], [-1, 0, 1], shape=(side, side))
    for _ in range(axes - 1):
        total = sp.kronsum(total, line)
    return sp.csr_array(total * (side + 1) ** 2)


def _grid(side: int, axes: int) -> np.ndarray:
    return np.indices((side,) * axes).reshape(axes, -1).T / (side - 1)


def _network(rng: Generator, nodes: int) -> sp.csr_array:
    """Return the incidence matrix of a ring with short chords."""
    tails = np.r_[np.arange(nodes), rng.integers(nodes, size=nodes // 2)]
    heads = (tails + np.r_[np.ones(nodes, int), rng.integers(2, 9, nodes // 2)]) % nodes
    each = sp.identity(nodes, format="csr")
    return sp.csr_array((each[tails] - each[heads]).T)


def dispatch(rng: Generator, hours: int) -> cp.Problem:
    """Generators with ramp limits and batteries, on a network of 60 buses with DC power flow."""
    buses, plants, batteries = 60, 40, 10
    lines, each = _network(rng, buses), sp.identity(buses, format="csc")
    load = rng.uniform(20, 120, (buses, 1)) * (1 + 0.3 * np.sin(np.arange(hours) / 3.8))
    size = rng.uniform(100, 300, (plants, 1))
    output, shed = cp.Variable((plants, hours)), cp.Variable((buses, hours), nonneg=True)
    angle, stored = cp.Variable((buses, hours)), cp.Variable((batteries, hours + 1))
    flow = sp.diags(rng.uniform(300, 1500, lines.shape[1])) @ lines.T @ angle
    supply = each[:, rng.integers(buses, size=plants)] @ output
    charge = each[:, rng.integers(buses, size=batteries)] @ cp.diff(stored, axis=1)
    cost = cp.sum(rng.uniform(15, 70, plants) @ output) + 0.02 * cp.sum_squares(output)
    rules = [supply + shed - charge - load == lines @ flow, angle[0] == 0, cp.abs(flow) <= 150]
    rules += [output >= 0, output <= size, cp.abs(cp.diff(output, axis=1)) <= 0.1 * size]
    rules += [stored >= 0, stored <= 200, stored[:, 0] == 100]
    return cp.Problem(cp.Minimize(cost + 1000 * cp.sum(shed)), rules)


def lot_sizing(rng: Generator, items: int) -> cp.Problem:
    """The relaxation of lot sizing over 52 weeks, with set-up bounds and shared machines."""
    weeks, machines = 52, 8
    demand = rng.poisson(rng.uniform(5, 60, (items, 1)), (items, weeks)).astype(float)
    made, stock, set_up, late = (cp.Variable((items, weeks), nonneg=True) for _ in range(4))
    hours = rng.uniform(0.5, 2, (machines, items)) * (rng.random((machines, items)) < 0.25)
    before = cp.hstack([np.zeros((items, 1)), stock[:, :-1]])
    cost = rng.uniform(0.2, 1, items) @ stock + rng.uniform(50, 400, items) @ set_up
    rules = [before + made + late - stock == demand, set_up <= 1]
    rules += [made <= cp.multiply(demand[:, ::-1].cumsum(axis=1)[:, ::-1], set_up)]
    rules += [hours @ (made + 10 * set_up) <= 1.05 * hours @ demand.mean(axis=1, keepdims=True)]
    return cp.Problem(cp.Minimize(cp.sum(cost) + 50 * cp.sum(late)), rules)


def volume_denoising(rng: Generator, side: int) -> cp.Problem:
    """Isotropic total variation on a noisy volume."""
    ball = np.linalg.norm(_grid(side, 3) - 0.45, axis=1) < 0.3
    u = cp.Variable(side**3)
    variation = cp.sum(cp.norm(cp.vstack([D @ u for D in _gradient(side, 3)]), axis=0))
    fit = cp.sum_squares(u - ball - 0.2 * rng.normal(size=side**3))
    return cp.Problem(cp.Minimize(fit + 0.3 * variation), [u >= 0])


def poisson_control(rng: Generator, side: int, axes: int = 2) -> cp.Problem:
    """Steer Poisson's equation towards a target, with bounds on the source and the state."""
    target = np.sin(_grid(side, axes) @ rng.uniform(3, 7, axes))
    state, source = cp.Variable(side**axes), cp.Variable(side**axes)
    cost = cp.sum_squares(state - target) + 1e-4 * cp.sum_squares(source)
    rules = [_laplacian(side, axes) @ state == source, cp.abs(source) <= 30, state <= 0.25]
    return cp.Problem(cp.Minimize(cost / side**axes), rules)


def dose_planning(rng: Generator, side: int) -> cp.Problem:
    """Beams that cross a cube of tissue must cover a tumour and spare an organ."""
    points, beams = _grid(side, 3) - 0.5, 30 * side
    aims, ways = rng.uniform(-0.2, 0.2, (beams, 3)), rng.normal(size=(beams, 3))
    ways /= np.linalg.norm(ways, axis=1, keepdims=True)
    depth = points @ ways.T - (aims * ways).sum(axis=1)
    off_axis = (points**2).sum(1)[:, None] - 2 * points @ aims.T + (aims**2).sum(1) - depth**2
    dose = sp.csr_array(np.exp(-off_axis / 0.004 - depth) * (off_axis < 0.012))
    tumour = np.linalg.norm(points, axis=1) < 0.2
    organ = (np.linalg.norm(points - [0.25, 0.1, 0], axis=1) < 0.18) & ~tumour
    weight = cp.Variable(beams, nonneg=True)
    on_tumour = dose[tumour] @ weight
    cost = 10 * cp.sum(cp.pos(60 - on_tumour)) + cp.sum_squares(cp.pos(dose[organ] @ weight - 15))
    return cp.Problem(cp.Minimize(cost), [on_tumour <= 66, dose[~tumour] @ weight <= 45])


def multinomial(rng: Generator, samples: int) -> cp.Problem:
    """Softmax regression with 6 classes, 40 features and an l1 penalty."""
    X = rng.normal(size=(samples, 40))
    labels = (X @ rng.normal(size=(40, 6)) / 3 + rng.gumbel(size=(samples, 6))).argmax(axis=1)
    W = cp.Variable((40, 6))
    scores = X @ W
    loss = cp.sum(cp.log_sum_exp(scores, axis=1)) - cp.sum(cp.multiply(np.eye(6)[labels], scores))
    return cp.Problem(cp.Minimize(loss + 2 * cp.sum(cp.abs(W))))


def landing(rng: Generator, steps: int) -> cp.Problem:
    """Land with the least fuel in 40 s, within a thrust limit and a glide slope."""
    dt = 40 / steps
    place, speed = cp.Variable((3, steps + 1)), cp.Variable((3, steps + 1))
    thrust = cp.Variable((3, steps))
    rules = [
        speed[:, 1:] == speed[:, :-1] + dt * (thrust - np.array([[0], [0], [9.8]])),
        place[:, 1:] == place[:, :-1] + dt / 2 * (speed[:, 1:] + speed[:, :-1]),
        place[:, 0] == [*rng.uniform(200, 600, 2), 1500],
        speed[:, 0] == [-10, 20, -60],
        place[:, -1] == 0,
        speed[:, -1] == 0,
        cp.norm(thrust, axis=0) <= 16,
        0.5 * cp.norm(place[:2], axis=0) <= place[2],
    ]
    return cp.Problem(cp.Minimize(dt * cp.sum(cp.norm(thrust, axis=0))), rules)


def hydro_schedule(rng: Generator, hours: int) -> cp.Problem:
    """A cascade of 12 reservoirs sells at a varying price, with a concave yield."""
    price = 50 + 25 * np.sin(np.arange(hours) / 3.8) + rng.normal(0, 6, hours)
    release, spill = (cp.Variable((12, hours), nonneg=True) for _ in range(2))
    volume, power = cp.Variable((12, hours + 1)), cp.Variable((12, hours))
    inflow = rng.gamma(2, 6, (12, hours)) + (np.eye(12, k=-1) - np.eye(12)) @ (release + spill)
    rules = [cp.diff(volume, axis=1) == inflow, volume >= 500, volume <= 4000, release <= 180]
    rules += [volume[:, 0] == 2000, volume[:, -1] >= 2000, cp.sum(power, axis=0) <= 1100]
    rules += [power <= release, power <= 20 + 0.7 * release, power <= 60 + 0.4 * release]
    return cp.Problem(cp.Maximize(cp.sum(power @ price)), rules)


def assembly_plan(rng: Generator, items: int) -> cp.Problem:
    """Items are parts of earlier ones, and share five workshops with overtime for 40 weeks."""
    parts = np.arange(items // 5, items)
    needs = sp.csr_array(
        (rng.integers(1, 3, parts.size), (parts, rng.integers(parts // 2 + 1))), (items, items)
    )
    demand = rng.uniform(0, 40, (items, 40)) * (np.arange(items) < items // 5)[:, None]
    made, stock = cp.Variable((items, 40), nonneg=True), cp.Variable((items, 41), nonneg=True)
    overtime = cp.Variable((5, 40), nonneg=True)
    hours = np.eye(5)[:, rng.integers(5, size=items)] * rng.uniform(0.1, 1, items)
    usual = hours @ np.linalg.solve(np.eye(items) - needs, demand.mean(axis=1, keepdims=True))
    rules = [cp.diff(stock, axis=1) == made - needs @ made - demand, stock[:, 0] == 10]
    rules += [hours @ made <= 0.95 * usual + overtime, made <= 3000]
    cost = cp.sum(rng.uniform(0.1, 1, items) @ stock) + 30 * cp.sum(overtime)
    return cp.Problem(cp.Minimize(cost), rules)


def volume_deblurring(rng: Generator, side: int) -> cp.Problem:
    """Anisotropic total variation on a blurred volume with values between 0 and 1."""
    truth = (np.abs(_grid(side, 3) - 0.5).max(axis=1) < 0.25).astype(float)
    blur = sp.identity(side**3) - _laplacian(side, 3) / (8 * (side + 1) ** 2)
    u = cp.Variable(side**3)
    fit = cp.sum_squares(blur @ u - blur @ truth - 0.05 * rng.normal(size=side**3))
    variation = cp.norm1(sp.vstack(_gradient(side, 3)) @ u)
    return cp.Problem(cp.Minimize(fit + 0.05 * variation), [u >= 0, u <= 1])


def heat_control(rng: Generator, side: int) -> cp.Problem:
    """Eight heaters warm a plate for 30 implicit steps, and no point may grow too hot."""
    spots = np.linalg.norm(_grid(side, 2)[:, None] - rng.random((8, 2)), axis=2) < 0.15
    heat, power = cp.Variable((side**2, 31)), cp.Variable((8, 30))
    step = sp.identity(side**2) + 0.002 * _laplacian(side, 2)
    rules = [step @ heat[:, 1:] == heat[:, :-1] + sp.csr_array(1.0 * spots) @ power]
    rules += [heat[:, 0] == 0, heat <= 1.1, power >= 0, power <= 0.6]
    return cp.Problem(cp.Minimize(cp.sum_squares(heat - 1) + cp.sum_squares(power)), rules)


def convoy(rng: Generator, steps: int) -> cp.Problem:
    """Six vehicles follow waypoints in a plane, with limited speed, effort and spacing."""
    places, dt = [cp.Variable((2, steps)) for _ in range(6)], 100 / steps
    cost, rules, marks = cp.Constant(0), [], np.arange(0, steps, steps // 10)
    for k, place in enumerate(places):
        speed, push = cp.Variable((2, steps - 1)), cp.Variable((2, steps - 2))
        route = 25 * np.arange(marks.size) + rng.normal(0, 15, (2, marks.size))
        cost += dt * cp.sum_squares(push) + cp.sum(cp.norm(place[:, marks] - route, axis=0))
        rules += [cp.diff(place, axis=1) == dt * speed, cp.diff(speed, axis=1) == dt * push]
        rules += [cp.norm(speed, axis=0) <= 5, cp.norm(push, axis=0) <= 1]
        rules += [cp.norm(place - places[k - 1], axis=0) <= 20]
    return cp.Problem(cp.Minimize(cost), rules)


Model = Callable[[Generator, int], cp.Problem]

# Each model with its sizes. The solver's constants were chosen with the first group in view only.
TUNED: dict[Model, tuple[int, ...]] = {
    dispatch: (72, 336),
    lot_sizing: (100, 500),
    volume_denoising: (20, 36),
    poisson_control: (100, 250),
    dose_planning: (16, 28),
    multinomial: (1000, 5000),
    landing: (2000, 10_000),
}
UNTUNED: dict[Model, tuple[int, ...]] = {
    hydro_schedule: (500, 2000),
    assembly_plan: (200, 800),
    volume_deblurring: (16, 26),
    heat_control: (14, 28),
    convoy: (500, 3000),
}
MODELS = TUNED | UNTUNED
