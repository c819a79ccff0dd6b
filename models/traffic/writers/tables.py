"""Results as tables and maps, in the user's own ids."""

from __future__ import annotations

import csv
import html
import json
import unicodedata
import warnings
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from colgen.errors import InputError, InputWarning, import_extra
from colgen.support.arrays import totals
from colgen.support.files import PathLike, replacing, write_text

from ..network import Network
from ..results.quantities import AssignmentRecord, FlowRecord, PolicyRecord

if TYPE_CHECKING:
    import pandas

TableColumns = dict[str, Sequence[object]]


def has_classes(result: FlowRecord) -> bool:
    return isinstance(result, PolicyRecord) or (
        isinstance(result, AssignmentRecord) and bool(result.class_gaps)
    )


def _links(result: FlowRecord) -> dict[str, Sequence[object] | np.ndarray]:
    network = result.network
    columns: dict[str, Sequence[object] | np.ndarray] = {
        "link_id": network.link_ids,
        "from_node_id": [network.node_ids[node] for node in network.tails],
        "to_node_id": [network.node_ids[node] for node in network.heads],
        "flow": result.link_flows,
        "time": result.link_times,
        "marginal_time": network.marginal_times(result.link_flows),
    }
    if network.preload.any():
        columns["preload"] = network.preload
    if has_classes(result):
        columns |= {"sv_flow": result.sv_link_flows, "cav_flow": result.cav_link_flows}
    return columns


def _ends(result: FlowRecord, pairs: Sequence[int]) -> dict[str, Sequence[object] | np.ndarray]:
    return {
        name: [result.network.pairs[pair][end] for pair in pairs]
        for end, name in enumerate(("origin", "destination"))
    }


def _pairs(result: FlowRecord) -> dict[str, Sequence[object] | np.ndarray]:
    demand, paths = result.network.demand, result.paths
    spent = totals(paths.pair, paths.flow * paths.links.sums(result.link_times), len(demand))
    columns = {**_ends(result, range(len(demand))), "demand": demand, "mean_time": spent / demand}
    if has_classes(result):
        columns["cav_demand"] = result.cav_demand
    if isinstance(result, PolicyRecord):
        if "fleet" in result.settings:
            columns["additions"] = result.additions if result.settled else [None] * len(demand)
        if result.generalised_costs is not None:
            columns["generalised_cost"] = result.generalised_costs
            columns["revenue"] = totals(paths.pair, paths.flow * paths.toll, len(demand))
    return columns


def _paths(result: FlowRecord) -> dict[str, Sequence[object] | np.ndarray]:
    network, paths = result.network, result.paths
    nodes = (np.append(network.tails[links[0]], network.heads[links]) for links in paths.links)
    return {
        **_ends(result, paths.pair.tolist()),
        "vehicles": ["cav" if controlled else "sv" for controlled in paths.controlled],
        "flow": paths.flow,
        "time": paths.links.sums(result.link_times),
        "toll": paths.toll,
        "nodes": [[network.node_ids[node] for node in each] for each in nodes],
        "links": [[network.link_ids[link] for link in links] for links in paths.links],
    }


def table_of(result: FlowRecord, kind: str) -> TableColumns:
    makers = {"links": _links, "od": _pairs, "paths": _paths}
    if kind not in makers:
        raise InputError(f"The table must be 'links', 'od' or 'paths', not {kind!r}")
    columns = makers[kind](result)
    return {
        name: each.tolist() if isinstance(each, np.ndarray) else each
        for name, each in columns.items()
    }


def columns_of(records: Sequence[Mapping[str, object]]) -> TableColumns:
    names = dict.fromkeys(name for record in records for name in record)
    return {name: [record.get(name) for record in records] for name in names}


def frame(table: TableColumns | Sequence[Mapping[str, object]]) -> pandas.DataFrame:
    return import_extra("pandas", "frames").DataFrame(table)


def _cell(value: object) -> object:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    if isinstance(value, list):
        value = ";".join(map(str, value))
    if not isinstance(value, str):
        return value
    start = unicodedata.normalize("NFKC", value.lstrip()[:1])  # Full-width signs count too.
    return f"'{value}" if start in tuple("=+-@") or value[:1] in ("\t", "\r") else value


def write_csv(path: PathLike, columns: TableColumns) -> None:
    with replacing(path) as temporary, temporary.open("w", encoding="utf-8", newline="") as file:
        # Quotes keep a spreadsheet that splits at semicolons from finding a formula inside a text.
        writer = csv.writer(file, quoting=csv.QUOTE_NONNUMERIC)
        csv.writer(file).writerow(columns)
        writer.writerows(map(_cell, row) for row in zip(*columns.values(), strict=True))


def write_tntp_flows(path: PathLike, result: FlowRecord) -> None:
    table = table_of(result, "links")
    if odd := [node for node in result.network.node_ids if not isinstance(node, int)]:
        raise InputError(f"TNTP needs node numbers, and one node is {odd[0]!r}. Write CSV instead")
    rows = zip(
        *(table[name] for name in ("from_node_id", "to_node_id", "flow", "time")), strict=True
    )
    lines = ["From\tTo\tVolume\tCost", *("\t".join(map(repr, row)) for row in rows)]
    write_text(path, "\n".join(lines) + "\n")


def coordinates_of(network: Network) -> np.ndarray:
    if network.coordinates is None:
        raise InputError(f"{network.name} has no coordinates; they come from a node file")
    return network.coordinates


def is_geographic(points: np.ndarray) -> bool:
    """Whether they can be degrees. Roads span no continent, and whole degrees make a sketch."""
    known = points[np.isfinite(points).all(axis=1)]
    if not len(known) or (np.abs(known) > [180, 90]).any():
        return False
    return bool((known % 1).any() and np.ptp(known[:, 1]) < 60)


def write_geojson(path: PathLike, result: FlowRecord) -> None:
    """Each link as a straight line with its row of the table. One without ends has no geometry."""
    network, table = result.network, table_of(result, "links")
    points = coordinates_of(network)
    if not is_geographic(points):
        warnings.warn(
            f"The coordinates of {network.name} are not longitude and latitude, as GeoJSON "
            "expects. Maps will misplace the links, unless you tell them the projection.",
            InputWarning,
            stacklevel=3,
        )
    lines = np.stack([points[network.tails], points[network.heads]], axis=1)
    features = [
        {
            "type": "Feature",
            "geometry": {"type": "LineString", "coordinates": line.tolist()}
            if np.isfinite(line).all()
            else None,
            "properties": dict(zip(table, row, strict=True)),
        }
        for line, row in zip(lines, zip(*table.values(), strict=True), strict=True)
    ]
    write_text(path, json.dumps({"type": "FeatureCollection", "features": features}))


def html_table(header: Sequence[str], rows: Sequence[Sequence[object]]) -> str:
    def line(tag: str, cells: Sequence[object]) -> str:
        texts = (
            f"{cell:.8g}" if isinstance(cell, float) else html.escape(str(cell)) for cell in cells
        )
        return f"<tr>{''.join(f'<{tag}>{text}</{tag}>' for text in texts)}</tr>" if cells else ""

    return f"<table>{line('th', header)}{''.join(line('td', row) for row in rows)}</table>"
