"""Integer solutions without a search tree: the restricted MIP, and diving."""

from __future__ import annotations

import math
from time import perf_counter

import numpy as np
from scipy import sparse

from .arrays import Floats, Ints
from .branching import INTEGRALITY
from .loop import Loop
from .monitor import Stop
from .node import Node, Range
from .packing import join
from .program import IntegerAnswer, IntegerLimits, Program
from .restricted import Point
from .separation import separate
from .status import Status


def distances_to_whole(values: Floats) -> Floats:
    return np.abs(values - values.round())


class Heuristics:
    """Offers what it finds to the monitor, after the separation callback has passed it."""

    def __init__(self, loop: Loop) -> None:
        self._loop, self._restricted, self._monitor = loop, loop.restricted, loop.monitor
        self._integer = loop.restricted.layout.master._integer
        self.seconds = 0.0

    def _program(self, places: Ints) -> Program:
        """The whole master, in no node, over some of the pool."""
        restricted, layout = self._restricted, self._restricted.layout
        every = join([layout.static, layout.pool.packed.take(places)])
        return Program(
            every.costs * (restricted.sign / restricted.unit),
            sparse.csc_array(every.matrix(len(layout.lower))),
            np.concatenate([layout.master._lower, np.zeros(len(places))]),
            np.concatenate([layout.master._upper, np.full(len(places), np.inf)]),
            layout.lower,
            layout.upper,
            np.concatenate([self._integer, np.ones(len(places), bool)]),
            restricted.offset / restricted.unit,
        )

    def submit(self, static: Floats, places: Ints, values: Floats) -> bool:
        """Offer a point with its integer variables rounded. Returns whether it is feasible."""
        used = (places >= 0) & (values > 0.5)
        places, values = places[used], values[used].round()
        static = np.where(self._integer, static.round() + 0.0, static)
        if not self._program(places).admits(np.concatenate([static, values]), 1e-5):
            return False
        solution = self._monitor.solution(static, places, values)
        if separate(self._restricted, self._monitor, solution):
            return False
        self._monitor.offer(solution)
        return True

    def accepts(self, point: Point) -> bool:
        """Offer an LP solution if it is whole, and say whether it was."""
        values = np.concatenate([point.static[self._integer], point.values])
        whole = distances_to_whole(values).max(initial=0.0) <= INTEGRALITY
        return whole and self.submit(point.static, point.members, point.values)

    def restricted_mip(self, places: Ints, nodes: int | None) -> IntegerAnswer:
        """Solve the master over some columns. The answer's bound holds for those alone."""
        restricted, monitor = self._restricted, self._monitor
        split = len(self._integer)
        while True:
            best, start, cuts = monitor.best, None, len(restricted.layout.cuts)
            if best is not None:
                places = np.union1d(places, best._places)
                start = np.concatenate([best._static, np.zeros(len(places))])
                start[split + np.searchsorted(places, best._places)] = best.values
            if not split + len(places):
                return IntegerAnswer("stopped")
            limits = IntegerLimits(monitor.clock.remaining, monitor.options.gap, nodes)
            started = perf_counter()
            answer = restricted.backend.solve_integer(self._program(places), start, limits)
            self.seconds += perf_counter() - started
            if answer.values is not None:
                self.submit(answer.values[:split], places, answer.values[split:])
            if answer.interrupted:
                raise Stop(Status.INTERRUPTED)
            if len(restricted.layout.cuts) == cuts:
                return answer._replace(bound=answer.bound * restricted.unit)

    def dive(self, node: Node, point: Point | None) -> None:
        """Round up the column nearest to its next whole value, price again, and repeat."""
        monitor = self._monitor
        while point is not None and not self.accepts(point):
            if monitor.meets(point.objective, monitor.incumbent):
                return
            ranges = self._rounding(point)
            node = node.child(ranges)
            if not ranges or not self._restricted.enter(node):
                return
            point = self._loop.run(lambda *_: False).point

    def _rounding(self, point: Point) -> list[Range]:
        floors = np.floor(point.values + INTEGRALITY)
        parts = np.where(point.members >= 0, point.values - floors, 0.0)
        if parts.max(initial=0.0) > INTEGRALITY:
            floors[parts.argmax()] += 1
            chosen = (floors > 0).nonzero()[0]
            return [Range("column", point.members[each], floors[each]) for each in chosen]
        distances = distances_to_whole(point.static)
        distances[~self._integer | (distances <= INTEGRALITY)] = math.inf
        if distances.min(initial=math.inf) == math.inf:
            return []
        place = int(distances.argmin())
        return [Range("static", place, round(point.static[place]), round(point.static[place]))]
