"""Demand from an Open Matrix file."""

from __future__ import annotations

import math
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from colgen.errors import InputError, import_extra

from .. import limits
from .cells import Origin, as_id, as_ids
from .demand import trips_of_matrix
from .names import is_harmless, plain
from .records import Request, Trips

if TYPE_CHECKING:
    from h5py import Dataset, File, Group

_FORMAT = {"class", "version", "title", "flavor", "omxversion", "omxcreatedwith", "shape"}


def _arrays(file: File, group: str) -> dict[str, Dataset]:
    """Links are not followed."""
    h5py = import_extra("h5py", "omx")
    is_hard = isinstance(file.get(group, getlink=True), h5py.HardLink)
    items: Group = file[group] if is_hard and isinstance(file[group], h5py.Group) else {}
    names = [name for name in items if isinstance(items.get(name, getlink=True), h5py.HardLink)]
    return {name: items[name] for name in names if isinstance(items[name], h5py.Dataset)}


def _choose(
    arrays: dict[str, Dataset], wanted: str | None, option: str, path: Path
) -> Dataset | None:
    """The named or only array, or None if there is none."""
    if not arrays and wanted is None:
        return None
    if wanted not in arrays and (wanted is not None or len(arrays) > 1):
        raise InputError(f"{path}: choose one of {list(arrays)} with --{option} ({option}=)")
    return arrays[wanted or next(iter(arrays))]


def _values(array: Dataset, path: Path) -> np.ndarray:
    if array.external or array.is_virtual or array.shape is None:
        raise InputError(f"{path} keeps {array.name} outside the file")
    limits.check(math.prod(array.shape), "matrix cells", path)
    limits.check(math.prod(array.shape) * array.dtype.itemsize, "bytes", path)
    return array[()]


def _attribute(array: Dataset, name: str) -> str | float | None:
    key = next((key for key in array.attrs if key.lower() == name), None)
    values = np.ravel(() if key is None else array.attrs[key])
    return values[0] if len(values) else None


def _sides(lookups: dict[str, Dataset], path: Path, request: Request) -> list[Dataset | None]:
    """The lookups of the rows and of the columns. ``dim`` 0 or 1 binds a lookup to that side."""
    dims = {name: as_id(_attribute(lookup, "dim")) for name, lookup in lookups.items()}
    if odd := [name for name in dims if dims[name] not in ("", 0, 1)]:
        raise InputError(f"{path}: the lookup {odd[0]!r} has dim {dims[odd[0]]}, not 0 or 1")
    named, sides = _choose(lookups, request.lookup, "lookup", path) if request.lookup else None, []
    for side in (0, 1):
        fitting = {name: lookups[name] for name in lookups if dims[name] in ("", side)}
        bound = {name: lookups[name] for name in lookups if dims[name] == side}
        if request.lookup in fitting:
            sides.append(named)
        else:
            sides.append(
                _choose(bound if request.lookup and bound else fitting, None, "lookup", path)
            )
    if (sides[0] is None) != (sides[1] is None):
        request.notes.append(
            f"{path.name} labels only one side of the matrix; both get those zones."
        )
        sides = [sides[sides[0] is None]] * 2
    return sides


def _without_missing(
    matrix: np.ndarray, missing: str | float | None, path: Path, request: Request
) -> np.ndarray:
    if missing is None:
        return matrix.astype(float)
    marker = np.array(float(missing))
    marker = marker.astype(matrix.dtype) if matrix.dtype.kind == "f" else marker
    absent = np.isnan(matrix) if np.isnan(marker) else matrix == marker
    if absent.any() and marker != 0:
        request.notes.append(f"{path.name}: {absent.sum():,} cells are NA, and count as no trips.")
    return np.where(absent, 0.0, matrix.astype(float))


def read_omx(path: Path, request: Request) -> Trips:
    try:
        with import_extra("h5py", "omx").File(path, "r") as file:
            array = _choose(_arrays(file, "data"), request.matrix, "matrix", path)
            matrix = None if array is None else _values(array, path)
            if (
                array is None
                or matrix is None
                or np.ndim(matrix) != 2
                or matrix.dtype.kind not in "iuf"
            ):
                raise InputError(f"{path} holds no matrix of numbers")
            matrix = _without_missing(matrix, _attribute(array, "na"), path, request)
            sides = _sides(_arrays(file, "lookup"), path, request)
            lookups = [_values(each, path) for each in sides if each is not None]
            request.sources["demand"] = f"{array.name} in {path.name}"
            keys = [key for each in (file, array, *sides) if each is not None for key in each.attrs]
    except InputError:
        raise
    except (OSError, KeyError, ValueError, TypeError, RuntimeError, OverflowError) as error:
        raise InputError(f"{path} is damaged, or is not an OMX file: {error}") from None
    others = [key for key in keys if plain(key) not in {*_FORMAT, "na", "dim"}]
    request.leave_out(path.name, [f"the attribute {key}" for key in others if not is_harmless(key)])
    if lookups and (*np.shape(lookups[0]), *np.shape(lookups[1])) != matrix.shape:
        raise InputError(f"{path}: the zone lookup does not fit the matrix of {matrix.shape}")
    return trips_of_matrix(matrix, Origin(str(path), unit="row"), *map(as_ids, lookups))
