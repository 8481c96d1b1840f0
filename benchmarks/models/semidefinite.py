"""Semidefinite programs as people write them."""

from __future__ import annotations

from collections.abc import Callable

import cvxpy as cp
import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray


def _complex(rng: Generator, *shape: int) -> NDArray[np.complex128]:
    return (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / np.sqrt(2)


def _near(points: NDArray[np.float64], count: int) -> NDArray[np.intp]:
    """Return the pairs in which one point is among the other's `count` nearest."""
    nearest = np.linalg.norm(points[:, None] - points, axis=2).argsort(axis=1)[:, 1 : count + 1]
    pairs = np.column_stack([np.repeat(np.arange(len(points)), count), nearest.ravel()])
    return np.unique(np.sort(pairs, axis=1), axis=0).T


def localisation(rng: Generator, sensors: int) -> cp.Problem:
    """Place sensors in a plane from noisy distances to each other and to anchors."""
    places, anchors = rng.random((sensors, 2)), rng.random((sensors // 4, 2))
    (i, j), k = _near(places, 4), np.arange(len(anchors))
    X, Y = cp.Variable((2, sensors)), cp.Variable((sensors, sensors), symmetric=True)
    to_anchors = Y[k, k] - 2 * cp.sum(cp.multiply(anchors.T, X[:, k]), axis=0) + (anchors**2).sum(1)
    squares = cp.hstack([Y[i, i] + Y[j, j] - 2 * Y[i, j], to_anchors])
    true = (np.vstack([places[i] - places[j], places[k] - anchors]) ** 2).sum(axis=1)
    misfit = cp.norm1(squares - true * rng.normal(1, 0.05, true.size))
    return cp.Problem(cp.Minimize(misfit), [cp.bmat([[np.eye(2), X], [X.T, Y]]) >> 0])


def beamforming(rng: Generator, antennas: int) -> cp.Problem:
    """Serve three groups of users at least power, each above the others' interference."""
    W = [cp.Variable((antennas, antennas), hermitian=True) for _ in range(3)]
    rules = [each >> 0 for each in W]
    for user, h in enumerate(_complex(rng, antennas, antennas)):
        heard = [cp.real(h.conj() @ each @ h) for each in W]
        rules += [1.5 * heard[user % 3] >= 1 + 0.5 * sum(heard)]
    return cp.Problem(cp.Minimize(sum(cp.real(cp.trace(each)) for each in W)), rules)


def box_relaxation(rng: Generator, n: int) -> cp.Problem:
    """Shor's relaxation of an indefinite QP on a box, with McCormick's cuts on a sparse pattern."""
    i, j = np.nonzero(np.triu(rng.random((n, n)) < 4 / n, 1))
    Z = cp.Variable((n + 1, n + 1), PSD=True)
    x, X = Z[0, 1:], Z[1:, 1:]
    cost = cp.sum(cp.multiply(rng.normal(size=(n, n)), X)) + rng.normal(size=n) @ x
    cuts = [X[i, j] >= 0, X[i, j] >= x[i] + x[j] - 1, X[i, j] <= x[i], X[i, j] <= x[j]]
    return cp.Problem(cp.Minimize(cost), [Z[0, 0] == 1, cp.diag(X) <= x, *cuts])


def experiment_design(rng: Generator, n: int) -> cp.Problem:
    """Share a budget between 10n experiments, for the least variance in any direction."""
    V = rng.normal(size=(n, 10 * n))
    share = cp.Variable(10 * n, nonneg=True)
    information = cp.reshape(np.einsum("ik,jk->ijk", V, V).reshape(n * n, -1) @ share, (n, n), "C")
    return cp.Problem(cp.Maximize(cp.lambda_min(information)), [cp.sum(share) == 1])


def robust_feedback(rng: Generator, n: int) -> cp.Problem:
    """One state feedback with the least guaranteed H2 cost over four uncertain plants."""
    A, B = rng.normal(size=(n, n)) / np.sqrt(n), rng.normal(size=(n, n // 3))
    Q, L = cp.Variable((n, n), symmetric=True), cp.Variable((n // 3, n))
    Z = cp.Variable((n // 3, n // 3), symmetric=True)
    rules = [cp.bmat([[Z, L], [L.T, Q]]) >> 0]
    for error in rng.normal(0, 0.05 / np.sqrt(n), (4, n, n)):
        closed = (A + error) @ Q + B @ L
        rules += [closed + closed.T + np.eye(n) << 0]
    return cp.Problem(cp.Minimize(cp.trace(Q) + cp.trace(Z)), rules)


def phase_retrieval(rng: Generator, n: int) -> cp.Problem:
    """Recover a complex signal from 5n noisy intensities."""
    A, X = _complex(rng, 5 * n, n), cp.Variable((n, n), hermitian=True)
    seen = abs(A @ _complex(rng, n)) ** 2 * rng.normal(1, 0.05, 5 * n)
    model = cp.real(cp.sum(cp.multiply(A @ X, A.conj()), axis=1))
    return cp.Problem(cp.Minimize(cp.norm(model - seen) + cp.real(cp.trace(X))), [X >> 0])


def nearest_correlation(rng: Generator, n: int) -> cp.Problem:
    G, X = rng.uniform(-0.5, 0.5, (n, n)), cp.Variable((n, n), PSD=True)
    return cp.Problem(cp.Minimize(cp.sum_squares(X - G - G.T)), [cp.diag(X) == 1])


def unfolding(rng: Generator, points: int) -> cp.Problem:
    """Spread points of a spiral as far as the distances between neighbours allow."""
    angles = np.linspace(2, 9, points)
    X = np.column_stack([angles * np.cos(angles), angles * np.sin(angles), rng.random(points)])
    (i, j), K = _near(X, 4), cp.Variable((points, points), PSD=True)
    kept = K[i, i] + K[j, j] - 2 * K[i, j] <= ((X[i] - X[j]) ** 2).sum(axis=1)
    return cp.Problem(cp.Maximize(cp.trace(K)), [kept, cp.sum(K) == 0])


def banded_margin(rng: Generator, n: int) -> cp.Problem:
    """The least diagonal damping that makes a banded matrix PSD."""
    M, damping = np.tril(np.triu(rng.normal(size=(n, n)), -4)), cp.Variable(n)
    return cp.Problem(cp.Minimize(cp.norm(damping)), [M + M.T + cp.diag(damping) >> 0])


def enclosing_ellipsoid(rng: Generator, n: int) -> cp.Problem:
    points, A, b = rng.normal(size=(n, 8 * n)), cp.Variable((n, n), PSD=True), cp.Variable((n, 1))
    return cp.Problem(cp.Maximize(cp.log_det(A)), [cp.norm(A @ points + b, axis=0) <= 1])


MODELS: dict[Callable[[Generator, int], cp.Problem], tuple[int, ...]] = {
    localisation: (40, 200),
    beamforming: (9, 36),
    box_relaxation: (30, 120),
    experiment_design: (15, 60),
    robust_feedback: (9, 30),
    phase_retrieval: (12, 48),
    nearest_correlation: (30, 150),
    unfolding: (40, 150),
    banded_margin: (60, 400),
    enclosing_ellipsoid: (6, 20),
}
