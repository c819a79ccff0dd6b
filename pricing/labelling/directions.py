"""Runs the labelling kernels in one direction.

The kernels make no arrays and never look at the clock. So they return after each burst of work, and
the methods here give them more room, check the time, and read the paths off the labels at the end.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple, TypeVar

import attrs
import numpy as np

from colgen.support.arrays import Bools, Floats, Ints
from colgen.support.clock import check_time

from ..compiling import uncached
from ..graphs.paths import Paths
from ..graphs.star import Star
from .completions import completions_of, no_completions
from .extension import Joined, extend_labels, join_labels
from .labels import (
    MADE,
    STORED,
    WAITING,
    Labels,
    Penalties,
    Resources,
    Rule,
    first_labels,
    links_back,
    longer,
    with_more_room,
)
from .listing import Rivals, list_paths
from .own_resources import OwnResources
from .settings import SETTINGS

Returned = TypeVar("Returned")


class TooManyLabels(Exception):
    """A search has made more labels than its caller allows."""


class Direction(NamedTuple):
    """A search from ``source`` along the star. ``barred`` is its target, or -1 for none."""

    star: Star
    resources: Resources
    penalties: Penalties
    weights: Floats
    source: int
    barred: int = -1
    own: OwnResources | None = None

    def _first_labels(self, resources: Resources) -> Labels:
        """The empty path. Unless paths end at their source, it remembers the source."""
        state = np.empty(0) if self.own is None else np.asarray(self.own.start)
        labels = first_labels(resources, self.penalties, self.source, SETTINGS.first_room, state)
        if resources.remembered.shape[1] and self.source != self.barred:
            labels.bits[0, self.source >> 6] = 1 << (self.source & 63)
        return labels

    def _run(self, kernel: Callable[..., Returned], *arguments: object) -> Returned:
        """Call a kernel, with the user's own resources as its last three arguments."""
        if self.own is None:
            return kernel(*arguments, None, None, None)
        return uncached(kernel)(*arguments, *self.own[1:])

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
        labels = self._first_labels(self.resources)
        rule = Rule(self.source, self.barred, halfway, exact, guided_from, below)
        completions = no_completions() if guide is None else completions_of(guide)
        usable = np.zeros(len(self.weights), bool) if usable is None else usable
        while True:
            full = self._run(extend_labels, *self[:4], rule, labels, completions, usable)
            if labels.counts[WAITING] == 0:
                return labels
            if labels.counts[MADE] > most:
                raise TooManyLabels
            labels = with_more_room(labels) if full else labels
            check_time()

    def all_paths(self, most: int, guide: Labels, below: float, true_costs: Floats) -> Paths:
        """All elementary paths to the target that cost less than ``below``.

        It may make ``most`` labels. ``guide`` has all labels from the target.
        """
        nodes = len(self.star.through)
        everything = np.full((nodes, (nodes + 63) // 64), 2**64 - 1, np.uint64)
        resources = self.resources._replace(remembered=everything)
        labels, room = self._first_labels(resources), SETTINGS.first_room
        table = np.full(min(most, SETTINGS.most_slots) + 1, -1, np.int32)
        rivals = Rivals(table, np.empty(room, np.int32), np.zeros(room), np.full(room, self.source))
        completions = completions_of(guide)
        rule = Rule(self.source, self.barred, math.inf, True, -math.inf, below)
        fixed = self.star, resources, self.penalties, self.weights, true_costs, rule
        while True:
            full = self._run(list_paths, *fixed, labels, rivals, completions)
            if labels.counts[WAITING] == 0:
                return paths_of(labels, labels.listed[: labels.counts[STORED]].astype(np.int64))
            if labels.counts[MADE] > most:
                raise TooManyLabels
            if full:
                labels, rivals = with_more_room(labels), Rivals(table, *map(longer, rivals[1:]))
            check_time()

    def joined(
        self, forward: Labels, backward: Labels, halfway: float, count: int, below: float
    ) -> tuple[Floats, Paths]:
        """The costs and links of the ``count`` cheapest paths that the labels make up, in order."""
        size = min(count, int(forward.counts[MADE]) * len(self.star.through))
        keys, heap = np.full(size + 1, -below), np.arange(size + 1, dtype=np.int32)
        completions = completions_of(backward)
        work_space = forward.used[0].copy(), forward.own[0].copy()
        best, link = Joined(keys, heap, np.full((size, 3), -1), *work_space), 0
        amounts = self.penalties.amounts
        fixed = self.star, self.resources, amounts, self.weights, self.barred, halfway
        link_count = len(self.weights)
        while (
            link := self._run(join_labels, *fixed, forward, completions, best, link)
        ) < link_count:
            check_time()
        order = (-keys[:size]).argsort(kind="stable")
        order = order[best.parts[heap[order], 1] >= 0]
        ones, links, others = best.parts[heap[order]].T
        # Each path has three parts. They are listed by kind, and then put in the paths' order.
        middles = Paths(np.arange(len(links) + 1), links.astype(np.int32))
        thirds = Paths.join([paths_of(forward, ones), middles, _links_back(backward, others)])
        in_order = thirds.take(np.arange(3 * len(links)).reshape(3, -1).T.ravel())
        return -keys[order], Paths(in_order.first[::3].copy(), in_order.links)


def _links_back(labels: Labels, chosen: Ints) -> Paths:
    """Each label's links from its last to its first. For a backward label, that is travel order."""
    first, chosen = np.zeros(len(chosen) + 1, np.int64), np.ascontiguousarray(chosen)
    links_back(labels.link, labels.parent, chosen, first, np.empty(0, np.int32))
    links = np.empty(first[-1], np.int32)
    links_back(labels.link, labels.parent, chosen, first, links)
    return Paths(first, links)


def paths_of(labels: Labels, chosen: Ints) -> Paths:
    """The links of forward labels, in travel order."""
    first, links = attrs.astuple(_links_back(labels, chosen[::-1]), recurse=False)
    return Paths(first[-1] - first[::-1], links[::-1].copy())
