"""Says why a master is infeasible, since the usual cause is a mistake in an oracle."""

from __future__ import annotations

import numpy as np

from ..lp.layout import Layout
from ..lp.restricted import Point, RestrictedMaster
from ..problem.oracle import BuiltInBlock
from ..support.arrays import Ints
from .asking import Oracles

_SHOWN, _EXPLAINED = 6, 2


def _row_name(layout: Layout, row: int) -> str:
    if row < layout.own_rows:
        return layout.master.names.describe(row)
    for block, total in zip(layout.blocks, layout.total_row, strict=False):
        if total == row:
            return f"the total of '{block.name}'"
    return next(f"the cut {cut.label}" for cut, at in layout.cuts.items() if at == row)


def _listed(layout: Layout, rows: Ints) -> str:
    more = f" and {len(rows) - _SHOWN} more" if len(rows) > _SHOWN else ""
    return ", ".join(_row_name(layout, row) for row in rows[:_SHOWN].tolist()) + more


def _what_oracle_did(layout: Layout, oracles: Oracles, block: int, uncovered: Ints) -> str:
    if isinstance(own_block := layout.blocks[block], BuiltInBlock):
        rows = uncovered[uncovered < layout.own_rows][:_EXPLAINED].tolist()
        return " ".join(
            f"No path of '{own_block.name}' covers {_row_name(layout, row)}: "
            f"{own_block.why_uncovered(row)}."
            for row in rows
        )
    stage = len(layout.blocks[block].oracles) - 1
    name, calls = oracles.name(block, stage), oracles.calls[block, stage]
    own = layout.pool.packed.take((layout.pool.blocks == block).nonzero()[0])
    count, flipped = len(own.costs), "the reduced cost is cost - duals . entries"
    if not count and calls and oracles.calls_with_none[block, stage] == calls:
        return f"{name} returned None in all {calls} calls. Is a return missing?"
    if not count:
        return (
            f"{name} returned no column in {calls} calls. Is a sign flipped? Note that {flipped}."
        )
    given = f"{name} returned {count} different column{'s' * (count > 1)} in {calls} calls"
    if len(uncovered) and not np.isin(own.rows, uncovered).any():
        return f"{given}, none with an entry in those rows. If some exist, check that {flipped}."
    return f"{given}, and then none that helps."


def why_infeasible(restricted: RestrictedMaster, oracles: Oracles, point: Point) -> str:
    """From the rows that a Farkas vector combines."""
    layout = restricted.layout
    rows = point.duals.nonzero()[0]
    entered = np.concatenate([layout.static.rows, layout.pool.packed.rows])
    uncovered = np.setdiff1d(rows, entered)
    if len(uncovered):
        sentences = [f"These rows stay uncovered: {_listed(layout, uncovered)}."]
    else:
        sentences = [f"These rows stay uncovered or in conflict: {_listed(layout, rows)}."]
    counts = np.bincount(layout.pool.blocks[layout.pool.blocks >= 0], minlength=len(layout.blocks))
    for block in counts.argsort(kind="stable")[:3].tolist():  # The least productive ones.
        sentences.append(_what_oracle_did(layout, oracles, block, uncovered))
    if any(cut.binds_columns and point.duals[row] for cut, row in layout.cuts.items()):
        sentences.append(
            "The proof rests on the oracles pricing those cuts rightly, which "
            "colgen.testing.check_oracle(cuts=) tests."
        )
    return " ".join(filter(None, sentences))
