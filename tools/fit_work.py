"""Time the kernels, and print fitted coefficients of their work beside those in the source.

Run on an idle machine: OMP_NUM_THREADS=1 .venv/bin/python tools/fit_work.py
Where a formula takes the less of two prices, the present coefficients choose the branch.
"""

import re
import timeit
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy.optimize import nnls

from cvxpy_lagrange.cones import exponential, nonnegative, power, zero
from cvxpy_lagrange.cones.cone import Cone
from cvxpy_lagrange.cones.psd_path import HKM
from cvxpy_lagrange.cones.second_order import SecondOrder
from cvxpy_lagrange.cones.semidefinite import Semidefinite
from cvxpy_lagrange.linalg.deadline import Deadline
from cvxpy_lagrange.linalg.ldl import LDL
from cvxpy_lagrange.linalg.saddle import saddle_solver
from cvxpy_lagrange.linalg.sparse import Matrix
from cvxpy_lagrange.newton.coefficients import Coefficients
from cvxpy_lagrange.newton.schur import Schur

Counts = dict[str, float]  # what each coefficient multiplies
Sample = tuple[Counts, float, float]  # the counts, the kernel's prediction, the measured time
SIZES = 300, 1000, 5000
RNG = np.random.default_rng(0)
# How often a typical Newton step applies W or its inverse, and looks for the boundary.
PRODUCTS, SEARCHES = 4, 4


@cache
def coefficients(module: str) -> Counts:
    text = (Path(__file__).parents[1] / "cvxpy_lagrange" / f"{module}.pyx").read_text("utf-8")
    return {k: float(v) for k, v in re.findall(r"\b([A-Z_]{2,}) = (\d[\d.e-]*)", text)}


def price(module: str, counts: Counts) -> float:
    return sum(coefficients(module)[name] * count for name, count in counts.items())


def nanoseconds(call: Callable[..., object], *arguments: object) -> float:
    timer = timeit.Timer(partial(call, *arguments))
    number = 1 + int(2e-3 / timer.timeit(1))  # batches of about two milliseconds
    return 1e9 * min(timer.repeat(3, number)) / number


def report(module: str, kernel: str, samples: Iterable[Sample]) -> None:
    """Fit by nonnegative least squares on the relative error, and print the comparison."""
    counts, predicted, measured = zip(*samples, strict=True)
    if not np.allclose([price(module, row) for row in counts], predicted):
        raise RuntimeError(f"the counts here no longer match the formula in {module}.pyx")
    names = sorted({name for row in counts for name in row})
    design = np.array([[row.get(k, 0) for k in names] for row in counts]) / np.c_[list(measured)]
    fitted = nnls(design, np.ones(len(counts)), maxiter=1000)[0]
    low, median, high = np.quantile(np.divide(measured, predicted), [0, 0.5, 1])
    print(f"{module}.pyx, {kernel}: measured/predicted {median:.2f} ({low:.2f} to {high:.2f})")
    for name, value in zip(names, fitted, strict=True):
        print(f"    {name:<20} source {coefficients(module)[name]:<8g} fitted {value:.3g}")


def random_matrix(rows: int, cols: int, length: int, band: int = 0) -> Matrix:
    """Return a matrix with `length` entries a row, in a band of that width if one is given."""
    band = band or cols
    index = np.array([np.sort(RNG.choice(band, length, replace=False)) for _ in range(rows)])
    index += np.arange(rows)[:, None] * (cols - band) // rows
    return Matrix(rows, cols, length * np.arange(rows + 1), index.ravel(), RNG.random(index.size))


def products() -> Iterator[Sample]:
    for rows, length in (30000, 1), (20000, 3), (5000, 10), (2000, 40), (300, 300):
        for band in 0, length:
            A = random_matrix(rows, 5000, length, band)
            counts: Counts = {"ROW_WORK": rows, "ENTRY_WORK": A.nnz, "RUN_SAVING": -A.run_entries}
            yield counts, A.work, nanoseconds(A.__matmul__, np.ones(A.cols))


def factorisation(A: Matrix) -> tuple[Sample, Sample]:
    """Return samples of factoring [[I, Aᵀ], [A, -I]], and of solving with it."""
    ldl = saddle_solver(Matrix.zeros(A.cols, A.cols), A, A.transposed(), "direct", Deadline())
    assert isinstance(ldl, LDL)
    cost = partial(price, "linalg/symbolic")
    factor, solve = Counter[Any]({"LOAD_ENTRY": A.nnz}), Counter[Any]()
    for j, (width, below) in enumerate(ldl.symbolic.panel_shapes()):
        kind, cells = "COLUMN" if j < ldl.symbolic.scalars else "PANEL", width * (width + below)
        indexed: Counts = {f"{kind}_INDEXED": below**2}
        factor.update(min(indexed, {f"{kind}_PACK": below, f"{kind}_BLAS": below**2}, key=cost))
        if kind == "COLUMN":
            factor.update(COLUMN_FIXED=1, COLUMN_ROW=below)
            tail: Counts = {"SOLVE_TAIL": 1, "SOLVE_TAIL_ROW": below}
            solve.update(min(tail, {"SOLVE_INDEXED": below}, key=cost), SOLVE_COLUMN=1)
        else:
            factor.update(PANEL_FIXED=1, PANEL_CELL=cells, PANEL_PRODUCT=cells * (width + below))
            solve.update(SOLVE_PANEL_COLUMN=width, SOLVE_PANEL_ROW=below, SOLVE_PANEL_CELL=cells)
    diagonal = np.repeat([1.0, -1.0], [A.cols, A.rows])
    times = nanoseconds(ldl.set_diagonal, diagonal), nanoseconds(ldl.solution, diagonal)
    works = ldl.symbolic.factor_work, ldl.symbolic.solve_work
    return (dict(factor), works[0], times[0]), (dict(solve), works[1], times[1])


