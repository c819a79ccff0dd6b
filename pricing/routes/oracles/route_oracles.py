"""The oracles, edge fixing and enumeration of a block of routes.

The oracles search ng-routes, which may cover an item twice. That is a relaxation, so the bound
holds, and no integer solution can use such a route. Two quick oracles come first. They search only
the cheapest edges, and the first also compares labels loosely. Only the third one proves anything.

Once the search has a solution, no better one has a route whose reduced cost exceeds the node's gap.
*Fixing* drops the edges that lie only on such routes, and tries to list the routes that are left.
From then on the oracles just look through that list. When the list is short, *enumeration* hands
it to the engine, which closes the node by a MIP.

Inside this module, costs and weights are always as if minimising.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from functools import cached_property, partial
from typing import NamedTuple

import attrs
import numpy as np

from colgen.lp.certificates import TOLERANCE
from colgen.problem.column import Column
from colgen.problem.duals import Duals
from colgen.problem.oracle import Columns, Formulation
from colgen.problem.solution import Solution
from colgen.support.arrays import Floats, Ints
from colgen.support.clock import OutOfTime
from colgen.support.threads import WORTH_A_DELAY, crew

from ...graphs.paths import Paths
from ...graphs.star import cheapest_links
from ...labelling.memory import Memory
from ...labelling.search import Listing, PathSearch, Within
from ...labelling.settings import SETTINGS as LABELLING
from ...labelling.visits import Terms
from ..model.effort import SETTINGS, Effort
from ..model.notation import as_lists
from .remaining import Remaining, without_cycles


class Prices(NamedTuple):
    """What one call's duals mean for routes, as if minimising."""

    left: Remaining
    search: PathSearch
    terms: Terms
    """The edges that are barred or fixed to zero have the weight infinity."""
    duals: Duals
    is_reversible: bool
    """Whether a route and its reverse have the same reduced cost, so that either will do."""

    @property
    def threshold(self) -> float:
        """A route improves the LP if it costs less than this."""
        return self.duals.sign * self.duals.threshold

    @property
    def cutoff(self) -> float:
        """No better solution has a route that costs more. This allows for rounding in a sum."""
        most, weights = self.threshold + self.duals.gap, self.terms.weights
        largest = np.abs(weights[np.isfinite(weights)]).max(initial=0.0)
        return float(most + TOLERANCE * (abs(most) + (largest or 1.0)))


def _search_within(prices: Prices, most_labels: int, listing: Listing) -> Within | None:
    left = prices.left
    found = prices.search.within(left.memory, prices.terms, prices.cutoff, most_labels, listing)
    if found is None or not prices.is_reversible:
        return found
    return found._replace(
        edges=found.edges | found.edges[left.opposite]
    )  # Its column may run back.


def _narrowed(left: Remaining, found: Within | None) -> Remaining:
    return left if found is None else attrs.evolve(left, edges=found.edges, listed=found.paths)


def _with_finished(left: Remaining) -> Remaining:
    """With the outcome of a fixing that another thread has finished, unless it was stopped."""
    if left.pending is None or not left.pending.done():
        return left
    try:
        return _narrowed(attrs.evolve(left, pending=None), left.pending.result())
    except OutOfTime:
        return left.without_pending()


