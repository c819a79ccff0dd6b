"""Links from any table: a TNTP, GMNS or plain file, a data frame, or a graph's edges."""

from __future__ import annotations

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from colgen.errors import InputError
from colgen.support.arrays import Bools, Floats

from .cells import Origin, Problems
from .directions import UseGroups, open_to_cars, ways_of
from .names import LINK_COLUMNS, NUMERIC, plain
from .records import Links, Request
from .tables import Table, missing_columns
from .units import ColumnUnits, Units

_MOST_PER_LANE, _LEAST_PER_LANE = 3000.0, 300.0  # Vehicles an hour, for the median wide link.
_MOST_DELAY = 20.0  # A stated time so many times the computed one, or so much less, is in doubt.
_OFTEN_IDLE = ("length", "free_speed", "toll", "lanes")  # Text here is no fault until it is used.


class Context(NamedTuple):
    """What a table's format and side files say of it."""

    units: Units = Units()
    use_groups: UseGroups | None = None
    is_tntp: bool = False


def is_gmns(table: Table) -> bool:
    return plain(table.labels.get("tail")) == "fromnodeid"


def _disagree(used: Floats, other: Floats) -> bool:
    """Whether another source of the same values is not even in proportion to them."""
    ratios = (other / used)[(used > 0) & ~np.isnan(other)]
    return len(ratios) > 0 and not np.ptp(ratios) <= 1e-3 * np.abs(ratios).min()


