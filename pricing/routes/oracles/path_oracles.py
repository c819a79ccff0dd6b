"""The oracles of a ``PathBlock``: duals and decisions onto edges, and paths into columns."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Protocol, TypeVar

import attrs
import numpy as np
from numpy.typing import ArrayLike

from colgen.errors import InputError
from colgen.problem.column import Column
from colgen.problem.cut import Cut
from colgen.problem.decisions import OriginalBound, Pairing
from colgen.problem.duals import Duals
from colgen.problem.oracle import BuiltInBlock, Columns, Formulation, Searched, heuristic
from colgen.support.arrays import Floats, Ints, digest_of
from colgen.support.tolerances import with_margin

from ...graphs.paths import Paths
from ...labelling.directions import EndlessCycle
from ...labelling.relaxing import RelaxingSearch
from ...labelling.search import Listing
from ...labelling.visits import SubsetRow, Terms
from ..cuts.shared_subset_rows import SharedSubsetRows
from ..model.decisions import Barred, SamePath
from ..model.effort import SETTINGS, Effort
from ..model.flows import formulation_of
from ..model.network import Network, with_unlimited_links
from ..model.packing_rows import Packing
from .neighbours import first_memory
from .remaining import Remaining, cycles_of, without_cycles
from .route_oracles import Prices, RouteOracles

Found = TypeVar("Found")


class OnEdges(Protocol):
    """A family of cuts whose entries are sums over a path's edges."""

    def prices(self, network: Network, cuts: Sequence[tuple[Cut, float]]) -> Floats:
        """What these cuts and duals take off each edge's cost."""


def _as_lists(data: object) -> object:
    """The text of a long array leaves out its middle, and that of a list does not."""
    if isinstance(data, tuple | list):
        return [_as_lists(each) for each in data]
    return data.tolist() if isinstance(data, np.ndarray | np.generic) else data


def _cycle_in(network: Network, links: Ints) -> list[int]:
    """The vertices of the last cycle that these links close."""
    heads = network.star.heads[links].tolist()
    seen: dict[int, int] = {}
    for at, vertex in reversed(list(enumerate(heads))):
        if vertex in seen:
            return heads[at : seen[vertex] + 1]
        seen[vertex] = at
    return heads


