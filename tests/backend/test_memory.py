import subprocess
import sys
import textwrap
import tracemalloc

import pytest

from cvxpy_lagrange import LAGRANGE_NE

from sample_models import OURS, build, socp

CAPPED = """
import resource, types, numpy as np, scipy.sparse as sp, cvxpy_lagrange

def solve(A, b, q, dims, **options):
    used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
    resource.setrlimit(resource.RLIMIT_AS, (used + 2**29, resource.RLIM_INFINITY))
    cones = dict(zero=0, nonneg=0, soc=[], psd=[], exp=0, p3d=[]) | dims
    data = dict(A=sp.csc_array(A), b=b, c=q, dims=types.SimpleNamespace(**cones))
    try:
        print(cvxpy_lagrange.LAGRANGE_NE().solve_via_data(data, 0, 0, options)["status"])
    except MemoryError as error:
        print(error)
"""


def under_a_cap(code):
    return subprocess.check_output(
        [sys.executable, "-c", CAPPED + textwrap.dedent(code)], text=True
    )


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_what_cannot_fit_is_refused_with_its_size_and_a_remedy():
    lines = under_a_cap("""
        rng, m, n = np.random.default_rng(0), 50000, 25000
        places = np.repeat(np.arange(m), 4), rng.integers(n, size=4 * m)
        A = sp.coo_array((rng.normal(size=4 * m), places), shape=(m, n))
        for choice in ("direct", "auto"):
            solve(A, np.ones(m), np.zeros(n), dict(nonneg=m), linear_solver=choice)
        rows = 4000 * 4001 // 2
        solve(sp.eye(rows, 1), np.zeros(rows), np.ones(1), dict(psd=[4000]))
        rows = 150 * 151 // 2
        solve(-sp.eye(rows), np.ones(rows), np.arange(rows), dict(psd=[150]), newton=True)
    """).splitlines()
    assert "the factorisation needs" in lines[0] and "GiB" in lines[0] and '"cg"' in lines[0]
    assert lines[1] == "optimal"
    assert "a PSD block of side 4,000 needs" in lines[2] and "low-rank" in lines[2]
    assert "Newton's system for 11,325 variables" in lines[3] and "newton=False" in lines[3]


def test_ten_thousand_resolves_do_not_grow_memory():
    data, cache, solver = dict(build(socp).get_problem_data(OURS)[0]), {}, LAGRANGE_NE()
    costs, marks = data["c"], []
    tracemalloc.start()
    for k in range(10_000):
        data["c"] = costs + 0.01 * (k % 7) * costs[::-1]
        solver.solve_via_data(data, k % 50 > 0, False, {}, cache)
        if k in (999, 9999):
            marks.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert marks[1] - marks[0] < 200_000
