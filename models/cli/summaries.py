"""What the traffic commands print on stdout."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import attrs
import click
import numpy as np

from ..traffic.network import Network
from ..traffic.results.quantities import shown
from .printing import figure_text, show_json, show_lines, show_table
from .progress import end_progress

if TYPE_CHECKING:
    from ..traffic.checking.verification import Verification

_TITLES = {
    "so": "System optimum",
    "ue": "User equilibrium",
    "mcr": "Minimum control ratio",
    "zrcr": "Zero-revenue control ratio",
    "jcp": "Least revenue",
    "pareto": "Pareto frontier",
    "partial": "Partial control",
}
_UNKNOWN = "unknown"


def show_result(network: str, summary: Mapping[str, Any], as_json: bool) -> None:
    """Print a summary as JSON, or as labelled lines with a table of any points."""
    if as_json:
        return show_json(summary)
    summary = shown(summary)
    problem = summary["objective" if summary["problem"] == "assign" else "problem"]
    names = ["status", "control_ratio", *["revenue"] * (problem == "jcp"), "saving", "even_saving"]
    lines = {name: summary[name] for name in names if name in summary}
    if "bound" in summary:
        bound = figure_text("time" if problem in ("jcp", "partial") else "ratio", summary["bound"])
        gap = "" if summary["gap"] is None else f" (gap {summary['gap']:.2%})"
        lines["proven bound"] = bound + gap
    names = ["total_travel_time", "price_of_anarchy", "intrazonal_demand", "columns"]
    lines |= {name: summary[name] for name in names if summary.get(name, 0) != 0}
    lines["assignment gap"] = f"{summary['relative_gap']:.1e}"
    lines["seconds"] = ", ".join(f"{step} {took:.2f}" for step, took in summary["seconds"].items())
    points = [
        {name: value for name, value in point.items() if name != "settled"}
        for point in summary.get("points", ())
    ]
    known = {name: _UNKNOWN if value is None else value for name, value in lines.items()}
    show_lines(f"{_TITLES[problem]} of {network}", known)
    if points:
        show_table(points)
    if any(value is None for row in (lines, *points) for value in row.values()):
        click.echo("The missing figures need a solve that did not finish. Allow more time.")


def show_verification(verdict: Verification, document: Mapping[str, Any], as_json: bool) -> None:
    if as_json:
        return show_json({"valid": bool(verdict), **attrs.asdict(verdict)})
    end_progress()
    if not verdict:
        return click.echo("\n  ".join(["The result is wrong:", *verdict.problems]))
    settings = ", ".join(
        f"{key} {value}"
        for key, value in document["settings"].items()
        if not isinstance(value, list)
    )
    click.echo(f"The result holds: {document['status']}, for {settings}.")
    for sentence in verdict.unchecked:
        click.echo(f"Not checked: {sentence}.")


def _span(values: np.ndarray) -> list[float]:
    return [float(values.min()), float(values.max())] if len(values) else []


def show_network(network: Network, as_json: bool) -> None:
    """Print a network's sizes and ranges, the columns that gave them, and any doubts."""
    rising = ~network.flat
    facts = {
        "nodes": len(network.node_ids),
        "links": len(network.tails),
        "zones": len(network.zones),
        "od_pairs": len(network.demand),
        "total_demand": network.total_demand,
        "intrazonal_demand": network.intrazonal_demand,
        "no_through_nodes": int((~network.through).sum()),
        "flat_links": int(network.flat.sum()),
        "zero_time_links": int((network.flat & (network.free_flow_time == 0)).sum()),
        "parallel_links": len(rising)
        - len(np.unique(network.tails * len(network.through) + network.heads)),
        "free_flow_times": _span(network.free_flow_time),
        "capacities": _span(network.capacity[rising]),
        "powers": _span(network.power[rising]),
        "preloaded_links": int((network.preload > 0).sum()),
        "coordinates": network.coordinates is not None,
    }
    if as_json:
        return show_json(
            {"name": network.name, **facts, "columns": network.sources, "warnings": network.notes}
        )
    spans = {
        key: " to ".join(f"{end:g}" for end in value)
        for key, value in facts.items()
        if isinstance(value, list)
    }
    show_lines(network.name, facts | spans)
    show_lines("Taken from", network.sources)
    for note in network.notes:
        click.echo(f"Doubt: {note}")
