"""Cheapest paths in a graph without cycles, by one pass from each end. Weights may be negative."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from colgen.support.arrays import Floats, Ints

from ..compiling import compiled
from .paths import Paths, with_room
from .star import Star


class Passes(NamedTuple):
    """The cheapest way from the source to each node, and from each node to the target."""

    through: Floats
    """For each link, the cost of the cheapest path that takes it."""
    before: Floats
    after: Floats
    """For each node, the cost of the cheapest way to it, and of that from it."""
    arriving: Ints
    """For each node, the last link of the cheapest way to it, or -1."""
    leaving: Ints
    """For each node, the first link of the cheapest way from it."""


@compiled
def both_passes(star: Star, order: Ints, weights: Floats, target: int) -> Passes:
    """``order`` starts at the source, and has each node before all that it leads to.

    A path ends at the target, which may be the source. An infinite weight bars a link.
    """
    nodes = len(star.through)
    before, after = np.full(nodes, np.inf), np.full(nodes, np.inf)
    passes = Passes(
        np.full(len(weights), np.inf), before, after, np.full(nodes, -1), np.full(nodes, -1)
    )
    before[order[0]] = 0.0
    for tail in order:
        for position in range(star.first[tail], star.first[tail + 1]):
            link = star.out[position]
            head, cost = star.heads[link], before[tail] + weights[link]
            if cost < before[head] and head != target:
                before[head], passes.arriving[head] = cost, link
    for at in range(len(order) - 1, -1, -1):
        tail = order[at]
        for position in range(star.first[tail], star.first[tail + 1]):
            link = star.out[position]
            head = star.heads[link]
            rest = weights[link] + (0.0 if head == target else after[head])
            passes.through[link] = before[tail] + rest
            if rest < after[tail]:
                after[tail], passes.leaving[tail] = rest, link
    return passes


@compiled
def _best_links(through: Floats, marks: Ints, count: int, below: float) -> Ints:
    """For each mark, the link of the cheapest path below the cost that has it, or -1."""
    best, least = np.full(count, -1), np.full(count, below)
    for link in range(len(through)):
        if through[link] < least[marks[link]]:
            best[marks[link]], least[marks[link]] = link, through[link]
    return best


@compiled
def _spread_paths(
    star: Star, passes: Passes, target: int, links: Ints, marks: Ints, count: int, most: int
) -> tuple[Ints, Ints, Ints]:
    """The cheapest path through each of these links whose mark no earlier path has met."""
    met, chosen = np.zeros(count, np.bool_), np.empty(most, np.int64)
    first, taken, found = np.zeros(most + 1, np.int64), np.empty(16, np.int32), 0
    for middle in links:
        if met[marks[middle]] or found == most:
            continue
        end, link = first[found], middle
        while link >= 0:  # Back to the source.
            taken = with_room(taken, end + 1)
            taken[end], end, link = link, end + 1, passes.arriving[star.tails[link]]
        for step in range((end - first[found]) // 2):
            one, other = first[found] + step, end - 1 - step
            taken[one], taken[other] = taken[other], taken[one]
        link = middle
        while star.heads[link] != target:
            link, taken = passes.leaving[star.heads[link]], with_room(taken, end + 1)
            taken[end], end = link, end + 1
        for at in range(first[found], end):
            met[marks[taken[at]]] = True
        chosen[found], first[found + 1], found = middle, end, found + 1
    return chosen[:found], first[: found + 1], taken[: first[found]]


def spread_paths(
    star: Star, passes: Passes, target: int, marks: Ints, most: int, below: float
) -> tuple[Floats, Paths]:
    """The cheapest path, and cheap ones that differ from it, if they cost less than ``below``.

    Each link has a *mark*, such as the row that it covers. Each further path is the cheapest with
    some mark that no path before it has. Such paths fit together far better than the next best.
    """
    count = int(marks.max(initial=-1)) + 1
    links = _best_links(passes.through, marks, count, float(below))
    links = links[links >= 0]
    links = links[passes.through[links].argsort(kind="stable")]
    chosen, first, taken = _spread_paths(star, passes, target, links, marks, count, most)
    return passes.through[chosen], Paths(first, taken)
