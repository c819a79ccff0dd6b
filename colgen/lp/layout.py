"""The rows of a restricted master: the master's own, then blocks' totals, then cuts."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from copy import copy
from functools import partial

import numpy as np

from ..errors import InputError
from ..problem.column import Column
from ..problem.counts import ColumnCount
from ..problem.cut import Cut, family_entries
from ..problem.oracle import Block
from ..problem.packing import Packed, pack_columns
from ..problem.rows import Rows, resolve
from ..problem.statement import Statement
from ..support.arrays import Bools, Floats, Ints, offsets
from ..support.tolerances import is_whole
from .pool import Pool


class Layout:
    """Knows which rows exist and what entries a column has in them.

    A block has a row for its total if it has bounds or may be branched on. An exact oracle returns
    the best column of each pricing *subproblem*: a block, or one of its convexity rows.

    ``stated`` is the master as given, and ``master`` is the one that is solved.
    """

    def __init__(self, master: Statement, blocks: Sequence[Block], integer: bool) -> None:
        self.stated = master
        self.master = master.with_fitting_bounds() if integer else master
        self.blocks = blocks
        self.own_rows = len(master.row_lower)
        counted = np.array([integer or block.has_bounds for block in blocks] + [False])
        # The last entry, which is also -1, stands for columns that belong to no block.
        self.total_row = np.where(counted, self.own_rows + np.cumsum(counted) - 1, -1)
        listed = [block for block, has in zip(blocks, counted, strict=False) if has]
        self.lower = np.append(master.row_lower, [block.lower or -np.inf for block in listed])
        self.upper = np.append(master.row_upper, [block.upper for block in listed])
        self.cuts: dict[Cut, int] = {}
        self._classes: dict[Hashable, Cut] = {}
        self.mixed = np.array([integer and block.mixed for block in blocks] + [False])
        self.static = master.static
        self.convexity = [self._convexity(block) for block in blocks]
        sizes = [1 if rows is None else rows.size for rows in self.convexity]
        self.first_subproblem = offsets([*sizes, 1])
        self.pool = Pool(master.rows, [*(block.name for block in blocks), None], len(self.lower))

    def copy(self) -> Layout:
        """One whose pool and cuts change apart from this."""
        other: Layout = copy(self)
        other.pool, other.cuts, other._classes = self.pool.copy(), {**self.cuts}, {**self._classes}
        return other

    def _convexity(self, block: Block) -> Rows | None:
        if block.convexity is None:
            return None
        rows = resolve(self.master.names, block.convexity)
        inside = (self.static.rows >= rows.start) & (self.static.rows < rows.start + rows.size)
        lowest = self.master.lower[self.static.owner[inside]]
        if (self.static.values[inside] < 0).any() or (lowest < 0).any():
            raise InputError(f"Static variables must not count negative in the rows '{rows.name}'")
        return rows

    def block_number(self, name: str | None) -> int:
        """The block of a first column."""
        names = [block.name for block in self.blocks]
        if name in names:
            return names.index(name)
        if name is not None or (len(names) > 1 and any(block.has_bounds for block in self.blocks)):
            raise InputError(f"A first column's block must be one of {names}, not {name!r}")
        return 0 if len(names) == 1 else -1

    def _check_rays(self, block: int) -> None:
        own = self.blocks[block] if block >= 0 else None
        if own and own.lower == 0 and own.upper < np.inf:
            raise InputError(
                "a ray needs a point to start from, so its block needs lower=1 or more"
            )

    def _check_whole(self, packed: Packed) -> None:
        for originals, is_ray in zip(packed.originals, packed.is_ray().tolist(), strict=True):
            for key, value in () if is_ray else originals.items():
                if not is_whole(value):
                    raise InputError(
                        f"the original {key!r} is {value:g}, but a mixed block's originals must be "
                        "whole. Keep continuous variables in the column's data"
                    )

    def subproblems(self, packed: Packed, block: int) -> Ints:
        """Check a block's columns, and give the subproblem of each.

        Rays count as columns of no block, since no total limits them.
        """
        if self.mixed[block]:
            self._check_whole(packed)
        rows = self.convexity[block] if block >= 0 else None
        found = self.first_subproblem[block if block >= 0 else -2].repeat(len(packed.costs))
        if rows is not None:
            points = (~packed.is_ray()).nonzero()[0]
            inside = (packed.rows >= rows.start) & (packed.rows < rows.start + rows.size)
            if (
                not np.array_equal(packed.owner[inside], points)
                or (packed.values[inside] != 1).any()
            ):
                raise InputError(
                    f"each column needs the entry 1 in exactly one row of '{rows.name}'"
                )
            found[points] += packed.rows[inside] - rows.start
        if packed.rays is not None and packed.rays.any():
            self._check_rays(block)
            found[packed.rays] = self.first_subproblem[-2]
        return found

    def representative(self, cut: Cut) -> Cut:
        """Counts of the same class share a row."""
        if isinstance(cut, ColumnCount):
            return self._classes.setdefault((cut.block, frozenset(cut.within)), cut)
        return cut

    def row_of(self, cut: Cut) -> int:
        """Or -1 if it has none."""
        if isinstance(cut, ColumnCount) and not cut.within:
            return int(self.total_row[self.block_number(cut.block)])
        return self.cuts.get(self.representative(cut), -1)

    def completed(self, packed: Packed, blocks: Ints) -> Packed:
        """The columns with their entries in the rows of totals and cuts."""
        self.master.names.warn_of_ambiguous(packed.rows)
        if len(self.lower) == self.own_rows:
            return packed
        counted = ((self.total_row[blocks] >= 0) & ~packed.is_ray()).nonzero()[0]
        owner = [counted]
        rows = [self.total_row[blocks[counted]]]
        values = [np.ones(len(counted))]
        if cuts := [cut for cut in self.cuts if cut.binds_columns]:
            entries = self._entries(cuts, packed, blocks)
            at, columns = entries.nonzero()
            owner.append(columns)
            rows.append(np.array([self.cuts[cut] for cut in cuts])[at])
            values.append(entries[at, columns])
        return packed.with_entries(
            np.concatenate(owner), np.concatenate(rows), np.concatenate(values)
        )

    def _objects(self, packed: Packed, blocks: Ints) -> list[Column]:
        if packed is self.pool.packed:  # The pool keeps the objects that it has made.
            return list(self.pool)
        return [self.pool.describe(packed, *each) for each in enumerate(blocks.tolist())]

    def _entries(self, cuts: Sequence[Cut], packed: Packed, blocks: Ints) -> Floats:
        """A row for each cut. The columns are made into objects only if a cut needs them."""
        entries = np.zeros((len(cuts), len(packed.costs)))
        of_family: dict[int, list[int]] = {}
        for at, cut in enumerate(cuts):
            if cut.binds_columns and len(packed.costs):
                of_family.setdefault(id(cut.family), []).append(at)
        for own in of_family.values():
            family, alike = cuts[own[0]].family, [cuts[at] for at in own]
            if family is None:
                objects = self._objects(packed, blocks)
                entries[own] = [[cut.entry(column) for column in objects] for cut in alike]
            else:
                names = partial(self.pool.names_of, blocks)
                entries[own] = family_entries(family, alike, packed.data, names)
        return entries

    def _static_entries(self, cut: Cut) -> Floats:
        families = {name: Rows(*family) for name, family in self.master.variables.items()}
        entries = np.zeros(len(self.static.costs))
        try:
            given = pack_columns([Column(0.0, cut.variables)], families)
        except InputError as error:
            raise InputError(f"In the variables of the cut {cut.label}, {error}") from None
        entries[given.rows] = given.values
        return entries

    def add_cuts(self, cuts: Sequence[Cut], lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        """Add rows, and return the entries of the static variables and of the pool in them."""
        first = len(self.lower)
        static = np.array([self._static_entries(cut) for cut in cuts])
        pooled = self._entries(cuts, self.pool.packed, self.pool.blocks)
        self.static = self.static.with_rows(first, static)
        self.pool.add_rows(first, pooled)
        self.cuts |= {cut: row for row, cut in enumerate(cuts, first)}
        self.lower, self.upper = np.append(self.lower, lower), np.append(self.upper, upper)
        return static, pooled

    def remove_cuts(self, cuts: Sequence[Cut]) -> Bools:
        """Returns which rows stay."""
        kept = np.ones(len(self.lower), bool)
        kept[[self.cuts.pop(cut) for cut in cuts]] = False
        new_row = kept.cumsum() - 1
        self.cuts = {cut: int(new_row[row]) for cut, row in self.cuts.items()}
        self.static = self.static.only_rows(kept)
        self.pool.keep_rows(kept)
        self.lower, self.upper = self.lower[kept], self.upper[kept]
        return kept
