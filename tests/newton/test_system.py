"""The Schur complement and the interior-point step, against dense linear algebra."""

import math
from unittest import mock

import numpy as np
import pytest
import scipy.linalg as la

from cvxpy_lagrange.backend.data import conic_problem
from cvxpy_lagrange.cones.psd_path import HKM
from cvxpy_lagrange.cones.semidefinite import Semidefinite, packed
from cvxpy_lagrange.linalg.deadline import Deadline
from cvxpy_lagrange.linalg.operator import compressed
from cvxpy_lagrange.model.cones import product_of
from cvxpy_lagrange.model.settings import Settings
from cvxpy_lagrange.newton import elimination
from cvxpy_lagrange.newton.analysis import KKTAnalysis
from cvxpy_lagrange.newton.coefficients import Coefficients
from cvxpy_lagrange.newton.primal_dual import PrimalDual
from cvxpy_lagrange.newton.schur import Schur
from cvxpy_lagrange.termination.residuals import Residuals

import patterns
from patterns import definite, hermitian, seeded
from planted import Planted, plant, within
from planted_sdp import plant_sdp


def coefficient(rng, side, is_complex):
    """Absent, one entry, diagonal, an arrow, a clique or dense; or of rank one or two."""
    mask, (i, j), kind = np.zeros((side, side), bool), rng.integers(side, size=2), rng.integers(8)
    M = hermitian(rng, side, is_complex)
    if kind > 5:
        factors = M[:, : kind - 5]
        return factors * rng.choice([-1, 1], factors.shape[1]) @ factors.conj().T
    mask[[(slice(0),), (i, j), np.diag_indices(side), (i,), np.s_[:i, :i], (...,)][kind]] = True
    return M * (mask | mask.T)


@seeded()
def test_the_schur_complement(rng):
    sides, n = [patterns.size(rng, 60) for _ in range(rng.integers(1, 4))], patterns.size(rng, 40)
    kinds = tuple(bool(rng.integers(2)) for _ in sides)
    blocks, cone = list(zip(sides, kinds, strict=True)), Semidefinite(sides, hermitian=kinds)
    columns = [np.array([coefficient(rng, *block) for _ in range(n)]) for block in blocks]
    S, Y = ([definite(rng, *block) for block in blocks] for _ in range(2))
    Ct = np.hstack([[packed(C) for C in matrices] for matrices in columns])
    schur, path = Schur(Coefficients(cone, compressed(Ct, "C"))), HKM(cone, inverted=True)
    rows, cols = schur.prepare()
    path.linearise_at(*(np.concatenate([packed(M) for M in side]) for side in (S, Y)), 0)
    diagonal, entries = schur.values(path)
    found, expected = np.zeros((n, n)), np.zeros((n, n))
    np.add.at(found, (rows, cols), entries)
    for matrices, primal, dual in zip(columns, S, Y, strict=True):
        expected += np.einsum("aji,bij->ab", matrices, la.inv(primal) @ matrices @ dual).real
    scale = 1 + abs(expected).max()
    np.testing.assert_allclose(found + found.T + np.diag(diagonal), expected, atol=1e-10 * scale)


@pytest.mark.parametrize("precise", [False, True])
@seeded(0.5)
def test_the_dual_form_takes_the_primal_forms_step(rng, precise):
    """Both remove a share of the residual. With Nesterov and Todd's scaling they are equal."""
    planted = plant_sdp(rng, "optimal", is_variable=rng.random() < 0.8, is_complex=False)
    problem, found = conic_problem(planted.data()), []
    cone = product_of(problem.cones, Deadline())
    start = rng.normal(size=planted.q.size), *cone.smoothed(rng.normal(size=planted.b.size), 0.5)
    for is_dual in False, True:
        with mock.patch.object(elimination, "DUAL_SHARE", math.inf):
            plan = KKTAnalysis(
                problem.P, problem.A, problem.At, cone, None, Deadline(), None, is_dual
            )
            system = plan.system()
        assert plan.form.is_dual == is_dual
        point = Residuals(problem, cone, Settings())
        point.load(*start)
        before = planted.A @ point.x + point.s - planted.b
        method = PrimalDual(plan.precise_system() if precise else system, point, True, False)
        assert method.step(1e-12, 1e-12)
        after = planted.A @ point.x + point.s - planted.b
        np.testing.assert_allclose(after, before * (after @ before) / (before @ before), atol=0.1)
        found.append(np.r_[point.s, point.y])
    if precise:
        np.testing.assert_allclose(*found, atol=0.02 * abs(found[0]).max())


def newton(planted, homogeneous, start=None, corrector_share=None):
    problem = conic_problem(planted.data())
    cone = product_of(problem.cones, Deadline())
    plan = KKTAnalysis(problem.P, problem.A, problem.At, cone, None, Deadline())
    point = Residuals(problem, cone, Settings(1e-9, 1e-9))
    point.load(*start) if start else point.load_centre()
    method = PrimalDual(plan.system(), point, homogeneous, plan.polyhedral, False, corrector_share)
    return method, point


