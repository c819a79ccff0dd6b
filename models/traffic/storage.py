"""Results as JSON files.

A file holds the summary, the settings, all flows, and the network with its fingerprint, so that it
opens with nothing else at hand. A frontier holds one such object per point.
"""

from __future__ import annotations

import json
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import IO, Any

import attrs
import numpy as np

from colgen.arrays import offsets
from colgen.errors import InputError
from colgen.files import PathLike, replacing
from colgen.pricing.paths import Paths
from colgen.status import Status

from .flows import PathFlows
from .network import Network
from .results import Assignment, Frontier, Policy, Prices

FORMAT_VERSION = 1
Result = Assignment | Policy | Frontier
_WHOLE = ("tails", "heads", "zones", "origins", "destinations")
_FIGURES = ("control_ratio", "revenue", "objective", "bound")
_REAL = ("free_flow_time", "coefficient", "capacity", "power", "demand")


class Mismatch(InputError):
    """A result names something that its network does not have."""


def _plain(value: Any) -> Any:
    """JSON has no NaN and no infinity, so they become null."""
    if not isinstance(value, np.ndarray):
        raise TypeError(f"{type(value).__name__} cannot be saved")
    if value.dtype.kind == "f":
        value = np.where(np.isfinite(value), value, np.array(None))
    return value.tolist()


def _path_records(result: Assignment | Policy) -> Iterator[dict[str, Any]]:
    paths, pairs = result.paths, result.network.pairs
    columns = (
        paths.pair.tolist(),
        paths.controlled.tolist(),
        paths.flow.tolist(),
        paths.toll.tolist(),
    )
    for links, pair, controlled, flow, toll in zip(paths.links, *columns, strict=True):
        yield {
            "origin": pairs[pair][0],
            "destination": pairs[pair][1],
            "links": links.tolist(),
            "vehicles": "cav" if controlled else "sv",
            "flow": flow,
            "toll": toll,
        }


def _details(result: Assignment | Policy) -> dict[str, Any]:
    details = {
        **result.summary(),
        "settings": result.settings,
        "history": np.array(result.history, float),
    }
    if isinstance(result, Assignment):
        details["worst_excess"] = result.worst_excess
    else:
        details["duals"] = result.duals and attrs.asdict(result.duals)
        details["generalised_costs"] = result.generalised_costs
        if result.generalised_costs is not None:
            details["toll_rule"] = (
                "An SV on a path that is not listed for SVs pays a toll that lifts its time plus "
                "toll above its pair's generalised cost."
            )
    return {**details, "link_flows": result.link_flows, "paths": _path_records(result)}


def _write(file: IO[str], value: Any) -> None:
    """Like ``json.dump``, but iterators are written item by item, each on a line."""
    if isinstance(value, dict) and any(isinstance(item, Iterator) for item in value.values()):
        for index, (key, item) in enumerate(value.items()):
            file.write(f"{',' if index else '{'}\n{json.dumps(key)}: ")
            _write(file, item)
        file.write("\n}")
    elif isinstance(value, Iterator):
        file.write("[")
        for index, item in enumerate(value):
            file.write(",\n" if index else "\n")
            _write(file, item)
        file.write("]")
    else:
        file.write(json.dumps(value, default=_plain, allow_nan=False))


def save_result(result: Any, path: PathLike) -> None:
    network = result.network
    if isinstance(result, Frontier):
        body = {**result.summary(), "settings": {"problem": "pareto", "points": len(result.points)}}
        both = zip(body["points"], result.points, strict=True)
        body["points"] = (brief | _details(point) for brief, point in both)
    else:
        body = _details(result)
    stated = {field.alias: getattr(network, field.name) for field in attrs.fields(Network)}
    document = {
        "format_version": FORMAT_VERSION,
        "fingerprint": network.fingerprint,
        **body,
        "network": stated,
    }
    with replacing(path) as temporary, temporary.open("w", encoding="utf-8") as file:
        _write(file, document)
        file.write("\n")


