"""How much work the pricing of routes may take, and what it gives up when it has become hard.

Nothing here bears on correctness. Each choice is between two ways that reach the same optimum.
"""

from __future__ import annotations

from typing import NamedTuple


class RouteSettings(NamedTuple):
    """The tuning constants of ``RoutePricing``."""

    routes_per_call: int = 60
    """So many routes go to the LP at once. More would save rounds, but slow each LP down."""
    few_edges: int = 10
    """The quick searches keep so many of each vertex's cheapest edges in, and as many out."""
    most_neighbours: int = 24
    """An ng-neighbourhood grows no larger, since each neighbour can double a vertex's labels."""
    narrower_gap: float = 0.9
    """Edges are fixed again once the gap has shrunk to this share. Sooner, too few would go."""
    easy_labels: int = 5_000
    """An exact search with fewer labels takes about as long as calling any search does."""
    growing_labels: int = 75_000
    """Beyond this, neighbourhoods stop growing, which leaves the rest of the effort to cuts."""
    hard_labels: int = 150_000
    """Beyond this, no more subset-row cuts are added. Branching is then the cheaper way on."""
    least_fixing_labels: int = 100_000
    """Fixing may make so many labels, and a multiple of those of the last exact search."""
    fixing_multiple: int = 10
    """That multiple. Fixing makes three searches, of which two cover whole routes."""


SETTINGS = RouteSettings()


class Effort:
    """Decides what pricing can afford, from the number of labels in the last exact search.

    Subset-row cuts and larger neighbourhoods both raise the bound, and both weaken dominance. So
    each is added only while the exact search is still small enough.
    """

    def __init__(self) -> None:
        self._labels = 0

    def note_exact_search(self, labels: int) -> None:
        """Pricing from a list of routes counts as a search with no labels."""
        self._labels = labels

    def needs_middle_stage(self, edges: int, vertices: int) -> bool:
        """Whether an exact search on few edges is worth trying before the one on all edges.

        It is not if the search on all edges is easy, or if few edges are left anyway.
        """
        return self._labels >= SETTINGS.easy_labels and edges >= 2 * SETTINGS.few_edges * vertices

    @property
    def allows_growth(self) -> bool:
        """Whether ng-neighbourhoods may grow."""
        return self._labels <= SETTINGS.growing_labels

    @property
    def allows_cuts(self) -> bool:
        """Whether more subset-row cuts may be added."""
        return self._labels <= SETTINGS.hard_labels

    @property
    def labels_for_fixing(self) -> int:
        """The labels after which an attempt to fix edges is given up."""
        return SETTINGS.least_fixing_labels + SETTINGS.fixing_multiple * self._labels
