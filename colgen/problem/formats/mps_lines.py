"""The text of an MPS file as sections, each of which has lines of fields."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from typing import NoReturn

from . import file_model
from .file_model import FileModel

# Lazy constraints and cuts are rows that a solver may hold back, and Xpress has its own words.
ROW_SECTIONS = ("ROWS", "LAZYCONS", "DELAYEDROWS", "USERCUTS", "MODELCUTS")
SENSE_SECTIONS = ("OBJSENSE", "OBJSENS")
REFUSED_SECTIONS = {
    **dict.fromkeys(("QUADOBJ", "QMATRIX", "QSECTION", "QCMATRIX"), file_model.QUADRATIC),
    **dict.fromkeys(("SOS", "SETS"), file_model.SOS),
    **dict.fromkeys(("PWLOBJ", "PWLNAM", "PWLCON"), file_model.PIECEWISE),
    "CSECTION": "the model is not linear: it has cones",
    "INDICATORS": file_model.INDICATOR,
    "GENCONS": file_model.GENERAL_CONSTRAINT,
    "SCENARIOS": file_model.SCENARIOS,
}
_HEADER_SECTIONS = ("NAME", "OBJNAME", *SENSE_SECTIONS)
_SECTIONS = {
    *("COLUMNS", "RHS", "RANGES", "BOUNDS", "ENDATA"),
    *(*_HEADER_SECTIONS, *ROW_SECTIONS, *REFUSED_SECTIONS),
}

# The six fields of the fixed format, in a line that is padded to its full width.
_FIXED_WIDTH = 61
_FIXED_LINE = re.compile(r" (..) (.{8})  (.{8})  (.{12})   (.{8})  (.{12})")
_BLANK_NAME = " " * 14
_PULP_SENSE = re.compile(r"\*\s*SENSE\s*:\s*(\w+)\s*", re.I)
_FORTRAN_NUMBER = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+))[dD]([+-]?\d+)")


def _fixed_fields(line: str) -> list[str]:
    """By position, so that names may hold spaces. A line in another layout is split at spaces."""
    match = _FIXED_LINE.fullmatch(line.rstrip().ljust(_FIXED_WIDTH))
    return [field.strip() for field in match.groups() if field.strip()] if match else line.split()


class MpsLines:
    """A cursor. Iterating over it gives the fields of each line up to the next heading.

    Attributes
    ----------
    number
        That of the line last read.
    section
        The section whose lines come next. Text before any heading counts as part of ``NAME``.
    sense_comments
        PuLP gives the objective's sense only in a comment. These are the lines and their words.
    """

    def __init__(self, model: FileModel, text: str, *, fixed: bool) -> None:
        self._model, self._fixed = model, fixed
        self._texts = text.rstrip().split("\n")
        self._fields = enumerate(map(_fixed_fields if fixed else str.split, self._texts), 1)
        self._after_heading: list[str] = []
        self.number = 0
        self.section = "NAME"
        self.sense_comments: list[tuple[int, str]] = []

    def __iter__(self) -> Iterator[list[str]]:
        if self._after_heading and self.section.startswith("OBJ"):
            yield self._after_heading
        for self.number, fields in self._fields:  # noqa: B020
            if not fields or (fields[0][0] == "*" and self._skips_comment(fields)):
                continue
            if fields[0].upper() in _SECTIONS and self._is_heading(fields):
                self.section, self._after_heading = fields[0].upper(), fields[1:]
                return
            yield fields
        self.refuse("the file ends without ENDATA. Is it cut off?")

    @property
    def _text(self) -> str:
        return self._texts[self.number - 1]

    @property
    def has_blank_name(self) -> bool:
        """In the fixed format, a blank name stands for the one on the line before."""
        return self._fixed and self._text.startswith(_BLANK_NAME)

    def _skips_comment(self, fields: list[str]) -> bool:
        """Only a variable's name can put a star first on an indented line of data."""
        if sense := _PULP_SENSE.fullmatch(self._text):
            self.sense_comments.append((self.number, sense[1]))
        return self._text[0] == "*" or fields[0] == "*" or self.section != "COLUMNS"

    def _is_heading(self, fields: list[str]) -> bool:
        """Whether a line that starts with a section's word is one, and not data with such a name.

        Indentation alone does not tell, since free files need not keep to it.
        """
        indented = self._text[0].isspace()
        if self.section == "OBJNAME" and not self._after_heading:
            return not indented
        if len(fields) == 1 or self.section in _HEADER_SECTIONS:
            return True
        return not indented and (len(fields) == 2 or fields[0].upper() == "CSECTION")

    def check_after_the_end(self) -> None:
        """Some old files give a quadratic objective there, and others only hints for branching."""
        rest = [
            (line, fields[0]) for line, fields in self._fields if fields and fields[0][0] != "*"
        ]
        for line, word in rest:
            if word.upper() in _SECTIONS - {"NAME", "ENDATA"}:
                cause = REFUSED_SECTIONS.get(word.upper(), f"the section {word} follows ENDATA")
                self._model.refuse(line, cause)
        self._model.doubt(rest[:1], "follows ENDATA, so it is left out with all after it")

    def refuse(self, cause: str) -> NoReturn:
        self._model.refuse(self.number, cause)

    def refuse_as_heading(self, word: str) -> NoReturn:
        self.refuse(f"'{word[:40]}' is not a section of an MPS file")

    def expect(self, fields: list[str], counts: tuple[int, ...], wanted: str) -> None:
        if len(fields) in counts:
            return
        if len(fields) == 1 and not self._text[0].isspace():
            self.refuse_as_heading(fields[0])
        self.refuse(f"{self.section} needs {wanted}, not '{' '.join(fields)[:80]}'")

    def value(self, word: str) -> float:
        try:
            value = float(word)
        except ValueError:
            fortran = _FORTRAN_NUMBER.fullmatch(word)
            value = float(f"{fortran[1]}e{fortran[2]}") if fortran else math.nan
        if math.isnan(value) or "_" in word:
            self.refuse(f"'{word[:40]}' is not a number")
        return value
