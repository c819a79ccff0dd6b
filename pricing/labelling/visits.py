"""Turns the terms of one search into the tables that labels read, and walks paths with them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from colgen.errors import InputError
from colgen.support.arrays import Bools, Floats, Hashes, Ints

from ..compiling import in_place, int64
from ..graphs.bits import packed_words
from ..graphs.paths import Paths
from ..graphs.star import Star
from .labels import COUNTS, Resources, Visits
from .memory import Memory
from .own_calls import OwnCalls
from .rules import Rules
from .settings import SETTINGS
from .steps import arrives, may_take, own_cost, visit


class SubsetRow(NamedTuple):
    """A column's entry is 1 for each second visit to ``members`` without leaving ``memory``."""

    members: tuple[int, ...]
    memory: frozenset[int]


PricedRows = Sequence[tuple[SubsetRow, float]]
"""Cuts, each with what one unit of a path's entry in it adds to the path's cost."""


class Terms(NamedTuple):
    """What one search minimises, and what branching asks of its paths."""

    weights: Floats
    """Of the links. An infinite one bars its link."""
    cuts: PricedRows = ()
    """An infinite amount bars the paths that have an entry."""
    together: Sequence[tuple[int, int]] = ()
    """Pairs of items of which a path covers both or neither."""
    counts: Sequence[tuple[Ints, float, float]] = ()
    """Some links, with the least and the most times that a path takes one of them."""


def membership(cuts: Sequence[SubsetRow], size: int) -> tuple[Bools, Bools]:
    """For each cut, which of the first ``size`` items are its members, and which it remembers."""
    members, memory = np.zeros((2, len(cuts), size), bool)
    for at, cut in enumerate(cuts):
        members[at, [stop for stop in cut.members if stop < size]] = True
        memory[at, [stop for stop in cut.memory if stop < size]] = True
    return members, memory | members


def by_kind(cuts: Sequence[SubsetRow], covered: sparse.csr_array) -> tuple[Ints, Bools]:
    """For each kind of link and each cut: the members that it covers, and whether it is in the
    memory. That it is if the memory has one of its items, or if it has no item at all."""
    members, memory = membership(cuts, covered.shape[1])
    has_no_item = np.diff(covered.indptr) == 0
    counts = covered @ members.T.astype(np.int32)
    return counts, (covered @ memory.T.astype(np.int32) > 0) | has_no_item[:, None]


def _switches(rules: Rules, together: Sequence[tuple[int, int]]) -> tuple[Hashes, Hashes, Hashes]:
    """For each kind of link: the switches that it flips, and the pickups and deliveries of those.

    Two items that go together share a switch too, which either of them flips in any state.
    """
    pickups, deliveries = rules.pair_bits
    if not together:
        return pickups | deliveries, pickups, deliveries
    counts, _ = by_kind([SubsetRow(pair, frozenset()) for pair in together], rules.covered)
    more = packed_words(counts == 1)
    flips = np.hstack([pickups | deliveries, more])
    return flips, np.hstack([pickups, 0 * more]), np.hstack([deliveries, 0 * more])


def visits_of(
    rules: Rules, memory: Memory, terms: Terms, *, for_search: bool = True
) -> tuple[Visits, Visits, Floats]:
    """The tables of the searches from the source and from the target, and the links' weights.

    A link that itself covers two members of a cut always pays it, which goes into its weight.
    Only a search needs the deadlines, which take long to find.
    """
    amounts, weights = np.array([amount for _, amount in terms.cuts], float), terms.weights
    if not (amounts >= 0).all():  # Dominance takes an open cut for a risk, so none may be a gain.
        raise InputError("Subset-row penalties must not be negative or NaN")
    members = remembering = np.empty((rules.covered.shape[0], 0), np.uint64)
    if terms.cuts:
        counts, in_memory = by_kind([cut for cut, _ in terms.cuts], rules.covered)
        members, remembering = packed_words(counts % 2 == 1), packed_words(in_memory)
        if (counts > 1).any():
            always = (np.where(counts > 1, amounts, 0.0) * (counts // 2)).sum(axis=1)
            weights = weights + always[rules.kind]
    flips, pickups, deliveries = _switches(rules, terms.together)
    switches, nodes = len(rules.pairs) + len(terms.together), len(rules.star.through)
    most = min(SETTINGS.most_shelves, 2 ** min(switches, 30), max(1, SETTINGS.most_cells // nodes))
    deadlines = rules.deadlines if for_search else (np.empty((nodes, 0)),) * 2
    forth = Visits(
        kind=rules.kind,
        covers=memory.covers,
        kept=memory.kept,
        flips=flips,
        tested=pickups | deliveries,
        needed=deliveries,
        deadlines=deadlines[0],
        members=members,
        memory=remembering,
        amounts=amounts,
        shelves=1 << (most.bit_length() - 1),
    )
    return forth, forth._replace(needed=pickups, deadlines=deadlines[1]), weights


class _Walker(NamedTuple):
    """Two rows each: the label of the empty path, and work space."""

    used: Floats
    states: Hashes
    bits: Hashes
    counts: Ints
    """As in ``Labels``."""


@in_place
def _walk(
    star: Star,
    resources: Resources,
    visits: Visits,
    weights: Floats,
    own: OwnCalls,
    walker: _Walker,
    first: Ints,
    links: Ints,
    costs: Floats,
) -> None:
    """Extend one label along each path, and write its cost. That is infinite if it gets stuck."""
    used, state, bits = walker.used[1], walker.states[1], walker.bits[1]
    words = visits.covers.shape[1]
    for path in range(len(costs)):
        cost = 0.0
        for at in range(first[path], first[path + 1]):
            link, row = int64(links[at]), int64(at > first[path])
            tail, head = int64(star.tails[link]), int64(star.heads[link])
            fits = may_take(visits, link, walker.bits[row])
            if not (fits and arrives(resources, link, head, walker.used[row], used)):
                cost = np.inf
                break
            cost += weights[link]
            cost += visit(resources.remembered, visits, link, head, walker.bits[row], bits)
            cost += own_cost(own, link, tail, head, walker.states[row], state, walker.counts)
            if cost == np.inf:
                break
        for each in range(words, words + visits.flips.shape[1]):
            cost = np.inf if bits[each] else cost
        costs[path] = cost


def walked_costs(rules: Rules, memory: Memory, terms: Terms, paths: Paths) -> tuple[Floats, Ints]:
    """What a search would take each path to cost, or infinity, and the counts of ``Labels``."""
    visits, _, weights = visits_of(rules, memory, terms, for_search=False)
    words = visits.covers.shape[1] + visits.flips.shape[1] + visits.members.shape[1]
    state = np.empty(0, np.uint64) if rules.own is None else rules.own.state
    rows = np.tile(rules.start, (2, 1)), np.tile(state, (2, 1)), np.zeros((2, words), np.uint64)
    walker, costs = _Walker(*rows, np.zeros(COUNTS, np.int64)), np.empty(len(paths))
    resources = Resources(rules.use, rules.lower, rules.upper, memory.remembered)
    fixed = rules.star, resources, visits, weights, rules.own_calls
    _walk(*fixed, walker, paths.first, paths.links, costs)
    for links, least, most in terms.counts:
        taken = paths.sums(np.isin(np.arange(len(weights)), links))
        costs[(taken < least) | (taken > most)] = np.inf
    return costs, walker.counts
