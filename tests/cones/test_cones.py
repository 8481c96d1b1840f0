"""Moreau's identity: p is the projection of v iff p ∈ K, p - v ∈ K* and the two are orthogonal."""

import itertools

import numpy as np
import pytest

from cvxpy_lagrange.cones.cone import Cone
from cvxpy_lagrange.cones.exponential import Exponential
from cvxpy_lagrange.cones.nonnegative import Nonnegative
from cvxpy_lagrange.cones.power import Power
from cvxpy_lagrange.cones.product import Product
from cvxpy_lagrange.cones.psd_path import NesterovTodd
from cvxpy_lagrange.cones.second_order import SecondOrder
from cvxpy_lagrange.cones.semidefinite import Semidefinite
from cvxpy_lagrange.cones.zero import Zero

import patterns
from patterns import seeded
from planted import boundary_pair, smat, svec, within

CONES = [
    ("zero", None, 1),
    ("nonneg", None, 1),
    *(("soc", None, n) for n in (1, 2, 3, 20)),
    *(("psd", n, n * (n + 1) // 2) for n in (1, 2, 6)),
    ("exp", None, 3),
    *(("pow", alpha, 3) for alpha in (0.01, 0.3, 0.5, 0.97)),
]


def compiled(kind, parameter, rows, copies=1):
    return {
        "zero": lambda: Zero(copies),
        "nonneg": lambda: Nonnegative(copies),
        "soc": lambda: SecondOrder([rows] * copies),
        "psd": lambda: NesterovTodd(Semidefinite([parameter] * copies), inverted=False),
        "exp": lambda: Exponential(copies),
        "pow": lambda: Power([parameter] * copies),
    }[kind]()


def along_the_path(kernel, s, y, t, ds, dy):
    return ds + kernel.scaling_times(s, y, t, dy)


def assert_moreau(cone, points, eps=1e-11):
    found = compiled(*cone, len(points)).projection(points.ravel()).reshape(points.shape)
    for v, p in zip(points, found, strict=True):
        size = abs(v).max()
        assert within([cone], p, eps * size), v
        assert within([cone], p - v, eps * size, dual=True), v
        assert abs(p @ (p - v)) <= eps * size**2, v


@pytest.mark.parametrize("cone", CONES, ids=str)
def test_projection_at_every_scale(cone):
    rng = np.random.default_rng(0)
    points = rng.normal(size=(900, cone[2]))
    points[:300] *= 10 ** rng.uniform(-12, 12, (300, 1))
    points[300:600] *= 10 ** rng.uniform(-12, 12, (300, cone[2]))
    assert_moreau(cone, points)


@pytest.mark.parametrize("cone", CONES[-5:], ids=str)
def test_projection_on_and_beside_every_face(cone):
    rng, sizes = np.random.default_rng(1), [0, 1e-12, 1e-5, 1, 30, 1e12]
    values = sorted({sign * size for size in sizes for sign in (1, -1)})
    assert_moreau(cone, np.array(list(itertools.product(values, repeat=3))))
    pairs = [boundary_pair(rng, *cone) for _ in range(40)]
    weights = [(1, 0), (0, 1), (1, 1e-13), (1e-13, 1), (1, 1e-6), (1e-6, 1)]
    points = np.array([a * s - b * y for s, y in pairs for a, b in weights])
    expected = np.array([a * s for s, _ in pairs for a, _ in weights])
    found = compiled(*cone, len(points)).projection(points.ravel())
    np.testing.assert_allclose(found, expected.ravel(), atol=1e-11)


@pytest.mark.parametrize("negatives", [0, 1, 3, 20, 37, 39, 40])
def test_either_side_of_the_spectrum_matches_a_full_decomposition(negatives):
    rng = np.random.default_rng(negatives)
    Q = np.linalg.qr(rng.normal(size=(40, 40)))[0]
    values = rng.uniform(0.1, 1, 40) * np.where(np.arange(40) < negatives, -1, 1)
    found = Semidefinite([40]).projection(svec(Q * values @ Q.T))
    np.testing.assert_allclose(smat(found), Q * np.maximum(values, 0) @ Q.T, atol=1e-12)


@pytest.mark.parametrize("cone", CONES, ids=str)
def test_smoothing_is_interior_central_and_tends_to_the_projection(cone):
    kernel = compiled(*cone)
    for v in np.random.default_rng(2).normal(size=(30, cone[2])):
        for t in (10, 1e-2, 1e-8):
            s, y = kernel.smoothed(v, t)
            np.testing.assert_allclose(s - y, v, atol=1e-12)
            assert within([cone], s, 1e-14) and within([cone], y, 1e-14, dual=True)
            assert s @ y == pytest.approx(kernel.degree * t, rel=1e-5)
        np.testing.assert_allclose(s, kernel.projection(v), atol=1e-3)


@pytest.mark.parametrize("cone", CONES, ids=str)
def test_jacobian_matches_finite_differences(cone):
    kernel, rng, t, h = compiled(*cone), np.random.default_rng(3), 0.3, 1e-4
    for v, direction in rng.normal(size=(10, 2, cone[2])):
        ahead, behind = (np.array(kernel.smoothed(v + k * direction, t)) for k in (h, -h))
        ds, dy = (ahead - behind) / (2 * h)
        found = along_the_path(kernel, *kernel.smoothed(v, t), t, ds, dy)
        np.testing.assert_allclose(found, 0, atol=1e-5)


@pytest.mark.parametrize("cone", CONES[1:], ids=str)
def test_primal_dual_scaling_maps_one_point_to_the_other(cone):
    kernel = compiled(*cone)
    for u, v in np.random.default_rng(4).normal(size=(10, 2, cone[2])):
        s, y = kernel.smoothed(u, 0.5)[0], kernel.smoothed(v, 0.1)[1]
        np.testing.assert_allclose(along_the_path(kernel, s, y, 0, s, -y), 0, atol=1e-8)


@pytest.mark.parametrize("cone", CONES, ids=str)
def test_snapping_enters_the_dual_cone_and_keeps_zeros(cone):
    rng, kernel = np.random.default_rng(5), compiled(*cone)
    for y in rng.normal(size=(100, cone[2])) * (rng.random((100, cone[2])) < 0.7):
        snapped = kernel.snapped(y)
        assert within([cone], snapped, 1e-12, dual=True)
        zeros = np.diag(smat(y)) == 0 if cone[0] == "psd" else y == 0
        assert not (smat(snapped) if cone[0] == "psd" else snapped)[zeros].any()


@pytest.mark.parametrize("bad", [np.nan, np.inf, 1e308])
def test_a_product_ends_on_any_input_and_keeps_its_parts_apart(bad):
    cone = Product([Nonnegative(2), *(compiled(*each) for each in CONES)])
    v = np.r_[-1.0, 2.0, np.full(cone.size - 2, bad)]
    assert list(cone.projection(v)[:2]) == [0, 2]
    assert np.isfinite(cone.smoothed(v, 1.0)[0][:2]).all()


def mixture(rng):
    """A few cones of any kind and size, as planted.py lists them, and their product.

    Larger PSD blocks only estimate their steps, and are in test_psd.py.
    """
    sides = [patterns.size(rng, 31) for _ in range(2)]
    cones = [*CONES, ("soc", None, patterns.size(rng)), ("soc", None, int(rng.integers(4, 8)))]
    cones += [("psd", side, side * (side + 1) // 2) for side in sides]
    chosen = [cones[k] for k in rng.integers(len(cones), size=rng.integers(1, 5))]
    copies = rng.integers(1, 4, len(chosen))
    product = Product([compiled(*cone, k) for cone, k in zip(chosen, copies, strict=True)])
    return [cone for cone, k in zip(chosen, copies, strict=True) for _ in range(k)], product


def interior_pair(rng, kernel):
    return (kernel.smoothed(rng.normal(size=kernel.size), rng.uniform(0.1, 1))[k] for k in (0, 1))


@seeded()
def test_projection_of_structured_points(rng):
    cones, kernel = mixture(rng)
    v = rng.choice([rng.normal(size=kernel.size), rng.integers(-1, 2, kernel.size)])
    v = v * (rng.random(kernel.size) < rng.choice([0.03, 0.3, 1]))
    p = kernel.projection(v)
    assert within(cones, p, 1e-11) and within(cones, p - v, 1e-11, dual=True)
    assert abs(p @ (p - v)) <= 1e-10


@seeded()
def test_projection_of_structured_spectra(rng):
    """Graphs' matrices have repeated, zero and clustered eigenvalues, on either side of a shift."""
    A = patterns.matrix(rng)[:70, :60]
    M = np.block([[np.zeros((len(A),) * 2), A != 0], [A.T != 0, np.zeros((A.shape[1],) * 2)]])
    values, vectors = np.linalg.eigh(M)
    shift = rng.choice(values[[0, -1, *rng.integers(len(M), size=2), len(M) // 12]])
    scale = rng.choice([-1, 1]) * 10.0 ** rng.choice([-100, 0, 0, 100])
    found = Semidefinite([len(M)]).projection(svec(scale * (M - shift * np.eye(len(M)))))
    expected = vectors * np.maximum(scale * (values - shift), 0) @ vectors.T
    np.testing.assert_allclose(smat(found), expected, atol=1e-10 * abs(scale))


@pytest.mark.parametrize("dual", [False, True])
@seeded()
def test_the_longest_step_ends_at_the_boundary(rng, dual):
    cones, kernel = mixture(rng)
    pair, direction = tuple(interior_pair(rng, kernel)), rng.normal(size=kernel.size)
    direction *= [dual or cone[0] != "zero" for cone in cones for _ in range(cone[2])]
    kernel.linearise_at(*pair, 0)
    length = kernel.longest_step(pair[dual], direction, dual, 2.0)
    assert 0 < length <= 2 and within(cones, pair[dual] + length * direction, 1e-9, dual)
    assert length == 2 or not within(cones, pair[dual] + 1.12 * length * direction, 0, dual)


@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf, -1.7e308])
@pytest.mark.parametrize("cone", CONES[1:], ids=str)
def test_the_search_for_a_step_ends_on_any_direction(cone, bad):
    kernel = compiled(*cone)
    s, y = interior_pair(np.random.default_rng(0), kernel)
    kernel.linearise_at(s, y, 0)
    for place in range(kernel.size):
        direction = np.where(np.arange(kernel.size) == place, bad, 0)
        assert 0 <= kernel.longest_step(s, direction, False, 1.0) <= 1


def test_a_point_just_outside_takes_no_step():
    kernel = Product([Nonnegative(1), Exponential(1)])
    point, direction = np.array([-1e-300, -1, 1, 1]), np.array([0.0, 1, 0, 0])
    assert kernel.longest_step(point, direction, False, 1.0) == 0


@pytest.mark.parametrize(
    "cone", [c for c in CONES if c[0] != "psd"] + [("soc", None, 5), ("soc", None, 6)], ids=str
)
@seeded(0.1)
def test_the_block_written_for_the_factor_is_the_scaling(rng, cone):
    kernel = compiled(*cone, 3)
    (s, y), n = interior_pair(rng, kernel), kernel.size
    W = np.array([kernel.scaling_times(s, y, 0, unit) for unit in np.eye(n)])
    rows, cols = kernel.linearise_at(s, y, 0)
    diagonal, entries = kernel.written()
    K = np.diag(diagonal)
    K[rows, cols] = K[cols, rows] = entries
    condensed = K[:n, :n] - K[:n, n:] @ np.linalg.solve(K[n:, n:], K[n:, :n])
    np.testing.assert_allclose(condensed, -W, atol=1e-9 * abs(W).max(initial=1))


@pytest.mark.parametrize("cone", CONES[1:], ids=str)
@seeded(0.1)
def test_the_corrector_follows_the_path_to_second_order(rng, cone):
    """From the path, the affine step (ds, dy) and its corrector give the path's two derivatives."""
    kernel, t, h = compiled(*cone), 0.5, 1e-3
    v, dv = rng.normal(size=(2, kernel.size))
    behind, (s, y), ahead = (np.array(kernel.smoothed(v + k * dv, t * (1 - k))) for k in (-h, 0, h))
    first, second = (
        (ahead - behind) / (2 * h),
        (ahead + behind - 2 * np.array([s, y])) / (2 * h * h),
    )

    def corrector(mu, ds, dy):
        return kernel.corrector(s, y, mu, ds, dy)

    affine, bent = (along_the_path(kernel, s, y, 0, *step) for step in (first, first + second))
    np.testing.assert_allclose(corrector(0, *0 * first), affine, atol=1e-3)
    np.testing.assert_allclose(corrector(t, *0 * first), 0, atol=1e-4)
    np.testing.assert_allclose(corrector(0, *first), bent, atol=1e-3, rtol=1e-2)


@pytest.mark.parametrize("cone", [c for c in CONES[1:] if c[0] != "psd"], ids=str)
@seeded(0.1)
def test_a_centrality_corrector_aims_at_the_nearer_edge_of_its_band(rng, cone):
    """On the path every product is t, so it must equal the plain corrector for that edge."""
    kernel, t = compiled(*cone, 3), 0.5
    s, y = kernel.smoothed(rng.normal(size=kernel.size), t)
    kernel.linearise_at(s, y, 0)
    for low, high, edge in (0.1, 1, t), (2, 3, 2), (0.1, 0.4, 0.4), (0.01, 0.1, t - 0.1):
        found = kernel.centrality_corrector(s, y, s, y, low, high)
        np.testing.assert_allclose(found, kernel.corrector(s, y, edge, 0 * s, 0 * y), atol=1e-3)


def test_a_method_that_a_cone_lacks_is_an_error():
    with pytest.raises(TypeError, match="abstract"):
        Cone()
    with pytest.raises(NotImplementedError, match="Semidefinite has no linearise"):
        Semidefinite([1]).scaling_times(np.ones(1), np.ones(1), 0, np.ones(1))
