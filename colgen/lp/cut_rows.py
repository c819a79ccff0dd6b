"""Adds and removes the rows of cuts, and keeps a node's duals valid while those rows change."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..problem.cut import Cut
from ..support.arrays import Floats
from .node import Centre
from .restricted import RestrictedMaster


def add_cuts(restricted: RestrictedMaster, cuts: Sequence[Cut], *, local: bool = False) -> None:
    """Add the rows that are not there. A local one is free except in the nodes that list it."""
    cuts = [cut for cut in dict.fromkeys(cuts) if restricted.layout.row_of(cut) < 0]
    cuts = list({restricted.layout.representative(cut): None for cut in cuts})
    if not cuts:
        return
    lower, upper = np.array(
        [(-np.inf, np.inf) if local else (c.lower, c.upper) for c in cuts], float
    ).T
    static, pooled = restricted.layout.add_cuts(cuts, lower, upper)
    restricted.set_row_bounds(
        np.append(restricted.row_lower, lower), np.append(restricted.row_upper, upper)
    )
    restricted.lp.add_rows(lower, upper, np.hstack([static, pooled[:, restricted.members]]))


def remove_cuts(restricted: RestrictedMaster, cuts: Sequence[Cut]) -> None:
    """Take these cuts out of the LP and out of the pool's columns."""
    if cuts:
        kept = restricted.layout.remove_cuts(cuts)
        restricted.set_row_bounds(restricted.row_lower[kept], restricted.row_upper[kept])
        restricted.lp.keep_rows(kept)


def centre_of(restricted: RestrictedMaster) -> tuple[Floats, float] | None:
    """The node's best duals so far, on the present rows, and about what they prove."""
    if restricted.node.centre is None:
        return None
    own, of_cuts, bound = restricted.node.centre
    duals = np.append(own, [of_cuts.get(cut, 0.0) for cut in restricted.layout.cuts])
    return restricted.signed(duals), bound


def keep_centre(restricted: RestrictedMaster, duals: Floats, bound: float) -> None:
    """Keep the duals of cuts by cut and not by row, since rows move before they are used again."""
    cuts = restricted.layout.cuts
    of_cuts = {cut: float(duals[row]) for cut, row in cuts.items() if duals[row]}
    restricted.node.centre = Centre(duals[: len(duals) - len(cuts)], of_cuts, bound)
