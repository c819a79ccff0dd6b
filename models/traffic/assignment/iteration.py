"""The loop of an assignment: price paths, balance the flows among them, repeat."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from colgen.errors import InputError
from colgen.pricing.graphs.paths import Paths
from colgen.pricing.graphs.shortest import pairs_of, search
from colgen.pricing.graphs.star import star_of
from colgen.problem.status import Status
from colgen.support.arrays import Floats, offsets, totals
from colgen.support.clock import Clock
from colgen.support.memory import release_freed_memory
from colgen.support.work import charge

from ..network import Network
from ..results.path_flows import PathFlows
from ..results.solutions import TIE
from ..solving import LOGGER
from .balancing import Vehicles, balance
from .delays import costs_and_rates, delays_of
from .generation import PathSet
from .shards import Shards, Snapshot

FULL_GAP = 1e-12
_FULL_EXCESS = TIE / 100
_NEWTON_STEPS = 6  # The most in an iteration. After so many, new paths gain more.
_ROUNDING = 1e-13  # Below this gap, a second Newton step only chases the last bits of the costs.
_CHEAP = 1000  # Where pricing is so many times the work of a sweep, balancing goes much further.
_LARGE, _TIDYING = 200_000, 16  # With so many pairs, freed memory is returned every so often.
_PATIENCE = 60  # So many iterations that halve neither the gap nor the worst excess end the solve.
_SLOW = 8  # After so many of those, each further one balances twice as closely.


_WORK_PER_ITERATION, _WORK_PER_LINK = 1e-3, 1.5e-8  # For each link that a search visits.


class Fleet:
    """One class of vehicles: CAVs follow marginal time, and SVs time.

    They start on free-flow shortest paths or, where a pair has any, on the ``first`` paths in the
    same shares.
    """

    def __init__(
        self,
        network: Network,
        demand: Floats,
        controlled: bool,
        first: PathFlows | None,
        threads: int | None,
    ) -> None:
        """Load the first paths with the demand. Pairs without any are left out."""
        self._own, self._controlled = np.flatnonzero(demand > 0), controlled
        self.delays, count = delays_of(network, controlled), len(self._own)
        star = star_of(network.tails, network.heads, network.through)
        pairs = pairs_of(network.origins[self._own], network.destinations[self._own])
        parts, fresh = [], np.arange(count)
        if first is not None:
            kept = np.flatnonzero((demand[first.pair] > 0) & (first.flow > 0))
            parts = [
                (self._own.searchsorted(first.pair[kept]), first.links.take(kept), first.flow[kept])
            ]
            fresh = np.setdiff1d(fresh, parts[0][0])
        if len(fresh):
            costs, paths = search(star, pairs, network.free_flow_time, None, threads)
            if np.isinf(costs).any():
                network.check_reachable()
                raise InputError("The free-flow times overflow along a path")
            parts.append((fresh, paths.take(fresh) if parts else paths, np.ones(len(fresh))))
        pair, flow = (np.concatenate([part[index] for part in parts]) for index in (0, 2))
        order, paths = pair.argsort(kind="stable"), Paths.join([part[1] for part in parts])
        paths = paths if first is None else paths.take(order)
        flow = flow / totals(pair, flow, count)[pair] * demand[self._own[pair]]
        used = PathSet(offsets(np.bincount(pair)), paths.first, paths.links, flow[order])
        self.shards = Shards(star, pairs, used, threads)

    def paths(self, snapshot: Snapshot) -> PathFlows:
        """The paths of all shards in a snapshot, with their pairs numbered as in the network."""
        used = snapshot.used
        pair = self._own.repeat(np.concatenate([np.diff(each.of_pair) for each in used]))
        links = Paths.join([Paths(each.first, each.links) for each in used])
        flows = np.concatenate([each.flows for each in used])
        return PathFlows(pair, links, flows, np.full(len(flows), self._controlled))


class Outcome(NamedTuple):
    """The gaps are by fleet, and the history is of the largest."""

    status: Status
    link_flows: Floats
    paths: list[PathFlows]
    gaps: list[float]
    worst_excess: float
    history: list[float]


def _measure(network: Network, fleets: Sequence[Fleet]) -> list[Snapshot]:
    """Price each fleet at the present link flows, which also measures its gap."""
    flows, snapshots = np.sum([fleet.shards.loads() for fleet in fleets], axis=0), []
    for fleet in fleets:
        costs = costs_and_rates(fleet.delays, flows)[0]
        with np.errstate(all="ignore"):
            overflows = not np.isfinite((costs * (flows + 1)).sum())
        if overflows:
            link = int(np.nan_to_num(costs, nan=np.inf).argmax())
            raise InputError(
                f"The time of link {network.link_ids[link]} overflows at a flow of "
                f"{flows[link]:g}. Check its capacity and power"
            )
        snapshots.append(fleet.shards.price(flows, costs))
        charge(_WORK_PER_ITERATION + _WORK_PER_LINK * fleet.shards.work)
    return snapshots


def _improve(fleets: Sequence[Fleet], now: Sequence[Snapshot], idle: int, clock: Clock) -> None:
    """Move flow among the known paths, until they are balanced well within the present gap.

    ``idle`` counts the iterations since the last clear progress.
    """
    # Swaps can show so little of the gap that balancing stops before any Newton step.
    closer = 0.5 ** max(0, idle - _SLOW)
    # When progress is slow, the two kinds of main path take turns; see `swaps`.
    around_cheapest = idle > _SLOW and idle % 2 == 1
    classes = []
    for fleet, own in zip(fleets, now, strict=True):
        costs = costs_and_rates(fleet.delays, own.link_flows)[0] if around_cheapest else None
        swaps = fleet.shards.swaps(costs)
        gap = closer * max(own.relative_gap, 0.0) * own.total_cost
        is_cheap = _CHEAP * len(swaps.links) < fleet.shards.work
        classes.append(Vehicles(swaps, fleet.delays, gap / 1000 if is_cheap else gap))
    is_rounding = idle <= _SLOW and max(each.relative_gap for each in now) < _ROUNDING
    amounts = balance(classes, now[0].link_flows, 1 if is_rounding else _NEWTON_STEPS, clock)
    for fleet, moves in zip(fleets, amounts, strict=True):
        fleet.shards.move(moves)


def equilibrate(
    network: Network,
    fleets: Sequence[Fleet],
    gap: float,
    clock: Clock,
    iteration_limit: int | None = None,
    *,
    quiet: bool = False,
) -> Outcome:
    """Price and balance in turn, until each fleet's relative gap is at most ``gap``.

    The gap compares the used paths with the cheapest in the whole network, so it proves the
    equilibrium however the flows were found. At the full precision, every used path must also be
    tied with its pair's cheapest. A limit, a stall or Ctrl-C returns the last flows that were
    measured.
    """
    if not 0 < gap < 1:
        raise InputError(f"The relative gap must be above 0 and below 1, not {gap}")
    now, history = _measure(network, fleets), list[float]()
    is_large = len(network.demand) >= _LARGE
    best, improved, status = (math.inf, math.inf), 0, None
    try:
        while status is None:
            history.append(max(each.relative_gap for each in now))
            worst, reached = max(each.worst_excess for each in now), history[-1] <= gap
            if not quiet:
                LOGGER.info("Assignment, iteration %d: gap %.1e", len(history), history[-1])
            if history[-1] < best[0] / 2 or worst < best[1] / 2:
                best, improved = (min(best[0], history[-1]), min(best[1], worst)), len(history)
            if reached and (gap > FULL_GAP or worst <= _FULL_EXCESS):
                status = Status.OPTIMAL
            elif clock.expired:
                status = Status.TIME_LIMIT
            elif iteration_limit is not None and len(history) > iteration_limit:
                status = Status.ITERATION_LIMIT
            elif len(history) > improved + _PATIENCE:
                status = Status.OPTIMAL if reached else Status.FEASIBLE
            else:
                _improve(fleets, now, len(history) - improved, clock)
                if is_large and len(history) % _TIDYING == 0:
                    release_freed_memory()
                now = _measure(network, fleets)
    except KeyboardInterrupt:
        status = Status.INTERRUPTED
    for fleet in fleets:
        del fleet.shards  # Its work space is larger than the paths.
    if is_large:
        release_freed_memory()
    paths = [fleet.paths(each) for fleet, each in zip(fleets, now, strict=True)]
    gaps, worst = [max(0.0, s.relative_gap) for s in now], max(s.worst_excess for s in now)
    link_flows = now[0].link_flows
    if is_large:
        del now
        release_freed_memory()
    return Outcome(status, link_flows, paths, gaps, worst, history)
