"""Runs the labelling kernels in one direction.

The kernels make no arrays and never look at the clock. So they return after each burst of work, and
the methods here give them more room, check the time, and read the paths off the labels at the end.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import attrs
import numpy as np

from colgen.errors import InputError
from colgen.support.arrays import Bools, Floats, Hashes, Ints
from colgen.support.clock import check_time
from colgen.support.memory import GIB, OutOfMemory, check_memory
from colgen.support.work import charge

from ..graphs.paths import Paths
from ..graphs.star import Star
from .completions import Completions, completions_of, no_completions
from .extension import Joined, extend_labels, join_labels
from .labels import (
    MADE,
    OWN_FAILURES,
    STORED,
    WAITING,
    WORK,
    Labels,
    Resources,
    Rule,
    Visits,
    bytes_in_use,
    first_labels,
    links_back,
    longer,
    with_more_room,
)
from .listing import Rivals, list_paths
from .own_calls import OwnCalls
from .settings import SETTINGS

_CANCELLED = 1e-9  # A sum below this share of its terms is taken for a rounded zero.


class TooManyLabels(Exception):
    """A search has made more labels than its caller allows."""


class EndlessCycle(Exception):
    """A search keeps gaining on links that no resource limits. These are the last that it took."""

    def __init__(self, links: Ints) -> None:
        self.links = links


def check_own_rules(counts: Ints) -> None:
    """No exception can pass from the user's compiled functions to us, so they are counted."""
    if counts[OWN_FAILURES]:
        raise InputError("A function of OwnResources has raised an error, or returned NaN or None")


@contextmanager
def _charging(labels: Labels) -> Iterator[None]:
    """Count the work of a kernel's burst."""
    before = int(labels.counts[WORK])
    yield
    charge(SETTINGS.seconds_per_burst + SETTINGS.seconds_per_step * (labels.counts[WORK] - before))


class Start(NamedTuple):
    """The empty path."""

    used: Floats
    state: Hashes
    """Of the user's own resources."""
    items: Hashes
    """Those that it remembers. This may be shorter than a label's words of items."""


