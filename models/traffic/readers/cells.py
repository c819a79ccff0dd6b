"""Cells as numbers and ids, and a report of all that is wrong with them."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from colgen.errors import InputError
from colgen.support.arrays import Bools, Floats

from ..network import Id

_WHOLE = re.compile(r"-?(0|[1-9][0-9]{0,17})(\.0*)?")
_NUMBER = re.compile(
    r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)(e[+-]?[0-9]+)?|[+-]?(inf|infinity|nan)", re.I
)
_GROUPED = re.compile(r"[+-]?[1-9][0-9]{0,2}([,' \u2019])[0-9]{3}(\1[0-9]{3})*(\.[0-9]*)?")
_EITHER = re.compile(r"[+-]?[1-9][0-9]{0,2}[,.][0-9]{3}")
_SAVETXT = re.compile(r"-?[0-9]\.[0-9]+e\+[01][0-9]")
_SWAP = str.maketrans(",.", ".,")


class Origin(NamedTuple):
    """Where records came from. ``place`` gives a record's line, or row."""

    name: str
    place: Callable[[int], int] = int
    unit: str = "line"

    def of(self, record: int) -> str:
        return f"{self.name}, {self.unit} {self.place(record)}"


class Problems:
    """Collects each kind of problem with its places, to report them all at once."""

    def __init__(self, origin: Origin) -> None:
        self._origin = origin
        self._found: list[str] = []

    def add(self, kind: str, where: Bools, cells: Sequence[object] | None = None) -> None:
        records = np.flatnonzero(where).tolist()
        if not records:
            return
        places = list(dict.fromkeys(self._origin.place(record) for record in records[:5]))
        unit = self._origin.unit + "s" * (len(places) > 1)
        example = "" if cells is None else f" ({str(cells[records[0]]).strip()[:40]!r})"
        more = f" and {len(records) - 5:,} more" if len(records) > 5 else ""
        self._found.append(f"{unit} {', '.join(map(str, places))}{more}: {kind}{example}")

    def amounts(self, what: str, values: Floats, needed: Bools | bool = True) -> None:
        """Values must be finite and not negative."""
        self.add(f"{what} is empty or NaN", np.isnan(values) & needed)
        self.add(f"{what} is infinite", np.isinf(values) & needed)
        self.add(f"{what} is negative", np.isfinite(values) & (values < 0) & needed)

    def report(self) -> None:
        if self._found:
            raise InputError(f"{self._origin.name}, {'; '.join(dict.fromkeys(self._found))}")


def as_id(cell: object) -> Id:
    """A whole number where the cell plainly is one, else its text. Empty cells give ``""``."""
    if isinstance(cell, bytes):
        cell = cell.decode(errors="replace")
    if cell is None or (isinstance(cell, float) and math.isnan(cell)):
        return ""
    text = str(cell).strip()
    if (
        "e" in text
        and _SAVETXT.fullmatch(text)
        and float(text).is_integer()
        and abs(float(text)) <= 2**53
    ):
        return int(float(text))
    return int(text.partition(".")[0]) if _WHOLE.fullmatch(text) else text


def as_ids(cells: Iterable[object]) -> list[Id]:
    known: dict[object, Id] = {}
    listed = cells.tolist() if isinstance(cells, np.ndarray) else cells
    try:
        return [known[c] if c in known else known.setdefault(c, as_id(c)) for c in listed]
    except TypeError:
        raise InputError("Ids must be numbers or text") from None


def _number(text: str) -> float | None:
    """With a decimal point, and any thousands separator."""
    if _NUMBER.fullmatch(text):
        return float(text)
    grouped = _GROUPED.fullmatch(text)
    return float(text.replace(grouped[1], "")) if grouped else None


def decimal_mark(cells: Iterable[object], name: str, given: str | None, semicolons: bool) -> str:
    """The decimal mark of a file's numeric cells, or an error if they leave it open."""
    if given is not None:
        return given
    written = [cell for cell in cells if isinstance(cell, str)]
    if not semicolons and "," not in "".join(written):
        return "."
    texts = dict.fromkeys(cell.strip() for cell in written if "," in cell or "." in cell)
    either = [text for text in texts if _EITHER.fullmatch(text)]
    sure = [text for text in texts if not _EITHER.fullmatch(text)]
    if any(_number(text) is not None for text in sure):
        return "."  # Any decimal comma is then reported with its line.
    if any(_number(text.translate(_SWAP)) is not None for text in sure):
        return ","
    points = [text for text in either if "." in text]
    if not either or (semicolons and not points):
        return "," if either else "."
    doubtful = (points or either)[0]
    raise InputError(
        f"{name}: {doubtful!r} is ambiguous, as its mark may be decimal or separate thousands. "
        "State the decimal mark with --decimal (decimal=)"
    )


def as_numbers(cells: Sequence[object], what: str, mark: str, problems: Problems) -> Floats:
    """Empty cells become NaN. Cells that are not numbers are reported, and become 1."""
    if isinstance(cells, np.ndarray) and cells.dtype.kind in "biuf":
        return cells.astype(float)
    known: dict[str, float | None] = {"": math.nan, "None": math.nan, "<NA>": math.nan}
    texts = [c.strip() if isinstance(c, str) else str(c) for c in cells]
    if mark == ",":
        texts = [c.translate(_SWAP).strip() if isinstance(c, str) else str(c) for c in cells]
    for text in set(texts) - set(known):
        known[text] = _number(text)
    values = [known[text] for text in texts]
    problems.add(f"{what} is not a number", np.array([v is None for v in values], bool), cells)
    return np.array([1.0 if value is None else value for value in values], float)
