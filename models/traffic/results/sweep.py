"""What a sweep returns."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import attrs

from colgen.problem.status import Status
from colgen.support.files import PathLike

from ..network import Network
from ..writers.tables import columns_of, frame, html_table, write_csv
from .quantities import why_stopped

if TYPE_CHECKING:
    import pandas

SweepPoint = dict[str, Any]


@attrs.frozen(repr=False)
class Sweep:
    """What :func:`sweep` finds.

    Attributes
    ----------
    points
        A dict for each scenario, in the given order: the scenario's fields, ``status``,
        ``control_ratio``, ``bound``, ``total_travel_time`` and ``relative_gap``. One that could
        not be solved has the status ``failed`` and an ``error``. Where the system optimum was not
        reached, the control ratio and the total time are None. One that the time limit left out
        has the status ``time_limit``, an ``error`` and no figures. Ctrl-C leaves only the finished.
    status
        ``optimal`` if every scenario is, ``interrupted`` or ``time_limit`` if some were not
        reached, and else ``feasible``.
    network
        The network that the scenarios vary.
    baselines
        Where links are removed, the points with those links in place.
    """

    points: list[SweepPoint]
    status: Status
    network: Network | None = attrs.field(default=None, eq=False)
    baselines: list[SweepPoint] = attrs.field(factory=list, eq=False)

    def __repr__(self) -> str:
        return f"<Sweep: {self.status}, {len(self.points)} points>"

    @property
    def message(self) -> str:
        """Why not every scenario is proven."""
        unproven = [point for point in self.points if point["status"] != "optimal"]
        if self.status == Status.TIME_LIMIT and unproven:
            count = f"{len(unproven)} of {len(self.points)} scenarios"
            return f"{why_stopped(self.status)} for {count}"
        if self.status != Status.FEASIBLE or not unproven:
            return why_stopped(self.status)
        cause = unproven[0].get("error") or f"it ended as {unproven[0]['status']}"
        return f"{len(unproven)} of {len(self.points)} scenarios have no proof. The first: {cause}"

    def _repr_html_(self) -> str:
        columns = columns_of(self.points)
        return html_table(list(columns), list(zip(*columns.values(), strict=True)))

    def table(self) -> pandas.DataFrame:
        """The points as a data frame. Needs the ``frames`` extra."""
        return frame(self.points)

    def write_csv(self, path: PathLike) -> None:
        """Write the points."""
        write_csv(path, columns_of(self.points))
