"""A function of your own needs a value and a prox. Here, the analytic centre of a polytope."""

import numpy as np

from cvxpy_lagrange import Block, BlockProblem, prox


class LogBarrier:
    def value(self, x):
        return -np.log(x).sum()

    def prox(self, v, step):
        return (v + np.sqrt(v**2 + 4 * step)) / 2


rng = np.random.default_rng(0)
A, b = rng.normal(size=(40, 5)), rng.uniform(1, 2, 40)

# minimise -Σ log sᵢ subject to Ax + s = b
result = BlockProblem([Block(prox.Zero(), A), Block(LogBarrier())], b).solve()
print(f"{result.status} after {result.iterations} iterations: centre {result.x[0].round(3)}")
