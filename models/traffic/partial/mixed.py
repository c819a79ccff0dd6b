"""Equilibria of SVs and CAVs together."""

from __future__ import annotations

from collections.abc import Sequence

import attrs
import numpy as np

from colgen.errors import InputError
from colgen.pricing.graphs.paths import Paths
from colgen.problem.status import Status
from colgen.support.arrays import Floats, totals
from colgen.support.clock import Clock, WorkClock

from ..assignment.equilibrium import Source
from ..assignment.iteration import FULL_GAP, Fleet, Outcome, equilibrate
from ..control.ratio import PerPair, per_pair
from ..loading import as_network
from ..network import Network
from ..results.path_flows import PathFlows
from ..results.solutions import Assignment


def together(parts: Sequence[PathFlows]) -> PathFlows:
    """The paths of all parts, sorted by pair."""
    pair, flow, controlled = (
        np.concatenate([getattr(each, name) for each in parts])
        for name in ("pair", "flow", "controlled")
    )
    order = pair.argsort(kind="stable")
    links = Paths.join([each.links for each in parts]).take(order)
    return PathFlows(pair[order], links, flow[order], controlled[order])


def response(
    network: Network,
    cavs: PathFlows,
    start: PathFlows,
    gap: float,
    clock: Clock,
    threads: int | None,
) -> Outcome:
    """The equilibrium of all other trips around CAVs that keep their paths. It has both classes.

    CAVs that keep their paths delay the others just as a preload does. So this is a plain user
    equilibrium on the network with that preload.
    """
    loads = cavs.links.loads(cavs.flow, len(network.tails))
    left: Floats = network.demand - totals(cavs.pair, cavs.flow, len(network.demand))
    left[left <= 1e-10 * network.demand] = 0.0
    if not left.any():
        return Outcome(Status.OPTIMAL, loads, [cavs], [0.0], 0.0, [0.0])
    crowded = attrs.evolve(network, preload=network.preload + loads)
    fleet = Fleet(crowded, left, False, start, threads)
    found = equilibrate(crowded, [fleet], gap, clock, quiet=True)
    return found._replace(link_flows=found.link_flows + loads, paths=[*found.paths, cavs])


def mixed_equilibrium(
    network: Source,
    cav_share: PerPair,
    *,
    gap: float = FULL_GAP,
    time_limit: float | None = None,
    threads: int | None = None,
) -> Assignment:
    """The flows at which SVs take their fastest paths, and CAVs those of least marginal time.

    The result's ``class_gaps`` has the relative gap of each class. If the links differ in their
    power, there may be several such flows.

    Parameters
    ----------
    network
        A :class:`Network`, a name or path for :func:`load`, or an assignment to start from.
    cav_share
        From 0 to 1: one number, an array along ``network.pairs``, or
        ``{(origin, destination): share}`` with 0 for the rest.
    """
    clock, start = WorkClock(time_limit), network.paths if isinstance(network, Assignment) else None
    network = network.network if isinstance(network, Assignment) else as_network(network)
    shares = per_pair(network, cav_share, 0.0, "CAV shares")
    if shares.max() > 1:
        raise InputError(f"A CAV share must be from 0 to 1, not {shares.max():g}")
    demands = {"sv": (1 - shares) * network.demand, "cav": shares * network.demand}
    demands = {name: own for name, own in demands.items() if own.any()}
    fleets = [Fleet(network, own, name == "cav", start, threads) for name, own in demands.items()]
    found = equilibrate(network, fleets, gap, clock)
    stated = float(shares[0]) if np.ptp(shares) == 0 else shares.tolist()
    return Assignment(
        network=network,
        status=found.status,
        link_flows=found.link_flows,
        paths=together(found.paths),
        total_travel_time=network.total_time(found.link_flows),
        relative_gap=max(found.gaps),
        class_gaps={"sv": 0.0, "cav": 0.0} | dict(zip(demands, found.gaps, strict=True)),
        worst_excess=found.worst_excess,
        history=found.history,
        seconds={"assignment": clock.elapsed},
        settings={"problem": "assign", "objective": "mixed", "gap": gap, "cav_share": stated},
    )