def newton_time(cone: Cone) -> float:
    """Return the time of the cone's calls in one Newton step, less the wrappers' set-up."""
    u, v, d = RNG.normal(size=(3, cone.size))
    s, y = cone.smoothed(u, 1)[0], cone.smoothed(v, 1)[1]
    prepare, linearise = nanoseconds(cone.prepare, 0, 0), nanoseconds(cone.linearise_at, s, y, 0)
    product = nanoseconds(cone.scaling_times, s, y, 0, d)
    rest = nanoseconds(cone.corrector, s, y, 1, d, d)
    rest += 0 if isinstance(cone, Semidefinite) else nanoseconds(cone.written)
    rest += SEARCHES * nanoseconds(cone.longest_step, s, d, False, 1)
    return max(linearise - prepare, 0) + PRODUCTS * max(product - linearise, 0) + rest


def report_cones(name: str, cases: Iterable[tuple[Cone, Counts]]) -> None:
    project, newton = [], []
    for cone, counts in cases:
        time = nanoseconds(cone.projection, RNG.normal(size=cone.size))
        project.append(({f"PROJECT_{k}": v for k, v in counts.items()}, cone.work, time))
        if cone.newton_work:
            named = {f"NEWTON_{k}": v for k, v in counts.items()}
            newton.append((named, cone.newton_work, newton_time(cone)))
    report(f"cones/{name}", "projection", project)
    if newton:
        report(f"cones/{name}", "Newton step", newton)


def schur_complement(side: int, variables: int, own: int) -> Sample:
    """Return a sample of one PSD block, in which each variable has `own` terms."""
    cone = HKM(Semidefinite([side]), inverted=True)
    schur = Schur(Coefficients(cone, random_matrix(variables, cone.size, own)))
    schur.prepare()
    cone.linearise_at(*cone.smoothed(RNG.normal(size=cone.size), 1), 0)
    is_sparse = own * (side + 40) < 0.08 * side**3
    depth, columns = (min(2 * own, side), side * own) if is_sparse else (2 * side, 0)
    counts: Any = Counter()
    for others in range(own, own * variables + 1, own):
        dense: Counts = {"PRODUCT_FIXED": 1, "PRODUCT_CELL": side**2, "PRODUCT_AXPY": columns}
        dense |= {"PRODUCT_BLAS": side**2 * depth, "PRODUCT_GATHER": others}
        counts.update(min(dense, {"TERM_PAIR": own * others}, key=partial(price, "newton/schur")))
    return counts, schur.work, nanoseconds(schur.values, cone)


def main() -> None:
    report("linalg/sparse", "product", products())
    shapes = [(2 * n, n, k, 0) for n in (100, 400, 1200) for k in (2, 3, 8, 30, 100)]
    shapes += [(m, 3000, k, k**2) for m in (2000, 6000) for k in (2, 3, 6, 14)]
    factors, solves = zip(*(factorisation(random_matrix(*shape)) for shape in shapes), strict=True)
    report("linalg/symbolic", "factorisation", factors)
    report("linalg/symbolic", "solve", solves)
    for name, flat in ("zero", zero.Zero), ("nonnegative", nonnegative.Nonnegative):
        report_cones(name, [(flat(30 * n), {"ROW": 30 * n}) for n in SIZES])
    report_cones("exponential", [(exponential.Exponential(n), {"CONE": n}) for n in SIZES])
    report_cones("power", [(power.Power(RNG.uniform(0.1, 0.9, n)), {"CONE": n}) for n in SIZES])
    runs = [[k] * (rows // k) for k in (3, 5, 12, 100, 5000) for rows in (10_000, 50_000)]
    report_cones("second_order", [(SecondOrder(r), {"CONE": len(r), "ROW": sum(r)}) for r in runs])
    blocks = [(n, 1 + 200 // n) for n in (2, 3, 5, 10, 20, 50, 100, 200, 300)]
    powers: list[Counts] = [{"BLOCK": k, "SQUARE": k * n**2, "CUBE": k * n**3} for n, k in blocks]
    cones = [HKM(Semidefinite([n] * k), inverted=True) for n, k in blocks]
    report_cones("semidefinite", zip(cones, powers, strict=True))
    terms = [(n, m, k) for n in (10, 40, 120) for m in (40, 300) for k in (1, 3, 12, 50)]
    report("newton/schur", "complement", (schur_complement(*shape) for shape in terms))


if __name__ == "__main__":
    main()
