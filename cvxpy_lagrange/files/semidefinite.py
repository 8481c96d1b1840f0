"""The rows of symmetric matrices, as `Cones` lays them out."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from cvxpy_lagrange.linalg.types import Places, Vector


def triangle_size(sides: Any) -> Any:
    return sides * (sides + 1) // 2


def place_in_triangle(sides: Places | int, i: Places, j: Places) -> tuple[Places, Vector]:
    """Return the places of these entries in lower triangles by columns, and their factors."""
    row, column = np.maximum(i, j), np.minimum(i, j)
    places = column * sides - triangle_size(column) + row
    return places, np.where(i == j, 1, math.sqrt(2))