class _Reader:
    def __init__(self, table: Table, request: Request, context: Context) -> None:
        self._table, self._request, self._context = table, request, context
        self.ways = ways_of(table, open_to_cars(table, context.use_groups or {}, request), request)
        self.origin = Origin(
            table.origin.name, lambda at: table.origin.place(self.ways.rows[at]), table.origin.unit
        )
        self._problems, self._units = Problems(self.origin), ColumnUnits(table, request)
        self._blank = np.full(len(self.ways.rows), np.nan)
        try:
            self._mark = table.mark(self._keys(*NUMERIC), request)
        except InputError:
            self._mark = table.mark(self._keys(*{*NUMERIC} - {*_OFTEN_IDLE}), request)

    def _keys(self, *quantities: str) -> list[str]:
        every = (f"{quantity}{way}" for quantity in quantities for way in ("", "_ab", "_ba"))
        return [key for key in every if key in self._table.columns]

    def _has(self, quantity: str) -> bool:
        return bool(self._keys(quantity)) or quantity in self._request.defaults

    def _labels(self, *quantities: str) -> list[str]:
        return [self._table.labels[key] for key in self._keys(*quantities)]

    def _source(self, quantity: str, unit: str = "") -> str:
        parts = ["/".join(self._labels(quantity))] * bool(self._keys(quantity))
        if quantity in self._request.defaults:
            parts.append(f"{self._request.defaults[quantity]:g} by default")
        return ", else ".join(parts) + f" [{unit}]" * bool(unit)

    def _leave_out(self, labels: list[str], why: str = "") -> None:
        self._request.leave_out(self._table.short_name, [f"{each}{why}" for each in labels])

    def _values(self, quantity: str) -> Floats:
        """Of a quantity that is used, so that any doubt about its unit matters."""
        if self._has(quantity):
            self._units.report(quantity)
        return self._converted(quantity)

    def _converted(self, quantity: str) -> Floats:
        """For each one-way link: its direction's column, else the common one, else the default."""
        given, (rows, back) = self._table.numbers(self._keys(quantity), self._mark), self.ways
        values = self._blank
        for way, takes in (("_ab", ~back), ("_ba", back), ("", True)):
            if (column := given.get(quantity + way)) is not None:
                column = column * self._units.factor(quantity, quantity + way)
                idle = np.isnan(values) & takes
                values = np.where(idle, column[rows], values)
                if not way and _differ(values, column[rows]):
                    self._leave_out([self._table.labels[quantity]], " (where _ab or _ba is given)")
        default = self._request.defaults.get(quantity, np.nan) * self._units.default_factor(
            quantity
        )
        return np.where(np.isnan(values), default, values)

    def _idle_values(self, quantity: str) -> Floats:
        with suppress(InputError):
            return self._converted(quantity)
        self._leave_out(self._labels(quantity))
        return self._blank

    def _computed_times(self, stated: Floats) -> tuple[Floats, str]:
        """Length over speed in the unit of the stated times, and a description of that."""
        lengths, speeds, blank = (
            self._values("length"),
            self._values("free_speed"),
            np.isnan(stated),
        )
        self._problems.amounts("length", lengths, blank)
        self._problems.add("free_speed is not a positive number", blank & ~(speeds > 0))
        time, (length, speed) = (
            self._units.time(),
            self._units.length_and_speed(self._context.units),
        )
        self._units.check_lengths(lengths, length)
        assert speed.period is not None
        computed = speed.period / time.size * lengths * length.size / (speeds * speed.size)
        ratios = (stated / computed)[(stated > 0) & (computed > 0) & np.isfinite(computed)]
        if len(ratios) and not 1 / _MOST_DELAY < np.median(ratios) < _MOST_DELAY:
            self._request.notes.append(
                f"{self.origin.name}: blank times are filled in {time.text}, but the stated ones "
                f"are {np.median(ratios):.3g} times length / speed. State their unit in the "
                "column's name, as in 'time (s)'."
            )
        parts = self._source("length", length.text), self._source("free_speed", speed.text)
        return computed, f"{' / '.join(parts)}, in {time.text}"

    def _times(self) -> Floats:
        """Stated, or else from length and speed."""
        request, name = self._request, self._table.origin.name
        times = self._values("free_flow_time")
        derivable = self._has("length") and self._has("free_speed")
        if not self._has("free_flow_time") and (self._context.is_tntp or not derivable):
            error = missing_columns(name, LINK_COLUMNS, ["free_flow_time"])
            raise InputError(f"{error}, or else length and free_speed")
        unit = self._units.of("free_flow_time")
        stated = [self._source("free_flow_time", unit.text if unit else "the file's unit of time")]
        derived = np.isnan(times) & (derivable and not self._context.is_tntp)
        if derived.any():
            computed, source = self._computed_times(times)
            times = np.where(derived, computed, times)
            stated = [*stated * self._has("free_flow_time"), source]
        elif request.speed_unit or (request.length_unit and not self._tolls_by_distance()):
            request.notes.append(f"{name} states its times, so the given units are not used.")
        if self._keys("free_speed") and not self._context.is_tntp and not derived.all():
            implied = self._idle_values("length") / self._idle_values("free_speed")
            if not derivable or _disagree(times[~derived], implied[~derived]):
                self._leave_out(self._labels("length", "free_speed"), " (times are given)")
        request.sources["free_flow_time"] = ", else ".join(stated)
        return times

    def _capacity_per(self) -> str | None:
        """What the option, or else the header, says of the column ``capacity``."""
        for quantity, meant in (("link_capacity", "link"), ("lane_capacity", "lane")):
            if (stated := self._units.capacity_per(quantity)) not in (None, meant):
                raise InputError(
                    f"{self.origin.name}: {self._labels(quantity)[0]!r} is per {meant} by its "
                    f"name, and per {stated} by its unit. To go by the unit, name it with "
                    "--column capacity=NAME (columns=)"
                )
        return self._request.capacity_per or self._units.capacity_per("capacity")

    def _is_per_lane(self) -> bool:
        """Of the column ``capacity``. GMNS counts it by the lane, and other formats by the link."""
        if stated := self._capacity_per():
            return stated == "lane"
        return is_gmns(self._table) and self._keys("capacity") in ([], ["capacity"])

    def _check_plausible(self, per_lane: Floats, was_per_lane: bool) -> None:
        each = float(np.median(per_lane)) / self._units.hours if len(per_lane) else _MOST_PER_LANE
        if (each > _MOST_PER_LANE) if was_per_lane else (each < _LEAST_PER_LANE):
            other = "link" if was_per_lane else "lane"
            self._request.notes.append(
                f"{self.origin.name}: a capacity of {each:,g} per lane is implausible for an hour. "
                f"If the column is per {other}, pass --capacity-per {other} (capacity_per=)."
            )

    def _capacities(self) -> tuple[Floats, Bools]:
        """Per link, and whether that comes to nothing because the link has no lanes."""
        request, capacities = self._request, self._values("link_capacity")
        used = [self._source("link_capacity", "per link")] * self._has("link_capacity")
        by_lane = {"capacity": self._is_per_lane(), "lane_capacity": True}
        by_lane = {quantity: each for quantity, each in by_lane.items() if self._has(quantity)}
        needs_lanes = np.isnan(capacities).any() and any(by_lane.values())
        lanes = (self._values if needs_lanes else self._idle_values)("lanes")
        if self._units.capacity_per("capacity") == "lane" and not self._has("lanes"):
            request.notes.append(
                f"{self.origin.name} has capacities per lane and no lanes, so each link gets one."
            )
        lanes, laneless = np.where(np.isnan(lanes), 1.0, lanes), np.zeros(len(lanes), bool)
        for quantity, per_lane in by_lane.items():
            blank = np.isnan(capacities)
            totals = (self._values if blank.any() else self._idle_values)(quantity)
            totals = totals * (lanes if per_lane else 1.0)
            if _differ(capacities, totals):
                self._leave_out(self._labels(quantity, "lanes"), " (another capacity is given)")
            if blank.any():
                times_lanes = per_lane and self._has("lanes")
                source = self._source(quantity, "per lane" if times_lanes else "per link")
                used.append(source + f" x {self._source('lanes')}" * times_lanes)
                self._problems.add("lanes is negative", blank & (lanes < 0) & per_lane)
                laneless |= blank & (lanes == 0) & per_lane
                capacities = np.where(blank, totals, capacities)
            if per_lane or request.capacity_per:
                wide = blank & (lanes > 1) & np.isfinite(totals)
                self._check_plausible((totals / lanes)[wide], per_lane)
        if not any(by_lane.values()) and not self._capacity_per() and (lanes != 1).any():
            why = " (capacity is per link, not per lane; see --capacity-per)"
            self._leave_out(self._labels("lanes"), why)
        request.sources["capacity"] = ", else ".join(used)
        if self._has("peak_load_factor"):
            factors = self._values("peak_load_factor")
            self._problems.add(
                "the peak load factor is not above 0", (factors <= 0) | np.isinf(factors)
            )
            capacities = capacities * np.where(np.isnan(factors), 1.0, factors)
            request.sources["capacity"] += f", x {self._source('peak_load_factor')}"
        return capacities, laneless

    def _with_usual(self, quantity: str, usual: float) -> Floats:
        values, request = self._values(quantity), self._request
        request.sources[quantity] = self._source(quantity) or f"{usual:g} by default"
        blank = np.isnan(values) & (not self._context.is_tntp or not self._has(quantity))
        if blank.any() and self._has(quantity) and usual:
            request.notes.append(
                f"{self.origin.name}: {blank.sum():,} links have no {self._source(quantity)}, "
                f"and get {usual:g}."
            )
        return np.where(blank, usual, values)

    def _delays(self) -> tuple[dict[str, Floats], Bools]:
        """In the BPR form, or as ``t0 + k * v ** p``."""
        name, capacity = self.origin.name, ("link_capacity", "capacity", "lane_capacity")
        if self._has("coefficient") and self._has("b"):
            raise InputError(f"{name} has both 'b' and 'coefficient'; keep the one that applies")
        if self._has("coefficient"):
            self._leave_out(self._labels(*capacity, "lanes", "peak_load_factor"))
            self._request.sources["coefficient"] = self._source("coefficient")
            values = {
                "coefficient": self._values("coefficient"),
                "power": self._with_usual("power", 1.0),
            }
            return values, np.zeros(len(self._blank), bool)
        if not any(map(self._has, capacity)) and self._values("b").any():
            raise InputError(
                f"{name} needs a 'capacity' for BPR, or a 'coefficient' k for t0 + k v^p. Name its "
                "column with --column capacity=NAME (columns=)"
            )
        capacities, laneless = self._capacities()
        values = {"b": self._with_usual("b", 0.15), "power": self._with_usual("power", 4.0)}
        return {"capacity": capacities, **values}, laneless

    def _tolls_by_distance(self) -> bool:
        unit = self._units.of("toll")
        return bool(self._request.factor("toll_weight", 0.0) and unit and "length" in unit.per)

    def _tolls(self) -> Floats:
        """For the whole link, also where the column is per unit of length. A blank is no toll."""
        tolls = np.nan_to_num(self._values("toll"), nan=0.0, posinf=np.inf)
        if not self._tolls_by_distance():
            return tolls
        factors = self._units.toll_factors(self._values("length"), self._context.units)
        self._problems.amounts("length", factors, tolls != 0)
        return np.where(tolls != 0, tolls * factors, 0.0)

    def _charges(self) -> dict[str, Floats]:
        request, values = self._request, {}
        for quantity, option in (("toll", "toll_weight"), ("length", "distance_weight")):
            weight = request.factor(option, 0.0)
            if weight and not self._has(quantity) and not is_gmns(self._table):
                raise InputError(
                    f"{self.origin.name} has no '{quantity}' column to give a weight to"
                )
            if weight:
                values[quantity] = self._tolls() if quantity == "toll" else self._values(quantity)
                source = self._source(quantity) or "nothing"
                if quantity == "toll" and self._tolls_by_distance():
                    source += f" x {self._source('length')}"
                request.sources[quantity] = f"{source} x {weight:g}, added to the time"
        is_settled = request.toll_weight is not None or "toll_weight" in request.tags
        if not is_settled and np.nan_to_num(self._idle_values("toll")).any():
            self._leave_out(self._labels("toll"), " (without --toll-weight)")
        return values

    def read(self) -> tuple[dict[str, Floats], Bools]:
        """Each link's numbers, and whether it is kept."""
        times = self._times()
        values, laneless = self._delays()
        values |= {"free_flow_time": times, **self._charges()}
        if self._has("preload"):
            values["preload"] = self._with_usual("preload", 0.0)
        self._problems.report()
        # By GMNS such a link has no room for motor vehicles. One that needs no capacity stays.
        closed = laneless & (times * values.get("b", 0.0) * values["power"] != 0)
        if closed.any():
            self._request.notes.append(
                f"{self.origin.name}: {closed.sum():,} links with 0 lanes are left out."
            )
        return values, ~closed


