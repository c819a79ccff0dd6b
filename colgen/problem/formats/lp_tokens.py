"""The text of an LP file as a list of tokens, each of which knows its line."""

from __future__ import annotations

import bisect
import itertools
import math
import re

from . import lp_names

RELATIONS = {"<=": "<", "=<": "<", "<": "<", ">=": ">", "=>": ">", ">": ">", "=": "=", "==": "="}
END_OF_FILE = ""
_LOOK_AHEAD = 4  # A reader may look this many tokens past the last.

_NUMBER = r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"
# Anything may stand within the square brackets of a name, as in Gurobi's x[a-b,1].
_INDEX = r"\[(?:[^\s\[\]]|\[[^\s\[\]]*\])*\]"
_NAME = rf"[^\s\[\]:<>=+\-*^](?:[^\s\[\]:<>=+\-*^]+|{_INDEX})*+"
# A label ends in a colon, and may start with a digit.
_TOKEN = re.compile(rf"{_NAME}:|<?->|[<>=]=|=[<>]|{_NUMBER}|{_NAME}|\S")
_WHOLE_WORD = re.compile(rf"[^\s\[\]:<>=+\-*^](?:[^\s:<>=\[]+|{_INDEX})*+:?$")
_IS_NUMBER, _IS_NAME = re.compile(_NUMBER).fullmatch, re.compile(r"[^\[\]:<>=+\-*^]").match

# These writers put spaces around every name, whatever it holds, and indent all but headings.
_SPACING_WRITER = re.compile(
    r"^\s*\\ (LP format - for model browsing|SCIP STATISTICS|File written by HiGHS)", re.M
)
# PuLP spaces its names too, but indents no list. Its header is just the model's name.
_PULP_HEADER = re.compile(r"\\\* \S* \*\\\r?\n(?:Minimize|Maximize)\r?\n\S+:")
_GLUED = re.compile(rf"(?![+-])(?>{_NUMBER})({_NAME})").fullmatch
_HEADER_LENGTH = 2000
_COMMENT = re.compile(r"\\.*|/\*(?<!\S/\*)(?s:.*?)\*/")
# Some people end a line with a semicolon. Right after a name, it is part of that name.
_FINAL_SEMICOLON = re.compile(rf"((?:^|[\s<>=]){_NUMBER}|^|\s);[ \t]*$", re.M)

_ZERO_TERM = rf"[+-]?\s*0(?:\.0*)?\s+{_NAME}\s*(?:\^\s*2|\*\s*{_NAME})\s*"
_ZERO_QUADRATIC = re.compile(rf"\+\s*\[\s*(?:{_ZERO_TERM})*\]\s*/\s*2\b")


def pieces_of(word: str) -> list[str]:
    """The tokens of a word, such as ``3``, ``x``, ``-`` and ``y`` for ``3x-y``."""
    return _TOKEN.findall(word)


def _line_ends_of(dropped: re.Match[str]) -> str:
    return " " + "\n" * dropped[0].count("\n")


def _without_comments(text: str) -> str:
    text = _COMMENT.sub(_line_ends_of, text)
    return _FINAL_SEMICOLON.sub(r"\1", text) if ";" in text else text


def _tidied(text: str) -> str:
    """Join each label to its colon, and drop a quadratic part that is empty or all zeros."""
    if " :" in text or "\t:" in text or "\n:" in text:
        text = re.sub(r"(?<=\S)(\s+):", r":\1", text)
    if "/" in text:
        text = _ZERO_QUADRATIC.sub(_line_ends_of, text)
    return text.rstrip()


