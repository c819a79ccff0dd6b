"""Opens the files that ``save_json`` writes."""

from __future__ import annotations

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any, cast

import numpy as np

from colgen.errors import InputError
from colgen.pricing.graphs.paths import Paths
from colgen.problem.status import Status
from colgen.support.arrays import offsets
from colgen.support.files import PathLike

from ..network import Network
from ..results.path_flows import PathFlows
from ..results.quantities import Saving
from ..results.solutions import Assignment, Frontier, Policy, Prices
from .save_json import FORMAT_VERSION

TrafficResult = Assignment | Policy | Frontier
_WHOLE = ("tails", "heads", "zones", "origins", "destinations")
_FIGURES = ("control_ratio", "revenue", "objective", "bound")
_REAL = ("free_flow_time", "coefficient", "capacity", "power", "preload", "demand")


class Mismatch(InputError):
    """A result names something that its network does not have."""


def read_document(path: PathLike) -> dict[str, Any]:
    try:
        document = json.loads(Path(path).read_bytes())
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not JSON, or is cut off: {error}") from None
    if not isinstance(document, dict) or "format_version" not in document:
        raise InputError(f"{path} is not a saved colgen result: it has no format_version")
    if document["format_version"] not in range(1, FORMAT_VERSION + 1):
        raise InputError(
            f"{path} has format version {document['format_version']!r}, and this colgen reads up "
            f"to {FORMAT_VERSION}. Upgrade colgen"
        )
    return document


def _network(document: Mapping[str, Any]) -> Network:
    fields = dict(document["network"])
    if document["format_version"] == 1:
        fields |= {"preload": [0.0] * len(fields["tails"]), "sources": {}}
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
    """The saved paths, after a check that the network has their pairs and links."""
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


def _prices(links: list[float | None], pairs: list[float | None], budget: float = 0.0) -> Prices:
    return Prices(np.array(links, float), np.array(pairs, float), float(budget))


def _result(document: Mapping[str, Any], network: Network) -> TrafficResult:
    """The result in a document. Figures that it states twice must agree."""
    settings = dict(document["settings"])
    if settings["problem"] == "pareto" or "points" in settings:
        points = [cast(Policy, _result(point, network)) for point in document["points"]]
        for point, stated in zip(points, document["points"], strict=True):
            if point.settings["max_control_ratio"] != stated["max_control_ratio"]:
                raise Mismatch("A point states two different budgets")
        if Frontier(points).status != document["status"]:
            raise Mismatch(f"The status is {document['status']}, unlike that of the points")
        # Files from before this key know only the status of their points.
        return Frontier(points, bool(document.get("end_proven", document["status"] == "optimal")))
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
        gaps = {name: float(gap) for name, gap in document.get("class_gaps", {}).items()}
        return Assignment(**common, worst_excess=float(document["worst_excess"]), class_gaps=gaps)
    duals, costs = document["duals"], document["generalised_costs"]
    common |= {name: float(document[name]) for name in _FIGURES}
    if settings["problem"] == "partial":
        ends = common["yardsticks"] = Saving(**document["total_times"])
        stated, share = document["saving"], ends.share(common["total_travel_time"])
        if stated == 1 and ends.is_nothing:  # Older files have 1 where there is nothing to save.
            stated = 0.0
        if stated is not None and (share is None or not abs(share - stated) <= 1e-9):
            raise Mismatch("The saving does not follow from the total times")
    return Policy(
        **common,
        columns=int(document["columns"]),
        duals=duals and _prices(**duals),
        generalised_costs=None if costs is None else np.array(costs, float),
    )


def result_of(
    document: Mapping[str, Any], path: PathLike, network: Network | None = None
) -> TrafficResult:
    """The result in a document, on the given network or else on its own."""
    try:
        return _result(document, network or _network(document))
    except InputError:
        raise
    except KeyError as error:
        raise InputError(f"{path} is damaged: it has no {error}") from None
    except (TypeError, ValueError, IndexError, AttributeError, OverflowError) as error:
        raise InputError(f"{path} is damaged: {error}") from None


def load_result(path: PathLike) -> TrafficResult:
    """Open a file from ``result.save`` or ``--out``, with the network that it was solved on."""
    return result_of(read_document(path), path)
