"""``Assignment``, ``Policy`` and ``Frontier``: each record, with methods that write it out."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, cast

import attrs

from colgen.support.files import PathLike

from ..writers.save_json import save_result
from ..writers.tables import frame, html_table, table_of, write_csv, write_geojson, write_tntp_flows
from .quantities import (
    TIE,
    AssignmentRecord,
    FlowRecord,
    FrontierRecord,
    PolicyRecord,
    Prices,
    shown,
)

if TYPE_CHECKING:
    import pandas

__all__ = ["TIE", "Assignment", "Frontier", "Policy", "Prices"]


class _Output:
    """The ways out that all results have."""

    def summary(self) -> dict[str, Any]:
        """The figures that ``--json`` prints."""
        raise NotImplementedError

    def save(self, path: PathLike) -> None:
        """Write everything to a JSON file that :func:`load_result` reads."""
        save_result(self, path)

    def _repr_html_(self) -> str:
        figures = shown(self.summary())
        if points := figures.pop("points", None):
            return html_table(list(points[0]), [list(point.values()) for point in points])
        return html_table([], [item for item in figures.items() if not isinstance(item[1], dict)])


class _FlowOutput(_Output):
    def table(self, kind: str) -> pandas.DataFrame:
        """The ``"links"``, ``"od"`` or ``"paths"`` as a data frame. Needs the ``frames`` extra."""
        return frame(table_of(cast(FlowRecord, self), kind))

    def write_csv(self, path: PathLike, kind: str = "links") -> None:
        """Write what :meth:`table` gives. Text that looks like a formula gets a leading ``'``."""
        write_csv(path, table_of(cast(FlowRecord, self), kind))

    def write_tntp_flows(self, path: PathLike) -> None:
        """Write each link's flow and time as a TNTP flow file."""
        write_tntp_flows(path, cast(FlowRecord, self))

    def write_geojson(self, path: PathLike) -> None:
        """Write the link table as straight lines, in the network's own coordinates."""
        write_geojson(path, cast(FlowRecord, self))


@attrs.frozen(eq=False, repr=False, kw_only=True)
class Assignment(AssignmentRecord, _FlowOutput):
    """A system optimum, a user equilibrium, or a mixed equilibrium.

    Attributes
    ----------
    network, status, settings, seconds
        What was solved, how it ended, and how long it took.
    link_flows, paths, total_travel_time
        The flows, and the sum of flow times travel time.
    relative_gap
        The share of total cost that drivers would save on their cheapest paths.
    worst_excess
        The most that a used path costs above its pair's least, relative to the origin's
        costliest trip.
    history
        The relative gap at each iteration.
    class_gaps
        In a mixed equilibrium, the relative gaps of ``"sv"`` and ``"cav"``.
    """


@attrs.frozen(eq=False, repr=False, kw_only=True)
class Policy(PolicyRecord, _FlowOutput):
    """Who is controlled and what SVs pay, so that the flows are system optimal or near it.

    It has an :class:`Assignment`'s attributes up to ``relative_gap``, and these.

    Attributes
    ----------
    control_ratio, revenue
        The CAVs' share of interzonal trips, and the total of tolls in units of time.
    objective, bound
        What was minimised, mostly one of those two, and a proven lower bound on it.
    columns
        How many columns were generated.
    duals
        The prices behind the bound, if there are any.
    generalised_costs
        For a JCP, each pair's time plus toll for SVs (mu). The toll on any path that is not
        listed must lift its time plus toll above this.
    history
        ``(seconds, objective, bound)`` as they moved.
    yardsticks
        For partial control, the total times of the ``so``, the ``ue`` and ``even`` control.
        Each is None if its solve did not finish.
    """


@attrs.frozen(eq=False, repr=False)
class Frontier(FrontierRecord[Policy], _Output):
    """The Pareto frontier of section 5.3, or that of partial control.

    Attributes
    ----------
    points
        Policies by rising control budget, from the ZCRR to the ZRCR or from the UE to the MCR.
        Among those that are settled, the objective never rises.
    end_proven
        Whether the last budget is proven to be the ZRCR or the MCR. If not, it may be higher.
    """

    def table(self) -> pandas.DataFrame:
        """The points as a data frame. Needs the ``frames`` extra."""
        return frame(self.summary()["points"])
