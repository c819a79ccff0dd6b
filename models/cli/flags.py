"""The flags that commands share."""

from __future__ import annotations

from collections.abc import Callable

import click

Decorator = Callable[[Callable[..., None]], Callable[..., None]]


def _all(*decorators: Decorator) -> Decorator:
    def apply(command: Callable[..., None]) -> Callable[..., None]:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return apply


def _number(flag: str, metavar: str, text: str) -> Decorator:
    return click.option(flag, type=float, metavar=metavar, help=text)


def _assignments(flag: str, name: str, metavar: str, text: str) -> Decorator:
    def as_mapping(
        _: click.Context, __: click.Parameter, given: tuple[str, ...]
    ) -> dict[str, str] | None:
        if odd := [each for each in given if "=" not in each]:
            raise click.BadParameter(f"{odd[0]!r} is not of the form {metavar}")
        return dict(each.split("=", 1) for each in given) or None

    return click.option(flag, name, metavar=metavar, multiple=True, callback=as_mapping, help=text)


reading = _all(
    click.argument("network"),
    click.option("--demand", metavar="FILE", help="Trips, as TNTP, CSV, Excel or OMX."),
    _number("--demand-scale", "X", "Multiply all demand, in place of any <DEMAND MULTIPLIER>."),
    _number("--demand-pattern", "XI", "Spread each origin's trips: 0 to the centre, 1 evenly."),
    click.option(
        "--centre", metavar="ZONE", help="The pattern's centre. [default: the first zone]"
    ),
    _number("--toll-weight", "W", "Time per unit of toll, added to each link."),
    _number("--distance-weight", "W", "Time per unit of length, added to each link."),
    click.option(
        "--length-unit", metavar="UNIT", help="The true unit of lengths: m, km, ft or mi."
    ),
    click.option("--speed-unit", metavar="UNIT", help="The true unit of speeds: kph, mph or mps."),
    click.option(
        "--capacity-per",
        type=click.Choice(["lane", "link"]),
        help="What the capacity column counts. [default: lane in GMNS, else link]",
    ),
    click.option(
        "--through-centroids/--no-through-centroids",
        default=None,
        help="Whether paths may pass centroids and zones. [default: as the files say]",
    ),
    click.option(
        "--no-through",
        metavar="LIST",
        callback=lambda _, __, given: given and given.split(","),
        help="Further nodes that paths may not pass, as 3,17.",
    ),
    click.option(
        "--demand-by-node",
        is_flag=True,
        default=None,
        help="The demand is between nodes, not zones.",
    ),
    _assignments(
        "--column", "columns", "QUANTITY=NAME", "Your name for a column, as capacity=CAP_AM."
    ),
    _assignments("--default", "defaults", "QUANTITY=X", "What a blank is, as lanes=1."),
    click.option("--decimal", type=click.Choice([".", ","]), help="The files' decimal mark."),
    click.option("--matrix", metavar="NAME", help="Which matrix of an OMX file."),
    click.option("--lookup", metavar="NAME", help="Which zone lookup of an OMX file."),
    click.option(
        "--ignore-counts", is_flag=True, help="Accept counts that disagree with a header."
    ),
)
as_json = click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
time_limit = _number("--time-limit", "S", "Seconds, after which the best so far comes back.")
limits = _all(
    time_limit,
    click.option("--threads", type=click.IntRange(min=1), metavar="N", help="[default: all cores]"),
)
seed = click.option(
    "--seed",
    type=click.IntRange(0, 2**31 - 1),
    metavar="N",
    help="Of the random choices. With --threads 1, runs repeat. [default: 0]",
)
out = click.option("--out", metavar="FILE.json", help="Save the whole result.")
plot = click.option("--plot", metavar="FILE", help="Save a picture of the result.")
exports = _all(
    click.option("--csv", metavar="DIR", help="Write links.csv, od.csv and paths.csv."),
    click.option("--flows", metavar="FILE", help="Write a TNTP flow file."),
    click.option("--geojson", metavar="FILE", help="Write the links as GeoJSON."),
    click.option(
        "--plot-kind",
        type=click.Choice(["map", "flow", "convergence"]),
        default="map",
        help="What --plot shows: CAV share or flow on a map, or the bounds. [default: map]",
    ),
)
solving = _all(reading, limits, as_json, out, plot)
joint = _all(
    click.option(
        "--path-cap",
        type=click.IntRange(min=0),
        metavar="N",
        help="List a pair's paths up to so many, and generate all others. [default: 500]",
    ),
    _number("--time-tie", "T", "Count travel times this close as equal."),
    seed,
)
tolerance = click.option(
    "--selfish-tolerance",
    type=float,
    default=0.0,
    metavar="E",
    help="SVs accept paths within 1 + E of the shortest time.",
)
scheduler = click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster.")


class NumberList(click.ParamType):
    """``1,2,5``, or ``START:STOP:COUNT`` for evenly spaced values."""

    name = "LIST"

    def convert(
        self, value: str, param: click.Parameter | None, ctx: click.Context | None
    ) -> list[float]:
        try:
            if ":" not in value:
                return [float(each) for each in value.split(",")]
            start, stop, count = value.split(":")
            if not 2 <= int(count) <= 100_000:
                raise ValueError
            step = (float(stop) - float(start)) / (int(count) - 1)
            return [round(float(start) + index * step, 12) for index in range(int(count))]
        except ValueError:
            self.fail(f"{value!r} is neither a list like 0.5,1,2 nor a range like 0.5:2:4")
