"""Each command and its flags."""

from __future__ import annotations

import atexit
import gc
import io
import sys
from typing import TYPE_CHECKING, Any

import click

import colgen
from colgen.models import traffic

from . import flags

if TYPE_CHECKING:
    from .job import Job


class _Group(click.Group):
    """Runs a command with progress on stderr, and turns bad input into exit code 2."""

    def main(self, *arguments: Any, **keywords: Any) -> Any:
        # A name that the console's code page lacks is shown escaped, and is no reason to fail.
        for stream in (sys.stdout, sys.stderr):
            if isinstance(stream, io.TextIOWrapper):
                stream.reconfigure(errors="backslashreplace")
        return super().main(*arguments, **keywords)

    def invoke(self, ctx: click.Context) -> object:
        try:
            return super().invoke(ctx)
        except colgen.InputError as error:
            click.echo(f"Error: {' '.join(str(error).split())}", err=True)
            ctx.exit(2)
        except (colgen.SolverError, colgen.OracleError, MemoryError) as error:
            click.echo(f"Error: {str(error) or 'out of memory'}", err=True)
            ctx.exit(3)
        except KeyboardInterrupt:
            click.echo("Interrupted.", err=True)
            ctx.exit(130)


def _start() -> None:
    # Importing numba and SciPy makes many lasting objects, and collecting among them is a fifth
    # of a short run.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)

    from .progress import reporting

    click.get_current_context().with_resource(reporting())


def _job(options: dict[str, object]) -> Job:
    _start()
    from .job import Job

    return Job(options)


@click.group(
    cls=_Group, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100}
)
@click.version_option(colgen.__version__, prog_name="colgen")
def main() -> None:
    """Column generation: for compact models, and for path control on road networks.

    NETWORK is a built-in name (nine-node, braess), a fetched name, a TNTP or GMNS folder, or a
    network file with --demand FILE.
    """


@main.command()
@click.argument("model")
@click.option("--dec", metavar="FILE", help="The blocks, as GCG reads them. [default: detected]")
@flags.limits
@flags.seed
@flags.as_json
@click.option("--out", metavar="FILE.sol", help="Write the solution.")
def solve(**options: object) -> None:
    """Solve an LP or MPS file by Dantzig-Wolfe decomposition."""
    _start()
    from .models import run_solve

    run_solve(options)


@main.command()
@click.option("--objective", type=click.Choice(["so", "ue"]), default="so", show_default=True)
@click.option(
    "--gap", type=float, default=1e-12, show_default=True, help="The relative gap to reach."
)
@click.option(
    "--price-of-anarchy", is_flag=True, help="Also give the UE's total time over the SO's."
)
@flags.solving
@flags.exports
def assign(objective: str, gap: float, price_of_anarchy: bool, **options: object) -> None:
    """Find the system optimum or the user equilibrium."""
    job = _job(options)
    solve = traffic.system_optimum if objective == "so" else traffic.user_equilibrium
    result = solve(job.network(), gap=gap, **job.limits())
    job.finish(
        result, {"price_of_anarchy": job.price_of_anarchy(result)} if price_of_anarchy else None
    )


@main.command()
@flags.tolerance
@flags.solving
@flags.exports
def mcr(selfish_tolerance: float, **options: object) -> None:
    """Find the minimum control ratio."""
    job = _job(options)
    job.finish(
        traffic.minimum_control_ratio(
            job.network(), selfish_tolerance=selfish_tolerance, **job.limits()
        )
    )


@main.command()
@flags.joint
@flags.solving
@flags.exports
def zrcr(**options: object) -> None:
    """Find the zero-revenue control ratio. The default time limit is 600 s."""
    job = _job(options)
    job.finish(traffic.zero_revenue_control_ratio(job.network(), **job.limits()))


@main.command()
@click.option("--max-control-ratio", type=float, required=True, metavar="R", help="From 0 to 1.")
@flags.joint
@flags.solving
@flags.exports
def jcp(max_control_ratio: float, **options: object) -> None:
    """Find the least toll revenue within a control budget. The default time limit is 600 s."""
    job = _job(options)
    job.finish(traffic.minimum_revenue(job.network(), max_control_ratio, **job.limits()))


