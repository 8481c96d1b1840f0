"""The strategies' decisions, from tables of findings and with no matrix."""

import math
from types import SimpleNamespace as Fake

import numpy as np
import pytest

from cvxpy_lagrange import Cones
from cvxpy_lagrange.model.outcome import Ending, Finding, Outcome
from cvxpy_lagrange.model.settings import Settings
from cvxpy_lagrange.solver import retries
from cvxpy_lagrange.solver.strategy import Strategy

PASS, FAIL = Finding(Ending.OPTIMAL, 0.5), Finding(Ending.STALLED)
FAR, NEAR = Finding(None, 1e9, 1e9), Finding(None, 100, 100)


def attempt(
    cones=None, quadratic=False, step_work=1e3, warm=False, length=1.0, unconfirmed=None, **options
):
    """Its stages are only names, and each first-order batch costs 1,000."""

    def stage(name, **fields):
        return Fake(name=name, iterate=Fake(point=lambda: name), **fields)

    snaps, trades = iter(options.pop("snaps", ())), iter(options.pop("trades", ()))
    is_unbalanced = options.pop("unbalanced", False)
    is_feasibility = options.pop("feasibility", False)
    kkt = Fake(step_work=step_work, within=lambda budget: step_work <= budget)
    kkt.affords_precision = lambda: unconfirmed is not None
    return Fake(
        settings=Settings(**options), is_warm=warm, start="start", note=lambda line: None,
        kkt=None if options.get("newton") is False else kkt,
        criteria=Fake(
            best="best", best_error=0.5, unconfirmed=unconfirmed, measure=lambda point: point,
            snap=lambda: next(snaps, True),
        ),
        is_auxiliary=False, used_newton=options.get("newton"),
        trades_cg=lambda: next(trades, False), asks_for_balance=lambda: is_unbalanced,
        reduced=Fake(cones=cones or Cones(nonneg=5), P=Fake(nnz=quadratic)),
        feasibility_check=lambda: stage("feasible") if is_feasibility else None,
        check_work=lambda stage: 1e3, warm_start=lambda: stage("warm"),
        polish=lambda start, sharp=False: stage("sharp" if sharp else "polish", merit=1.0),
        first_order=lambda start, anderson: stage(
            f"first order from {start}", batch=10, anderson=False, spent=lambda: 0
        ),
        interior_point=lambda start, homogeneous, precise=False, deep=False: stage(
            "precise" if precise else "deep" if deep else
            "centre" if start is None else "homogeneous" if homogeneous else "interior",
            homogeneous=homogeneous, step=Fake(length=length), lacks_precision=False,
        ),
    )  # fmt: skip


def decisions(course, findings):
    """The stage before each finding, and then the ending."""
    names = [next(course).name]
    for finding in findings:
        try:
            names.append(course.send(finding).name)
        except StopIteration as stop:
            names.append(stop.value)
    return names


