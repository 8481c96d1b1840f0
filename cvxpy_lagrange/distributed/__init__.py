"""Models that are a sum over shards, solved on a Dask cluster."""

try:
    import distributed as _  # noqa: F401
except ImportError as error:
    raise ImportError('this needs Dask: pip install "dask[distributed]"') from error

from cvxpy_lagrange.distributed.consensus import solve_consensus

__all__ = ["solve_consensus"]
