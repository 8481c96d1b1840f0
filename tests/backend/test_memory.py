import gc
import math
import subprocess
import sys
import textwrap
import tracemalloc

import pytest

from cvxpy_lagrange import LAGRANGE_NE
from cvxpy_lagrange.linalg import memory

from sample_models import OURS, build, socp

CAPPED = """
import resource, types, numpy as np, scipy.sparse as sp, cvxpy_lagrange

def solve(A, b, q, dims, verbose=False, **options):
    used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
    resource.setrlimit(resource.RLIMIT_AS, (used + 2**29, resource.RLIM_INFINITY))
    cones = dict(zero=0, nonneg=0, soc=[], psd=[], exp=0, p3d=[]) | dims
    data = dict(A=sp.csc_array(A), b=b, c=q, dims=types.SimpleNamespace(**cones))
    try:
        print(cvxpy_lagrange.LAGRANGE_NE().solve_via_data(data, 0, verbose, options)["status"])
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
        primal = dict(newton=True, dualize=False)
        solve(-sp.eye(rows), np.ones(rows), 1 + np.arange(rows), dict(psd=[150]), **primal)
    """).splitlines()
    assert "the factorisation needs" in lines[0] and "GiB" in lines[0] and '"cg"' in lines[0]
    assert lines[1] == "optimal"
    assert "a PSD block of side 4,000 needs" in lines[2] and "low-rank" in lines[2]
    assert "Newton's system for 11,325 variables" in lines[3] and "newton=False" in lines[3]


V1, V2 = "memory.limit_in_bytes", "memory.max"


@pytest.mark.parametrize(
    ("groups", "files", "expected"),
    [
        (None, {}, math.inf),
        (None, {V2: 5}, 5),
        ("nonsense", {f"memory/{V1}": 5}, 5),
        ("0::/", {V2: "max"}, math.inf),
        ("0::/a/b", {f"a/b/{V2}": 5, f"a/{V2}": 7, f"other/{V2}": 1}, 5),
        ("0::/a/b:c", {f"a/b:c/{V2}": "max", f"a/{V2}": 7, V2: 9}, 7),
        ("5:cpu:/c\n4:memory:/a/b\n0::/", {f"memory/a/b/{V1}": 5, f"memory/c/{V1}": 1}, 5),
        ("4:cpu,memory:/a/b", {f"memory/a/b/{V1}": 2**63 - 4096, f"memory/a/{V1}": 7}, 7),
        ("4:memory:/docker/unmounted", {f"memory/{V1}": 5}, 5),
    ],
)
def test_the_limit_is_the_least_of_the_cgroup_and_its_ancestors(tmp_path, groups, files, expected):
    files = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    if groups:
        files["proc/self/cgroup"] = groups
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    assert memory.cgroup_limit(tmp_path) == expected


@pytest.mark.skipif(sys.platform == "win32", reason="has no limits to read")
def test_the_cgroups_limit_bounds_what_is_available(monkeypatch):
    monkeypatch.setattr(memory, "cgroup_limit", lambda: 1000)
    assert memory.available_bytes() == 1000


def test_ten_thousand_resolves_do_not_grow_memory():
    data, cache, solver = dict(build(socp).get_problem_data(OURS)[0]), {}, LAGRANGE_NE()
    costs, marks = data["c"], []
    tracemalloc.start()
    for k in range(10_000):
        data["c"] = costs + 0.01 * (k % 7) * costs[::-1]
        solver.solve_via_data(data, k % 50 > 0, False, {}, cache)
        if k in (999, 9999):
            gc.collect()  # Empties the free lists, which fill slowly.
            marks.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert marks[1] - marks[0] < 50_000


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_a_log_does_not_build_a_system_that_cannot_fit():
    log = under_a_cap("""
        rows, options = 150 * 151 // 2, dict(newton=True, dualize=False, verbose=True)
        solve(-sp.eye(rows), np.ones(rows), 1 + np.arange(rows), dict(psd=[150]), **options)
    """)
    assert "switching to Newton's method" in log
    assert "Newton's system for 11,325 variables" in log and "does not fit" in log
