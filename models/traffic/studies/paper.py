"""Computes the paper's Tables 2 to 4 and Figures 5 to 9, beside the published values."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from pathlib import Path
from typing import NamedTuple

import numpy as np

from colgen.errors import InputError
from colgen.support.files import PathLike, check_writable, make_folder, write_text

from ..assignment.equilibrium import system_optimum
from ..control.ratio import minimum_control_ratio
from ..examples import braess
from ..loading import load
from ..results.solutions import Assignment, Frontier
from ..solving import LOGGER, unless_interrupted
from ..tolling.frontier import pareto_frontier
from ..tolling.joint import zero_revenue_control_ratio
from ..tolling.model.counting import count_paths
from ..writers.tables import columns_of, write_csv
from . import figures
from .published import PUBLISHED, braess_flows
from .sweeps import Scenario, Sweep, sweep

_QUICK_NETWORKS = ("Anaheim", "Berlin-Friedrichshain", "Eastern-Massachusetts", "SiouxFalls")
Records = list[dict[str, object]]


class _Effort(NamedTuple):
    seconds: float  # For each JCP; a frontier gets twice as much.
    frontier_points: int
    sweep_points: int
    braess_points: int


def _folders(data: Path, names: Sequence[str], quick: bool) -> dict[str, Path]:
    """The folder of each network to solve. A missing one is an error if it was asked for."""
    known = {name.lower(): name for name in PUBLISHED}
    if unknown := [name for name in names if name.lower() not in known]:
        raise InputError(
            f"{unknown[0]!r} is not one of the paper's networks: {', '.join(PUBLISHED)}"
        )
    root = data / "tntp" if (data / "tntp").is_dir() else data
    wanted = [known[name.lower()] for name in names] or list(
        _QUICK_NETWORKS if quick else PUBLISHED
    )
    missing = [name for name in wanted if not (root / name).is_dir()]
    if missing and (names or missing == wanted):
        raise InputError(
            f"{root} has no folder {missing[0]}. `colgen fetch {missing[0]}` downloads it"
        )
    for name in missing:
        LOGGER.warning("%s has no folder %s, so that network is left out.", root, name)
    return {name: root / name for name in wanted if name not in missing}


class Reproduction:
    """Writes each table and figure to a folder as soon as it has more to show."""

    def __init__(
        self,
        out: PathLike,
        quick: bool,
        time_limit: float | None,
        threads: int | None,
        executor: Executor | None,
    ) -> None:
        self._out = Path(out)
        self._quick = quick
        self._threads = threads
        self._executor = executor
        effort = _Effort(3.0, 4, 3, 25) if quick else _Effort(300.0, 8, 11, 121)
        self._effort = effort if time_limit is None else effort._replace(seconds=time_limit)
        self.tables: dict[str, Records] = {}
        self._sweeps: dict[str, dict[str, Sweep]] = {"figure7": {}, "figure8": {}}
        self._frontiers: dict[str, Frontier] = {}

    def run(self, data: PathLike, networks: Sequence[str]) -> None:
        folders = _folders(Path(data), networks, self._quick)
        check_writable(make_folder(self._out) / "report.md")
        if not figures.available():
            LOGGER.warning("Without the 'plot' extra the figures are written as CSV only.")
        self._braess()
        for name, folder in folders.items():
            LOGGER.info("Network %s", name, extra={"keep": True})
            try:
                self._network(
                    name, unless_interrupted(system_optimum(load(folder), threads=self._threads))
                )
            except InputError as error:
                LOGGER.warning("%s is left out: %s", name, error)
                self._add("failures", [{"network": name, "error": str(error)}])

    def _add(self, name: str, rows: Records) -> None:
        self.tables.setdefault(name, []).extend(rows)
        write_csv(self._out / f"{name}.csv", columns_of(self.tables[name]))
        write_text(self._out / "report.md", self.report())

    def report(self) -> str:
        """The tables in Markdown."""

        def cell(value: object) -> str:
            return (
                f"{value:.6g}" if isinstance(value, float) else "" if value is None else str(value)
            )

        lines = []
        for name in ("table2", "table3", "table4", "figure9", "failures"):
            if columns := columns_of(self.tables.get(name, [])):
                rows = [list(columns), ["---"] * len(columns), *zip(*columns.values(), strict=True)]
                lines += [
                    f"## {name}",
                    "",
                    *(f"| {' | '.join(map(cell, row))} |" for row in rows),
                    "",
                ]
        return "\n".join(lines)

    def _draw(self, name: str, draw: Callable[[figures.Panels], None], panels: int = 1) -> None:
        if figures.available():
            figures.save(self._out / f"{name}.png", draw, panels)

    def _braess(self) -> None:
        """Table 2 and Figures 5 and 6."""

        def flows(demand: float) -> dict[str, object]:
            policy = unless_interrupted(minimum_control_ratio(braess(demand)))
            (outer, across), ours = braess_flows(demand), policy.link_flows.tolist()
            return {
                "demand": demand,
                "outer_flow": ours[1],
                "published_outer_flow": outer,
                "cross_flow": ours[3],
                "published_cross_flow": across,
                "mcr_percent": 100 * policy.control_ratio,
            }

        demands = np.linspace(0, 12, self._effort.braess_points)[1:].tolist()
        self._add("table2", [flows(demand) for demand in (1.0, 20 / 11, 3.0, 40 / 9, 6.0, 10.0)])
        self._add(
            "figure5",
            [flows(demand) for demand in sorted([*demands, 80 / 9 - 1e-6, 80 / 9 + 1e-6])],
        )
        for link, name in ((1, "1-4"), (2, "3-2"), (3, "3-4")):
            found = sweep(
                braess(1.0), [Scenario(demand_scale=each, removed_links=[link]) for each in demands]
            )
            points = unless_interrupted(found).points
            self._add(
                "figure6",
                [
                    {
                        "removed_link": name,
                        "demand": p["demand_scale"],
                        "mcr_percent": 100 * p["control_ratio"],
                    }
                    for p in points
                ],
            )
        self._draw("figure5", lambda axes: figures.braess(axes, self.tables["figure5"]), 2)
        self._draw("figure6", lambda axes: figures.braess_removals(axes, self.tables["figure6"]), 2)

    def _network(self, name: str, optimum: Assignment) -> None:
        """One network's rows of Tables 3 and 4, and its part of Figures 7 to 9."""
        paper = PUBLISHED[name]
        effort = self._effort
        threads = self._threads
        network = optimum.network
        if not optimum.settled:
            raise InputError(f"Its system optimum stopped at a gap of {optimum.relative_gap:.1e}")
        mcr = unless_interrupted(minimum_control_ratio(optimum, threads=threads))
        sizes = {
            "zones": len(network.zones),
            "nodes": len(network.node_ids),
            "links": len(network.tails),
        }
        ours = {"mcr_percent": 100 * mcr.control_ratio, "published": paper.mcr}
        self._add(
            "table3",
            [
                {
                    "network": name,
                    **sizes,
                    **ours,
                    "status": str(mcr.status),
                    "gap_percent": round(100 * mcr.gap, 4),
                }
            ],
        )

        steps = np.linspace(0, 1, effort.sweep_points).round(6).tolist()
        for figure, scenarios in (
            ("figure7", [Scenario(demand_scale=0.5 + step) for step in steps]),
            ("figure8", [Scenario(demand_pattern=step) for step in steps]),
        ):
            journal = make_folder(self._out / "sweeps") / f"{name}-{figure}.json"
            found = sweep(
                optimum, scenarios, checkpoint=journal, executor=self._executor, threads=threads
            )
            self._sweeps[figure][name] = unless_interrupted(found)
            self._add(figure, [{"network": name, **point} for point in found.points])
            self._draw(figure, lambda axes, key=figure: figures.sweeps(axes, self._sweeps[key]))  # type: ignore[misc]

        zrcr = unless_interrupted(
            zero_revenue_control_ratio(optimum, time_limit=effort.seconds, threads=threads)
        )
        counts = count_paths(optimum, threads=threads)
        row = {
            "network": name,
            "zrcr_percent": 100 * zrcr.control_ratio,
            "published_zrcr": paper.zrcr,
            "status": str(zrcr.status),
            "gap_percent": round(100 * zrcr.gap, 4),
            "decrement_percent": 100 * (1 - zrcr.control_ratio / (mcr.control_ratio or 1.0)),
            "unique_path_percent": 100 * counts.unique_share,
            "published_unique_path": paper.unique_path,
            "upper_bound_percent": 100 * counts.zrcr_upper_bound,
            "published_upper_bound": paper.zrcr_upper_bound,
        }
        self._add("table4", [row])

        if paper.zcrr is not None:
            frontier = self._frontiers[name] = unless_interrupted(
                pareto_frontier(
                    optimum,
                    effort.frontier_points,
                    time_limit=2 * effort.seconds,
                    threads=threads,
                    executor=self._executor,
                )
            )
            rows: Records = [
                {
                    "network": name,
                    "control_percent": 100 * point.control_ratio,
                    "revenue": point.revenue,
                    "published_revenue": None if number else paper.zcrr,
                    "status": str(point.status),
                    "gap_percent": round(100 * point.gap, 4),
                }
                for number, point in enumerate(frontier)
            ]
            self._add("figure9", rows)
            self._draw(
                "figure9",
                lambda axes: figures.frontiers(axes, self._frontiers),
                len(self._frontiers),
            )
