"""Every column that a solve has seen, each once."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from copy import copy
from itertools import repeat
from typing import NamedTuple, overload

import numpy as np

from ..problem.column import Column
from ..problem.decisions import Decision, DecisionOnData, OriginalBound, Pairing
from ..problem.packing import Packed, unpack
from ..problem.rows import Rows
from ..support.arrays import Bools, Floats, Hashes, Ints, random_hashes

_MULTIPLIERS = np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB)
_SHIFTS = np.uint64(30), np.uint64(27), np.uint64(31)


class _Growing:
    """An array that is cheap to append to."""

    def __init__(self, dtype: type, *first: float) -> None:
        self._store: np.ndarray = np.array(first, dtype)
        self.view: np.ndarray = self._store

    def copy(self) -> _Growing:
        other = _Growing(self.view.dtype.type)
        other.extend(self.view)
        return other

    def extend(self, values: np.ndarray) -> None:
        size = len(self.view)
        total = size + len(values)
        if total > len(self._store):
            self._store = np.concatenate([self.view, np.empty(total, self._store.dtype)])
        self._store[size:total] = values
        self.view = self._store[:total]


def _mixed(values: Floats, words: Hashes) -> Hashes:
    """SplitMix64. Anything weaker lets the changed signs of two entries cancel in a sum."""
    bits = values.view(np.uint64) ^ words
    bits = (bits ^ (bits >> _SHIFTS[0])) * _MULTIPLIERS[0]
    bits = (bits ^ (bits >> _SHIFTS[1])) * _MULTIPLIERS[1]
    return bits ^ (bits >> _SHIFTS[2])


def same_data(one: object, other: object) -> bool:
    """Whether two columns' data are plainly equal."""
    try:
        return one is other or bool(np.all(one == other))
    except (TypeError, ValueError):  # Such as arrays of different shapes, or lists of arrays.
        return False


class Barring(NamedTuple):
    """What a node allows: of the columns in the pool, and of any new one."""

    allowed: Bools
    allows: Callable[[Column], bool]


