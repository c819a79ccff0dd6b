"""Keeps the best solution and bound of a solve, reports on them, and enforces the limits."""

from __future__ import annotations

import math

import numpy as np

from .arrays import Floats, Ints
from .checkpoint import write_checkpoint
from .clock import Clock
from .options import Options
from .restricted import Point, RestrictedMaster
from .result import Iteration
from .solution import Solution
from .status import Status
from .table import Table


class Stop(Exception):
    """Ends a solve from any depth."""

    def __init__(self, status: Status) -> None:
        self.status = status


class Monitor:
    """``incumbent`` and ``bound`` are in the minimising sense."""

    def __init__(self, restricted: RestrictedMaster, options: Options, clock: Clock) -> None:
        self._restricted, self.options, self.clock = restricted, options, clock
        self.table = Table(options.verbose, options.integer)
        self.history: list[Iteration] = []
        self.best: Solution | None = None
        self.incumbent, self.bound = math.inf, -math.inf
        self.root: Point | None = None
        self.nodes = 0
        self.doubt = ""
        self._saved_at = 0.0
        self._rounds = 0
        self._whole = options.integer and restricted.layout.master.integral_objective

    def solution(self, static: Floats, places: Ints, values: Floats) -> Solution:
        layout = self._restricted.layout
        used = (places >= 0) & (values > 1e-12)
        places, values = places[used], values[used]
        objective = (layout.pool.packed.costs[places] * values).sum() + layout.master._offset
        objective += (layout.static.costs * static).sum()
        variables = layout.master._variables
        return Solution(float(objective), values, places, static, layout.pool, variables)

    def solution_at(self, point: Point) -> Solution:
        return self.solution(point.static, point.members, point.values)

    def offer(self, solution: Solution) -> None:
        """Keep a feasible solution if it is the best so far."""
        value = self._restricted.sign * solution.objective
        if value < self.incumbent:
            self.best, self.incumbent = solution, value

    def rounded(self, bound: float) -> float:
        """A bound, raised to the next value that the objective can take."""
        if self._whole and math.isfinite(bound):
            return float(math.ceil(bound - 1e-6 - 1e-9 * abs(bound)))
        return bound

    def meets(self, bound: float, objective: float, gap: float = 0.0) -> bool:
        """Whether a bound proves an objective, up to the gap or to rounding error."""
        if not math.isfinite(objective):
            return bound == math.inf
        slack = max(gap, 1e-9) * abs(objective) + 1e-9 * self._restricted.unit
        return self.rounded(bound) >= objective - slack

    def check_limits(self) -> None:
        if self.clock.expired:
            raise Stop(Status.TIME_LIMIT)
        limit = self.options.iteration_limit
        if limit is not None and self._rounds >= limit:
            raise Stop(Status.ITERATION_LIMIT)

    def record(self, point: Point, added: int, smoothing: float) -> None:
        """Report one round."""
        restricted, options = self._restricted, self.options
        sign, seconds = restricted.sign, self.clock.elapsed
        self._rounds += 1
        step = Iteration(
            len(self.history) + 1,
            self.nodes,
            not restricted.seeking,
            sign * (math.inf if restricted.seeking else point.objective),
            sign * min(self.rounded(self.bound), self.incumbent),
            sign * (self.incumbent if options.integer else math.inf),
            int(np.count_nonzero(point.members >= 0)),
            added,
            smoothing,
            seconds,
        )
        self.history.append(step)
        self.table.show(step)
        if options.checkpoint and seconds >= self._saved_at + options.checkpoint_seconds:
            self.save()
        if options.callback and options.callback(step):
            raise Stop(Status.INTERRUPTED)

    def save(self) -> None:
        if self.options.checkpoint:
            layout = self._restricted.layout
            write_checkpoint(self.options.checkpoint, layout, self.best, self.history)
            self._saved_at = self.clock.elapsed
