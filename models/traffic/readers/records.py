"""What the readers are asked, and what they hand to ``assemble``."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import attrs

from colgen.errors import InputError
from colgen.support.arrays import Floats, Ints

from ..network import Id
from .cells import Origin
from .measures import Unit
from .names import NUMERIC, QUANTITIES, Names, by_direction, quantity_of


def _by_quantity(given: Mapping[str, Any] | None) -> dict[str, Any]:
    found = {}
    for name, value in dict(given or {}).items():
        if (quantity := quantity_of(str(name))) is None:
            raise InputError(f"{name!r} is not a quantity. There are: {', '.join(QUANTITIES)}")
        found[quantity] = value
    return found


def _defaults(given: Mapping[str, Any] | None) -> dict[str, float]:
    found = _by_quantity(given)
    for quantity, value in found.items():
        try:
            found[quantity] = float(value) if quantity in NUMERIC else math.nan
        except (TypeError, ValueError):
            found[quantity] = math.nan
        if not found[quantity] >= 0:
            raise InputError(
                f"A default is a number of 0 or more for one of {', '.join(NUMERIC)}; not "
                f"{quantity}={value!r}"
            )
    return found


@attrs.define(kw_only=True)
class Request:
    """The options of ``load``, and what reading finds out beside the network."""

    no_through: list[Id] = attrs.field(factory=list)
    toll_weight: float | None = None
    distance_weight: float | None = None
    demand_multiplier: float | None = None
    length_unit: str | None = None
    speed_unit: str | None = None
    capacity_per: str | None = None
    through_centroids: bool | None = None
    demand_by_node: bool = False
    columns: dict[str, Any] = attrs.field(factory=dict, converter=_by_quantity)
    defaults: dict[str, float] = attrs.field(factory=dict, converter=_defaults)
    decimal: str | None = None
    matrix: str | None = None
    lookup: str | None = None
    check_counts: bool = True

    notes: list[str] = attrs.field(factory=list, init=False)
    sources: dict[str, str] = attrs.field(factory=dict, init=False)
    """The column that gave each quantity, with its unit."""
    tags: dict[str, float] = attrs.field(factory=dict, init=False)
    """The options that TNTP files state."""
    mapped: set[str] = attrs.field(factory=set, init=False)
    """The keys of ``columns`` that some table has had."""
    trip_unit: Unit | None = attrs.field(default=None, init=False)
    """What the demand's header states. The demand is read before the links."""
    _unused: dict[str, dict[str, None]] = attrs.field(factory=dict, init=False)

    def __attrs_post_init__(self) -> None:
        if not all(
            0 <= (each or 0) < math.inf for each in (self.toll_weight, self.distance_weight)
        ):
            raise InputError("The toll and distance weights must be finite and not negative")
        if self.demand_multiplier is not None and not 0 < self.demand_multiplier < math.inf:
            raise InputError(f"The demand multiplier must be above 0, not {self.demand_multiplier}")
        if self.decimal not in (None, ".", ","):
            raise InputError(f"The decimal mark must be '.' or ',', not {self.decimal!r}")
        if self.capacity_per not in (None, "lane", "link"):
            raise InputError(f"Capacity is per 'lane' or per 'link', not {self.capacity_per!r}")

    def factor(self, name: str, usual: float) -> float:
        """The option if it was given, else the files' tag."""
        given = getattr(self, name)
        return self.tags.get(name, usual) if given is None else given

    def names(self, usual: Names) -> Names:
        """The vocabulary with the user's columns first. An empty name leaves a quantity out."""
        own = {
            quantity: [str(name)] * (name not in ("", None))
            for quantity, name in self.columns.items()
            if quantity in by_direction(usual)
        }
        if own.get("capacity"):
            own = {"link_capacity": [], "lane_capacity": []} | own
        return by_direction(own | {key: each for key, each in usual.items() if key not in own})

    def mismatch(self, problem: str) -> None:
        """The data disagree with their header."""
        if self.check_counts:
            raise InputError(
                f"{problem}. The file may be cut off; to use it as it is, pass --ignore-counts "
                "(check_counts=False)"
            )
        self.notes.append(f"{problem}.")

    def leave_out(self, where: str, names: Iterable[object]) -> None:
        """Note what is neither used nor known to be harmless."""
        for name in map(str, names):
            self._unused.setdefault(where, {})[name] = None  # Each once, in order.

    @property
    def warnings(self) -> tuple[str, ...]:
        parts = "; ".join(f"{', '.join(names)} in {where}" for where, names in self._unused.items())
        return (*dict.fromkeys(self.notes), *[f"Not used: {parts}."] * bool(parts))

    @property
    def settings(self) -> dict[str, object]:
        """The options that differ from their defaults."""
        usual, names = Request(), [field.name for field in attrs.fields(Request) if field.init]
        return {n: getattr(self, n) for n in names if getattr(self, n) != getattr(usual, n)}


@attrs.define(kw_only=True)
class Links:
    """One-way links. ``values`` holds numbers by quantity, with ``capacity`` per link."""

    origin: Origin
    tails: list[Id]
    heads: list[Id]
    values: dict[str, Floats]
    ids: list[Id] | None = None
    nodes: Sequence[Id] = ()
    closed: Sequence[Id] = ()  # Nodes that cannot be passed.
    zones: Mapping[Id, Sequence[Id]] | None = None  # The nodes of each zone, where the files say.
    usual_zones: Sequence[Id] = ()  # Nodes that the header counts as zones.
    coordinates: Mapping[Id, Sequence[float]] | None = None


@attrs.define(kw_only=True)
class Trips:
    """Origins and destinations are positions in ``zones``."""

    origin: Origin
    zones: list[Id]
    origins: Ints
    destinations: Ints
    amounts: Floats
    by_position: bool = False  # A matrix without labels: `zones` only counts from 0.
    by_node: bool = False
    declared_zones: int | None = None
