"""Pickles for a worker that has the problem already.

A node's decisions and cuts refer to the problem's graphs and families, and are told apart by which
ones they refer to. So the problem travels once, with a list of all objects in it. Each later parcel
names those by their place in the list, and either end finds its own copy again.
"""

from __future__ import annotations

import io
import pickle
from collections.abc import Callable
from types import CellType, CodeType
from typing import Any

from ..errors import import_extra

_PLAIN = (str, bytes, int, float, tuple, list, dict, set, frozenset, type(None), CellType, CodeType)


def _pickled(value: object, by_value: bool, place_of: Callable[[object], int | None]) -> bytes:
    """With ``by_value`` it takes lambdas and local functions too, as Dask does."""
    base = import_extra("cloudpickle", "dask").Pickler if by_value else pickle.Pickler
    with_places = type("Pickler", (base,), {"persistent_id": staticmethod(place_of)})
    with_places(file := io.BytesIO()).dump(value)
    return file.getvalue()


class Courier:
    """One end of the way. Both ends have equal copies of ``common``."""

    def __init__(self, common: Any, parts: list[object], by_value: bool) -> None:
        self.common, self._parts, self._by_value = common, parts, by_value
        self._places = {id(part): place for place, part in enumerate(parts)}

    @classmethod
    def at_near_end(cls, common: object, by_value: bool) -> tuple[Courier, bytes]:
        """The courier, and what the far end needs."""
        seen: dict[int, object] = {}

        def note(part: object) -> None:
            if not isinstance(part, _PLAIN):
                seen[id(part)] = part

        _pickled(common, by_value, note)
        parts = list(seen.values())
        return cls(common, parts, by_value), _pickled((common, parts), by_value, lambda _: None)

    @classmethod
    def at_far_end(cls, packed: bytes, by_value: bool) -> Courier:
        common, parts = pickle.loads(packed)
        return cls(common, parts, by_value)

    def pack(self, value: object) -> bytes:
        return _pickled(value, self._by_value, lambda part: self._places.get(id(part)))

    def unpack(self, packed: bytes) -> Any:
        found = {"persistent_load": staticmethod(self._parts.__getitem__)}
        return type("Unpickler", (pickle.Unpickler,), found)(io.BytesIO(packed)).load()