class RouteOracles(ABC):
    """A subclass says what the duals mean for the edges, and makes the columns.

    Parameters
    ----------
    everything
        The routes before any fixing.
    listing
        Its true costs are in the master's sense.
    mip_routes
        With no more routes than this left in a node, a MIP closes it.
    grows
        Whether the memory grows where the LP uses a route with a cycle.
    """

    _shows_best_route = False
    """Whether the quickest oracle returns its best route even if that does not improve the LP."""
    _runs_beside = False
    """Whether a fixing may run in a free thread, and take effect some rounds later."""

    def __init__(
        self, everything: Remaining, listing: Listing, mip_routes: int, grows: bool
    ) -> None:
        self._everything, self._listing = everything, listing
        self._mip_routes, self._grows = mip_routes, grows
        self._routes_per_call = SETTINGS.routes_per_call
        self._effort = Effort()

    @abstractmethod
    def _terms(self, duals: Duals) -> Terms:
        """The edges' weights and the cuts, with all decisions but the fixing's."""

    @abstractmethod
    def _columns(self, costs: Floats, paths: Paths) -> list[Column]:
        """The paths' columns, as found at these reduced costs in the master's sense."""

    def _search(self, duals: Duals) -> PathSearch:
        return self._everything.search

    @cached_property
    def _elementary(self) -> Memory | None:
        """The memory with which no route covers an item twice, unless it is too large to hold."""
        memory, items = self._everything.memory, self._listing.items
        fits = len(memory.table) * len(items) // 64 <= LABELLING.most_cells
        return memory.with_everywhere(items) if fits else None

    def _remaining(self, duals: Duals) -> Remaining:
        """The last fixing in this node or above it, or all routes if there was none.

        Each fixing of a block replaces the one before, so a node has at most one.
        """
        own = (each for each in duals.decisions if isinstance(each, Remaining))
        return next(own, self._everything)

    def _is_even(self, terms: Terms, opposite: Ints) -> bool:
        """Whether each route has the same reduced cost as its reverse, given that both are columns
        of the same cost and entries. Here only barred edges can tell them apart."""
        barred = np.isinf(terms.weights)
        return bool((barred == barred[opposite]).all())

    def _prices(self, duals: Duals) -> Prices:
        left, terms = self._remaining(duals), self._terms(duals)
        terms = terms._replace(weights=np.where(left.edges, terms.weights, np.inf))
        is_reversible = left.opposite is not None and self._is_even(terms, left.opposite)
        return Prices(left, self._search(duals), terms, duals, is_reversible)

    def _answer(self, costs: Floats, paths: Paths, prices: Prices) -> list[Column]:
        """Of a reversible route, only the direction that sorts first is made into a column."""
        if prices.is_reversible and prices.left.opposite is not None and len(paths):
            opposite = as_lists(Paths(paths.first, prices.left.opposite[paths.links]))
            both = zip(as_lists(paths), opposite, costs.tolist(), strict=True)
            cost_of = {tuple(min(forth, back[::-1])): cost for forth, back, cost in both}
            costs, paths = np.array(list(cost_of.values())), Paths.of(cost_of)
        return self._columns(prices.duals.sign * costs, paths)

    def _listed_up_to(self, most: float, listed: Paths, prices: Prices) -> tuple[Floats, Paths]:
        """The costs and edges of those listed routes that cost at most so much."""
        # Cuts, decisions and own resources only add to a listed route's weights.
        weights = listed.sums(prices.terms.weights)
        listed = listed.take(((weights <= most) & (weights < np.inf)).nonzero()[0])
        costs = prices.search.costs_of(prices.left.memory, prices.terms, listed)
        kept = ((costs <= most) & (costs < np.inf)).nonzero()[0]
        return costs[kept], listed.take(kept)

    def _on_few_edges(self, prices: Prices) -> Terms:
        """Bar all edges but each vertex's cheapest in and out, and those at a route's ends."""
        rules, even = prices.search.rules, prices.search.even_weights(prices.terms)
        weights = prices.terms.weights if even is None else even
        kept = rules.is_at_an_end | cheapest_links(rules.star, weights, SETTINGS.few_edges)
        if even is not None and rules.mirror is not None:
            kept |= kept[rules.mirror[0]]
        else:
            kept |= cheapest_links(rules.reverse, weights, SETTINGS.few_edges)
        return prices.terms._replace(weights=np.where(kept, prices.terms.weights, np.inf))

    def _cheapest(self, prices: Prices, *, few_edges: bool, exact: bool) -> tuple[Floats, Paths]:
        """Routes that improve the LP: the best of the list if there is one, or else by a search.

        The two flags say which edges the search uses, and whether its dominance is exact. One that
        is not exact can afford to remember all items, and so finds routes that solutions can use.
        """
        left, count = prices.left, self._routes_per_call
        if left.listed is not None:
            self._effort.note_exact_search(0, 0)
            costs, routes = self._listed_up_to(prices.threshold, left.listed, prices)
            best = costs.argsort(kind="stable")[:count]
            return costs[best], routes.take(best)
        costs, routes = prices.search.cheapest(
            left.memory if exact else self._elementary or left.memory,
            self._on_few_edges(prices) if few_edges else prices.terms,
            2 * count if prices.is_reversible else count,  # It finds routes in both directions.
            math.inf if self._shows_best_route and not exact else prices.threshold,
            exact=exact,
        )
        if not few_edges and prices.duals.feasible:  # The duals of an infeasible LP say nothing.
            self._effort.note_exact_search(prices.search.labels_made, prices.search.work)
        kept = np.arange(len(costs))[: max(1, np.count_nonzero(costs < prices.threshold))]
        return costs[kept], routes.take(kept)

    def _improving(self, duals: Duals, *, few_edges: bool, exact: bool) -> list[Column]:
        prices = self._prices(duals)
        return self._answer(*self._cheapest(prices, few_edges=few_edges, exact=exact), prices)

    def quick_routes(self, duals: Duals) -> list[Column]:
        """The quickest oracle: few edges, and a dominance that may lose good routes.

        Once the routes are listed, it looks through the whole list as the exact oracle does.

        :meta private:
        """
        return self._improving(duals, few_edges=True, exact=False)

    def routes_on_few_edges(self, duals: Duals) -> list[Column]:
        """The exact search on few edges. It is skipped where the last stage is about as quick.

        :meta private:
        """
        left = self._remaining(duals)
        pays = self._effort.needs_middle_stage(int(left.edges.sum()), left.memory.nodes)
        if left.listed is not None or not pays:
            return []
        routes = self._improving(duals, few_edges=True, exact=True)
        if left is not self._everything:  # Before any fixing, the duals change too much to compare.
            self._effort.note_middle_stage(self._search(duals).work, int(left.edges.sum()))
        return routes

    def best_routes(self, duals: Duals) -> list[Column]:
        """The exact oracle. It gives the best route and some good ones, if they improve the LP."""
        return self._improving(duals, few_edges=False, exact=True)

    def _within_gap(self, prices: Prices) -> Remaining:
        """What is left without the routes that cost more than the cutoff.

        A list is just thinned out. Without one, a search finds the edges that are still needed, and
        lists the routes if it can. If that search is too large, all edges stay.
        """
        left, duals, listing = prices.left, prices.duals, self._listing
        true_costs = listing.true_costs
        if true_costs is not None:  # A row that is yet to come may tell two rivals apart.
            true_costs = None if duals.rows_may_come else duals.sign * true_costs
        tries = self._elementary and duals.gap < SETTINGS.narrower_for_listing * left.listing_gap
        most_labels, listing_gap = (
            (listing.most_labels, duals.gap) if tries else (0, left.listing_gap)
        )
        trial = prices.threshold + SETTINGS.trial_gap * duals.gap
        listing = listing._replace(
            most_labels=most_labels, true_costs=true_costs, trial_below=trial
        )
        left = attrs.evolve(left, gap=duals.gap, listing_gap=listing_gap)
        if left.listed is not None:
            return attrs.evolve(
                left, listed=self._listed_up_to(prices.cutoff, left.listed, prices)[1]
            )
        search = partial(_search_within, prices, self._effort.labels_for_fixing, listing)
        is_long = duals.clock is not None and duals.clock.spent >= WORTH_A_DELAY
        may_wait = self._runs_beside and is_long and self._effort.is_worth_a_thread
        if may_wait and (started := crew().start(search)):
            return attrs.evolve(left, pending=started)
        return _narrowed(left, search())

    def _fixing(self, duals: Duals, solution: Solution) -> list[Remaining] | None:
        """The block's fixing, or ``None`` if nothing changes.

        It drops the routes beyond the gap, if they are listed or the gap has shrunk enough. It then
        grows the memory against the cycles in this block's part of the LP's solution.
        """
        prices = self._prices(duals)
        left = _with_finished(prices.left)
        is_narrower = left.pending is None and duals.gap < SETTINGS.narrower_gap * left.gap
        if left.listed is not None or is_narrower:
            left = self._within_gap(prices._replace(left=left))
        if self._grows and self._effort.allows_growth and left.listed is None:
            used = zip(solution.data, solution.blocks, strict=True)
            paths = left.notation.paths_of([data for data, block in used if block == duals.block])
            most = SETTINGS.most_neighbours
            memory = without_cycles(left.memory, prices.search.rules, paths, most)
            left = left if memory is left.memory else attrs.evolve(left, memory=memory)
        return None if left is prices.left else [attrs.evolve(left, block=duals.block)]

    def _enumeration(self, duals: Duals) -> Columns | Formulation:
        """All routes within the gap, if they are listed and few enough for a MIP, or else None."""
        if (listed := self._remaining(duals).listed) is None:
            return None
        prices = self._prices(duals)
        costs, routes = self._listed_up_to(prices.cutoff, listed, prices)
        # A reversible route is listed in both directions, and counts once. The MIP gets both, since
        # a row without a dual, or one that is yet to come, may tell them apart.
        most = 2 * self._mip_routes if prices.is_reversible else self._mip_routes
        return self._columns(duals.sign * costs, routes) if len(routes) <= most else None
