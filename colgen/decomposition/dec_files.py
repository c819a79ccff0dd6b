"""GCG's ``.dec`` files, which list the rows of each block."""

from __future__ import annotations

import re
import warnings
from collections.abc import Iterator

import numpy as np

from ..errors import InputError, InputWarning
from ..problem.formats.model_files import text_of
from ..support.arrays import Ints
from ..support.files import PathLike
from .compact import CompactModel
from .structure import LINKING, MASTER, UNLISTED, Structure, completed, structure_of

_NUMBERS = ("NBLOCKS", "PRESOLVED", "INCOMPLETE", "CONSDEFAULTMASTER")
# For each heading, whether it lists variables, and whose they are. None takes a block's number.
_LISTS: dict[str, tuple[bool, int | None]] = {
    "BLOCK": (False, None),
    "BLOCKCONS": (False, None),
    "MASTERCONS": (False, MASTER),
    "BLOCKVAR": (True, None),
    "MASTERVAR": (True, MASTER),
    "STATICVAR": (True, MASTER),
    "LINKINGVAR": (True, LINKING),
}


def _heading(word: str) -> tuple[bool, int | None] | None:
    return _LISTS.get(word.upper()) or _LISTS.get(word.upper().removesuffix("S"))


def _starts_a_section(words: list[str]) -> bool:
    """Unlike a title such as "Block structure of the plant", which only starts with a keyword."""
    is_keyword = words[0].upper() in _NUMBERS or _heading(words[0]) is not None
    return is_keyword and (len(words) == 1 or words[1].isdigit())


class _Listing:
    """What a file says, by the positions of rows and variables."""

    def __init__(self, path: PathLike, model: CompactModel) -> None:
        self._path, self._model = path, model
        self._positions = [
            {name: at for at, name in enumerate(names)}
            for names in (model.row_names, model.variable_names)
        ]
        self.numbers: dict[str, int] = {}
        self.of_row: Ints = np.full(len(model.row_names), UNLISTED)
        self.of_variable: Ints = np.full(len(model.variable_names), UNLISTED)
        self._unknown: list[str] = []
        self._title: list[tuple[int, str]] = []
        self._words = self._words_of_sections()
        self._read()
        self._check()

    def _is_name(self, text: str) -> bool:
        return any(text in positions for positions in self._positions)

    def _words_of_sections(self) -> Iterator[tuple[int, str]]:
        """Each word with its line. A name that fills a line is one word, whatever it holds.

        GCG takes any text before the first section for a comment. That is set aside here.
        """
        has_begun = False
        for number, line in enumerate(text_of(self._path).split("\n"), 1):
            text = line.strip() if self._is_name(line.strip()) else line.partition("\\")[0].strip()
            words = [text] if self._is_name(text) else text.split()
            has_begun = has_begun or (bool(words) and _starts_a_section(words))
            if has_begun:
                yield from ((number, word) for word in words)
            elif words and all(map(self._is_name, words)):
                raise InputError(
                    f"{self._path}, line {number}: '{words[0]}' is listed before any section. Is "
                    "a heading such as BLOCK 1 or MASTERCONSS missing?"
                )
            elif words:
                self._title.append((number, text))

    def _number(self, line: int, keyword: str) -> int:
        word = next(self._words, (line, ""))[1]
        if not re.fullmatch(r"[0-9]{1,9}", word):
            raise InputError(f"{self._path}, line {line}: {keyword} needs a number, not {word!r}")
        return int(word)

    def _read(self) -> None:
        section: tuple[bool, int] | None = None
        for line, word in self._words:
            keyword, heading = word.upper(), _heading(word)
            if section is not None and word in self._positions[section[0]] and word != keyword:
                self._assign(line, word, *section)  # A name that only looks like a keyword.
            elif keyword in _NUMBERS:
                self.numbers[keyword], section = self._number(line, keyword), None
            elif heading is not None:
                lists_variables, owner = heading
                section = lists_variables, self._block(line, keyword) if owner is None else owner
            elif section is None:
                raise InputError(f"{self._path}, line {line}: {word[:40]!r} is not a keyword")
            else:
                self._assign(line, word, *section)

    def _block(self, line: int, keyword: str) -> int:
        number, count = self._number(line, keyword), self.numbers.get("NBLOCKS")
        if count is None or not 1 <= number <= count:
            wanted = "NBLOCKS must come first" if count is None else f"blocks go from 1 to {count}"
            raise InputError(f"{self._path}, line {line}: {keyword} {number}, but {wanted}")
        return number - 1

    def _assign(self, line: int, name: str, is_variable: bool, block: int) -> None:
        positions = self._positions[is_variable]
        listed = self.of_variable if is_variable else self.of_row
        # SCIP puts t_ before the names of a presolved model's variables.
        at = positions.get(name, positions.get(name.removeprefix("t_")))
        if at is None:
            self._unknown.append(
                f"the {'variable' if is_variable else 'row'} '{name}' (line {line})"
            )
        elif listed[at] not in (UNLISTED, block):
            raise InputError(f"{self._path}, line {line}: '{name}' is listed in two places")
        else:
            listed[at] = block

    def _check(self) -> None:
        if self._unknown:
            more = f" and {len(self._unknown) - 1} more" if len(self._unknown) > 1 else ""
            cause = (
                "It says PRESOLVED 1, so it describes a presolved model, which this is not"
                if self.numbers.get("PRESOLVED")
                else "Does it belong to another model?"
            )
            named = f"{self._path} names {self._unknown[0]}{more}"
            raise InputError(f"{named}, which {self._model.name} lacks. {cause}")
        if "NBLOCKS" not in self.numbers:
            raise InputError(f"{self._path} has no NBLOCKS. Is it a .dec file?")
        if self._title:
            line, text = self._title[0]
            more = f", up to line {self._title[-1][0]}" * (len(self._title) > 1)
            warnings.warn(
                f"{self._path}, line {line}: the text before the first section is left out, from "
                f"{text[:60]!r}{more}. If it is a comment, start its lines with a backslash",
                InputWarning,
                stacklevel=5,  # At the call of `decompose`.
            )


def read_structure(path: PathLike, model: CompactModel) -> Structure:
    """A variable belongs where its rows are. One that is listed elsewhere becomes a linking one."""
    listing = _Listing(path, model)
    numbers = listing.numbers
    incomplete = numbers.get("INCOMPLETE") or not numbers.get("CONSDEFAULTMASTER", 1)
    of_row = listing.of_row
    if incomplete:
        of_row = completed(model.by_row, Structure(of_row, listing.of_variable))
    return structure_of(model.by_row, of_row, np.isin(listing.of_variable, (LINKING, MASTER)))
