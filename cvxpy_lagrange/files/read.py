"""`read`: a file in one of the field's formats, as a `Solver`."""

from __future__ import annotations

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from cvxpy_lagrange.files.cbf_problem import read_cbf
from cvxpy_lagrange.files.lines import FileError, Source
from cvxpy_lagrange.files.lp import read_lp
from cvxpy_lagrange.files.mps import read_mps
from cvxpy_lagrange.files.sdpa import read_sdpa
from cvxpy_lagrange.files.stated import FileSolver, Statement, solver_of
from cvxpy_lagrange.linalg.types import BadData
from cvxpy_lagrange.solver.options import parse

READERS: dict[str, Callable[[Source], Statement]] = {
    ".mps": read_mps,
    ".qps": read_mps,
    ".sif": read_mps,
    ".lp": read_lp,
    ".dat-s": read_sdpa,
    ".sdpa": read_sdpa,
    ".cbf": read_cbf,
}


def suffix_of(path: Path) -> str:
    """Return the suffix that tells the format, in lower case."""
    return Path(path.name.lower().removesuffix(".gz")).suffix


def read(path: str | os.PathLike[str], **options: Any) -> FileSolver:
    """Read a problem from an MPS, QPS, LP, sparse SDPA or CBF file.

    Parameters
    ----------
    path : str or Path
        Its suffix tells the format: .mps, .qps or .sif; .lp; .dat-s or .sdpa; or .cbf. Any may be
        in upper case, and be followed by .gz.
    **options
        As for `Solver`.

    Returns
    -------
    Solver
        With the attributes `variable_names`, `row_names` and `maximize`. The value of its results
        has the file's constant and sense.

    Raises
    ------
    ValueError
        Naming the file, the line and the cause.
    OSError
        If the file cannot be opened.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> from cvxpy_lagrange import read
    >>> text = "Maximize\\n 3 chairs + 10\\nSubject To\\n wood: 2 chairs <= 8\\nEnd"
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "plan.lp")
    ...     _ = path.write_text(text)
    ...     solver = read(path)
    >>> print(solver.variable_names, round(solver.solve().value, 3))
    ['chairs'] 22.0
    """
    parse(options)
    path = Path(path)
    if (reader := READERS.get(suffix_of(path))) is None:
        known = ", ".join(READERS)
        raise FileError(f"{path}: the suffix must tell the format: {known}, with or without .gz")
    stated = reader(Source(path))
    try:
        return solver_of(stated, options)
    except BadData as error:
        cause = str(error).partition(" In CVXPY")[0]
        if stated.maximize:
            cause = cause.replace("the objective is", "the negative of the maximised objective is")
        raise FileError(f"{path}: {cause}") from None
