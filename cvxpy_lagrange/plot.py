"""Pictures of solves and comparisons. Each function takes an optional Axes, and returns it."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from cvxpy_lagrange.blocks.options import PAPERS_OWN
from cvxpy_lagrange.blocks.problem import BlockProblem, BlockResult
from cvxpy_lagrange.linalg.types import Vector
from cvxpy_lagrange.report.comparison import Comparison
from cvxpy_lagrange.report.measurement import is_solved, whole_call_time

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["convergence", "profile", "rates", "times"]

# From this many points on, markers would hide the line.
_MOST_MARKERS = 60
# The solve that finds f* is tighter and longer than the plotted runs, so its error does not show.
_REFERENCE_EPS, _REFERENCE_LENGTH = 1e-11, 20
# Errors below this are too near the error in f* to show.
_LEAST_ERROR = 1e-9
# A guide lies this many times above its curve, to stay clear of it.
_GUIDE_OFFSET = 3
# As shares of the least time: where the axis starts, so that every bar shows, and a cross's height.
_AXIS_FLOOR, _CROSS_HEIGHT = 0.4, 0.5
# More problems' names than this overlap unless they are tilted.
_MOST_LEVEL_LABELS = 4
# Matplotlib's colours repeat after so many lines.
_COLOURS = 10


def _axes(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError("plots need matplotlib: pip install matplotlib") from error
    return pyplot.subplots(figsize=(7, 4.2), layout="constrained")[1]


def _escape_mathtext(name: str) -> str:
    return name.replace("$", r"\$")


def _history_of(solved: Any) -> Mapping[str, Any]:
    if hasattr(solved, "solver_stats"):
        extra = getattr(solved.solver_stats, "extra_stats", None)
        solved = extra.get("history") if isinstance(extra, dict) else None
    history = getattr(solved, "history", solved)
    if not isinstance(history, Mapping) or "iteration" not in history:
        raise ValueError("there is no history to plot: solve with history=True")
    return history


def convergence(solved: Any, ax: Axes | None = None) -> Axes:
    """Plot a solve's residuals and gap, marking restarts and the switch to Newton's method.

    With integer variables, plot the incumbent and the bound against time.

    Parameters
    ----------
    solved : cvxpy.Problem, result or history
        From a solve with ``history=True``.
    ax : matplotlib.axes.Axes, optional
        By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> from cvxpy_lagrange import Block, BlockProblem, plot, prox
    >>> result = BlockProblem([Block(prox.L1(), [[1, 2]])], [4]).solve(history=True)
    >>> plot.convergence(result).get_legend_handles_labels()[1][:3]
    ['primal residual', 'dual residual', 'gap']
    """
    history, ax = _history_of(solved), _axes(ax)
    if "bound" in history:
        return _search(history, ax)
    steps = history["iteration"]
    for key in ("primal_residual", "dual_residual", "gap"):
        values = np.where(history[key] > 0, history[key], np.nan)
        ax.semilogy(
            steps, values, ".-" if steps.size < _MOST_MARKERS else "-", label=key.replace("_", " ")
        )
    for k, step in enumerate(steps[history["restarted"].astype(bool)]):
        ax.axvline(step, color="0.85", linewidth=0.8, zorder=0, label=None if k else "restart")
    if (newton := steps[history["phase"] == "newton"]).size:
        ax.axvline(newton[0] - 0.5, color="k", linestyle="--", label="switch to Newton")
    ax.set(xlabel="iteration", ylabel="residual")
    ax.legend()
    return ax


def _search(history: Mapping[str, Any], ax: Axes) -> Axes:
    for key, label in ("objective", "incumbent"), ("bound", "bound"):
        values = np.where(np.isfinite(history[key]), history[key], np.nan)
        style = ".-" if values.size < _MOST_MARKERS else "-"
        ax.step(history["seconds"], values, style, where="post", label=label)
    ax.set(xlabel="seconds", ylabel="objective, as it is minimised")
    ax.legend()
    return ax


def rates(
    problem: BlockProblem,
    optimum: float | None = None,
    ax: Axes | None = None,
    *,
    max_iter: int = 1000,
    baselines: Iterable[str] = (),
    **options: Any,
) -> Axes:
    """Plot |f - f*| + ‖Ax - b‖ at each rate that the problem admits, with and without restarts.

    Parameters
    ----------
    problem : BlockProblem
    optimum : float, optional
        f*. By default it is found by a longer, more accurate solve.
    ax : matplotlib.axes.Axes, optional
        By default, those of a new figure.
    max_iter : int, default 1000
        The length of each run.
    baselines : list of {"admm", "alm"}, optional
        Textbook methods to draw as well. They take those of the options that they have.
    **options
        For `BlockProblem.solve`, other than `rate` and `restart`.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> from cvxpy_lagrange import Block, BlockProblem, plot, prox
    >>> problem = BlockProblem([Block(prox.L1(), [[1, 2]])], [4])
    >>> plot.rates(problem, optimum=2, max_iter=50).get_legend_handles_labels()[1][:3]
    ['rate 1/k', '1/k guide', 'rate 1/k, restarted']
    """
    if not isinstance(problem, BlockProblem):
        raise TypeError(f"rates takes a BlockProblem, got {type(problem).__name__}")
    ax = _axes(ax)
    if optimum is None:
        eps, length = _REFERENCE_EPS, _REFERENCE_LENGTH * max_iter
        optimum = problem.solve(eps_abs=eps, eps_rel=eps, max_iter=length).value
    fixed = {**options, "eps_abs": 0, "eps_rel": 0, "max_iter": max_iter, "history": True}
    for power, rate, label in ((1, "1/k", "1/k"), (2, "1/k^2", "1/k²")):
        try:
            runs = [problem.solve(rate=rate, restart=again, **fixed) for again in (False, True)]
        except ValueError:
            if power == 1:
                raise
            continue  # The faster rate's hypothesis fails.
        for run, style, suffix in zip(runs, ("-", "--"), ("", ", restarted"), strict=True):
            steps, error = _errors_of(run, optimum)
            ax.loglog(steps, error, style, color=f"C{power - 1}", label=f"rate {label}{suffix}")
            if not suffix:
                # The first tenth of the run is a transient, which the guide ignores.
                constant = np.max((error * steps**power)[steps.size // 10 :])
                guide = _GUIDE_OFFSET * constant / steps**power
                ax.loglog(steps, guide, ":", color=f"C{power - 1}", label=f"{label} guide")
    fixed = {name: value for name, value in fixed.items() if name not in PAPERS_OWN}
    for colour, baseline in enumerate([baselines] if isinstance(baselines, str) else baselines, 2):
        run = problem.solve(baseline=baseline, **fixed)
        ax.loglog(*_errors_of(run, optimum), color=f"C{colour}", label=baseline.upper())
    ax.set(xlabel="iteration k", ylabel="|f − f*| + ‖Ax − b‖")
    ax.set_ylim(bottom=max(ax.get_ylim()[0], _LEAST_ERROR))
    ax.legend(loc="lower left")
    return ax


def _errors_of(run: BlockResult, optimum: float) -> tuple[Vector, Vector]:
    """Return a run's iteration numbers, and |f - f*| + ‖Ax - b‖ at each."""
    history = _history_of(run)
    return history["iteration"], np.abs(history["objective"] - optimum) + history["primal_residual"]


