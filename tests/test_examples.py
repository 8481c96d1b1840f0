"""The examples run, and so does the code in the README and the manual."""

import os
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import matplotlib
import pytest

import cvxpy_lagrange
from cvxpy_lagrange import prox
from cvxpy_lagrange.blocks import options as block_options
from cvxpy_lagrange.distributed import consensus
from cvxpy_lagrange.solver import options

ROOT = Path(__file__).parents[1]
SMALL = {"scaling": ["20"], "large": ["20000"]}
# What each example must print.
PRINTS = {
    "backtest": r"wealth 1\.90 on simulated returns; last solve optimal\n",
    "consensus": r"optimal after \d+ rounds: \[ 1\.02 -2\.39  0\.07  0\.49\]",
    "deblur": r"optimal after \d+ iterations: PSNR 22\.7 to 24\.8 dB",
    "demo": r"optimal: utility 0\.12066\d, 60 assets held",
    "denoise": r"optimal: PSNR from 20\.0 dB to 27\.4 dB",
    "few_stocks": r"optimal after \d+ nodes: hold \[ 8 10 21 24 28\]\ntracking error 0\.02331",
    "large": r"lasso: optimal, 1036\.\d+;.*\nsvm: optimal, 181\.9",
    "lasso_path": r"weight  111\.9  optimal  sex bmi bp s3 s5\n",
    "learn_costs": r"costs \[0\.9 2\.5\], capacities \[1\.5 2\.5\]",
    "max_cut": r"optimal: no cut exceeds 156\.1, and rounding finds 1[45]\d",
    "mpc": r"t = 4 s: position  0\.974, optimal\n",
    "own_prox": r"optimal after \d+ iterations: centre \[ 0\.455 -0\.121 -0\.266  0\.491 -0\.36 \]",
    "rates": r"wrote rates\.png",
    "robust_pca": r"optimal: rank 3, relative error 0\.006",
    "scaling": r"(4 shards of \d+ rows: optimal, \d\d rounds.*\n.*){4}",
}
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


@pytest.mark.parametrize("script", sorted(ROOT.glob("examples/*.py")), ids=lambda path: path.stem)
def test_example(script, tmp_path):
    command = [sys.executable, script, *SMALL.get(script.stem, [])]
    environment = {**os.environ, "MPLBACKEND": "agg"}
    output = subprocess.check_output(command, cwd=tmp_path, env=environment, text=True)
    assert re.search(PRINTS[script.stem], output), output
    for name in re.findall(r'savefig\("(.*?)"', script.read_text()):
        assert (tmp_path / name).stat().st_size > 10_000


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
    section = (ROOT / "docs" / page).read_text().split(f"## {heading}\n")[1].split("\n##")[0]
    cells = re.findall(r"^\|([^|]*)\|", section, re.MULTILINE)
    return set(re.findall(r"`(\w+)", " ".join(cells)))


@pytest.mark.parametrize(
    ("page", "heading", "names"),
    [
        ("options.md", "Options", options.CHECKS),
        ("migration.md", "Names that carry over", {*options.ALIASES, "warm_starting"}),
        ("blocks.md", "Options", block_options.CHECKS),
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


@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.stem)
def test_the_files_targets_and_extras_that_a_page_names_exist(page):
    text = page.read_text()
    sources = [
        path.as_posix()
        for folder in ("cvxpy_lagrange", "benchmarks", "examples", "tests", "tools")
        for path in (ROOT / folder).rglob("*")
    ]
    for name in re.findall(r"\w[\w/]*\.(?:pyx?|pxd|sh)\b", text):
        assert "yours" in name or any(path.endswith(f"/{name}") for path in sources), name
    for target in re.findall(r"(?:`|^|\d )make ([\w-]+)", text, re.MULTILINE):
        assert f"\n{target}:" in (ROOT / "Makefile").read_text(), target
    extras = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"][
        "optional-dependencies"
    ]
    for named in re.findall(r'pip install "[\w.-]+\[([\w,]+)\]', text):
        assert set(named.split(",")) <= extras.keys()
    assert not re.search(r'pip install "?cvxpy-lagrange(?!\S* @ )', text), "it is not on PyPI"


def test_the_manual_lists_every_example_and_public_name():
    listed = re.findall(r"\[(\w+)\.py\]", (ROOT / "docs/examples.md").read_text())
    assert sorted(listed) == sorted(PRINTS)
    documented = re.findall(
        r"(?:auto\w+|data):: (?:\w+\.)*(\w+)", (ROOT / "docs/api.rst").read_text()
    )
    assert {*cvxpy_lagrange.__all__, "LayerSolver", "solve_consensus"} <= set(documented)
