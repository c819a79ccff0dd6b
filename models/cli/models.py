"""The body of ``solve``."""

from __future__ import annotations

import logging
from collections.abc import Mapping
from typing import Any

import click

import colgen
from colgen.support.clock import WorkClock
from colgen.support.files import check_writable

from ..traffic.solving import unless_interrupted
from .printing import show_json, show_lines

_LOGGER = logging.getLogger("colgen")


def _report(step: colgen.Iteration) -> None:
    _LOGGER.info("Node %d: best %.10g, bound %.10g", step.node, step.incumbent, step.bound)


def run_solve(options: Mapping[str, Any]) -> None:
    """Decompose and solve a model file, print the outcome, and write any solution."""
    clock = WorkClock(options["time_limit"])
    if options["out"]:
        check_writable(options["out"])
    problem = colgen.decompose(options["model"], structure=options["dec"])
    _LOGGER.info("%s", problem, extra={"keep": True})
    limit = None if options["time_limit"] is None else clock.limit
    result = problem.solve(
        time_limit=limit, threads=options["threads"], seed=options["seed"] or 0, callback=_report
    )
    summary = {**result.summary(), "blocks": sum(block.copies for block in problem.blocks)}
    if options["as_json"]:
        show_json(summary)
    else:
        shown = {
            "status": result.status,
            "objective": result.objective,
            "proven bound": result.bound,
        }
        shown |= {name: summary[name] for name in ("message", "nodes", "columns") if summary[name]}
        show_lines(f"Solution of {options['model']}", shown | {"seconds": round(clock.elapsed, 2)})
    if options["out"] and result.values:
        result.write(options["out"])
    elif options["out"]:
        click.echo(f"There is no solution, so {options['out']} was not written.", err=True)
    unless_interrupted(result)
