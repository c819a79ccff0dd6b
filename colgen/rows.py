"""Handles on a master's rows and static variables."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

from .errors import InputError


class Rows(NamedTuple):
    """A named family of rows, as returned by :meth:`Master.add_rows`."""

    name: str
    start: int
    size: int

    @property
    def span(self) -> slice:
        """The family's place among all rows of its master."""
        return slice(self.start, self.start + self.size)


class Variables(NamedTuple):
    """A named family of static variables, as returned by :meth:`Master.add_variables`."""

    name: str
    start: int
    size: int

    @property
    def span(self) -> slice:
        """The family's place among all static variables of its master."""
        return slice(self.start, self.start + self.size)


def resolve(names: Mapping[str, Rows], key: Any) -> Rows:
    """The rows that a handle, a name or a Pyomo constraint stands for."""
    name = key if isinstance(key, str) else getattr(key, "name", None)
    rows = names.get(name) if isinstance(name, str) else None
    if rows is None or (isinstance(key, tuple) and key != rows):
        known = ", ".join(list(names)[:8]) or "none"
        raise InputError(f"{name or key!r} is not a family of rows in this master (it has {known})")
    return rows
