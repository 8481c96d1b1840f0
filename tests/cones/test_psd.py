"""PSD cones, real and complex, and both of their linearisations, against NumPy."""

import numpy as np
import pytest
import scipy.linalg as la

from cvxpy_lagrange.cones.psd_path import HKM, NesterovTodd
from cvxpy_lagrange.cones.semidefinite import Semidefinite, packed, unpacked
from cvxpy_lagrange.model.psd_blocks import PSDBlock

import patterns
from patterns import definite, hermitian, seeded

pytestmark = pytest.mark.parametrize("is_complex", [False, True])


def power(matrix, exponent):
    values, vectors = np.linalg.eigh(matrix)
    return vectors * values**exponent @ vectors.conj().T


@seeded(0.3)
def test_packing_keeps_inner_products_and_blocks_know_their_rows(rng, is_complex):
    side = patterns.size(rng, 20)
    A, B = (hermitian(rng, side, is_complex) for _ in range(2))
    np.testing.assert_allclose(unpacked(packed(A), side, is_complex), A, atol=1e-14)
    assert packed(A) @ packed(B) == pytest.approx(np.vdot(A, B).real)
    block, nodes = PSDBlock(0, side, is_complex), np.flatnonzero(rng.random(side) < 0.5)
    if nodes.size:
        assert (packed(A)[block.rows_of(nodes)] == packed(A[np.ix_(nodes, nodes)])).all()
    i, j = block.entries_at(np.arange(block.size))
    parts = np.where(np.arange(block.size) < side * (side + 1) // 2, A[i, j].real, A[i, j].imag)
    np.testing.assert_allclose(packed(A), parts * np.where(i == j, 1, np.sqrt(2)))


@seeded(0.5)
def test_projection_and_smoothing_act_on_the_spectrum(rng, is_complex):
    side = patterns.size(rng, 50)
    values, vectors = np.linalg.eigh(hermitian(rng, side, is_complex))
    values -= rng.choice(values) + 0.01
    cone = Semidefinite([2, side], hermitian=(False, is_complex))
    v, smooth = np.r_[1, 0, 1, packed(vectors * values @ vectors.conj().T)], np.hypot(values, 1)
    found = cone.projection(v), *cone.smoothed(v, 0.25)
    spectra = np.maximum(values, 0), (smooth + values) / 2, (smooth - values) / 2
    for rows, spectrum in zip(found, spectra, strict=True):
        np.testing.assert_allclose(
            rows[3:], packed(vectors * spectrum @ vectors.conj().T), 0, 1e-11
        )


@pytest.mark.parametrize("inverted", [False, True])
@pytest.mark.parametrize("kind", [HKM, NesterovTodd])
@seeded(0.2)
def test_the_map_and_the_corrector(rng, is_complex, kind, inverted):
    side = patterns.size(rng, 50)
    path = kind(Semidefinite([side], hermitian=(is_complex,)), inverted)
    A, B = (definite(rng, side, is_complex) for _ in range(2))
    is_kept = rng.random((side, side)) < rng.choice([0.01, 1])
    dA, order = hermitian(rng, side, is_complex) * (is_kept | is_kept.T), 1 if inverted else -1
    s, y = [packed(A), packed(B)][::order]
    if kind is HKM:
        image = la.solve(A, dA @ B)
    else:
        V = power(B, 0.5) @ power(power(B, 0.5) @ A @ power(B, 0.5), -0.5) @ power(B, 0.5)
        image = V @ dA @ V
    image = (image + image.conj().T) / 2
    np.testing.assert_allclose(path.scaling_times(s, y, 0, packed(dA)), packed(image), atol=1e-8)
    dB = -B - image
    if kind is HKM:
        second = la.solve(A, dA @ dB)
    else:  # In V's basis, it solves Lyapunov's equation.
        G = power(V, 0.5)
        product = G @ dA @ dB @ la.inv(G)
        second = G @ la.solve_continuous_lyapunov(G @ A @ G, product + product.conj().T) @ G
    expected = 0.3 * la.inv(A) - B - (second + second.conj().T) / 2
    found = path.corrector(s, y, 0.3, *[packed(dA), packed(dB)][::order])
    np.testing.assert_allclose(found, packed(expected), atol=1e-7 * abs(expected).max())


@seeded(0.5)
def test_a_large_blocks_longest_step_is_estimated_closely(rng, is_complex):
    side = int(rng.integers(32, 90))
    S, dS = definite(rng, side, is_complex), hermitian(rng, side, is_complex)
    dS = [dS, -S, dS[:, :1] @ -dS[:1], dS - 3 * S][rng.integers(4)]
    path = HKM(Semidefinite([side], hermitian=(is_complex,)), True)
    path.linearise_at(packed(S), packed(S), 0)
    exact = min(-1 / la.eigvalsh(dS, S)[0], 2)
    assert path.longest_step(packed(S), packed(dS), False, 2) == pytest.approx(exact, rel=0.1)
