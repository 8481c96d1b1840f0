"""Set DISGUISED_EXAMPLES for a longer run."""

import os
from contextlib import suppress

import cvxpy as cp
import pytest

from disguised import example
from sample_models import OURS

EXAMPLES = int(os.environ.get("DISGUISED_EXAMPLES", "600"))
# Each of these once got a false claim, each for a reason of its own.
ONCE_WRONG = [
    61,
    440,
    1010,
    2874,
    4260,
    4630,
    5712,
    9644,
    9776,
    9994,
    12852,
    15172,
    15991,
    16049,
    17016,
    30906,
]


def is_decided(seed, **options):
    disguised = example(seed)
    with suppress(cp.SolverError):  # as an undecided problem with no objective raises
        disguised.problem.solve(solver=OURS, **options)
    fault = disguised.fault()
    assert fault in (None, "undecided"), f"seed {seed}: {disguised.disguises}"
    return fault is None


@pytest.mark.parametrize(
    ("options", "share", "least"),
    [
        ({}, 1, 0.97),
        ({"newton": False, "max_iter": 3000}, 0.2, 0.75),
        ({"linear_solver": "cg", "max_iter": 2000}, 0.1, 0.6),
    ],
)
def test_no_disguise_makes_a_claim_false(options, share, least):
    count = int(share * EXAMPLES)
    decided = sum(is_decided(seed, **options) for seed in range(count))
    print(f"{decided} of {count} decided")
    assert decided >= least * count


@pytest.mark.parametrize("seed", ONCE_WRONG)
@pytest.mark.usefixtures("both_paths")
def test_the_hardest_disguises(seed):
    is_decided(seed)


def test_a_warm_start_is_tested_like_any_point():
    """The first solve is loose, and leaves a point whose residuals are small."""
    decided = 0
    for seed in range(count := EXAMPLES // 6):
        disguised = example(seed)
        for eps in (1e-3, 1e-6):
            with suppress(cp.SolverError):
                disguised.problem.solve(solver=OURS, eps_abs=eps, eps_rel=eps)
        assert disguised.fault() in (None, "undecided"), f"seed {seed}"
        decided += disguised.fault() is None
    assert decided >= 0.95 * count
