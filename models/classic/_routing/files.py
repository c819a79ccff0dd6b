"""Instances, in Solomon's format and in CVRPLIB's."""

from __future__ import annotations

import re
import warnings
from os import PathLike
from typing import Literal, NamedTuple, get_args

import numpy as np

from colgen import InputError, InputWarning, with_margin

from .._numbers import Numbers, lines_of

_UNDERSTOOD = {
    *("name", "comment", "type", "dimension", "capacity", "vehicles", "demand", "depot"),
    *("edge_weight", "edge_weight_type", "edge_weight_format", "node_coord", "node_coord_type"),
    *("display_data", "display_data_type"),
}
_TYPES = ("CVRP", "ACVRP", "VRP")
_BY_PLACE = re.compile(r"^((?:NODE_COORD|DEMAND)_SECTION).*\n((?:[\d#].*\n|\n)*)", re.M)

Rounding = Literal["nearest", "one decimal", "none"]


class Instance(NamedTuple):
    """Place 0 is the depot. Travel takes as long as the distance."""

    distances: np.ndarray
    demands: np.ndarray
    ready: np.ndarray
    due: np.ndarray
    service: np.ndarray
    vehicles: int
    capacity: float


def _distances(x: np.ndarray, y: np.ndarray, rounding: Rounding) -> np.ndarray:
    """A distance that is just on a step, but for the error of its coordinates, counts as on it."""
    exact, size = np.hypot(x[:, None] - x, y[:, None] - y), float(np.abs([x, y]).max())
    if rounding == "nearest":
        return np.floor(with_margin(exact, size=size) + 0.5)
    return exact if rounding == "none" else np.floor(10 * with_margin(exact, size=size)) / 10


def _read_solomon(path: str | PathLike[str], rounding: Rounding | None) -> Instance:
    numbers = Numbers(path, skip_text=True)
    vehicles, capacity = numbers.take(1, 2, "fleet")[0]
    table = numbers.take(max(1, -(-numbers.left // 7)), 7, "customers", signed=True)
    _, x, y, demands, ready, due, service = table.T
    distances = _distances(x, y, rounding or "one decimal")
    return Instance(distances, demands, ready, due, service, int(vehicles), capacity)


def _between_places(
    path: str | PathLike[str], places: np.ndarray, rounding: Rounding | None
) -> np.ndarray:
    if places.shape[1:] != (2,):
        raise InputError(f"{path} is EUC_2D, so each place must have two coordinates")
    if rounding is None and (places != places.round()).any():
        warnings.warn(
            f"{path} has decimal coordinates, and its distances are rounded to whole numbers, as "
            'EUC_2D is defined. Pass rounding="none" to keep them, or "nearest" to agree',
            InputWarning,
            stacklevel=5,
        )
    return _distances(places[:, 0], places[:, 1], rounding or "nearest")


def _read_cvrplib(path: str | PathLike[str], text: str, rounding: Rounding | None) -> Instance:
    from vrplib.parse import parse_vrplib

    try:
        fields = parse_vrplib(text)
        distances, demands = (np.asarray(fields[key], float) for key in ("edge_weight", "demand"))
        capacity, count = float(fields["capacity"]), int(fields["dimension"])
    except KeyError as error:
        raise InputError(f"{path} has no {str(error.args[0]).upper()}. Is it cut off?") from None
    except (ValueError, RuntimeError, TypeError, IndexError) as error:
        raise InputError(f"{path} is not a CVRPLIB file: {error}") from None
    if unknown := sorted(fields.keys() - _UNDERSTOOD):
        raise InputError(f"{path} has {unknown[0].upper()}, which this model does not take")
    if distances.shape != (count, count) or demands.shape != (count,):
        raise InputError(f"{path} does not have its {count} places in each section. Is it cut off?")
    if str(fields.get("type", "CVRP")).upper() not in _TYPES:
        raise InputError(f"{path} has the TYPE {fields['type']}, which this model does not take")
    for section, body in _BY_PLACE.findall(text):  # The parser goes by position alone.
        if re.findall(r"^0*(\d+)", body, re.M) != [str(place + 1) for place in range(count)]:
            raise InputError(f"{path} must list the places 1 to {count} in order in {section}")
    if np.ravel(fields.get("depot", [0])).tolist() != [0]:
        raise InputError(f"{path} must have one depot, which is its first place")
    if fields.get("edge_weight_type") == "EUC_2D":
        distances = _between_places(path, np.asarray(fields["node_coord"], float), rounding)
    elif rounding is not None:
        kind = fields.get("edge_weight_type")
        raise InputError(f"rounding= is for EUC_2D, and {path} has the EDGE_WEIGHT_TYPE {kind}")
    # The sets that fix the fleet state it in their comment. For the others, k is just the least.
    trucks = re.search(r"trucks: *(\d+)", str(fields.get("comment", "")), re.I)
    vehicles = int(fields.get("vehicles", trucks[1] if trucks else count - 1))
    zeros = np.zeros(count)
    return Instance(distances, demands, zeros, zeros + np.inf, zeros, vehicles, capacity)


def read_instance(
    path: str | PathLike[str], customers: int | None, rounding: Rounding | None
) -> Instance:
    if rounding not in (None, *get_args(Rounding)):
        raise InputError(f"rounding= must be one of {get_args(Rounding)}, not {rounding!r}")
    text = "\n".join(lines_of(path)) + "\n"
    whole = (
        _read_cvrplib(path, text, rounding) if "_SECTION" in text else _read_solomon(path, rounding)
    )
    kept = slice(None if customers is None else customers + 1)
    return Instance(whole.distances[kept, kept], *(each[kept] for each in whole[1:5]), *whole[5:])  # type: ignore[call-arg,arg-type]
