"""Presolve's and scaling's loops on structured patterns, against dense arithmetic."""

import numpy as np

from cvxpy_lagrange.linalg.deadline import Deadline
from cvxpy_lagrange.linalg.operator import compressed, to_scipy
from cvxpy_lagrange.reductions.equilibrate import ruiz
from cvxpy_lagrange.reductions.substitution import expansion, independent_pivots, needless_rows
from cvxpy_lagrange.reductions.units import LogFit

import patterns
from patterns import seeded


def cone_rows(rng, rows):
    """The count of polyhedral rows, the curved cones' sizes, and each row's group."""
    sizes = rng.integers(2, 7, rng.integers(rows // 6 + 1)).astype(np.int32)
    flat = rows - int(sizes.sum())
    return flat, sizes, np.r_[np.arange(flat), flat + np.repeat(np.arange(sizes.size), sizes)]


@seeded()
def test_substitution_meets_its_equalities_and_adds_few_entries(rng):
    A = patterns.matrix(rng)
    P, equalities = patterns.semidefinite(rng, A.shape[1]), int(rng.integers(len(A) + 1))
    matrices = compressed(P, "P"), compressed(A, "A"), compressed(A.T, "A")
    rows, columns, pivots = independent_pivots(*matrices, equalities)
    assert (rows < equalities).all() and (np.diff(rows) > 0).all()
    np.testing.assert_array_equal(A[rows][:, columns], np.diag(pivots))
    assert rows.size or not (np.count_nonzero(A[:equalities], axis=1) == 1).any()
    T, kept = expansion(matrices[1], rows, columns)
    T = to_scipy(T).toarray()
    np.testing.assert_array_equal(kept, np.setdiff1d(np.arange(A.shape[1]), columns))
    np.testing.assert_array_equal(T[kept], np.eye(kept.size))
    np.testing.assert_allclose(A[rows] @ T, 0, atol=1e-13)
    allowed = 4 * np.count_nonzero(np.diag(P)[columns] == 0)
    assert np.count_nonzero(np.delete(A, rows, axis=0) @ T) <= np.count_nonzero(A) + allowed
    after = np.count_nonzero(np.delete(A, rows, axis=0) @ T) + np.count_nonzero(T.T @ P @ T)
    assert after <= np.count_nonzero(A) + np.count_nonzero(P) + allowed


@seeded()
def test_each_needless_row_is_implied_and_nearly_all_are_found(rng):
    A = patterns.with_twins(rng, patterns.matrix(rng))
    b = rng.choice([-1.0, 0.0, 1.0, 2.0], len(A))
    equalities, flat = np.sort(rng.integers(len(A) + 1, size=2))
    b[equalities:flat][rng.random(flat - equalities) < 0.1] = np.inf
    dropped, urgent = needless_rows(compressed(A, "A"), b, equalities, flat, True)
    assert (dropped < flat).all() and urgent == (b == np.inf).any()

    def implied(i, others):
        same = [k for k in others if (k < equalities) == (i < equalities) and (A[k] == A[i]).all()]
        bounds = [*b[same], *[0] * (not A[i].any())]
        return b[i] in bounds if i < equalities else b[i] >= min([np.inf, *bounds])

    kept = np.setdiff1d(np.arange(flat), dropped)
    assert all(implied(i, kept) for i in rng.permutation(dropped)[:20])
    # The table gives up on a long chain of collisions, and keeps one right-hand side a row.
    inequalities = rng.permutation(kept[kept >= equalities])[:20]
    assert sum(implied(i, kept[kept != i]) for i in inequalities) <= 1


@seeded()
def test_equilibration_is_ruizs(rng):
    A = patterns.matrix(rng)
    (m, n), (flat, sizes, group) = A.shape, cone_rows(rng, len(A))
    A, P = A * 10 ** rng.uniform(-2, 2, A.shape), patterns.semidefinite(rng, n)
    rows, columns, e, d = np.ones(m), np.ones(n), np.ones(m), np.ones(n)
    ruiz(compressed(P, "P"), compressed(A, "A"), flat, sizes, rows, columns, 3.0)

    def stacked():
        return abs(np.vstack([3 * d[:, None] * P * d, e[:, None] * A * d]))

    for _ in range(10):
        M, shared = stacked(), np.zeros(m)
        np.maximum.at(shared, group, M[n:].max(axis=1))
        norms = np.r_[shared[group], M.max(axis=0)]
        norms[norms == 0] = 1
        e, d = e / np.sqrt(norms[:m]), d / np.sqrt(norms[m:])
        if max(norms.max(), 1 / norms.min()) < 1.3:
            break
    M = stacked() ** 2
    shared = np.bincount(group, M[n:].sum(axis=1))[group] / np.bincount(group)[group]
    norms = np.r_[shared, M.sum(axis=0)]
    norms[norms == 0] = 1
    np.testing.assert_allclose(np.r_[rows, columns], np.r_[e, d] / norms**0.25, rtol=1e-10)


@seeded()
def test_the_fit_of_logarithms_undoes_wild_units(rng):
    A = patterns.matrix(rng)
    (m, n), (flat, sizes, group) = A.shape, cone_rows(rng, len(A))
    left, right = (10 ** rng.uniform(-6, 6, m))[group], 10 ** rng.uniform(-6, 6, n)
    given, none = left[:, None] * A * right, compressed(np.zeros((n, n)), "P")
    fit = LogFit(none, right, compressed(given, "A"), left, flat, sizes, Deadline())
    fit.discount_noise()
    rows, columns, _, _ = fit.scales()
    np.testing.assert_array_equal(rows, rows[np.searchsorted(group, group)])
    assert abs(np.log10(abs(rows[:, None] * given * columns)[A != 0])).max(initial=0) < 1.5
