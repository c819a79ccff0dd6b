"""Runs the suites, and prints a Markdown table for each."""

from __future__ import annotations

from pathlib import Path

import click

from colgen.models import traffic

from . import (
    assignment,
    checks,
    control,
    cores,
    decomposition,
    engine,
    flows,
    methods,
    partial,
    path_blocks,
    pruning,
    release,
    scale,
    start_up,
    ties,
    tolling,
    verdicts,
)
from .measure import Row, Setup
from .standard_sets import SETS

SUITES = {
    "engine": engine.peers,
    "classic": engine.classic,
    "flows": flows.run,
    **SETS,
    "threads": cores.threads,
    "cluster": cores.cluster,
    "paths": path_blocks.run,
    "paths-highs": path_blocks.flow_models,
    "paths-large": path_blocks.large,
    "decomposition": decomposition.run,
    "methods": methods.run,
    "assignment": assignment.run,
    "mcr": control.networks,
    "rcp": control.peers,
    "start-up": start_up.run,
    "growth": scale.growth,
    "large": scale.large,
    "release": release.run,
    "austin": release.austin,
    "jcp": tolling.proofs,
    "jcp-open": tolling.open_cases,
    "jcp-hard": tolling.hard,
    "frontier": tolling.frontiers,
    "partial": partial.run,
    "ties": ties.run,
    "verdicts": verdicts.run,
    "pruning": pruning.run,
    "checks": checks.evidence,
    "contracts": checks.contracts,
}


@click.command()
@click.argument("suites", nargs=-1, type=click.Choice(list(SUITES)))
@click.option(
    "--data",
    envvar="COLGEN_DATA",
    required=True,
    type=click.Path(exists=True, file_okay=False, path_type=Path),
    help="The public instances, with reference.json beside them. [default: COLGEN_DATA]",
)
@click.option(
    "--tap-b",
    multiple=True,
    type=click.Path(exists=True, dir_okay=False, resolve_path=True, path_type=Path),
    help="A tap-b binary. Give it twice for the serial and the parallel build.",
)
@click.option(
    "--gcg",
    type=click.Path(exists=True, dir_okay=False, path_type=Path),
    help="A Python that has pygcgopt 0.4.0 and pyscipopt 5.2.1.",
)
@click.option(
    "--mcfcg",
    type=click.Path(exists=True, dir_okay=False, resolve_path=True, path_type=Path),
    help="The binary mcfcg_cli.",
)
@click.option(
    "--baseline",
    type=click.Path(exists=True, file_okay=False, resolve_path=True, path_type=Path),
    help="A checkout of release 0.1.0.",
)
@click.option("--only", multiple=True, metavar="INSTANCE", help="Leave out the other instances.")
def main(
    suites: tuple[str, ...],
    data: Path,
    tap_b: tuple[Path, ...],
    only: tuple[str, ...],
    gcg: Path | None,
    mcfcg: Path | None,
    baseline: Path | None,
) -> None:
    """Measure the named suites, or all. Exit 1 if a target is missed."""
    traffic.minimum_control_ratio("nine-node")  # Compiles the kernels.
    missed = False
    for suite in suites or SUITES:
        click.echo(f"\n## {suite}\n\n| {' | '.join(Row._fields)} |\n{'| --- ' * 5}|")
        for row in SUITES[suite](Setup(data.resolve(), tap_b, only, gcg, mcfcg, baseline)):
            click.echo(str(row))
            missed |= row.met is not None and not row.met
    raise SystemExit(missed)


if __name__ == "__main__":
    main()
