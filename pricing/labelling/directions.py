"""Runs the labelling kernels: gives them room, minds the clock, and reads paths off labels."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple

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

_FIRST_ROOM = 4096


class TooManyLabels(Exception):
    pass


class OwnResources(NamedTuple):
    """Resources that are extended and compared by two functions under ``numba.njit``.

    Attributes
    ----------
    start
        The state of the empty path, as an array of numbers. All states have that array's dtype,
        so ``np.int64`` holds a set of bits. A list is taken as floats.
    extend
        ``extend(state, edge, tail, head, data)`` changes the state in place for one more edge, and
        returns whether the path may go on so, or end so if the head is the target.
    dominates
        ``dominates(one, other, data)`` says whether each way to go on from the state ``other``
        is open to ``one`` too.
    data
        An array, or a tuple of arrays and numbers.
    """

    start: Any
    extend: Callable[..., bool]
    dominates: Callable[..., bool]
    data: Any = 0


class Direction(NamedTuple):
    """A search from ``source`` along the star, which never enters ``barred``."""

    star: Star
    resources: Resources
    penalties: Penalties
    weights: Floats
    source: int
    barred: int = -1
    own: OwnResources | None = None

    def _first_labels(self, resources: Resources) -> Labels:
        state = np.empty(0) if self.own is None else self.own.start
        labels = first_labels(resources, self.penalties, self.source, _FIRST_ROOM, state)
        if resources.remembered.shape[1] and self.source != self.barred:
            labels.bits[0, self.source >> 6] = 1 << (self.source & 63)
        return labels

    def _run(self, kernel: Callable[..., Any], *arguments: Any) -> Any:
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
        """Those that are not dominated. The other arguments are a ``Rule``'s."""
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
        """The elementary ones to ``barred`` that cost less than ``below``, by ``most`` labels."""
        nodes = len(self.star.through)
        everything = np.full((nodes, (nodes + 63) // 64), 2**64 - 1, np.uint64)
        resources = self.resources._replace(remembered=everything)
        labels, room = self._first_labels(resources), _FIRST_ROOM
        table = np.full(min(most, 1_000_000) + 1, -1, np.int32)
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
        """The cheapest paths that the labels of both ends make up."""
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
        middles = Paths(np.arange(len(links) + 1), links.astype(np.int32))
        thirds = Paths.join([paths_of(forward, ones), middles, _links_back(backward, others)])
        in_order = thirds.take(np.arange(3 * len(links)).reshape(3, -1).T.ravel())
        return -keys[order], Paths(in_order.first[::3].copy(), in_order.links)


def _links_back(labels: Labels, chosen: Ints) -> Paths:
    first, chosen = np.zeros(len(chosen) + 1, np.int64), np.ascontiguousarray(chosen)
    links_back(labels.link, labels.parent, chosen, first, np.empty(0, np.int32))
    links = np.empty(first[-1], np.int32)
    links_back(labels.link, labels.parent, chosen, first, links)
    return Paths(first, links)


def paths_of(labels: Labels, chosen: Ints) -> Paths:
    """Of forward labels."""
    first, links = attrs.astuple(_links_back(labels, chosen[::-1]), recurse=False)
    return Paths(first[-1] - first[::-1], links[::-1].copy())
