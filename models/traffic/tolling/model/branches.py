"""The subpaths that are not known yet, as branches off the tree of the known ones."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from colgen.support.arrays import Floats

from .fork_graph import ForkGraph


class Branch(NamedTuple):
    """All subpaths that start with ``links``, which lead to ``node`` in the first of ``forks``.

    No known subpath is among them. With no fork left, it is a single subpath.
    """

    links: tuple[int, ...]
    forks: Sequence[ForkGraph]
    node: int
    visited: frozenset[int]

    def times(self, link_times: Floats) -> tuple[float, float]:
        """No subpath of the branch is faster or slower."""
        spans = [fork.spans[node] for fork, node in self.entries()]
        spent = float(link_times[list(self.links)].sum())
        return spent + sum(span[0] for span in spans), spent + sum(span[1] for span in spans)

    def entries(self) -> list[tuple[ForkGraph, int]]:
        """Where its flow joins each fork that is left."""
        return [(fork, fork.entry if at else self.node) for at, fork in enumerate(self.forks)]

    def along(self, flows: Mapping[int, float]) -> list[int]:
        """The rest of one of its subpaths, which follows the links with most flow."""
        return [
            link
            for at, (fork, node) in enumerate(self.entries())
            for link in fork.path_to_exit(node, () if at else self.visited, flows) or []
        ]


def branches_off(forks: Sequence[ForkGraph], known: Sequence[set[int]]) -> Iterator[Branch]:
    """Split the unknown subpaths through these forks into branches, so that each is in just one.

    It follows the known subpaths, given as sets of links, from the entry. A link that none of them
    takes next starts a branch. That branch runs on to the next node with a choice, so that its
    range of times is as narrow as it can be. If no choice is left, it is a single subpath.
    """
    stack = [(Branch((), forks, forks[0].entry, frozenset([forks[0].entry])), known)]
    while stack:
        branch, known = stack.pop()
        links, forks, node, visited = branch
        if not forks:
            if not known:
                yield branch
        elif node == forks[0].exit:
            entry = forks[1].entry if len(forks) > 1 else node
            stack.append((Branch(links, forks[1:], entry, frozenset([entry])), known))
        elif len(arcs := forks[0].next_arcs(node, visited)) > 1 and not known:
            yield branch
        else:
            for link, head in arcs:
                longer = Branch((*links, link), forks, head, visited | {head})
                stack.append((longer, [each for each in known if link in each]))
