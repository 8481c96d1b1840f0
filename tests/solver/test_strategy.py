"""The strategies' decisions, from tables of findings and with no matrix."""

from types import SimpleNamespace as Fake

import numpy as np
import pytest

from cvxpy_lagrange import Cones, Solver
from cvxpy_lagrange.linalg.analysis import Analyses
from cvxpy_lagrange.linalg.deadline import Deadline
from cvxpy_lagrange.model.outcome import Ending, Finding, Outcome
from cvxpy_lagrange.model.settings import Settings
from cvxpy_lagrange.solver import retries
from cvxpy_lagrange.solver.attempt import Attempt as RealAttempt
from cvxpy_lagrange.solver.attempt import Shared
from cvxpy_lagrange.solver.strategy import Strategy

PASS, FAIL = Finding(Ending.OPTIMAL, 0.5), Finding(Ending.STALLED)
FAR, NEAR = Finding(None, 1e9, 1e9), Finding(None, 100, 100)
REFUSED = NEAR._replace(is_refused=True)


def attempt(
    cones=None, quadratic=False, step_work=1e3, warm=False, length=1.0, refusal=None, **options
):
    """Its stages are only names, and each first-order batch costs 1,000."""

    def stage(name, **fields):
        return Fake(name=name, iterate=Fake(point=lambda: name), **fields)

    trades, has_last_check = iter(options.pop("trades", ())), options.pop("last_check", False)
    acceptance = Fake(is_on_bounds=options.pop("on_bounds", True))
    best_error, corrects = options.pop("best_error", 50), options.pop("corrects", False)
    kkt = Fake(step_work=step_work, within=lambda budget: step_work <= budget)
    kkt.affords_precision = lambda: refusal is not None
    return Fake(
        settings=Settings(**options), is_warm=warm, start="start", note=lambda line: None,
        kkt=None if options.get("newton") is False else kkt,
        criteria=Fake(
            best="best", best_error=best_error, refusal=refusal, measure=lambda point: point,
            acceptance=acceptance,
        ),
        is_auxiliary=False, used_newton=options.get("newton"),
        trades_cg=lambda: next(trades, False),
        reduced=Fake(cones=cones or Cones(nonneg=5), P=Fake(nnz=quadratic)),
        last_check=lambda: stage("last check") if has_last_check else None,
        correction=lambda refused, work: stage("correction") if corrects else None,
        check_work=lambda stage: 1e3, warm_start=lambda: stage("warm"),
        polish=lambda start, sharp=False: stage("sharp" if sharp else "polish", merit=1.0),
        first_order=lambda start, anderson: stage(
            f"first order from {start}", batch=10, anderson=False, spent=lambda: 0
        ),
        interior_point=lambda start, homogeneous, precise=False, deep=False: stage(
            "precise" if precise else "deep" if deep else
            "centre" if start is None else "homogeneous" if homogeneous else "interior",
            homogeneous=homogeneous, length=length,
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
    "a stall, and a point that passes after all": (
        {"last_check": True, "newton": True}, [FAR, FAIL, PASS],
        [FIRST, "interior", "last check", OPTIMAL],
    ),
    "a QP that is far": ({"quadratic": True, "newton": True}, [FAR], [FIRST, "interior"]),
    "every fallback": (
        {"newton": True},
        [FAR, FAIL, FAIL, FAIL, FAR],
        [FIRST, "interior", "homogeneous", "centre", *["first order from best"] * 2],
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
    "a diverging pass that does not settle": (
        {"newton": True, "best_error": 0.5}, [FAR, FAIL], [FIRST, "interior", Ending.DIVERGING],
    ),
    "a refused pass": (
        {"newton": True, "refusal": Ending.ILL_CONDITIONED},
        [FAR, FAIL, FAIL, FAIL],
        [FIRST, "interior", "precise", "precise", Ending.STALLED],
    ),
    "a refused first-order pass": (
        {"newton": False, "corrects": True},
        [REFUSED, REFUSED, PASS],
        [FIRST, "correction", "correction", OPTIMAL],
    ),
    "corrections that fail, and are not tried again": (
        {"newton": False, "corrects": True},
        [REFUSED] * 5,
        [FIRST, *["correction"] * 3, FIRST, FIRST],
    ),
    "a pass that is off its bounds": (
        {"newton": True, "on_bounds": False},
        [FAR, *[PASS] * 4],
        [FIRST, "interior", *["sharp"] * 3, OPTIMAL],
    ),
    "a limit after such a pass": (
        {"newton": True, "on_bounds": False},
        [FAR, PASS, Finding(Ending.TIME)],
        [FIRST, "interior", "sharp", OPTIMAL],
    ),
    "such a pass without Newton": ({"newton": False, "on_bounds": False}, [PASS], [FIRST, OPTIMAL]),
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
        if ending is Ending.FAR_ROW:
            raise retries.FarRowCrossed(1e9)
        return Outcome(
            ending,
            "optimal" if ending is OPTIMAL else ending.name,
            "",
            Fake(x=None, s=None),
            0.0,
            gap=0.0,
        )

    def from_cold(self, reach=0):
        return Attempt("far rows" if reach else "cold")

    def for_feasibility(self):
        return Attempt("feasibility")

    def for_ray(self, last):
        return Attempt("ray")

    def for_least_slack(self):
        return Attempt("slack")

    def _nothing(self, *arguments):
        return None

    note = set_up = centred = without_noise = with_other_faces = outcome_of_ray = _nothing
    found_feasible_point = has_large_slacks = _nothing

    def is_answered_by(self, outcome, cleaned):
        return False


def test_the_fakes_have_only_what_a_real_attempt_has():
    given = Solver.from_qp([[1]], [1], [[1]], l=[0])._form.problem
    real = RealAttempt(given, Settings(), Shared(Deadline(), Analyses(), print))
    real.set_up()
    names = {*vars(attempt()), *vars(Attempt)} - {"course"}
    assert [name for name in names if name[0] != "_" and not hasattr(real, name)] == []


NOISY = {"without_noise": lambda outcome, everywhere: Attempt("cleaned")}
A_RAY = Attempt("ray").outcome(Ending.RAY)
NO_RAY = {"found_feasible_point": lambda: True, "reduced": Fake(q=np.zeros(1))}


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
            {"centred": lambda: Attempt("moved")},
            "STALLED OPTIMAL",
            "given,moved",
            "optimal",
        ),
        (
            {"centred": lambda: Attempt("moved", has_large_slacks=bool)},
            "STALLED OPTIMAL STALLED INFEASIBLE",
            "given,moved,slack,feasibility",
            "INFEASIBLE",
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
        ({}, "FAR_ROW OPTIMAL", "given,far rows", "optimal"),
        ({}, "RAY FAR_ROW OPTIMAL", "given,feasibility,far rows", "optimal"),
        (NOISY, "INFEASIBLE OPTIMAL", "given,cleaned", "optimal"),
        (NOISY, "INFEASIBLE INFEASIBLE", "given,cleaned", "INFEASIBLE"),
        ({**NOISY, **NO_RAY}, "STALLED OPTIMAL", "given,cleaned", "STALLED"),
        (
            {**NOISY, **NO_RAY, "is_answered_by": lambda found, cleaned: True},
            "STALLED OPTIMAL",
            "given,cleaned",
            "optimal",
        ),
        (
            {"found_feasible_point": lambda: True, "outcome_of_ray": lambda found: A_RAY},
            "STALLED OPTIMAL OPTIMAL",
            "given,ray,feasibility",
            "RAY",
        ),
    ],
)
def test_the_attempts_of_one_solve(facts, endings, attempts, status):
    findings = [Finding(Ending[name]) for name in endings.split()]
    *names, (outcome, _) = decisions(retries.course(Attempt("given", **facts)), findings)
    assert (",".join(names), outcome.status) == (attempts, status)