def _solved_times(comparison: Comparison, whole_call: bool = False) -> dict[str, dict[str, float]]:
    """Return the seconds for each solver and problem; infinite where it was not solved."""
    if not isinstance(comparison, Comparison):
        raise TypeError(f"expected the result of compare, got {type(comparison).__name__}")
    table: dict[str, dict[str, float]] = {}
    for row in comparison.records:
        seconds = math.inf
        if is_solved(row):
            seconds = whole_call_time(row) if whole_call else row["solve_time"]
        table.setdefault(row["solver"], {})[row["problem"] or ""] = seconds
    return table


def times(comparison: Comparison, ax: Axes | None = None) -> Axes:
    """Plot solve times as bars, with a cross where a solver did not solve a problem.

    Parameters
    ----------
    comparison : Comparison
        The result of `compare`.
    ax : matplotlib.axes.Axes, optional
        By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import cvxpy as cp
    >>> from cvxpy_lagrange import compare, plot
    >>> x = cp.Variable()
    >>> table = compare(cp.Problem(cp.Minimize(x), [x >= 1]), ["LAGRANGE_NE", "SCS"])
    >>> plot.times(table).get_legend_handles_labels()[1]
    ['LAGRANGE_NE', 'SCS']
    """
    table, ax = _solved_times(comparison), _axes(ax)
    problems, width = list(next(iter(table.values()))), 0.8 / len(table)
    least = min((t for row in table.values() for t in row.values() if t < math.inf), default=1e-3)
    for k, (solver, row) in enumerate(table.items()):
        places = np.arange(len(problems)) + (k - (len(table) - 1) / 2) * width
        ms = 1e3 * np.array([row[name] for name in problems])
        missing = np.isinf(ms)
        ax.bar(
            places, np.where(missing, 0, ms), width, color=f"C{k}", label=_escape_mathtext(solver)
        )
        ax.plot(
            places[missing], np.full(missing.sum(), 1e3 * _CROSS_HEIGHT * least), "x", color=f"C{k}"
        )
    ax.set(yscale="log", ylabel="solve time (ms)")
    ax.set_ylim(bottom=1e3 * _AXIS_FLOOR * least)
    tilt: dict[str, Any] = (
        {"rotation": 25, "ha": "right"} if len(problems) > _MOST_LEVEL_LABELS else {}
    )
    ax.set_xticks(range(len(problems)), [_escape_mathtext(name) for name in problems], **tilt)
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=len(table), frameon=False)
    return ax


def profile(comparison: Comparison, ax: Axes | None = None, *, whole_call: bool = False) -> Axes:
    """Plot the share of problems that each solver solves within a factor of the fastest.

    Parameters
    ----------
    comparison : Comparison
        The result of `compare`.
    ax : matplotlib.axes.Axes, optional
        By default, those of a new figure.
    whole_call : bool, default False
        Whether the times include CVXPY's compilation.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import cvxpy as cp
    >>> from cvxpy_lagrange import compare, plot
    >>> x = cp.Variable()
    >>> table = compare(cp.Problem(cp.Minimize(x), [x >= 1]), ["LAGRANGE_NE", "SCS"])
    >>> [float(line.get_ydata()[-1]) for line in plot.profile(table).lines]
    [1.0, 1.0]
    """
    table, ax = _solved_times(comparison, whole_call), _axes(ax)
    seconds = np.array([list(row.values()) for row in table.values()])
    with np.errstate(invalid="ignore"):
        ratios = seconds / seconds.min(axis=0)
    widest = 1.5 * ratios[np.isfinite(ratios)].max(initial=2)
    for k, (solver, own) in enumerate(zip(table, ratios, strict=True)):
        factors = np.concatenate([[1], np.sort(own[np.isfinite(own)]), [widest]])
        shares = [np.mean(own <= factor) for factor in factors]
        style = "-" if k < _COLOURS else "--"
        ax.step(factors, shares, style, where="post", label=_escape_mathtext(solver))
    ax.set(xscale="log", xlim=(1, widest), ylim=(0, 1.03))
    ax.set(xlabel="time, as a multiple of the fastest", ylabel="share of problems solved")
    ax.legend(loc="lower right")
    return ax