def read_document(path: PathLike) -> dict[str, Any]:
    try:
        document = json.loads(Path(path).read_bytes())
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not JSON, or is cut off: {error}") from None
    if not isinstance(document, dict) or "format_version" not in document:
        raise InputError(f"{path} is not a saved colgen result: it has no format_version")
    if document["format_version"] != FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {document['format_version']!r}, and this colgen reads up "
            f"to {FORMAT_VERSION}. Upgrade colgen"
        )
    return document


def _network(document: Mapping[str, Any]) -> Network:
    fields = dict(document["network"])
    fields |= {name: np.array(fields[name], np.int64) for name in _WHOLE}
    fields |= {name: np.array(fields[name], float) for name in _REAL}
    fields |= {name: tuple(fields[name]) for name in ("notes", "changes")}
    if fields["coordinates"] is not None:
        fields["coordinates"] = np.array(fields["coordinates"], float)
    fields["through"] = np.array(fields["through"], bool)
    network = Network(**fields)
    if network.fingerprint != document["fingerprint"]:
        raise ValueError("its network does not match its fingerprint")
    return network


def _paths(records: list[Mapping[str, Any]], network: Network) -> PathFlows:
    numbers = {pair: number for number, pair in enumerate(network.pairs)}
    for record in records:
        if (record["origin"], record["destination"]) not in numbers:
            raise Mismatch(f"There are no trips from {record['origin']} to {record['destination']}")
        if record["vehicles"] not in ("sv", "cav"):
            raise Mismatch(f"A path's vehicles are {record['vehicles']!r}, not 'sv' or 'cav'")
    links = np.array([link for record in records for link in record["links"]])
    count = len(network.tails)
    if links.size and (
        links.ndim != 1 or links.dtype.kind != "i" or not 0 <= links.min() <= links.max() < count
    ):
        raise Mismatch(f"A path has a link that is not a position from 0 to {count - 1}")
    return PathFlows(
        np.array(
            [numbers[record["origin"], record["destination"]] for record in records], np.int64
        ),
        Paths(offsets([len(record["links"]) for record in records]), links.astype(np.int32)),
        np.array([float(record["flow"]) for record in records]),
        np.array([record["vehicles"] == "cav" for record in records], bool),
        np.array([float(record["toll"]) for record in records]),
    )


def _result(document: Mapping[str, Any], network: Network) -> Any:
    settings = dict(document["settings"])
    if settings["problem"] == "pareto":
        points = [_result(point, network) for point in document["points"]]
        for point, stated in zip(points, document["points"], strict=True):
            if point.settings["max_control_ratio"] != stated["max_control_ratio"]:
                raise Mismatch("A point states two different budgets")
        if Frontier(points).status != document["status"]:
            raise Mismatch(f"The status is {document['status']}, unlike that of the points")
        return Frontier(points)
    common: dict[str, Any] = {
        "network": network,
        "settings": settings,
        "status": Status(document["status"]),
        "link_flows": np.array(document["link_flows"], float),
        "paths": _paths(document["paths"], network),
        "seconds": dict(document["seconds"]),
        "history": list(document["history"]),
        **{name: float(document[name]) for name in ("total_travel_time", "relative_gap")},
    }
    if settings["problem"] == "assign":
        return Assignment(**common, worst_excess=float(document["worst_excess"]))
    duals, costs = document["duals"], document["generalised_costs"]
    common |= {name: float(document[name]) for name in _FIGURES}
    return Policy(
        **common,
        columns=int(document["columns"]),
        duals=duals and Prices(np.array(duals["links"], float), np.array(duals["pairs"], float)),
        generalised_costs=None if costs is None else np.array(costs, float),
    )


def result_of(
    document: Mapping[str, Any], path: PathLike, network: Network | None = None
) -> Result:
    """The result in a document, on the given network or else on its own."""
    try:
        return _result(document, network or _network(document))
    except InputError:
        raise
    except KeyError as error:
        raise InputError(f"{path} is damaged: it has no {error}") from None
    except (TypeError, ValueError, IndexError, AttributeError, OverflowError) as error:
        raise InputError(f"{path} is damaged: {error}") from None


def load_result(path: PathLike) -> Result:
    """Open a file from ``result.save`` or ``--out``, with the network that it was solved on."""
    return result_of(read_document(path), path)
