"""Results as JSON files.

A file holds the summary, the settings, all flows, and the network with its fingerprint, so that it
opens with nothing else at hand. A frontier holds one such object per point.
"""

from __future__ import annotations

import json
from collections.abc import Iterator
from typing import IO, Any

import attrs
import numpy as np

from colgen.support.files import PathLike, replacing

from ..network import Network
from ..results.quantities import AssignmentRecord, FrontierRecord, PolicyRecord

FORMAT_VERSION = 2


def _plain(value: object) -> object:
    """JSON has no NaN and no infinity, so they become null."""
    if not isinstance(value, np.ndarray):
        raise TypeError(f"{type(value).__name__} cannot be saved")
    if value.dtype.kind == "f":
        value = np.where(np.isfinite(value), value, np.array(None))
    return value.tolist()


def _path_records(result: AssignmentRecord | PolicyRecord) -> Iterator[dict[str, object]]:
    """Each path in the user's zone ids, with its links by position."""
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


def _details(result: AssignmentRecord | PolicyRecord) -> dict[str, object]:
    """What a file holds of one assignment or policy, apart from its network."""
    details = {
        **result.summary(),
        "settings": result.settings,
        "history": np.array(result.history, float),
    }
    if isinstance(result, AssignmentRecord):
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


def _write(file: IO[str], value: object) -> None:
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
    """Write an assignment, a policy or a frontier. The file is replaced only once it is whole."""
    network = result.network
    if isinstance(result, FrontierRecord):
        body = result.summary()
        body["settings"] = {"problem": body["problem"], "points": len(result.points)}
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
