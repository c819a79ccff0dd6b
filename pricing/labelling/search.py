"""The public search for resource-constrained paths. It checks its input and picks a method.

The search from the target is the same search on the reversed graph. Its windows are negated and
swapped, so that its labels hold the negative of the latest that a path may be at a node. Less is
then better in both directions, and one kernel serves both.
"""

from __future__ import annotations

import copy
import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from colgen.errors import InputError, SolverError
from colgen.support.arrays import Bools, Floats, Hashes, Ints, vector

from ..graphs.bits import packed_words
from ..graphs.paths import Paths
from ..graphs.star import Star, star_of, star_of_graph, vertices
from .directions import Direction, TooManyLabels
from .labels import MADE, Labels, Resources
from .own_resources import OwnResources, with_checked_state
from .penalties import PricedRows, penalties_of
from .settings import SETTINGS

if TYPE_CHECKING:
    import igraph

_OVERLAP = 1e-9
"""Of the halfway amount: so far past it the backward labels go, lest rounding leave a gap."""
_PAST_THE_MIDDLE = 1e-8
"""Of the first resource's range: the same for forward labels that also serve as backward ones."""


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


def _memory(star: Star, elementary: bool, neighbours: Sequence[Iterable[int]] | None) -> Hashes:
    """What a path goes on remembering at each node, as in ``Resources.remembered``."""
    count = len(star.through)
    words = (count + 63) // 64
    if neighbours is None:
        return np.full((count, words if elementary else 0), 2**64 - 1, np.uint64)
    if elementary or len(neighbours) != count:
        raise InputError("Give either elementary=True, or one set of neighbours for each vertex")
    member = np.zeros((count, count), bool)
    for node, near in enumerate(neighbours):
        member[node, vertices(star, list(near), "Neighbours")] = True
    return packed_words(member)


def _opposites(star: Star) -> Ints | None:
    """For each edge, one that runs the other way, if all have one."""
    forth, back = np.lexsort((star.heads, star.tails)), np.lexsort((star.tails, star.heads))
    opposite = np.empty(len(forth), np.int32)
    opposite[forth] = back
    paired = (star.tails[opposite] == star.heads) & (star.heads[opposite] == star.tails)
    return opposite if paired.all() else None


@contextmanager
def _at_most(labels: int) -> Iterator[None]:
    """Explain to the user why a search has made too many labels."""
    try:
        yield
    except TooManyLabels:
        raise SolverError(
            f"The path search made over {labels:,} labels. Either a negative cycle uses no bounded "
            "resource, or the windows are too wide for an exact search"
        ) from None


