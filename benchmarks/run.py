"""Time LAGRANGE_NE beside every open solver that is installed, and check each answer.

`make benchmark` installs the peers and runs this on one thread.
"""

from __future__ import annotations

import argparse
import importlib.metadata
import json
import os
import platform
from pathlib import Path
from typing import Any

from tqdm import tqdm

import solvers
import summary
from cases import SETS, USUAL_SETS
from cvxpy_lagrange.files.lines import FileError
from cvxpy_lagrange.report.measurement import OURS
from folders import cases_in
from runner import SOLVED, finishing_method, run_case

# The packages whose versions the report gives, where they are installed.
PACKAGES = (
    "cvxpy", "clarabel", "daqp", "ecos", "highspy", "moreau", "osqp", "piqp", "pyscipopt", "qoco",
    "qpalm", "scs", "sdpa-python",
)  # fmt: skip


def describe_setting(seed: int, limit: float) -> str:
    found = {each.name.lower(): each.version for each in importlib.metadata.distributions()}
    versions = ", ".join(f"{name} {found[name]}" for name in PACKAGES if name in found)
    return (
        f"Seed {seed}, {limit:g} s for each case, {platform.system()} on {platform.machine()}, "
        f"OMP_NUM_THREADS={os.environ.get('OMP_NUM_THREADS', '')}.\n"
        f"Python {platform.python_version()}, {versions}."
    )


def chosen_cases(arguments: list[str] | None) -> tuple[argparse.Namespace, list[tuple[str, Any]]]:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--sets", nargs="+", choices=SETS, default=[], help=f"default: {' '.join(USUAL_SETS)}")
    add("--folders", nargs="+", type=Path, default=[], help="of files, each with an optima.csv")
    add("--only", default="", help="only cases whose name contains this")
    add("--peers", nargs="+", choices=solvers.peers(), default=solvers.peers())
    add("--race", action="store_true", help="stop a peer once it cannot be the fastest")
    add("--limit", type=float, default=10, help="seconds for a solver on a case")
    add("--seed", type=int, default=0, help="of the models' data")
    add("--out", type=Path, default=Path("build/benchmark"), help="a folder")
    given = parser.parse_args(arguments)
    if not 0 < given.limit < 1e6 or given.seed < 0:
        parser.error("--limit must be a positive number of seconds, and --seed at least 0")
    sets: dict[str, Any] = {name: SETS[name] for name in given.sets}
    try:
        sets |= {folder.resolve().name: cases_in(folder) for folder in given.folders}
    except (OSError, ValueError) as error:
        parser.error(str(error))
    sets = sets or {name: SETS[name] for name in USUAL_SETS}
    chosen = [(name, case) for name in sets for case in sets[name] if given.only in case.name]
    if not chosen:
        parser.error(f"there is no case whose name contains {given.only!r}")
    return given, chosen


def result_of(name: str, case: Any, given: argparse.Namespace) -> summary.Result:
    problem, updates = case.build(given.seed)
    has_integers = problem.is_mixed_integer()
    calls = solvers.calls(given.peers, given.limit, has_integers)
    found = run_case(problem, updates, calls, given.limit, case.known, given.race)
    records, method = {each["solver"]: each for each in found}, ""
    if records[OURS]["status"] == SOLVED and not has_integers:
        method = finishing_method(problem, calls[OURS][0], updates)
    kind = "integer programs" if has_integers else "cone programs"
    kind = "LPs and QPs" if problem.is_qp() and not has_integers else kind
    return summary.Result(name, case.name, kind, given.limit, records, method)


def main(arguments: list[str] | None = None) -> None:
    given, chosen = chosen_cases(arguments)
    given.out.mkdir(parents=True, exist_ok=True)
    results = []
    tqdm.monitor_interval = 0  # Its thread would make forking unsafe.
    for name, case in (bar := tqdm(chosen, unit="case")):
        bar.set_description(case.name)
        try:
            results.append(result_of(name, case, given))
        except FileError as error:
            bar.write(f"left out: {error}")
            continue
        (given.out / "results.json").write_text(json.dumps([each._asdict() for each in results]))
    if not results:
        raise SystemExit("no file could be read")

    parts = {
        "Each case, in ms": summary.each_case(results),
        "Against the fastest peer on each case": summary.against_the_fastest(results),
        "Which of our methods finishes": summary.finishing_methods(results),
    }
    if not given.race:  # A peer that was stopped early has no time of its own.
        title = "Our speed-up over each peer (and the cases that it solves)"
        parts |= {title: summary.against_each(results), "In brief": summary.headline(results)}
        summary.draw_profiles(results, given.out / "profile.png")
    parts["Setting"] = describe_setting(given.seed, given.limit)
    report = "\n".join(f"## {title}\n\n{text}\n" for title, text in parts.items())
    (given.out / "report.md").write_text(report)
    print(f"{report}\nThe report and the results are in {given.out}")


if __name__ == "__main__":
    main()
