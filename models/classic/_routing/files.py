"""Instances, in Solomon's format and in CVRPLIB's."""

from __future__ import annotations

import re
import warnings
from collections.abc import Collection, Mapping
from os import PathLike
from typing import Literal, NamedTuple, get_args

import numpy as np

from colgen import InputError, InputWarning, with_margin

from .._numbers import Numbers, lines_of

_UNDERSTOOD = {
    *("name", "comment", "type", "dimension", "capacity", "vehicles", "demand", "depot"),
    *("edge_weight_type", "edge_weight_format", "node_coord", "node_coord_type"),
    *("display_data", "display_data_type"),
}
_TYPES = ("CVRP", "ACVRP", "VRP")
_WEIGHT_TYPES = ("EUC_2D", "EXACT_2D", "CEIL_2D", "FLOOR_2D", "EXPLICIT")
_WEIGHT_FORMATS = (
    *("FULL_MATRIX", "LOWER_ROW", "UPPER_ROW", "LOWER_DIAG_ROW", "UPPER_DIAG_ROW"),
    *("LOWER_COL", "UPPER_COL", "LOWER_DIAG_COL", "UPPER_DIAG_COL"),
)
_WEIGHTS = re.compile(r"^[ \t]*EDGE_WEIGHT_SECTION[ \t:]*\n((?:(?!.*_SECTION).*\n)*)", re.M)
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


def _to_whole_steps(x: np.ndarray, y: np.ndarray, sign: float) -> np.ndarray:
    """Distances rounded down for the sign 1, and up for -1. Whole coordinates have no error."""
    signed = sign * np.sqrt((x[:, None] - x) ** 2 + (y[:, None] - y) ** 2)
    if (x % 1).any() or (y % 1).any():
        signed = with_margin(signed, size=float(np.abs([x, y]).max()))
    return np.asarray(np.abs(np.floor(signed)))


def _between_places(
    path: str | PathLike[str], kind: str, places: np.ndarray, rounding: Rounding | None
) -> np.ndarray:
    if places.shape[1:] != (2,):
        raise InputError(f"{path} is {kind}, so each place must have two coordinates")
    x, y = places.T
    if rounding is not None or kind == "EXACT_2D":
        return _distances(x, y, rounding or "none")
    if kind != "EUC_2D":
        return _to_whole_steps(x, y, 1.0 if kind == "FLOOR_2D" else -1.0)
    if (places != places.round()).any():
        warnings.warn(
            f"{path} has decimal coordinates, and its distances are rounded to whole numbers, as "
            'EUC_2D is defined. Pass rounding="none" to keep them, or "nearest" to agree',
            InputWarning,
            stacklevel=5,
        )
    return _distances(x, y, "nearest")


def _one_of(
    path: str | PathLike[str], fields: Mapping[str, object], key: str, accepted: Collection[str]
) -> str:
    value = str(fields.get(key.lower(), ""))
    if value not in accepted:
        found = f"the {key} {value}" if value else f"no {key}"
        raise InputError(f"{path} has {found}, but this model takes one of {', '.join(accepted)}")
    return value


def _listed(path: str | PathLike[str], form: str, sections: list[str], count: int) -> np.ndarray:
    """The matrix of an EDGE_WEIGHT_SECTION, whose lines may break anywhere."""
    if len(sections) != 1:
        raise InputError(f"{path} must have one EDGE_WEIGHT_SECTION, and has {len(sections)}")
    try:
        values = np.array(re.sub(r"(?m)^\s*#.*", "", sections[0]).split(), float)
    except ValueError as error:
        raise InputError(f"{path} must have only numbers in EDGE_WEIGHT_SECTION: {error}") from None
    # One triangle by columns lists the same numbers as the other triangle by rows.
    is_lower = form.startswith("LOWER") == form.endswith("ROW")
    is_listed = np.tri(count, k=0 if "DIAG" in form else -1, dtype=bool) | (form == "FULL_MATRIX")
    rows, columns = np.nonzero(is_listed if is_lower else is_listed.T)
    if len(values) != len(rows):
        raise InputError(
            f"{path} has {len(values)} numbers in EDGE_WEIGHT_SECTION, but {form} for {count} "
            f"places takes {len(rows)}" + ". Is it cut off?" * (len(values) < len(rows))
        )
    distances = np.zeros((count, count))
    distances[columns, rows] = values  # A full matrix overwrites this mirror image.
    distances[rows, columns] = values
    return distances


def _read_cvrplib(path: str | PathLike[str], text: str, rounding: Rounding | None) -> Instance:
    """Parse with vrplib, and refuse whatever this model would silently get wrong."""
    from vrplib.parse import parse_vrplib

    text = re.split(r"(?m)^\s*EOF", text)[0]
    sections = _WEIGHTS.findall(text)
    try:  # The parser scales some distances and knows few formats, so it is not asked for them.
        fields = parse_vrplib(_WEIGHTS.sub("", text), compute_edge_weights=False)
        kind = _one_of(path, fields, "EDGE_WEIGHT_TYPE", _WEIGHT_TYPES)
        places = None if kind == "EXPLICIT" else np.asarray(fields["node_coord"], float)
        demands = np.asarray(fields["demand"], float)
        capacity, count = float(fields["capacity"]), int(fields["dimension"])
    except InputError:
        raise
    except KeyError as error:
        raise InputError(f"{path} has no {str(error.args[0]).upper()}. Is it cut off?") from None
    except (ValueError, RuntimeError, TypeError, IndexError) as error:
        raise InputError(f"{path} is not a CVRPLIB file: {error}") from None
    if unknown := sorted(fields.keys() - _UNDERSTOOD):
        raise InputError(f"{path} has {unknown[0].upper()}, which this model does not take")
    if demands.shape != (count,) or (places is not None and len(places) != count):
        raise InputError(f"{path} does not have its {count} places in each section. Is it cut off?")
    if str(fields.get("type", "CVRP")).upper() not in _TYPES:
        raise InputError(f"{path} has the TYPE {fields['type']}, which this model does not take")
    for section, body in _BY_PLACE.findall(text):  # The parser goes by position alone.
        if re.findall(r"^0*(\d+)", body, re.M) != [str(place + 1) for place in range(count)]:
            raise InputError(f"{path} must list the places 1 to {count} in order in {section}")
    if np.ravel(fields.get("depot", [0])).tolist() != [0]:
        raise InputError(f"{path} must have one depot, which is its first place")
    if places is not None:
        distances = _between_places(path, kind, places, rounding)
        if sections:
            remark = f"{path} is {kind}, not EXPLICIT, so its EDGE_WEIGHT_SECTION is left out"
            warnings.warn(remark, InputWarning, stacklevel=4)
    elif rounding is not None:
        raise InputError(
            f"rounding= is for coordinates, and {path} has the EDGE_WEIGHT_TYPE {kind}"
        )
    else:
        form = _one_of(path, fields, "EDGE_WEIGHT_FORMAT", _WEIGHT_FORMATS)
        distances = _listed(path, form, sections, count)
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
