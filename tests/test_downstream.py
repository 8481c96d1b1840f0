"""Packages built on CVXPY, with one word changed."""

import importlib.util
import runpy
from pathlib import Path

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp

from cvxpy_lagrange import LAGRANGE_NE

from planted import Planted
from sample_models import OURS

pytestmark = pytest.mark.downstream


@pytest.fixture
def prices():
    """Twenty S&P 500 stocks, as skfolio ships them."""
    from skfolio.datasets import load_sp500_dataset

    return load_sp500_dataset().iloc[-750:]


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
def test_pepit_example(script, monkeypatch):
    """Each SDP that the example poses ends with a point, and an optimal one is checked."""
    solve, solve_data, statuses = cp.Problem.solve, LAGRANGE_NE.solve_via_data, []

    def checked(solver, data, *rest):
        answer, dims = solve_data(solver, data, *rest), data["dims"]
        statuses.append(answer["status"])
        cones = [("zero", None, 1)] * dims.zero + [("nonneg", None, 1)] * dims.nonneg
        cones += [("psd", side, side * (side + 1) // 2) for side in dims.psd]
        q, A, b = data["c"], data["A"], data["b"]
        sdp = Planted("optimal", cones, sp.csr_array((q.size,) * 2), q, A, b, -b @ answer["y"])
        assert answer["status"] != cp.OPTIMAL or sdp.fault(answer) is None
        return answer

    monkeypatch.setattr(LAGRANGE_NE, "solve_via_data", checked)
    monkeypatch.setattr(cp.Problem, "solve", lambda problem, **_: solve(problem, solver=OURS))
    runpy.run_path(str(script), run_name="__main__")
    print("statuses:", *statuses)
    assert statuses and set(statuses) <= set(cp.settings.SOLUTION_PRESENT)
