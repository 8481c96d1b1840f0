"""Random infeasible models of every cone, checked by Clarabel and HiGHS."""

import cvxpy as cp
import numpy as np
import pytest

from cvxpy_lagrange import conflict, repair
from cvxpy_lagrange.introspection.violations import relative_violations

from conflicts import CURVED, LINEAR, Example


def examples(kind):
    """Yield two models, one in raw units, and a generator for each."""
    for spread in 0, 3:
        rng = np.random.default_rng([spread, *map(ord, kind)])
        kinds = LINEAR if kind == "integer" else [kind, kind, "inequality"]
        yield rng, Example(rng, kinds, kind == "integer", spread)


KINDS = pytest.mark.parametrize("kind", [*LINEAR, *CURVED, "integer"])


@KINDS
def test_a_conflict_is_infeasible_and_irreducible(kind):
    for _, example in examples(kind):
        example.check_conflict(conflict(example.problem, hard=[example.box]))


def test_the_check_refuses_a_set_that_is_too_large_or_too_small():
    _, example = next(examples("inequality"))
    found = conflict(example.problem, hard=[example.box])
    smaller = dict(list(found.entries.items())[1:])
    larger = {c: list(range(example.rule_of(c).count)) for c in example.constraints}
    for found.entries in smaller, larger:
        found.constraints = list(found.entries)
        with pytest.raises(AssertionError):
            example.check_conflict(found)


@KINDS
def test_a_repair_matches_the_elastic_model(kind):
    for rng, example in examples(kind):
        weights = rng.choice([1.0, 5.0], len(example.rules))
        given = {
            "hard": [example.box],
            "weights": dict(zip(example.constraints, weights, strict=True)),
        }
        if (least := example.least_total(weights)) == np.inf:  # The domains conflict.
            with pytest.raises(ValueError, match="no loosening is enough"):
                repair(example.problem, **given)
            continue
        mended = repair(example.problem, **given)
        assert mended.total == pytest.approx(least, rel=2e-4) and mended.status == "optimal"
        loosened = cp.Problem(example.problem.objective, example.loosened(mended.changes))
        example.x.value = mended.solution[example.x]
        assert max(misses.max() for _, misses in relative_violations(loosened)) < 1e-4
        assert mended.value == pytest.approx(loosened.objective.value, abs=1e-6)
        if kind not in CURVED:
            assert mended.value == pytest.approx(loosened.solve(solver=cp.SCIPY), abs=1e-3)


@pytest.mark.parametrize("seed", [1178, 1230, 2099])
def test_a_loosened_set_of_one_point_is_solved(seed):
    rng = np.random.default_rng(seed)
    example = Example(rng, LINEAR + CURVED * 2, spread=3 * (seed % 8 > 3))
    weights = rng.choice([1.0, 1, 5], len(example.rules))
    given = dict(zip(example.constraints, weights, strict=True))
    mended = repair(example.problem, hard=[example.box], weights=given)
    assert mended.status == "optimal"
    assert mended.total == pytest.approx(example.least_total(weights), rel=1e-5)
