"""The tuning constants of labelling. None of them changes the cost of a path that is found."""

from __future__ import annotations

from typing import NamedTuple


class LabellingSettings(NamedTuple):
    first_room: int = 4096
    """The labels for which a search has room at first. Most searches need no more."""
    most_labels: int = 20_000_000
    """A search gives up beyond this by default."""
    most_bytes: float = 1.25 * 2**30
    """The search of a ``PathBlock`` gives up before its labels take more. Both directions and their
    join so stay under 4 GiB."""
    seconds_per_burst: float = 1e-3
    seconds_per_step: float = 2.5e-8
    """The work of a search: for the arrays around a kernel's call, and for a link or a test."""
    most_links: int = 200_000
    """Of the paths that one search returns. Only those that go round a cycle for long get near."""
    most_idle_links: int = 1000
    """A path that gains on so many more links than there are nodes, with no resource to limit it,
    is taken to go round for ever."""
    most_shelves: int = 128
    """Of each node. Each one is walked in a join, also if it is empty."""
    most_cells: int = 4_000_000
    """Of a table with a row for each node that only speeds a search up, and can be left out."""
    labels_per_bucket: int = 8
    """Completions get a bucket for so many labels of a shelf. With fewer, empty ones cost time."""
    most_buckets: int = 32
    """Each completion test may walk down all buckets of a shelf, which limits their use."""
    trial_divisor: int = 10
    """A trial listing gets this part of the labels."""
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
