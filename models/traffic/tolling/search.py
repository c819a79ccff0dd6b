"""The search for one JCP, which shares its time between finding plans and proving bounds.

Every plan that it keeps is feasible and every bound is true, so it can stop at any moment. The
order of its steps and their shares of the time decide only how soon the two meet.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from typing import NamedTuple

import numpy as np

from colgen.pricing.graphs.paths import Paths
from colgen.support.arrays import Floats, Ints, totals
from colgen.support.clock import Clock
from colgen.support.executors import AtOnce
from colgen.support.threads import thread_count
from colgen.support.work import charge

from ..control.oracles import PathOracles
from .finding.diving import dive
from .finding.exchanges import Exchanges
from .finding.level_lp import LevelLP
from .finding.neighbourhoods import NEIGHBOURHOODS, Neighbourhoods
from .model.catalogue import Catalogue
from .model.incumbent import Component, Incumbent
from .model.partial_mip import Move, PartialMip
from .model.plans import Goal, Plan
from .proving.prover import Prover


class SearchSettings(NamedTuple):
    """The tuning constants of ``JointSearch``.

    A share is the most that a step may take of the time that is left when it starts.
    """

    pricing_share: float = 0.1
    """For the best flows at given levels. It is one LP, and is solved many times."""
    listing_share: float = 0.2
    """For listing the subpaths of small groups. It is a shortcut, which pricing can replace."""
    first_bounds_share: float = 0.6
    """For the provers' LPs, which give most of the bound. Without a thread, they get half of it."""
    diving_share: float = 0.4
    """For a dive. It gives the first good plan, and is worth little unless it finishes."""
    small_pairs: int = 400
    """A component with no more pairs is proven early and in one thread, which is repeatable."""
    small_share: float = 0.3
    """For those early proofs together. Large components still need most of the time."""
    small_nodes: int = 500
    """An early proof gives up after so many nodes, and waits for a better plan."""
    proving_share: float = 0.5
    """Of a turn, for provers with no thread of their own. The heuristics get the rest."""
    first_turn: float = 4.0
    """Seconds. It is short, because each turn starts its search trees anew from a better plan."""
    turn_growth: int = 4
    """Each turn is so many times the one before, so the abandoned trees cost little in all."""
    work_per_draw: tuple[float, float] = 5e-3, 2e-6
    """Of drawing a neighbourhood and stating its MIP: in all, and for each pair of the network."""
    late_stop: tuple[float, float] = 3.0, 0.9
    """HiGHS may overrun its limit. So a prover's thread is told to stop so many seconds early, but
    keeps at least this share of its turn."""


SETTINGS = SearchSettings()
Proof = tuple[Component, Move | None]


