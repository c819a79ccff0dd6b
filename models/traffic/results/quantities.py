"""The fields of each result, and the quantities that follow from them.

The writers read these records, and ``solutions`` adds the writers to them as methods.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Generic, NamedTuple, TypeVar

import attrs
import numpy as np

from colgen.problem.status import Status
from colgen.support.arrays import Floats, totals

from ..network import Network
from .path_flows import PathFlows

TIE = 1e-10
"""The relative width of a tie between costs; see ``control.choices.least_with_ties``."""
SETTLED_GAP = 1e-9
"""The largest relative gap at which flows count as the optimum or equilibrium that was sought."""


def why_stopped(status: Status) -> str:
    """The message for a status, where nothing more is known."""
    return {
        Status.OPTIMAL: "",
        Status.TIME_LIMIT: "The time limit was up before there was a proof",
        Status.INTERRUPTED: "Ctrl-C stopped the solve",
    }.get(status, "The solve made no more progress, and has no proof")


def shown(summary: Mapping[str, Any]) -> dict[str, Any]:
    """A summary for people to read, without the answers that rest on unsettled flows.

    Programs get those figures too, marked by ``settled``, because they are true of the result's own
    paths and :func:`verify` rechecks them. An assignment's figures come with their gap, and stay.
    """
    figures = dict(summary)
    if "points" in figures:
        figures["points"] = [shown(point) for point in figures["points"]]
    if not figures["settled"] and figures.get("problem") != "assign":
        answers = ("control_ratio", "revenue", "objective", "total_travel_time")
        figures |= {name: None for name in answers if name in figures}
    return figures


@attrs.frozen(eq=False, repr=False, kw_only=True)
class FlowRecord:
    network: Network
    status: Status
    link_flows: Floats
    paths: PathFlows
    total_travel_time: float
    relative_gap: float
    seconds: Mapping[str, float]
    settings: Mapping[str, Any]

    def summary(self) -> dict[str, Any]:
        """The figures that ``--json`` prints."""
        return {
            "problem": self.settings["problem"],
            "status": str(self.status),
            "total_travel_time": self.total_travel_time,
            "relative_gap": self.relative_gap,
            "settled": self.settled,
            "total_demand": self.network.total_demand,
            "intrazonal_demand": self.network.intrazonal_demand,
            "seconds": {"read": 0.0, "assignment": 0.0, "optimisation": 0.0, **self.seconds},
        }

    @property
    def settled(self) -> bool:
        """Whether the flows have converged. If not, the figures describe these flows alone."""
        return bool(self.relative_gap <= SETTLED_GAP)

    @property
    def message(self) -> str:
        """Why there is no proof. It is empty if there is one."""
        stated = why_stopped(self.status)
        return stated and f"{stated}. The assignment's relative gap is {self.relative_gap:.1e}"

    @property
    def link_times(self) -> Floats:
        """Each link's travel time."""
        return self.network.times(self.link_flows)

    @property
    def cav_demand(self) -> Floats:
        """The CAVs of each of ``network.pairs``."""
        paths = self.paths
        return totals(paths.pair, paths.flow * paths.controlled, len(self.network.demand))

    @property
    def cav_link_flows(self) -> Floats:
        """The CAVs on each link."""
        return self.paths.links.loads(self.paths.flow * self.paths.controlled, len(self.link_flows))

    @property
    def sv_link_flows(self) -> Floats:
        """The SVs on each link."""
        return self.paths.links.loads(
            self.paths.flow * ~self.paths.controlled, len(self.link_flows)
        )


@attrs.frozen(eq=False, repr=False, kw_only=True)
class AssignmentRecord(FlowRecord):
    """See :class:`Assignment`."""

    worst_excess: float
    history: Sequence[float] = ()
    class_gaps: Mapping[str, float] = attrs.field(factory=dict)

    def __repr__(self) -> str:
        figures = f"total time {self.total_travel_time:.10g}, gap {self.relative_gap:.1e}"
        return f"<Assignment ({self.objective}): {self.status}, {figures}>"

    @property
    def objective(self) -> str:
        """``"so"``, ``"ue"`` or ``"mixed"``."""
        return str(self.settings["objective"])

    @property
    def control_ratio(self) -> float:
        """The share of trips that follow marginal time."""
        return float(self.cav_demand.sum()) / self.network.total_demand

    @property
    def beckmann(self) -> float:
        """The sum of each link's time integrated up to its flow, which the UE minimises."""
        network, flows = self.network, self.link_flows
        rise, first_rise = (network.times(v) - network.free_flow_time for v in (flows, 0 * flows))
        areas = rise * (flows + network.preload) - first_rise * network.preload
        return float((network.free_flow_time * flows + areas / (network.power + 1)).sum())

    def summary(self) -> dict[str, Any]:
        figures = {**super().summary(), "objective": self.objective, "beckmann": self.beckmann}
        if self.class_gaps:
            figures |= {"control_ratio": self.control_ratio, "class_gaps": dict(self.class_gaps)}
        return figures


