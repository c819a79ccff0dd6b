"""The searches on one graph: the cheapest paths, and all that is left below a cost.

The search from the target is the same search on the reversed graph. Its windows are negated and
swapped, so that its labels hold the negative of the latest that a path may be at a node. Less is
then better in both directions, and one kernel serves both.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse

from colgen.errors import SolverError
from colgen.support.arrays import Bools, Floats, Hashes, Ints
from colgen.support.memory import OutOfMemory
from colgen.support.threads import WORTH_A_THREAD, crew

from ..graphs.acyclic import Passes, both_passes, spread_paths
from ..graphs.paths import Paths
from ..graphs.star import Star, open_links
from .completions import completions_of
from .directions import Direction, EndlessCycle, Start, TooManyLabels, check_own_rules
from .labels import MADE, OWN_GAINS, WORK, Labels, Resources
from .memory import Memory
from .own_calls import OwnCalls
from .rules import Rules
from .settings import SETTINGS
from .symmetry import COMPUTED_DATA, symmetrised
from .visits import Terms, visits_of, walked_costs

_OVERLAP = 1e-9
"""Of the halfway amount: so far past it the backward labels go, lest rounding leave a gap."""
_PAST_THE_MIDDLE = 1e-8
"""Of the first resource's range: the same for forward labels that also serve as backward ones."""
_NO_WORDS = np.empty(0, np.uint64)


class Within(NamedTuple):
    """What is left of a graph below a cost."""

    edges: Bools
    """Whether each edge may be on a path that costs less."""
    paths: Paths | None
    """All the elementary ones, unless there are too many."""


class Listing(NamedTuple):
    """How to list paths."""

    most_labels: int
    items: Ints
    """Those that a path could cover twice."""
    true_costs: Floats | None = None
    """Of the links. With these, a path is left out if a rival truly costs less."""
    signatures: Hashes | None = None
    """A word for each link, whose sum tells paths apart where their items do not."""
    trial_below: float = math.inf
    """If even the paths below this lesser cost take a good part of the labels, it gives up. Their
    number grows so steeply with the cost that this spares most listings that would fail."""


@contextmanager
def _at_most(labels: int) -> Iterator[None]:
    """Explain to the user why a search has made too many labels."""
    try:
        yield
    except TooManyLabels:
        raise SolverError(
            f"The path search made over {labels:,} labels. Either a negative cycle uses no bounded "
            "resource, or the windows are too wide for an exact search"
        ) from None


def _with_counts(rules: Rules, terms: Terms) -> Rules:
    """Bounds on how often a path takes some links become resources.

    For an upper bound, one counts up. For a lower bound, one counts down and must end at 0.
    """
    links, zero = np.arange(len(rules.use)), np.zeros(len(rules.lower))
    for chosen, least, most in terms.counts:
        if not rules.use.shape[1]:  # The first resource must never fall.
            rules = rules.with_resource(np.zeros(len(links)), zero, zero + np.inf, 0.0)
        use = np.isin(links, chosen).astype(np.float64)
        if most < math.inf:
            rules = rules.with_resource(use, zero, zero + most, 0.0)
        if least > 0:
            upper = np.where(np.arange(len(zero)) == rules.target, 0.0, np.inf)
            rules = rules.with_resource(-use, zero, upper, least)
    return rules


def _from_the_target(halfway: float) -> float:
    """The halfway amount as the backward labels hold it."""
    return _OVERLAP * abs(halfway) - halfway


def _passes_suffice(memory: Memory, terms: Terms) -> bool:
    """Whether nothing but the weights tells paths apart."""
    return not memory.table.shape[1] and not any(terms[1:])


def _with_together(memory: Memory, terms: Terms) -> Memory:
    """A switch counts an item's visits only as odd or even, so there must not be two."""
    return memory.with_everywhere(np.ravel(terms.together)) if terms.together else memory


