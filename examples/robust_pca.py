"""Split a matrix into low rank, outliers and noise: three blocks, so the form is P3."""

import numpy as np

from cvxpy_lagrange import Block, BlockProblem, prox

rng, shape = np.random.default_rng(0), (60, 40)
low_rank = rng.normal(size=(60, 3)) @ rng.normal(size=(3, 40))
observed = low_rank + 10 * (rng.random(shape) < 0.05) + 0.01 * rng.normal(size=shape)

blocks = [Block(prox.NuclearNorm(shape)), Block(prox.L1(60**-0.5)), Block(prox.ElasticNet(0, 5))]
result = BlockProblem(blocks, observed.ravel()).solve()

found = result.x[0].reshape(shape)
error = np.linalg.norm(found - low_rank) / np.linalg.norm(low_rank)
print(f"{result.status}: rank {np.linalg.matrix_rank(found, 1e-3)}, relative error {error:.4f}")
