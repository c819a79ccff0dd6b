"""Pickles of frozen classes that others derive from."""

from __future__ import annotations

import attrs


class PickledWhole:
    """The methods that attrs writes keep the fields of one class, and drop what a subclass adds.

    A class that has this base must be declared with ``getstate_setstate=False``.
    """

    __slots__ = ()

    def __getstate__(self) -> dict[str, object]:
        fields = {each.name: getattr(self, each.name) for each in attrs.fields(type(self))}  # type: ignore[arg-type]
        return fields | getattr(self, "__dict__", {})

    def __setstate__(self, state: dict[str, object]) -> None:
        for name, value in state.items():
            object.__setattr__(self, name, value)
