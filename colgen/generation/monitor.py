"""Keeps the best solution and bound of a solve, reports on them, and enforces the limits."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from ..errors import InputError
from ..lp.certificates import ROUNDING, TOLERANCE
from ..lp.restricted import Point, RestrictedMaster
from ..problem.options import Options
from ..problem.result import Iteration
from ..problem.solution import Solution
from ..problem.status import Status
from ..support.arrays import Floats, Ints
from ..support.clock import WorkClock
from ..support.memory import check_memory
from ..support.tolerances import INTEGRALITY
from .bound import Bound
from .watching import Watcher

_RESERVE = 0.15  # Of an integer solve's time, kept back until there is a solution.
_OFF_STEP = 1e-3  # Of the objective's step: what no rounding of the costs can explain.


class Stop(Exception):
    """Ends a solve from any depth."""

    def __init__(self, status: Status, message: str) -> None:
        self.status, self.message = status, message


class Monitor:
    """``incumbent`` and ``bound`` are in the minimising sense.

    Attributes
    ----------
    clock, whole_clock
        The time for column generation, and that of the whole solve.
    root, latest
        The last feasible point of the root, and the last of any node.
    step
        What every objective is a multiple of, or 0.
    watcher
        Is told of each step that rules something out.
    report
        Is told of each round.
    """

    def __init__(
        self, restricted: RestrictedMaster, options: Options, clock: WorkClock, watcher: Watcher
    ) -> None:
        self._restricted, self.options, self.whole_clock = restricted, options, clock
        self.clock = clock.with_reserve(_RESERVE) if options.integer else clock
        self.report: Callable[[Iteration], None] = lambda step: None
        self.history: list[Iteration] = []
        self.best: Solution | None = None
        self.incumbent, self.watcher = math.inf, watcher
        self.bound = Bound(restricted.node, watcher)
        self.root: Point | None = None
        self.latest: Point | None = None
        self.nodes = 0
        self._noise = 0.0
        self._rounds = 0
        self.step = float(options.integer and restricted.layout.master.integral_objective)

    def solution(self, static: Floats, indices: Ints, values: Floats) -> Solution:
        layout = self._restricted.layout
        indices, values = indices[values > 0], values[values > 0]
        objective = (layout.pool.packed.costs[indices] * values).sum() + layout.master.offset
        objective += (layout.static.costs * static).sum()
        variables = layout.master.variables
        return Solution(float(objective), values, indices, static, layout.pool, variables)

    def solution_at(self, point: Point) -> Solution:
        return self.solution(point.static, point.members, point.values)

    def offer(self, solution: Solution) -> None:
        """Keep a feasible solution if it is the best so far."""
        value, layout = self._restricted.sign * solution.objective, self._restricted.layout
        if value < self.incumbent:
            self.best, self.incumbent = solution, value
            sizes = np.abs(layout.pool.packed.costs[solution.indices]) @ solution.values
            self._noise = ROUNDING * float(
                sizes + np.abs(layout.static.costs * solution.static).sum()
            )
            self._check_step(solution)
            self.watcher.improved(value, self.cutoff)
            self.release_reserve()

    def _check_step(self, solution: Solution) -> None:
        """Raise if a solution breaks the promise on which bounds are rounded.

        Continuous variables need not be at their best in it, so with those it shows nothing.
        """
        layout, step = self._restricted.layout, self.step
        if not step or layout.mixed.any() or not layout.master.integer.all():
            return
        if abs(math.remainder(solution.objective, step)) > _OFF_STEP * step + 1e3 * self._noise:
            raise InputError(
                f"integral_objective promises multiples of {step:g}, but an integer solution has "
                f"the objective {solution.objective:.12g}"
            )

    def release_reserve(self) -> None:
        self.clock = self.whole_clock

    def note_point(self, point: Point) -> None:
        if point.feasible:
            self.latest = point
            self.root = point if self.nodes == 0 else self.root

    def rounded(self, bound: float) -> float:
        """A bound, raised to the next value that the objective can take."""
        if not self.step or not math.isfinite(bound):
            return bound
        steps = bound / self.step
        above = math.ceil(steps - INTEGRALITY - TOLERANCE * abs(steps))
        return self.step * max(above, math.floor(steps))

    @property
    def cutoff(self) -> float:
        """No solution above this is better than the best so far."""
        if not self.step or not math.isfinite(self.incumbent):
            return self.incumbent
        step_below = math.ceil(self.incumbent / self.step - _OFF_STEP) - 1
        return self.step * (step_below + _OFF_STEP)

    def meets(self, bound: float, objective: float, gap: float = 0.0) -> bool:
        """Whether a bound proves an objective, up to the gap or to rounding error."""
        if not math.isfinite(objective):
            return bound == math.inf
        slack = max(gap, TOLERANCE) * abs(objective) + self._noise
        return self.rounded(bound) >= objective - slack

    def out_of_time(self) -> Stop:
        return Stop(Status.TIME_LIMIT, "The time limit is up")

    def out_of_nodes(self) -> Stop:
        return Stop(Status.ITERATION_LIMIT, f"The node limit of {self.options.node_limit:g} is up")

    def check_limits(self) -> None:
        if self.clock.cancelled:
            raise KeyboardInterrupt
        if self.clock.expired:
            raise self.out_of_time()
        check_memory()
        limit = self.options.iteration_limit
        if limit is not None and self._rounds >= limit:
            raise Stop(Status.ITERATION_LIMIT, f"The iteration limit of {limit:g} rounds is up")

    def record_elsewhere(self, step: Iteration) -> None:
        """Report the last round of a subtree that a worker has searched."""
        self._report(step.feasible, step.objective, step.columns, step.added, step.smoothing)

    def record(self, point: Point, added: int, smoothing: float) -> None:
        """Report one round."""
        objective = self._restricted.sign * point.objective
        self._report(point.feasible, objective, len(point.members), added, smoothing)

    def _report(
        self, feasible: bool, objective: float, columns: int, added: int, smoothing: float
    ) -> None:
        options, sign, seconds = self.options, self._restricted.sign, self.whole_clock.elapsed
        self._rounds += 1
        step = Iteration(
            len(self.history) + 1,
            self.nodes,
            feasible,
            objective,
            sign * min(self.rounded(self.bound.value), self.incumbent),
            sign * (self.incumbent if options.integer else math.inf),
            columns,
            added,
            smoothing,
            seconds,
        )
        self.history.append(step)
        self.report(step)
