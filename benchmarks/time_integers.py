"""Time the models with integer variables beside SCIP, HiGHS and ECOS_BB, and check each answer."""

from __future__ import annotations

import argparse
from statistics import geometric_mean
from typing import Any

import cvxpy as cp
import numpy as np

from cvxpy_lagrange.report.measurement import ACCURACY, OURS, matched_options
from models.integers import CURVED, LINEAR
from runner import run_case

EPS = 1e-6
ECOS_BB = {"mi_max_iters": 20_000, "mi_rel_eps": ACCURACY, "mi_int_tol": EPS}


def calls_for(limit: float) -> dict[str, list[dict[str, Any]]]:
    options = {name: matched_options(name, EPS, limit, True) for name in (OURS, "SCIP", "HIGHS")}
    options["ECOS_BB"] = ECOS_BB
    installed = cp.installed_solvers()
    return {name: [{"solver": name, **own}] for name, own in options.items() if name in installed}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--limit", type=float, default=10, help="seconds for a solver on a case")
    parser.add_argument("--seed", type=int, default=0, help="of the models' data")
    given = parser.parse_args()
    calls = calls_for(given.limit)
    for title, models in ("Curved", CURVED), ("Linear", LINEAR):
        print(f"\n| {title} models, in ms | {' | '.join(calls)} |\n{'|---' * (len(calls) + 1)}|")
        speed_ups = []
        for model, size in ((model, size) for model, sizes in models.items() for size in sizes):
            problem = model(np.random.default_rng(given.seed), size)
            records = run_case(problem, [{}], calls, given.limit)
            ours, *peers = (_seconds(record, given.limit) for record in records)
            speed_ups.append(min(peers, default=given.limit) / ours)
            print(f"| {model.__name__}-{size} | {' | '.join(map(_cell, records))} |", flush=True)
        print(f"\nSpeed-up over the fastest peer: {geometric_mean(speed_ups):.1f}")


def _seconds(record: dict[str, Any], limit: float) -> float:
    return record["solve_time"] if record["status"] == cp.OPTIMAL else limit


def _cell(record: dict[str, Any]) -> str:
    if record["status"] == cp.OPTIMAL:
        return f"{1e3 * record['solve_time']:,.1f}"
    return "" if record["status"] == "unsupported" else record["status"]


if __name__ == "__main__":
    main()
