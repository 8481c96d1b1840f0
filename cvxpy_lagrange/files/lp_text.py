"""An LP file's text, rewritten line for line where HiGHS would refuse or misread it."""

from __future__ import annotations

import math
import re

from cvxpy_lagrange.files.lines import Source, number_in

# A character of a name, and a place that is not within a name or a number.
NAME, START = r"[^\s+\-<>=:*^\[\]\\]", r"(?<![^\s+\-<>=:\[\]])"
# In `2d+3 x` the d is a variable, so a lower-case one needs a decimal point before it.
FORTRAN = re.compile(rf"{START}([0-9]+\.[0-9]*|\.[0-9]+|[0-9]+(?=D))[dD](?=[+-]?[0-9]+(?!{NAME}))")
INDEXED_NAME = re.compile(rf"{START}(?![0-9.]){NAME}++(\[[^\[\]\s^*]*+\]{NAME}*+)++")
INTEGER_HEADINGS = "gen|bin|generals?|binary|binaries|integers?"
KEYWORDS = rf"{INTEGER_HEADINGS}|m(?:ax|in)(?:imi[sz]e|imum)?|st|s\.t\.|bounds?|semis?|sos|end"
KEYWORD = re.compile(rf"{START}({KEYWORDS})(?!{NAME}|[ \t]*:)", re.IGNORECASE)
# A keyword is a variable if it is not first on its line, or has an operator that no heading takes.
KEYWORD_AS_TERM = re.compile(
    rf"(?:[^\s][ \t]++|[-+:\[*])({KEYWORDS})(?!{NAME}|[ \t]*:)"
    rf"|{START}({KEYWORDS})[ \t]*+[<>=*^]|{START}({INTEGER_HEADINGS})[ \t]*+[-+]",
    re.IGNORECASE,
)
FIRST_LIMIT = re.compile(
    rf"^([ \t]*+{NAME}++)([ \t]*+:[ \t]*+)([+-]?[0-9.]++(?:e[+-]?[0-9]++)?|[+-]?inf(?:inity)?)"
    r"[ \t]*+([<>])=?(?=[^<>=\n]++\4)",
    re.IGNORECASE | re.MULTILINE,
)
SMALL_TERM = re.compile(
    rf"{START}([0-9.]++[eE]-[0-9]++|0?\.0{{9}}[0-9]*+)(\s*+\*?\s*+)(?![0-9.])({NAME}++)"
    rf"(?:([ \t]*+\^[ \t]*+2)|([ \t]*+\*[ \t]*+{NAME}++))?+(?!\s*:)"
)
# HiGHS may drop a coefficient under this size, once it has halved it.
SMALL = 1e-10
# Our own names start with this, and end with a number.
MARK = "~own~"


class PlainText:
    """The `text`, and what our own names in it stand for.

    `names` has the file's names. `terms` has the multiple of a variable that a small term is, and
    `limits` the first limit of a row that has two, with whether it is the lower one.
    """

    def __init__(self, source: Source) -> None:
        self.names: dict[str, str] = {}
        self.terms: dict[str, tuple[str, float]] = {}
        self.limits: dict[str, tuple[float, bool]] = {}
        self._aliases: dict[str, str] = {}
        text = "\n".join(line.partition("\\")[0] for line in source.lines)
        text = FORTRAN.sub(r"\1e", text)
        if "[" in text:
            text = INDEXED_NAME.sub(lambda name: self._alias(name[0]), text)
        if keywords := set(map("".join, KEYWORD_AS_TERM.findall(text))):
            text = self._without_keywords(text, keywords)
        self.text = SMALL_TERM.sub(self._small_term, FIRST_LIMIT.sub(self._one_limit, text))

    def _alias(self, name: str) -> str:
        alias = self._aliases.setdefault(name, f"{MARK}n{len(self._aliases)}")
        self.names[alias] = name
        return alias

    def _without_keywords(self, text: str, variables: set[str]) -> str:
        """Rename the variables whose names are keywords, but not the headings that they spell."""
        lines, heading = text.rstrip().split("\n"), ""
        for k, line in enumerate(lines):
            if not (first := KEYWORD.search(line)):
                continue
            word, rest = first[0], line[first.end() :].strip()
            is_heading = not line[: first.start()].strip()
            if is_heading and word in variables:
                # Writers indent a list of integers, or else spell their headings in full.
                is_in_list = re.fullmatch(INTEGER_HEADINGS, heading, re.IGNORECASE)
                is_listed = is_in_list and (first.start() > 0 or len(heading) > len("gen"))
                is_term = re.match("[-+<>=]|free", rest, re.IGNORECASE)
                is_heading = k == len(lines) - 1 or not (is_listed or is_term)
            heading, start = (word, first.end()) if is_heading else (heading, 0)
            lines[k] = line[:start] + KEYWORD.sub(
                lambda name: self._alias(name[0]) if name[0] in variables else name[0], line[start:]
            )
        return "\n".join(lines)

    def _one_limit(self, row: re.Match[str]) -> str:
        if math.isnan(limit := number_in(row[3])):
            return row[0]
        alias, name = f"{MARK}r{len(self.limits)}", row[1].strip()
        self.names[alias], self.limits[alias] = self.names.get(name, name), (limit, row[4] == "<")
        return f" {alias}{row[2]}"

    def _small_term(self, term: re.Match[str]) -> str:
        """Give it a variable of its own. The term's variable stays, with the coefficient 0."""
        value, gap, name = number_in(term[1]), term[2].replace("*", ""), term[3]
        before = term.string[max(term.start() - 80, 0) : term.start()].rstrip(" \t\n+-")
        is_limit = before.endswith(("<", ">", "="))
        if not 0 < value < SMALL or is_limit or ("\n" in gap and KEYWORD.match(name)):
            return term[0]
        self.terms[alias := f"{MARK}t{len(self.terms)}"] = name, value
        if factor := term[5] or (term[4] and f" * {name}"):
            return f"{alias}{factor}{gap} + 0 {name}^2"
        return f"{alias}{gap} + 0 {name}"