def _differ(used: Floats, other: Floats) -> bool:
    return bool((np.abs(used - other) > 1e-6 * np.abs(used)).any())


@np.errstate(all="ignore")
def links_of_table(table: Table, request: Request, context: Context | None = None) -> Links:
    if missing := [name for name in ("tail", "head") if name not in table.columns]:
        raise missing_columns(table.origin.name, LINK_COLUMNS, missing)
    if not table.size:
        raise InputError(f"{table.origin.name} has no links")
    for quantity in ("tail", "head", "link_id"):
        table.report(quantity, request)
    reader = _Reader(table, request, context or Context())
    values, kept = reader.read()
    table.report_others(request)
    if not kept.any():
        raise InputError(f"No link is left. {' '.join(request.notes[-2:])}")
    rows, back = (each[kept].tolist() for each in reader.ways)
    ends, ids = (table.ids("tail"), table.ids("head")), table.ids("link_id")
    return Links(
        origin=table.origin._replace(place=lambda link: table.origin.place(rows[link])),
        tails=[ends[turned][row] for row, turned in zip(rows, back, strict=True)],
        heads=[ends[not turned][row] for row, turned in zip(rows, back, strict=True)],
        values={name: column[kept] for name, column in values.items()},
        ids=[ids[row] for row in rows] if "link_id" in table.columns else None,
    )
