"""What the shared flags ask for: reading the network before a solve, and the outputs after it."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from pathlib import Path
from typing import Any

import attrs
import click

from colgen.errors import InputError
from colgen.support.executors import DaskExecutor
from colgen.support.files import check_writable, make_folder

from ..traffic.assignment.equilibrium import anarchy_beside, system_optimum
from ..traffic.loading import load
from ..traffic.network import Id, Network
from ..traffic.readers.cells import as_id
from ..traffic.readers.records import Request
from ..traffic.results.solutions import Assignment, Frontier, Policy
from ..traffic.solving import clock_for, unless_interrupted
from ..traffic.writers.tables import coordinates_of
from .summaries import show_result

_READING = [
    field.name for field in attrs.fields(Request) if field.init and field.name != "check_counts"
]
_TABLES = ("links", "od", "paths")
_MCR_SHARE = 0.25  # Of the time limit, at most, for the MCR that a plot marks.


class Job:
    """Checks that every output can be written before any work starts."""

    def __init__(self, options: Mapping[str, Any]) -> None:
        self._given = {name: value for name, value in options.items() if value is not None}
        self._clock = clock_for(self._given.get("time_limit"), self._given.get("threads"))
        self._read_seconds = 0.0
        self._mcr: Policy | None = None
        for name in ("out", "flows", "geojson", "table"):
            if name in self._given:
                check_writable(self._given[name])
        if "csv" in self._given:
            check_writable(make_folder(self._given["csv"]) / "links.csv")
        if "plot" in self._given:
            from ..traffic.studies.figures import check_target

            check_target(self._given["plot"])

    def network(self, defaults: object = None) -> Network:
        """``defaults`` are a saved result's reading options, which flags override."""
        given, started = self._given, self._clock.elapsed
        stated = defaults if isinstance(defaults, Mapping) else {}
        options = {
            name: source[name] for source in (stated, given) for name in _READING if name in source
        }
        if "demand_scale" in given:
            options["demand_multiplier"] = 1.0
        checked = stated.get("check_counts", True) and not given["ignore_counts"]
        network = load(given["network"], given.get("demand"), check_counts=checked, **options)
        if "demand_pattern" in given:
            network = network.with_demand_pattern(given["demand_pattern"], self.centre)
        if "demand_scale" in given:
            network = network.scaled(given["demand_scale"])
        if self.centre is not None and not given.keys() & {"demand_pattern", "patterns"}:
            raise InputError("--centre needs a demand pattern")
        if "geojson" in given:
            coordinates_of(network)
        self._read_seconds = self._clock.elapsed - started
        return network

    @property
    def centre(self) -> Id | None:
        return as_id(self._given["centre"]) if "centre" in self._given else None

    def limits(self) -> dict[str, Any]:
        """The solver's keyword arguments that flags have set."""
        limits = {
            name: self._given[name]
            for name in ("threads", "seed", "path_cap", "time_tie")
            if name in self._given
        }
        return limits | ({"time_limit": self._clock.limit} if "time_limit" in self._given else {})

    def executor(self) -> Executor | None:
        if "scheduler" not in self._given:
            return None
        return click.get_current_context().with_resource(DaskExecutor(self._given["scheduler"]))

    def price_of_anarchy(self, result: Assignment) -> float | None:
        """Within what is left of the time limit."""
        return anarchy_beside(result, self._clock, self._given.get("threads"))

    def optimum_with_mcr(self, network: Network) -> Assignment:
        """Solve the SO, and keep the MCR for a frontier's plot. Both count against the limit."""
        from ..traffic.control.ratio import minimum_control_ratio

        clock, threads = self._clock, self._given.get("threads")
        optimum = system_optimum(network, time_limit=clock.limit, threads=threads)
        self._mcr = minimum_control_ratio(
            optimum, time_limit=clock.share(_MCR_SHARE).limit, threads=threads
        )
        unless_interrupted(self._mcr)
        return optimum

    def _timed(self, result: Any) -> Any:
        if isinstance(result, Frontier):
            return attrs.evolve(result, points=[self._timed(point) for point in result])
        return attrs.evolve(result, seconds={**result.seconds, "read": self._read_seconds})

    def finish(
        self, result: Assignment | Policy | Frontier, extra: Mapping[str, object] | None = None
    ) -> None:
        """The summary comes first, so that a failing export does not lose it."""
        given, result = self._given, self._timed(result)
        show_result(result.network.name, {**result.summary(), **(extra or {})}, given["as_json"])
        if "out" in given:
            result.save(given["out"])
        for kind in _TABLES if "csv" in given else ():
            result.write_csv(Path(given["csv"]) / f"{kind}.csv", kind)
        if "flows" in given:
            result.write_tntp_flows(given["flows"])
        if "geojson" in given:
            result.write_geojson(given["geojson"])
        self.plot(result)
        unless_interrupted(result)

    def plot(self, result: object) -> None:
        if "plot" not in self._given:
            return
        from ..traffic import plots
        from ..traffic.studies.figures import save

        kind = self._given.get("plot_kind") or (
            "frontier" if isinstance(result, Frontier) else "sweep"
        )
        draw: Callable[..., object] = (
            plots.network_map if kind in ("map", "flow") else getattr(plots, kind)
        )
        extra: dict[str, object] = {"resize": True} if kind in ("map", "flow") else {}
        extra |= {"colour": "flow"} if kind == "flow" else {}
        extra |= {"mcr": self._mcr} if kind == "frontier" else {}
        save(self._given["plot"], lambda axes: draw(result, axes[0], **extra))
