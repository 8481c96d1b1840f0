"""CPLEX's LP format, through HiGHS, whose messages for it name their lines."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from cvxpy_lagrange.files.highs import TINY, Quadratic, read_with_highs
from cvxpy_lagrange.files.lines import Source, quoted
from cvxpy_lagrange.files.stated import Statement

# What may follow a name, and a place that is not within a name or a number.
NAME, START = r"[^\s+\-<>=:*^\[\]\\]", r"(?<![^\s+\-<>=:\[\]])"
# In `2d+3 x` the d is a variable, so a lower-case one needs a decimal point before it.
FORTRAN = re.compile(rf"{START}([0-9]+\.[0-9]*|\.[0-9]+|[0-9]+(?=D))[dD](?=[+-]?[0-9]+(?!{NAME}))")
# A term that may be small enough for HiGHS to drop, and is not part of a product.
SMALL_TERM = re.compile(
    rf"{START}([0-9.]++[eE]-[0-9]++|0?\.0{{11}}[0-9]*+)(\s*+\*?\s*+)(?![0-9.])({NAME}++)(?!\s*[\^*:])"
)
KEYWORD = re.compile(
    r"(?i)(subject|such|s\.?t\.?|bounds?|gen|bin|(general|integer|semi|so)s?|binary|binaries|end)"
)
STAND_IN = "small~term~"


def read_lp(source: Source) -> Statement:
    text = "\n".join(line.partition("\\")[0] for line in source.lines)
    terms: list[tuple[str, float]] = []

    def stand_in(term: re.Match[str]) -> str:
        """Give a tiny term a variable of its own, with the coefficient 1."""
        try:
            value = float(term[1])
        except ValueError:
            return term[0]
        if not 0 < value <= TINY or _is_limit(text, term.start()) or KEYWORD.fullmatch(term[3]):
            return term[0]
        terms.append((term[3], value))
        return f"{STAND_IN}{len(terms) - 1}{term[2].replace('*', '')} + 0 {term[3]}"

    text = FORTRAN.sub(r"\1e", text)
    model = read_with_highs(source, [SMALL_TERM.sub(stand_in, text)], ".lp", len(source.lines))
    model = _with_small_terms(model, terms) if terms else model
    _check(source, model, text)
    names = [
        name if name and not name.startswith("HiGHS_R") else f"row {k}"
        for k, name in enumerate(model.row_names or [""] * model.low.size)
    ]
    return replace(model, row_names=names).statement()


def _is_limit(text: str, place: int) -> bool:
    """Whether the number here follows a comparison, so that the next word starts a new line."""
    return text[max(place - 80, 0) : place].rstrip(" \t\n+-").endswith(("<", ">", "="))


def _with_small_terms(model: Quadratic, terms: list[tuple[str, float]]) -> Quadratic:
    """Replace each stand-in by the multiple of a variable that it stands for."""
    names = model.variable_names
    is_own = np.array([not name.startswith(STAND_IN) for name in names])
    own = [name for name, keep in zip(names, is_own, strict=True) if keep]
    place = {name: k for k, name in enumerate(own)}
    meanings = [(n, 1) if n in place else terms[int(n.removeprefix(STAND_IN))] for n in names]
    columns, values = [place[name] for name, _ in meanings], [value for _, value in meanings]
    T = sp.csr_array((values, (range(len(names)), columns)), shape=(len(names), len(own)))
    return replace(
        model, P=T.T @ model.P @ T, q=model.q @ T, A=model.A @ T, lower=model.lower[is_own],
        upper=model.upper[is_own], kinds=model.kinds[is_own], variable_names=own,
    )  # fmt: skip


def _check(source: Source, model: Quadratic, text: str) -> None:
    """Refuse what HiGHS accepts and we cannot solve, or would solve wrongly."""
    lines = text.split("\n")
    if not model.q.size:
        raise source.truncated("any variable is named")
    if (model.kinds > 1).any():
        raise source.error(
            _line_of(r"^\s*semi", text), "semi-continuous variables are not supported"
        )
    if not np.isfinite(np.r_[model.q, model.A.data, model.P.data, model.constant]).all():
        raise source.error(_line_of(r"e\+?[0-9]{3}|\binf", text), "a coefficient is infinite")
    # After a list of integers, HiGHS takes an unknown section's heading for one more of them.
    is_used = (abs(model.A).sum(axis=0) + abs(model.P).sum(axis=0) + abs(model.q)) > 0
    unused = {model.variable_names[j] for j in np.flatnonzero(~is_used & (model.kinds == 1))}
    for line, each in enumerate(lines if unused else (), 1):
        words = re.findall(f"{NAME}+", each)
        is_heading = words and words[0] in unused and each.startswith(words[0])
        if is_heading and each.split() == words and line < len(lines) and lines[line][:1].isspace():
            raise source.error(line, f"found the unknown section {quoted(each.strip())}")
        unused.difference_update(words)


def _line_of(pattern: str, text: str) -> int:
    found = re.search(pattern, text, re.IGNORECASE | re.MULTILINE)
    return text.count("\n", 0, found.end() if found else len(text)) + 1
