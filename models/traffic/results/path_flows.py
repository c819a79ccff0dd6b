"""Flows on paths."""

from __future__ import annotations

import attrs
import numpy as np

from colgen.pricing.graphs.paths import Paths
from colgen.support.arrays import Bools, Floats, Ints


@attrs.frozen(eq=False, repr=False)
class PathFlows:
    """The paths in use, sorted by OD pair.

    Attributes
    ----------
    pair
        Each path's position in the network's OD pairs.
    links
        Each path's links.
    flow, toll
        Its vehicles, and what each pays, in units of time.
    controlled
        Whether they are CAVs. A path that both classes use is listed twice.
    """

    pair: Ints
    links: Paths
    flow: Floats
    controlled: Bools
    toll: Floats = attrs.field(default=attrs.Factory(lambda self: np.zeros(len(self.flow)), True))

    def __len__(self) -> int:
        return len(self.flow)

    def __repr__(self) -> str:
        return f"<PathFlows: {len(self):,} paths>"