@attrs.frozen(eq=False, repr=False)
class Prices:
    """Duals that prove the bound of an RCP or of partial control, or part of a JCP's.

    Attributes
    ----------
    links
        The price of a vehicle on each link (lambda in Appendix A), not negative.
    pairs
        The least that a trip of each OD pair costs at those prices. In an RCP, that includes
        control (rho).
    budget
        In a JCP with a control budget, the price of a CAV.
    """

    links: Floats
    pairs: Floats
    budget: float = 0.0


class Saving(NamedTuple):
    """The total times that partial control is measured against. Each is None if not reached."""

    so: float | None
    ue: float | None
    even: float | None
    """With the budget spread over all flows of the SO."""

    @property
    def is_nothing(self) -> bool:
        """Whether the UE is known to take no more time than the SO, to within a tie."""
        return self.so is not None and self.ue is not None and self.ue - self.so <= TIE * self.ue

    def share(self, total_time: float | None) -> float | None:
        """Of the way from the UE to the SO, or 0 if they are the same. It needs all three times."""
        if self.so is None or self.ue is None or total_time is None:
            return None
        return 0.0 if self.is_nothing else min(1.0, (self.ue - total_time) / (self.ue - self.so))


@attrs.frozen(eq=False, repr=False, kw_only=True)
class PolicyRecord(FlowRecord):
    """See :class:`Policy`."""

    control_ratio: float
    revenue: float
    objective: float
    bound: float
    columns: int
    duals: Prices | None = None
    generalised_costs: Floats | None = None
    history: Sequence[Sequence[float]] = ()
    yardsticks: Saving | None = None

    def __repr__(self) -> str:
        gain = f"revenue {self.revenue:.6g}"
        if self.yardsticks:
            gain = "saving unknown" if self.saving is None else f"saving {self.saving:.2%}"
        figures = f"control ratio {self.control_ratio:.4%}, {gain}"
        if not self.settled:
            figures = f"no figures, as the flows stopped at a gap of {self.relative_gap:.1e}"
        return f"<Policy ({self.settings['problem']}): {self.status}, {figures}>"

    @property
    def gap(self) -> float:
        """The share of the objective that the bound leaves unproven.

        It is NaN unless the flows are settled, since the objective then bounds nothing.
        """
        if not self.settled:
            return math.nan
        return max(0.0, 1 - self.bound / self.objective) if self.objective > 0 else 0.0

    @property
    def saving(self) -> float | None:
        """For partial control, the share of the UE-to-SO saving that it reaches.

        It is None if the SO, the UE or the policy's own equilibrium was not reached, and 0 if
        there is nothing to save.
        """
        if self.yardsticks is None or not self.settled:
            return None
        return self.yardsticks.share(self.total_travel_time)

    @property
    def additions(self) -> Floats:
        """After :func:`fleet_shortfall`, the CAVs that each pair needs beyond its fleet.

        They are NaN unless the flows are settled.
        """
        if not self.settled:
            return np.full(len(self.network.demand), np.nan)
        return np.maximum(0.0, self.cav_demand - np.asarray(self.settings.get("fleet", 0.0)))

    def summary(self) -> dict[str, Any]:
        names = ("control_ratio", "revenue", "objective", "bound", "gap", "columns")
        figures = {**super().summary(), **{name: getattr(self, name) for name in names}}
        if not self.settled:
            figures["gap"] = None  # JSON has no NaN.
        if ends := self.yardsticks:
            even = ends.share(ends.even)
            figures |= {"saving": self.saving, "even_saving": even, "total_times": ends._asdict()}
        return figures


AnyPolicy = TypeVar("AnyPolicy", bound=PolicyRecord)


@attrs.frozen(eq=False, repr=False)
class FrontierRecord(Generic[AnyPolicy]):
    """See :class:`Frontier`."""

    points: Sequence[AnyPolicy]
    end_proven: bool = False

    def __repr__(self) -> str:
        return f"<Frontier: {self.status}, {len(self.points)} points>"

    def __iter__(self) -> Iterator[AnyPolicy]:
        return iter(self.points)

    @property
    def network(self) -> Network:
        """The network that was solved."""
        return self.points[0].network

    @property
    def status(self) -> Status:
        """``optimal`` if every point is."""
        unproven = [point.status for point in self.points if point.status != Status.OPTIMAL]
        return unproven[-1] if unproven else Status.OPTIMAL

    @property
    def message(self) -> str:
        """Why not every point is proven. It is empty if they are."""
        return why_stopped(self.status)

    def summary(self) -> dict[str, Any]:
        """The figures that ``--json`` prints."""
        is_partial = self.points[0].yardsticks is not None
        gain = ("saving", "even_saving", "total_travel_time") if is_partial else ("revenue",)
        names = ("control_ratio", *gain, "bound", "status", "settled")
        points = []
        for point in self.points:
            figures, budget = point.summary(), point.settings["max_control_ratio"]
            points.append({"max_control_ratio": budget, **{name: figures[name] for name in names}})
        common = FlowRecord.summary(self.points[-1]) | {
            "problem": "partial" if is_partial else "pareto",
            "status": str(self.status),
            "settled": all(point.settled for point in self.points),
            "end_proven": self.end_proven,
        }
        return {**common, "columns": max(point.columns for point in self.points), "points": points}
