"""Array types, for annotations."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

Vector = NDArray[np.float64]
Indices = NDArray[np.int32]
Places = NDArray[np.integer[Any]]  # indices of any width, which no kernel takes
Mask = NDArray[np.bool_]
Square = NDArray[Any]  # a dense matrix, real or complex


class BadData(ValueError):
    """The problem itself is at fault."""
