"""When a stage is stopped, from tables of findings and with no matrix."""

from types import SimpleNamespace as Fake

import numpy as np
import pytest

from cvxpy_lagrange.engine.convergence import (
    FirstOrderConvergence,
    InteriorPointConvergence,
    PolishConvergence,
)
from cvxpy_lagrange.engine.loop import Stage
from cvxpy_lagrange.linalg.sparse import Matrix
from cvxpy_lagrange.model.outcome import Finding
from cvxpy_lagrange.model.settings import Settings

FAR, NEAR = Finding(None, 1e9), Finding(None, 100)


def checks_until_stopped(convergence, findings):
    return next((k for k, each in enumerate(findings, 1) if not convergence.goes_on(each)), None)


class Batches(Stage):
    """Each is ten steps, and costs only its check, which is about 20,000."""

    batch, anderson, restarts = 10, False, Fake(work=0)


def first_order(step_work, after_newton=False, **options):
    matrix = Matrix.zeros(1, 1)
    problem = Fake(P=matrix, A=matrix, q=np.ones(1), b=np.ones(1))
    workspace = Fake(reduced=problem, settings=Settings(**options), cone=matrix)
    kkt = step_work and Fake(step_work=step_work, within=lambda budget: step_work <= budget)
    return FirstOrderConvergence(Batches(), workspace, kkt, after_newton)


@pytest.mark.parametrize(
    ("arguments", "findings", "checks", "flag"),
    [
        ({"step_work": 2e4}, [FAR] * 9, 2, "prefers_newton"),
        ({"step_work": 2e5}, [FAR] * 99, 18, "prefers_newton"),
        ({"step_work": 1e9, "newton": True}, [FAR], 1, "prefers_newton"),
        ({"step_work": 2e4}, [FAR, NEAR, Finding(None, 2)], None, None),
        ({"step_work": None}, [FAR] * 3000, 2001, "gives_up"),
        ({"step_work": None, "after_newton": True}, [FAR] * 200, 101, "gives_up"),
        ({"step_work": None}, [NEAR._replace(is_refused=True)], 1, None),
        ({"step_work": None}, [Finding(None, 1e9 / k) for k in range(1, 3000)], None, None),
    ],
)
def test_first_order(arguments, findings, checks, flag):
    convergence = first_order(**arguments)
    assert checks_until_stopped(convergence, findings) == checks
    flags = [name for name in ("prefers_newton", "gives_up") if getattr(convergence, name)]
    assert flags == [flag] * bool(flag)


def interior_stage(length, homogeneous=False, is_self_starting=False):
    return Fake(**locals(), was_enlarged=False)


GROWING = [NEAR._replace(size=1.2**k) for k in range(9)]


@pytest.mark.parametrize(
    ("length", "homogeneous", "aborts_early", "findings", "checks"),
    [
        (0.05, False, False, [FAR] * 9, 4),
        (0.05, True, False, [FAR] * 9, None),
        (0.1, False, True, [FAR] * 9, 1),
        (1, False, False, [FAR._replace(y_diverges=True)] * 9, 2),
        (1, True, False, [FAR._replace(residuals=(1.0,))] * 30, 21),
        (1, True, False, [FAR._replace(residuals=(0.4**k,)) for k in range(300)], 200),
        (1, True, True, GROWING, 4),
        (1, True, False, GROWING, None),
        (1, True, True, [f._replace(error=1e4 / 3**k) for k, f in enumerate(GROWING)], None),
    ],
)
def test_interior_point(length, homogeneous, aborts_early, findings, checks):
    stage = interior_stage(length, homogeneous)
    convergence = InteriorPointConvergence(stage, False, aborts_early)
    assert checks_until_stopped(convergence, findings) == checks
    assert convergence.has_stalled == bool(checks)


@pytest.mark.parametrize(
    ("fall", "is_refused", "checks"), [(0.98, False, None), (0.995, False, 21), (0.98, True, 4)]
)
def test_short_steps_on_an_lp_go_on_while_they_gain(fall, is_refused, checks):
    convergence = InteriorPointConvergence(interior_stage(0.02, False, True), False, False)
    findings = [FAR._replace(residuals=(fall**k,), is_refused=is_refused) for k in range(300)]
    assert checks_until_stopped(convergence, findings) == checks


def test_a_last_polish_is_asked_for_once():
    convergence = InteriorPointConvergence(interior_stage(1), True, False)
    assert checks_until_stopped(convergence, [FAR, NEAR]) == 2
    assert convergence.wants_polish and not convergence.has_stalled
    assert checks_until_stopped(convergence, [NEAR] * 3) is None


@pytest.mark.parametrize(
    ("curved_rows", "merits", "steps"),
    [(0, [9, 9, 4, 4, 3], 5), (600, [9], 1), (0, [1e5], 1), (0, 0.5 ** np.arange(9), 8)],
)
def test_polish(curved_rows, merits, steps):
    stage = Fake(merit=1)
    findings = (FAR for stage.merit in merits)
    assert checks_until_stopped(PolishConvergence(stage, 8, curved_rows), findings) == steps