class PathOracles(RouteOracles):
    """In an integer solve the search is over ng-routes. In an LP, it returns elementary paths."""

    def __init__(
        self, network: Network, packing: Packing, families: Sequence[OnEdges], integer: bool
    ) -> None:
        self._network, self._packing, self._families = network, packing, families
        self._integer, self._counts_rows = integer, False
        self._by_edge = network.matrix.T.tocsr()
        search, memory = RelaxingSearch(network.rules), first_memory(network)
        everything = Remaining(
            network.name, network.notation, search, memory, network.usable, network.opposite
        )
        listing = Listing(0, network.repeatable)
        if integer and not network.is_flow:
            most = SETTINGS.listing_labels
            listing = Listing(most, network.repeatable, network.stated.costs, network.signatures)
        super().__init__(everything, listing, SETTINGS.mip_routes, grows=not network.keeps_one_pass)
        # A cycle that nothing limits can make one search change the rules of all.
        self._runs_beside = network.rules.own is None and network.rules.unlimited is None
        if network.is_flow:
            self._routes_per_call = max(self._routes_per_call, network.covering.shape[0])

    @property
    def effort(self) -> Effort:
        return self._effort

    def block(self, upper: float) -> BuiltInBlock:
        quick = [heuristic(self.quick_routes), heuristic(self.routes_on_few_edges)]
        return BuiltInBlock(
            self.best_routes if self._network.keeps_one_pass else [*quick, self.best_routes],
            lower=self._network.stated.lower,
            upper=upper,
            name=self._network.name,
            fixing=self._fixing,
            enumeration=self._enumeration,
            why_uncovered=self._why_uncovered,
            runs_beside=self._runs_beside,
            digest=self._digest,
        )

    def _digest(self) -> str:
        stated, matrix = self._network.stated, self._network.matrix
        arrays: list[ArrayLike] = [
            *stated.star,
            [stated.source, stated.target],
            stated.costs,
            stated.pairs,
        ]
        arrays += [each for resource in stated.resources for each in resource[1:]]
        own = None if stated.own is None else (stated.own.given.start, stated.own.given.data)
        names = (
            None if stated.keys is None else list(stated.keys),
            stated.notation.by_stops,
            _as_lists(own),
        )
        text = np.frombuffer(repr(names).encode(), np.uint8)
        return digest_of(*arrays, matrix.indptr, matrix.indices, matrix.data, text)

    def _why_uncovered(self, row: int) -> str:
        links = self._by_edge[:, [row]].toarray()[:, 0] != 0
        if not links.any():
            return "no edge has an entry in it"
        return self._network.limits.why_unusable(links)

    def _weights(self, duals: Duals) -> Floats:
        """Each edge's share of the reduced cost, with the duals of the cuts that sum edges."""
        network, stated = self._network, self._network.stated
        weights = stated.costs - self._by_edge @ duals.values
        for family in self._families:
            if cuts := duals.cuts_of(family):  # type: ignore[arg-type]
                weights -= family.prices(network, cuts)
        for key, price in duals.originals.items():
            if (link := stated.link_of(key)) is not None:
                weights[link] -= price
        return duals.sign * weights

    def _items_of(self, decision: SamePath | Pairing) -> tuple[int, int] | None:
        """The two items of a decision, unless a user's names rows that are not two items."""
        if isinstance(decision, SamePath):
            return decision.items
        rows = [decision.first, decision.second]
        one, other = self._packing.item_of_row[decision.rows.span][rows].tolist()
        return (one, other) if min(one, other) >= 0 and one != other else None

    def _bar(self, weights: Floats, links: Ints) -> None:
        """The links out of a vertex that is cut off go too, which keeps a graph symmetric."""
        network = self._network
        weights[links] = np.inf
        is_reached = np.zeros(len(network.star.through), bool)
        is_reached[network.star.heads[network.usable & (weights < np.inf)]] = True
        is_reached[network.stated.source] = True
        weights[~is_reached[network.star.tails]] = np.inf

    def _terms(self, duals: Duals) -> Terms:
        """The weights, the cuts, and what the node's decisions ask of a path.

        A decision that is not understood here is left out. The engine then sees a column that
        breaks it, and claims no proof.
        """
        network, weights = self._network, self._weights(duals)
        cuts = [(cut.name.row, -duals.sign * dual) for cut, dual in duals.cuts_of(SharedSubsetRows)]
        together, counts, barred = [], [], []
        for decision in duals.decisions:
            if isinstance(decision, Barred):
                barred.append(decision.links)
            elif isinstance(decision, SamePath | Pairing) and (items := self._items_of(decision)):
                if decision.together:
                    together.append(items)
                else:  # The paths with both are those with an entry in the cut on just these two.
                    every_item = frozenset(range(len(self._packing.required)))
                    cuts.append((SubsetRow(items, every_item), math.inf))
            elif isinstance(decision, OriginalBound) and decision.block == network.name:
                link = network.stated.link_of(decision.key)
                links = np.array([] if link is None else [link], np.int64)
                if decision.lower <= 0 <= decision.upper < 1:
                    barred.append(links)
                elif decision.lower > 0 or decision.upper < math.inf:
                    counts.append((links, decision.lower, decision.upper))
        if barred:
            self._bar(weights, np.concatenate(barred))
        return Terms(weights, cuts, together, counts)

    def _is_even(self, terms: Terms, opposite: Ints) -> bool:
        """The dual of any cut on edges can tell them apart too, so the weights must show it."""
        return self._everything.search.even_weights(terms) is not None

    def _columns(self, costs: Floats, paths: Paths) -> list[Column]:
        return Searched([self._network.columns(paths)] if len(paths) else [], costs)  # type: ignore[list-item]

    def _count_rows(self, cycle: EndlessCycle) -> None:
        """Limit an endless cycle by the rows that it fills, or else raise.

        No path of a solution exceeds a row, so the shares of the rows that it fills add up to at
        most their number. That sum becomes one more resource.
        """
        network, packing, search = self._network, self._packing, self._everything.search
        rules, matrix = search.rules, packing.matrices[network.number]
        assert rules.unlimited is not None
        is_filled = packing.is_limiting & (matrix @ rules.unlimited > 0)
        rows = (is_filled & (packing.room > 0)).nonzero()[0]
        shares = (1 / packing.room[rows]) @ matrix[rows]
        if self._counts_rows or not shares[cycle.links].any():
            raise InputError(
                f"The cycle {_cycle_in(network, cycle.links)} of '{network.name}' gains for ever: "
                "a path gets better each time round, and neither a resource's window nor a row's "
                "upper bound stops it. Give add_resource a use and a bound that limit the paths"
            ) from None
        nodes = np.zeros(len(rules.lower))
        most = with_margin(float(len(rows)), pruning=True)
        is_first = not rules.use.shape[1] or rules.upper[rules.target, 0] == np.inf
        rules = rules.with_resource(shares, nodes, nodes + most, 0.0, first=is_first)
        search.rules, self._counts_rows = with_unlimited_links(rules), True

    def _without_endless_cycles(self, search: Callable[[], Found]) -> Found:
        """Run a search, and once more if the rows had to limit a cycle first."""
        while True:
            try:
                return search()
            except EndlessCycle as cycle:
                self._count_rows(cycle)

    def check_cycles(self) -> None:
        """Raise now if a cycle gains for ever by its costs alone, and not at the first duals."""
        network = self._network
        weights = np.where(network.usable, network.sign * network.stated.costs, np.inf)
        if network.rules.unlimited is not None and (weights[network.rules.unlimited] < 0).any():
            memory, terms = self._elementary or self._everything.memory, Terms(weights)
            self._without_endless_cycles(
                lambda: self._everything.search.cheapest(memory, terms, 1, math.inf, exact=False)
            )

    def _cheapest(self, prices: Prices, *, few_edges: bool, exact: bool) -> tuple[Floats, Paths]:
        """In an LP, the memory grows until the best path covers no item twice."""
        relaxed, rules = super()._cheapest, self._network.rules
        while True:
            search = partial(relaxed, prices, few_edges=few_edges, exact=exact)
            costs, paths = self._without_endless_cycles(search)
            if self._integer or not len(paths):
                return costs, paths
            is_elementary = np.array([not cycles_of(rules, links) for links in paths])
            if is_elementary[0] or few_edges:
                return costs[is_elementary], paths.take(is_elementary.nonzero()[0])
            memory = without_cycles(prices.left.memory, rules, paths.take(np.arange(1)))
            self._everything = attrs.evolve(self._everything, memory=memory)
            prices = prices._replace(left=self._everything)

    def _enumeration(self, duals: Duals) -> Columns | Formulation:
        """The paths of a flow are stated by the edges that are left, and need no list."""
        if not self._network.is_flow:
            return super()._enumeration(duals)
        links = (self._prices(duals).terms.weights < np.inf).nonzero()[0]
        most = SETTINGS.mip_edges[self._network.is_plain_flow]
        return formulation_of(self._network, links) if len(links) <= most else None
