"""Runs of the descent from several starts, each judged by the SVs' true equilibrium."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import attrs
import numpy as np

from colgen.support.clock import Clock

from ..assignment.iteration import FULL_GAP, Outcome
from ..network import Network
from ..results.path_flows import PathFlows
from ..results.quantities import SETTLED_GAP
from ..solving import LOGGER, unless_interrupted
from .descent import Descent
from .mixed import response, together

_FIRST_STEPS, _MOST_STEPS = 200, 6_400  # Of a run. Each is twice as long as the one before.
_FIRST_PENALTIES, _LAST_PENALTY = (0.3, 8.0), 1_000.0
_POLISH_STEPS, _POLISH_PENALTIES = 400, (30.0, 1e6)
_PRICING_STEPS, _JUDGINGS = 20, 8  # Steps between pricings, and equilibria in a run.
_PATIENCE, _WORTHWHILE = 6, 1e-3  # So many runs that gain less of the saving end the search.


class Candidate(NamedTuple):
    total_time: float
    outcome: Outcome

    @property
    def paths(self) -> PathFlows:
        return together(self.outcome.paths)

    @property
    def merit(self) -> float:
        """The total time to beat. Flows that are short of their equilibrium lose to any policy."""
        return self.total_time if self.outcome.gaps[0] <= SETTLED_GAP else math.inf


class Search:
    """``best`` is the best policy so far. ``ends`` are the total times of the SO and the UE."""

    def __init__(
        self,
        network: Network,
        budget: float,
        first: Candidate,
        ends: tuple[float, float],
        threads: int | None,
    ) -> None:
        self._network, self._budget, self._threads = network, budget, threads
        self.best, self._ends, self._clock = first, ends, Clock()
        self.history = [(0.0, first.total_time)] if first.merit < math.inf else []
        self.columns, self._random = 0, np.random.default_rng(0)

    def _judged(
        self, cavs: PathFlows, svs: PathFlows, gap: float, clock: Clock
    ) -> Candidate | None:
        found = unless_interrupted(response(self._network, cavs, svs, gap, clock, self._threads))
        if found.gaps[0] > SETTLED_GAP:
            return None
        return Candidate(self._network.total_time(found.link_flows), found)

    def _offer(self, descent: Descent, clock: Clock) -> None:
        found = self._judged(*descent.flows(), SETTLED_GAP, clock)
        if found and found.total_time < self.best.merit * (1 - 1e-12):
            self.best = found
            self.history.append((self._clock.elapsed, found.total_time))
            LOGGER.info("Total time %.8g", found.total_time)

    def _run(
        self, start: PathFlows, penalties: tuple[float, float], steps: int, clock: Clock
    ) -> None:
        """The penalty rises with the steps, or with the time if that would run out."""
        descent = Descent(self._network, start, self._budget, self._threads)
        pace, judged = clock.share(0.9), 0
        allowed = max(pace.remaining, 1e-9)
        for step in range(steps + 1):
            progress = min(1.0, max(step / steps, pace.elapsed / allowed))
            penalty = penalties[0] * (penalties[1] / penalties[0]) ** progress
            if step % _PRICING_STEPS == 0:
                self.columns = max(self.columns, descent.price(penalty))
            descent.step(penalty)
            if progress * _JUDGINGS >= judged + 1:
                judged = math.floor(progress * _JUDGINGS)
                self._offer(descent, clock)
            if progress == 1:
                return

    def _shaken(self, paths: PathFlows) -> PathFlows:
        """With control on a random part of the CAVs' paths."""
        kept = self._random.random(len(paths)) < self._random.uniform(0.3, 1.0)
        return attrs.evolve(paths, controlled=paths.controlled & kept)

    def run(self, starts: Sequence[PathFlows], clock: Clock) -> None:
        """Runs take turns to start from the best policy, and from these, cut down to the budget."""
        for start in starts:
            if clock.expired:
                return
            self._offer(Descent(self._network, start, self._budget, self._threads), clock)
        searching, (least, most) = clock.share(0.9), self._ends
        runs, idle, steps = 0, 0, _FIRST_STEPS
        while idle < _PATIENCE and not searching.expired and self.best.merit > least:
            before, (turn, is_new) = self.best.merit, divmod(runs + 1, 2)
            start = starts[turn % len(starts)] if is_new else self.best.paths
            start = self._shaken(start) if is_new and turn >= len(starts) else start
            penalty = math.exp(self._random.uniform(*np.log(_FIRST_PENALTIES)))
            self._run(start, (penalty, _LAST_PENALTY), steps, searching)
            gains = before - self.best.merit > _WORTHWHILE * (most - least)
            runs, idle, steps = runs + 1, 0 if gains else idle + 1, min(2 * steps, _MOST_STEPS)
        if not clock.expired:
            self._run(self.best.paths, _POLISH_PENALTIES, _POLISH_STEPS, clock.share(0.5))
        if len(parts := self.best.outcome.paths) > 1 and not clock.expired:
            self.best = self._judged(parts[1], parts[0], FULL_GAP, clock) or self.best
