"""Restates blocks of paths by the places that they share, as ``annealing`` needs them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from colgen.support.arrays import Floats, Ints

from ..model.network import Network
from ..model.packing_rows import Packing
from ..oracles.neighbours import distances_of
from .plan_arrays import Tables
from .ways import ways_of

_MOST_CELLS = 30_000_000  # Of the table of uses, at 8 bytes each.
_MOST_OTHER_ROWS = 12  # Each takes the room and the time of one more resource.
_LINKS_PER_CELL = 20  # Looking at so many links for an item takes as long as one cell is worth.
_OWN_COSTS = 1000  # The user's own costs are taken to be up to so many times the others.
_CHANGED_LINKS = 6  # Putting a pair of places into a route adds four links and drops two.
_NEAREST = 100  # A ruin looks no further for its strings.
_TIE_BREAK = 0.01  # Of a typical cost: what a whole route's length counts, where costs ignore it.


def _vertices_of(network: Network, items: int) -> tuple[Ints, Ints]:
    """Each possible place's vertex in a block or -1, and its partner.

    Item ``i`` is the place ``1 + i``. A paired vertex without an item is ``1 + items + i``, by the
    item of its partner. A vertex that is in several pairs gets no place.
    """
    item_at, pairs = network.item_at, network.stated.pairs
    place_at = np.where(item_at >= 0, 1 + item_at, -1)
    for one, other in (pairs.T, pairs.T[::-1]):
        lacks = (item_at[one] < 0) & (item_at[other] >= 0)
        place_at[one[lacks]] = 1 + items + item_at[other[lacks]]
    vertex_of, partner = np.full(1 + 2 * items, -1), np.zeros(1 + 2 * items, np.int64)
    vertex_of[place_at[place_at > 0]] = (place_at > 0).nonzero()[0]
    times = np.bincount(pairs.ravel(), minlength=len(item_at))
    for pair in pairs:
        places = place_at[pair]
        if (places > 0).all() and (times[pair] == 1).all() and (vertex_of[places] == pair).all():
            partner[places] = places[1], -places[0]
        else:
            vertex_of[np.isin(vertex_of, pair)] = -1
    return vertex_of, partner


def _penalty(networks: Sequence[Network], left_out: Floats, links: int) -> float:
    """More than covering an item can cost, if that changes no more than so many links."""
    largest = max(np.abs(each.stated.costs[each.usable]).max(initial=0.0) for each in networks)
    penalty = (links * largest or 1.0) + np.abs(left_out[np.isfinite(left_out)]).max(initial=0.0)
    has_own_cost = any(each.stated.own and each.stated.own.given.cost for each in networks)
    return float(penalty * (_OWN_COSTS if has_own_cost else 1))


def _largest_shares(links: Ints, use: Floats, capacities: Floats) -> Floats:
    """For each place, the largest share of a capacity that entering it must take."""
    entering = np.where((links >= 0)[..., None], use, np.inf).min(axis=1)
    with np.errstate(all="ignore"):
        shares = entering / capacities[:, None]
    return np.where(np.isfinite(shares), shares, 0.0).max(axis=(0, 2), initial=0.0)


def _fleet(networks: Sequence[Network], idle: Floats) -> Floats:
    return np.column_stack([[(each.stated.lower, each.stated.upper) for each in networks], idle])


def _own_rules(networks: Sequence[Network]) -> dict[str, Any]:
    """The fields of ``Tables`` for the users' own resources."""
    calls = [each.rules.own_calls for each in networks]
    states = [
        np.empty(0, np.uint64) if each.stated.own is None else each.stated.own.state
        for each in networks
    ]
    longest = max(map(len, states))
    return {
        "own": np.array([(each.extend, each.context) for each in calls]),
        "own_start": np.array([np.pad(each, (0, longest - len(each))) for each in states]),
        "sign": networks[0].sign,
    }


