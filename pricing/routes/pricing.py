"""A whole block of routes: three oracles, edge fixing and enumeration.

The oracles search ng-routes, which may repeat a vertex. That is a relaxation, so the bound holds,
and no integer solution can use such a route. Two quick oracles come first. They search only the
cheapest edges, and the first also compares labels loosely. Only the third one proves anything.

Once the search has a solution, no better one has a route whose reduced cost exceeds the node's gap.
*Fixing* drops the edges that lie only on such routes, and tries to list the routes that are left.
From then on the oracles just look through that list. When the list is short, *enumeration* hands
it to the engine, which closes the node by a MIP.

Inside this module, costs and weights are always as if minimising.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from itertools import pairwise
from typing import TYPE_CHECKING, Any, NamedTuple

import attrs
import numpy as np
from numpy.typing import ArrayLike

from colgen.errors import InputError
from colgen.lp.certificates import TOLERANCE
from colgen.problem.column import Column
from colgen.problem.cut import Cut, CutFamily
from colgen.problem.duals import Duals
from colgen.problem.oracle import Block, Searched, heuristic
from colgen.problem.solution import Solution
from colgen.support.arrays import Floats, offsets, vector

from ..graphs.paths import Paths
from ..labelling.penalties import PricedRows, payments
from ..labelling.search import ResourceConstrainedPaths
from .effort import SETTINGS, Effort
from .remaining import Remaining
from .subset_rows import SubsetRowCuts, as_penalties

if TYPE_CHECKING:
    import igraph


class _Prices(NamedTuple):
    """What one call's duals mean for routes, as if minimising."""

    left: Remaining
    weights: Floats
    """Of the edges. Those that are barred or fixed to zero have infinity."""
    cuts: PricedRows
    sign: float
    """What turns the master's sense into minimising, and back."""
    threshold: float
    """A route improves the LP if it costs less than this."""
    gap: float
    rows_may_come: bool
    """If so, a later row may tell apart routes that are the same column now."""

    @property
    def cutoff(self) -> float:
        """No better solution has a route that costs more. It has room for the rounding of a sum."""
        most = self.threshold + self.gap
        largest = np.abs(self.weights[np.isfinite(self.weights)]).max(initial=0.0)
        return float(most + TOLERANCE * (abs(most) + (largest or 1.0)))


class _AffordableCuts(SubsetRowCuts):
    """Subset-row cuts that are not sought while pricing is too hard for more of them."""

    def __init__(self, effort: Effort) -> None:
        super().__init__()
        self._effort, self.__name__ = effort, "RoutePricing.subset_rows"

    def separate(self, solution: Solution) -> list[Cut]:
        return super().separate(solution) if self._effort.allows_cuts else []


