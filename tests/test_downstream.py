"""Packages built on CVXPY, with one word changed."""

import importlib.util
import runpy
from itertools import combinations, product
from pathlib import Path

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp

from cvxpy_lagrange import LAGRANGE_NE, NAME

from planted import Planted
from sample_models import OURS

pytestmark = pytest.mark.downstream


@pytest.fixture
def prices():
    """Twenty S&P 500 stocks, as skfolio ships them."""
    from skfolio.datasets import load_sp500_dataset

    return load_sp500_dataset().iloc[-750:]


@pytest.fixture
def statuses(monkeypatch):
    """Those of our solves. An optimal answer is checked against the conditions of optimality."""
    solve_data, found = LAGRANGE_NE.solve_via_data, []

    def checked(solver, data, *rest):
        answer, dims = solve_data(solver, data, *rest), data["dims"]
        found.append(answer["status"])
        cones = [("zero", None, 1)] * dims.zero + [("nonneg", None, 1)] * dims.nonneg
        cones += [("soc", None, size) for size in dims.soc]
        cones += [("psd", side, side * (side + 1) // 2) for side in dims.psd]
        cones += [("exp", None, 3)] * dims.exp + [("pow", alpha, 3) for alpha in dims.p3d]
        q, A, b, x = data["c"], data["A"], data["b"], answer["x"]
        P = data.get("P", sp.csr_array((q.size,) * 2))
        posed = Planted("optimal", cones, P, q, A, b, -x @ P @ x / 2 - b @ answer["y"])
        assert answer["status"] != cp.OPTIMAL or posed.fault(answer) is None
        return answer

    monkeypatch.setattr(LAGRANGE_NE, "solve_via_data", checked)
    return found


def assert_agree(weights):
    np.testing.assert_allclose(weights(OURS), weights(cp.CLARABEL), atol=1e-3)


@pytest.mark.parametrize("goal", ["max_sharpe", "min_volatility"])
def test_pyportfolioopt(prices, goal):
    from pypfopt import EfficientFrontier, expected_returns, risk_models

    mean, risk = expected_returns.mean_historical_return(prices), risk_models.sample_cov(prices)
    assert_agree(lambda s: list(getattr(EfficientFrontier(mean, risk, solver=s), goal)().values()))


@pytest.mark.parametrize("measure", ["VARIANCE", "CVAR", "EVAR", "CDAR"])
def test_skfolio(prices, measure):
    from skfolio import RiskMeasure
    from skfolio.optimization import MeanRisk

    returns = prices.pct_change().dropna()
    assert_agree(
        lambda s: MeanRisk(risk_measure=RiskMeasure[measure], solver=s).fit(returns).weights_
    )


@pytest.mark.parametrize("measure", ["VARIANCE", "CVAR", "EVAR"])
def test_skfolio_with_a_cardinality_limit(prices, measure):
    from skfolio import RiskMeasure
    from skfolio.optimization import MeanRisk

    def fitted(returns, **options):
        return MeanRisk(risk_measure=RiskMeasure[measure], **options).fit(returns)

    returns = prices.pct_change().dropna().iloc[:, :8]
    ours = fitted(returns, solver=OURS, cardinality=2)
    pairs = (fitted(returns[list(pair)], solver=cp.CLARABEL) for pair in combinations(returns, 2))
    assert np.count_nonzero(ours.weights_) <= 2
    assert ours.problem_values_["risk"] == pytest.approx(
        min(each.problem_values_["risk"] for each in pairs), rel=1e-3
    )


def test_skfolio_with_least_positions(prices):
    from skfolio.optimization import MeanRisk

    returns = prices.pct_change().dropna()
    weights = MeanRisk(solver=OURS, cardinality=6, threshold_long=0.12).fit(returns).weights_
    assert weights.sum() == pytest.approx(1) and 2 <= np.count_nonzero(weights) <= 6
    assert weights[weights != 0].min() >= 0.12 - 1e-9


def test_skfolio_in_worker_processes(prices):
    from skfolio.model_selection import cross_val_predict
    from skfolio.optimization import MeanRisk

    def weights(solver):
        folds = cross_val_predict(MeanRisk(solver=solver), returns, cv=3, n_jobs=2)
        return [fold.weights for fold in folds]

    returns = prices.pct_change().dropna()
    np.testing.assert_allclose(weights(NAME), weights(cp.CLARABEL), atol=1e-3)


def test_cvxportfolio(prices, tmp_path):
    import cvxportfolio as cvx

    returns = prices.pct_change().dropna().assign(cash=0.0)
    market = cvx.UserProvidedMarketData(returns=returns, cash_key="cash", base_location=tmp_path)

    def weights(solver):
        goal = cvx.ReturnsForecast() - 5 * cvx.FullCovariance() - cvx.TransactionCost(a=1e-4)
        limits = [cvx.LongOnly(applies_to_cash=True)]
        policy = cvx.SinglePeriodOptimization(goal, limits, solver=solver, fallback_solver=None)
        simulator = cvx.MarketSimulator(market_data=market, base_location=tmp_path)
        return simulator.backtest(policy, start_time=returns.index[-20]).w.to_numpy()

    assert_agree(weights)


RISKS = "MV MAD GMD MSV FLPM SLPM CVaR TG EVaR RLVaR CVRG TGRG EVRG RVRG CDaR EDaR RLDaR UCI"
# Riskfolio-Lib has no risk parity for these.
EXTREME_RISKS = "WR RG MDD ADD"


@pytest.mark.parametrize(
    ("risk", "goal"),
    [
        *product(f"{RISKS} {EXTREME_RISKS}".split(), ["MinRisk", "Sharpe"]),
        *product(RISKS.split(), ["parity"]),
    ],
)
def test_riskfolio(prices, statuses, risk, goal):
    from riskfolio import Portfolio

    portfolio = Portfolio(returns=prices.pct_change().dropna())
    portfolio.assets_stats()
    portfolio.solvers = [OURS]
    if goal == "parity":
        weights = portfolio.rp_optimization(rm=risk)
    else:
        weights = portfolio.optimization(rm=risk, obj=goal)
    assert statuses == [cp.OPTIMAL] and weights.shape == (20, 1)


def pepit_examples():
    package = importlib.util.find_spec("PEPit")
    scripts = Path(package.origin).parent.glob("examples/*/*.py") if package else ()
    return sorted(script for script in scripts if script.stem != "__init__")


def test_pepits_bound_for_the_optimistic_gradient_method():
    """Its system has hubs beside dense nodes. The expected value is Clarabel's."""
    from PEPit.examples.monotone_inclusions_variational_inequalities import (
        wc_optimistic_gradient_refined as worst_case,
    )

    assert worst_case(2, 0.25, 1, solver=OURS, verbose=-1)[0] == pytest.approx(0.3275009, rel=1e-5)


@pytest.mark.parametrize("script", pepit_examples(), ids=lambda path: path.stem)
def test_pepit_example(script, monkeypatch, statuses):
    """Each SDP that the example poses is solved, and its answer is checked.

    One supremum is approached only by Gram matrices so large that their rounding nears the gap's
    tolerance. That example may end short of `optimal`.
    """
    solve = cp.Problem.solve
    monkeypatch.setattr(cp.Problem, "solve", lambda problem, **_: solve(problem, solver=OURS))
    runpy.run_path(str(script), run_name="__main__")
    short = [cp.OPTIMAL_INACCURATE] * (script.stem == "inconsistent_halpern_iteration")
    assert statuses and set(statuses) <= {cp.OPTIMAL, *short}


@pytest.fixture
def only_ours(monkeypatch):
    """toqito names its own solvers, so each solve is handed to ours, with toqito's tolerance."""
    solve, statuses = cp.Problem.solve, []

    def ours(problem, **options):
        value = solve(problem, solver=OURS, eps=options.get("eps"))
        statuses.append(problem.status)
        return value

    monkeypatch.setattr(cp.Problem, "solve", ours)
    yield
    assert set(statuses) == {cp.OPTIMAL}


def state(seed, side, rank):
    root = np.random.default_rng(seed).normal(size=(side, rank, 2)) @ [1, 1j]
    return root @ root.conj().T / np.linalg.norm(root) ** 2


@pytest.mark.parametrize("dimension", [2, 4])
def test_toqitos_channel_fidelity(only_ours, dimension):
    from toqito.channel_metrics import channel_fidelity
    from toqito.channels import dephasing, depolarizing

    found = channel_fidelity(dephasing(dimension), depolarizing(dimension))
    assert found == pytest.approx(dimension**-0.5, rel=1e-5)


@pytest.mark.parametrize(("side", "rank"), [(4, 4), (4, 1), (16, 3)])
def test_toqitos_state_fidelity(only_ours, side, rank):
    """toqito solves an SDP for an expression, and has a closed form for arrays."""
    from toqito.state_metrics import fidelity

    pair = state(0, side, rank), state(1, side, rank)
    assert fidelity(*map(cp.bmat, pair)) == pytest.approx(fidelity(*pair), abs=1e-4)


def test_toqitos_values_of_the_chsh_game(only_ours):
    from toqito.nonlocal_games.xor_game import XORGame

    game = XORGame(np.full((2, 2), 0.25), np.array([[0, 0], [0, 1]]))
    general, tsirelson = game.to_nonlocal_game(), np.cos(np.pi / 8) ** 2
    assert game.quantum_value() == pytest.approx(tsirelson, rel=1e-5)
    assert general.commuting_measurement_value_upper_bound(2) == pytest.approx(tsirelson, rel=1e-5)
    assert general.nonsignaling_value() == pytest.approx(1, rel=1e-5)


@pytest.mark.parametrize("copies", [1, 2])
def test_toqitos_counterfeiting_of_wiesners_money(only_ours, copies):
    from toqito.state_opt import optimal_clone

    states = [np.c_[v] / np.linalg.norm(v) for v in ([1, 0], [0, 1], [1, 1], [1, -1])]
    assert optimal_clone(states, [0.25] * 4, copies) == pytest.approx(0.75**copies, rel=1e-5)


def test_toqitos_hedging(only_ours):
    from toqito.nonlocal_games.quantum_hedging import QuantumHedging

    outcome = np.array([np.cos(np.pi / 8), 0, 0, np.sin(np.pi / 8)]) / np.sqrt(2)
    game = QuantumHedging(np.outer(outcome, outcome), 1)
    best = (np.cos(np.pi / 8) + np.sin(np.pi / 8)) ** 2 / 2
    assert game.max_prob_outcome_a_primal() == pytest.approx(best, rel=1e-5)
    assert game.max_prob_outcome_a_dual() == pytest.approx(best, rel=1e-5)


def test_toqitos_hierarchy_of_symmetric_extensions(only_ours):
    """Four Bell states can be told apart by separable measurements half of the time."""
    from toqito.state_opt import symmetric_extension_hierarchy
    from toqito.states import bell

    states = [bell(k) @ bell(k).conj().T for k in range(4)]
    assert symmetric_extension_hierarchy(states, None, 2) == pytest.approx(0.5, rel=1e-5)
