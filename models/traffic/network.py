"""A road network with its demand."""

from __future__ import annotations

import hashlib
import math
from collections.abc import Iterable
from functools import cached_property
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from colgen.errors import InputError
from colgen.support.arrays import Bools, Floats, Ints, totals

from . import limits

if TYPE_CHECKING:
    import igraph

Id = int | str


@attrs.frozen(eq=False, repr=False, slots=False, kw_only=True)
class Network:
    """Made by :func:`load`. Nodes, links and OD pairs are numbered from 0.

    A link's time at flow ``v`` is ``free_flow_time + coefficient * ((v + preload) / capacity)
    ** power``.

    Attributes
    ----------
    node_ids, link_ids
        The user's id of each node and link.
    tails, heads
        The nodes of each link, in the order of the link file.
    through
        Whether a path may pass each node.
    zones, zone_ids
        The node and the user's id of each zone.
    origins, destinations, demand
        The zones' nodes and the demand of each interzonal pair with trips, sorted by node.
    intrazonal_demand
        Trips within a zone, which are not routed.
    coordinates
        ``x`` and ``y`` of each node, if known.
    preload
        Fixed flow on each link. It delays the trips, and its own time is not counted.
    notes
        Doubts about the input.
    sources
        The column that gave each quantity, with its unit.
    """

    name: str
    node_ids: list[Id]
    link_ids: list[Id]
    tails: Ints
    heads: Ints
    free_flow_time: Floats
    coefficient: Floats
    capacity: Floats
    power: Floats
    through: Bools
    zones: Ints
    zone_ids: list[Id]
    origins: Ints
    destinations: Ints
    demand: Floats
    intrazonal_demand: float = 0.0
    coordinates: Floats | None = None
    preload: Floats = attrs.Factory(lambda self: np.zeros(len(self.tails)), takes_self=True)
    notes: tuple[str, ...] = ()
    sources: dict[str, str] = attrs.field(factory=dict)
    # How it came from its files, so that a saved result can be checked against those.
    _options: dict[str, object] = attrs.field(factory=dict)
    changes: tuple[list[object], ...] = ()

    def __repr__(self) -> str:
        sizes = f"{len(self.node_ids):,} nodes, {len(self.tails):,} links"
        return f"<Network {self.name}: {sizes}, {len(self.demand):,} OD pairs>"

    @property
    def total_demand(self) -> float:
        """Interzonal trips, which all ratios refer to."""
        return float(self.demand.sum())

    @property
    def flat(self) -> Bools:
        """Whether each link's time is the same at any flow."""
        return self.coefficient == 0

    def _congestion(self, flows: Floats) -> Floats:
        loads = (np.maximum(flows, 0.0) + self.preload) / self.capacity
        return self.coefficient * loads**self.power

    def times(self, flows: Floats) -> Floats:
        """Each link's travel time at these flows."""
        return self.free_flow_time + self._congestion(flows)

    def total_time(self, flows: Floats) -> float:
        """What all trips take together."""
        return float((self.times(flows) * flows).sum())

    def marginal_times(self, flows: Floats) -> Floats:
        """What one more vehicle on each link adds to the total travel time."""
        preloaded = self.preload / np.where(
            self.preload > 0, np.maximum(flows, 0) + self.preload, 1
        )
        return self.free_flow_time + (1 + self.power * (1 - preloaded)) * self._congestion(flows)

    @cached_property
    def pairs(self) -> list[tuple[Id, Id]]:
        """The zone ids of each OD pair."""
        ids = dict(zip(self.zones.tolist(), self.zone_ids, strict=True))
        ends = zip(self.origins.tolist(), self.destinations.tolist(), strict=True)
        return [(ids[origin], ids[destination]) for origin, destination in ends]

    @cached_property
    def graph(self) -> igraph.Graph:
        """The network as a directed graph with the same node and link numbers."""
        import igraph

        edges = np.column_stack([self.tails, self.heads]).tolist()
        return igraph.Graph(len(self.node_ids), edges, directed=True)

    @cached_property
    def fingerprint(self) -> str:
        """A digest of everything that a result depends on."""
        digest = hashlib.sha256(repr((self.node_ids, self.zone_ids)).encode())
        links = (self.tails, self.heads, self.free_flow_time, self.coefficient, self.capacity)
        trips = (self.zones, self.origins, self.destinations, self.demand)
        preload = [self.preload] if self.preload.any() else []
        for array in (*links, self.power, self.through, *trips, *preload):
            digest.update(np.add(array, 0.0, dtype="<f8").tobytes())
        return digest.hexdigest()

    def _changed(self, change: list[object], **fields: Any) -> Network:
        return attrs.evolve(self, changes=(*self.changes, change), **fields)

    def scaled(self, factor: float) -> Network:
        """The network with all demand multiplied (section 4.1)."""
        if not 0 < factor < math.inf:
            raise InputError(f"The demand scale must be a positive number, not {factor}")
        return self._changed(
            ["scaled", float(factor)],
            demand=self.demand * factor,
            intrazonal_demand=self.intrazonal_demand * factor,
        )

    def with_demand_pattern(self, xi: float, centre: Id | None = None) -> Network:
        """Each origin's trips spread anew (section 4.2).

        At ``xi = 1`` they go evenly to all other zones. At 0 they go to the centre zone, by
        default the first, and the centre's own go evenly to the others.
        """
        count = len(self.zones)
        if not 0 <= xi <= 1:
            raise InputError(f"The demand pattern must be from 0 to 1, not {xi}")
        if centre is not None and centre not in self.zone_ids:
            raise InputError(f"The centre {centre!r} is not a zone of {self.name}")
        limits.check(count * count, "matrix cells", "The demand pattern")
        hub = 0 if centre is None else self.zone_ids.index(centre)
        shares = np.full((count, count), xi / (count - 1))
        shares[:, hub] += 1 - xi
        shares[hub] = 1 / (count - 1)
        np.fill_diagonal(shares, 0.0)
        trips = shares * totals(self.origins, self.demand, len(self.node_ids))[self.zones, None]
        rows, columns = trips.nonzero()
        order = np.lexsort((self.zones[columns], self.zones[rows]))
        rows, columns = rows[order], columns[order]
        return self._changed(
            ["with_demand_pattern", float(xi), self.zone_ids[hub]],
            origins=self.zones[rows],
            destinations=self.zones[columns],
            demand=trips[rows, columns],
            intrazonal_demand=0.0,
        )

    def without_links(self, links: Iterable[int]) -> Network:
        """The network without the links at these 0-based positions (section 3.3)."""
        removed = sorted({int(link) for link in links})
        if removed and not 0 <= removed[0] <= removed[-1] < len(self.tails):
            raise InputError(f"Link positions must be from 0 to {len(self.tails) - 1}: {removed}")
        kept = np.delete(np.arange(len(self.tails)), removed)
        names = ("tails", "heads", "free_flow_time", "coefficient", "capacity", "power", "preload")
        return self._changed(
            ["without_links", removed],
            link_ids=[self.link_ids[link] for link in kept],
            **{name: getattr(self, name)[kept] for name in names},
        )

    def check_reachable(self) -> None:
        """Raise an error that names the OD pairs with trips and no path."""
        from scipy.sparse import csgraph, csr_array

        # A node that cannot be passed is left through a copy of it, which no link enters.
        count = len(self.node_ids)
        exits = np.where(self.through, np.arange(count), count + np.arange(count))
        shape = (2 * count, 2 * count)
        graph = csr_array((np.ones(len(self.tails)), (exits[self.tails], self.heads)), shape)
        sources, starts = np.unique(self.origins, return_index=True)
        missing = []
        for source, own in zip(
            sources, np.split(np.arange(len(self.demand)), starts[1:]), strict=True
        ):
            reached = np.zeros(2 * count, bool)
            reached[csgraph.breadth_first_order(graph, exits[source], True, False)] = True
            missing += own[~reached[self.destinations[own]]].tolist()
        if missing:
            named = ", ".join("from {} to {}".format(*self.pairs[pair]) for pair in missing[:3])
            more = f" and {len(missing) - 3:,} more pairs" if len(missing) > 3 else ""
            hint = " Paths may not pass through zones, unless --through-centroids allows it."
            hint = "" if self.through.all() else hint
            raise InputError(f"{self.name} has trips but no path {named}{more}: unreachable.{hint}")
