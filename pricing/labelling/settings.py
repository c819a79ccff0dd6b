"""The tuning constants of labelling. None of them changes which path is the cheapest."""

from __future__ import annotations

from typing import NamedTuple


class LabellingSettings(NamedTuple):
    first_room: int = 4096
    """The labels for which a search has room at first. Most searches need no more."""
    most_labels: int = 20_000_000
    """A search gives up beyond this by default. So many take a few gigabytes."""
    labels_per_bucket: int = 8
    """Completions get a bucket for so many labels of a node. With fewer, empty ones cost time."""
    most_buckets: int = 32
    """Each completion test may walk down all buckets of a node, which limits their use."""
    most_slots: int = 1_000_000
    """Of the hash table in listing. It is cleared for each listing, so it should not be huge."""
    meeting_step: float = 0.02
    """The share of the first resource by which the meeting point moves, for each doubling of one
    direction's labels over the other's. It is small, since the duals change little per round."""
    most_doublings: float = 2.0
    """So many count in one move, so that one odd search cannot throw the point far off."""
    least_share: float = 0.1
    """Of the first resource, each direction keeps at least this."""


SETTINGS = LabellingSettings()
