"""The pricing of routes: quick stages, growing ng-neighbourhoods, arc fixing and enumeration."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property, partial
from itertools import pairwise
from typing import TYPE_CHECKING, Any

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
from colgen.support.arrays import Bools, Floats, Ints, offsets, vector

from ..graphs.paths import Paths
from ..labelling.search import ResourceConstrainedPaths
from .subset_rows import SubsetRow, SubsetRowCuts, as_penalties, payments

if TYPE_CHECKING:
    import igraph

_ROUTES_PER_CALL, _FEW_EDGES = 60, 10
_MOST_NEIGHBOURS = 24
_NARROWER = 0.9  # Edges are fixed again once the gap has shrunk to this share.
_EASY_LABELS, _HARD_LABELS = 5_000, 150_000  # Of a search: no heuristic pays, and no further cut.
Neighbours = tuple[frozenset[int], ...]


def _cutoff(duals: Duals, weights: Floats) -> float:
    """The reduced cost above which a route is ruled out, with room for the rounding of its sum."""
    most = duals.sign * duals.threshold + duals.gap
    largest = np.abs(weights[np.isfinite(weights)]).max(initial=0.0)
    return float(most + TOLERANCE * (abs(most) + (largest or 1.0)))


def _repeats(stops: Sequence[int]) -> list[tuple[int, Sequence[int]]]:
    """Each vertex that a route returns to, with those that it passes in between."""
    if len(set(stops)) == len(stops):
        return []
    last: dict[int, int] = {}
    cycles = []
    for at, stop in enumerate(stops):
        if stop in last:
            cycles.append((stop, stops[last[stop] + 1 : at]))
        last[stop] = at
    return cycles


@attrs.frozen(eq=False, repr=False, slots=False)
class _Remaining:
    """A decision: the routes that are left in a node. They are ``listed``, or else searched for."""

    search: ResourceConstrainedPaths
    neighbours: Neighbours | None
    edge_of: dict[tuple[int, int], int]
    ends: tuple[int, int]
    edges: Bools
    opposite: Ints | None
    """Each edge's, if a listed route stands for its reverse too."""
    gap: float = math.inf
    """At which edges were last fixed."""
    listed: Paths | None = None

    def __repr__(self) -> str:
        listed = "" if self.listed is None else f", {len(self.listed)} listed routes"
        return f"<What is left: {self.edges.sum()} of {len(self.edges)} edges{listed}>"

    @cached_property
    def _keys(self) -> set[bytes]:
        assert self.listed is not None
        every, first = self.listed.links.tobytes(), (4 * self.listed.first).tolist()
        return {every[start:stop] for start, stop in pairwise(first)}

    def allows(self, column: Column) -> bool:
        stops, neighbours = column.data, self.neighbours
        path = [
            self.edge_of.get(ends, -1) for ends in pairwise([self.ends[0], *stops, self.ends[1]])
        ]
        if -1 in path or not self.edges[path].all():
            return False
        if self.listed is not None:
            both = [path] if self.opposite is None else [path, self.opposite[path[::-1]]]
            return any(np.array(each, np.int32).tobytes() in self._keys for each in both)
        return neighbours is None or not any(
            all(stop in neighbours[other] for other in between) for stop, between in _repeats(stops)
        )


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
        Enumeration then keeps just the cheapest order.
    reversible
        A promise that a route and its reverse are one column, unless an edge is barred one way.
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
        self._reversible, self._labels_made = reversible, 0
        near = search.get("neighbours")
        near = search["neighbours"] = None if near is None else tuple(map(frozenset, near))
        paths, every = ResourceConstrainedPaths(graph, use, **search), np.ones(len(ends), bool)
        opposite = self._opposite if reversible else None
        self._everything = _Remaining(paths, near, edge_of, self._ends, every, opposite)
        self._cuts = _PausingCuts(lambda: self._labels_made > _HARD_LABELS)
        self.subset_rows: CutFamily = self._cuts

    def block(
        self, *, lower: float = 0.0, upper: float = math.inf, name: str | None = None
    ) -> Block:
        """The block, with bounds on its number of routes."""
        stages = [partial(self._quick, exact=False), partial(self._quick, exact=True)]
        return Block(
            [*map(heuristic, stages), self.best_routes],
            lower=lower,
            upper=upper,
            name=name,
            fixing=self._fixing,
            enumeration=self._enumeration,
        )

    def _remaining(self, duals: Duals) -> _Remaining:
        own = (each for each in duals.decisions if isinstance(each, _Remaining))
        return next(own, self._everything)

    def _prices(self, duals: Duals) -> tuple[Floats, list[tuple[SubsetRow, float]]]:
        """The edges' weights and the cuts' penalties, for a search that minimises."""
        weights = vector(self._weights(duals), len(self._tails), "Edge weights", finite=False)
        if duals.sense == "max":
            weights = np.where(np.isinf(weights), np.inf, -weights)
        penalties = as_penalties(duals.cuts_of(SubsetRowCuts), duals.sign)
        return np.where(self._remaining(duals).edges, weights, np.inf), penalties

    def _stops(self, paths: Paths) -> Paths:
        """The vertices between the ends."""
        inner = np.delete(paths.links, paths.first[1:] - 1)
        return Paths(offsets(paths.lengths - 1), self._heads[inner])

    def _is_reversible(self, weights: Floats) -> bool:
        return self._reversible and bool(
            (np.isinf(weights) == np.isinf(weights[self._opposite])).all()
        )

    def _check_data(self, routes: Iterable[tuple[int, ...]], columns: list[Column]) -> None:
        """Cuts and fixings know a route by its column's data, so that must be the route."""
        for route, column in zip(routes, columns, strict=True):
            data = getattr(column, "data", None)
            stops = tuple(data) if np.iterable(data) else None
            if stops != route and not (self._reversible and stops == route[::-1]):
                raise InputError(
                    f"the column of the route through {list(route)} has the data {data!r}. It must "
                    "be just those vertices, without the source and the target"
                )

    def _columns(self, paths: Paths, reduced_costs: Floats, weights: Floats) -> list[Column]:
        stops = self._stops(paths)
        every = stops.links.tolist()
        routes = [tuple(every[start:stop]) for start, stop in pairwise(stops.first.tolist())]
        if self._is_reversible(weights):
            routes = [min(route, route[::-1]) for route in routes]
        cost_of = dict(zip(routes, reduced_costs.tolist(), strict=True))
        columns = [self._column(list(route)) for route in cost_of]
        self._check_data(cost_of, columns)
        return Searched(columns, np.array(list(cost_of.values())))

    def _below(self, listed: Paths, duals: Duals, most: float) -> tuple[Floats, Paths]:
        """The listed routes whose reduced cost is at most so much, with that cost."""
        weights, cuts = self._prices(duals)
        costs = listed.sums(weights)
        near = (costs <= most).nonzero()[0]  # Cuts only add to it.
        costs, listed = costs[near], listed.take(near)
        costs += payments(Paths(listed.first, self._heads[listed.links]), cuts, self._vertices)
        return costs[costs <= most], listed.take((costs <= most).nonzero()[0])

    def _few_edges(self, weights: Floats) -> Floats:
        """Keep each vertex's cheapest edges in and out, and all at the routes' ends."""
        kept = (self._tails == self._ends[0]) | (self._heads == self._ends[1])
        by_weight = weights.argsort(kind="stable")
        for ends in (self._tails, self._heads):
            order = by_weight[ends[by_weight].argsort(kind="stable")]
            first = offsets(np.bincount(ends))[ends[order]]
            kept[order[np.arange(len(order)) - first < _FEW_EDGES]] = True
        return np.where(kept, weights, np.inf)

    def _searched(self, duals: Duals, few_edges: bool, exact: bool) -> list[Column]:
        weights, cuts = self._prices(duals)
        costs, paths = self._remaining(duals).search(
            self._few_edges(weights) if few_edges else weights,
            *self._ends,
            count=_ROUTES_PER_CALL * (1 + self._reversible),
            exact=exact,
            below=duals.sign * duals.threshold,
            subset_rows=cuts,
        )
        return self._columns(paths, duals.sign * costs, weights)

    def _quick(self, duals: Duals, exact: bool) -> list[Column]:
        left = self._remaining(duals)
        if left.listed is not None:
            return [] if exact else self.best_routes(duals)
        is_easy = (
            self._labels_made < _EASY_LABELS or left.edges.sum() < 2 * _FEW_EDGES * self._vertices
        )
        if exact and is_easy:
            return []
        return self._searched(duals, True, exact)

    def best_routes(self, duals: Duals) -> list[Column]:
        """The exact oracle."""
        left = self._remaining(duals)
        if left.listed is None:
            columns = self._searched(duals, False, True)
            self._labels_made = left.search.labels_made if duals.feasible else self._labels_made
            return columns
        self._labels_made, sign = 0, duals.sign
        costs, routes = self._below(left.listed, duals, sign * duals.threshold)
        best = costs.argsort(kind="stable")[:_ROUTES_PER_CALL]
        return self._columns(routes.take(best), sign * costs[best], self._prices(duals)[0])

    def _grown(self, left: _Remaining, routes: Sequence[Sequence[int]]) -> _Remaining | None:
        """With neighbourhoods that rule out each route's shortest cycle, if they have room."""
        if (
            left.neighbours is None
            or left.listed is not None
            or self._labels_made > _HARD_LABELS / 2
        ):
            return None
        near = list(left.neighbours)
        for stops in routes:
            for stop, between in sorted(_repeats(stops), key=lambda cycle: len(cycle[1]))[:1]:
                if all(
                    stop in near[other] or len(near[other]) < _MOST_NEIGHBOURS for other in between
                ):
                    for other in between:
                        near[other] |= {stop}
        if tuple(near) == left.neighbours:
            return None
        return attrs.evolve(left, search=left.search.with_neighbours(near), neighbours=tuple(near))

    def _within_gap(
        self, left: _Remaining, duals: Duals, weights: Floats, cuts: list[tuple[SubsetRow, float]]
    ) -> _Remaining:
        below, edges, listed = _cutoff(duals, weights), left.edges, left.listed
        if listed is not None:
            _, listed = self._below(listed, duals, below)
        elif found := left.search.within(
            weights,
            *self._ends,
            below,
            subset_rows=cuts,
            max_labels=100_000 + 10 * self._labels_made,
            listing_labels=self._listing_labels,
            true_costs=None if self._true_costs is None else duals.sign * self._true_costs,
        ):
            edges, listed = found
            edges = edges | edges[self._opposite] if self._is_reversible(weights) else edges
        return attrs.evolve(left, edges=edges, listed=listed, gap=duals.gap)

    def _fixing(self, duals: Duals, solution: Solution) -> list[_Remaining] | None:
        before = left = self._remaining(duals)
        weights, cuts = self._prices(duals)
        if duals.gap < _NARROWER * left.gap or (left.listed is not None):
            left = self._within_gap(left, duals, weights, cuts)
        used = zip(solution.data, solution.blocks, strict=True)
        left = self._grown(left, [stops for stops, block in used if block == duals.block]) or left
        return None if left is before else [left]

    def _enumeration(self, duals: Duals) -> list[Column] | None:
        listed = self._remaining(duals).listed
        if listed is None:
            return None
        weights, _ = self._prices(duals)
        costs, routes = self._below(listed, duals, _cutoff(duals, weights))
        too_many = len(routes) > self._mip_routes * (1 + self._is_reversible(weights))
        return None if too_many else self._columns(routes, duals.sign * costs, weights)


class _PausingCuts(SubsetRowCuts):
    def __init__(self, is_hard: Callable[[], bool]) -> None:
        super().__init__()
        self._is_hard, self.__name__ = is_hard, "RoutePricing.subset_rows"

    def separate(self, solution: Solution) -> list[Cut]:
        return [] if self._is_hard() else super().separate(solution)
