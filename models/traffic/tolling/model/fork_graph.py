"""One fork as a small graph: count its subpaths, order its links, or list its subpaths."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from functools import cached_property

import igraph

from colgen.pricing.graphs.star import Star
from colgen.support.arrays import Floats, Ints

from ...control.choices import Choices

_MOST_STATES = 200_000  # For counting on zero-time cycles, which is exponential in their size.


class ForkGraph:
    """The links from ``entry`` to ``exit``. ``number`` is the fork's in ``Choices``, if any."""

    def __init__(
        self, star: Star, links: Ints, ends: Sequence[int], times: Floats, number: int = -1
    ) -> None:
        (self.entry, self.exit), self.number, self._times = ends, number, times
        self.leaving: dict[int, list[tuple[int, int]]] = defaultdict(list)
        nodes = star.tails[links].tolist(), star.heads[links].tolist()
        for link, tail, head in zip(links.tolist(), *nodes, strict=True):
            self.leaving[tail].append((link, head))
        self.leaving.setdefault(self.exit, [])

    @cached_property
    def positions(self) -> dict[int, int]:
        """Each node's position in an order that all links follow, unless they close a cycle.

        It is the reverse of the order in which a depth-first search finishes the nodes.
        """
        finished = []
        seen = {self.entry, self.exit}
        stack = [(self.entry, iter(self.leaving[self.entry]))]
        while stack:
            head = next((head for _, head in stack[-1][1] if head not in seen), None)
            if head is None:
                finished.append(stack.pop()[0])
            else:
                seen.add(head)
                stack.append((head, iter(self.leaving[head])))
        return {node: position for position, node in enumerate([*reversed(finished), self.exit])}

    @cached_property
    def arcs(self) -> list[tuple[int, int, int]]:
        """``(tail, head, link)`` for each link, sorted by tail. Nodes are given by position."""
        positions = self.positions
        return [
            (positions[tail], positions[head], link)
            for tail in positions
            for link, head in self.leaving[tail]
        ]

    @cached_property
    def forward(self) -> list[tuple[int, int, int]]:
        """The arcs that follow the order of the nodes. They form no cycle."""
        return [arc for arc in self.arcs if arc[0] < arc[1]]

    @cached_property
    def has_cycles(self) -> bool:
        return len(self.forward) < sum(map(len, self.leaving.values()))

    @cached_property
    def spans(self) -> dict[int, tuple[float, float]]:
        """For each node, two times between which every simple way from it to the exit lies.

        Without cycles, one pass backwards gives the exact ends. With cycles, a pass for each node
        covers all simple ways, and also some that repeat a node, which only widens the span.
        """
        spans = dict.fromkeys(self.positions, (math.inf, -math.inf)) | {self.exit: (0.0, 0.0)}
        for _ in range(len(spans) if self.has_cycles else 1):
            before = dict(spans)
            for tail in reversed(self.positions):
                for link, head in self.leaving[tail]:
                    least, most = (self._times[link] + each for each in spans[head])
                    spans[tail] = min(spans[tail][0], least), max(spans[tail][1], most)
            if spans == before:
                break
        return spans

    def path_to_exit(
        self, node: int, visited: Collection[int], flows: Mapping[int, float]
    ) -> list[int] | None:
        """Links to the exit that avoid the visited nodes, those with most flow first."""
        seen, stack = {*visited} - {node}, [(node, list[int]())]
        while stack:
            node, links = stack.pop()
            if node == self.exit:
                return links
            if node not in seen:
                seen.add(node)
                arcs = sorted(self.leaving[node], key=lambda arc: flows.get(arc[0], 0.0))
                stack += [(head, [*links, link]) for link, head in arcs]
        return None

    def next_arcs(self, node: int, visited: Collection[int]) -> list[tuple[int, int]]:
        """The links, with their heads, by which a simple subpath can go on."""
        if not self.has_cycles:
            return self.leaving[node]
        arcs = [arc for arc in self.leaving[node] if arc[1] not in visited]
        return [arc for arc in arcs if self.path_to_exit(arc[1], visited, {}) is not None]

    @cached_property
    def count(self) -> int | None:
        """The number of simple subpaths, or None if cycles make it too hard to find."""
        if self.has_cycles:
            return self._count_with_cycles()
        counts = [1] + [0] * len(self.positions)
        for tail, head, _ in self.forward:
            counts[head] += counts[tail]
        return counts[self.positions[self.exit]]

    def _count_with_cycles(self) -> int | None:
        """Count simple subpaths through one strongly connected component after another.

        A path never returns to a component that it has left. So its future depends only on its node
        and on the nodes that it has visited in that component, and paths that agree in those are
        counted together.
        """
        positions, edges = self.positions, [arc[:2] for arc in self.arcs]
        components = igraph.Graph(len(positions), edges, directed=True).connected_components()
        component = dict(zip(positions, components.membership, strict=True))
        arrivals, budget = defaultdict(int, {self.entry: 1}), _MOST_STATES
        nodes = list(positions)
        for members in sorted(components, key=min):  # A component's first node orders it.
            states = {(nodes[at], frozenset([nodes[at]])): arrivals[nodes[at]] for at in members}
            while states:
                longer: dict[tuple[int, frozenset[int]], int] = defaultdict(int)
                for (node, visited), count in states.items():
                    for _, head in self.leaving[node] if count else ():
                        if component[head] != component[node]:
                            arrivals[head] += count
                        elif head not in visited:
                            longer[head, visited | {head}] += count
                states, budget = longer, budget - len(longer)
                if budget < 0:
                    return None
        return arrivals[self.exit]

    def subpaths(self) -> Iterator[list[int]]:
        """Every simple subpath. Call it only where ``count`` is small."""
        stack: list[tuple[list[int], list[int]]] = [([self.entry], [])]
        while stack:
            nodes, links = stack.pop()
            if nodes[-1] == self.exit:
                yield links
            for link, head in self.leaving[nodes[-1]]:
                if head not in nodes:
                    stack.append(([*nodes, head], [*links, link]))


class ForkGraphs(dict[int, ForkGraph]):
    """Each fork's graph, made when first needed."""

    def __init__(self, choices: Choices) -> None:
        self.choices = choices

    def __missing__(self, fork: int) -> ForkGraph:
        choices = self.choices
        ends = choices.fork_ends[fork].tolist()
        graph = ForkGraph(choices.star, choices.forks[fork], ends, choices.times, fork)
        return self.setdefault(fork, graph)

    def of_group(self, group: int) -> list[ForkGraph]:
        return [self[fork] for fork in self.choices.group_forks[group].tolist()]

    def count(self, group: int) -> int | None:
        """The number of a group's subpaths, or None if one of its forks is too hard to count."""
        counts = [fork.count for fork in self.of_group(group)]
        return None if None in counts else math.prod(count or 0 for count in counts)