FIRST, OPTIMAL = "first order from start", Ending.OPTIMAL
CASES = {
    "a quick pass": ({}, [FAR, PASS], [FIRST, FIRST, OPTIMAL]),
    "no gain, and cheap steps": ({}, [FAR, FAR, PASS], [FIRST, FIRST, "interior", OPTIMAL]),
    "no gain, and dear steps": ({"step_work": 1e9}, [FAR] * 3, [FIRST] * 4),
    "a fast rate": ({}, [FAR, NEAR, PASS], [FIRST, FIRST, FIRST, OPTIMAL]),
    "newton=False": ({"newton": False}, [FAR] * 2001, [FIRST] * 2001 + [Ending.STALLED]),
    "a QP that is near": (
        {"quadratic": True, "newton": True}, [NEAR, FAIL], [FIRST, "polish", "interior"],
    ),
    "a stall with no objective": (
        {"feasibility": True, "newton": True}, [FAR, FAIL, PASS],
        [FIRST, "interior", "feasible", OPTIMAL],
    ),
    "a QP that is far": ({"quadratic": True, "newton": True}, [FAR], [FIRST, "interior"]),
    "every fallback": (
        {"newton": True},
        [FAR, FAIL, FAIL, FAIL, FAR],
        [FIRST, "interior", "homogeneous", "centre", *["first order from best"] * 2],
    ),
    "a stall with unbalanced cones": (
        {"newton": True, "unbalanced": True}, [FAR, FAIL], [FIRST, "interior", Ending.UNBALANCED],
    ),
    "short steps": (
        {"newton": True, "length": 0.05}, [FAR] * 5, [FIRST, *["interior"] * 4, "homogeneous"],
    ),
    "diverging multipliers": (
        {"newton": True},
        [FAR, *[FAR._replace(y_diverges=True)] * 2],
        [FIRST, "interior", "interior", "homogeneous"],
    ),
    "a last polish, tried once": (
        {"newton": True, "cones": Cones(soc=[3])},
        [FAR, NEAR, FAIL, NEAR],
        [FIRST, "interior", "polish", "interior", "interior"],
    ),
    "a polish of a few cones that overshoots": (
        {"newton": True, "cones": Cones(soc=[3])},
        [FAR, NEAR, FAR],
        [FIRST, "interior", "polish", "polish"],
    ),
    "a polish of many cones that does not gain at once": (
        {"newton": True, "cones": Cones(soc=[3] * 200)},
        [FAR, NEAR, FAR],
        [FIRST, "interior", "polish", "interior"],
    ),
    "no polish of a PSD cone": (
        {"newton": True, "cones": Cones(psd=[3])}, [FAR, NEAR], [FIRST, "interior", "interior"],
    ),
    "every fallback of a PSD cone": (
        {"newton": True, "cones": Cones(psd=[3])},
        [FAR, FAIL, FAIL, FAIL],
        [FIRST, "interior", "homogeneous", "deep", "centre"],
    ),
    "one short step on a PSD cone": (
        {"newton": True, "cones": Cones(psd=[3]), "length": 0.1},
        [FAR] * 3,
        [FIRST, "interior", "homogeneous", "homogeneous"],
    ),
    "a point that grows while the error hardly falls": (
        {"newton": True, "cones": Cones(psd=[3])},
        [FAR, *(NEAR._replace(size=1.2**k) for k in range(8))],
        [FIRST, *["interior"] * 4, *["centre"] * 4, "deep"],
    ),
    "one that grows while it falls fast": (
        {"newton": True, "cones": Cones(psd=[3])},
        [FAR, *(NEAR._replace(error=1e4 / 3**k, size=1.2**k) for k in range(4))],
        [FIRST, *["interior"] * 5],
    ),
    "a pass that was being followed": (
        {"newton": True}, [FAR, FAIL._replace(provisional=OPTIMAL)], [FIRST, "interior", OPTIMAL],
    ),
    "an ill-conditioned pass": (
        {"newton": True, "unconfirmed": Ending.ILL_CONDITIONED},
        [FAR, FAIL, FAIL, FAIL],
        [FIRST, "interior", "precise", "precise", Ending.STALLED],
    ),
    "a pass far from the origin": (
        {"newton": True, "unconfirmed": Ending.OFF_CENTRE},
        [FAR, FAIL, FAIL],
        [FIRST, "interior", "homogeneous", Ending.STALLED],
    ),
    "a pass that is off its bounds": (
        {"newton": True, "snaps": [False, False]},
        [FAR, PASS, PASS, PASS],
        [FIRST, "interior", "sharp", "sharp", OPTIMAL],
    ),
    "a limit after such a pass": (
        {"newton": True, "snaps": [False]},
        [FAR, PASS, Finding(Ending.TIME)],
        [FIRST, "interior", "sharp", OPTIMAL],
    ),
    "such a pass without Newton": ({"newton": False, "snaps": [False]}, [PASS], [FIRST, OPTIMAL]),
    "a slow CG": (
        {"newton": False, "trades": [False, True]},
        [FAR, FAR],
        [FIRST, FIRST, f"first order from {FIRST}"],
    ),
    "a limit": ({"newton": True}, [FAR, Finding(Ending.TIME)], [FIRST, "interior", Ending.TIME]),
    "a warm start that passes": ({"warm": True}, [PASS], ["warm", OPTIMAL]),
    "a warm start that does not": ({"warm": True}, [FAR], ["warm", FIRST]),
}  # fmt: skip


@pytest.mark.parametrize("name", CASES)
def test_the_stages_of_one_attempt(name):
    facts, findings, expected = CASES[name]
    assert decisions(Strategy().course(attempt(**facts)), findings) == expected


