"""The options of a conic solve, under our names and under those of OSQP, SCS and Clarabel."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from functools import lru_cache
from typing import Any, NamedTuple

from cvxpy_lagrange.core import options as shared
from cvxpy_lagrange.core.method import Method
from cvxpy_lagrange.model.settings import Settings

# Clarabel's tolerances for the duality gap alone, and their fields in `Settings`.
GAP = {"tol_gap_abs": "gap_abs", "tol_gap_rel": "gap_rel"}
# Each allows one way of making PSD blocks cheaper.
SDP = "dualize", "chordal", "hermitian", "facial"
SEARCH = {"mip_gap": shared.tolerance, "max_nodes": shared.count}
CHECKS = {
    **shared.LIMITS,
    **shared.METHOD,
    **shared.WATCHING,
    **dict.fromkeys(GAP, shared.tolerance),
    **dict.fromkeys((*SDP, "newton"), shared.flag),
    "linear_solver": shared.linear_solver,
    "threads": shared.count,
    **SEARCH,
}
ALIASES = {
    "eps": ("eps_abs", "eps_rel"),
    "tol_feas": ("eps_abs", "eps_rel"),
    "chordal_decomposition_enable": ("chordal",),
    "max_iters": ("max_iter",),
    "max_threads": ("threads",),
    "time_limit_secs": ("time_limit",),
}
_OSQP = """
    adaptive_rho adaptive_rho_fraction adaptive_rho_interval adaptive_rho_tolerance algebra alpha
    cg_max_iter cg_precond cg_preconditioner cg_tol_fraction cg_tol_reduction check_dualgap
    check_termination delta device eps_dual_inf eps_prim_inf linsys_solver polish
    polish_refine_iter polishing rho rho_is_vec scaled_termination scaling sigma solver_type
"""
_SCS = """
    acceleration_interval acceleration_lookback acceleration_regularization
    acceleration_relaxation acceleration_type_1 adaptive_diag_scale adaptive_scale cudss eps_infeas
    gpu log_csv_filename mkl normalize rho_x scale use_indirect write_data_filename
"""
_CLARABEL = """
    accept_unknown chordal_decomposition_compact chordal_decomposition_complete_dual
    chordal_decomposition_merge_method direct_kkt_solver
    direct_solve_method dynamic_regularization_delta dynamic_regularization_enable
    dynamic_regularization_eps equilibrate_enable equilibrate_max_iter equilibrate_max_scaling
    equilibrate_min_scaling input_sparse_dropzeros iterative_refinement_abstol
    iterative_refinement_enable iterative_refinement_max_iter iterative_refinement_reltol
    iterative_refinement_stop_ratio linesearch_backtrack_step max_step_fraction
    min_switch_step_length min_terminate_step_length pardiso_iparm pardiso_verbose presolve_enable
    reduced_tol_feas reduced_tol_gap_abs reduced_tol_gap_rel reduced_tol_infeas_abs
    reduced_tol_infeas_rel reduced_tol_ktratio static_regularization_constant
    static_regularization_enable static_regularization_proportional tol_infeas_abs tol_infeas_rel
    tol_ktratio
"""
PEER_TUNING = frozenset((_OSQP + _SCS + _CLARABEL).split())
SCS_LINEAR_SOLVERS = (
    "qdldl", "mkl", "accelerate", "cpu_dense", "cpu_indirect", "gpu_indirect", "cudss",
)  # fmt: skip
# Ours and OSQP's. CVXPY always passes the first, so either one turns a warm start off.
WARM_START = "warm_start", "warm_starting"
PLAIN = {*shared.LIMITS, *SEARCH, *WARM_START, "threads", "verbose", "use_quad_obj"}
PLAIN_TYPES = frozenset([int, float, bool])
# Asking for one of these asks for that method, and so for no switch to Newton's.
NAMES_A_METHOD = ("form", "multiplier", "rate", "restart", "linearize")


class Options(NamedTuple):
    """One call's options, once checked."""

    settings: Settings
    watching: dict[str, Any]  # the arguments of `Watch`; empty if nobody watches
    warm_start: bool


