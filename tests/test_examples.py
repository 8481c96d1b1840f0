"""The examples run, and so does the code in the README and the manual."""

import os
import re
import subprocess
import sys
from pathlib import Path

import matplotlib
import pytest

from cvxpy_lagrange import prox
from cvxpy_lagrange.backend import options
from cvxpy_lagrange.blocks import problem
from cvxpy_lagrange.distributed import consensus

ROOT = Path(__file__).parents[1]
SMALL = {"benchmark": ["8"], "scaling": ["20"], "large": ["20000"]}
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


@pytest.mark.parametrize("script", sorted(ROOT.glob("examples/*.py")), ids=lambda path: path.stem)
def test_example(script, tmp_path):
    command = [sys.executable, script, *SMALL.get(script.stem, [])]
    environment = {**os.environ, "MPLBACKEND": "agg"}
    output = subprocess.check_output(command, cwd=tmp_path, env=environment, text=True)
    assert "optimal" in output or (tmp_path / f"{script.stem}.png").stat().st_size > 10_000


@pytest.mark.parametrize(
    "page", [p for p in PAGES if "```python" in p.read_text()], ids=lambda p: p.stem
)
def test_code_blocks(page, tmp_path, monkeypatch, capsys):
    matplotlib.use("agg")
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "__main__"}
    for block in re.findall(r"```python\n(.*?)```", page.read_text(), re.DOTALL):
        exec(block, names)
    assert capsys.readouterr().out


def named_in_table(page, heading):
    section = (ROOT / "docs" / page).read_text().split(f"## {heading}\n")[1].split("\n## ")[0]
    cells = re.findall(r"^\|([^|]*)\|", section, re.MULTILINE)
    return set(re.findall(r"`(\w+)", " ".join(cells)))


@pytest.mark.parametrize(
    ("page", "heading", "names"),
    [
        ("options.md", "Options", options.CHECKS),
        ("migration.md", "Names that carry over", options.ALIASES),
        ("blocks.md", "Options", problem.CHECKS),
        ("blocks.md", "Functions", set(prox.__all__) - {"Function"}),
        ("scale.md", "Options", consensus.CHECKS),
    ],
)
def test_the_tables_hold_to_the_code(page, heading, names):
    assert named_in_table(page, heading) == set(names)


@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.stem)
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\((?!https:)([^)#]+)", page.read_text()):
        assert (page.parent / target).exists(), target
