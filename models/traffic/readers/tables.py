"""Tables with named columns, from CSV files, data frames or dicts of arrays."""

from __future__ import annotations

import csv
import io
import itertools
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from colgen.errors import InputError
from colgen.support.arrays import Bools, Floats

from ..network import Id
from .cells import Origin, Problems, as_ids, as_numbers, decimal_mark
from .measures import hints_at_unit
from .names import Names, by_direction, is_harmless, recognise
from .records import Request

DELIMITERS = ",;\t| "
HEAD_ROWS = 50  # The header must be among so many rows.
_TRUE, _FALSE = ("true", "t", "1", "yes", "y"), ("false", "f", "0", "no", "n")


def report_title(title: str, name: str, request: Request) -> None:
    """Name a line above a table that seems to state a unit."""
    for line in filter(hints_at_unit, title.split("\n")):
        request.notes.append(
            f"{name}: the title {line.strip(DELIMITERS)[:200]!r} is not understood as a unit, and "
            "is not applied. State a unit in a column's name, or in the corner cell of a matrix."
        )


def text_above(text: str, line: int) -> str:
    """What stands before the line with this number."""
    return "".join(itertools.islice(io.StringIO(text[:100_000]), line - 1))


class Table:
    """The columns of the quantities in ``names``. ``column`` gives the cells at any position.

    Attributes
    ----------
    columns, labels
        The cells and the header's name, by quantity and in the header's order.
    title
        The text above the header.
    """

    def __init__(
        self,
        origin: Origin,
        header: Sequence[object],
        column: Callable[[int], Sequence[object]],
        size: int,
        names: Names,
        semicolons: bool = False,
    ) -> None:
        self.origin, self.size, self._semicolons = origin, size, semicolons
        self._header = [str(cell).strip() for cell in header]
        self._ids: dict[str, list[Id]] = {}
        self.title = ""
        positions = dict(sorted(recognise(header, names).items(), key=lambda item: item[1]))
        self.columns = {key: column(own[0]) for key, own in positions.items()}
        self.labels = {key: self._header[own[0]] for key, own in positions.items()}
        self._in_doubt = {
            key: [self._header[at] for at in own]
            for key, own in positions.items()
            if any(list(column(at)) != list(self.columns[key]) for at in own[1:])
        }
        taken = {at for own in positions.values() for at in own}
        self._others = [
            text or f"the unnamed column {at + 1}"
            for at, text in enumerate(self._header)
            if at not in taken
            and not (is_harmless(text) or (not text and not at))
            and any(str(cell).strip() not in ("", "None", "nan") for cell in column(at))
        ]

    @property
    def short_name(self) -> str:
        return Path(self.origin.name).name

    def with_mapped(self, request: Request, usual: Names) -> Table:
        """Itself, after a check that it has the columns that the user named."""
        for quantity, name in request.columns.items():
            if quantity in by_direction(usual):
                found = {quantity, f"{quantity}_ab", f"{quantity}_ba"} & self.columns.keys()
                if name and not found:
                    raise InputError(
                        f"{self.origin.name} has no column {name!r} for {quantity}. It has: "
                        f"{', '.join(self._header[:60])}"
                    )
                request.mapped.add(quantity)
        return self

    def set(self, quantity: str, cells: list[Id], request: Request) -> None:
        """For what a graph knows by itself, in place of any attribute."""
        if quantity in self.columns and self.ids(quantity) != cells:
            request.leave_out(self.short_name, [self.labels.pop(quantity)])
        self.columns[quantity] = self._ids[quantity] = cells
        self.labels.setdefault(quantity, "the graph")

    def _cells(self, quantity: str) -> Sequence[object]:
        if quantity in self._in_doubt:
            raise InputError(
                f"{self.origin.name}: the header has the column for {quantity} twice "
                f"({', '.join(self._in_doubt[quantity])}). Rename one, or pick it with --column"
            )
        return self.columns[quantity]

    def ids(self, quantity: str) -> list[Id]:
        if quantity not in self.columns:
            return [""] * self.size
        if quantity not in self._ids:
            self._ids[quantity] = as_ids(self._cells(quantity))
        return list(self._ids[quantity])

    def truths(self, quantity: str, problems: Problems) -> tuple[Bools, Bools]:
        """Where a column is true and where it is false. A blank is neither."""
        cells = self.ids(quantity)
        words = {cell: str(cell).lower() for cell in set(cells)}
        true, false, blank = (
            np.array([words[cell] in each for cell in cells], bool)
            for each in (_TRUE, _FALSE, [""])
        )
        problems.add(f"{quantity} is neither true nor false", ~(true | false | blank), cells)
        return true, false

    def mark(self, quantities: Iterable[str], request: Request) -> str:
        """The decimal mark of these columns."""
        cells = itertools.chain.from_iterable(self.columns[key] for key in sorted(quantities))
        return decimal_mark(cells, self.origin.name, request.decimal, self._semicolons)

    def numbers(self, quantities: Sequence[str], mark: str) -> dict[str, Floats]:
        """Empty cells are NaN."""
        problems = Problems(self.origin)
        numbers = {key: as_numbers(self._cells(key), key, mark, problems) for key in quantities}
        problems.report()
        return numbers

    def report(self, quantity: str, request: Request, unit: str = "") -> None:
        """Note the column that gave a quantity, if any did."""
        if quantity in self.labels:
            request.sources[quantity] = self.labels[quantity] + f" [{unit}]" * bool(unit)

    def report_others(self, request: Request) -> None:
        request.leave_out(self.short_name, self._others)
        report_title(self.title, self.origin.name, request)


