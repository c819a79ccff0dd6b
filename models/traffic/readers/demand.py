"""Demand as a long table or a matrix, from CSV text or from memory."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from colgen.errors import InputError
from colgen.support.arrays import Floats

from .. import limits
from ..network import Id
from .cells import Origin, Problems, as_id, as_ids, as_numbers, decimal_mark
from .names import LINK_COLUMNS, TRIP_COLUMNS, plain
from .records import Request, Trips
from .tables import (
    DELIMITERS,
    HEAD_ROWS,
    Table,
    find_table,
    has_columns,
    missing_columns,
    report_title,
    split_rows,
    table_of,
    text_above,
)
from .units import corner_scale, trip_scale

_NEEDED = tuple(TRIP_COLUMNS)
_NUMBER = re.compile(r"[0-9.,]*[0-9][0-9.,]*(e[+-]?[0-9]+)?", re.I)


def _positions(*lists: list[Id]) -> tuple[list[Id], list[np.ndarray]]:
    places: dict[Id, int] = {}
    arrays = [np.array([places.setdefault(z, len(places)) for z in each], int) for each in lists]
    return list(places), arrays


def _of_table(table: Table, request: Request) -> Trips:
    zones, (origins, destinations) = _positions(table.ids("origin"), table.ids("destination"))
    amounts = table.numbers(["demand"], table.mark(["demand"], request))["demand"]
    amounts = amounts * trip_scale(table.labels["demand"], table.origin.name, request)
    for quantity in _NEEDED:
        table.report(quantity, request)
    table.report_others(request)
    return Trips(
        origin=table.origin,
        zones=zones,
        origins=origins,
        destinations=destinations,
        amounts=amounts,
        by_node=plain(table.labels["origin"]) == "onodeid",
    )


def trips_of_matrix(
    matrix: Floats, origin: Origin, rows: list[Id] | None = None, columns: list[Id] | None = None
) -> Trips:
    """``origin`` places the matrix's rows. Without labels the matrix goes by position."""
    labelled = rows is not None and columns is not None
    if matrix.ndim != 2 or (not labelled and matrix.shape[0] != matrix.shape[1]):
        raise InputError(f"{origin.name} must be square to go by position, not {matrix.shape}")
    sides: list[list[Id]] = [rows or [*range(len(matrix))], columns or [*range(matrix.shape[1])]]
    if any(len(set(side)) < len(side) for side in sides):
        raise InputError(f"{origin.name} has the same zone label twice")
    zones, (row_zones, column_zones) = _positions(*sides)
    row, column = matrix.nonzero()
    return Trips(
        origin=origin._replace(place=lambda record: origin.place(row[record])),
        zones=zones,
        origins=row_zones[row],
        destinations=column_zones[column],
        amounts=matrix[row, column],
        by_position=not labelled,
    )


