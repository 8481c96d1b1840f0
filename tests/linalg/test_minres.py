import numpy as np

from cvxpy_lagrange.linalg.minres import minres

from patterns import seeded


def symmetric(rng, nullity):
    n = int(rng.integers(4, 40))
    Q, values = np.linalg.qr(rng.normal(size=(n, n)))[0], rng.uniform(0.1, 1, n)
    values[:nullity] = 0
    return Q * (values * rng.choice([-1, 1], n)) @ Q.T, rng.normal(size=n)


@seeded()
def test_an_indefinite_system(rng):
    K, rhs = symmetric(rng, 0)
    x, left = minres(K.__matmul__, rhs, 1e-10, range(500))
    assert left <= 1e-10
    np.testing.assert_allclose(x, np.linalg.solve(K, rhs), atol=1e-7)


@seeded()
def test_a_singular_system_is_reported_with_its_least_residual(rng):
    K, rhs = symmetric(rng, 2)
    x, left = minres(K.__matmul__, rhs, 1e-10, range(500))
    least = rhs - K @ np.linalg.pinv(K, 1e-9) @ rhs
    np.testing.assert_allclose(rhs - K @ x, least, atol=1e-5)
    np.testing.assert_allclose(left, np.linalg.norm(least) / np.linalg.norm(rhs), rtol=1e-4)


def test_a_zero_diagonal_a_zero_matrix_and_no_steps():
    swap, rhs = (lambda v: v[::-1].copy()), np.array([2.0, 0])
    assert minres(swap, rhs, 1e-12, range(9))[0].tolist() == [0, 2]
    assert minres(swap, 0 * rhs, 1e-12, range(9))[1] == 0
    assert minres(np.zeros_like, rhs, 1e-12, range(9))[1] == 1
    assert minres(swap, rhs, 1e-12, [])[1] == 1
