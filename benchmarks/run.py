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

from tqdm import tqdm

import solvers
import summary
from cases import SETS, USUAL_SETS
from runner import run_case

# The packages whose versions the report gives, where they are installed.
PACKAGES = "cvxpy clarabel daqp ecos highspy moreau osqp piqp qoco qpalm scs sdpa-python".split()  # noqa: SIM905


def describe_setting(seed: int, limit: float) -> str:
    found = {each.name.lower(): each.version for each in importlib.metadata.distributions()}
    versions = ", ".join(f"{name} {found[name]}" for name in PACKAGES if name in found)
    return (
        f"Seed {seed}, {limit:g} s for each case, {platform.system()} on {platform.machine()}, "
        f"OMP_NUM_THREADS={os.environ.get('OMP_NUM_THREADS', '')}.\n"
        f"Python {platform.python_version()}, {versions}."
    )


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sets", nargs="+", choices=SETS, default=USUAL_SETS)
    parser.add_argument("--only", default="", help="only cases whose name contains this")
    parser.add_argument("--limit", type=float, default=10, help="seconds for a solver on a case")
    parser.add_argument("--seed", type=int, default=0, help="of the models' data")
    parser.add_argument("--out", type=Path, default=Path("build/benchmark"), help="a folder")
    given = parser.parse_args(arguments)
    if not 0 < given.limit < 1e6 or given.seed < 0:
        parser.error("--limit must be a positive number of seconds, and --seed at least 0")
    sets = dict.fromkeys(given.sets)
    chosen = [(name, case) for name in sets for case in SETS[name] if given.only in case.name]
    if not chosen:
        parser.error(f"no case's name contains {given.only!r}")
    given.out.mkdir(parents=True, exist_ok=True)

    calls, results = solvers.installed(given.limit), []
    tqdm.monitor_interval = 0  # Its thread would make forking unsafe.
    for name, case in (bar := tqdm(chosen, unit="case")):
        bar.set_description(case.name)
        problem, updates = case.build(given.seed)
        records = {each["solver"]: each for each in run_case(problem, updates, calls, given.limit)}
        is_qp = records["OSQP"]["status"] != "unsupported"
        results.append(summary.Result(name, case.name, is_qp, given.limit, records))

    parts = {
        "Each case, in ms": summary.each_case(results),
        "Our speed-up over each peer (and the cases that it solves)": summary.against_each(results),
        "Against the fastest peer on each case": summary.against_the_fastest(results),
        "Speed-ups in brief": summary.headline(results),
        "Setting": describe_setting(given.seed, given.limit),
    }
    report = "\n".join(f"## {title}\n\n{text}\n" for title, text in parts.items())
    (given.out / "report.md").write_text(report)
    (given.out / "results.json").write_text(json.dumps([each._asdict() for each in results]))
    summary.draw_profiles(results, given.out / "profile.png")
    print(f"{report}\nWrote report.md, results.json and profile.png to {given.out}")


if __name__ == "__main__":
    main()
