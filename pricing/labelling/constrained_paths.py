"""The public search for resource-constrained paths, in which each vertex is an item."""

from __future__ import annotations

import copy
import math
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from colgen.errors import InputError
from colgen.support.arrays import Floats, vector

from ..graphs.paths import Paths
from ..graphs.star import star_of_graph, vertices
from .labels import Resources
from .memory import Memory
from .own_calls import OwnRules
from .own_resources import OwnResources
from .rules import Rules
from .search import Listing, PathSearch, Within
from .settings import SETTINGS
from .visits import PricedRows, Terms

if TYPE_CHECKING:
    import igraph


def _table(values: ArrayLike, rows: int, columns: int, what: str) -> Floats:
    """The values spread over a table of this shape. ``what`` names them in an error."""
    array = np.asarray(values, dtype=float)
    if columns == 1 and array.ndim == 1:
        array = array[:, None]
    try:
        table = np.array(np.broadcast_to(array, (rows, columns)), order="C")
    except ValueError:
        raise InputError(
            f"{what} must have the shape {(rows, columns)}, not {array.shape}"
        ) from None
    if np.isnan(table).any():
        raise InputError(f"{what} hold NaN")
    return table


class ResourceConstrainedPaths:
    """The cheapest paths whose use of each resource stays within a window at every vertex.

    A path starts with each resource at the source's lower bound. An edge adds its use, and an
    amount below the next vertex's lower bound is raised to it, as when waiting for a time window.
    An amount fits if it is at most :func:`~colgen.with_margin` of the upper bound. Put the resource
    that grows most steadily first. If that has an upper bound at the target, the search runs from
    both ends, and they meet in the middle.

    Parameters
    ----------
    graph
        A directed graph.
    use
        A row per edge and a column per resource, or one value per edge. Not negative.
    lower, upper
        The windows: a row per vertex and a column per resource, or anything that broadcasts.
    elementary
        Whether a path may visit each vertex only once.
    neighbours
        For ng-routes, each vertex's neighbourhood: a path may return to a vertex only after
        passing one whose neighbourhood lacks it.
    through
        Whether a path may pass each vertex.
    max_labels
        A search that makes more labels raises :class:`~colgen.SolverError`.
    own
        Further resources with rules of your own. The search then runs from the source alone.
    """

    def __init__(
        self,
        graph: igraph.Graph,
        use: ArrayLike,
        *,
        lower: ArrayLike = 0.0,
        upper: ArrayLike = math.inf,
        elementary: bool = False,
        neighbours: Sequence[Iterable[int]] | None = None,
        through: ArrayLike | None = None,
        max_labels: int = SETTINGS.most_labels,
        own: OwnResources | None = None,
    ) -> None:
        self._star, nodes = star_of_graph(graph, through), graph.vcount()
        count = np.shape(use)[1] if np.ndim(use) == 2 else 1
        self._covered = sparse.eye_array(nodes, dtype=np.int32, format="csr")
        self.memory = self._memory_of(elementary, neighbours)
        """:meta private:"""
        self._resources = Resources(
            _table(use, graph.ecount(), count, "Resource uses"),
            _table(lower, nodes, count, "Lower bounds"),
            _table(upper, nodes, count, "Upper bounds"),
            self.memory.remembered,
        )
        if (self._resources.use < 0).any():
            raise InputError("Resource uses must not be negative")
        self._max_labels, self._own = max_labels, None if own is None else OwnRules(own)
        self._last: dict[tuple[int, int], PathSearch] = {}  # For the ends of the last search.
        self.labels_made = 0
        """By the last exact search, as a measure of its effort."""

    def _memory_of(self, elementary: bool, neighbours: Sequence[Iterable[int]] | None) -> Memory:
        """In an ng-route, a vertex remembers itself and its neighbours."""
        every = np.arange(len(self._star.through))
        memory = Memory.empty(len(every), self._covered)
        if neighbours is None:
            return memory.with_everywhere(every) if elementary else memory
        if elementary or len(neighbours) != len(every):
            raise InputError(
                "Give either elementary=True, or one set of neighbours for each vertex"
            )
        near = [vertices(self._star, list(each), "Neighbours") for each in neighbours]
        nodes = every.repeat([len(each) for each in near])
        return memory.with_more(np.append(every, nodes), np.concatenate([every, *near]))

    def with_neighbours(self, neighbours: Sequence[Iterable[int]]) -> ResourceConstrainedPaths:
        """The same search over the ng-routes of other neighbourhoods."""
        other = copy.copy(self)
        other.memory = self._memory_of(False, neighbours)
        return other

    def between(self, source: int, target: int, sign: float = 1.0) -> PathSearch:
        """The search for two ends. Unless paths end at their source, they remember it.

        :meta private:
        """
        source, target = vertices(self._star, [source, target], "Source and target").tolist()
        search = self._last.get((source, target))
        if search is None or search.rules.sign != sign:
            use, lower, upper, _ = self._resources.with_margins(source)
            rules = Rules(
                star=self._star,
                source=source,
                target=target,
                use=use,
                lower=lower,
                upper=upper,
                start=lower[source],
                kind=self._star.heads.astype(np.int32),
                covered=self._covered,
                own=self._own,
                sign=sign,
            )
            search = PathSearch(rules, self._max_labels, None if source == target else source)
            self._last = {(source, target): search}
        return search

    def _terms(self, weights: ArrayLike, subset_rows: PricedRows) -> Terms:
        costs = vector(weights, len(self._star.out), "Edge weights", finite=False)
        if (costs == -np.inf).any():
            raise InputError("No edge weight may be minus infinity")
        vector([amount for _, amount in subset_rows], None, "Subset-row penalties")
        return Terms(costs, subset_rows)

    def __call__(
        self,
        weights: ArrayLike,
        source: int,
        target: int,
        *,
        count: int = 1,
        exact: bool = True,
        below: float = math.inf,
        subset_rows: PricedRows = (),
    ) -> tuple[Floats, Paths]:
        """The costs and edges of up to ``count`` paths that cost less than ``below``.

        The cheapest of all is first. The further paths are good ones, not the next best. Weights
        may be negative, and an infinite one bars its edge. A path ends on first reaching the
        target, which may be the source. With ``exact=False`` the search is quicker and may miss
        the cheapest. ``subset_rows`` are :meth:`SubsetRowCuts.penalties`, on vertices other than
        the path's ends. Within an oracle, a long search ends that oracle's call at the time limit.
        """
        if count < 1:
            raise InputError("The count must be 1 or more")
        search, terms = self.between(source, target), self._terms(weights, subset_rows)
        found = search.cheapest(self.memory, terms, count, below, exact=exact)
        self.labels_made = search.labels_made
        return found

    def within(
        self,
        weights: ArrayLike,
        source: int,
        target: int,
        below: float,
        *,
        subset_rows: PricedRows = (),
        max_labels: int = 1_000_000,
        listing_labels: int = 0,
        true_costs: ArrayLike | None = None,
    ) -> Within | None:
        """The edges, and perhaps the paths, that can cost less than ``below``.

        Labels from each end bound the completions of those from the other. It is ``None`` if that
        takes more than ``max_labels``. The paths are listed if ``listing_labels`` suffice. With
        ``true_costs`` of the edges, one is left out if another through the same vertices truly
        costs less.
        """
        search, terms = self.between(source, target), self._terms(weights, subset_rows)
        if true_costs is not None:
            true_costs = vector(true_costs, len(terms.weights), "The true costs")
        listing = Listing(listing_labels, np.arange(len(self._star.through)), true_costs)
        return search.within(self.memory, terms, below, max_labels, listing)
