"""The bodies of ``sweep`` and ``reproduce``."""

from __future__ import annotations

import itertools
from collections.abc import Mapping
from typing import Any

import click

from colgen.errors import InputError

from ..traffic.network import Network
from ..traffic.solving import unless_interrupted
from ..traffic.studies.sweeps import Scenario, sweep
from .job import Job
from .printing import show_json, show_table

_VARIED = {
    "scales": "demand_scale",
    "patterns": "demand_pattern",
    "tolerances": "selfish_tolerance",
    "remove_links": "removed_links",
}


def _removals(given: str, network: Network) -> list[list[int]]:
    count = len(network.tails)
    try:
        links = range(count) if given == "all" else [int(each) for each in given.split(",")]
    except ValueError:
        links = [-1]
    if not all(0 <= link < count for link in links):
        raise InputError(
            f"--remove-links takes 'all' or positions from 0 to {count - 1}, not {given!r}"
        )
    return [[link] for link in links]


def run_sweep(job: Job, options: Mapping[str, Any]) -> None:
    """Solve every combination of the flags' values, and print and write the points."""
    values = {field: options[flag] for flag, field in _VARIED.items() if options[flag]}
    if not values:
        raise InputError("A sweep needs --scales, --patterns, --tolerances or --remove-links")
    network = job.network()
    fixed = {"selfish_tolerance": options["selfish_tolerance"]}
    if "removed_links" in values:
        values["removed_links"] = _removals(values["removed_links"], network)
    if "demand_pattern" in values:
        network.with_demand_pattern(1.0, job.centre)  # An unknown centre would fail every point.
        fixed["centre"] = job.centre
    combinations = itertools.product(*values.values())
    scenarios = [
        Scenario(**(fixed | dict(zip(values, each, strict=True)))) for each in combinations
    ]
    result = sweep(
        network, scenarios, checkpoint=options["out"], executor=job.executor(), **job.limits()
    )
    if options["as_json"]:
        show_json({"problem": "sweep", "status": result.status, "points": result.points})
    else:
        shown = [*values, "control_ratio", "total_travel_time", "status", "error"]
        show_table(
            [{name: point[name] for name in shown if name in point} for point in result.points]
        )
    if options["table"]:
        result.write_csv(options["table"])
    job.plot(result)
    unless_interrupted(result)


def run_reproduction(job: Job, options: Mapping[str, Any]) -> None:
    """Write the paper's tables and figures, and print Tables 3 and 4."""
    from ..traffic.studies.paper import Reproduction

    names = [name.strip() for each in options["networks"] for name in each.split(",")]
    study = Reproduction(
        options["folder"],
        options["quick"],
        options["time_limit"],
        options["threads"],
        job.executor(),
    )
    study.run(options["data_dir"], names)
    if options["as_json"]:
        return show_json(study.tables)
    for name in ("table3", "table4"):
        show_table(study.tables.get(name, []))
    click.echo(f"The tables and figures are in {options['folder']}; start with report.md.")
