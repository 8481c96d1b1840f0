"""Every public name has an example in its own docstring, and the example runs."""

import doctest
import inspect

import matplotlib
import pytest
from matplotlib import pyplot

import cvxpy_lagrange
from cvxpy_lagrange import BlockProblem, Solver, plot, prox
from cvxpy_lagrange.distributed import solve_consensus


def public_objects():
    found = {"solve_consensus": solve_consensus}
    for prefix, module in (("", cvxpy_lagrange), ("prox.", prox), ("plot.", plot)):
        found |= {prefix + name: getattr(module, name) for name in module.__all__}
    del found["plot"], found["prox"]
    for owner in (Solver, BlockProblem):
        for name, method in inspect.getmembers(owner, inspect.isroutine):
            if not name.startswith("_"):
                found[f"{owner.__name__}.{name}"] = method
    return found


PUBLIC = public_objects()


@pytest.fixture(autouse=True)
def figures_without_a_display():
    matplotlib.use("agg")
    yield
    pyplot.close("all")


@pytest.mark.parametrize("name", PUBLIC)
def test_the_docstring_has_an_example_that_runs(name):
    # Not inspect.getdoc, which would accept a docstring inherited from a base class.
    text = PUBLIC[name].__doc__ or ""
    test = doctest.DocTestParser().get_doctest(text, {"__name__": "__main__"}, name, None, 0)
    assert any(example.want for example in test.examples), f"{name} has no example with output"
    report = []
    failed = doctest.DocTestRunner(verbose=False).run(test, out=report.append).failed
    assert not failed, "".join(report)
