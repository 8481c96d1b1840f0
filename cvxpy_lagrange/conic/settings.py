"""What a conic solve is asked to do."""

from __future__ import annotations

from dataclasses import dataclass, field

from cvxpy_lagrange.core.limits import Limits
from cvxpy_lagrange.core.method import Method


@dataclass(frozen=True)
class Settings(Limits):
    """`newton` is None to switch by counted work. `mixing` needs the default method."""

    method: Method = field(default_factory=Method)
    newton: bool | None = None
    linear_solver: str = "auto"
    presolve: bool = True
    mixing: bool = True
