"""Sparse matrices, factorisations and conjugate gradients. Private."""

import scipy

# The kernels pass 32-bit sizes to BLAS. The build runs this file too, to refuse as early.
_BLAS = scipy.show_config(mode="dicts").get("Build Dependencies", {}).get("blas", {})
if _BLAS.get("cython blas ilp64"):
    raise ImportError(
        "cvxpy_lagrange needs a SciPy whose Cython BLAS takes 32-bit integers (LP64), and this one "
        "was built for 64-bit ones (ILP64). Install SciPy's wheel from PyPI."
    )