class Direction(NamedTuple):
    """A search from ``source`` along the star. ``barred`` is its target, or -1 for none.

    ``unlimited`` marks the links of cycles that no resource limits, if there are any. ``rest`` is
    as in ``Rule``, and ``room`` is for so many labels at first.
    """

    star: Star
    resources: Resources
    visits: Visits
    weights: Floats
    own: OwnCalls
    start: Start
    source: int
    barred: int = -1
    unlimited: Bools | None = None
    rest: Floats = np.empty(0)
    room: int = SETTINGS.first_room
    most_bytes: float = math.inf

    def _first_labels(self) -> Labels:
        used, state, items = self.start
        labels = first_labels(self.resources, self.visits, used, state, self.room)
        labels.bits[0, : len(items)] = items
        return labels

    def _check_size(self, labels: Labels, most: int, will_grow: bool) -> None:
        """Growing copies the labels, so for a moment they take twice the memory."""
        made = int(labels.counts[MADE])
        if made > most:
            raise TooManyLabels
        size = bytes_in_use(labels)
        if size * (1 + will_grow) > self.most_bytes:
            raise OutOfMemory(
                f"A search for paths has made {made:,} labels, and would pass its cap of "
                f"{self.most_bytes / GIB:g} GiB. The windows are too wide for an exact search"
            )
        check_memory(size * will_grow)

    def _check_for_endless_cycle(self, labels: Labels) -> None:
        """Raise if the next label has gained on far more unlimited links than there are nodes.

        A resource that can fall elsewhere still ends the cycle, if it has risen towards a bound.
        """
        if self.unlimited is None:
            return
        links = _links_back(labels, labels.queue[:1].astype(np.int64)).links
        last = links[: len(self.star.through) + SETTINGS.most_idle_links]
        if len(last) < len(links) and self.unlimited[last].all():
            heads = self.star.heads[last]
            nodes, visits = np.unique(heads, return_counts=True)
            rounds = last[slice(*(heads == nodes[visits.argmax()]).nonzero()[0][[0, -1]])]
            use, upper = self.resources.use[rounds], self.resources.upper[self.star.heads[rounds]]
            rises = use.sum(axis=0) > _CANCELLED * np.abs(use).sum(axis=0)
            if not (rises & np.isfinite(upper).any(axis=0)).any():
                raise EndlessCycle(last[::-1])

    def labels(
        self,
        most: int,
        halfway: float = math.inf,
        *,
        exact: bool = True,
        guide: Labels | None = None,
        guided_from: float = math.inf,
        below: float = math.inf,
        usable: Bools | None = None,
    ) -> Labels:
        """All labels that are not dominated, if making ``most`` labels finds them.

        ``guide`` has the labels from the other end, and ``usable`` gets the links over which they
        complete a label. The other arguments are those of a ``Rule``.
        """
        labels = self._first_labels()
        is_plain = not (self.own.extend or self.visits.flips.shape[1] or labels.used[0, 1:].size)
        ceilings = is_plain and usable is None  # A dominated label can make its link usable.
        rule = Rule(
            self.source, self.barred, halfway, exact, guided_from, below, self.rest, ceilings
        )
        completions = no_completions() if guide is None else completions_of(guide)
        usable = np.zeros(len(self.weights), bool) if usable is None else usable
        while True:
            with _charging(labels):
                full = extend_labels(*self[:5], rule, labels, completions, usable)
            check_own_rules(labels.counts)
            if labels.counts[WAITING] == 0:
                return labels
            self._check_for_endless_cycle(labels)
            self._check_size(labels, most, full)
            labels = with_more_room(labels) if full else labels
            check_time()

    def all_paths(
        self, most: int, guide: Labels, below: float, true_costs: Floats, signatures: Hashes
    ) -> Paths:
        """All paths to the target that cost less than ``below``, apart from beaten rivals.

        It may make ``most`` labels. ``guide`` has all labels from the target.
        """
        labels, room = self._first_labels(), self.room
        rivals = Rivals(
            table=np.full(min(most, SETTINGS.most_slots) + 1, -1, np.int32),
            following=np.empty(room, np.int32),
            true_cost=np.zeros(room),
            signature=np.zeros(room, np.uint64),
            node=np.full(room, self.source),
        )
        completions = completions_of(guide)
        rule = Rule(self.source, self.barred, math.inf, True, -math.inf, below, self.rest)
        fixed = *self[:5], true_costs, signatures, rule
        while True:
            with _charging(labels):
                full = list_paths(*fixed, labels, rivals, completions)
            check_own_rules(labels.counts)
            if labels.counts[WAITING] == 0:
                return paths_of(labels, labels.listed[: labels.counts[STORED]].astype(np.int64))
            self._check_size(labels, most, full)
            if full:
                labels = with_more_room(labels)
                rivals = Rivals(rivals.table, *map(longer, rivals[1:]))
            check_time()

    def joined(
        self,
        forward: Labels,
        backward: Labels,
        completions: Completions,
        halfway: float,
        count: int,
        below: float,
    ) -> tuple[Floats, Paths]:
        """The costs and links of the ``count`` cheapest paths that the labels make up, in order."""
        nodes = len(self.star.through)
        size = min(count, int(forward.counts[MADE]) * nodes)
        keys, heap = np.full(size + 1, -below), np.arange(size + 1, dtype=np.int32)
        cheapest = completions.least[:, -1].reshape(nodes, -1).min(axis=1)
        work_space = forward.used[0].copy(), forward.bits[0].copy(), forward.own[0].copy()
        best, position = Joined(keys, heap, np.full((size, 3), -1), cheapest, *work_space), 0
        fixed = *self[:5], self.barred, halfway, forward, completions, best
        while (position := join_labels(*fixed, position)) < len(self.star.out):
            check_time()
        check_own_rules(forward.counts)
        order = (-keys[:size]).argsort(kind="stable")
        order = order[best.parts[heap[order], 1] >= 0]
        order = order[: _affordable(forward, backward, best.parts[heap[order]])]
        ones, links, others = best.parts[heap[order]].T
        # Each path has three parts. They are listed by kind, and then put in the paths' order.
        middles = Paths(np.arange(len(links) + 1), links.astype(np.int32))
        thirds = Paths.join([paths_of(forward, ones), middles, _links_back(backward, others)])
        in_order = thirds.take(np.arange(3 * len(links)).reshape(3, -1).T.ravel())
        return -keys[order], Paths(in_order.first[::3].copy(), in_order.links)


def _starts(labels: Labels, chosen: Ints) -> Ints:
    """Where each label's links start, if they are written one label after another."""
    first = np.zeros(len(chosen) + 1, np.int64)
    links_back(
        labels.link, labels.parent, np.ascontiguousarray(chosen), first, np.empty(0, np.int32)
    )
    return first


def _affordable(forward: Labels, backward: Labels, parts: Ints) -> int:
    """How many of these joined paths to write out. All but the first must share a limit."""
    ends = _starts(forward, parts[:, 0])[1:] + _starts(backward, parts[:, 2])[1:]
    return max(1, int(np.count_nonzero(ends <= SETTINGS.most_links)))


def _links_back(labels: Labels, chosen: Ints) -> Paths:
    """Each label's links from its last to its first. For a backward label, that is travel order."""
    first, chosen = _starts(labels, chosen), np.ascontiguousarray(chosen)
    links = np.empty(first[-1], np.int32)
    links_back(labels.link, labels.parent, chosen, first, links)
    return Paths(first, links)


def paths_of(labels: Labels, chosen: Ints) -> Paths:
    """The links of forward labels, in travel order."""
    first, links = attrs.astuple(_links_back(labels, chosen[::-1]), recurse=False)
    return Paths(first[-1] - first[::-1], links[::-1].copy())
