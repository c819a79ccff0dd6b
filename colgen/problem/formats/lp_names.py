"""Finds the words of an LP file that are one name, although they look like ``2x`` or ``t=1``."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Collection, Iterator, Mapping

_RELATION = r"(?:[<>=]=?|=[<>])"
_VALUE = r"[+-]?(?:[0-9.]+(?:e[+-]?[0-9]+)?|inf|infinity)"
_BOUND = re.compile(
    rf"(?:{_VALUE} {_RELATION} )?(\S+)(?: {_RELATION} {_VALUE}| free)?", re.I
).fullmatch
_IS_OPERATOR = re.compile(rf"[+-]|{_RELATION}").fullmatch
# A word that ends in a relation, or starts with a value and a relation, is no name.
_HOLDS_RELATION = re.compile(
    rf"(?!{_VALUE}[<>=])[^\[\]:<>=+\-*^][^:]*?[<>=][^:]*(?:[^:<>=+\-]|:)", re.I
).fullmatch
_HEADING = re.compile(
    r"(?P<objective>(?:min|max)(?:imi[sz]e|imum)?$)|(?P<bounds>bounds?$)"
    r"|(?P<list>(?:gen(?:eral)?s?|int(?:eger)?s?|bins?|binary|binaries)$)"
    r"|(?P<other>(?:subject ?to|such ?that|s\.?t\.?|\w+ (?:constraints|cuts|rows)|end)(?: |$))",
    re.I,
).match


def _in_sections(lines: list[str]) -> Iterator[tuple[str, list[str]]]:
    """The words of each line that has any, with its section as far as plain headings tell it."""
    section = "other"
    for words in filter(None, map(str.split, lines)):
        heading = _HEADING(" ".join(words[:3]))
        section = heading.lastgroup or section if heading else section
        yield section, words


def declared(lines: list[str], words: Collection[str]) -> set[str]:
    """Those of the words that a bound or a list of integer variables has in a variable's place."""
    found: set[str] = set()
    for section, line in _in_sections(lines) if words else ():
        if section == "list" and not any(map(_IS_OPERATOR, line)):
            found.update(line)
        elif section == "bounds" and len(line) > 1 and (bound := _BOUND(" ".join(line))):
            found.add(bound[1])
    return found.intersection(words)


def names_with_relations(lines: list[str], words: Collection[str]) -> set[str]:
    """For a writer that spaces its relations: those of the words like ``t=1`` that are names.

    Such a word may also be the end of a row that was added by hand. So it counts only if it is a
    label, or stands somewhere that a row cannot end.
    """
    candidates = set(filter(_HOLDS_RELATION, words))
    found = declared(lines, candidates) | {word for word in candidates if word.endswith(":")}
    previous = ""
    for section, line in _in_sections(lines) if candidates else ():
        for word in line:
            if section == "objective" and word in candidates:
                found.add(word)
            if section == "other" and previous in candidates and _IS_OPERATOR(word):
                found.add(previous)
            previous = word
    return found


def doubtful_terms(
    lines: list[str], name_of: Mapping[str, str], has_other_style: bool
) -> list[tuple[int, str]]:
    """The words like ``10am``, with their lines, whose reading as a term is in doubt.

    ``name_of`` has those whose name never stands alone. They are in doubt if the file writes other
    terms in another style, or if one line has that name twice.
    """
    cases: dict[str, int] = {}
    for number, line in enumerate(lines if name_of else (), 1):
        words = [word for word in line.split() if word in name_of]
        counts = Counter(name_of[word] for word in words)
        for word in words:
            if has_other_style or counts[name_of[word]] > 1:
                cases.setdefault(word, number)
    return [(number, word) for word, number in cases.items()]
