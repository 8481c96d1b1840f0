"""Run import-linter on a copy of the package in which Cython modules show their imports too."""

import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).parents[1]
IMPORT = re.compile(r"^\s*from (cvxpy_lagrange[\w.]*) c?import (\w*)", re.MULTILINE)


def write_copy(folder: Path) -> None:
    """Copy the Python modules, and write each Cython one as a list of its imports."""
    for source in (ROOT / "cvxpy_lagrange").rglob("*.p[xy]*"):
        if source.suffix not in (".py", ".pyx", ".pxd"):
            continue
        text = source.read_text(encoding="utf-8")
        if source.suffix != ".py":
            found = IMPORT.findall(text)
            text = "".join(f"from {module} import {name or '_'}\n" for module, name in found)
        copy = folder / source.relative_to(ROOT).with_suffix(".py")
        copy.parent.mkdir(parents=True, exist_ok=True)
        with copy.open("a", encoding="utf-8") as file:
            file.write(text)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        write_copy(Path(folder))
        linter = Path(sys.executable).with_name("lint-imports")
        command = [str(linter), "--no-cache", str(ROOT / "pyproject.toml")]
        sys.exit(
            subprocess.run(command, cwd=folder, env={**os.environ, "PYTHONPATH": folder}).returncode
        )
