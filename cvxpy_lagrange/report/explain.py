"""The text that `explain` returns. Stored pickles name this module, so the class stays here."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any


class Explanation(str):
    """A string whose repr is its text. Its `records` are the binding entries of a solution."""

    records: Sequence[dict[str, Any]] = ()

    def __repr__(self) -> str:
        return str(self)
