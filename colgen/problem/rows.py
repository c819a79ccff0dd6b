"""Handles on a master's rows and static variables."""

from __future__ import annotations

import warnings
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from ..errors import InputError, InputWarning
from ..support.arrays import Ints


class Rows(NamedTuple):
    """A named family of rows, as returned by :meth:`Master.add_rows`."""

    name: str
    start: int
    size: int

    @property
    def span(self) -> slice:
        """The family's span among all rows of its master."""
        return slice(self.start, self.start + self.size)


class Variables(NamedTuple):
    """A named family of static variables, as returned by :meth:`Master.add_variables`."""

    name: str
    start: int
    size: int

    @property
    def span(self) -> slice:
        """The family's span among all static variables of its master."""
        return slice(self.start, self.start + self.size)


class Named(Protocol):
    """Such as a Pyomo constraint."""

    @property
    def name(self) -> str: ...


RowsKey = Rows | str | Named
"""Whatever stands for a family of rows."""


class RowNames(dict[str, Rows]):
    """A master's rows by name, with what a Pyomo model adds to their meaning.

    Attributes
    ----------
    indices
        For a family whose Pyomo indices are not its positions, the position of each index.
    references
        The rows that each Pyomo ``Reference`` stands for.
    ambiguous
        For each row with variables on both sides, how it was read.
    labels
        Each row's own name, if it has one.
    """

    def __init__(self) -> None:
        self.families: list[Rows] = []
        self.indices: dict[str, dict[Hashable, int]] = {}
        self.references: dict[str, Ints] = {}
        self.ambiguous: dict[int, str] = {}
        self.labels: Sequence[str] | None = None

    def copy(self) -> RowNames:
        other = RowNames()
        other.update(self)
        vars(other).update(vars(self), families=list(self.families))
        return other

    def describe(self, row: int) -> str:
        if self.labels is not None and row < len(self.labels):
            return self.labels[row]
        family = next(each for each in self.families if row < each.start + each.size)
        position, indices = row - family.start, self.indices.get(family.name)
        return f"{family.name}[{list(indices)[position] if indices else position}]"

    def warn_of_ambiguous(self, rows: Ints) -> None:
        """Columns are entering these rows."""
        if self.ambiguous and (found := self.ambiguous.keys() & set(np.unique(rows).tolist())):
            first = min(found)
            family = next(each for each in self.families if first < each.start + each.size)
            example = next(row for row in self.ambiguous if row >= family.start)
            warnings.warn(
                f"A column enters '{family.name}', which has variables on both sides, so the sign "
                f"of its entry is ambiguous. {self.ambiguous[example]}. To be sure, put all "
                "variables on one side",
                InputWarning,
                stacklevel=2,
            )


def _name_of(key: RowsKey) -> str | None:
    return key if isinstance(key, str) else getattr(key, "name", None)


def members_of(names: Mapping[str, Rows], key: RowsKey) -> Ints | None:
    """The rows of a Pyomo ``Reference``, or None if the key is something else."""
    references = getattr(names, "references", None)
    return references.get(_name_of(key)) if references else None


def by_position(
    names: Mapping[str, Rows], key: RowsKey, entries: Mapping[Any, float]
) -> Mapping[Any, float]:
    """Sparse entries on an indexed Pyomo constraint. Whole numbers are positions, from 0."""
    name = _name_of(key)
    indices = None if isinstance(key, Rows) else getattr(names, "indices", {}).get(name)
    if not indices:
        return entries
    numbers = [each for each in entries if isinstance(each, int | np.integer)]
    if not numbers:
        return {indices.get(index, index): value for index, value in entries.items()}
    advice = f"Write {{model.{name}[index]: value}} for an index, or give a dense list"
    for number in numbers:
        if number in indices and not 0 <= number < len(indices):
            raise InputError(
                f"the entries in '{name}' go by position, 0 to {len(indices) - 1}, not by the "
                f"Pyomo index {number}. {advice}"
            )
    if any(indices.get(number, number) != number for number in numbers):
        warnings.warn(
            f"Sparse entries in '{name}' go by position, not by Pyomo index: 0 is "
            f"{name}[{next(iter(indices))}]. {advice}",
            InputWarning,
            stacklevel=2,
        )
    return entries


def resolve(names: Mapping[str, Rows], key: RowsKey) -> Rows:
    """The rows that a handle, a name or a Pyomo constraint stands for."""
    name = _name_of(key)
    rows = names.get(name) if isinstance(name, str) else None
    if rows is None and members_of(names, key) is not None:
        raise InputError(f"'{name}' is a Reference; name the constraints that it stands for")
    if rows is None or (isinstance(key, tuple) and key != rows):
        known = ", ".join(list(names)[:8]) or "none"
        raise InputError(f"{name or key!r} is not a family of rows in this master (it has {known})")
    return rows
