"""The subpaths that are known for each group, with their travel-time levels."""

from __future__ import annotations

import bisect
import itertools
import threading
from collections import defaultdict
from typing import NamedTuple

import numpy as np
from scipy import sparse

from colgen.pricing.graphs.paths import Paths
from colgen.support.arrays import Bools, Floats, Ints, gather, offsets, owners
from colgen.support.clock import Clock

from ...control.choices import Choices
from ...control.link_rows import LinkRows
from .branches import Branch, branches_off
from .fork_graph import ForkGraphs
from .plans import Plan
from .windows import WindowSearch

MOST_LISTED = 300_000  # Paths of all pairs together. Each becomes a variable of the prover.


class Tables(NamedTuple):
    """The known subpaths at one moment, in arrays that later additions leave alone."""

    time: Floats
    entries: sparse.csc_array  # In the link rows.
    first: Ints  # Group `g` has the subpaths `ordered[first[g]:first[g + 1]]`, by time.
    ordered: Ints

    def candidates(self, groups: Ints) -> tuple[Ints, Ints]:
        """Every subpath of each of these groups: the position in ``groups``, and the subpath."""
        first, positions = gather(self.first, groups)
        return owners(first), self.ordered[positions]


class Catalogue:
    """Subpaths come from the system optimum and from pricing, and keep their numbers.

    A subpath's time counts only its links in forks. Times within a tie of each other are stored as
    the same number, the *level*.

    Attributes
    ----------
    complete
        Whether all of each group's subpaths are known.
    start
        The optimum's own flows, with no classes yet.
    lock
        Held while subpaths are added, which two threads may do.
    """

    def __init__(self, choices: Choices, widths: Floats) -> None:
        """``widths`` are the pairs' ties in time. A group takes the narrowest of its pairs'."""
        self.choices, self.graphs = choices, ForkGraphs(choices)
        count, choosing = len(choices.group_forks), choices.group >= 0
        self.widths = np.full(count, np.inf)
        np.minimum.at(self.widths, choices.group[choosing], widths[choosing])
        self.complete: Bools = np.zeros(count, bool)
        self.subpaths, self.lock = Paths.of([]), threading.RLock()
        self._group: list[int] = []
        self._time: list[float] = []
        self._known: dict[tuple[int, int], int] = {}
        self._levels: dict[int, list[float]] = defaultdict(list)
        self._searches: dict[int, WindowSearch] = {}
        self._tables: Tables | None = None
        pairs, subpaths, flows = choices.optimum_subpaths()
        self.rows = LinkRows(choices, subpaths, flows, redundant=True)  # For capacities and cuts.
        numbers = self.add(choices.group[pairs], subpaths)
        self.start = Plan(
            pairs, numbers, self.tables.time[numbers], flows, np.zeros(len(flows), bool)
        )

    def _level(self, group: int, time: float) -> float:
        """The group's level within a tie of this time. If there is none, the time becomes one."""
        levels = self._levels[group]
        position = bisect.bisect_left(levels, time - self.widths[group])
        if position == len(levels) or levels[position] > time + self.widths[group]:
            levels.insert(position, time)
        return levels[position]

    def add(self, groups: Ints, subpaths: Paths) -> Ints:
        """The numbers of these subpaths, which are stored if new."""
        keys = zip(groups.tolist(), subpaths.hashes(self.choices.words).tolist(), strict=True)
        times, numbers, fresh = subpaths.sums(self.choices.times).tolist(), [], []
        with self.lock:
            for index, key in enumerate(keys):
                numbers.append(self._known.setdefault(key, len(self._group)))
                if numbers[-1] == len(self._group):
                    fresh.append(index)
                    self._group.append(key[0])
                    self._time.append(self._level(key[0], times[index]))
            if fresh:
                self.subpaths = Paths.join([self.subpaths, subpaths.take(np.array(fresh))])
                self._tables = None
        return np.array(numbers, np.int64)

    @property
    def tables(self) -> Tables:
        """The arrays of the subpaths known so far. They are built again after any addition."""
        with self.lock:
            if self._tables is None:
                group, time = np.array(self._group, np.int64), np.array(self._time)
                first = offsets(np.bincount(group, minlength=len(self.complete)))
                entries = self.rows.entries(self.subpaths)
                self._tables = Tables(time, entries, first, np.lexsort((time, group)))
            return self._tables

    def branches(self, groups: Ints) -> tuple[Ints, list[Branch]]:
        """The branches of these groups' unknown subpaths, and first the group of each.

        A branch that is a single subpath becomes known instead, and a group with no branch left is
        marked as complete. The caller must hold the lock for as long as it relies on the answer.
        """
        tables, groups = self.tables, groups[~self.complete[groups]]
        wide: list[tuple[int, Branch]] = []
        single: list[tuple[int, Branch]] = []
        for group in groups.tolist():
            own = tables.ordered[tables.first[group] : tables.first[group + 1]]
            known = [set(links.tolist()) for links in self.subpaths.take(own)]
            for branch in branches_off(self.graphs.of_group(group), known):
                (wide if branch.forks else single).append((group, branch))
        self.add(np.array([g for g, _ in single], int), Paths.of(each.links for _, each in single))
        unfinished = np.array([group for group, _ in wide], np.int64)
        self.complete[np.setdiff1d(groups, unfinished)] = True
        return unfinished, [branch for _, branch in wide]

    def search(self, group: int) -> WindowSearch:
        if group not in self._searches:
            self._searches[group] = WindowSearch(self.graphs.of_group(group), self.choices.times)
        return self._searches[group]

    def complete_small_groups(self, cap: int, clock: Clock) -> None:
        """List the remaining subpaths of groups that have at most ``cap``, fewest first."""
        counted = []
        for group in np.flatnonzero(~self.complete).tolist():
            if clock.expired:
                return
            if (count := self.graphs.count(group)) is not None and count <= cap:
                counted.append((count, group))
        members = np.bincount(self.choices.group[self.choices.group >= 0])
        groups: list[int] = []
        subpaths: list[list[int]] = []
        room = MOST_LISTED
        for count, group in sorted(counted):
            room -= count * members[group]
            if room < 0 or clock.expired:
                break
            parts = itertools.product(*(fork.subpaths() for fork in self.graphs.of_group(group)))
            subpaths += [list(itertools.chain(*part)) for part in parts]
            groups += [group] * count
        self.add(np.array(groups, np.int64), Paths.of(subpaths))
        self.complete[groups] = True
