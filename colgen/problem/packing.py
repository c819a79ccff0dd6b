"""Checks what users give as columns, and packs it into sparse arrays over all rows."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ..errors import InputError
from ..support.arrays import Bools, Floats, Ints, gather, offsets, owners, totals, vector
from .column import Column, ColumnBatch
from .rows import Rows, RowsKey, by_position, members_of, resolve

_MANY_ENTRIES = 5_000  # From here on a sparse product repays the cost of setting it up.
_NO_ORIGINALS: Mapping[Any, float] = {}


class Packed(NamedTuple):
    """Columns in compressed sparse form. ``owner`` names the column of each entry."""

    costs: Floats
    first: Ints
    owner: Ints
    rows: Ints
    values: Floats
    data: Sequence[Any]
    originals: Sequence[Mapping[Any, float]]
    rays: Bools | None = None
    """None if there are none."""

    def products(self, duals: Floats) -> Floats:
        """``duals . entries`` of each column."""
        if len(self.rows) > _MANY_ENTRIES:
            shape = (len(self.costs), len(duals))
            return sparse.csr_array((self.values, self.rows, self.first), shape) @ duals
        return totals(self.owner, duals[self.rows] * self.values, len(self.costs))

    def term_sizes(self, duals: Floats) -> Floats:
        """The sizes of the terms of ``duals . entries``, added up for each column."""
        return self._replace(values=np.abs(self.values)).products(np.abs(duals))

    def activity(self, chosen: Ints, amounts: Floats, row_count: int) -> Floats:
        """What each row gets from these amounts of some columns."""
        first, positions = gather(self.first, chosen)
        entries = self.values[positions] * amounts.repeat(first[1:] - first[:-1])
        return totals(self.rows[positions], entries, row_count)

    def is_ray(self) -> Bools:
        return np.zeros(len(self.costs), bool) if self.rays is None else self.rays

    def take(self, chosen: Ints) -> Packed:
        picks = chosen.tolist()
        positions: Ints
        if len(picks) == 1:  # As in each round of a plain oracle, where the overhead shows most.
            start, stop = self.first[picks[0] : picks[0] + 2].tolist()
            first, positions = np.array([0, stop - start]), np.arange(start, stop)
            owner = np.zeros(stop - start, np.int64)
        else:
            first, positions = gather(self.first, chosen)
            owner = owners(first)
        return Packed(
            self.costs[chosen],
            first,
            owner,
            self.rows[positions],
            self.values[positions],
            list(map(self.data.__getitem__, picks)),
            list(map(self.originals.__getitem__, picks)),
            None if self.rays is None else self.rays[chosen],
        )

    def with_entries(self, owner: Ints, rows: Ints, values: Floats) -> Packed:
        """The same columns with more entries."""
        owner = np.concatenate([self.owner, owner])
        order = owner.argsort(kind="stable")
        return self._replace(
            first=offsets(np.bincount(owner, minlength=len(self.costs))),
            owner=owner[order],
            rows=np.concatenate([self.rows, rows])[order],
            values=np.concatenate([self.values, values])[order],
        )

    def with_rows(self, first_row: int, entries: Floats) -> Packed:
        """The same columns with more rows, given densely."""
        owner, rows = entries.T.nonzero()
        return self.with_entries(owner, rows + first_row, entries[rows, owner])

    def only_rows(self, kept: Bools) -> Packed:
        """The same columns with the other rows taken out."""
        stays = kept[self.rows]
        owner, rows = self.owner[stays], (kept.cumsum() - 1)[self.rows[stays]]
        first = offsets(np.bincount(owner, minlength=len(self.costs)))
        return self._replace(first=first, owner=owner, rows=rows, values=self.values[stays])

    def matrix(self, row_count: int) -> sparse.csc_array:
        return sparse.csc_array((self.values, self.rows, self.first), (row_count, len(self.costs)))


def pack_matrix(costs: Floats, matrix: sparse.csc_array, data: Sequence[Any] | None) -> Packed:
    """Wrap a matrix over all rows."""
    count = len(costs)
    first = matrix.indptr.astype(np.int64)
    items = [None] * count if data is None else data
    rows = matrix.indices.astype(np.int64)
    return Packed(costs, first, owners(first), rows, matrix.data, items, [_NO_ORIGINALS] * count)


def join(parts: Sequence[Packed]) -> Packed:
    """All parts' columns, in order."""
    if len(parts) == 1:
        return parts[0]
    if not parts:
        return pack_columns([], {})
    first = offsets(np.concatenate([part.first[1:] - part.first[:-1] for part in parts]))
    has_rays = any(part.rays is not None for part in parts)
    return Packed(
        np.concatenate([part.costs for part in parts]),
        first,
        owners(first),
        np.concatenate([part.rows for part in parts]),
        np.concatenate([part.values for part in parts]),
        [item for part in parts for item in part.data],
        [item for part in parts for item in part.originals],
        np.concatenate([part.is_ray() for part in parts]) if has_rays else None,
    )


