"""Seeded sparsity patterns with the structure of real models, for the kernels' property tests.

Set KERNEL_EXAMPLES for a longer run.
"""

import functools
import inspect
import math
import os

import numpy as np
import scipy.sparse as sp

EXAMPLES = int(os.environ.get("KERNEL_EXAMPLES", "60"))
# Either side of each size at which a kernel changes its method.
THRESHOLDS = (2, 4, 6, 8, 12, 16, 24, 32, 64, 128)
SIZES = sorted({size + step for size in THRESHOLDS for step in (-1, 0, 1)} | {50, 90, 200})


def seeded(share=1.0):
    """Run `test(rng, ...)` on that share of EXAMPLES seeds, and name the seed that fails."""

    def decorate(test):
        @functools.wraps(test)
        def run(**arguments):
            for seed in range(math.ceil(share * EXAMPLES)):
                try:
                    test(np.random.default_rng(seed), **arguments)
                except Exception as error:
                    error.add_note(f"seed {seed}")
                    raise

        run.__signature__ = inspect.signature(functools.partial(test, None))
        return run

    return decorate


def size(rng, most=200):
    return int(rng.choice([n for n in SIZES if n <= most]))


def chain(rng):
    n, width = size(rng), rng.integers(1, 4)
    return sum(np.eye(n, n + width, k) for k in range(width + 1))


def grid(rng):
    sides = rng.integers(2, 13, 2) if rng.random() < 0.6 else rng.integers(2, 6, 3)
    nodes = np.arange(sides.prod()).reshape(sides)
    unit = np.eye(nodes.size)
    pairs = [np.moveaxis(nodes, axis, 0) for axis in range(sides.size)]
    return np.vstack([unit[p[1:].ravel()] + unit[p[:-1].ravel()] for p in pairs])


def block(rng):
    return np.ones((size(rng), size(rng, 130)))


def arrow(rng):
    pattern, width = np.eye(size(rng)), size(rng, 17)
    pattern[:width] = pattern[:, :width] = 1
    return pattern


def transport(rng):
    a, b = size(rng, 17), size(rng, 25)
    return np.vstack([np.kron(np.eye(a), np.ones(b)), np.kron(np.ones(a), np.eye(b))])


def hubs(rng):
    """Many short rows on a few columns, which range from rare to dense. Rows repeat."""
    columns, rows = size(rng, 65), rng.integers(20, 400)
    popularity = rng.uniform(0.3, 1) / np.arange(1, columns + 1) ** rng.uniform(0.3, 1.2)
    kinds = rng.random((rng.integers(3, rows), columns)) < popularity
    return kinds[(len(kinds) * rng.random(rows) ** 3).astype(int)]


def tree(rng):
    n = size(rng)
    return np.eye(n) + np.eye(n)[(np.arange(n) * rng.random(n) ** 3).astype(int)]


def scattered(rng):
    shape = size(rng), size(rng)
    return rng.random(shape) < rng.uniform(0.5, 6) / shape[1]


def empty(rng):
    return np.zeros((rng.integers(4), rng.integers(1, 4)))


FAMILIES = chain, grid, block, arrow, transport, hubs, hubs, hubs, tree, scattered, empty


def with_twins(rng, pattern):
    return np.repeat(pattern, rng.choice([1, 1, 2, 4], len(pattern)), axis=0)[:500]


def with_dense_rows(rng, pattern):
    shares = rng.choice([0.1, 0.5, 1], (size(rng, 33), 1))
    return np.vstack([pattern, rng.random((shares.size, pattern.shape[1])) < shares])


def with_empty_rows(rng, pattern):
    return pattern * (rng.random((len(pattern), 1)) < 0.8)


def with_bounds(rng, pattern):
    return np.vstack([pattern, np.eye(pattern.shape[1])])


def beside_another(rng, pattern):
    return sp.block_diag([pattern, 1.0 * rng.choice(FAMILIES)(rng)]).toarray()


def above_another(rng, pattern):
    other = rng.choice(FAMILIES)(rng)
    width = max(pattern.shape[1], other.shape[1])
    return np.vstack([np.pad(p, ((0, 0), (0, width - p.shape[1]))) for p in (pattern, other)])


def shuffled(rng, pattern):
    return rng.permutation(pattern)


CHANGES = (
    with_twins, with_dense_rows, with_empty_rows, with_bounds, beside_another, above_another,
    shuffled,
)  # fmt: skip


def matrix(rng):
    """A dense array with one family's pattern, after a few changes to its rows or columns."""
    pattern = 1.0 * rng.choice(FAMILIES)(rng)
    for change in rng.choice(CHANGES, rng.integers(4)):
        pattern = 1.0 * (change(rng, pattern) if rng.random() < 0.6 else change(rng, pattern.T).T)
    pattern = pattern if pattern.shape[1] else np.zeros((len(pattern), 1))
    return (pattern != 0) * rng.uniform(0.5, 2, pattern.shape) * rng.choice([-1, 1], pattern.shape)


def semidefinite(rng, n):
    """A P of this size: zero, diagonal in part, or a few cliques."""
    kind = rng.integers(3)
    if kind < 2:
        return np.diag(kind * rng.random(n) * (rng.random(n) < 0.7))
    root = np.zeros((rng.integers(1, 6), n))
    for row in root:
        row[rng.integers(n, size=size(rng, 65))] = rng.normal()
    return root.T @ root


def graph(rng):
    """The size, rows and columns of a saddle system's or a Gram matrix's lower triangle."""
    A = sp.csr_array(matrix(rng))
    P = sp.csr_array(semidefinite(rng, A.shape[1]))
    whole = A.T @ A + P if rng.random() < 0.25 else sp.bmat([[P, A.T], [A, None]])
    lower = sp.tril(whole, -1).tocoo()
    # A Schur complement repeats entries of P.
    chosen = np.repeat(np.arange(lower.nnz), 1 + (rng.random(lower.nnz) < rng.choice([0, 0, 0.3])))
    return whole.shape[0], lower.row[chosen].astype(np.int32), lower.col[chosen].astype(np.int32)


def hermitian(rng, side, is_complex):
    M = rng.normal(size=(side, side)) + (1j * rng.normal(size=(side, side)) if is_complex else 0)
    return (M + M.conj().T) / 2


def definite(rng, side, is_complex):
    root = hermitian(rng, side, is_complex)
    return root @ root / side + 0.1 * np.eye(side)
