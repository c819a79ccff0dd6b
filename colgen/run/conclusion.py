"""States what a finished or stopped solve has proven, as a result."""

from __future__ import annotations

import math

import attrs
import numpy as np

from ..generation.diagnosis import why_infeasible
from ..generation.loop import Loop
from ..generation.monitor import Stop
from ..generation.separation import separate
from ..lp import checking
from ..lp.certificates import TOLERANCE, primal_residual
from ..lp.restricted import Point
from ..problem.duals import Duals
from ..problem.evidence import Evidence
from ..problem.result import Result
from ..problem.status import Status
from ..support.arrays import Floats

_MENDING_SECONDS = 0.5


class Conclusion:
    """``root`` is the last answer of a finished root, and ``ray`` an unbounded answer."""

    def __init__(self, loop: Loop) -> None:
        self._restricted, self._monitor, self._oracles = loop.restricted, loop.monitor, loop.oracles
        self._layout, self._options = loop.restricted.layout, loop.monitor.options
        self.root: Point | None = None
        self.ray: Point | None = None

    def _keep_last_point(self) -> None:
        """An LP that stops early has a solution if its last feasible point passes the checks."""
        restricted, monitor, point = self._restricted, self._monitor, self._monitor.root
        if point is None or len(point.duals) != len(self._layout.lower):
            return
        checked = checking.proven(restricted, point, monitor.clock.lasting(_MENDING_SECONDS))
        residual = primal_residual(restricted.program(point.members), point.answer.values)
        if checked.verdict != "stopped" or residual > TOLERANCE:
            point = checked
        if point.feasible and not separate(restricted, monitor, point):
            monitor.offer(monitor.solution_at(point))

    def _duals(self, values: Floats) -> tuple[Duals, Floats]:
        """As users see them, and those of all rows."""
        layout = self._layout
        if self._options.cut_families and self._options.integer:  # Their rows have come and gone.
            values = values[: len(layout.lower) - len(layout.cuts)]
        padded = np.pad(values, (0, len(layout.lower) - len(values)))
        return self._oracles.requests.plain_duals(padded), self._restricted.sign * padded + 0.0

    def _dual_evidence(self, kind: str, values: Floats) -> Evidence:
        layout, (duals, every) = self._layout, self._duals(values)
        rows = zip(layout.blocks, layout.total_row.tolist(), strict=False)
        blocks = {block.name: float(every[row]) for block, row in rows if row >= 0}
        cuts = {cut: float(every[row]) for cut, row in layout.cuts.items()}
        return Evidence(kind, self._monitor.best, duals, blocks, cuts)  # type: ignore[arg-type]

    def _ray_evidence(self, point: Point) -> Evidence:
        monitor, split = self._monitor, len(point.static)
        step = monitor.solution(point.ray[:split], point.members, point.ray[split:])
        slope = self._layout.pool.packed.costs[point.members] @ point.ray[split:]
        slope += self._layout.static.costs @ point.ray[:split]
        ray = attrs.evolve(step, objective=float(slope))
        return Evidence("ray", monitor.best or monitor.solution_at(point), ray=ray)

    def _evidence(self, status: Status) -> Evidence | None:
        monitor, root = self._monitor, self.root
        if (
            status == Status.INFEASIBLE
            and root is not None
            and root.verdict == "infeasible"
            and not (self._options.integer and self._options.cut_families)
        ):
            return self._dual_evidence("farkas", root.duals)
        if status not in (Status.OPTIMAL, Status.INFEASIBLE):
            return None
        if self._options.integer:
            return Evidence("mip solver" if monitor.bound.trusts_solver else "tree", monitor.best)
        assert monitor.root is not None
        duals = monitor.root.duals if monitor.bound.duals is None else monitor.bound.duals
        return self._dual_evidence("duals", duals)

    def _message(self, status: Status, stop: Stop | None) -> str:
        monitor, options, root = self._monitor, self._options, self.root
        if status == Status.OPTIMAL:
            return ""
        uncovered = ""
        if monitor.best is None and root is not None and root.verdict == "infeasible":
            uncovered = why_infeasible(self._restricted, self._oracles, root)
        if status == Status.INFEASIBLE:
            return uncovered or "No solution is whole where it must be"
        reasons = [stop.message if stop else "", monitor.bound.obstacle, uncovered]
        if any(reasons):
            return ". ".join(filter(None, reasons))
        if monitor.meets(monitor.bound.value, monitor.incumbent, options.gap):
            return f"The solve stopped within gap={options.gap:g}"
        if options.integer and options.method != "branch-and-price":
            return f"method={options.method!r} is a heuristic, and the bound does not meet it"
        return "The bound does not meet the objective to within rounding error"

    def result(self, stop: Stop | None, mip_seconds: float) -> Result:
        monitor, restricted = self._monitor, self._restricted
        if not self._options.integer and self.ray is None:
            if self.root is None:
                self._keep_last_point()
            elif self.root.feasible:
                monitor.offer(monitor.solution_at(self.root))
            else:
                monitor.root = None  # It seemed feasible only until it was checked.
        objective = monitor.incumbent
        bound = min(monitor.rounded(monitor.bound.value), monitor.incumbent)
        evidence: Evidence | None
        if self.ray is not None:
            status, evidence, message = Status.UNBOUNDED, self._ray_evidence(self.ray), ""
            objective, bound, monitor.best, monitor.root = -math.inf, -math.inf, None, None
        else:
            if monitor.meets(bound, objective):
                status, bound = Status.OPTIMAL if monitor.best else Status.INFEASIBLE, objective
            elif stop is not None:
                status = stop.status
            else:
                status = Status.FEASIBLE if monitor.best else Status.ITERATION_LIMIT
            evidence, message = self._evidence(status), self._message(status, stop)
        seconds = {"lp": restricted.seconds, "mip": mip_seconds, "oracle": self._oracles.seconds}
        total = monitor.whole_clock.elapsed
        return Result(
            status,
            restricted.sign * objective + 0.0,
            restricted.sign * bound + 0.0,
            monitor.best,
            None if monitor.root is None else self._duals(monitor.root.duals)[0],
            self._layout.pool,
            monitor.history,
            monitor.nodes,
            {**seconds, "engine": total - sum(seconds.values()), "total": total},
            message,
            evidence,
        )
