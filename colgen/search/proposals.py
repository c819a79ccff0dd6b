"""Checks proposed integer solutions, and gets them from the restricted MIP."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from time import perf_counter

import numpy as np

from ..generation.loop import Loop
from ..generation.separation import add_violated_cuts
from ..lp import cut_rows
from ..lp.mip import Mip, rounded_solution
from ..lp.mixing import whole_columns, whole_sums, with_whole_sums
from ..lp.restricted import Point
from ..problem.program import IntegerAnswer, Program
from ..support.arrays import Floats, Ints
from ..support.clock import Clock
from ..support.tolerances import INTEGRALITY, is_whole
from .experience import Experience

MIP_NODES = 200
"""For the restricted MIP as a heuristic."""
_LEAST_WORK = 0.25
_OVERDRAFT = 0.1  # Of all work.
_NEAR = 1000
_LAST_SECONDS = 0.3  # For a solution from the columns, even if an oracle has overrun the limit.
_LAST_COLUMNS = 5_000  # Up to so many, that attempt takes the whole pool.


class Proposals:
    """Offers what it finds to the monitor, after the separation callback has passed it."""

    def __init__(self, loop: Loop) -> None:
        self._loop, self._restricted, self._monitor = loop, loop.restricted, loop.monitor
        self._integer = loop.restricted.layout.master.integer
        self.seconds = self.closing_seconds = 0.0
        self.experience = Experience()

    def _program(self, indices: Ints) -> tuple[Program, Callable[[Floats, Floats], Floats]]:
        """The master as a MIP, and what gives its point from static variables and columns."""
        layout, program = self._restricted.layout, self._restricted.integer_program(indices)
        if not layout.mixed.any():
            return program, np.append
        sums = whole_sums(layout, indices)
        return with_whole_sums(program, sums), lambda static, values: np.concatenate(
            [static, values, sums @ values]
        )

    def submit(self, static: Floats, indices: Ints, values: Floats) -> bool:
        """Offer a point with its integer variables rounded. Returns whether it is feasible."""
        restricted, monitor = self._restricted, self._monitor
        used = values > 0.5 * whole_columns(restricted.layout, indices)
        indices, (program, point_of) = indices[used], self._program(indices[used])
        clock = monitor.whole_clock.lasting(monitor.whole_clock.remaining + _LAST_SECONDS)
        point = rounded_solution(program, point_of(static, values[used]), clock)
        if point is None:
            return False
        split = len(static)
        solution = monitor.solution(point[:split], indices, point[split : split + len(indices)])
        if add_violated_cuts(restricted, monitor, solution):
            return False
        monitor.offer(solution)
        return True

    def is_whole(self, static: Floats, indices: Ints, values: Floats) -> bool:
        layout, indices, values = self._restricted.layout, indices[values > 0], values[values > 0]
        parts = [static[self._integer], values[whole_columns(layout, indices)]]
        parts += [whole_sums(layout, indices) @ values] if layout.mixed.any() else []
        return bool(is_whole(np.concatenate(parts)).all())

    def accepts(self, point: Point) -> bool:
        """Offer an LP solution if it is all but whole, and say whether that gave a solution."""
        parts = point.static, point.members, point.values
        return self.is_whole(*parts) and self.submit(*parts)

    @contextmanager
    def counted(self, counts: bool = True) -> Iterator[None]:
        """The work within counts towards the heuristics' share, and just once if these nest."""
        clock, before = self._monitor.whole_clock, self.experience.heuristic_work
        started = clock.spent
        try:
            yield
        finally:
            if counts:
                self.experience.heuristic_work = before + clock.spent - started

    def credit(self) -> float:
        """The work that heuristics may still do. Without a solution they get twice as much."""
        monitor = self._monitor
        share = monitor.options.heuristic_share * (1 if monitor.best else 2)
        return max(
            0.0,
            min(
                share * monitor.whole_clock.spent - self.experience.heuristic_work,
                monitor.clock.budget,
            ),
        )

    def is_overdrawn(self) -> bool:
        """Whether heuristics are well beyond their share."""
        monitor = self._monitor
        share = monitor.options.heuristic_share + _OVERDRAFT
        return self.experience.heuristic_work > share * monitor.whole_clock.spent

    def allowance(self) -> Clock:
        """For a MIP as a heuristic. Even under a node limit, HiGHS can take for ever."""
        clock = self._monitor.whole_clock
        least = max(_LEAST_WORK, 0.0 if self._monitor.best else 0.15 * clock.spent)
        return clock.allowing(max(least, self.credit()))

    def restricted_mip(
        self, indices: Ints, nodes: int | None, clock: Clock | None = None
    ) -> IntegerAnswer:
        """Solve the master over some columns. The answer's bound holds for those alone."""
        restricted, monitor = self._restricted, self._monitor
        split, clock = len(self._integer), clock or monitor.whole_clock
        while True:
            best, start, cuts = monitor.best, None, len(restricted.layout.cuts)
            indices = indices if best is None else np.union1d(indices, best.indices)
            if not split + len(indices):
                return IntegerAnswer("unknown")
            started = perf_counter()
            program, point_of = self._program(indices)
            if best is not None:
                values = np.zeros(len(indices))
                values[np.searchsorted(indices, best.indices)] = best.values
                start = point_of(best.static, values)
            gap = monitor.options.gap
            with self.counted():
                mip = Mip(restricted.backend, program)
                answer = mip.solve(clock, start=start, gap=gap, nodes=nodes)
            self.seconds += perf_counter() - started
            if answer.values is not None:
                self.submit(
                    answer.values[:split], indices, answer.values[split : split + len(indices)]
                )
            if answer.interrupted:
                raise KeyboardInterrupt
            if len(restricted.layout.cuts) == cuts or clock.expired:
                return answer

    def mip_near_centre(self) -> None:
        """Over the allowed columns with the best reduced costs."""
        restricted = self._restricted
        if (centre := cut_rows.centre_of(restricted)) is not None:
            allowed = restricted.allowed.nonzero()[0]
            order = restricted.reduced_costs(centre[0])[allowed].argsort(kind="stable")
            self.restricted_mip(np.sort(allowed[order[:_NEAR]]), MIP_NODES, self.allowance())

    def _pack_greedily(self) -> None:
        """If doing nothing is feasible, add each column that gains and still fits, the best first.

        A MIP that is short of time would return the empty plan.
        """
        indices, split = np.arange(len(self._restricted.pool)), len(self._integer)
        program = self._restricted.integer_program(indices)
        values, matrix = np.clip(0.0, program.lower, program.upper), program.matrix.tocsc()
        activity, lower, upper = matrix @ values, program.row_lower, program.row_upper
        if (activity < lower).any() or (activity > upper).any():
            return
        costs = program.costs[split:]
        for at in split + costs.argsort(kind="stable")[: min(_LAST_COLUMNS, (costs < 0).sum())]:
            own = slice(matrix.indptr[at], matrix.indptr[at + 1])
            rows = matrix.indices[own]
            after = activity[rows] + matrix.data[own]
            if (after >= lower[rows]).all() and (after <= upper[rows]).all():
                values[at], activity[rows] = 1.0, after
        self.submit(values[:split], indices, values[split:])

    def use_what_there_is(self) -> None:
        """At a limit, make a solution of the columns so far: by rounding, packing or a MIP."""
        restricted, monitor, point = self._restricted, self._monitor, self._monitor.latest
        if point is not None:
            self.submit(point.static, point.members, np.ceil(point.values - INTEGRALITY))
        count = len(restricted.pool)
        if count:
            self._pack_greedily()
            indices = np.arange(count) if count <= _LAST_COLUMNS else np.sort(restricted.members)
            clock = monitor.whole_clock
            seconds = clock.remaining if math.isfinite(clock.remaining) else clock.elapsed
            self.restricted_mip(indices, MIP_NODES, clock.lasting(max(seconds, _LAST_SECONDS)))
