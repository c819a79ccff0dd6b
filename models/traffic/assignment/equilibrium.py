"""The system optimum and the user equilibrium."""

from __future__ import annotations

import numpy as np

from colgen.errors import InputError
from colgen.pricing.graphs.paths import Paths
from colgen.problem.status import Status
from colgen.support.clock import Clock, WorkClock

from ..loading import NetworkSource, as_network
from ..network import Id, Network
from ..results.path_flows import PathFlows
from ..results.solutions import TIE, Assignment
from ..solving import unless_interrupted
from .iteration import FULL_GAP, Fleet, equilibrate


def _carried_over(earlier: Assignment, network: Network) -> PathFlows:
    """Those of an earlier assignment's paths that the network still has, for pairs with trips."""
    old, paths = earlier.network, earlier.paths
    if old.node_ids != network.node_ids or (old.through != network.through).any():
        raise InputError("An assignment can only start from one on the same nodes")
    count = len(network.node_ids)
    wanted = network.origins * count + network.destinations
    given = (old.origins * count + old.destinations)[paths.pair]
    pair = wanted.searchsorted(given).clip(max=len(wanted) - 1)

    def keys(of: Network) -> list[tuple[Id, int, int]]:
        return list(zip(of.link_ids, of.tails.tolist(), of.heads.tolist(), strict=True))

    positions = {key: position for position, key in enumerate(keys(network))}
    renumbered = np.array([positions.get(key, -1) for key in keys(old)], np.int32)
    kept = np.flatnonzero((wanted[pair] == given) & (paths.links.sums(renumbered < 0) == 0))
    links = paths.links.take(kept)
    moved = Paths(links.first, renumbered[links.links])
    return PathFlows(pair[kept], moved, paths.flow[kept], paths.controlled[kept])


Source = NetworkSource | Assignment
"""A network in any form, or its system optimum."""


def _assign(
    source: NetworkSource,
    objective: str,
    gap: float,
    start: Assignment | None,
    time_limit: float | None,
    iteration_limit: int | None,
    threads: int | None,
) -> Assignment:
    """The SO or the UE. The SO is the equilibrium in which all vehicles follow marginal time."""
    network, clock = as_network(source), WorkClock(time_limit)
    first = _carried_over(start, network) if start else None
    fleet = Fleet(network, network.demand, objective == "so", first, threads)
    found = equilibrate(network, [fleet], gap, clock, iteration_limit)
    return Assignment(
        network=network,
        status=found.status,
        link_flows=found.link_flows,
        paths=found.paths[0],
        total_travel_time=network.total_time(found.link_flows),
        relative_gap=found.gaps[0],
        worst_excess=found.worst_excess,
        history=found.history,
        seconds={"assignment": clock.elapsed},
        settings={"problem": "assign", "objective": objective, "gap": gap},
    )


def system_optimum(
    network: NetworkSource,
    *,
    gap: float = FULL_GAP,
    start: Assignment | None = None,
    time_limit: float | None = None,
    iteration_limit: int | None = None,
    threads: int | None = None,
) -> Assignment:
    """The flows with the least total travel time.

    Parameters
    ----------
    network
        A :class:`Network`, or a name or path for :func:`load`.
    gap
        The relative gap to reach. At the default or below, the assignment goes on until every
        used path is tied with its pair's cheapest, as the control problems need.
    start
        An assignment on the same nodes, with other demand or links, to start from.
    threads
        One per core by default. The result does not depend on it.
    """
    return _assign(network, "so", gap, start, time_limit, iteration_limit, threads)


def user_equilibrium(
    network: NetworkSource,
    *,
    gap: float = FULL_GAP,
    start: Assignment | None = None,
    time_limit: float | None = None,
    iteration_limit: int | None = None,
    threads: int | None = None,
) -> Assignment:
    """The flows at which no driver has a faster path. The options are as for the SO."""
    return _assign(network, "ue", gap, start, time_limit, iteration_limit, threads)


def as_optimum(source: Source, clock: Clock, threads: int | None) -> Assignment:
    """The system optimum that was given, or that of the given network."""
    if not isinstance(source, Assignment):
        return system_optimum(source, time_limit=clock.limit, threads=threads)
    if source.objective != "so":
        kind = "user" if source.objective == "ue" else "mixed"
        raise InputError(f"This needs the system optimum, and was given a {kind} equilibrium")
    return source


def is_precise(optimum: Assignment) -> bool:
    """Whether the assignment is close enough to tell ties from differences."""
    return optimum.relative_gap <= FULL_GAP and optimum.worst_excess <= TIE / 10


def anarchy_beside(result: Assignment, clock: Clock, threads: int | None) -> float | None:
    """The price of anarchy, given the SO or the UE. It is None unless both settle in time."""
    if result.status != Status.OPTIMAL:
        return None
    totals = {}
    for objective in ("so", "ue"):
        found = result
        if objective != result.objective or not result.settled:
            found = _assign(
                result.network, objective, FULL_GAP, result, clock.remaining, None, threads
            )
        if not unless_interrupted(found).settled:
            return None
        totals[objective] = found.total_travel_time
    return totals["ue"] / totals["so"] if totals["so"] else 1.0


def price_of_anarchy(source: Source, *, threads: int | None = None) -> float:
    """The total travel time of the user equilibrium over that of the system optimum.

    ``source`` is a network or its system optimum.
    """
    optimum = unless_interrupted(as_optimum(source, Clock(), threads))
    if optimum.status != Status.OPTIMAL:
        raise InputError(f"The SO stopped at a gap of {optimum.relative_gap:.1e}")
    if (ratio := anarchy_beside(optimum, Clock(), threads)) is None:
        raise InputError("The UE or the SO stopped before its flows had settled")
    return ratio
