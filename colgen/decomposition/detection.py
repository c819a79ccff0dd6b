"""Finds the rows that link a model's blocks, by trying families of them."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from ..support.arrays import Bools, Ints, owners, totals
from .compact import CompactModel
from .structure import LINKING, MASTER, Structure, components

_MOST_FAMILIES, _MOST_JOINED, _MOST_LENGTHS = 8, 3, 12
_MOST_MASTER_ENTRIES, _MOST_IN_ONE_BLOCK, _LEAST_IN_REAL_BLOCKS = 0.7, 0.8, 0.3


def _numbered(keys: Sequence[object]) -> Ints:
    numbers: dict[object, int] = {}
    return np.array([numbers.setdefault(key, len(numbers)) for key in keys], np.int64)


class _Detector:
    def __init__(self, model: CompactModel) -> None:
        self._model = model
        program, by_row = model.program, model.by_row
        self._lengths, row = np.diff(by_row.indptr), owners(by_row.indptr)
        sizes, count = np.abs(by_row.data), len(self._lengths)
        least, most = np.full(count, np.inf), np.zeros(count)
        np.minimum.at(least, row, sizes)
        np.maximum.at(most, row, sizes)
        self._uniform: Bools = least >= most
        self._continuous = totals(row, ~program.integer[by_row.indices], count) > 0
        self._has_negative = totals(row, by_row.data < 0, count) > 0

    def _unions(self, family: Ints) -> Iterator[Bools]:
        """Of the families with the most entries. The small ones go to the master together."""
        entries = totals(family, self._lengths, family.max() + 1)
        largest = (-entries).argsort(kind="stable")[:_MOST_FAMILIES]
        rest = ~np.isin(family, largest)
        for size in range(_MOST_JOINED + 1):
            for chosen in itertools.combinations(largest, size):
                yield np.isin(family, chosen)
                if rest.any():
                    yield np.isin(family, chosen) | rest

    def masters(self) -> Iterator[Bools]:
        """By the rows' names, by their kind, and by their length."""
        program = self._model.program
        yield from self._unions(_numbered(self._model.row_families))
        sides = np.isfinite(program.row_lower), np.isfinite(program.row_upper)
        kinds = (*sides, self._uniform, self._continuous, self._has_negative)
        yield from self._unions(
            _numbered(list(zip(*(each.tolist() for each in kinds), strict=True)))
        )
        yield from self._unions(_numbered(list(zip(self._lengths, self._uniform, strict=True))))
        for length in np.unique(self._lengths)[::-1][:_MOST_LENGTHS]:
            yield self._lengths >= length

    def linking_sets(self) -> Iterator[Bools]:
        """Small families of variables, as in the first stage of a stochastic program."""
        family = _numbered(self._model.variable_families)
        sizes, lengths = np.bincount(family), np.diff(self._model.program.matrix.indptr)
        small = (sizes <= len(family) / 5).nonzero()[0][:_MOST_FAMILIES]
        yield from (family == each for each in small)
        yield np.isin(family, small)
        for length in np.unique(lengths)[::-1][:_MOST_LENGTHS]:
            if np.count_nonzero(lengths >= length) <= len(lengths) / 5:
                yield lengths >= length

    def score(self, structure: Structure) -> float:
        """From 0, for a structure of no use. It favours a small master and many small blocks.

        A block of one row with equal coefficients has whole vertices already, so it gains nothing.
        """
        of_row, of_variable = structure
        count, inside = structure.block_count, of_row >= 0
        entries = totals(of_row[inside], self._lengths[inside], count) / max(self._lengths.sum(), 1)
        variables = np.bincount(of_variable[of_variable >= 0], minlength=count) / len(of_variable)
        real_rows = totals(of_row[inside], self._lengths[inside] > 1, count)
        uneven = totals(of_row[inside], ~self._uniform[inside], count) > 0
        is_real = uneven | (real_rows > 1)
        in_master, in_real_blocks = 1 - entries.sum(), variables[is_real].sum()
        if (
            is_real.sum() < 2
            or in_master > _MOST_MASTER_ENTRIES
            or entries.max() > _MOST_IN_ONE_BLOCK
            or in_real_blocks < _LEAST_IN_REAL_BLOCKS
        ):
            return 0.0
        master_rows = of_row == MASTER
        plain_master = self._uniform[master_rows].all()
        unlinked = 1 - np.mean(of_variable == LINKING)
        small = (1 - 0.8 * in_master) * (1 - 0.3 * master_rows.mean()) * (1 - entries @ variables)
        return float(small * in_real_blocks * (0.8 + 0.2 * plain_master) * unlinked)


def detect(model: CompactModel) -> Structure | None:
    """The best structure, or None if there is no useful one."""
    if not model.by_row.nnz:
        return None
    detector, by_row = _Detector(model), model.by_row
    masters = {master.tobytes(): master for master in detector.masters()}.values()
    candidates = (components(by_row, master) for master in masters)
    best = max(candidates, key=detector.score)
    if not detector.score(best):
        no_rows = np.zeros(by_row.shape[0], bool)
        linked = (components(by_row, no_rows, linking) for linking in detector.linking_sets())
        best = max(linked, key=detector.score)
    return best if detector.score(best) else None
