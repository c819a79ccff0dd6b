"""GCG's ``.dec`` files, which list the rows of each block."""

from __future__ import annotations

import re
from collections.abc import Iterator

import numpy as np

from ..errors import InputError
from ..problem.formats.model_files import text_of
from ..support.arrays import Ints
from ..support.files import PathLike
from .compact import CompactModel
from .structure import LINKING, MASTER, Structure, components, structure_of

_UNLISTED = -3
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


def _words(path: PathLike) -> Iterator[tuple[int, str]]:
    for number, line in enumerate(text_of(path).split("\n"), 1):
        yield from ((number, word) for word in line.partition("\\")[0].split())


class _Listing:
    """What a file says, by the positions of rows and variables."""

    def __init__(self, path: PathLike, model: CompactModel) -> None:
        self._path, self._model, self._words = path, model, _words(path)
        self._positions = [
            {name: at for at, name in enumerate(names)}
            for names in (model.row_names, model.variable_names)
        ]
        self.numbers: dict[str, int] = {}
        self.of_row: Ints = np.full(len(model.row_names), _UNLISTED)
        self.of_variable: Ints = np.full(len(model.variable_names), _UNLISTED)
        self._unknown: list[str] = []
        self._read()
        self._check()

    def _number(self, line: int, keyword: str) -> int:
        word = next(self._words, (line, ""))[1]
        if not re.fullmatch(r"[0-9]{1,9}", word):
            raise InputError(f"{self._path}, line {line}: {keyword} needs a number, not {word!r}")
        return int(word)

    def _read(self) -> None:
        section: tuple[bool, int] | None = None
        for line, word in self._words:
            keyword = word.upper()
            heading = _LISTS.get(keyword) or _LISTS.get(keyword.removesuffix("S"))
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
        elif listed[at] not in (_UNLISTED, block):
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


def _completed(model: CompactModel, listing: _Listing) -> Ints:
    """Unlisted rows join the one block that they touch, or form new ones, or join the master."""
    of_row, by_row = listing.of_row.copy(), model.by_row
    stated = structure_of(by_row, of_row).of_variable
    shared = (stated == LINKING) | np.isin(listing.of_variable, (LINKING, MASTER))
    block_of = np.where(listing.of_variable >= 0, listing.of_variable, MASTER)
    for row in (of_row >= 0).nonzero()[0]:
        block_of[by_row.indices[by_row.indptr[row] : by_row.indptr[row + 1]]] = of_row[row]
    block_of[shared] = MASTER
    rest = components(by_row, of_row != _UNLISTED, shared | (block_of >= 0)).of_row
    connected = [(rest == part).nonzero()[0] for part in range(rest.max(initial=-1) + 1)]
    loose = ((of_row == _UNLISTED) & (rest < 0)).nonzero()[0]
    for rows in [*connected, *loose[:, None]]:
        touched = np.setdiff1d(block_of[by_row[rows].indices], [MASTER])
        if len(touched) == 1:
            of_row[rows] = touched[0]
        elif len(touched) or rest[rows[0]] < 0:
            of_row[rows] = MASTER
        else:
            of_row[rows] = max(of_row.max() + 1, listing.numbers["NBLOCKS"])
    return of_row


def read_structure(path: PathLike, model: CompactModel) -> Structure:
    """A variable belongs where its rows are. One that is listed elsewhere becomes a linking one."""
    listing = _Listing(path, model)
    numbers = listing.numbers
    incomplete = numbers.get("INCOMPLETE") or not numbers.get("CONSDEFAULTMASTER", 1)
    of_row = _completed(model, listing) if incomplete else listing.of_row
    return structure_of(model.by_row, of_row, np.isin(listing.of_variable, (LINKING, MASTER)))