def _entries(rows: Rows, given: Any) -> tuple[list[int], list[float]]:
    """The non-zero entries of one column in one family."""
    what = f"the entries in '{rows.name}'"
    try:
        if isinstance(given, Mapping):
            for position in given:
                if not isinstance(position, int | np.integer) or not 0 <= position < rows.size:
                    raise InputError(f"{what} have position {position!r}, not 0 to {rows.size - 1}")
            kept = [position for position, value in given.items() if value != 0]
            values = [float(given[position]) for position in kept]
        else:
            dense = np.array(given.toarray() if sparse.issparse(given) else given, float, ndmin=1)
            if dense.shape != (rows.size,):
                raise InputError(f"{what} have the shape {dense.shape}, not ({rows.size},)")
            found = dense.nonzero()[0]
            kept, values = found.tolist(), dense[found].tolist()
    except InputError:
        raise
    except (TypeError, ValueError) as error:
        raise InputError(f"{what} must be numbers: {error}") from None
    if not math.isfinite(sum(values)):
        raise InputError(f"{what} hold NaN or an infinite value")
    return [rows.start + position for position in kept], values


def _entries_by_key(
    names: Mapping[str, Rows], key: RowsKey, given: Any
) -> tuple[list[int], list[float]]:
    if isinstance(key, Rows):
        return _entries(resolve(names, key), given)
    given = by_position(names, key, given) if isinstance(given, Mapping) else given
    if (members := members_of(names, key)) is None:
        return _entries(resolve(names, key), given)
    positions, values = _entries(Rows(str(key), 0, len(members)), given)
    return members[positions].tolist(), values


def pack_columns(columns: Sequence[Column], names: Mapping[str, Rows]) -> Packed:
    costs: list[float] = []
    first, owner, all_rows, all_values = [0], [], [], []
    for index, column in enumerate(columns):
        try:
            costs.append(float(column.cost))
        except (TypeError, ValueError):
            raise InputError(f"a column's cost is {column.cost!r}, not a number") from None
        if not math.isfinite(costs[-1]):
            raise InputError(f"a column's cost is {'NaN' if np.isnan(costs[-1]) else 'infinite'}")
        if not isinstance(column.entries, Mapping):
            raise InputError("a column's entries must be a dict from rows to values")
        for key, given in column.entries.items():
            rows, values = _entries_by_key(names, key, given)
            all_rows += rows
            all_values += values
        added = all_rows[first[-1] :]
        if len(column.entries) > 1 and len(set(added)) < len(added):
            raise InputError("a column has two entries for the same row")
        owner += [index] * len(added)
        first.append(len(all_rows))
    return Packed(
        np.array(costs, float),
        np.array(first, np.int64),
        np.array(owner, np.int64),
        np.array(all_rows, np.int64),
        np.array(all_values, float),
        [column.data for column in columns],
        [dict(column.originals) for column in columns],
        np.array([bool(c.ray) for c in columns]) if any(c.ray for c in columns) else None,
    )


