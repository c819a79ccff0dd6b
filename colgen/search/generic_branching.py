"""Vanderbeck's generic branching, for a block of identical copies."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Hashable, Sequence

from ..problem.column import Column
from ..problem.counts import ColumnCount, bounds_of, regions_of
from ..problem.decisions import OriginalBound
from ..support.tolerances import INTEGRALITY, is_whole

Weighted = list[tuple[Column, float]]


def _fraction(value: float) -> float:
    return abs(value - round(value))


def _fractional_patterns(used: Weighted) -> Weighted:
    """One column for each set of original values whose total weight is not whole."""
    weights: dict[frozenset[tuple[Hashable, float]], tuple[Column, float]] = {}
    for column, value in used:
        pattern = frozenset(
            (key, round(each)) for key, each in column.originals.items() if round(each)
        )
        weights[pattern] = column, weights.get(pattern, (column, 0.0))[1] + value
    return [each for each in weights.values() if not is_whole(each[1])]


def _thresholds(patterns: Weighted) -> list[tuple[Hashable, int, float]]:
    """Each ``key >= threshold`` that tells some patterns from others, with their weight."""
    total = sum(value for _, value in patterns)
    weights: dict[Hashable, dict[int, float]] = defaultdict(lambda: defaultdict(float))
    listed: dict[Hashable, int] = defaultdict(int)
    for column, value in patterns:
        for key, amount in column.originals.items():
            weights[key][round(amount)] += value
            listed[key] += 1
    found = []
    for key, of_amount in weights.items():
        if listed[key] < len(patterns):
            of_amount[0] += total - sum(of_amount.values())
        above = 0.0
        for amount in sorted(of_amount, reverse=True)[:-1]:
            above += of_amount[amount]
            found.append((key, amount, above))
    return found


def _fractional_class(block: str | None, patterns: Weighted) -> list[OriginalBound] | None:
    """Bounds within which the patterns' total is not whole. Each step halves them at least."""
    bounds: list[OriginalBound] = []
    while is_whole(total := sum(value for _, value in patterns)):
        if not (options := _thresholds(patterns)):
            return None
        key, threshold, weight = max(options, key=lambda each: _fraction(each[2]))
        if is_whole(weight):
            key, threshold, weight = min(options, key=lambda each: each[2])
        if not is_whole(weight) or weight <= total / 2 + INTEGRALITY:
            bounds.append(OriginalBound(block, key, lower=threshold))
        else:
            bounds.append(OriginalBound(block, key, upper=threshold - 1))
        patterns = [each for each in patterns if bounds[-1].allows(each[0])]
    return bounds


def branch_on_count(
    block: str | None, used: Weighted, counts: Sequence[ColumnCount]
) -> list[ColumnCount] | None:
    """A class of the block's columns with a fractional total, within a region of earlier ones."""
    patterns = _fractional_patterns(used)
    best: tuple[int, list[OriginalBound]] | None = None
    for region in regions_of(counts) if patterns else ():
        around = bounds_of(region, block)
        inside = [each for each in patterns if all(bound.allows(each[0]) for bound in around)]
        further = _fractional_class(block, inside) if inside else None
        if further is not None and (best is None or len(further) < best[0]):
            best = len(further), around + further
    if best is None:
        return None
    within = tuple(best[1])
    total = sum(value for column, value in used if all(bound.allows(column) for bound in within))
    return [
        ColumnCount(block=block, within=within, lower=math.ceil(total)),
        ColumnCount(block=block, within=within, upper=math.floor(total)),
    ]
