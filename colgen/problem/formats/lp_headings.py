"""Tells the headings of an LP file from variables with names such as ``bin``, ``st`` or ``end``."""

from __future__ import annotations

from typing import NamedTuple

from . import file_model
from .file_model import SENSES, FileModel
from .lp_tokens import RELATIONS, LpTokens

REFUSED_SECTIONS = {
    "semi": file_model.SEMI_CONTINUOUS,
    "sos": file_model.SOS,
    "general constraints": file_model.GENERAL_CONSTRAINT,
    "piecewise": file_model.PIECEWISE,
    "scenario": file_model.SCENARIOS,
}
_SPELLINGS = {
    "rows": "subject to, such that, st, s.t., st., subjectto, suchthat",
    # Lazy constraints and cuts are rows that a solver may hold back, and Xpress has its own words.
    "held rows": "lazy constraints, user cuts, delayed rows, model cuts",
    "bounds": "bounds, bound",
    "general": "general, generals, gen, gens, integer, integers, int, ints",
    "binary": "binary, binaries, bin, bins",
    "semi": "semi, semis, semi-continuous, semi - continuous, semi continuous, semi integers",
    "sos": "sos, sos1, sos2",
    "general constraints": "general constraints, general constraint, gencons, genconstrs, g.c.",
    "piecewise": "pwlobj, pwl",
    "scenario": "scenario",
    "end": "end",
}
_SECTION_OF = {(word,): sense for word, sense in SENSES.items()} | {
    tuple(spelling.split()): section
    for section, spellings in _SPELLINGS.items()
    for spelling in spellings.split(", ")
}
_LONGEST = max(map(len, _SECTION_OF))
FIRST_WORDS = {words[0] for words in _SECTION_OF}


class Heading(NamedTuple):
    section: str
    start: int
    stop: int
    """The position of the token after it."""


class Headings:
    """Follows a reader through the file, since the headings so far show what one looks like."""

    def __init__(self, tokens: LpTokens, model: FileModel) -> None:
        self._tokens, self._model = tokens, model
        self._current = Heading("", 0, 0)
        self._some_are_within_lines = False

    def enter(self, heading: Heading) -> None:
        self._current = heading
        self._some_are_within_lines |= not self._tokens.starts_line(heading.start)

    def spelled_at(self, at: int) -> Heading | None:
        """The heading that the tokens spell, for a place where no variable could stand."""
        tokens = self._tokens
        if tokens.items[at].lower() not in FIRST_WORDS:
            return None
        for length in range(_LONGEST, 0, -1):
            section = _SECTION_OF.get(tuple(map(str.lower, tokens.items[at : at + length])))
            if section and tokens.line_of(at) == tokens.line_of(at + length - 1):
                return Heading(section, at, at + length)
        return None

    def meant_at(self, at: int) -> Heading | None:
        """The heading at a place where a variable could stand as well."""
        heading = self.spelled_at(at)
        return heading if heading and self._is_meant(heading) else None

    def _is_meant(self, heading: Heading) -> bool:
        """A keyword is a heading, unless something shows it to be a variable.

        The signs of that are tried from the surest down: what follows it, whether it starts its
        line, whether it is indented unlike the last heading, and whether a variable has that name.
        """
        tokens, at = self._tokens, heading.start
        is_variable = tokens.items[at] in self._model.columns
        if heading.section == "end" and heading.stop == tokens.count:
            return True
        if self._goes_on_as_a_variable(heading):
            return False
        if not tokens.starts_line(at):
            in_list = self._current.section in ("general", "binary")
            return not is_variable and (self._some_are_within_lines or not in_list)
        is_aligned = tokens.indentation(at) == tokens.indentation(self._current.start)
        if tokens.is_spaced:
            return is_aligned
        if not is_variable:
            return True
        if heading.section == "end":
            return False
        if self._current.section not in ("general", "binary"):
            return True  # Here a variable would go on with a sign or a relation.
        return is_aligned and self._stands_out_from_list(heading)

    def _goes_on_as_a_variable(self, heading: Heading) -> bool:
        tokens, section = self._tokens, self._current.section
        if tokens.starts_line(heading.stop):
            return False
        following = tokens.items[heading.stop]
        if section == "bounds":
            return following in RELATIONS or following.lower() == "free"
        if following[0] in "+-":  # But the first row or bound may start so, on its heading's line.
            is_variable = tokens.items[heading.start] in self._model.columns
            return is_variable or heading.section not in ("rows", "bounds")
        return following in RELATIONS

    def _stands_out_from_list(self, heading: Heading) -> bool:
        """For a variable's name that starts a line in a list of names, as far left as a heading.

        PuLP indents no list, but it capitalises its headings.
        """
        tokens, at = self._tokens, heading.start
        neighbours = (at - 1, tokens.next_line_start(at))
        if any(tokens.indentation(each) > tokens.indentation(at) for each in neighbours):
            return True
        word, current = tokens.items[at], tokens.items[self._current.start]
        is_alike = (word.islower(), word.isupper()) == (current.islower(), current.isupper())
        if is_alike and heading.section not in ("min", "max", "rows"):
            self._model.refuse(
                tokens.line_of(at),
                f"'{word}' could be a heading or the variable of that name. Indent the variables "
                "in this list, or rename that one",
            )
        return False