def _summed(owner: Ints, rows: Ints, values: Floats) -> tuple[Ints, Ints, Floats]:
    """Entries by column and row, with repeated ones added up and zeros left out."""
    cells = owner * (rows.max(initial=0) + 1) + rows
    order = cells.argsort()
    cells, values = cells[order], values[order]
    if np.count_nonzero(repeated := cells[1:] == cells[:-1]):
        starts = np.append(True, ~repeated).nonzero()[0]
        order, values = order[starts], np.add.reduceat(values, starts)
    if np.count_nonzero(values) < len(values):
        order, values = order[values != 0], values[values != 0]
    return owner[order], rows[order], values


def pack_batch(batch: ColumnBatch, names: Mapping[str, Rows]) -> Packed:
    costs = vector(batch.costs, None, "the batch's costs")
    count = len(costs)
    for given, what in ((batch.data, "data items"), (batch.originals, "originals")):
        if given is not None and len(given) != count:
            raise InputError(f"the batch has {count} costs but {len(given)} {what}")
    owner: list[Ints] = [np.empty(0, np.int64)]
    all_rows, values = owner.copy(), [np.empty(0)]
    for key, given in batch.entries.items():
        rows = resolve(names, key)
        what = f"the entries in '{rows.name}'"
        try:
            matrix = given if isinstance(given, sparse.csc_array) else sparse.csc_array(given)
        except (TypeError, ValueError) as error:
            raise InputError(f"{what} must be a matrix of numbers: {error}") from None
        if matrix.shape != (rows.size, count):
            raise InputError(f"{what} have the shape {matrix.shape}, not {(rows.size, count)}")
        if not np.isfinite(matrix.data).all():
            raise InputError(f"{what} hold NaN or an infinite value")
        if matrix.nnz and not 0 <= matrix.indices.min() <= matrix.indices.max() < rows.size:
            raise InputError(f"{what} have a position outside 0 to {rows.size - 1}")
        owner.append(owners(matrix.indptr))
        all_rows.append(matrix.indices.astype(np.int64) + rows.start)
        values.append(matrix.data)
    entries = _summed(np.concatenate(owner), np.concatenate(all_rows), np.concatenate(values))
    data = [None] * count if batch.data is None else batch.data
    first = entries[0].searchsorted(np.arange(count + 1))
    return Packed(costs, first, *entries, data, batch.originals or [_NO_ORIGINALS] * count)


def items_of(columns: Any) -> list[Column | ColumnBatch]:
    """Whatever stands for columns, as a checked list."""
    if columns is None:
        return []
    if isinstance(columns, Column | ColumnBatch):
        return [columns]
    items = list(columns) if isinstance(columns, Iterable) else [columns]
    for item in items:
        if not isinstance(item, Column | ColumnBatch):
            raise InputError(f"expected a Column or a ColumnBatch, not {type(item).__name__}")
    return items


def pack(items: Sequence[Column | ColumnBatch], names: Mapping[str, Rows]) -> Packed:
    """Single columns first, then batches."""
    singles = [item for item in items if isinstance(item, Column)]
    parts = [pack_batch(item, names) for item in items if isinstance(item, ColumnBatch)]
    return join([pack_columns(singles, names), *parts] if singles else parts)


def unpack(packed: Packed, index: int, families: Sequence[Rows], block: str | None) -> Column:
    """One column, with ``{position: value}`` entries in the master's own rows."""
    span = slice(packed.first[index], packed.first[index + 1])
    pairs = list(zip(packed.rows[span].tolist(), packed.values[span].tolist(), strict=True))
    entries = {}
    for family in families:
        start, stop = family.start, family.start + family.size
        if found := {row - start: value for row, value in pairs if start <= row < stop}:
            entries[family] = found
    cost, is_ray = float(packed.costs[index]), packed.rays is not None and bool(packed.rays[index])
    return Column(cost, entries, packed.data[index], packed.originals[index], block, is_ray)
