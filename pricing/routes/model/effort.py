"""How much work the pricing of routes may take, and what it gives up when it has become hard.

Nothing here bears on correctness. Each choice is between two ways that reach the same optimum.
"""

from __future__ import annotations

from typing import NamedTuple


class RouteSettings(NamedTuple):
    """The tuning constants of the oracles of routes."""

    routes_per_call: int = 60
    """So many routes go to the LP at once. More would save rounds, but slow each LP down."""
    few_edges: int = 10
    """The quick searches keep so many of each vertex's cheapest edges in, and as many out."""
    first_neighbours: int = 8
    """The items that a vertex remembers at first. So many give nearly the elementary bound."""
    listing_labels: int = 500_000
    """Listing a node's routes is given up after so many labels, which take about a second."""
    mip_routes: int = 1_000
    """With no more routes than this left in each block, a MIP is quicker than branching."""
    mip_edges: tuple[int, int] = (3_000, 50_000)
    """The same for the edges of a flow: of one whose MIP has the weaker LP, and of a plain one."""
    most_neighbours: int = 24
    """An ng-neighbourhood grows no larger, since each neighbour can double a vertex's labels."""
    narrower_gap: float = 0.9
    """Edges are fixed again once the gap has shrunk to this share. Sooner, too few would go."""
    narrower_for_listing: float = 0.7
    """The same for another attempt to list the routes, since one that fails takes the longest."""
    trial_gap: float = 0.5
    """Before it lists the routes within the gap, it tries those within this share of it."""
    easy_work: int = 100_000
    """An exact search with less work takes about as long as calling any search does."""
    middle_share: float = 0.5
    """An exact search on few edges is not worth more than this share of the one on all."""
    growing_work: int = 3_000_000
    """Beyond this, neighbourhoods stop growing, which leaves the rest of the effort to cuts."""
    hard_work: int = 6_000_000
    """Beyond this, no more subset-row cuts are added. Branching is then the cheaper way on."""
    least_fixing_labels: int = 50_000
    """Fixing may make so many labels, and a multiple of those of the last exact search."""
    fixing_multiple: int = 10
    """That multiple. Fixing makes three searches, of which two cover whole routes."""


SETTINGS = RouteSettings()


class Effort:
    """Decides what pricing can afford, from the work of the last exact search.

    Subset-row cuts and larger neighbourhoods both raise the bound, and both weaken dominance. So
    each is added only while the exact search is still small enough.
    """

    def __init__(self) -> None:
        self._labels = self._work = 0
        self._futile_edges = 0  # With no more edges than this, the middle stage has not paid.

    def note_exact_search(self, labels: int, work: int) -> None:
        """Pricing from a list of routes counts as a search with no labels and no work."""
        self._labels, self._work = labels, work

    def note_middle_stage(self, work: int, edges: int) -> None:
        """``edges`` are all that are left, of which it has searched a few."""
        if work > SETTINGS.middle_share * self._work >= SETTINGS.easy_work:
            self._futile_edges = max(self._futile_edges, edges)

    def needs_middle_stage(self, edges: int, vertices: int) -> bool:
        """Whether an exact search on few edges is worth trying before the one on all edges.

        It is not if the search on all edges is easy, or if few edges are left anyway.
        """
        few = max(self._futile_edges, 2 * SETTINGS.few_edges * vertices)
        return self._work >= SETTINGS.easy_work and edges > few

    @property
    def is_worth_a_thread(self) -> bool:
        """Whether a fixing takes so long that the search should go on without it meanwhile."""
        return self._work >= SETTINGS.easy_work

    @property
    def allows_growth(self) -> bool:
        """Whether ng-neighbourhoods may grow."""
        return self._work <= SETTINGS.growing_work

    @property
    def allows_cuts(self) -> bool:
        """Whether more subset-row cuts may be added."""
        return self._work <= SETTINGS.hard_work

    @property
    def labels_for_fixing(self) -> int:
        """The labels after which an attempt to fix edges is given up."""
        return SETTINGS.least_fixing_labels + SETTINGS.fixing_multiple * self._labels
