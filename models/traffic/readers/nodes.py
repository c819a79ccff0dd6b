"""What node and zone tables add to the links: coordinates, centroids, and each zone's nodes."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from colgen.errors import InputError

from ..network import Id
from .assemble import label_by_position
from .cells import Problems, as_ids
from .names import Names, plain
from .records import Links, Request, Trips
from .tables import Table

ZONE_COLUMNS: Names = {
    "zone": ["zone_id", "zone", "taz", "id"],
    "nodes": ["activity_nodes", "nodes", "node_id", "centroid_node_id", "centroid"],
    "x": ["x_coord"],
    "y": ["y_coord"],
    "bin": ["bin_index"],
}
_CUSTOM = 0.9  # If this share of zones hold the node with their own id, that is the files' custom.
_BY_NODE = "If the demand is between nodes, pass --demand-by-node (demand_by_node=True)"


def _coordinates(nodes: Table, request: Request) -> dict[Id, list[float]]:
    if not {"x", "y"} <= nodes.columns.keys():
        return {}
    try:
        axes = nodes.numbers(["x", "y"], nodes.mark(["x", "y"], request))
    except InputError as error:
        request.notes.append(f"The coordinates are left out: {error}.")
        return {}
    request.sources["coordinates"] = f"{nodes.labels['x']}, {nodes.labels['y']}"
    return dict(zip(nodes.ids("node"), np.column_stack([*axes.values()]).tolist(), strict=True))


def add_nodes(links: Links, nodes: Table, request: Request, *, complete: bool) -> list[Id]:
    """Returns the centroids. A ``complete`` table, as GMNS has it, must list every node once."""
    ids, problems = nodes.ids("node"), Problems(nodes.origin)
    known, unknown = set(ids), Problems(links.origin)
    if complete and (len(known) < len(ids) or "" in known):
        raise InputError(f"{nodes.origin.name} has a node_id that is empty or given twice")
    for ends in (links.tails, links.heads) if complete else ():
        unknown.add("unknown node", np.array([end not in known for end in ends], bool), ends)
    unknown.report()
    is_centroid = np.array([plain(kind) == "centroid" for kind in nodes.ids("node_type")], bool)
    is_centroid |= nodes.truths("is_centroid", problems)[0]
    is_closed = is_centroid | nodes.truths("through", problems)[1]
    problems.report()
    if is_closed.any():
        marks = [
            nodes.labels[key]
            for key in ("node_type", "is_centroid", "through")
            if key in nodes.labels
        ]
        request.sources["no_through"] = ", ".join(marks)
    present = known if complete else {*links.tails, *links.heads}
    links.nodes = ids if complete else links.nodes
    links.closed = [
        *links.closed,
        *(ids[at] for at in np.flatnonzero(is_closed) if ids[at] in present),
    ]
    links.coordinates = _coordinates(nodes, request)
    nodes.report_others(request)
    return [ids[at] for at in np.flatnonzero(is_centroid)]


def _listed(zones: Table | None) -> dict[Id, list[Id]]:
    members: dict[Id, list[Id]] = defaultdict(list)
    for zone, cell in zip(zones.ids("zone"), zones.ids("nodes"), strict=True) if zones else ():
        members[zone] += as_ids(re.findall(r"[^\s;,|]+", str(cell)))
    return {zone: list(dict.fromkeys(own)) for zone, own in members.items() if own}


def _marked(nodes: Table | None) -> dict[Id, list[Id]]:
    members = defaultdict(list)
    for node, zone in zip(nodes.ids("node"), nodes.ids("zone"), strict=True) if nodes else ():
        if zone != "":
            members[zone].append(node)
    return dict(members)


def _by_custom(
    marked: dict[Id, list[Id]], wanted: Sequence[Id], nodes: Table, request: Request
) -> dict[Id, list[Id]] | None:
    """Some files give each node the zone that it lies in, and mean the node with the zone's id."""
    own = [zone for zone in wanted if zone in marked.get(zone, ())]
    if len(own) < _CUSTOM * len(wanted) or not {*wanted} <= {*nodes.ids("node")}:
        return None
    if odd := [zone for zone in wanted if len(marked.get(zone, ())) != 1]:
        request.notes.append(
            f"{nodes.origin.name}: {len(own):,} of {len(wanted):,} zones hold the node with their "
            "own id, so the demand's zones are read as node ids, though zone_id gives no single "
            f"node for {len(odd):,}, such as {odd[0]!r}."
        )
        return {zone: [zone] for zone in wanted}
    return None


def place_zones(
    links: Links,
    trips: Trips,
    tables: tuple[Table | None, Table | None],
    centroids: Sequence[Id],
    request: Request,
) -> None:
    """A zone is its centroids or, without any, all its nodes. ``tables`` are of nodes and zones."""
    (nodes, zones), is_centroid = tables, set(centroids)
    marked, listed = _marked(nodes), _listed(zones)
    if zones:
        zones.report_others(request)
    if request.demand_by_node or trips.by_node or not (marked or listed or zones):
        return
    members = marked | listed
    if trips.by_position:
        label_by_position(trips, members or (zones.ids("zone") if zones else ()), request)
    every = {*links.nodes, *links.tails, *links.heads}
    placed = {}
    for zone in trips.zones:
        own = members.get(zone) or [zone] * (
            zone in is_centroid and not any(zone in each for each in members.values())
        )
        if lost := [node for node in own if node not in every]:
            raise InputError(f"The zone {zone!r} has the node {lost[0]!r}, which no link has")
        placed[zone] = [node for node in own if node in is_centroid] or own
    if nodes and not listed and any(len(own) != 1 for own in placed.values()):
        placed = _by_custom(marked, trips.zones, nodes, request) or placed
    travels = np.union1d(trips.origins[trips.amounts != 0], trips.destinations[trips.amounts != 0])
    if empty := [trips.zones[at] for at in travels if not placed[trips.zones[at]]]:
        where = " or ".join(each.origin.name for each in tables if each)
        raise InputError(f"The zone {empty[0]!r} has trips, and no node in {where}. {_BY_NODE}")
    links.zones = {zone: own for zone, own in placed.items() if own}
    table, key = (zones, "nodes") if listed else (nodes, "zone")
    if table and key in table.labels:
        request.sources["zones"] = f"{table.labels[key]} in {table.short_name}"
