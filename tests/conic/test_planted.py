"""Set PLANTED_EXAMPLES for a longer run."""

import os

import numpy as np
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from planted import KINDS, plant

EXAMPLES = int(os.environ.get("PLANTED_EXAMPLES", "1000"))
SEEDED = {"derandomize": True, "deadline": None, "database": None}
SEEDS = st.integers(0, 2**40)


def test_no_answer_is_wrong_in_any_units_and_nearly_all_are_decided():
    decided = []

    @settings(max_examples=EXAMPLES, suppress_health_check=list(HealthCheck), **SEEDED)
    @given(SEEDS, st.sampled_from(KINDS), st.sampled_from([0, 2, 5, 9]))
    def check(seed, kind, digits):
        rng = np.random.default_rng([seed, KINDS.index(kind), digits])
        planted = plant(rng, kind).rescaled(rng, digits)
        answer = planted.solve()
        decided.append(answer["status"] in KINDS)
        assert not decided[-1] or planted.fault(answer) is None

    check()
    print(f"{sum(decided)} of {len(decided)} decided")
    assert np.mean(decided) >= 0.995


@settings(max_examples=EXAMPLES // 20, suppress_health_check=list(HealthCheck), **SEEDED)
@given(SEEDS)
def test_a_cache_from_any_other_problem_changes_no_answer(seed):
    rng, cache = np.random.default_rng(seed), {}
    cones = plant(rng, "optimal").cones
    for kind in rng.choice(KINDS, 6, p=[0.6, 0.2, 0.2]):
        planted = plant(rng, kind, cones)
        for digits in (0, 0, 3):
            rescaled = planted.rescaled(rng, digits)
            answer = rescaled.solve(cache)
            assert answer["status"] not in KINDS or rescaled.fault(answer) is None


@settings(max_examples=EXAMPLES // 10, suppress_health_check=list(HealthCheck), **SEEDED)
@given(SEEDS, st.sampled_from(KINDS))
def test_conjugate_gradients_mean_the_same(seed, kind):
    planted = plant(np.random.default_rng(seed), kind)
    answer = planted.solve(linear_solver="cg", max_iter=3000)
    assert answer["status"] not in KINDS or planted.fault(answer) is None