def tables_by_ways(networks: Sequence[Network], left_out: Floats) -> Tables | None:
    """Tables in which each item is a place, wherever it is covered, unless they are too large."""
    blocks, places = len(networks), len(left_out) + 1
    size = sum(len(each.star.through) + len(each.usable) // _LINKS_PER_CELL for each in networks)
    if places == 1 or places * (size + blocks * places) > _MOST_CELLS:
        return None
    random, by_place = np.random.default_rng(0), np.zeros((blocks, places, 0))
    nearest = [
        np.append(place, random.permutation(places - 1)[:_NEAREST] + 1) for place in range(places)
    ]
    penalty = _penalty(networks, left_out, max(len(each.star.through) for each in networks))
    return Tables(
        links=np.full((blocks, places, places), -1, np.int32),
        costs=np.zeros((blocks, places, places)),
        use=np.zeros((blocks, places, places, 0)),
        lower=by_place,
        upper=by_place,
        least_extra=by_place,
        start=np.zeros((blocks, 0)),
        vertices=np.zeros((blocks, places + 1), np.int64),
        **_own_rules(networks),
        fleet=_fleet(networks, np.full(blocks, penalty)),
        partner=np.zeros(places, np.int64),
        has_pairs=False,
        missing=np.append(0.0, np.minimum(left_out, penalty)),
        keys=np.ones((2, places)),
        nearest=np.array(nearest),
        totals=np.zeros((0, 3)),
        ways=ways_of(networks),
    )


def places_of_links(tables: Tables, network: Network) -> Ints:
    """The place that each link of a block leads to, or 0."""
    if len(tables.ways.offsets):
        return 1 + network.rules.first_item
    vertices = tables.vertices[network.number, 1:-1]
    place_at = np.zeros(len(network.star.through), np.int64)
    place_at[vertices[vertices >= 0]] = 1 + (vertices >= 0).nonzero()[0]
    return place_at[network.star.heads]


class Places:
    """The places of some blocks, and the tables over them.

    Attributes
    ----------
    items
        The item of each place after the first, or -1.
    """

    def __init__(self, networks: Sequence[Network], packing: Packing) -> None:
        self._networks, self._packing, items = networks, packing, len(packing.required)
        vertices, partners = np.stack([_vertices_of(each, items) for each in networks], axis=1)
        # The first block that has a place says how it is paired.
        partner = partners[(vertices >= 0).argmax(axis=0), np.arange(vertices.shape[1])]
        vertices[partners != partner] = -1
        kept = np.append(0, (vertices >= 0).any(axis=0).nonzero()[0])
        self._vertices = vertices[:, kept]
        self._partner = np.sign(partner[kept]) * kept.searchsorted(np.abs(partner[kept]))
        self.items = np.where(kept[1:] <= items, kept[1:] - 1, -1)
        has_entries = np.any([np.diff(matrix.indptr) > 0 for matrix in packing.matrices], axis=0)
        is_bounded = (packing.need > -np.inf) | (packing.room < np.inf)
        is_place = np.isin(packing.item_of_row, self.items[self.items >= 0])
        self._other_rows = (has_entries & is_bounded & ~is_place).nonzero()[0][:_MOST_OTHER_ROWS]
        self._own_resources = max(each.rules.use.shape[1] for each in networks)
        self._shape = len(networks), len(kept), self._own_resources + len(self._other_rows)

    @property
    def fit(self) -> bool:
        """Whether places describe the blocks well, and their tables are not too large.

        For that, each item that must be covered is a place, and most links join two places.
        """
        blocks, places, resources = self._shape
        if places == 1 or blocks * places**2 * (resources + 1) > _MOST_CELLS:
            return False
        joining = usable = 0
        for each in self._networks:
            known = [*self._vertices[each.number], each.stated.source, each.stated.target]
            joins_places = np.isin(each.star.tails, known) & np.isin(each.star.heads, known)
            joining, usable = joining + joins_places[each.usable].sum(), usable + each.usable.sum()
        has_all = np.isin(self._packing.required.nonzero()[0], self.items).all()
        return bool(has_all and 2 * joining >= usable)

    def _links(self, network: Network) -> Ints:
        """The cheapest link from each place to each other, or -1."""
        star, stated, vertices = network.star, network.stated, self._vertices[network.number]
        place_at = np.full(len(star.through), -1)
        place_at[vertices[vertices >= 0]] = (vertices >= 0).nonzero()[0]
        place_at[[stated.source, stated.target]] = 0
        joins_places = (place_at[star.tails] >= 0) & (place_at[star.heads] >= 0)
        links = (network.usable & joins_places).nonzero()[0]
        links = links[(-network.sign * stated.costs[links]).argsort(kind="stable")]
        table = np.full((len(vertices),) * 2, -1, np.int32)
        table[place_at[star.tails[links]], place_at[star.heads[links]]] = links
        return table

    def _costs(self, network: Network) -> Floats:
        """Where costs are prizes, a little of the distance is added, so short routes win ties."""
        costs, distances = network.sign * network.stated.costs, distances_of(network)
        room = network.rules.upper[network.stated.target, :1] - network.rules.start[:1]
        if np.array_equal(costs, distances) or not (0 < room.sum() < np.inf):
            return costs
        return costs + _TIE_BREAK * np.abs(costs).mean() * distances / room.sum()

    def _resources(self, network: Network, links: Ints) -> tuple[Floats, Floats, Floats, Floats]:
        """The use, the windows and the start. Other rows follow as resources without windows."""
        rules, (_, places, count) = network.rules, self._shape
        own, at = rules.use.shape[1], self._vertices[network.number].copy()
        at[0] = network.stated.target
        use = np.zeros((len(rules.use) + 1, count))
        use[:-1, :own] = rules.use
        rows = self._packing.matrices[network.number][self._other_rows]
        use[:-1, self._own_resources :] = rows.toarray().T
        lower, upper = np.full((places, count), -np.inf), np.full((places, count), np.inf)
        lower[:, :own], upper[:, :own] = rules.lower[at], rules.upper[at]
        return use[links], lower, upper, np.pad(rules.start, (0, count - own))

    def _least_extra(self, links: Ints, use: Floats, lower: Floats) -> Floats:
        """A bound on what a place adds between any two others. It holds only without waiting."""
        exists = (links >= 0)[:, :, None]
        most_in = np.where(exists, use, -np.inf).max(axis=0)
        most_in = np.where(np.isfinite(most_in), most_in, 0.0)
        onward = np.where(exists, use - most_in, np.inf).min(axis=1)
        never_waits = (lower == lower[0]).all(axis=0) & (use >= 0).all(axis=(0, 1))
        return np.where(never_waits, np.where(exists, use, np.inf).min(axis=0) + onward, -np.inf)

    def _nearest(self, links: Ints) -> Ints:
        """Each place, and then the others by their distance in any block and either direction."""
        pairs = zip(self._networks, links, strict=True)
        far = np.min([np.append(distances_of(each), np.inf)[own] for each, own in pairs], axis=0)
        far = np.minimum(far, far.T)
        np.fill_diagonal(far, -np.inf)
        return np.ascontiguousarray(1 + far[:, 1:].argsort(axis=1, kind="stable")[:, :_NEAREST])

    def _missing(self, left_out: Floats, penalty: float) -> Floats:
        """The cost of leaving each place out. That of a pair stands at its pickup."""
        of_places = np.where(self.items >= 0, np.minimum(left_out[self.items], penalty), 0.0)
        missing, pickups = np.append(0.0, of_places), (self._partner > 0).nonzero()[0]
        missing[pickups] += missing[self._partner[pickups]]
        missing[self._partner[pickups]] = 0.0
        return missing

    def _totals(self, use: Floats, penalty: float) -> Floats:
        """Missing one of the other rows by its largest entry costs as much as missing an item."""
        totals, first = np.zeros((self._shape[2], 3)), self._own_resources
        for at, row in enumerate(self._other_rows, first):
            largest = np.abs(use[..., at]).max() or 1.0
            totals[at] = self._packing.need[row], self._packing.room[row], penalty / largest
        return totals

    def tables(self, left_out: Floats) -> Tables:
        """``left_out`` has what it costs not to cover each item, which may be infinite."""
        networks, penalty = self._networks, _penalty(self._networks, left_out, _CHANGED_LINKS)
        links = np.array([self._links(each) for each in networks])
        pairs = list(zip(networks, links, strict=True))
        costs = np.array([np.append(self._costs(each), np.inf)[own] for each, own in pairs])
        of_blocks = [self._resources(*each) for each in pairs]
        use, lower, upper, start = map(np.array, zip(*of_blocks, strict=True))
        from_source = np.nan_to_num(np.abs(costs[:, 0]), posinf=0.0).max(axis=0)
        sources, targets = np.array([(each.rules.source, each.rules.target) for each in networks]).T
        vertices = np.column_stack([sources, self._vertices[:, 1:], targets])
        return Tables(
            links=links,
            costs=costs,
            use=use,
            lower=lower,
            upper=upper,
            least_extra=np.array(list(map(self._least_extra, links, use, lower))),
            start=start,
            vertices=np.ascontiguousarray(vertices),
            **_own_rules(networks),
            fleet=_fleet(networks, idle=np.minimum(costs[:, 0, 0].clip(0), penalty)),
            partner=self._partner,
            has_pairs=bool(self._partner.any()),
            missing=self._missing(left_out, penalty),
            keys=np.array([_largest_shares(links, use, upper[:, 0] - start), from_source]),
            nearest=self._nearest(links),
            totals=self._totals(use, penalty),
            ways=ways_of(()),
        )
