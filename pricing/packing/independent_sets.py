"""The heaviest independent set, by branch and bound on weighted clique covers.

The method is Held, Cook and Sewell's. An independent set has at most one vertex of any clique. So
if cliques with weights cover the weight of some vertices, no independent set among those weighs
more than the cliques together. The search covers what it can with the weight by which the best set
leads. A better set must then have an uncovered vertex, and only those are branched on.

Sets of vertices are rows of 64-bit words.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from colgen.errors import InputError
from colgen.problem.decisions import Decision
from colgen.support.arrays import Bools, Floats, Hashes, Ints, totals, vector

from ..compiling import BURST, after_burst, compiled, inner
from ..graphs.bits import lowest_bit_index, packed_words
from .restrictions import restrictions_of

if TYPE_CHECKING:
    import igraph

_QUICK_WORK = 100_000  # The steps of a search that need not be exact, which is under a millisecond.
_TIE = 1e-13  # A set must be heavier than the best by this share, or all ties would be tried.


class _Stack(NamedTuple):
    """The state of the search, with the best set so far and its weight last.

    For each depth it has the vertices that may be added, those of them that are left to branch on,
    the one that was chosen, and the weight so far.
    """

    free: Hashes
    branches: Hashes
    chosen: Ints
    weight: Floats
    best: Bools
    best_weight: Floats


@inner
def _bit(vertex: int) -> np.uint64:
    """A vertex's bit within its word."""
    return np.uint64(1) << np.uint64(vertex & 63)


@inner
def _first(words: Hashes) -> int:
    """The lowest vertex of a set, or -1 if it is empty."""
    for at in range(len(words)):
        if words[at]:
            return 64 * at + lowest_bit_index(words[at])
    return -1


@inner
def _uncovered(
    neighbours: Hashes, weights: Floats, free: Hashes, budget: float, left: Floats, out: Hashes
) -> int:
    """Cover the ``free`` vertices by cliques worth up to ``budget``, and put the rest in ``out``.

    Each clique grows greedily from the vertex with the least weight ``left`` to cover, and is worth
    that weight. It returns the work done.
    """
    words, work = len(free), len(weights)
    growing = np.empty(words, np.uint64)
    for at in range(words):
        out[at] = free[at]
    for vertex in range(len(weights)):
        left[vertex] = weights[vertex]
    while True:
        seed = -1
        for vertex in range(len(weights)):
            if out[vertex >> 6] & _bit(vertex) and (seed < 0 or left[vertex] < left[seed]):
                seed = vertex
        if seed < 0 or left[seed] > budget:
            return work
        share, member, work = left[seed], seed, work + len(weights)
        budget -= share
        for at in range(words):
            growing[at] = out[at]
        while member >= 0:
            left[member] -= share
            if left[member] <= 0:
                out[member >> 6] &= ~_bit(member)
            for at in range(words):
                growing[at] &= neighbours[member, at]
            member = _first(growing)


@compiled
def _branch(neighbours: Hashes, weights: Floats, stack: _Stack, depth: int, most_work: int) -> int:
    """Search depth first from ``depth``, adding the heaviest vertex that is left to branch on.

    The vertices are sorted by rising weight. After so much work it returns the depth at which to go
    on, or -1 if the search is over.
    """
    free, branches, chosen, weight, best, best_weight = stack
    left, work = np.empty(len(weights)), 0
    while depth >= 0 and work < most_work:
        vertex = len(weights) - 1
        while vertex >= 0 and not branches[depth, vertex >> 6] & _bit(vertex):
            vertex -= 1
        if vertex < 0:
            depth -= 1
            continue
        branches[depth, vertex >> 6] &= ~_bit(vertex)
        free[depth, vertex >> 6] &= ~_bit(vertex)
        chosen[depth], weight[depth + 1] = vertex, weight[depth] + weights[vertex]
        for at in range(free.shape[1]):
            free[depth + 1, at] = free[depth, at] & ~neighbours[vertex, at]
        depth += 1
        if weight[depth] > best_weight[0]:
            best_weight[0] = weight[depth]
            best[:] = False
            for level in range(depth):
                best[chosen[level]] = True
        budget = best_weight[0] * (1 + _TIE) - weight[depth]
        work += _uncovered(neighbours, weights, free[depth], budget, left, branches[depth])
    return depth


def _heaviest(adjacent: Bools, weights: Floats, exact: bool) -> Bools:
    """Which vertices are in the heaviest set, or in the best one that a short search finds."""
    count = len(weights)
    everyone = packed_words(np.ones((count + 1, count), bool))
    stack = _Stack(
        everyone,
        everyone.copy(),
        np.zeros(count, np.int64),
        np.zeros(count + 1),
        np.zeros(count, bool),
        np.zeros(1),
    )
    neighbours, depth = packed_words(adjacent), 0
    while (
        depth := _branch(neighbours, weights, stack, depth, BURST if exact else _QUICK_WORK)
    ) >= 0 and exact:
        after_burst()
    return stack.best


class IndependentSets:
    """The heaviest set of vertices with no edge between them, under weights given per call.

    Parameters
    ----------
    graph
        Directions are ignored, and a vertex with a loop is never taken.
    """

    def __init__(self, graph: igraph.Graph) -> None:
        self._count = graph.vcount()
        self._edges = np.array(graph.get_edgelist(), np.int64).reshape(-1, 2)

    def __call__(
        self, weights: ArrayLike, *, decisions: Iterable[Decision] = (), exact: bool = True
    ) -> Ints:
        """The set's vertices. Those of weight 0 are added where they fit.

        ``decisions``, such as ``duals.decisions``, are :class:`~colgen.Pairing` objects. With
        ``exact=False`` the search is short, and may miss the heaviest.
        """
        given = vector(weights, self._count, "Vertex weights")
        rules = restrictions_of(np.zeros(self._count), np.ones(self._count), (), (), decisions)
        if rules.lower.any():
            raise InputError("An independent set takes no decision that forces a vertex in")
        weight = totals(rules.set_of, given, rules.set_count)
        adjacent = np.zeros((len(weight), len(weight)), bool)
        ends = np.concatenate([rules.set_of[self._edges], rules.conflicts]).T
        adjacent[ends[0], ends[1]] = adjacent[ends[1], ends[0]] = True
        usable = ~adjacent.diagonal() & (weight >= 0)
        usable[rules.set_of[rules.upper < 1]] = False

        order = (usable & (weight > 0)).nonzero()[0]
        order = order[weight[order].argsort(kind="stable")]
        taken = np.zeros(len(weight), bool)
        if len(order):
            taken[order] = _heaviest(adjacent[np.ix_(order, order)], weight[order], exact)
        usable &= ~taken & ~adjacent[taken].any(axis=0)
        while usable.any():  # Fill up with vertices of weight 0, which makes a stronger column.
            taken[vertex := usable.argmax()] = True
            usable &= ~taken & ~adjacent[vertex]
        return taken[rules.set_of].nonzero()[0]
