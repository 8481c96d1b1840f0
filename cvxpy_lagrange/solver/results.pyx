"""Making a `Result`, whose own constructor would be a fifth of a small solve."""

from cvxpy_lagrange.linalg.arrays cimport record

from cvxpy_lagrange.model.result import ResidualNorms, Result

cdef object new = object.__new__, set_attribute = object.__setattr__


def result_of(
    status, reason, tuple answer, tuple figures, iterations, newton_steps, setup_time, solve_time,
    certificate=None,
):
    """Return it, from x, y, s and the bounds' multipliers, and the value with its residuals."""
    x, y, s, z = answer
    result = new(Result)
    set_attribute(result, "__dict__", {
        "status": status, "reason": reason, "value": figures[0], "x": x, "y": y, "s": s,
        "bound_duals": z, "certificate": certificate,
        "residuals": record(ResidualNorms, figures[1:]), "iterations": iterations,
        "newton_steps": newton_steps, "setup_time": setup_time, "solve_time": solve_time,
        "history": None,
    })
    return result
