"""Set PLANTED_EXAMPLES for a longer run."""

import os
from dataclasses import replace

import numpy as np
import pytest

from cvxpy_lagrange.reductions import presolve

from planted import KINDS, plant

EXAMPLES = int(os.environ.get("PLANTED_EXAMPLES", "1000"))


def seeds(share):
    for seed in range(int(share * EXAMPLES)):
        yield seed, np.random.default_rng(seed)


class Tally:
    """Refuses a wrong answer, and counts the undecided ones."""

    def __init__(self):
        self.decided = []

    def add(self, seed, planted, answer):
        self.decided.append(answer["status"] in KINDS)
        assert not self.decided[-1] or planted.fault(answer) is None, f"seed {seed}"

    def share(self):
        print(f"{sum(self.decided)} of {len(self.decided)} decided")
        return np.mean(self.decided)


@pytest.mark.usefixtures("both_paths")
def test_no_answer_is_wrong_in_any_units_and_nearly_all_are_decided():
    tally = Tally()
    for seed, rng in seeds(1):
        planted = plant(rng, KINDS[seed % 3]).rescaled(rng, [0, 2, 5, 9][seed % 4])
        tally.add(seed, planted, planted.solve())
    assert tally.share() >= 0.995


def shifted_example(seed, rng):
    planted = plant(rng, KINDS[seed % 3])
    if seed % 5 == 0:
        planted = planted.with_differences(rng)
    return planted.shifted(rng, [3, 6, 9, 9][seed % 4])


@pytest.mark.parametrize("seed", [1130, 7055])
def test_a_point_far_along_a_ray_is_not_optimal(seed):
    planted = shifted_example(seed, np.random.default_rng(seed))
    assert planted.fault(planted.solve()) is None


@pytest.mark.parametrize(
    ("options", "share", "least"), [({}, 1, 0.995), ({"newton": False}, 0.06, 0.8)]
)
def test_no_shift_and_no_constant_changes_an_answer(options, share, least):
    tally = Tally()
    for seed, rng in seeds(share):
        planted = shifted_example(seed, rng)
        tally.add(seed, planted, planted.solve(**options))
    assert tally.share() >= least


def test_a_warm_start_follows_a_parameter_that_moves_the_solution():
    """Each move is tiny beside the shift, or else back to the origin."""
    tally = Tally()
    for seed, rng in seeds(0.1):
        planted, cache = plant(rng, "optimal"), {}
        shift = planted.shifted(rng, [6, 9][seed % 2]).shift
        for far, size in ((1, 0), (1, 5), (1, 0.01), (0, 1), (1, 1)):
            moved = replace(planted, shift=far * shift + size * rng.normal(size=shift.size))
            tally.add(seed, moved, moved.solve(cache))
    assert tally.share() >= 0.995


@pytest.mark.parametrize(("definitions", "share"), [(8, 0.3), (900, 0.02)])
@pytest.mark.usefixtures("no_active_set")
def test_substituted_variables_come_back_right(definitions, share, monkeypatch):
    """The small problems reach substitution through a lowered threshold, the large ones unaided."""
    if definitions < presolve.LEAST_COUNT:
        monkeypatch.setattr(presolve, "LEAST_COUNT", 1)
        monkeypatch.setattr(presolve, "_fix_columns", lambda _: None)
    tally, substituted, undo = Tally(), set(), presolve.Substitute.undo
    for seed, rng in seeds(share):
        monkeypatch.setattr(
            presolve.Substitute, "undo", lambda *given, k=seed: substituted.add(k) or undo(*given)
        )
        planted = plant(rng, KINDS[seed % 3]).with_definitions(rng, definitions)
        planted = planted.rescaled(rng, [0, 1][seed % 2])
        tally.add(seed, planted, planted.solve())
    assert tally.share() >= 0.99
    assert len(substituted) >= 0.9 * len(tally.decided)


def test_a_cache_from_any_other_problem_changes_no_answer():
    tally = Tally()
    for seed, rng in seeds(0.05):
        cones, cache = plant(rng, "optimal").cones, {}
        for kind in rng.choice(KINDS, 6, p=[0.6, 0.2, 0.2]):
            planted = plant(rng, kind, cones)
            for digits in (0, 0, 3):
                rescaled = planted.rescaled(rng, digits)
                tally.add(seed, rescaled, rescaled.solve(cache))
    assert tally.share() >= 0.995


@pytest.mark.parametrize(
    ("kind", "least"), [("optimal", 0.9), ("infeasible", 0.8), ("unbounded", 0.5)]
)
def test_conjugate_gradients_mean_the_same(kind, least):
    tally = Tally()
    for seed, rng in seeds(0.04):
        planted = plant(rng, kind)
        tally.add(seed, planted, planted.solve(linear_solver="cg", max_iter=3000))
    assert tally.share() >= least