class LpTokens:
    """Signs, numbers with any sign that touches them, names, labels with their colon, relations.

    Attributes
    ----------
    items
        The tokens, and then some ``END_OF_FILE``.
    numbers
        The value of each token that is a finite number.
    overflowing
        The numbers that are too large for a float.
    is_spaced
        Whether the file's header names a writer that puts spaces around every name. A word such
        as ``a-b`` or ``2nd`` is then one name.
    is_from_pulp
        Whether the file starts as PuLP's do. A word such as ``2nd`` is then one name.
    doubtful_terms
        The lines and words such as ``10am`` that are read as a term, but may be meant as a name.
    """

    def __init__(self, text: str) -> None:
        self.is_spaced = bool(_SPACING_WRITER.search(text[:_HEADER_LENGTH]))
        self.is_from_pulp = bool(_PULP_HEADER.match(text))
        text = _tidied(_without_comments(text))
        self._lines = text.split("\n")
        self.items: list[str] = []
        self._line_starts = [0]
        for line in self._lines:
            self.items += line.split()
            self._line_starts.append(len(self.items))
        self.numbers: dict[str, float] = {}
        self.overflowing: set[str] = set()
        self._odd_names: set[str] = set()
        # Most words are plain names, or come again, so few need a pattern.
        words = set(itertools.filterfalse(str.isidentifier, self.items))
        compounds = {word: pieces for word in words if len(pieces := self._classify(word)) > 1}
        self.doubtful_terms: list[tuple[int, str]] = []
        if compounds:
            self._keep_names_whole(compounds)
        if compounds:
            self._split_up(compounds)
        self.count = len(self.items)
        self.items += [END_OF_FILE] * _LOOK_AHEAD

    def _classify(self, word: str) -> list[str]:
        """Note the numbers and names in a word, and return its tokens."""
        if _IS_NUMBER(word):
            if math.isfinite(value := float(word)):
                self.numbers[word] = value
            else:
                self.overflowing.add(word)
            return [word]
        pieces = [word] if self.is_spaced and _WHOLE_WORD.match(word) else pieces_of(word)
        if len(pieces) > 1:
            for piece in itertools.filterfalse(str.isidentifier, pieces):
                self._classify(piece)
        elif _IS_NAME(word) and not word.endswith(":"):
            self._odd_names.add(word)
        return pieces

    def _keep_names_whole(self, compounds: dict[str, list[str]]) -> None:
        """Take out the words that the file's writer or its declarations show to be one name."""
        glued = {word: found[1] for word in compounds if (found := _GLUED(word))}
        names = set(glued) if self.is_from_pulp else lp_names.declared(self._lines, glued)
        if self.is_spaced or self.is_from_pulp:
            names |= lp_names.names_with_relations(self._lines, compounds)
        for name in names:
            del compounds[name]
        self._odd_names.update(name for name in names if not name.endswith(":"))
        if not glued.keys() - names:
            return
        alone = set(self.items).union(*(compounds[word] for word in compounds.keys() - glued))
        name_of = {
            word: name for word, name in glued.items() if name not in alone and word not in names
        }
        spaces_a_term = any(
            number in self.numbers and self.is_name(name)
            for line in (self._lines if name_of else ())
            for sign, number, name in zip(*(line.split()[at:] for at in range(3)), strict=False)
            if sign in ("+", "-") or sign.endswith(":")
        )
        self.doubtful_terms = lp_names.doubtful_terms(
            self._lines, name_of, bool(names) or spaces_a_term
        )

    def _split_up(self, compounds: dict[str, list[str]]) -> None:
        words, starts = self.items, self._line_starts
        self.items, self._line_starts = [], [0]
        for start, stop in itertools.pairwise(starts):
            for word in words[start:stop]:
                self.items += compounds.get(word) or (word,)
            self._line_starts.append(len(self.items))

    def is_name(self, token: str) -> bool:
        """Whether it could name a variable, as a keyword could."""
        return token.isidentifier() or token in self._odd_names

    def line_of(self, at: int) -> int:
        """From 1. The end of the file counts as its last line."""
        return min(bisect.bisect_right(self._line_starts, at), len(self._lines))

    def starts_line(self, at: int) -> bool:
        return at >= self.count or self._line_starts[self.line_of(at) - 1] == at

    def next_line_start(self, at: int) -> int:
        return self._line_starts[self.line_of(at)]

    def indentation(self, at: int) -> int:
        """Of the line that holds this token."""
        line = self._lines[self.line_of(at) - 1]
        return len(line) - len(line.lstrip())

    def is_label(self, at: int) -> bool:
        return len(self.items[at]) > 1 and self.items[at].endswith(":")
