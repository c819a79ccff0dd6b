"""Cuts and branching on the edges of routes. A column's ``data`` is its customers in order."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

import colgen
from colgen.pricing import Paths

from .files import Instance

_CUTS_PER_ROUND, _LEAST_VIOLATION = 60, 0.02


class Edge(NamedTuple):
    """As a cut's name, the row counts both directions."""

    one: int
    other: int


class Barred(NamedTuple):
    """A decision: these arcs are not used."""

    arcs: tuple[tuple[int, int], ...]

    def allows(self, column: colgen.Column) -> bool:
        return column.originals.keys().isdisjoint(self.arcs)


def _arcs(routes: Sequence[Sequence[int]]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The tails and heads of all routes' arcs, and where each route's start."""
    paths = Paths.of(routes)
    tails, heads = (np.insert(paths.links, at, 0) for at in (paths.first[:-1], paths.first[1:]))
    return tails, heads, paths.first[:-1] + np.arange(len(paths))


class EdgeCuts:
    """Rounded capacity cuts: a set of customers is entered by as many vehicles as its load needs.

    A cut's name is that set, or an :class:`Edge` for one from branching.
    """

    def __init__(self, instance: Instance) -> None:
        self._demands, self._count = instance.demands, len(instance.demands)
        self._capacity = colgen.with_margin(instance.capacity, pruning=True)

    def _inside(self, customers: Hashable) -> np.ndarray:
        inside = np.zeros(self._count, bool)
        inside[list(customers)] = True  # type: ignore[call-overload]
        return inside

    def flows(self, solution: colgen.Solution) -> np.ndarray:
        tails, heads, first = _arcs(solution.data)
        flows = np.zeros((self._count, self._count))
        np.add.at(flows, (tails, heads), solution.values.repeat(np.diff(first, append=len(tails))))
        return flows

    def entries(self, cuts: Sequence[colgen.Cut], data: Sequence[Sequence[int]]) -> np.ndarray:
        tails, heads, first = _arcs(data)
        inside: np.ndarray = np.array([self._inside(cut.name) for cut in cuts])
        is_edge = np.array([[isinstance(cut.name, Edge)] for cut in cuts])
        counted = inside[:, heads] & (inside[:, tails] == is_edge)
        return np.add.reduceat(counted, first, axis=1, dtype=np.int32).astype(float)

    def prices(self, duals: colgen.Duals) -> np.ndarray:
        """What the cuts take off each arc's cost."""
        own = [(cut.name, dual) for cut, dual in duals.cuts_of(self)]
        inside = np.array([self._inside(name) for name, _ in own]).reshape(-1, self._count)
        is_edge = np.array([isinstance(name, Edge) for name, _ in own], bool)
        from_side = np.equal(inside, is_edge[:, None])
        entering = (from_side.T * [dual for _, dual in own]) @ inside
        return (entering + entering.T) / 2  # A route leaves a set as often as it enters.

    def _grown_sets(self, links: np.ndarray) -> Iterator[tuple[float, frozenset[int]]]:
        """From each customer, add the one that is tied to the set most, for its share of a load."""
        demands, capacity, count = self._demands, self._capacity, self._count
        every = np.arange(count - 1)
        for pull in (0.0, 1.0):
            inside, ties = np.eye(count, dtype=bool)[1:], links[1:].copy()
            entering, loads = np.ones(count - 1), demands[1:].copy()
            for _ in range(count - 2):
                merit = np.where(inside | (ties < 1e-6), -np.inf, ties + pull * demands / capacity)
                merit[:, 0] = -np.inf
                # A set with no neighbour left takes any other customer, and never the depot.
                stuck = np.isinf(merit.max(axis=1))
                merit[stuck] = np.where(inside[stuck], -np.inf, -1.0 * (np.arange(count) == 0))
                added = merit.argmax(axis=1)
                entering += 1 - ties[every, added]
                inside[every, added] = True
                loads, ties = loads + demands[added], ties + links[added]
                violation = np.ceil(loads / capacity) - entering
                for at in (violation > _LEAST_VIOLATION).nonzero()[0]:
                    yield violation[at], frozenset(inside[at].nonzero()[0].tolist())

    def separate(self, solution: colgen.Solution) -> list[colgen.Cut]:
        flows, demands, capacity = self.flows(solution), self._demands, self._capacity
        found = {members: violation for violation, members in self._grown_sets(flows + flows.T)}
        best = sorted(found, key=lambda members: -found[members] / len(members) ** 0.25)
        return [
            colgen.Cut(
                lower=math.ceil(demands[list(each)].sum() / capacity), family=self, name=each
            )
            for each in best[:_CUTS_PER_ROUND]
        ]


class EdgeBranching:
    """On an edge in either direction, and once those are whole, on an arc."""

    def __init__(self, cuts: EdgeCuts) -> None:
        self._cuts = cuts

    def __call__(self, solution: colgen.Solution) -> list[colgen.Cut | Barred] | None:
        return next((children for _, children in self.candidates(solution)), None)

    def candidates(
        self, solution: colgen.Solution
    ) -> Iterator[tuple[Hashable, list[colgen.Cut | Barred]]]:
        flows = self._cuts.flows(solution)
        edges = np.triu(flows + flows.T)
        for one, other in _most_fractional(edges):
            edge, below = Edge(one, other), math.floor(edges[one, other])
            up = colgen.Cut(lower=below + 1, family=self._cuts, name=edge)
            down = colgen.Cut(upper=below, family=self._cuts, name=edge)
            yield edge, [up, down if below else Barred(((one, other), (other, one)))]
        for tail, head in [] if _most_fractional(edges) else _most_fractional(flows):
            # With whole edges, the rest of this arc's flow goes the other way.
            yield (tail, head, "arc"), [Barred(((tail, head),)), _only(tail, head, len(flows))]


def _only(tail: int, head: int, count: int) -> Barred:
    """No other arc leaves or enters the arc's customers."""
    leaving = [(tail, other) for other in range(count) if tail and other != head]
    return Barred((*leaving, *((other, head) for other in range(count) if head and other != tail)))


def _most_fractional(flows: np.ndarray) -> list[tuple[int, int]]:
    distances = np.abs(flows - flows.round())
    order = (-distances).argsort(axis=None, kind="stable")[: (~colgen.is_whole(flows)).sum()]
    return [divmod(int(at), len(flows)) for at in order]
