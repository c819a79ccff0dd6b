"""Puts a node's restrictions on the LP, to solve that node or just to probe a child of it.

One LP serves the whole search, so that each solve starts from the last basis. A node therefore
changes only bounds: a column that it bars has the upper bound 0, and a cut of another node is free.
"""

from __future__ import annotations

import math
from time import perf_counter

import numpy as np

from ..support.clock import Clock
from .cut_rows import add_cuts
from .node import Node, Range
from .restricted import RestrictedMaster


def enter(restricted: RestrictedMaster, node: Node) -> bool:
    """Apply a node's restrictions. Returns False if they contradict each other outright."""
    layout = restricted.layout
    add_cuts(restricted, node.cuts, local=True)
    rows = layout.lower.copy(), layout.upper.copy()
    static = layout.master.lower.copy(), layout.master.upper.copy()
    allowed = node.allowed(restricted.pool)
    columns = np.zeros(len(restricted.pool)), np.where(allowed, np.inf, 0.0)
    bounds_of = {"row": rows, "static": static, "column": columns}
    local = [("row", layout.row_of(cut), cut.lower, cut.upper) for cut in node.cuts]
    for target, index, lower, upper in (*node.ranges, *local):
        lowers, uppers = bounds_of[target]
        lowers[index] = max(lowers[index], lower)
        uppers[index] = min(uppers[index], upper)
    if any((lower > upper).any() for lower, upper in bounds_of.values()):
        return False

    restricted.node, restricted.allowed, restricted.careful = node, allowed, False
    restricted.waiting = allowed.copy()
    restricted.waiting[restricted.members] = False
    restricted.static_lower, restricted.static_upper = static
    restricted.column_bounds = columns
    restricted.set_row_bounds(*rows)
    if len(bounded := (restricted.waiting & (columns[0] > 0)).nonzero()[0]):
        restricted.activate(bounded)
    restricted.lp.set_bounds(*restricted.bounds(restricted.members), *rows)
    return True


def estimate(restricted: RestrictedMaster, child: Node, clock: Clock) -> float | None:
    """The objective of a child of this node without any new column, as a guide to branching.

    It is None if the child needs a new row. Enter a node before the next solve.
    """
    node, layout, static = restricted.node, restricted.layout, restricted.static_count
    cuts = child.cuts[len(node.cuts) :]
    if any(layout.row_of(cut) < 0 for cut in cuts):
        return None
    lower, upper = restricted.bounds(restricted.members)
    rows = restricted.row_lower.copy(), restricted.row_upper.copy()
    new = [Range("row", layout.row_of(cut), cut.lower, cut.upper) for cut in cuts]
    for target, index, low, high in (*new, *child.ranges[len(node.ranges) :]):
        lowers, uppers = rows if target == "row" else (lower, upper)
        at = static + int((restricted.members == index).argmax()) if target == "column" else index
        lowers[at], uppers[at] = max(lowers[at], low), min(uppers[at], high)
    usable = (upper[static:] > 0).nonzero()[0]
    obeying = restricted.pool.obeying(
        restricted.members[usable], child.decisions[len(node.decisions) :]
    )
    upper[static + usable[~obeying]] = 0.0
    if (lower > upper).any() or (rows[0] > rows[1]).any():
        return math.inf
    started = perf_counter()
    restricted.lp.set_bounds(lower, upper, *rows)
    objective = restricted.lp.probe(clock)
    restricted.seconds += perf_counter() - started
    return None if objective is None else objective + restricted.offset