def split_rows(
    text: str, delimiter: str, name: str, most: int | None = None
) -> tuple[list[list[str]], list[int]]:
    """The rows that are neither blank nor comments, and their lines."""
    csv.field_size_limit(max(csv.field_size_limit(), 2**24))  # Geometries can be long.
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    rows, lines = [], []
    try:
        for row in reader:
            if "".join(row).strip() and not (row[0] + delimiter).startswith("# "):
                rows.append(row)
                lines.append(reader.line_num)
            if len(rows) == most:
                break
    except csv.Error as error:
        raise InputError(f"{name}, line {reader.line_num}: {error}") from None
    return rows, lines


def _header(
    text: str, name: str, names: Names, needed: Sequence[str]
) -> tuple[str, str, int] | None:
    """The text, its delimiter, and the first row that names the needed columns."""
    wanted = {key: each for key, each in names.items() if key in needed}
    # numpy.savetxt writes its header as a comment.
    for attempt in range(1 + text.startswith("#")):
        if attempt:
            text = re.sub(r"\A((?:#.*\n)*)#+ ?", r"\1", text)
        for delimiter in DELIMITERS:
            head, _ = split_rows(text[:100_000], delimiter, name, HEAD_ROWS)
            for index, header in enumerate(head):
                if len(recognise(header, wanted)) == len(wanted):
                    return text, delimiter, index
    return None


def has_columns(text: str, path: Path, names: Names, needed: Sequence[str]) -> bool:
    return _header(text[:100_000], str(path), names, needed) is not None


def find_table(text: str, name: str, names: Names, needed: Sequence[str]) -> Table | None:
    """The table under the first row that names the needed columns, if any does."""
    if (found := _header(text, name, names, needed)) is None:
        return None
    text, delimiter, index = found
    rows, lines = split_rows(text, delimiter, name)
    header = rows[index]
    rows = rows[index + 1 :]
    origin = Origin(name, lines[index + 1 :].__getitem__)
    _check_widths(header, rows, origin, delimiter)

    def column(at: int) -> list[str]:
        return [row[at] if at < len(row) else "" for row in rows]

    table = Table(origin, header, column, len(rows), names, delimiter == ";")
    table.title = text_above(text, lines[index])
    return table


def _check_widths(header: list[str], rows: list[list[str]], origin: Origin, delimiter: str) -> None:
    named = max(position + 1 for position, cell in enumerate(header) if cell.strip())
    problems = Problems(origin)
    extra = [bool("".join(row[len(header) :]).strip()) for row in rows]
    problems.add("more fields than the header has", np.array(extra, bool))
    # Some programs drop the empty fields that end a row; a lone short row has lost something.
    short = np.array([len(row) < named for row in rows], bool)
    short &= short.sum() < max(2, len(rows) / 2)
    problems.add("fewer fields than the header has, as in a cut-off file", short)
    swallowed = [
        any(cell.count("\n") and cell.count(delimiter) >= named for cell in row) for row in rows
    ]
    problems.add("a quotation mark before this is not closed", np.array(swallowed, bool))
    problems.report()


def missing_columns(name: object, names: Names, needed: Sequence[str]) -> InputError:
    usual = {key: [alias for alias in names[key] if "vdf" not in alias][:4] for key in needed}
    wanted = "; ".join(f"{key} (as {', '.join(aliases)})" for key, aliases in usual.items())
    return InputError(
        f"{name} has no header that names these columns, unless --column maps them: {wanted}"
    )


def read_table(text: str, path: Path, names: Names, needed: Sequence[str]) -> Table:
    table = find_table(text, str(path), names, needed)
    if table is None:
        raise missing_columns(path, names, needed)
    return table


def _is_column(values: object) -> bool:
    return bool(np.iterable(values)) and not isinstance(values, str)


def table_of(source: Any, name: str, names: Names, request: Request, size: int = 1) -> Table:
    """A data frame, or a mapping from names to arrays or to single values for ``size`` rows."""
    header, given = [key for key, _ in source.items()], [values for _, values in source.items()]
    vocabulary = request.names(names)
    given = [list(each) if isinstance(each, Iterator) else each for each in given]
    known = [given[own[0]] for own in recognise(header, vocabulary).values()]
    sizes = {len(each) for each in known if _is_column(each)}
    if len(sizes) > 1:
        raise InputError(f"The columns of {name} differ in length: {sorted(sizes)}")
    size = max(sizes, default=size)

    def column(at: int) -> list[object]:
        values = given[at]
        if hasattr(values, "isna"):
            values = values.astype(object).where(values.notna(), None)
        return list(values) if _is_column(values) else [values] * size

    table = Table(Origin(name, unit="row"), header, column, size, vocabulary)
    return table.with_mapped(request, names)
