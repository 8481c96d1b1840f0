"""The parts of the exact P1 step, against dense arithmetic."""

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.special import expit

from cvxpy_lagrange.active_rows.envelope import Envelope
from cvxpy_lagrange.active_rows.hessian import SaddleHessian, gram_matrix, hessian_of
from cvxpy_lagrange.active_rows.screening import near_rows
from cvxpy_lagrange.active_rows.semismooth import SemismoothNewton
from cvxpy_lagrange.linalg.deadline import Deadline
from cvxpy_lagrange.linalg.operator import compressed, to_scipy

from patterns import seeded

SLOPES = np.array([(0, 1), (-2, 1), (0, np.inf), (-np.inf, np.inf)])


class Rows:
    """Hinges, inequalities, equations and, last, a few logistic rows."""

    def __init__(self, rng, size):
        self.kinked = size - rng.integers(4)
        self.low, self.high = SLOPES[rng.choice(4, size, p=[0.4, 0.3, 0.25, 0.05])].T.copy()
        self.low[self.kinked :], self.high[self.kinked :] = -1, 0
        self.v, self.gain = 3 * rng.normal(size=size), 10 ** rng.uniform(-1, 1, size)
        self.envelope = Envelope(self.v.copy(), self.gain, self.low, self.high, self.kinked)

    def slopes(self, image):
        v = self.v + self.gain * image
        return np.r_[v.clip(self.low, self.high)[: self.kinked], -expit(-v[self.kinked :])]


@seeded(0.3)
def test_the_line_search_finds_where_the_slope_vanishes(rng):
    rows, image = Rows(rng, 50), rng.normal(size=50) * 10 ** rng.uniform(-4, 4)
    slope, curvature = -(10 ** rng.uniform(-3, 3)), 10 ** rng.uniform(-3, 3)
    length = rows.envelope.best_length(image, slope, curvature)
    change = rows.slopes(length * image) - rows.slopes(0)
    assert abs(slope + length * curvature + change @ image) <= -1.01e-3 * slope
    np.testing.assert_allclose(rows.envelope.move(image, length), change, atol=1e-12)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize(
    ("shape", "density"), [((200, 15), 1), ((300, 60), 0.1), ((20, 400), 1), ((700, 500), 0.003)]
)
def test_newtons_method_reaches_a_zero_gradient_with_either_factor(shape, density, seed):
    rng, (m, n), sigma = np.random.default_rng(seed), shape, 0.1
    dense = rng.normal(size=shape) * (rng.random(shape) < density)
    curvatures, first, rows = rng.random(n) * (seed % 2), 5 * rng.normal(size=n), Rows(rng, m)
    P, A = compressed(sp.diags_array(curvatures), "P"), compressed(dense, "A")
    assert isinstance(hessian_of(P, A, sigma, Deadline()), SaddleHessian) == (n > 100)
    newton = SemismoothNewton(P, A, rows.envelope, sigma, Deadline())
    newton.run(first, np.zeros(m), np.zeros(m), 1e-18, np.inf, np.inf)
    x = newton.move
    last = first + (curvatures + sigma) * x + dense.T @ (rows.slopes(dense @ x) - rows.slopes(0))
    assert np.linalg.norm(last) < 1e-8 and newton.steps < 30


@pytest.mark.parametrize("density", [0.05, 1])
def test_the_gram_matrix_adds_sparse_and_dense_rows_alike(density):
    rng = np.random.default_rng(0)
    dense = rng.normal(size=(700, 30)) * (rng.random((700, 30)) < density)
    P, weights = np.cov(rng.normal(size=(30, 40))), rng.random(700) * (rng.random(700) < 0.8)
    found = gram_matrix(compressed(P, "P"), compressed(dense, "A"), weights, Deadline())
    np.testing.assert_allclose(to_scipy(found).toarray(), P + dense.T * weights @ dense, atol=1e-10)


def test_rows_are_set_aside_only_beyond_the_reach_and_only_if_many_are():
    distances = np.maximum(np.random.default_rng(0).normal(2, size=5000), 0)
    rows, reach = near_rows(distances, 10)
    assert rows.size < 1000 and distances[rows].max() < reach == np.delete(distances, rows).min()
    assert near_rows(distances, 1000)[0].size == distances.size
