"""How many MMTT paths each pair has, and what follows from that (Proposition 4)."""

from __future__ import annotations

import attrs
import numpy as np

from colgen.errors import InputError
from colgen.support.clock import Clock

from ...assignment.equilibrium import Source, as_optimum, is_precise
from ...control.choices import Choices
from .fork_graph import ForkGraphs


@attrs.frozen(eq=False)
class PathCounts:
    """What :func:`count_paths` finds.

    Attributes
    ----------
    counts
        The number of MMTT paths of each of ``network.pairs``.
    unique_share
        The share of pairs with exactly one.
    zrcr_upper_bound
        Proposition 4's bound on the zero-revenue control ratio.
    """

    counts: list[int] = attrs.field(repr=False)
    unique_share: float
    zrcr_upper_bound: float


def count_paths(source: Source, *, threads: int | None = None) -> PathCounts:
    """Count MMTT paths without listing them. ``source`` is a network or its system optimum."""
    optimum = as_optimum(source, Clock(), threads)
    if not is_precise(optimum):
        raise InputError(f"Ties need a converged optimum, not a gap of {optimum.relative_gap:.1e}")
    choices = Choices(optimum, threads)
    graphs = ForkGraphs(choices)
    by_group = [graphs.count(group) for group in range(len(choices.group_forks))]
    if None in by_group:
        pair = optimum.network.pairs[int((choices.group == by_group.index(None)).argmax())]
        raise InputError(f"The paths of {pair} cross too many zero-time cycles to be counted")
    counts = [1 if group < 0 else by_group[group] or 1 for group in choices.group.tolist()]
    bound = np.average([1 - 1 / count for count in counts], weights=optimum.network.demand)
    return PathCounts(counts, counts.count(1) / len(counts), float(bound))
