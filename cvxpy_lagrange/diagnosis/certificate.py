"""A sparse certificate of infeasibility, which says where to look for a conflict.

The multipliers of "loosen every member by the least t" are the certificate of least 1-norm. On
linear constraints a vertex of that problem is irreducible (Gleeson and Ryan, 1990).
"""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from cvxpy_lagrange.diagnosis.budget import SOLVED, Budget
from cvxpy_lagrange.diagnosis.elastic import moves_of, with_columns
from cvxpy_lagrange.diagnosis.system import System, incidence, restricted, with_inequalities
from cvxpy_lagrange.linalg.operator import compressed
from cvxpy_lagrange.linalg.types import Mask, Vector

# A member with less than this share of the largest weight is taken to have none.
NOISE = 1e-7


def certificate_weights(system: System, members: Mask, soft: Mask, budget: Budget) -> Vector:
    """Return the weight of each of the `soft` members, or zeros if no certificate is found.

    The other `members` stay as they are, and integers are relaxed. A weight is only a guide.
    """
    rows, weights = system.in_force(members)[0], np.zeros(system.size)
    soft = soft & system.can_move & (abs(system.directions) @ rows > 0)
    if not soft.any() or np.isinf(system.problem.b[rows]).any():
        return weights
    # Rows count in units of their norm. Random factors break ties, which would blend conflicts.
    norms = abs(system.directions) @ system.problem.A.row_norms()
    units = np.where(norms > 0, norms, 1) * np.random.default_rng(0).uniform(1, 2, system.size)
    problem = restricted(system.problem, rows)[0]
    one_sided = np.where(soft & ~system.is_signed, units, 0)
    moves, owners = moves_of(system, soft & system.is_signed)
    common = sp.csr_array(system.shift(one_sided)[None])
    cost = np.append(np.zeros(owners.size), 1)
    problem = with_columns(problem, sp.vstack([moves, common], "csr")[:, rows], cost)
    n, k, last = problem.q.size, np.arange(owners.size), problem.q.size - 1
    own, shape = last - k.size + k, (k.size, n)
    within = [
        incidence(k, own, shape, sign) - incidence(k, 0 * k + last, shape, units[owners])
        for sign in (1.0, -1.0)
    ]
    A = compressed(sp.vstack([*within, incidence([0], [last], (1, n), -1.0)], "csr"), "A")
    result = budget.solve_tightly(budget.solver(with_inequalities(problem, A, np.zeros(A.rows))))
    if result.status in SOLVED and result.y is not None and result.value > 0:
        y, flat = np.zeros(rows.size), problem.cones.flat_rows
        y[rows] = np.delete(result.y, slice(flat, flat + A.rows))
        weights = soft * units * system.prices(y)
    return np.where(weights > NOISE * weights.max(), weights, 0)
