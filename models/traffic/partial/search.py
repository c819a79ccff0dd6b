"""Runs of the descent from several starts, each judged by the SVs' true equilibrium.

The problem is not convex, so one run may end in a poor local optimum. The descent's own response is
only near an equilibrium. So a policy counts only after the SVs' equilibrium around its CAVs has
been solved, which makes every total time that is reported a true one.
"""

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


class PartialSettings(NamedTuple):
    """The tuning constants of partial control.

    A share is the most that a step may take of the time that is left when it starts.
    """

    steps: tuple[int, int] = 200, 6_400
    """Of the first run and of the longest. They double, so that short limits get a policy too."""
    first_penalties: tuple[float, float] = 0.3, 8.0
    """A run's first penalty is drawn from this range, so that runs from one start differ."""
    last_penalty: float = 1_000.0
    """With this penalty, the plan's SVs are nearly in equilibrium."""
    polish: tuple[tuple[float, float], int] = (30.0, 1e6), 400
    """The penalties and steps of a last run. They start high, so it stays near the best policy."""
    pricing_steps: int = 20
    """Steps between pricings, which search the whole network three times."""
    judgings: int = 8
    """Equilibria that are solved in a run, since its best policy need not be its last."""
    patience: int = 6
    """So many runs in a row without a worthwhile gain end the search."""
    worthwhile: float = 1e-3
    """Such a gain is at least this share of the way from the UE to the SO."""
    optimum_share: float = 0.5
    """For the SO, and again for the MCR. The bound and the best start rest on them."""
    equilibrium_share: float = 0.6
    """For the UE. Without it, no saving can be stated."""
    even_share: float = 0.2
    """For control that is spread evenly, which is only a yardstick."""
    start_share: float = 0.1
    """For the mixed equilibrium, which is one start of three and need not be precise."""
    running_share: float = 0.9
    """For all runs, which leaves time to polish, and for each, which leaves time to judge it."""


SETTINGS = PartialSettings()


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
        seed: int,
    ) -> None:
        self._network, self._budget, self._threads = network, budget, threads
        self.best, self._ends, self._clock = first, ends, Clock()
        self.history = [(0.0, first.total_time)] if first.merit < math.inf else []
        self.columns, self._random = 0, np.random.default_rng(seed)

    def _judged(
        self, cavs: PathFlows, svs: PathFlows, gap: float, clock: Clock
    ) -> Candidate | None:
        """The SVs' equilibrium around these CAVs, or None if it does not settle in time."""
        found = unless_interrupted(response(self._network, cavs, svs, gap, clock, self._threads))
        if found.gaps[0] > SETTLED_GAP:
            return None
        return Candidate(self._network.total_time(found.link_flows), found)

    def _offer(self, descent: Descent, clock: Clock) -> None:
        """Judge the descent's CAVs, and keep them if they are the best so far."""
        found = self._judged(*descent.flows(), SETTLED_GAP, clock)
        if found and found.total_time < self.best.merit * (1 - 1e-12):
            self.best = found
            self.history.append((self._clock.elapsed, found.total_time))
            LOGGER.info("Total time %.8g", found.total_time)

    def _run(
        self, start: PathFlows, penalties: tuple[float, float], steps: int, clock: Clock
    ) -> None:
        """One descent, whose penalty rises geometrically from the first value to the second.

        It rises with the steps, or with the budget if that would run out first.
        """
        descent = Descent(self._network, start, self._budget, self._threads)
        pace, judged = clock.share(SETTINGS.running_share), 0
        allowed = max(pace.budget, 1e-9)
        for step in range(steps + 1):
            progress = 1.0 if pace.expired else min(1.0, max(step / steps, pace.spent / allowed))
            penalty = penalties[0] * (penalties[1] / penalties[0]) ** progress
            if step % SETTINGS.pricing_steps == 0:
                self.columns = max(self.columns, descent.price(penalty))
            descent.step(penalty)
            if progress * SETTINGS.judgings >= judged + 1:
                judged = math.floor(progress * SETTINGS.judgings)
                self._offer(descent, clock)
            if progress == 1:
                return

    def _shaken(self, paths: PathFlows) -> PathFlows:
        """With control on a random part of the CAVs' paths."""
        kept = self._random.random(len(paths)) < self._random.uniform(0.3, 1.0)
        return attrs.evolve(paths, controlled=paths.controlled & kept)

    def run(self, starts: Sequence[PathFlows], clock: Clock) -> None:
        """Judge the starts, make runs until they gain no more, and polish the best policy.

        Runs begin in turn from one of the starts, cut down to the budget, and from the best policy.
        A start that was used before is shaken first. Polishing gets half of the time that is left,
        and the rest is for solving the best policy's equilibrium to full precision.
        """
        for start in starts:
            if clock.expired:
                return
            self._offer(Descent(self._network, start, self._budget, self._threads), clock)
        searching, (least, most) = clock.share(SETTINGS.running_share), self._ends
        runs, idle, steps = 0, 0, SETTINGS.steps[0]
        while idle < SETTINGS.patience and not searching.expired and self.best.merit > least:
            before, (turn, is_new) = self.best.merit, divmod(runs + 1, 2)
            start = starts[turn % len(starts)] if is_new else self.best.paths
            start = self._shaken(start) if is_new and turn >= len(starts) else start
            penalty = math.exp(self._random.uniform(*np.log(SETTINGS.first_penalties)))
            self._run(start, (penalty, SETTINGS.last_penalty), steps, searching)
            gains = before - self.best.merit > SETTINGS.worthwhile * (most - least)
            runs, idle, steps = (
                runs + 1,
                0 if gains else idle + 1,
                min(2 * steps, SETTINGS.steps[1]),
            )
        if not clock.expired:
            self._run(self.best.paths, *SETTINGS.polish, clock.share(0.5))
        if len(parts := self.best.outcome.paths) > 1 and not clock.expired:
            self.best = self._judged(parts[1], parts[0], FULL_GAP, clock) or self.best