def _of_grid(
    rows: list[list[str]], lines: list[int], name: str, request: Request, semicolons: bool
) -> Trips:
    """A matrix whose corner cell is empty or a word has labels; one of numbers alone has none."""
    width = len(rows[0])
    problems = Problems(Origin(name, lines.__getitem__))
    problems.add(
        f"not {width} fields like the first row", np.array([len(r) != width for r in rows])
    )
    problems.report()
    row_ids, column_ids = as_ids(row[0] for row in rows[1:]), as_ids(rows[0][1:])
    labelled = not _NUMBER.fullmatch(rows[0][0].strip())
    if labelled and set(row_ids) != set(column_ids):
        odd = next(iter(set(row_ids) ^ set(column_ids)))
        raise InputError(
            f"{name} is not a square matrix, as {odd!r} labels only a row or only a column, and "
            f"{missing_columns('it', TRIP_COLUMNS, _NEEDED)}"
        )
    if not labelled and width > 2 and row_ids == column_ids == list(range(1, width)):
        raise InputError(
            f"{name} is ambiguous: its first row and column may be zone labels or trips. If they "
            "are labels, leave the corner cell empty; if not, add labels"
        )
    # The corner mostly says what the labels are, but it is also the place for the trips' unit.
    scale = corner_scale(rows[0][0], name, request) if labelled else 1.0
    if labelled:
        rows, lines, width = [row[1:] for row in rows[1:]], lines[1:], width - 1
    cells = [cell for row in rows for cell in row]
    if blanks := sum(not cell.strip() for cell in cells):
        request.notes.append(f"{name} has {blanks:,} empty cells, which count as no trips.")
    problems = Problems(Origin(name, lambda record: lines[record // width]))
    mark = decimal_mark(cells, name, request.decimal, semicolons)
    values = as_numbers([cell.strip() or "0" for cell in cells], "demand", mark, problems)
    problems.report()
    labels = (row_ids, column_ids) if labelled else (None, None)
    return trips_of_matrix(
        scale * values.reshape(-1, width), Origin(name, lines.__getitem__), *labels
    )


def _grid(text: str, delimiter: str, name: str) -> tuple[list[list[str]], list[int]]:
    """The rows below any title, and their lines. There are none if the delimiter splits nothing."""
    head, _ = split_rows(text, delimiter, name, HEAD_ROWS)
    if not head or len(head[-1]) < 2:
        return [], []
    rows, lines = split_rows(text, delimiter, name)
    while all(row and not row[-1].strip() for row in rows):
        rows = [row[:-1] for row in rows]
    # A title is one cell, and may be padded to the width of the matrix.
    first = next((at for at, row in enumerate(rows) if "".join(row[1:]).strip()), len(rows))
    return rows[first:], lines[first:]


def trips_of_text(text: str, path: Path, request: Request) -> Trips:
    name = str(path)
    if has_columns(text, path, LINK_COLUMNS, ("tail", "head", "capacity")):
        raise InputError(f"{path} holds links, not trips. Are the two files swapped?")
    if table := find_table(text, name, request.names(TRIP_COLUMNS), _NEEDED):
        return _of_table(table.with_mapped(request, TRIP_COLUMNS), request)
    grids = []
    for delimiter in sorted(DELIMITERS, key=lambda each: each not in ";\t"):
        rows, lines = _grid(text, delimiter, name)
        if rows and all(len(row) == len(rows) for row in rows):
            report_title(text_above(text, lines[0]), name, request)
            return _of_grid(rows, lines, name, request, delimiter == ";")
        grids += [(rows, lines, delimiter == ";")] if rows else []
    if not grids:
        raise missing_columns(f"{path} is not a matrix, and", TRIP_COLUMNS, _NEEDED)
    rows, lines, semicolons = grids[0]  # No delimiter makes it square; this finds out why.
    return _of_grid(rows, lines, name, request, semicolons)


def _numeric(values: Any) -> Floats:
    if hasattr(values, "toarray"):
        limits.check(values.shape[0] * values.shape[1], "matrix cells", "The demand")
        values = values.toarray()
    try:
        return np.array(values, float)
    except (TypeError, ValueError):
        raise InputError(
            "The demand must be {(origin, destination): trips}, a list of such triples, a square "
            "matrix of numbers, a table with origin, destination and demand columns, or a file"
        ) from None


def trips_of_object(demand: Any, request: Request) -> Trips:
    origin = Origin("the demand", unit="row")
    if isinstance(demand, Mapping) and all(isinstance(key, tuple) for key in demand):
        demand = [(*pair, trips) for pair, trips in demand.items()]
    if isinstance(demand, Sequence) and all(isinstance(row, tuple) for row in demand):
        if any(len(row) != len(_NEEDED) for row in demand):
            raise InputError("Each entry of the demand needs an origin, a destination and trips")
        demand = {key: [row[place] for row in demand] for place, key in enumerate(_NEEDED)}
    if not hasattr(demand, "columns") and not isinstance(demand, Mapping):
        return trips_of_matrix(_numeric(demand), origin)
    table = table_of(demand, origin.name, TRIP_COLUMNS, request)
    if len(table.columns) == len(_NEEDED):
        return _of_table(table, request)
    if hasattr(demand, "index"):
        rows, columns = as_ids(demand.index), [as_id(label) for label in demand.columns]
        if set(rows) == set(columns):
            # A data frame that was read from a file has the corner cell as its index's name.
            scale = corner_scale(str(demand.index.name or ""), origin.name, request)
            return trips_of_matrix(scale * _numeric(demand), origin, rows, columns)
    subject = "The demand is not a matrix with the same zones as rows and columns, and"
    raise missing_columns(subject, TRIP_COLUMNS, _NEEDED)
