"""The paper's two rates on an elastic-net regression, as published and restarted, and ADMM."""

import numpy as np

from cvxpy_lagrange import Block, BlockProblem, plot, prox

rng = np.random.default_rng(0)
X, y = rng.normal(size=(30, 60)) / 5, rng.normal(size=30)
blocks = [Block(prox.LeastSquares(X, y)), Block(prox.ElasticNet(0.3, 0.5), -1)]

ax = plot.rates(BlockProblem(blocks, np.zeros(60)), baselines=["admm"])
ax.figure.savefig("rates.png", dpi=100)
print("wrote rates.png")
