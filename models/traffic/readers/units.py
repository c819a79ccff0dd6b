"""The units of a table's columns, and the conversions that bring them together.

Times, lengths, speeds and tolls stay in the unit of their first column that states one, and so do
the defaults that fill their blanks. Capacities and preloads are brought to the period of the trips.
"""

from __future__ import annotations

import re
from typing import NamedTuple

import numpy as np

from colgen.errors import InputError
from colgen.support.arrays import Floats

from .measures import BRACKETS, HOUR, Unit, hints_at_unit, parse, split_suffix, stated_in
from .records import Request
from .tables import Table

_FLOWS = ("link_capacity", "capacity", "lane_capacity", "preload")
_OF_ONE_SIZE = ("lanes", "peak_load_factor", "b", "power")  # Pure numbers, perhaps in percent.
_USUAL = {
    "free_flow_time": "s, min, h",
    "length": "m, km, ft, yd, mi",
    "free_speed": "kph, mph, m/s, or another length over a time",
}
_PLAUSIBLE_METRES = (2.0, 50_000.0)  # For the median link.
# What the corner of a matrix says of its rows and columns, as in "from/to" or "OD matrix".
_LABELS = re.compile(
    r"(?:[\W_]*(?:od?|d|from|to|orig(?:in)?s?|dest(?:ination)?s?|zones?|taz|ids?|rows?"
    r"|col(?:umn)?s?|matrix|demand)(?![^\W_]))*[\s_:]*",
    re.IGNORECASE,
)
# In a corner, which has no room for prose, these too hint at a unit: "24h", "day" and "x100".
_PERIOD_OR_FACTOR = re.compile(
    r"(?<![a-z])(?:(?:h|hr|hour|min|minute|day|week|month|year)s?(?![a-z])|[x*\u00d7] *[0-9])",
    re.IGNORECASE,
)


class Units(NamedTuple):
    """As ``config.csv`` states them, with where. Empty if it does not."""

    length: str = ""
    speed: str = ""
    where: str = ""


def _understood(text: str, quantity: str, where: str) -> Unit:
    if (unit := parse(text, quantity)) is None:
        raise InputError(f"{where}: the unit {text!r} is not one of {_USUAL[quantity]}")
    return unit


def check_units(request: Request) -> None:
    _understood(request.length_unit or "m", "length", "--length-unit")
    _understood(request.speed_unit or "kph", "free_speed", "--speed-unit")


def _note_unknown(where: str, label: str, text: str, request: Request) -> None:
    request.notes.append(
        f"{where}: {text!r} in the column name {label!r} is not understood as a unit, and is not "
        "applied."
    )


def trip_scale(label: str, where: str, request: Request) -> float:
    """Keep the unit of a demand column for the links, and return the trips that 1 stands for."""
    text = stated_in(label, "demand")
    request.trip_unit = unit = parse(text, "demand")
    if text and unit is None:
        _note_unknown(where, label, text, request)
    return unit.size if unit else 1.0


def corner_scale(corner: str, where: str, request: Request) -> float:
    """The same for the corner of a matrix, which may also just say what the labels are."""
    corner = corner.strip()[:200]
    rest, text = _LABELS.sub("", BRACKETS.sub("", corner), count=1).strip(), ""
    if BRACKETS.search(corner):
        text = _LABELS.sub("", stated_in(corner, "demand"), count=1)
    if not text and parse(rest, "demand"):
        rest, text = "", rest
    elif not text:
        rest, text = split_suffix(rest, "demand")
    unit = parse(text, "demand")
    if hints_at_unit(rest) or _PERIOD_OR_FACTOR.search(rest) or (text and unit is None):
        request.notes.append(
            f"{where}: the corner cell {corner!r} is not understood as a unit, and is not applied."
        )
        return 1.0
    request.trip_unit = unit
    return unit.size if unit else 1.0


