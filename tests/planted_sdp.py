"""Planted problems whose PSD blocks have structure: sparse, a matrix variable, or Hermitian."""

import numpy as np
import scipy.linalg as la

from planted import Planted, _exact, complementary, interior, random_cones, smat, svec


def pattern(rng, side):
    """A band, an arrow, a ring, separate blocks, a random graph, or everything."""
    i, j = np.indices((side, side))
    groups, ring = rng.integers(3, size=side), np.isin(abs(i - j), [1, side - 1])
    scattered = rng.random((side, side)) < 1 / side
    kinds = abs(i - j) <= 2, j == 0, ring, groups[i] == groups[j], scattered, i >= 0
    mask, order = kinds[rng.integers(len(kinds))] | (i == j), rng.permutation(side)
    return (mask | mask.T)[order][:, order]


def embedded(M, is_complex):
    return svec(np.block([[M.real, -M.imag], [M.imag, M.real]]) if is_complex else M.real)


def basis(mask, is_complex):
    """Orthogonal columns that span the matrices with this pattern."""
    side, columns = len(mask), []
    for i, j in zip(*np.nonzero(np.tril(mask)), strict=True):
        for entry in (1, 1j)[: 1 + (is_complex and i != j)]:
            M = np.zeros((side, side), complex)
            M[i, j], M[j, i] = entry, np.conj(entry)
            columns.append(embedded(M, is_complex))
    return np.reshape(columns, (-1, embedded(np.eye(side), is_complex).size)).T


def sparse_and_dense(rng, mask, is_complex):
    """A PSD matrix with this pattern, and one of rank one that is orthogonal to it."""
    side = len(mask)
    v = rng.uniform(0.5, 1.5, side) * rng.choice(
        [1, -1, 1j, 0.6 + 0.8j][: 2 + 2 * is_complex], side
    )
    edges = np.tril(mask, -1) * rng.uniform(0.3, 1, mask.shape)
    laplacian = np.diag((edges + edges.T).sum(axis=1)) - edges - edges.T
    sparse = laplacian / np.outer(v.conj(), v)
    return embedded(sparse, is_complex), embedded(np.outer(v, v.conj()), is_complex)


def plant_sdp(rng, kind, is_variable, is_complex):
    """Blocks among other cones: matrix variables used on a pattern, or else sparse inequalities."""
    before = [("zero", None, 1)] * 2 + [c for c in random_cones(rng) if c[0] != "psd"]
    masks = [pattern(rng, rng.integers(4, 9)) for _ in range(rng.integers(1, 3))]
    sides = [len(mask) * (1 + is_complex) for mask in masks]
    blocks = [("psd", side, side * (side + 1) // 2) for side in sides]
    used, unused = (
        la.block_diag(*(basis(m ^ k, is_complex) for m in masks)) for k in (False, True)
    )
    pairs = zip(*(sparse_and_dense(rng, mask, is_complex) for mask in masks), strict=True)
    S, Y = [np.concatenate(side) for side in pairs][:: -1 if is_variable else 1]
    s, y = complementary(rng, before)
    plain, other = int(rng.integers(2, 7)), s.size
    on_pattern = rng.normal(size=(used.shape[1], plain))
    if is_variable:
        on_pattern *= rng.random(on_pattern.shape) < rng.choice([0, 0.1])
        rows = np.hstack([used @ on_pattern, -used, -unused])
    else:
        rows = used @ on_pattern
    n = rows.shape[1]
    is_used = np.arange(n) < plain + used.shape[1]
    A = np.vstack([rng.normal(size=(other, n)) * (rng.random((other, n)) < 0.4) * is_used, rows])
    s, y, x, q = np.r_[s, S], np.r_[y, Y], rng.normal(size=n), rng.normal(size=n) * is_used
    root = rng.normal(size=(rng.integers(3), n)) * (np.arange(n) < plain + rng.integers(3))
    root, cones, optimum = root * is_used, before + blocks, np.nan
    if is_variable:  # Then it is x that gives the blocks their value.
        x[plain:] = np.linalg.lstsq(rows[:, plain:], -S - rows[:, :plain] @ x[:plain], rcond=None)[
            0
        ]
    if kind == "optimal":
        q, b = _exact(-root.T @ root @ x - A.T @ y), _exact(A @ x + s)
        optimum = (root @ x) @ (root @ x) / 2 + q @ x
    elif kind == "infeasible":
        # Only the first equality is changed, so the blocks keep their structure.
        b = np.r_[rng.normal(size=other), used @ rng.normal(size=used.shape[1])]
        A[0], b[0] = _exact(A[0] - y @ A / y[0]), b[0] - (1 + y @ b) / y[0]
    else:
        # Likewise only the first variable.
        A[:, 0], root[:, 0] = _exact(A[:, 0] - (A @ x + s) / x[0]), root[:, 0] - root @ x / x[0]
        q[0] -= (1 + q @ x) / x[0]
        b = A @ (rng.normal(size=n) * is_used) + np.concatenate([interior(*c) for c in cones])
    late = sum(cone[2] for cone in before if cone[0] in ("exp", "pow"))
    order = np.r_[: other - late, other : len(b), other - late : other]
    cones = sorted(cones, key=lambda cone: cone[0] in ("exp", "pow"))
    return Planted(kind, cones, root.T @ root, q, A[order], b[order], optimum)


def with_face(rng, planted, how):
    """The same problem with a border on its first block, which leaves it no interior point.

    The border is of new variables with a cost, and must vanish, since its corner is zero or is a
    variable that a row holds there.
    """
    cones, n = [*planted.cones], planted.q.size
    k = next(k for k, cone in enumerate(cones) if cone[0] == "psd")
    (_, side, size), first = cones[k], sum(cone[2] for cone in cones[:k])
    cones[k], data = ("psd", side + 1, size + side + 1), np.c_[planted.A, planted.b]
    data = np.insert(data, [n] * (side + 1), 0, axis=1)
    matrices = np.pad([smat(c) for c in data[first : first + size].T], ((0, 0), (0, 1), (0, 1)))
    matrices[n + side, side, side] = -(how != "zero")
    matrices[n : n + side, side, :side] = matrices[n : n + side, :side, side] = np.eye(side)
    block = np.transpose([svec(M) for M in matrices])
    data = np.vstack([data[:first], block, data[first + size :]])
    if how != "zero":
        at = sum(cone[0] == "zero" for cone in cones)
        cones.insert(at, ("zero" if how == "equality" else "nonneg", None, 1))
        data = np.insert(data, at, 2 * np.eye(data.shape[1])[n + side], axis=0)
    P, q = np.pad(planted.P, (0, side + 1)), np.r_[planted.q, rng.normal(size=side), 0]
    return Planted(planted.kind, cones, P, q, data[:, :-1], data[:, -1], planted.optimum)


def planted_face(rng, kind, how):
    return with_face(rng, plant_sdp(rng, kind, rng.random() < 0.5, False), how)
