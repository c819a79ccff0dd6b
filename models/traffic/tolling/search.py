"""The search for one JCP: price, dive, improve by neighbourhoods, and prove."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial

import numpy as np

from colgen.pricing.compiling import thread_count
from colgen.pricing.graphs.paths import Paths
from colgen.support.arrays import Floats, Ints, totals
from colgen.support.clock import Clock

from ..control.oracles import PathOracles
from .finding.diving import dive
from .finding.exchanges import Exchanges
from .finding.level_lp import LevelLP
from .finding.neighbourhoods import Neighbourhoods
from .model.catalogue import Catalogue
from .model.incumbent import Component, Incumbent
from .model.partial_mip import Move, PartialMip
from .model.plans import Goal, Plan
from .proving.prover import Prover

_FIRST_SIZE, _NODES = 20, 100  # Many small neighbourhoods gained far more than a few large ones.
_SMALL, _SMALL_NODES = 400, 500  # Pairs in a component whose proof is tried early, in one thread.
_FIRST_TURN, _GROWTH = 4.0, 4  # Seconds. Each turn starts its search tree anew, from a better plan.
_PATIENCE = 5.0  # Seconds for one neighbourhood.
_LATE_STOP = 3.0  # Seconds by which HiGHS may overrun its limit on a large program.
Proof = tuple[Component, Move | None]


class JointSearch:
    """Each step takes a share of the time that is left, and ``best`` always holds a result."""

    def __init__(
        self, catalogue: Catalogue, goal: Goal, oracles: PathOracles, threads: int | None
    ) -> None:
        self._catalogue, self._goal, self._oracles = catalogue, goal, oracles
        self._group, self._demand = catalogue.choices.group, catalogue.choices.network.demand
        self._nearby, self._size = Neighbourhoods(catalogue), float(_FIRST_SIZE)
        self._exchanges = Exchanges(catalogue, self._nearby.random)
        self._threads = thread_count(threads)
        self.best = Incumbent(goal, catalogue.start, self._demand, self._nearby.components())
        self._provers = {each: Prover(catalogue, goal, each) for each in self.best.components}

    def run(self, clock: Clock, path_cap: int, starts: Sequence[Plan] = ()) -> None:
        best = self.best
        for start in starts:
            best.offer(start)
        best.report()
        if best.proven or clock.expired:
            return
        self._reprice(best.plan, clock.share(0.1))
        self._catalogue.complete_small_groups(path_cap, clock.share(0.2))
        self._centre(clock.share(0.1))
        unsettled, turn = best.unsettled(), clock.share(0.6)
        is_small = all(len(each.pairs) <= _SMALL for each in unsettled)
        tighten = partial(self._each_prover, Prover.tighten, unsettled, best.plan)
        with self._beside(tighten, turn, is_small) as proving:
            for goal in [Goal(None), Goal(0.0)] if self._goal.budget else [self._goal]:
                if not starts and not best.proven:
                    dived = dive(self._catalogue, goal, best.plan, clock.share(0.4))
                    best.offer(dived)
                    self._reprice(self._goal.classify(dived, len(self._group)), clock.share(0.1))
            if proving:
                self._improve(turn, proving.done)
        small = [each for each in best.unsettled() if len(each.pairs) <= _SMALL]
        self._accept(
            self._each_prover(
                partial(Prover.close, nodes=_SMALL_NODES), small, best.plan, clock.share(0.3)
            )
        )
        seconds = _FIRST_TURN
        while (unsettled := best.unsettled()) and not clock.expired:
            is_last = clock.remaining < (1 + _GROWTH / 2) * seconds
            turn = clock.lasting(clock.remaining if is_last else seconds)
            with self._beside(
                partial(self._each_prover, Prover.close, unsettled, best.plan), turn
            ) as proving:
                self._improve(turn, partial(self._has_settled, proving))
            if not best.proven:
                self._reprice(best.plan, clock.share(0.1))
            seconds *= _GROWTH

    @contextmanager
    def _beside(
        self, task: Callable[[Clock], list[Proof]], clock: Clock, first: bool = False
    ) -> Iterator[Future[list[Proof]] | None]:
        """Work on the bounds in a thread of its own, or else first, for half of the time."""
        if first or self._threads == 1:
            self._accept(task(clock.share(0.5)))
            yield None
            return
        with ThreadPoolExecutor(1) as pool:
            clock = clock.lasting(max(0.9 * clock.remaining, clock.remaining - _LATE_STOP))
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
        while proofs:
            component, move = proofs.pop()
            if move is not None:
                self.best.offer(move.after)
                component.exhausted = move.solved
        self.best.report()

    def _has_settled(self, proving: Future[list[Proof]] | None) -> bool:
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
        """Where subpaths are too many to know, try the level nearest to each pair's mean time."""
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
        plan, goal = self.best.plan, self._goal
        movable = plan.of_pairs(pairs)
        if goal.budget:
            goal = Goal(movable.cavs + max(goal.budget - plan.cavs, 1e-12 * goal.budget))
        return PartialMip(self._catalogue, goal, movable, choosing)

    def _draw(self, unsettled: list[Component]) -> tuple[Ints, Ints]:
        best, nearby = self.best, self._nearby
        gaps = np.array([max(best.excess(component), 1e-300) for component in unsettled])
        chosen = unsettled[nearby.random.choice(len(gaps), p=gaps / gaps.sum())]
        if not self._goal.budget:
            for before, after in self._exchanges.draw(best.plan, chosen.pairs):
                best.change(before, self._goal.classify(after, len(self._group)))
        return nearby.draw(best.plan, best.costs, chosen.pairs, int(self._size))

    def _improve(self, clock: Clock, is_done: Callable[[], bool]) -> None:
        """Solve neighbourhoods again, while there is time and something to gain."""
        best, workers = self.best, max(1, self._threads - 1)
        running, clock = deque[Future[Move]](), clock.share(1.0)
        with ThreadPoolExecutor(workers) as pool:
            try:
                while not is_done():
                    unsettled = [] if clock.expired else best.unsettled()
                    if unsettled and len(running) < workers:
                        problem = self._partial_mip(*self._draw(unsettled))
                        patience = clock.lasting(min(clock.remaining, _PATIENCE))
                        running.append(pool.submit(problem.improve, patience, _NODES))
                    elif running:
                        move = running.popleft().result()
                        best.change(move.before, move.after)
                        factor = 1.02 if move.solved else 0.87
                        self._size = min(max(10.0, self._size * factor), 400.0)
                    else:
                        return
            finally:
                clock.cancel()
