"""Credit for the methods."""

from __future__ import annotations

_BIBTEX = """\
@article{zhang2023lagrangian,
  author  = {Tao Zhang and Yong Xia and Shiru Li},
  title   = {Lagrangian-based methods in convex optimization: prediction-correction
             frameworks with non-ergodic convergence rates},
  journal = {arXiv preprint arXiv:2304.02459},
  year    = {2023}
}
"""


def cite() -> str:
    """Return the BibTeX entry of the paper whose methods this package implements.

    Returns
    -------
    str

    Examples
    --------
    >>> from cvxpy_lagrange import cite
    >>> print(cite().splitlines()[0])
    @article{zhang2023lagrangian,
    """
    return _BIBTEX