def parse(given: Mapping[str, Any]) -> Options:
    """Check the options. Plain numbers are remembered: checking is a tenth of a tiny solve."""
    if given.keys() <= PLAIN and PLAIN_TYPES.issuperset(map(type, given.values())):
        return _remembered(**given)
    return _options(**given)


def _options(verbose: Any = None, **own: Any) -> Options:
    own.pop("use_quad_obj", None)
    given = {name: own.pop(name, None) for name in WARM_START}
    warm = [shared.flag(name, value) for name, value in given.items() if value is not None]
    settings, watching = _parse(own)
    if verbose is not None and shared.flag("verbose", verbose):
        watching["verbose"] = True
    return Options(settings, watching, all(warm))


_remembered = lru_cache(maxsize=16, typed=True)(_options)


def _parse(own: dict[str, Any]) -> tuple[Settings, dict[str, Any]]:
    ignored = sorted(PEER_TUNING.intersection(own))
    choice = own.get("linear_solver")
    if type(choice).__module__.startswith("scs") or str(choice).lower() in SCS_LINEAR_SOLVERS:
        ignored.append("linear_solver")
    aliased = {name: own.pop(name) for name in ALIASES if name in own}
    options = shared.checked({k: v for k, v in own.items() if k not in ignored}, CHECKS, ALIASES)
    options = {**_translated(aliased), **options}
    if ignored:
        message = f"LAGRANGE_NE ignores other solvers' tuning options: {', '.join(ignored)}"
        warnings.warn(message, stacklevel=2)
    if any(name in options for name in NAMES_A_METHOD):
        options.setdefault("newton", False)
    if options.get("newton") and options.get("linear_solver") == "cg":
        raise ValueError('newton=True needs a factorisation, which linear_solver="cg" forbids')
    method = Method(**shared.subset(options, shared.METHOD))
    names = *shared.LIMITS, *SEARCH, *SDP, "newton", "linear_solver", "threads"
    limits = shared.subset(options, names)
    limits.update((field, options.get(name)) for name, field in GAP.items())
    # A method that is asked for runs on the model as stated, so its hypothesis is the user's own.
    presolve = options.keys().isdisjoint(NAMES_A_METHOD)
    anderson = presolve and method.allows_anderson
    settings = Settings(method=method, presolve=presolve, anderson=anderson, **limits)
    return settings, shared.subset(options, shared.WATCHING)


def _translated(aliased: Mapping[str, Any]) -> dict[str, Any]:
    """Give aliased options our names. Of two values for one option, the stricter holds."""
    options: dict[str, Any] = {}
    for alias, value in aliased.items():
        # To SCS and Clarabel a limit of 0 is none.
        if value is None or (alias in ("time_limit_secs", "max_threads") and value == 0):
            continue
        for name in ALIASES[alias]:
            checked = CHECKS[name](alias, value)
            options[name] = min(checked, options[name]) if name in options else checked
    return options


def merged(standing: Mapping[str, Any], own: Mapping[str, Any]) -> dict[str, Any]:
    """Return a solver's standing options with one call's own on top, under whichever names."""
    replaced = {name for alias in own for name in ALIASES.get(alias, ())}
    if not own.keys().isdisjoint(WARM_START):
        replaced.update(WARM_START)
    aliased = {name: value for name, value in standing.items() if name in ALIASES}
    kept = {**_translated(aliased), **{k: v for k, v in standing.items() if k not in aliased}}
    return {**{name: value for name, value in kept.items() if name not in replaced}, **own}


def sets_a_limit(options: Mapping[str, Any]) -> bool:
    """Whether the options can end a solve early."""
    names = "max_iter", "max_iters", "time_limit", "time_limit_secs"
    return any(map(options.get, names)) or options.get("callback") is not None


DEFAULTS = parse({})