class PathSearch:
    """Bidirectional labelling by the given rules, or two plain passes where those will do.

    Attributes
    ----------
    labels_made, work
        Of the last exact search. A unit of work is one link or one test of dominance.
    """

    def __init__(
        self,
        rules: Rules,
        max_labels: int = SETTINGS.most_labels,
        first_item: int | None = None,
        most_bytes: float = math.inf,
    ) -> None:
        """``first_item`` is one that the empty path has covered already."""
        self.rules, self._max_labels, self._first_item = rules, max_labels, first_item
        self._most_bytes = most_bytes
        self._middle = 0.5  # The share of the first resource that the forward search covers.
        self.labels_made = self.work = 0
        self._last_steps = {True: 0, False: 0}  # Of the last search that was exact, or was not.

    def even_weights(self, terms: Terms) -> Floats | None:
        """Weights that are equal on opposite links, if each path costs the same as its reverse."""
        rules = self.rules
        if rules.mirror is None or terms.counts or terms.together:
            return None
        return symmetrised(rules.star, rules.mirror[0], terms.weights, rules.source, COMPUTED_DATA)

    def _first_items(self, memory: Memory) -> Hashes:
        if self._first_item is None or (bit := int(memory.bit_of[self._first_item])) < 0:
            return _NO_WORDS
        return np.append(np.zeros(bit >> 6, np.uint64), np.uint64(1 << (bit & 63)))

    def _directions(
        self,
        memory: Memory,
        terms: Terms,
        passes: Passes | None,
        below: float,
        may_mirror: bool = True,
    ) -> tuple[Direction, Direction, bool]:
        """The searches from the source and from the target, and whether they are mirror images.

        The passes know nothing of memory or cuts, which only add to a cost. So they bound it.
        """
        rest = np.empty(0), np.empty(0)
        if passes is not None:
            terms = terms._replace(weights=np.where(passes.through < below, terms.weights, np.inf))
            rest = passes.after.copy(), passes.before
            rest[0][self.rules.target] = 0.0
        room = max(SETTINGS.first_room, self.labels_made)
        rules, memory = _with_counts(self.rules, terms), _with_together(memory, terms)
        use, lower, upper, ends = rules.use, rules.lower, rules.upper, (rules.source, rules.target)
        even = self.even_weights(terms) if may_mirror else None
        if even is not None and rules.mirror is not None:
            terms, use = terms._replace(weights=even), rules.mirror[1]
        visits, visits_back, weights = visits_of(rules, memory, terms)
        if (lower[ends, :] > upper[ends, :]).any():
            weights = np.full(len(weights), np.inf)
        state = _NO_WORDS if rules.own is None else rules.own.state.copy()
        forth = Direction(
            open_links(rules.star, weights),
            Resources(use, lower, upper, memory.remembered),
            visits,
            weights,
            rules.own_calls,
            Start(rules.start, state, self._first_items(memory)),
            *ends,
            rules.unlimited,
            rest[0],
            room,
            self._most_bytes,
        )
        back = Direction(
            open_links(self.rules.reverse, weights),
            Resources(use, -upper, -lower, memory.remembered),
            visits_back,
            weights,
            OwnCalls(),
            Start(-upper[rules.target], _NO_WORDS, _NO_WORDS),
            rules.target,
            rules.target,
            rules.unlimited,
            rest[1],
            room,
            self._most_bytes,
        )
        return forth, back, even is not None

    def _halfway(self, forth: Direction, mirrored: bool) -> float:
        """The amount of the first resource at which the searches meet, or else infinity."""
        use, _, upper, _ = forth.resources
        if forth.own.extend or not use.shape[1] or upper[forth.barred, 0] == math.inf:
            return math.inf
        start, end = forth.start.used[0], upper[forth.barred, 0]
        share = 0.5 + _PAST_THE_MIDDLE if mirrored else self._middle
        return float(start + share * (end - start)) if start > -math.inf else math.inf

    def _mirror(self, forth: Direction, labels: Labels) -> Labels:
        """Forward labels as the backward labels of their reversed paths.

        A backward label has not yet covered the items of its own node. So it has the bits of the
        forward label's parent, and has not paid the cuts of the last link.
        """
        assert self.rules.mirror is not None
        _, lower, upper, remembered = forth.resources
        made = labels.counts[MADE]
        links, parents = labels.link[:made], labels.parent[:made].clip(0)
        cost, bits = labels.cost[parents] + forth.weights[links], labels.bits[parents]
        cost[0] = 0.0
        bits[:, : remembered.shape[1]] &= remembered[forth.star.heads[links]]
        used = labels.used[:made] - (lower[0] + upper[0])
        return labels._replace(cost=cost, used=used, bits=bits, link=self.rules.mirror[0][links])

    def _move_middle(self, doublings: float) -> None:
        """Give more of the way to the forward search, if the backward one made more labels."""
        most, least = SETTINGS.most_doublings, SETTINGS.least_share
        moved = self._middle + SETTINGS.meeting_step * min(max(doublings, -most), most)
        self._middle = min(max(moved, least), 1 - least)

    def _passes(self, terms: Terms) -> Passes | None:
        """One pass from each end, if the paths need obey nothing but the graph."""
        rules = self.rules
        if rules.order is None:
            return None
        return both_passes(rules.star, rules.order, terms.weights, rules.target)

    def cheapest(
        self, memory: Memory, terms: Terms, count: int, below: float, *, exact: bool = True
    ) -> tuple[Floats, Paths]:
        """The costs and links of up to ``count`` paths below a cost, the cheapest of all first."""
        if below <= 0 and self.rules.own is None and not (terms.weights < 0).any():
            return np.empty(0), Paths.of([])  # Cuts only add to a cost.
        passes, below = self._passes(terms), float(below)
        if passes is not None and _passes_suffice(memory, terms):
            rules = self.rules
            return spread_paths(rules.star, passes, rules.target, rules.marks, count, below)
        forth, back, mirrored = self._directions(memory, terms, passes, below)
        most, halfway = self._max_labels, self._halfway(forth, mirrored)
        forwards = partial(forth.labels, most, halfway, exact=exact, below=below)
        backwards = partial(back.labels, most, _from_the_target(halfway), exact=exact, below=below)
        with _at_most(most):
            if halfway == math.inf:  # Without links, the backward search leaves the empty path.
                no_links = open_links(back.star, back.weights + np.inf)
                forward, backward = forwards(), back._replace(star=no_links).labels(1)
            elif mirrored:
                forward = forwards()
                backward = self._mirror(forth, forward)
            elif self._last_steps[exact] * SETTINGS.seconds_per_step >= WORTH_A_THREAD:
                forward, backward = crew().side_by_side([forwards, backwards])
            else:
                forward, backward = forwards(), backwards()
        self._last_steps[exact] = int(forward.counts[WORK] + backward.counts[WORK])
        if exact:
            self.labels_made = int(forward.counts[MADE] + backward.counts[MADE])
            self.work = int(forward.counts[WORK] + (0 if mirrored else backward.counts[WORK]))
            self._move_middle(math.log2(backward.counts[MADE] / forward.counts[MADE]))
        completions = completions_of(backward)
        return forth.joined(forward, backward, completions, halfway, count, below)

    def _for_bounds(self) -> PathSearch:
        """The search whose labels bound the paths in ``within``. It may be a relaxation."""
        return self

    def _completions(
        self, memory: Memory, terms: Terms, passes: Passes | None, below: float, most: int
    ) -> tuple[Bools, Labels] | None:
        """The links on paths below a cost, and the labels from the target that complete those.

        A relaxation may find them. Mirroring shifts weights and uses between a path's links, so it
        must mirror only if this search does, or its labels would not fit those of the listing.
        """
        search: PathSearch = self._for_bounds()
        may_mirror = self.even_weights(terms) is not None
        forth, back, mirrored = search._directions(memory, terms, passes, below, may_mirror)
        halfway, usable = search._halfway(forth, mirrored), np.zeros(len(forth.weights), bool)
        try:
            # Each of three searches is bounded by the one before. The last covers whole paths, so
            # it completes a label over just those links that lie on a path below the cost.
            half = None
            if halfway < math.inf:
                half = back.labels(most, _from_the_target(halfway), below=below)
            forward = forth.labels(most, guide=half, guided_from=halfway, below=below)
            if forward.counts[OWN_GAINS]:
                return None
            backward = back.labels(
                most, guide=forward, guided_from=-math.inf, below=below, usable=usable
            )
        except (TooManyLabels, OutOfMemory, EndlessCycle):
            return None  # From the target, own rules end no cycle.
        return usable, backward

    def within(
        self, memory: Memory, terms: Terms, below: float, most_labels: int, listing: Listing
    ) -> Within | None:
        """The links, and perhaps the paths, that can cost less than ``below``.

        Labels from each end bound the completions of those from the other. It is ``None`` if that
        takes too many labels, or if the user's own rules lower a cost, since the labels from the
        target know nothing of those. The ``counts`` of the terms are left out, which keeps more.
        """
        terms, below = terms._replace(counts=()), float(below)
        passes = self._passes(terms)
        if passes is not None and _passes_suffice(memory, terms):
            return Within(passes.through < below, None)
        memory = _with_together(memory, terms)
        found = self._completions(memory, terms, passes, below, most_labels)
        if found is None:
            return None
        usable, backward = found
        if not listing.most_labels:
            return Within(usable, None)
        forth = self._directions(memory.with_everywhere(listing.items), terms, passes, below)[0]
        forth = forth._replace(star=open_links(forth.star, np.where(usable, 0.0, np.inf)))
        costs = np.full(len(usable), np.nan) if listing.true_costs is None else listing.true_costs
        no_words = np.zeros(len(usable), np.uint64)
        words = no_words if listing.signatures is None else listing.signatures
        most = listing.most_labels
        try:
            if listing.trial_below < below:
                few = most // SETTINGS.trial_divisor
                forth.all_paths(few, backward, listing.trial_below, costs, words)
            paths = forth.all_paths(most, backward, below, costs, words)
        except (TooManyLabels, OutOfMemory):
            return Within(usable, None)
        return Within(usable, paths)

    def costs_of(self, memory: Memory, terms: Terms, paths: Paths) -> Floats:
        """The cost at which a search would find each path, or infinity if it never could."""
        costs, counts = walked_costs(self.rules, _with_together(memory, terms), terms, paths)
        check_own_rules(counts)
        return costs


def labels_from(star: Star, resources: Resources, weights: Floats, source: int) -> Labels:
    """The labels of all paths from a source that are not dominated. They remember nothing."""
    use, lower, upper, _ = resources = resources.with_margins(source)
    kind, nothing = np.zeros(len(weights), np.int32), sparse.csr_array((1, 0), dtype=np.int32)
    rules = Rules(
        star=star,
        source=source,
        target=-1,
        use=use,
        lower=lower,
        upper=upper,
        start=lower[source],
        kind=kind,
        covered=nothing,
    )
    visits = visits_of(rules, Memory.empty(len(lower), nothing), Terms(weights))[0]
    start = Start(rules.start, _NO_WORDS, _NO_WORDS)
    search = Direction(star, resources, visits, weights, OwnCalls(), start, source)
    with _at_most(SETTINGS.most_labels):
        return search.labels(SETTINGS.most_labels)