class JointSearch:
    """Improves ``best``, which always holds a feasible plan and a true bound."""

    def __init__(
        self,
        catalogue: Catalogue,
        goal: Goal,
        oracles: PathOracles,
        threads: int | None,
        seed: int = 0,
    ) -> None:
        self._catalogue, self._goal, self._oracles = catalogue, goal, oracles
        self._group, self._demand = catalogue.choices.group, catalogue.choices.network.demand
        self._nearby, self._size = Neighbourhoods(catalogue, seed), float(NEIGHBOURHOODS.first_size)
        self._exchanges = Exchanges(catalogue, self._nearby.random)
        self._threads = thread_count(threads)
        self.best = Incumbent(goal, catalogue.start, self._demand, self._nearby.components())
        self._provers = {each: Prover(catalogue, goal, each) for each in self.best.components}

    def run(self, clock: Clock, path_cap: int, starts: Sequence[Plan] = ()) -> None:
        """Search until the plan is proven or the time is up. ``starts`` are plans of other JCPs.

        1. Price the best flows for the present levels, and list the subpaths of small groups.
        2. Dive for a first good plan and improve it, while the provers solve their LPs. A budget
           lies between the two ends of the frontier, so then there is a dive for each end.
        3. Try to prove the small components with short search trees.
        4. In turns of growing length, improve the plan by neighbourhoods beside branch and bound.
        """
        best = self.best
        for start in starts:
            best.offer(start)
        best.report()
        if best.proven or clock.expired:
            return
        self._reprice(best.plan, clock.share(SETTINGS.pricing_share))
        self._catalogue.complete_small_groups(path_cap, clock.share(SETTINGS.listing_share))
        self._centre(clock.share(SETTINGS.pricing_share))
        unsettled, turn = best.unsettled(), clock.share(SETTINGS.first_bounds_share)
        is_small = all(len(each.pairs) <= SETTINGS.small_pairs for each in unsettled)
        tighten = partial(self._each_prover, Prover.tighten, unsettled, best.plan)
        with self._beside(tighten, turn, is_small) as proving:
            for goal in [Goal(None), Goal(0.0)] if self._goal.budget else [self._goal]:
                if not starts and not best.proven:
                    dived = dive(
                        self._catalogue, goal, best.plan, clock.share(SETTINGS.diving_share)
                    )
                    best.offer(dived)
                    self._reprice(
                        self._goal.classify(dived, len(self._group)),
                        clock.share(SETTINGS.pricing_share),
                    )
            if proving:
                self._improve(turn, proving.done)
        small = [each for each in best.unsettled() if len(each.pairs) <= SETTINGS.small_pairs]
        self._accept(
            self._each_prover(
                partial(Prover.close, nodes=SETTINGS.small_nodes),
                small,
                best.plan,
                clock.share(SETTINGS.small_share),
            )
        )
        seconds = SETTINGS.first_turn
        while (unsettled := best.unsettled()) and not clock.expired:
            is_last = clock.budget < (1 + SETTINGS.turn_growth / 2) * seconds
            turn = clock.allowing(clock.budget if is_last else seconds)
            with self._beside(
                partial(self._each_prover, Prover.close, unsettled, best.plan), turn
            ) as proving:
                self._improve(turn, partial(self._has_settled, proving))
            if not best.proven:
                self._reprice(best.plan, clock.share(SETTINGS.pricing_share))
            seconds *= SETTINGS.turn_growth

    @contextmanager
    def _beside(
        self, task: Callable[[Clock], list[Proof]], clock: Clock, first: bool = False
    ) -> Iterator[Future[list[Proof]] | None]:
        """Run a task of the provers in a thread beside the ``with`` block, and take its outcome.

        With one thread, or if ``first`` is set, the task runs before the block, which then gets
        None in place of a future. A task that is still running when the plan is proven is
        cancelled.
        """
        if first or self._threads == 1:
            self._accept(task(clock.share(SETTINGS.proving_share)))
            yield None
            return
        with ThreadPoolExecutor(1) as pool:
            early, least = SETTINGS.late_stop
            clock = clock.lasting(max(least * clock.remaining, clock.remaining - early))
            proving = pool.submit(task, clock)
            try:
                yield proving
                if not self.best.proven:
                    self._accept(proving.result())
            finally:
                clock.cancel()

    def _each_prover(
        self,
        step: Callable[[Prover, Plan, Clock], Move | None],
        components: list[Component],
        plan: Plan,
        clock: Clock,
    ) -> list[Proof]:
        """Take one step of each component's proof, in turn.

        The time goes by the square root of their sizes, and what one leaves goes to the later ones.
        """
        weights = np.sqrt([len(each.pairs) for each in components])
        shares = weights / weights[::-1].cumsum()[::-1]
        return [
            (component, step(self._provers[component], plan, clock.share(share)))
            for component, share in zip(components, shares.tolist(), strict=True)
        ]

    def _accept(self, proofs: list[Proof]) -> None:
        """Offer the provers' plans, and note which components they have searched to the end.

        It empties the list, so that an outcome that is looked at twice counts once.
        """
        while proofs:
            component, move = proofs.pop()
            if move is not None:
                self.best.offer(move.after)
                component.exhausted = move.solved
        self.best.report()

    def _has_settled(self, proving: Future[list[Proof]] | None) -> bool:
        """Take the provers' outcome if it is ready, and return whether nothing is left to gain."""
        if proving and proving.done():
            self._accept(proving.result())
        return not self.best.unsettled()

    def _reprice(self, plan: Plan, clock: Clock, levels: Floats | None = None) -> None:
        """Offer the best flows for a plan's levels, with new subpaths from pricing."""
        if not clock.expired:
            levels = plan.levels(len(self._group)) if levels is None else levels
            program = LevelLP(self._catalogue, self._goal, levels, clock)
            self.best.offer(program.solve(plan, self._oracles))

    def _centre(self, clock: Clock) -> None:
        """Where subpaths are too many to know, try the level nearest to each pair's mean time.

        The link flows fix the total time, so a pair that keeps to one level most likely fits there.
        """
        catalogue, plan, group = self._catalogue, self.best.plan, self._group
        pairs = np.flatnonzero(~np.append(catalogue.complete, True)[group] & (self.best.costs > 0))
        means = totals(plan.pair, plan.flow * plan.time, len(group)) / self._demand
        subpaths = [
            catalogue.search(group[pair]).nearest(means[pair])
            for pair in pairs
            if not clock.expired
        ]
        if len(subpaths) == len(pairs) > 0:
            levels = plan.levels(len(group))
            numbers = catalogue.add(group[pairs], Paths.of(subpaths))
            levels[pairs] = catalogue.tables.time[numbers]
            self._reprice(plan, clock, levels)

    def _partial_mip(self, pairs: Ints, choosing: Ints) -> PartialMip:
        """The MIP of a neighbourhood. Its budget is its own CAVs and the plan's spare ones."""
        plan, goal = self.best.plan, self._goal
        movable = plan.of_pairs(pairs)
        if goal.budget:
            goal = Goal(movable.cavs + max(goal.budget - plan.cavs, 1e-12 * goal.budget))
        return PartialMip(self._catalogue, goal, movable, choosing)

    def _draw(self, unsettled: list[Component]) -> tuple[Ints, Ints]:
        """Draw a component in proportion to its gap, and a neighbourhood within it.

        Unless there is a budget to share, it first tries an exchange there, which is quick.
        """
        best, nearby = self.best, self._nearby
        charge(SETTINGS.work_per_draw[0] + SETTINGS.work_per_draw[1] * len(self._group))
        gaps = np.array([max(best.excess(component), 1e-300) for component in unsettled])
        chosen = unsettled[nearby.random.choice(len(gaps), p=gaps / gaps.sum())]
        if not self._goal.budget:
            for before, after in self._exchanges.draw(best.plan, chosen.pairs):
                best.change(before, self._goal.classify(after, len(self._group)))
        return nearby.draw(best.plan, best.costs, chosen.pairs, int(self._size))

    def _improve(self, clock: Clock, is_done: Callable[[], bool]) -> None:
        """Large neighbourhood search: solve small MIPs around the plan while there is time.

        The workers solve them side by side, and this thread alone changes the plan. Neighbourhoods
        grow after one is solved to the end, and shrink after one is not.
        """
        best, workers = self.best, max(1, self._threads - 1)
        running, clock = deque[Future[Move]](), clock.share(1.0)
        with ThreadPoolExecutor(workers) if self._threads > 1 else AtOnce() as pool:
            try:
                while not is_done():
                    unsettled = [] if clock.expired else best.unsettled()
                    if unsettled and len(running) < workers:
                        problem = self._partial_mip(*self._draw(unsettled))
                        patience = clock.allowing(NEIGHBOURHOODS.seconds)
                        running.append(pool.submit(problem.improve, patience, NEIGHBOURHOODS.nodes))
                    elif running:
                        move = running.popleft().result()
                        best.change(move.before, move.after)
                        factor = NEIGHBOURHOODS.size_factors[move.solved]
                        self._size = float(np.clip(self._size * factor, *NEIGHBOURHOODS.sizes))
                    else:
                        return
            finally:
                clock.cancel()
