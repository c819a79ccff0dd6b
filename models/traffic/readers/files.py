"""Finds a network's files, and picks the reader for each."""

from __future__ import annotations

from pathlib import Path

from colgen.errors import InputError

from . import tntp
from .demand import trips_of_object, trips_of_text
from .directions import UseGroups, uses_in
from .folders import Folder
from .link_table import Context, is_gmns, links_of_table
from .names import LINK_COLUMNS, NODE_COLUMNS, TRIP_COLUMNS, Names
from .nodes import ZONE_COLUMNS, add_nodes, place_zones
from .omx import read_omx
from .records import Links, Request, Trips
from .tables import Table, find_table, has_columns, read_table
from .text import read_text
from .tntp_trips import read_trips
from .units import Units

_CONFIG: Names = {
    "length": ["long_length"],
    "speed": ["speed"],
    "name": ["dataset_name"],
    **{name: [name] for name in ("short_length", "crs", "currency", "version_number", "id_type")},
}
_USE_GROUPS: Names = {"group": ["use_group"], "uses": ["uses"]}
_SWAPPED = "holds trips, not links. Are the network and trips files swapped?"


def read_demand(demand: object, request: Request) -> Trips:
    if not isinstance(demand, Path):
        return trips_of_object(demand, request)
    if demand.suffix.lower() in (".omx", ".h5", ".hdf5") and demand.is_file():
        return read_omx(demand, request)
    text = read_text(demand, request)
    return (read_trips if tntp.is_tntp(text, demand) else trips_of_text)(text, demand, request)


def _link_table(path: Path, text: str, request: Request) -> Table:
    names = request.names(LINK_COLUMNS)
    has_times = any(has_columns(text, path, names, [key]) for key in ("free_flow_time", "length"))
    if not has_times and has_columns(text, path, TRIP_COLUMNS, list(TRIP_COLUMNS)):
        raise InputError(f"{path} {_SWAPPED}")
    return read_table(text, path, names, ["tail", "head"]).with_mapped(request, LINK_COLUMNS)


def _node_table(path: Path | None, request: Request, *, needed: bool) -> Table | None:
    if path is None:
        return None
    try:
        text = read_text(path, request)
        if tntp.is_tntp(text, path):
            return tntp.node_table(text, path, request)
        table = read_table(text, path, request.names(NODE_COLUMNS), ["node"])
    except InputError as error:
        if needed:
            raise
        request.notes.append(f"The coordinates are left out, with all of that file: {error}.")
        return None
    return table.with_mapped(request, NODE_COLUMNS)


def _side_table(
    path: Path | None, names: Names, needed: list[str], request: Request
) -> Table | None:
    """A file that lacks the needed columns is named as not used."""
    table = find_table(read_text(path, request), str(path), names, needed) if path else None
    if path and table is None:
        request.leave_out("the folder", [path.name])
    return table


def _units(path: Path | None, request: Request) -> Units:
    text = read_text(path, request) if path else ""
    tables = (find_table(text, str(path), _CONFIG, [key]) for key in _CONFIG)
    if (table := next(filter(None, tables), None)) is None or not table.size:
        request.leave_out("the folder", [path.name] if path else [])
        return Units()
    table.report_others(request)
    return Units(str(table.ids("length")[0]), str(table.ids("speed")[0]), str(path))


def _use_groups(table: Table | None) -> UseGroups:
    rows = zip(table.ids("group"), table.ids("uses"), strict=True) if table else ()
    return {str(group).lower(): uses_in(uses) for group, uses in rows}


def read_files(source: Path, demand: object, request: Request) -> tuple[Links, Trips]:
    """``source`` is a folder or a link file. ``demand`` is None to look for it in the folder."""
    whole = source.is_dir()
    folder = Folder(source if whole else source.parent)
    hint = "Name the network file itself, such as X_net.tntp or link.csv, with --demand FILE"
    path = folder.find("link", hint) if whole else source
    assert path is not None
    if path.suffix.lower() == ".omx":
        raise InputError(f"{path} {_SWAPPED}")
    text = read_text(path, request)
    is_tntp = tntp.is_tntp(text, path)
    table = tntp.link_table(text, path, request) if is_tntp else _link_table(path, text, request)
    if demand is None and not whole:
        raise InputError(f"{path} needs its trips: pass --demand FILE (demand=), or the folder")
    own_demand = folder.find(
        "demand", "Name the trips with --demand FILE (demand=)" * (demand is None)
    )
    trips = read_demand(own_demand if demand is None else demand, request)

    # GMNS is a folder's format, so the side files count even if only the link file is named.
    by_gmns = is_gmns(table) and not is_tntp
    roles = ("node",) if is_tntp else ("node", "zone", "config", "use_group")
    side = {role: folder.find(role) for role in roles if whole or by_gmns}
    groups = _side_table(side.get("use_group"), _USE_GROUPS, list(_USE_GROUPS), request)
    context = Context(_units(side.get("config"), request), _use_groups(groups), is_tntp)
    links = links_of_table(table, request, context)
    if is_tntp:
        tntp.apply_metadata(links, table, text, path, request)
    nodes = _node_table(side.get("node"), request, needed=by_gmns)
    zones = _side_table(side.get("zone"), ZONE_COLUMNS, ["zone"], request)
    centroids = add_nodes(links, nodes, request, complete=by_gmns) if nodes else []
    place_zones(links, trips, (nodes, zones), centroids, request)
    given = demand if isinstance(demand, Path) else None
    if whole or by_gmns:
        folder.report_others([path, own_demand, given, *side.values()], request, whole=whole)
    return links, trips
