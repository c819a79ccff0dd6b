"""``RoutePricing``: the oracles of routes, for a user who states weights and columns by hand."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from colgen.errors import InputError
from colgen.problem.column import Column
from colgen.problem.cut import Cut, CutFamily
from colgen.problem.duals import Duals
from colgen.problem.oracle import Block, Searched, heuristic
from colgen.problem.solution import Solution
from colgen.support.arrays import Floats, vector

from ..graphs.paths import Paths
from ..labelling.constrained_paths import ResourceConstrainedPaths
from ..labelling.search import Listing, PathSearch
from ..labelling.symmetry import opposites
from ..labelling.visits import Terms
from .cuts.subset_rows import SubsetRowCuts, as_penalties
from .model.effort import SETTINGS, Effort
from .model.notation import Notation
from .oracles.remaining import Remaining
from .oracles.route_oracles import RouteOracles

if TYPE_CHECKING:
    import igraph


class _AffordableCuts(SubsetRowCuts):
    """Subset-row cuts that are not sought while pricing is too hard for more of them."""

    def __init__(self, effort: Effort) -> None:
        super().__init__()
        self._effort, self.__name__ = effort, "RoutePricing.subset_rows"

    def separate(self, solution: Solution) -> list[Cut]:
        return super().separate(solution) if self._effort.allows_cuts else []


class RoutePricing(RouteOracles):
    """All that a block of routes needs, for a master in which no solution visits a vertex twice.

    :class:`PathBlock` derives the weights and columns, and branching too, so try that first.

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

    # The engine compares each route's weights with its column. It could not otherwise see weights
    # that are too high, since those hide the routes.
    _shows_best_route = True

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
        listing_labels: int = SETTINGS.listing_labels,
        mip_routes: int = SETTINGS.mip_routes,
        **search: Any,
    ) -> None:
        self._weights, self._column = weights, column
        self._paths, self._ends = ResourceConstrainedPaths(graph, use, **search), (source, target)
        between = self._paths.between(source, target)
        star, every = between.rules.star, np.ones(graph.ecount(), bool)
        notation, opposite = (
            Notation(star, source, target, True),
            opposites(star) if reversible else None,
        )
        if reversible and (source != target or opposite is None):
            raise InputError(
                "Reversible routes must end at their source, and each edge run both ways"
            )
        if true_costs is not None:
            true_costs = vector(true_costs, graph.ecount(), "The true costs")
        super().__init__(
            Remaining(None, notation, between, self._paths.memory, every, opposite),
            Listing(listing_labels, np.arange(graph.vcount()), true_costs),
            mip_routes,
            grows=search.get("neighbours") is not None,
        )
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

    def _search(self, duals: Duals) -> PathSearch:
        return self._paths.between(*self._ends, duals.sign)

    def _terms(self, duals: Duals) -> Terms:
        """Ask the user for the edges' weights, and read the duals of all subset-row cuts."""
        count = len(self._everything.edges)
        weights = vector(self._weights(duals), count, "Edge weights", finite=False)
        if duals.sign < 0:
            weights = np.where(np.isinf(weights), np.inf, -weights)
        elif (weights == -np.inf).any():
            raise InputError("No edge weight may be minus infinity")
        return Terms(weights, as_penalties(duals.cuts_of(SubsetRowCuts), duals.sign))

    def _check_data(self, routes: Iterable[list[int]], columns: list[Column]) -> None:
        """Raise unless each column's data is its route. Cuts and fixings know a route by that."""
        is_reversible = self._everything.opposite is not None
        for route, column in zip(routes, columns, strict=True):
            data = getattr(column, "data", None)
            stops = list(data) if np.iterable(data) else None
            if stops != route and not (is_reversible and stops == route[::-1]):
                raise InputError(
                    f"the column of the route through {route} has the data {data!r}. It must be "
                    "just those vertices, without the source and the target"
                )

    def _columns(self, costs: Floats, paths: Paths) -> list[Column]:
        routes = self._everything.notation.data_of(paths)
        columns = [self._column(list(route)) for route in routes]
        self._check_data(routes, columns)
        return Searched(columns, costs)
