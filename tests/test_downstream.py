"""Packages built on CVXPY, with one word changed."""

import contextlib
import importlib.util
import runpy
from pathlib import Path

import cvxpy as cp
import numpy as np
import pytest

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


def test_pepit_gives_clarabels_bound_on_a_hub_beside_dense_nodes():
    from PEPit.examples.monotone_inclusions_variational_inequalities import (
        wc_optimistic_gradient_refined as worst_case,
    )

    ours, theirs = (worst_case(2, 0.25, 1, solver=s, verbose=-1)[0] for s in (OURS, cp.CLARABEL))
    assert ours == pytest.approx(theirs, rel=1e-4)


@pytest.mark.parametrize("script", pepit_examples(), ids=lambda path: path.stem)
def test_pepit_example(script, monkeypatch):
    """Each SDP that the example poses ends with a point; an optimal one has Clarabel's value."""
    solve, statuses = cp.Problem.solve, []

    def by_both(problem, **_):
        twin = cp.Problem(problem.objective, problem.constraints)
        with contextlib.suppress(cp.SolverError):
            solve(twin, solver=cp.CLARABEL)
        value = solve(problem, solver=OURS)
        statuses.append(problem.status)
        if problem.status == twin.status == cp.OPTIMAL:
            assert value == pytest.approx(twin.value, rel=1e-3, abs=1e-4)
        return value

    monkeypatch.setattr(cp.Problem, "solve", by_both)
    runpy.run_path(str(script), run_name="__main__")
    print("STATUSES", statuses)
    assert statuses and set(statuses) <= set(cp.settings.SOLUTION_PRESENT)