class ColumnUnits:
    """What the header of a link table says, and what the options say in its place."""

    def __init__(self, table: Table, request: Request) -> None:
        self._table, self._request, self._where = table, request, table.origin.name
        self._options = {"length": request.length_unit, "free_speed": request.speed_unit}
        flows = [request.trip_unit, *map(self.of, _FLOWS)]
        self._flow = next((unit for unit in flows if unit and unit.period), None)
        self._counted = next((u for u in flows if u and u.kind not in ("", "trips")), None)

    def _texts(self, quantity: str) -> dict[str, str]:
        """The unit that each of a quantity's columns states, by its key and in their order."""
        labels, keys = self._table.labels, (quantity, f"{quantity}_ab", f"{quantity}_ba")
        texts = {key: stated_in(labels[key], quantity) for key in labels if key in keys}
        return {key: text for key, text in texts.items() if text}

    def of(self, quantity: str) -> Unit | None:
        """A quantity's unit: by the options, else by the first column that states a known one."""
        texts = [self._options.get(quantity), *self._texts(quantity).values()]
        return next(filter(None, (parse(text, quantity) for text in texts if text)), None)

    def _needed(self, quantity: str, otherwise: str = "", where: str = "") -> Unit | None:
        """The same for a conversion, which must not pass over a unit that is not understood."""
        if unit := self.of(quantity):
            return unit
        if otherwise:
            return _understood(otherwise, quantity, where)
        for key, text in self._texts(quantity).items():
            _understood(text, quantity, f"{self._where}, column {self._table.labels[key]!r}")
        return None

    @property
    def hours(self) -> float:
        """The period that all flows are counted over. It is one hour unless a column says."""
        return self._flow.period / HOUR if self._flow and self._flow.period else 1.0

    def default_factor(self, quantity: str) -> float:
        """What turns a default, which is in the unit of the column, into the value that is used."""
        unit = self.of(quantity)
        if unit is None or quantity not in (*_FLOWS, *_OF_ONE_SIZE):
            return 1.0
        return unit.size * (self.hours * HOUR / unit.period if unit.period else 1.0)

    def factor(self, quantity: str, key: str) -> float:
        """The same for the numbers of one column.

        One that states no unit goes with the others, unless the quantity is a pure number.
        """
        first, text = self.of(quantity), self._texts(quantity).get(key)
        if not text and quantity in _OF_ONE_SIZE:
            return 1.0
        if self._options.get(quantity) or not text:
            return self.default_factor(quantity)
        own = parse(text, quantity)
        if first is None:
            return 1.0
        if own is None or own.kind != first.kind or own.per.keys() != first.per.keys():
            raise InputError(
                f"{self._where}: the unit {text!r} of {self._table.labels[key]!r} cannot be "
                f"converted to {first.text!r}, which another column of {quantity} has"
            )
        return own.scale / first.scale * self.default_factor(quantity)

    def _report_bare(self, quantity: str, unit: Unit) -> None:
        """Name the columns that state no unit, beside one that does."""
        is_number, stated = quantity in _OF_ONE_SIZE, self._texts(quantity)
        if is_number and unit.size == 1:
            return
        for key in (quantity, f"{quantity}_ab", f"{quantity}_ba"):
            if key in self._table.labels and key not in stated:
                self._request.notes.append(
                    f"{self._where}: {self._table.labels[key]!r} states no unit, and is "
                    f"{'not ' * is_number}taken to be in {unit.text!r} like another column of "
                    f"{quantity}."
                )

    def report(self, quantity: str) -> None:
        """Name what is doubtful about the unit of a quantity that is used."""
        unit, notes = self.of(quantity), self._request.notes
        if unit is None:
            for key, text in self._texts(quantity).items():
                _note_unknown(self._where, self._table.labels[key], text, self._request)
        elif not self._options.get(quantity):
            self._report_bare(quantity, unit)
        if quantity not in _FLOWS:
            return
        trips, flow, counted = self._request.trip_unit, self._flow, self._counted
        if unit and counted and unit.kind not in ("", "trips", counted.kind):
            notes.append(
                f"{self._where}: {quantity} counts {unit.kind}, and another flow counts "
                f"{counted.kind}. They are taken as the same."
            )
        if flow is None:
            return
        if unit and unit.period and unit.period != flow.period:
            notes.append(
                f"{self._where}: {quantity} in {unit.text} is multiplied by "
                f"{self.hours * HOUR / unit.period:g} to go with {flow.text}, as if traffic were "
                "even over time."
            )
        for name, own in ((quantity, unit), ("the demand", trips)):
            if self.hours != 1 and not (own and own.period):
                notes.append(
                    f"{self._where}: {name} states no period, and is taken to have that of "
                    f"{flow.text}."
                )

    def capacity_per(self, quantity: str) -> str | None:
        """``"lane"`` or ``"link"``, if the unit of a capacity says which."""
        unit = self.of(quantity)
        return next((each for each in ("lane", "link") if unit and each in unit.per), None)

    def time(self) -> Unit:
        """The unit that computed times must have, to go with the stated ones."""
        return self._needed("free_flow_time") or _understood("minutes", "free_flow_time", "")

    def length_and_speed(self, config: Units) -> tuple[Unit, Unit]:
        """By the options, else the columns' names, else ``config.csv``, else by custom."""
        length = self._needed("length", config.length, config.where)
        speed = self._needed("free_speed", config.speed, config.where)
        if length and speed:
            return length, speed
        known = length or speed
        is_metric = known is not None and known.size in (1.0, 1000.0)
        length = length or _understood("km" if is_metric else "miles", "length", "")
        speed = speed or _understood("kph" if is_metric else "mph", "free_speed", "")
        self._request.notes.append(
            f"{self._where}: no config.csv states both units, so lengths are taken in "
            f"{length.text} and speeds in {speed.text}. To change that, pass --length-unit or "
            "--speed-unit."
        )
        return length, speed

    def toll_factors(self, lengths: Floats, config: Units) -> Floats:
        """For a toll by distance, each link's length in the unit that the toll is charged by."""
        toll, length = self.of("toll"), self._needed("length", config.length, config.where)
        assert toll is not None
        if length is None:
            raise InputError(
                f"{self._where}: the toll is in {toll.text}, so it needs lengths with a unit. "
                "State that in the column's name, or with --length-unit (length_unit=)"
            )
        return lengths * length.size / toll.per["length"]

    def check_lengths(self, lengths: Floats, unit: Unit) -> None:
        median = float(np.median(lengths[lengths > 0])) if (lengths > 0).any() else 0.0
        if median and not _PLAUSIBLE_METRES[0] <= median * unit.size <= _PLAUSIBLE_METRES[1]:
            self._request.notes.append(
                f"{self._where}: the median link length of {median:g} is implausible in the unit "
                f"'{unit.text}'. State the true one with --length-unit (length_unit=)."
            )
