"""Rows that are added during a solve."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import islice
from typing import Any, Protocol

import attrs
import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..support.arrays import Floats
from ..support.pickling import PickledWhole
from .column import Column
from .rows import Variables


class CutFamily(Protocol):
    """Cuts that every integer solution obeys, and that tighten the LP.

    They are sought in the nodes of the search until they tail off, and leave the LP while slack.
    """

    def separate(self, solution: Any, /) -> Iterable[Cut]:
        """Cuts that a :class:`Solution` violates, each with this as its ``family``."""

    def entries(self, cuts: Sequence[Cut], data: Sequence[Any], /) -> ArrayLike:
        """A row for each cut, with the entry of each column, given the columns' ``data``."""


@attrs.frozen(eq=False, kw_only=True, getstate_setstate=False)
class Cut(PickledWhole):
    """A row from a separation callback or a branching rule.

    An oracle must take the row's dual into account, through :attr:`Duals.originals`,
    :meth:`Duals.cuts_of` or :attr:`Duals.cuts`. One that does not counts as a heuristic while that
    dual matters.

    Attributes
    ----------
    lower, upper
        Bounds on the row.
    originals
        ``{key: coefficient}`` over the columns' :attr:`Column.originals`.
    coefficient
        Gives any column's entry, where ``originals`` cannot state it. The two are added.
    variables
        For each family of static variables, a dense sequence or ``{position: value}``.
    name
        Anything that helps your oracle to recognise the row.
    family
        Gives the entries of many columns at once, in place of ``originals`` and ``coefficient``.
    """

    lower: float = -math.inf
    upper: float = math.inf
    originals: Mapping[Any, float] = attrs.field(factory=dict)
    coefficient: Callable[[Column], float] | None = None
    variables: Mapping[Variables, Any] = attrs.field(factory=dict)
    name: Any = None
    family: CutFamily | None = None

    def __attrs_post_init__(self) -> None:
        if not self.lower <= self.upper:
            raise InputError(f"A cut has lower bound {self.lower} and upper bound {self.upper}")

    @property
    def binds_columns(self) -> bool:
        """Whether columns can have entries in it."""
        return bool(self.originals) or self.coefficient is not None or self.family is not None

    @property
    def label(self) -> str:
        """What to call it in a message.

        :meta private:
        """
        if self.name is not None:
            return repr(self.name)
        on = f" on {dict(islice(self.originals.items(), 3))}" if self.originals else ""
        return f"from {self.lower:g} to {self.upper:g}{on}"

    def seen_by(self, block: str | None) -> Cut | None:
        """The cut as a block's oracle gets it, or ``None`` if the block has no part in it.

        :meta private:
        """
        return self

    def entry(self, column: Column) -> float:
        """A column's entry in this row."""
        if self.family is not None:
            return float(np.asarray(self.family.entries([self], [column.data]))[0, 0])
        value = sum(
            self.originals.get(key, 0.0) * amount for key, amount in column.originals.items()
        )
        value += self.coefficient(column) if self.coefficient else 0.0
        if not math.isfinite(value):
            raise InputError(f"The cut {self.label} gives a column the entry {value}")
        return float(value)


@attrs.frozen(eq=False, kw_only=True)
class CutByBlock(Cut):
    """A family's cut that is stated separately for each block, since their ``data`` differ.

    Each block's oracle gets its own part, with the dual of the whole. Other blocks have no entries.
    """

    parts: Mapping[str | None, Cut]

    def seen_by(self, block: str | None) -> Cut | None:
        return self.parts.get(block)

    def entry(self, column: Column) -> float:
        part = self.parts.get(column.block)
        return 0.0 if part is None else part.entry(column)


def _checked_entries(family: CutFamily, cuts: Sequence[Cut], data: Sequence[Any]) -> Floats:
    given = np.asarray(family.entries(cuts, data), float)
    if given.shape != (len(cuts), len(data)) or not np.isfinite(given).all():
        raise InputError(
            f"{type(family).__name__}.entries must give a number for each cut and column"
        )
    return given


def family_entries(
    family: CutFamily,
    cuts: Sequence[Cut],
    data: Sequence[Any],
    blocks: Callable[[], Sequence[str | None]],
) -> Floats:
    """A row for each of a family's cuts, over columns with this data.

    ``blocks`` gives the name of each column's block, and is called only if a cut needs them.
    """
    if not any(isinstance(cut, CutByBlock) for cut in cuts):
        return _checked_entries(family, cuts, data)
    entries = np.zeros((len(cuts), len(data)))
    for block, columns in positions_by_block(blocks()).items():
        parts = {at: part for at, cut in enumerate(cuts) if (part := cut.seen_by(block))}
        if parts:
            own = _checked_entries(family, list(parts.values()), [data[at] for at in columns])
            entries[np.ix_(list(parts), columns)] = own
    return entries


def positions_by_block(blocks: Iterable[str | None]) -> dict[str | None, list[int]]:
    positions: dict[str | None, list[int]] = {}
    for position, block in enumerate(blocks):
        positions.setdefault(block, []).append(position)
    return positions