@seeded()
def test_a_step_on_inequalities_is_mehrotras(rng):
    A = patterns.with_bounds(rng, patterns.matrix(rng)[:150, :100])
    (m, n), P = A.shape, patterns.semidefinite(rng, A.shape[1])
    q, b, x = rng.normal(size=n), rng.normal(size=m), rng.normal(size=n)
    s, y = rng.uniform(0.5, 2, (2, m))
    method, point = newton(Planted("", [("nonneg", None, 1)] * m, P, q, A, b), False, (x, s, y))
    assert method.step(1e-12, 1e-12)

    def direction(target):
        """Returns (dx, ds, dy), and how far s and y can go."""
        primal, c = A @ x + s - b, target / y - s
        matrix = np.block([[P, A.T], [A, -np.diag(s / y)]])
        dx, dy = np.split(la.solve(matrix, np.r_[-(P @ x + q + A.T @ y), -primal - c]), [n])
        ds = c - s / y * dy
        lengths = [1 / max(0.99, *(-step / at)) for at, step in ((s, ds), (y, dy))]
        return dx, ds, dy, np.array([min(lengths)] * 2 if P.any() else lengths)

    _, ds, dy, predicted = direction(0)
    p, d = np.minimum(predicted, 1)
    centring = min((s + p * ds) @ (y + d * dy) / (s @ y), 1) ** 3
    dx, ds, dy, lengths = direction(centring * (s @ y) / m - ds * dy)
    if lengths.min() < min(0.1, predicted.min()):
        dx, ds, dy, lengths = direction(max(centring, 0.5) * (s @ y) / m)
    p, d = np.minimum((0.99 + 0.0099 * min(*lengths, 1)) * lengths, 1)
    expected = np.r_[x + p * dx, s + p * ds, y + d * dy]
    np.testing.assert_allclose(np.r_[point.x, point.s, point.y], expected, atol=1e-3, rtol=1e-3)


@pytest.mark.parametrize("homogeneous", [False, True])
def test_steps_from_the_centre_stay_interior_and_converge_quickly(homogeneous):
    counts = []
    for seed in range(100):
        planted = plant(np.random.default_rng(seed), "optimal")
        (method, point), count = newton(planted, homogeneous), 0
        while point.assess() > 1e3 and count < 50 and method.step(1e-12, 1e-12):
            count += 1
            assert within(planted.cones, point.s, 1e-9)
            assert within(planted.cones, point.y, 1e-9, dual=True)
        counts.append(count if point.error <= 1e3 else 50)
    assert np.mean(counts) <= 8 and max(counts) <= 20


def test_correctors_lengthen_steps_and_still_remove_that_share_of_the_residuals():
    lengths = []
    for rng in map(np.random.default_rng, range(30)):
        A = rng.normal(size=(60, 20))
        x, (s, y) = rng.normal(size=20), 10 ** rng.uniform(-1, 1, (2, 60))
        cones, q, b = [("nonneg", None, 1)] * 60, -A.T @ rng.random(60), rng.random(60)
        found = []
        for share in 0.0, 1e9:
            method, point = newton(Planted("", cones, np.eye(20), q, A, b), False, (x, s, y), share)
            before = np.r_[A @ x + s - b, x + q + A.T @ y]
            assert method.step(1e-12, 1e-12) and min(*point.s, *point.y) > 0
            after = np.r_[A @ point.x + point.s - b, point.x + q + A.T @ point.y]
            np.testing.assert_allclose(after, (1 - method.length) * before, atol=0.01, rtol=0.05)
            found.append(method.length)
        lengths.append(found)
    corrected, plain = np.transpose(lengths)
    assert (corrected >= plain).all() and corrected.mean() > 1.2 * plain.mean()


@seeded()
def test_a_step_along_the_path_solves_its_equations_on_every_cone(rng):
    planted, t, h = plant(rng, "optimal"), 0.3, 1e-5
    problem = conic_problem(planted.data())
    cone, (m, n) = product_of(problem.cones, Deadline()), planted.A.shape
    plan = KKTAnalysis(problem.P, problem.A, problem.At, cone, None, Deadline(), on_path=True)
    system = plan.system()
    v, dual, primal = rng.normal(size=m), rng.normal(size=n), rng.normal(size=m)
    dx, dy, miss = system.path_step(*cone.smoothed(v, t), t, 0.01, 0.02, dual, primal)
    ds, scale = 0.02 * dy - primal - planted.A @ dx, 1 + abs(np.r_[dx, dy]).max()
    assert miss <= 100
    np.testing.assert_allclose(planted.P @ dx + 0.01 * dx + planted.A.T @ dy, -dual, atol=1e-6)
    ahead, behind = (cone.smoothed(v + k * (ds - dy) / scale, t)[0] for k in (h, -h))
    np.testing.assert_allclose((ahead - behind) / (2 * h), ds / scale, atol=1e-4)


def test_refinement_mends_what_the_factor_loses():
    """Pivots of 1e-6 beside entries of 1 leave the factor with few right digits."""
    rng = np.random.default_rng(0)
    A, dual, primal = rng.normal(size=(30, 30)), rng.normal(size=30), rng.normal(size=30)
    planted = Planted("", [("zero", None, 1)] * 30, np.zeros((30, 30)), dual, A, primal)
    problem = conic_problem(planted.data())
    cone, zeros = product_of(problem.cones, Deadline()), np.zeros(30)
    system = KKTAnalysis(problem.P, problem.A, problem.At, cone, None, Deadline()).system()
    dx, dy, _ = system.path_step(zeros, zeros, 1, 1e-6, 1e-6, dual, primal)
    np.testing.assert_allclose(
        np.r_[A @ dx - 1e-6 * dy, A.T @ dy + 1e-6 * dx], -np.r_[primal, dual], 0, 1e-9
    )
    assert max(system.first_top, system.first_bottom) > 1e-9