def test_a_resolve_resumes_newtons_method_and_backs_off_from_a_failed_polish():
    strategy = Strategy()
    decisions(strategy.course(attempt(newton=True)), [FAR, PASS])
    runs = [decisions(strategy.course(attempt(warm=True)), [FAR, FAIL])[1] for _ in range(7)]
    assert runs == ["polish", "interior", "polish", *["interior"] * 3, "polish"]


class Attempt:
    """Its one stage is its own name, and it ends as it is told."""

    is_warm, given = False, Fake(has_objective=True, objective=lambda x: 0.0)
    reduced = Fake(q=np.ones(1))

    def __init__(self, name, **facts):
        vars(self).update(name=name, strategy=self, **facts)

    def course(self, attempt):
        return (yield self).ending

    def outcome(self, ending):
        return Outcome(
            ending,
            "optimal" if ending is OPTIMAL else ending.name,
            "",
            Fake(x=None, s=None),
            0.0,
            gap=0.0,
        )

    def from_cold(self, far=0):
        return Attempt("far bounds" if far == math.inf else "cold")

    def __getattr__(self, name):
        others = {"for_feasibility": "feasibility", "for_ray": "ray", "for_least_slack": "slack"}
        return lambda *_: Attempt(others[name]) if name in others else None


@pytest.mark.parametrize(
    ("facts", "endings", "attempts", "status"),
    [
        ({}, "OPTIMAL", "given", "optimal"),
        ({"is_warm": True}, "STALLED OPTIMAL", "given,cold", "optimal"),
        ({}, "STALLED INFEASIBLE", "given,feasibility", "INFEASIBLE"),
        ({}, "STALLED OPTIMAL OPTIMAL OPTIMAL", "given,feasibility,ray,ray", "STALLED"),
        (
            {"found_feasible_point": lambda: True},
            "STALLED OPTIMAL OPTIMAL",
            "given,ray,ray",
            "STALLED",
        ),
        (
            {"centred_at": lambda x: Attempt("moved")},
            "OFF_CENTRE OPTIMAL",
            "given,moved",
            "optimal",
        ),
        (
            {"centred_at": lambda x: Attempt("moved", has_large_slacks=bool)},
            "STALLED OPTIMAL STALLED INFEASIBLE",
            "given,moved,slack,feasibility",
            "INFEASIBLE",
        ),
        (
            {"balanced_at": lambda s: Attempt("balanced")},
            "STALLED OPTIMAL",
            "given,balanced",
            "optimal",
        ),
        (
            {"balanced_at": lambda s: Attempt("balanced")},
            "STALLED STALLED INFEASIBLE",
            "given,balanced,feasibility",
            "INFEASIBLE",
        ),
        (
            {"balanced_at": lambda s: Attempt("balanced")},
            "UNBALANCED TIME",
            "given,balanced",
            "TIME",
        ),
        (
            {"balanced_at": lambda s: Attempt("balanced")},
            "UNBALANCED STALLED OPTIMAL",
            "given,balanced,cold",
            "optimal",
        ),
        ({}, "DIVERGING OPTIMAL", "given,slack", "optimal"),
        ({}, "DIVERGING DIVERGING", "given,slack", "DIVERGING"),
        ({}, "RAY OPTIMAL", "given,feasibility", "RAY"),
        ({}, "RAY INFEASIBLE", "given,feasibility", "INFEASIBLE"),
        (
            {"with_other_faces": lambda may_drop: Attempt("faces")},
            "STALLED INFEASIBLE",
            "given,faces",
            "INFEASIBLE",
        ),
        (
            {"with_other_faces": lambda may_drop: Attempt("faces")},
            "RAY STALLED OPTIMAL",
            "given,faces,feasibility",
            "RAY",
        ),
        ({}, "RAY STALLED", "given,feasibility", "user_limit"),
        ({"crosses_far_bound": lambda _: True}, "RAY OPTIMAL", "given,far bounds", "optimal"),
    ],
)
def test_the_attempts_of_one_solve(facts, endings, attempts, status):
    findings = [Finding(Ending[name]) for name in endings.split()]
    *names, (outcome, _) = decisions(retries.course(Attempt("given", **facts)), findings)
    assert (",".join(names), outcome.status) == (attempts, status)