class Within(NamedTuple):
    """What is left of a graph below a cost."""

    edges: Bools
    """Whether each edge may be on a path that costs less."""
    paths: Paths | None
    """All the elementary ones, unless there are too many."""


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
        self._star = star_of_graph(graph, through)
        count = np.shape(use)[1] if np.ndim(use) == 2 else 1
        self._resources = Resources(
            _table(use, graph.ecount(), count, "Resource uses"),
            _table(lower, graph.vcount(), count, "Lower bounds"),
            _table(upper, graph.vcount(), count, "Upper bounds"),
            _memory(self._star, elementary, neighbours),
        )
        if (self._resources.use < 0).any():
            raise InputError("Resource uses must not be negative")
        self._max_labels = max_labels
        self._widened_upper: dict[int, Floats] = {}  # For the source of the last search.
        self._own = None if own is None else with_checked_state(own)
        star, (use, lower, upper, _) = self._star, self._resources
        self._reverse = star_of(star.heads, star.tails, star.through)
        self._opposite = opposite = _opposites(star)
        uniform = all(
            (each == each[:1]).all() and np.isfinite(each).all() for each in (lower, upper)
        )
        self._symmetric = opposite is not None and uniform and (use[opposite] == use).all()
        self._middle = 0.5  # The share of the first resource that the forward search covers.
        self.labels_made = 0
        """By the last exact search, as a measure of its effort."""

    def with_neighbours(self, neighbours: Sequence[Iterable[int]]) -> ResourceConstrainedPaths:
        """The same search over the ng-routes of other neighbourhoods."""
        other, remembered = copy.copy(self), _memory(self._star, False, neighbours)
        other._resources = self._resources._replace(remembered=remembered)  # noqa: SLF001
        return other

    def _directions(
        self, weights: ArrayLike, source: int, target: int, cuts: PricedRows
    ) -> tuple[Direction, Direction]:
        """The searches from the source and from the target, after checking the arguments."""
        star = self._star
        costs = vector(weights, len(star.out), "Edge weights", finite=False)
        source, target = vertices(star, [source, target], "Source and target").tolist()
        if (widened := self._widened_upper.get(source)) is None:
            widened = self._resources.with_margins(source).upper
            self._widened_upper = {source: widened}
        use, lower, upper, remembered = resources = self._resources._replace(upper=widened)
        if (costs == -np.inf).any():
            raise InputError("No edge weight may be minus infinity")
        if (lower[[source, target]] > upper[[source, target]]).any():
            costs = np.full(len(costs), np.inf)
        penalties = penalties_of(cuts, len(star.through))
        back = Resources(use, -upper, -lower, remembered)
        return (
            Direction(star, resources, penalties, costs, source, target, self._own),
            Direction(self._reverse, back, penalties, costs, target, target),
        )

    def _is_mirrored(self, forth: Direction) -> bool:
        """Whether the search from the target would be that from the source over again.

        That is so for round trips on a graph that looks the same in both directions.
        """
        alike = self._symmetric and forth.source == forth.barred
        return bool(alike and (forth.weights[self._opposite] == forth.weights).all())

    def _halfway(self, forth: Direction) -> float:
        """The amount of the first resource at which the searches meet, or else infinity."""
        use, lower, upper, _ = forth.resources
        if self._own is not None or not use.shape[1] or upper[forth.barred, 0] == math.inf:
            return math.inf
        start, end = lower[forth.source, 0], upper[forth.barred, 0]
        share = 0.5 + _PAST_THE_MIDDLE if self._is_mirrored(forth) else self._middle
        return float(start + share * (end - start)) if start > -math.inf else math.inf

    def _mirror(self, forth: Direction, labels: Labels) -> Labels:
        """Forward labels as the backward labels of their reversed paths."""
        assert self._opposite is not None
        _, lower, upper, _ = forth.resources
        made = labels.counts[MADE]
        used, links = labels.used[:made] - (lower[0] + upper[0]), self._opposite[labels.link[:made]]
        return labels._replace(used=used, link=links)

    def _move_middle(self, doublings: float) -> None:
        """Give more of the way to the forward search, if the backward one made more labels."""
        most, least = SETTINGS.most_doublings, SETTINGS.least_share
        moved = self._middle + SETTINGS.meeting_step * min(max(doublings, -most), most)
        self._middle = min(max(moved, least), 1 - least)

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
        forth, back = self._directions(weights, source, target, subset_rows)
        most, halfway = self._max_labels, self._halfway(forth)
        with _at_most(most):
            if halfway == math.inf:
                forward = forth.labels(most, exact=exact)
                # With all its links barred, the backward search leaves just the empty path.
                backward = back._replace(weights=back.weights + np.inf).labels(most)
            else:
                forward = forth.labels(most, halfway, exact=exact)
                backward = (
                    self._mirror(forth, forward)
                    if self._is_mirrored(forth)
                    else back.labels(most, _OVERLAP * abs(halfway) - halfway, exact=exact)
                )
        if exact:
            self.labels_made = int(forward.counts[MADE] + backward.counts[MADE])
            self._move_middle(math.log2(backward.counts[MADE] / forward.counts[MADE]))
        return forth.joined(forward, backward, halfway, count, float(below))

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
        forth, back = self._directions(weights, source, target, subset_rows)
        halfway, below = self._halfway(forth), float(below)
        usable = np.zeros(len(forth.weights), bool)
        costs = np.full(len(usable), np.nan)
        costs = costs if true_costs is None else vector(true_costs, len(usable), "The true costs")
        try:
            # Each of three searches is bounded by the one before. The last covers whole paths, so
            # it completes a label over just those edges that lie on a path below the cost.
            half = None
            if halfway < math.inf:
                half = back.labels(max_labels, _OVERLAP * abs(halfway) - halfway)
            forward = forth.labels(max_labels, guide=half, guided_from=halfway, below=below)
            backward = back.labels(
                max_labels, guide=forward, guided_from=-math.inf, below=below, usable=usable
            )
        except TooManyLabels:
            return None
        forth = forth._replace(weights=np.where(usable, forth.weights, np.inf))
        try:
            paths = (
                forth.all_paths(listing_labels, backward, below, costs) if listing_labels else None
            )
        except TooManyLabels:
            paths = None
        return Within(usable, paths)


def labels_from(star: Star, resources: Resources, weights: Floats, source: int) -> Labels:
    """The labels of all paths from a source that are not dominated."""
    no_cuts = penalties_of((), len(star.through))
    search = Direction(star, resources.with_margins(source), no_cuts, weights, source)
    with _at_most(SETTINGS.most_labels):
        return search.labels(SETTINGS.most_labels)
