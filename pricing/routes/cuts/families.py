"""What the cuts that span several blocks of paths have in common."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from colgen.problem.solution import Solution
from colgen.support.arrays import Floats

from ...graphs.paths import Paths
from ..model.network import Network


def paths_in_use(
    solution: Solution, networks: Sequence[Network]
) -> Iterator[tuple[Network, Paths, Floats]]:
    """Each block that the solution uses, with its paths and their values."""
    data, blocks = solution.data, solution.blocks
    for network in networks:
        if own := [at for at, block in enumerate(blocks) if block == network.name]:
            yield network, network.notation.paths_of([data[at] for at in own]), solution.values[own]