@main.command()
@click.option("--points", type=int, default=8, show_default=True, help="Counting both ends.")
@flags.joint
@flags.scheduler
@flags.solving
def pareto(points: int, **options: object) -> None:
    """Trace revenue against control ratio. The default time limit is 600 s."""
    job = _job(options)
    network, executor = job.network(), job.executor()
    source = job.optimum_with_mcr(network) if options["plot"] else network
    job.finish(traffic.pareto_frontier(source, points, executor=executor, **job.limits()))


@main.command()
@click.option("--max-control-ratio", type=float, metavar="R", help="From 0 to 1.")
@click.option("--points", type=int, help="Trace so many budgets instead, from 0 to the MCR.")
@flags.seed
@flags.solving
@flags.exports
def partial(max_control_ratio: float | None, points: int | None, **options: object) -> None:
    """Find the least total time within a control budget. The default time limit is 600 s."""
    if points is not None:
        if any(options[name] for name in ("csv", "flows", "geojson")):
            raise click.UsageError("--csv, --flows and --geojson are for one budget, not --points")
        job = _job(options | {"plot_kind": None})
        if max_control_ratio is not None:
            click.echo("Warning: with --points, --max-control-ratio is not used.", err=True)
        job.finish(traffic.partial_frontier(job.network(), points, **job.limits()))
    elif max_control_ratio is not None:
        job = _job(options)
        job.finish(traffic.partial_control(job.network(), max_control_ratio, **job.limits()))
    else:
        raise click.UsageError("Give --max-control-ratio R, or --points N")


@main.command()
@click.option("--scales", type=flags.NumberList(), help="Demand scales, as 0.5,1,2 or 0.5:2:4.")
@click.option("--patterns", type=flags.NumberList(), help="Demand patterns.")
@click.option("--tolerances", type=flags.NumberList(), help="Selfish tolerances.")
@click.option("--remove-links", metavar="LIST", help="0-based links to remove in turn, or 'all'.")
@click.option("--csv", "table", metavar="FILE", help="Write the points as a table.")
@flags.tolerance
@flags.scheduler
@flags.solving
def sweep(**options: object) -> None:
    """Find the MCR for every combination of the given values.

    With --out, each point is saved as it finishes, and the same command resumes.
    """
    from .studies import run_sweep

    run_sweep(_job(options), options)


@main.command()
@click.argument("data_dir")
@click.option("--out", "folder", metavar="DIR", required=True, help="Gets the tables and figures.")
@click.option("--quick", is_flag=True, help="Four small networks, few points, short time limits.")
@click.option(
    "--networks", metavar="LIST", multiple=True, help="Only these, as Anaheim,SiouxFalls."
)
@flags.limits
@flags.scheduler
@flags.as_json
def reproduce(**options: object) -> None:
    """Compute the paper's Tables 2 to 4 and Figures 5 to 9.

    DATA_DIR holds a TNTP folder per network. The time limit is for each ZRCR, and a frontier
    gets twice that.
    """
    from .studies import run_reproduction

    run_reproduction(_job(options), options)


@main.command()
@flags.reading
@click.argument("result", metavar="RESULT.json")
@flags.as_json
def verify(result: str, as_json: bool, **options: object) -> None:
    """Recheck a saved result from the network alone. Exit 1 if it is wrong."""
    from ..traffic.checking.verification import stated_input, verify_document
    from ..traffic.writers.open_json import read_document
    from .summaries import show_verification

    job, document = _job(options), read_document(result)
    verdict = verify_document(job.network(stated_input(document, "options")), document, result)
    show_verification(verdict, document, as_json)
    click.get_current_context().exit(0 if verdict else 1)


@main.command()
@flags.reading
@flags.as_json
def info(as_json: bool, **options: object) -> None:
    """Show what was understood of a network, and any doubts."""
    from .summaries import show_network

    network = _job(options).network()
    network.check_reachable()
    show_network(network, as_json)


@main.command()
@click.argument("name")
def fetch(name: str) -> None:
    """Download a public TNTP network, whose name then works as NETWORK."""
    from ..traffic import downloads

    _job({})
    click.echo(f"{downloads.fetch(name)}\n{downloads.CREDIT}")
