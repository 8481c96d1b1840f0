import csv
import json
import subprocess
import sys
from pathlib import Path

import pytest

from cvxpy_lagrange.files.command import main
from cvxpy_lagrange.files.stated import FileSolver

from sample_files import LP, MPS, written


def run(*arguments):
    return main(list(map(str, arguments)))


def test_the_installed_command(tmp_path):
    command = Path(sys.executable).with_name("cvxpy-lagrange")
    done = subprocess.run([command, written(tmp_path, ".cbf")], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    assert "optimal after" in done.stdout and "\nobjective: 7.8284" in done.stdout


def test_a_solution_as_json_and_as_csv(tmp_path, capsys):
    path = written(tmp_path, ".mps")
    assert run(path, "-q", "-o", tmp_path / "out.JSON", "--mip-gap", "0", "--eps_abs", "1e-8") == 0
    assert "nodes" not in capsys.readouterr().out
    document = json.loads((tmp_path / "out.JSON").read_text())
    assert (document["status"], document["value"]) == ("optimal", pytest.approx(38.5))
    assert document["variables"] == pytest.approx({"X": 0.5, "Y": 3.5, "Z": 5, "W": 2.5})
    assert run(path, "--output", tmp_path / "out.csv") == 0
    with (tmp_path / "out.csv").open() as file:
        values = {row["name"]: float(row["value"]) for row in csv.DictReader(file)}
    assert values == pytest.approx(document["variables"])


@pytest.mark.parametrize("name", ["=1+1", "+A1", "-2+3", "@SUM(A1)", '=A1;"x",y', "\x01=A1"])
def test_a_name_never_becomes_a_formula(tmp_path, name):
    assert (
        run(written(tmp_path, ".mps", MPS.replace(" Y ", f" {name} ")), "-o", tmp_path / "x.csv")
        == 0
    )
    with (tmp_path / "x.csv").open() as file:
        assert list(csv.reader(file))[2][0] == "'" + name.lstrip("\x01")


def test_an_infeasible_file_gets_its_conflict(tmp_path, capsys):
    path, output = written(tmp_path, ".lp", LP.replace("<= 5.5", "<= -1")), tmp_path / "out.json"
    assert run(path, "-q", "-o", output) == 3
    assert "  STOCK, upper limit\n  the lower bounds  (at X, Z)" in capsys.readouterr().out
    document = json.loads(output.read_text())
    assert document["conflict"] == {"minimal": True, "rows": ["STOCK"], "lower": ["X", "Z"]}
    assert (document["value"], document["variables"]) == (None, {})


def test_the_other_outcomes(tmp_path, capsys):
    assert run(written(tmp_path, ".lp", "max\n gain\nst\n gain - y >= 0\n y <= 1\nend")) == 4
    assert "  gain  (speed 1)" in capsys.readouterr().out
    assert run(written(tmp_path, ".cbf"), "--max-iter", 1, "--no-newton") == 6


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["absent.mps"], "absent.mps: No such file"),
        (["model.lp"], "model.lp, line 2"),
        (["model.mps", "--eps", "tight"], "eps must be"),
        (["model.mps", "--form", "P4"], "form must be one of"),
        (["model.mps", "-o", "model.mps"], "must end in .csv or .json"),
        (["model.mps", "-o", "absent/x.csv"], "cannot be written"),
    ],
)
def test_bad_input_changes_nothing(tmp_path, monkeypatch, capsys, arguments, cause):
    monkeypatch.chdir(tmp_path)
    files = {written(tmp_path, ".mps"): MPS, written(tmp_path, ".lp", "max\n x y"): "max\n x y"}
    assert run(*arguments) == 2 and cause in capsys.readouterr().err
    assert {path: path.read_text() for path in tmp_path.iterdir()} == files


def test_ctrl_c_leaves_the_last_solution(tmp_path, monkeypatch):
    def interrupted(*_, **__):
        raise KeyboardInterrupt

    (output := tmp_path / "out.csv").write_text("earlier")
    monkeypatch.setattr(FileSolver, "solve", interrupted)
    assert run(written(tmp_path, ".mps"), "-o", output) == 130 and output.read_text() == "earlier"