class RoutePricing:
    """All that a block of routes needs, for a master in which no solution visits a vertex twice.

    A route leads from ``source`` to ``target``, and each column's ``data`` must be the vertices in
    between. The engine raises :class:`~colgen.OracleError` if a column's data is not its route, or
    if its reduced cost is not the sum of its weights. The master may have either sense.

    Parameters
    ----------
    graph, use, **search
        As for :class:`ResourceConstrainedPaths`. No two edges may have the same tail and head.
        ``neighbours`` grow where the LP uses a route with a cycle.
    weights
        Gives each edge's share of the reduced cost at some duals, apart from subset-row cuts. An
        edge that a decision of yours bars gets infinity.
    column
        Makes a route's column from those vertices.
    true_costs
        Of the edges, as a promise that the master's rows see only which vertices a route visits.
        Enumeration then keeps just the cheapest order, unless the solve has a ``separate``.
    reversible
        A promise that a route and its reverse are one column, unless an edge is barred one way. The
        source must be the target.
    listing_labels
        The effort for listing a node's routes, which are then priced by inspection. 0 turns it off.
    mip_routes
        With no more routes than this left in a node, a MIP closes it.

    Attributes
    ----------
    subset_rows
        For the option ``cut_families``. It stops separating where pricing has become hard. Its
        cuts span all blocks of routes, and each block prices those of every such family.
    """

    def __init__(
        self,
        graph: igraph.Graph,
        use: ArrayLike,
        source: int,
        target: int,
        *,
        weights: Callable[[Duals], ArrayLike],
        column: Callable[[list[int]], Column],
        true_costs: ArrayLike | None = None,
        reversible: bool = False,
        listing_labels: int = 500_000,
        mip_routes: int = 1_000,
        **search: Any,
    ) -> None:
        self._weights, self._column = weights, column
        self._true_costs = None
        if true_costs is not None:
            self._true_costs = vector(true_costs, graph.ecount(), "The true costs")
        self._listing_labels, self._mip_routes = listing_labels, mip_routes
        self._ends, self._vertices = (source, target), graph.vcount()
        ends = graph.get_edgelist()
        self._tails, self._heads = np.array(ends, np.int32).reshape(-1, 2).T
        edge_of = {pair: edge for edge, pair in enumerate(ends)}
        if len(edge_of) < len(ends):
            raise InputError("Routes are known by their vertices, so no edges may be parallel")
        self._opposite = np.array([edge_of.get(pair[::-1], -1) for pair in ends], np.int64)
        if reversible and (source != target or (self._opposite < 0).any()):
            raise InputError(
                "Reversible routes must end at their source, and each edge run both ways"
            )
        self._reversible, self._effort = reversible, Effort()
        near = search.get("neighbours")
        near = search["neighbours"] = None if near is None else tuple(map(frozenset, near))
        paths, every = ResourceConstrainedPaths(graph, use, **search), np.ones(len(ends), bool)
        opposite = self._opposite if reversible else None
        self._everything = Remaining(paths, near, edge_of, self._ends, every, opposite)
        self.subset_rows: CutFamily = _AffordableCuts(self._effort)

    def block(
        self, *, lower: float = 0.0, upper: float = math.inf, name: str | None = None
    ) -> Block:
        """The block, with bounds on its number of routes."""
        return Block(
            [heuristic(self.quick_routes), heuristic(self.routes_on_few_edges), self.best_routes],
            lower=lower,
            upper=upper,
            name=name,
            fixing=self._fixing,
            enumeration=self._enumeration,
        )

    def _remaining(self, duals: Duals) -> Remaining:
        """The last fixing in this node or above it, or all routes if there was none."""
        own = (each for each in duals.decisions if isinstance(each, Remaining))
        return next(own, self._everything)

    def _prices(self, duals: Duals) -> _Prices:
        """Ask the user for the edges' weights, and read the duals of all subset-row cuts."""
        left, sign = self._remaining(duals), duals.sign
        weights = vector(self._weights(duals), len(self._tails), "Edge weights", finite=False)
        if sign < 0:
            weights = np.where(np.isinf(weights), np.inf, -weights)
        cuts = as_penalties(duals.cuts_of(SubsetRowCuts), sign)
        weights = np.where(left.edges, weights, np.inf)
        return _Prices(
            left, weights, cuts, sign, sign * duals.threshold, duals.gap, duals.rows_may_come
        )

    def _is_reversible(self, prices: _Prices) -> bool:
        """Whether a route and its reverse are one column now: no edge is barred just one way."""
        barred = np.isinf(prices.weights)
        is_even = (barred == barred[self._opposite]).all()
        return self._reversible and not prices.rows_may_come and bool(is_even)

    def _check_data(self, routes: Iterable[tuple[int, ...]], columns: list[Column]) -> None:
        """Raise unless each column's data is its route. Cuts and fixings know a route by that."""
        for route, column in zip(routes, columns, strict=True):
            data = getattr(column, "data", None)
            stops = tuple(data) if np.iterable(data) else None
            if stops != route and not (self._reversible and stops == route[::-1]):
                raise InputError(
                    f"the column of the route through {list(route)} has the data {data!r}. It must "
                    "be just those vertices, without the source and the target"
                )

    def _columns(self, costs: Floats, paths: Paths, prices: _Prices) -> list[Column]:
        """The user's column for each path, with the cost at which the path was found.

        Of a reversible route, only the direction that sorts first is made into a column.
        """
        every = self._heads[paths.links].tolist()
        routes = [tuple(every[start : stop - 1]) for start, stop in pairwise(paths.first.tolist())]
        if self._is_reversible(prices):
            routes = [min(route, route[::-1]) for route in routes]
        cost_of = dict(zip(routes, costs.tolist(), strict=True))
        columns = [self._column(list(route)) for route in cost_of]
        self._check_data(cost_of, columns)
        return Searched(columns, prices.sign * np.array(list(cost_of.values())))

    def _listed_up_to(self, most: float, listed: Paths, prices: _Prices) -> tuple[Floats, Paths]:
        """The costs and edges of those listed routes that cost at most so much."""
        costs = listed.sums(prices.weights)
        near = (costs <= most).nonzero()[0]  # Cuts only add to a cost, so the others are out.
        costs, listed = costs[near], listed.take(near)
        costs += payments(
            Paths(listed.first, self._heads[listed.links]), prices.cuts, self._vertices
        )
        return costs[costs <= most], listed.take((costs <= most).nonzero()[0])

    def _on_few_edges(self, weights: Floats) -> Floats:
        """Bar all edges but each vertex's cheapest ones in and out, and those at a route's ends."""
        kept = (self._tails == self._ends[0]) | (self._heads == self._ends[1])
        by_weight = weights.argsort(kind="stable")
        for ends in (self._tails, self._heads):
            order = by_weight[ends[by_weight].argsort(kind="stable")]
            rank = np.arange(len(order)) - offsets(np.bincount(ends))[ends[order]]
            kept[order[rank < SETTINGS.few_edges]] = True
        return np.where(kept, weights, np.inf)

    def _improving(self, duals: Duals, *, few_edges: bool, exact: bool) -> list[Column]:
        """Routes that improve the LP: the best of the list if there is one, or else by a search.

        The two flags say which edges the search uses, and whether its dominance is exact.
        """
        prices, count = self._prices(duals), SETTINGS.routes_per_call
        if prices.left.listed is not None:
            self._effort.note_exact_search(0)
            costs, routes = self._listed_up_to(prices.threshold, prices.left.listed, prices)
            best = costs.argsort(kind="stable")[:count]
            return self._columns(costs[best], routes.take(best), prices)
        costs, routes = prices.left.search(
            self._on_few_edges(prices.weights) if few_edges else prices.weights,
            *self._ends,
            count=2 * count if self._reversible else count,  # It finds routes in both directions.
            exact=exact,
            below=prices.threshold if exact else math.inf,
            subset_rows=prices.cuts,
        )
        kept = np.arange(len(costs))[: max(1, np.count_nonzero(costs < prices.threshold))]
        costs, routes = costs[kept], routes.take(kept)
        if not few_edges and duals.feasible:  # The huge duals of an infeasible LP say nothing.
            self._effort.note_exact_search(prices.left.search.labels_made)
        return self._columns(costs, routes, prices)

    def quick_routes(self, duals: Duals) -> list[Column]:
        """The quickest oracle: few edges, and a dominance that may lose good routes.

        If no route improves the LP, it returns the best one anyway. The engine compares each
        route's weights with its column, and could not otherwise see weights that are too high.

        :meta private:
        """
        return self._improving(duals, few_edges=True, exact=False)

    def routes_on_few_edges(self, duals: Duals) -> list[Column]:
        """The exact search on few edges. It is skipped where the last stage is about as quick.

        :meta private:
        """
        left = self._remaining(duals)
        pays = self._effort.needs_middle_stage(int(left.edges.sum()), self._vertices)
        if left.listed is not None or not pays:
            return []
        return self._improving(duals, few_edges=True, exact=True)

    def best_routes(self, duals: Duals) -> list[Column]:
        """The exact oracle. It gives the best route and some good ones, if they improve the LP."""
        return self._improving(duals, few_edges=False, exact=True)

    def _within_gap(self, prices: _Prices) -> Remaining:
        """What is left without the routes that cost more than the cutoff.

        A list is just thinned out. Without one, a search finds the edges that are still needed, and
        lists the routes if it can. If that search is too large, all edges stay.
        """
        left = prices.left
        edges, listed = left.edges, left.listed
        true_costs = None if prices.rows_may_come else self._true_costs
        if listed is not None:
            _, listed = self._listed_up_to(prices.cutoff, listed, prices)
        elif found := left.search.within(
            prices.weights,
            *self._ends,
            prices.cutoff,
            subset_rows=prices.cuts,
            max_labels=self._effort.labels_for_fixing,
            listing_labels=self._listing_labels,
            true_costs=None if true_costs is None else prices.sign * true_costs,
        ):
            edges, listed = found
            if self._is_reversible(prices):  # Its column may run the other way than was found.
                edges = edges | edges[self._opposite]
        return attrs.evolve(left, edges=edges, listed=listed, gap=prices.gap)

    def _fixing(self, duals: Duals, solution: Solution) -> list[Remaining] | None:
        """The block's fixing, or ``None`` if nothing changes.

        It drops the routes beyond the gap, if they are listed or the gap has shrunk enough. It then
        grows the neighbourhoods against the cycles in this block's part of the LP's solution.
        """
        prices = self._prices(duals)
        left = prices.left
        if left.listed is not None or prices.gap < SETTINGS.narrower_gap * left.gap:
            left = self._within_gap(prices)
        if self._effort.allows_growth:
            used = zip(solution.data, solution.blocks, strict=True)
            left = left.without_cycles_of(stops for stops, block in used if block == duals.block)
        return None if left is prices.left else [left]

    def _enumeration(self, duals: Duals) -> list[Column] | None:
        """All routes within the gap, if they are listed and few enough for a MIP, or else None."""
        if (listed := self._remaining(duals).listed) is None:
            return None
        prices = self._prices(duals)
        costs, routes = self._listed_up_to(prices.cutoff, listed, prices)
        most = 2 * self._mip_routes if self._is_reversible(prices) else self._mip_routes
        return self._columns(costs, routes, prices) if len(routes) <= most else None
