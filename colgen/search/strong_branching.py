"""Chooses a branching in three phases: by pseudo-costs, by the LP alone, and with some pricing."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable, Sequence
from contextlib import closing
from itertools import islice
from typing import NamedTuple

from ..lp import checking, cut_rows, entering
from ..lp.node import Node, Range
from ..lp.restricted import Point
from ..problem.extensions import Child
from .engine import Engine
from .trials import Trial, Trials, priced, probed

_TRIED_AT_ROOT, _TRIED = 30, 8  # Candidates whose children's LPs are solved, without pricing.
_PRICED = 3  # The best of those get some rounds of pricing,
_PRICING_SHARE = 0.15  # as long as that has taken no more of the work.
_DECISIVE_SCORE = 0.5  # The product of the shares of the gap that the children gain.


class Candidate(NamedTuple):
    """``key`` is the same wherever the same thing is branched on."""

    key: Hashable
    children: Sequence[Child | Range]


def _best_first(candidates: Sequence[Candidate], scores: Sequence[float]) -> list[Candidate]:
    return [candidates[at] for at in sorted(range(len(scores)), key=lambda at: -scores[at])]


class StrongBranching:
    """A candidate's score is the product of what its children gain on the LP's objective."""

    def __init__(self, engine: Engine) -> None:
        self._engine, self._restricted, self._monitor = engine, engine.restricted, engine.monitor
        self._experience = engine.proposals.experience

    def _score(self, gains: Sequence[float], point: Point) -> float:
        most = self._monitor.incumbent - point.objective
        most = most if math.isfinite(most) else abs(point.objective) + self._restricted.cost_unit
        return math.prod(min(max(gain, 1e-4 * most), most) / most for gain in gains)

    def _pseudo_costs(self, candidate: Candidate) -> list[float] | None:
        known = self._experience.gains
        seen = [known.get((candidate.key, at), ()) for at in range(len(candidate.children))]
        return [sum(gains) / len(gains) for gains in seen] if all(seen) else None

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

    def _scores(
        self, trials: Trials, how: Trial, point: Point, candidates: Sequence[Candidate]
    ) -> list[float]:
        values = iter(trials.values(how, [child for each in candidates for child in each.children]))
        return [
            self._judged(each, point, list(islice(values, len(each.children))))
            for each in candidates
        ]

    def _by_pricing(
        self, trials: Trials, point: Point, candidates: Sequence[Candidate]
    ) -> list[float]:
        before = self._monitor.whole_clock.spent
        scores = self._scores(trials, priced, point, candidates)
        self._experience.branching_work += self._monitor.whole_clock.spent - before
        return scores

    def is_decisive(self, node: Node, point: Point, candidate: Candidate) -> bool:
        """Whether branching seems to close most of the gap, as on a fleet that is paid by the
        vehicle. Cuts would then make pricing slow for a gain that the children get for nothing."""
        if not self._restricted.has_costs or not self._may_price():
            return False
        with closing(Trials(self._engine, node, len(candidate.children))) as trials:
            return self._by_pricing(trials, point, [candidate])[0] >= _DECISIVE_SCORE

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
        with closing(Trials(self._engine, node, len(children))) as trials:
            finalists = _best_first(tried, self._scores(trials, probed, point, tried))[:_PRICED]
            if not self._may_price():
                return finalists[0]
            return _best_first(finalists, self._by_pricing(trials, point, finalists))[0]