class Pool(Sequence[Column]):
    """Columns in the order found, with costs in the user's sense.

    A column is known by its original variables, and a 64-bit hash of its block, cost and entries.
    Two columns that agree in those are *twins*, and count as one until something tells them apart:

    - their entries in the present cuts differ;
    - the present node bars the one that is stored, and allows the new one;
    - they belong to no block and their data differ. No oracle could bring such a column back.
    """

    def __init__(
        self, families: Sequence[Rows], block_names: Sequence[str | None], row_count: int
    ) -> None:
        self.families = families
        self.block_names = block_names
        self._block_numbers = {name: at for at, name in enumerate(block_names[:-1])}
        self._costs, self._values = _Growing(float), _Growing(float)
        self._first, self._owner = _Growing(np.int64, 0), _Growing(np.int64)
        self._rows, self._blocks = _Growing(np.int64), _Growing(np.int64)
        self._subproblems = _Growing(np.int64)
        self._rays: _Growing | None = None
        self._data: list[object] = []
        self._originals: list[Mapping[Hashable, float]] = []
        words = random_hashes(row_count + len(block_names))
        self._words, self._block_words = words[:row_count], words[row_count:]
        self._known: dict[Hashable, int] = {}
        self._objects: dict[int, Column] = {}
        self._has_cuts = False
        self._covering: dict[int, Bools] = {}
        self._indices: dict[object, int] = {}
        self.packed = self._view()

    def copy(self) -> Pool:
        """One that grows apart from this."""
        other: Pool = copy(self)
        for name, each in vars(self).items():
            if isinstance(each, _Growing | list | dict):
                setattr(other, name, each.copy())
        other.packed = other._view()
        return other

    def _view(self) -> Packed:
        arrays = (self._costs, self._first, self._owner, self._rows, self._values)
        rays = self._rays.view if self._rays else None
        return Packed._make([*(array.view for array in arrays), self._data, self._originals, rays])

    @property
    def blocks(self) -> Ints:
        return self._blocks.view

    @property
    def subproblems(self) -> Ints:
        return self._subproblems.view

    @property
    def rays(self) -> Bools:
        return self.packed.is_ray()

    def __len__(self) -> int:
        return len(self.packed.costs)

    def __repr__(self) -> str:
        return f"<{len(self)} columns>"

    def __iter__(self) -> Iterator[Column]:
        return (self[index] for index in range(len(self)))

    @overload
    def __getitem__(self, index: int) -> Column: ...
    @overload
    def __getitem__(self, index: slice) -> list[Column]: ...
    def __getitem__(self, index: int | slice) -> Column | list[Column]:
        if isinstance(index, slice):
            return [self[index] for index in range(len(self))[index]]
        return self._object(range(len(self))[index])

    def _object(self, index: int) -> Column:
        if index not in self._objects:
            column = self._objects[index] = self.describe(self.packed, index, self.blocks[index])
            self._indices[column] = index
        return self._objects[index]

    def _covers(self, row: int) -> Bools:
        """Which columns have an entry in a row."""
        known, packed = self._covering.get(row, np.empty(0, bool)), self.packed
        if len(known) < len(self):
            start = packed.first[len(known)]
            known = self._covering[row] = np.append(known, np.zeros(len(self) - len(known), bool))
            known[packed.owner[start:][packed.rows[start:] == row]] = True
        return known

    def obeying(self, indices: Ints, decisions: Sequence[Decision]) -> Bools:
        """Which of these columns obey all the decisions."""
        obey, blocks = np.ones(len(indices), bool), self.blocks[indices]
        for decision in decisions if len(indices) else ():
            if type(decision) is Pairing and decision.rows in self.families:
                first, second = (
                    self._covers(decision.rows.start + at)[indices]
                    for at in (decision.first, decision.second)
                )
                obey &= first == second if decision.together else ~(first & second)
                continue
            if isinstance(decision, DecisionOnData):
                at = (obey & (blocks == self._block_numbers[decision.block])).nonzero()[0]
                obey[at] = decision.allows_each([self._data[each] for each in indices[at].tolist()])
                continue
            tested = obey
            if type(decision) is OriginalBound:  # It allows all columns of other blocks.
                tested = obey & (
                    (blocks == self._block_numbers.get(decision.block, -1)) | (blocks < 0)
                )
            at = tested.nonzero()[0]
            obey[at] = [decision.allows(self._object(index)) for index in indices[at].tolist()]
        return obey

    def of_block(self, name: str | None) -> Bools:
        return np.asarray(self.blocks == self._block_numbers[name])

    def names_of(self, blocks: Ints) -> list[str | None]:
        return [self.block_names[block] for block in blocks.tolist()]

    def index_of(self, column: object) -> int | None:
        """Of an object that this pool handed out."""
        return self._indices.get(column)

    def describe(self, packed: Packed, index: int, block: int) -> Column:
        """A packed column, which need not be in the pool, as users see it."""
        return unpack(packed, index, self.families, self.block_names[block])

    def _keys(self, packed: Packed, blocks: Ints) -> list[Hashable]:
        running = np.zeros(len(packed.rows) + 1, np.uint64)
        if self._has_cuts:
            own = packed.rows < len(self._words)
            mixed = _mixed(packed.values, self._words[packed.rows * own]) * own
        else:
            mixed = _mixed(packed.values, self._words[packed.rows])
        mixed.cumsum(out=running[1:])
        ends = running[packed.first]
        hashes = ends[1:] - ends[:-1]
        keys: list[Hashable] = (
            hashes + _mixed(packed.costs + 0.0, self._block_words[blocks])
        ).tolist()
        if any(packed.originals):
            keys = [
                (key, frozenset(originals.items())) if originals else key
                for key, originals in zip(keys, packed.originals, strict=True)
            ]
        return keys

    def _in_cuts(self, columns: Packed, at: int) -> dict[int, float]:
        span = slice(columns.first[at], columns.first[at + 1])
        pairs = zip(columns.rows[span].tolist(), columns.values[span].tolist(), strict=True)
        return {row: value for row, value in pairs if row >= len(self._words)}

    def _told_apart(
        self, twins: Packed, twin: int, new: Packed, at: int, block: int, barring: Barring | None
    ) -> bool:
        """Whether a new column must be kept beside its twin, which may be as new as itself."""
        if self._has_cuts and self._in_cuts(twins, twin) != self._in_cuts(new, at):
            return True
        if block < 0 and not same_data(twins.data[twin], new.data[at]):
            return True
        if barring is None:
            return False
        if twins is self.packed:
            twin_is_allowed = bool(barring.allowed[twin])
        else:
            twin_is_allowed = barring.allows(self.describe(twins, twin, block))
        return not twin_is_allowed and barring.allows(self.describe(new, at, block))

    def add(self, packed: Packed, blocks: Ints, subproblems: Ints, barring: Barring | None) -> Ints:
        """Store the columns that are new, and return the index of each given column."""
        size, keys, fresh = len(self), self._keys(packed, blocks), list[int]()
        indices = np.full(len(keys), -1)
        may_differ = self._has_cuts or barring is not None or np.count_nonzero(blocks < 0) > 0
        if not may_differ:
            indices[:] = list(map(self._known.get, keys, repeat(-1)))
        for index in (indices < 0).nonzero()[0].tolist():
            key = keys[index]
            while may_differ and (twin := self._known.get(key)) is not None:
                place = (self.packed, twin) if twin < size else (packed, fresh[twin - size])
                if not self._told_apart(*place, packed, index, blocks[index], barring):
                    break
                key = (keys[index], "after", twin)
            indices[index] = known = self._known.setdefault(key, size + len(fresh))
            if known == size + len(fresh):
                fresh.append(index)
        if fresh:
            if len(fresh) < len(indices):
                packed = packed.take(np.array(fresh))
                blocks = blocks[fresh]
                subproblems = subproblems[fresh]
            self._first.extend(packed.first[1:] + len(self._rows.view))
            self._owner.extend(packed.owner + size)
            self._rows.extend(packed.rows)
            self._values.extend(packed.values)
            self._costs.extend(packed.costs)
            self._blocks.extend(blocks)
            self._subproblems.extend(subproblems)
            if packed.rays is not None and self._rays is None:
                self._rays = _Growing(bool, *[False] * size)
            if self._rays:
                self._rays.extend(packed.is_ray())
            self._data.extend(packed.data)
            self._originals.extend(packed.originals)
            self.packed = self._view()  # Last, so that Ctrl-C leaves a consistent pool.
        return indices

    def _take_entries(self, packed: Packed) -> None:
        self._first.view[:] = packed.first
        self._owner, self._rows = _Growing(np.int64), _Growing(np.int64)
        self._values = _Growing(float)
        self._owner.extend(packed.owner)
        self._rows.extend(packed.rows)
        self._values.extend(packed.values)
        self.packed = self._view()

    def add_rows(self, first_row: int, entries: Floats) -> None:
        """Give each column its entries in new rows."""
        self._has_cuts = True
        self._take_entries(self.packed.with_rows(first_row, entries))

    def keep_rows(self, kept: Bools) -> None:
        self._take_entries(self.packed.only_rows(kept))
