"""Array types, and helpers for ragged arrays stored as offsets into one flat array."""

from __future__ import annotations

import hashlib
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..errors import InputError

Floats = NDArray[np.float64]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]
Hashes = NDArray[np.uint64]


def offsets(lengths: ArrayLike) -> Ints:
    """Where each run starts, followed by the total length."""
    sizes = np.asarray(lengths)
    first = np.zeros(len(sizes) + 1, np.int64)
    sizes.cumsum(dtype=np.int64, out=first[1:])
    return first


def owners(first: Ints) -> Ints:
    """The run that each element belongs to."""
    return np.arange(len(first) - 1).repeat(first[1:] - first[:-1])


def gather(first: Ints, chosen: Ints) -> tuple[Ints, Ints]:
    """The offsets of the chosen runs laid end to end, and their elements' old positions."""
    lengths = first[chosen + 1] - first[chosen]
    packed = offsets(lengths)
    return packed, (first[chosen] - packed[:-1]).repeat(lengths) + np.arange(packed[-1])


def totals(index: Ints, values: ArrayLike, size: int) -> Floats:
    """The sum of the values that share each index."""
    return np.bincount(index, np.asarray(values, dtype=float), size).astype(float, copy=False)


def digest_of(*arrays: ArrayLike) -> str:
    """The same for equal numbers, whatever their type and on any machine."""
    digest = hashlib.sha256()
    for array in arrays:
        digest.update(np.asarray(array, "<f8").tobytes() + b"|")
    return digest.hexdigest()


def random_hashes(size: int) -> Hashes:
    """Fixed random words. The sum over a set's members identifies the set."""
    return np.random.default_rng(0).integers(0, 2**64, size, dtype=np.uint64)


def vector(values: ArrayLike, size: int | None, what: str, *, finite: bool = True) -> Floats:
    """A checked copy of the values as floats. A single number is repeated ``size`` times."""
    try:
        array = np.array(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{what} must be numbers: {error}") from None
    if array.ndim == 0:
        array = array.repeat(1 if size is None else size)
    if array.ndim != 1 or (size is not None and len(array) != size):
        expected = "one dimension" if size is None else f"{size} values"
        raise InputError(f"{what} must have {expected}, not the shape {array.shape}")
    good = np.isfinite(array) if finite else array == array
    if np.count_nonzero(good) < len(array):
        position = int(good.argmin())
        found = "NaN" if np.isnan(array[position]) else "an infinite value"
        raise InputError(f"{what}: {found} at position {position}")
    return array
