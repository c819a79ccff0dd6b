"""Tries the children of a node for strong branching, side by side where threads are free."""

from __future__ import annotations

import math
import queue
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

from ..generation.loop import Loop
from ..lp import entering
from ..lp.node import Node, Range
from ..problem.extensions import Child
from ..support.threads import crew
from .engine import Engine

_PRICING_ROUNDS = 4
_WORTH_A_COPY = 10_000  # Entries of the LP, from which trials take far longer than copying it.


class Bench(NamedTuple):
    """An LP that has just solved the parent, and what takes it back to that basis."""

    loop: Loop
    go_back: Callable[[], None]


Trial = Callable[[Bench, Node], float | None]


def probed(bench: Bench, child: Node) -> float | None:
    """The child's objective after a few pivots, or ``None`` if that is not to be had."""
    restricted, clock = bench.loop.restricted, bench.loop.monitor.clock
    return None if clock.expired else entering.estimate(restricted, child, clock)


def priced(bench: Bench, child: Node) -> float:
    """The same after a few rounds of pricing. No probe may follow it."""
    is_possible = entering.enter(bench.loop.restricted, child)
    value = bench.loop.sample(_PRICING_ROUNDS).objective if is_possible else math.inf
    bench.go_back()  # The parent's basis is nearer to the next child than this one's.
    return value


class Trials:
    """Each thread that is free now gets a copy of the LP, up to ``most`` LPs in all."""

    def __init__(self, engine: Engine, node: Node, most: int) -> None:
        restricted, self._node = engine.restricted, node
        first = restricted.pool.packed.first
        entries = (first[restricted.members + 1] - first[restricted.members]).sum()
        count = min(crew().free, most - 1) if engine.may_fork and entries >= _WORTH_A_COPY else 0
        self._copies = [Loop(restricted.fork(), engine.monitor) for _ in range(count)]
        self._idle: queue.SimpleQueue[Bench] = queue.SimpleQueue()
        for loop in (engine.loop, *self._copies):
            self._idle.put(Bench(loop, loop.restricted.backend.keep_basis()))

    def _value(self, trial: Trial, child: Child | Range) -> float | None:
        bench = self._idle.get()
        try:
            return trial(bench, self._node.child(child))
        finally:
            self._idle.put(bench)

    def values(self, trial: Trial, children: Sequence[Child | Range]) -> list[float | None]:
        tasks = [partial(self._value, trial, child) for child in children]
        return crew().side_by_side(tasks, most_threads=1 + len(self._copies))

    def close(self) -> None:
        for loop in self._copies:
            loop.restricted.backend.close()
