"""Chooses a branching in three phases: by pseudo-costs, by the LP alone, and with some pricing."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import NamedTuple

from ..generation.loop import Loop
from ..lp import checking, cut_rows, entering
from ..lp.node import Node, Range
from ..lp.restricted import Point
from ..problem.extensions import Child
from .experience import Experience

_TRIED_AT_ROOT, _TRIED = 30, 8  # Candidates whose children's LPs are solved, without pricing.
_PRICED, _PRICING_ROUNDS = 3, 4  # The best of those, and the rounds that each child gets,
_PRICING_SHARE = 0.15  # as long as that has taken no more of the work.
_DECISIVE_SCORE = 0.5  # The product of the shares of the gap that the children gain.


class Candidate(NamedTuple):
    """``key`` is the same wherever the same thing is branched on."""

    key: Hashable
    children: Sequence[Child | Range]


def _best_first(candidates: Sequence[Candidate], scores: Sequence[float]) -> list[Candidate]:
    """Those that have a score."""
    return [candidates[at] for at in sorted(range(len(scores)), key=lambda at: -scores[at])]


class StrongBranching:
    """A candidate's score is the product of what its children gain on the LP's objective."""

    def __init__(self, loop: Loop, experience: Experience) -> None:
        self._restricted, self._monitor = loop.restricted, loop.monitor
        self._loop, self._experience = loop, experience

    def _score(self, gains: Sequence[float], point: Point) -> float:
        most = self._monitor.incumbent - point.objective
        most = most if math.isfinite(most) else abs(point.objective) + self._restricted.cost_unit
        return math.prod(min(max(gain, 1e-4 * most), most) / most for gain in gains)

    def _pseudo_costs(self, candidate: Candidate) -> list[float] | None:
        known = self._experience.gains
        seen = [known.get((candidate.key, at), ()) for at in range(len(candidate.children))]
        return [sum(gains) / len(gains) for gains in seen] if all(seen) else None

    def _priced(self, child: Node, go_back: Callable[[], None]) -> float:
        """``go_back`` returns the LP to the parent's basis, which is nearer than a sibling's."""
        before = self._monitor.whole_clock.spent
        is_possible = entering.enter(self._restricted, child)
        value = self._loop.sample(_PRICING_ROUNDS).objective if is_possible else math.inf
        go_back()
        self._experience.branching_work += self._monitor.whole_clock.spent - before
        return value

    def _judged(self, candidate: Candidate, point: Point, values: Iterable[float | None]) -> float:
        """The score for these values of the children, or -1 if one of them is not to be had."""
        gains, most = [], self._monitor.incumbent - point.objective
        for at, value in enumerate(values):
            if value is None:
                return -1.0
            gains.append(max(0.0, min(value - point.objective, most)))
            if math.isfinite(gains[-1]):
                self._experience.note_gain(candidate.key, at, gains[-1])
        return self._score(gains, point)

    def _by_pricing(self, node: Node, point: Point, candidates: Sequence[Candidate]) -> list[float]:
        go_back = self._restricted.backend.keep_basis()
        return [
            self._judged(each, point, [self._priced(node.child(c), go_back) for c in each.children])
            for each in candidates
        ]

    def _by_probes(self, node: Node, point: Point, candidates: Sequence[Candidate]) -> list[float]:
        """All probes start before the first is read, so that free threads can take some."""
        restricted, clock, probes = self._restricted, self._monitor.clock, []
        for candidate in candidates:
            children = map(node.child, candidate.children)
            probes.append([entering.estimate(restricted, each, clock) for each in children])
            if clock.expired:
                break
        return [
            self._judged(candidate, point, [value() for value in own])
            for candidate, own in zip(candidates, probes, strict=False)
        ]

    def is_decisive(self, node: Node, point: Point, candidate: Candidate) -> bool:
        """Whether branching seems to close most of the gap, as on a fleet that is paid by the
        vehicle. Cuts would then make pricing slow for a gain that the children get for nothing."""
        if not self._restricted.has_costs or not self._may_price():
            return False
        return self._by_pricing(node, point, [candidate])[0] >= _DECISIVE_SCORE

    def _may_price(self) -> bool:
        return self._experience.branching_work <= _PRICING_SHARE * self._monitor.whole_clock.spent

    def choose(self, node: Node, point: Point, candidates: Sequence[Candidate]) -> Candidate:
        """The candidates come most fractional first."""
        if len(candidates) == 1 or not self._restricted.has_costs:
            return candidates[0]
        tries = _TRIED if node.depth else _TRIED_AT_ROOT
        known = [(each, self._pseudo_costs(each)) for each in candidates]
        promising = sorted(
            (each for each in known if each[1] is not None),
            key=lambda each: -self._score(each[1] or (), point),
        )[: tries // 2]
        fresh = [each for each in known if each[1] is None][: tries - len(promising)]
        children = [node.child(child) for each, _ in promising + fresh for child in each.children]
        rows = [cut for child in children for cut in child.cuts[len(node.cuts) :] if cut.family]
        cut_rows.add_cuts(self._restricted, rows, local=True)  # They leave with the slack cuts.
        if rows or self._restricted.node is not node:  # A dive moves the basis too.
            entering.enter(self._restricted, node)
            checking.solve(self._restricted, self._monitor.clock)
        tried = [each for each, _ in promising + fresh]
        finalists = _best_first(tried, self._by_probes(node, point, tried))[:_PRICED]
        if not self._may_price():
            return finalists[0]
        return _best_first(finalists, self._by_pricing(node, point, finalists))[0]
