"""The one vocabulary of all tables: each quantity's names, in order of preference."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence

from .measures import BRACKETS, split_suffix

Names = Mapping[str, Sequence[str]]
_DECORATION = re.compile(rf"{BRACKETS.pattern}|[\W_]")


def _split(names: Mapping[str, str]) -> dict[str, Sequence[str]]:
    return {quantity: aliases.split() for quantity, aliases in names.items()}


_EACH_WAY = _split(
    {
        "free_flow_time": "vdf_fftt1 vdf_fftt free_flow_time fftt ftime fft t0 "
        "free_flow_travel_time travel_time time",
        "link_capacity": "vdf_cap1 vdf_cap link_capacity total_capacity",
        "capacity": "capacity cap capacities",
        "lane_capacity": "lane_capacity capacity_per_lane",
        "lanes": "lanes num_lanes number_of_lanes",
        "peak_load_factor": "vdf_plf1 vdf_plf plf peak_load_factor",
        "b": "vdf_alpha1 vdf_alpha b alpha bpr_alpha",
        "power": "vdf_beta1 vdf_beta power beta bpr_beta p",
        "coefficient": "coefficient k",
        "preload": "vdf_preload1 vdf_preload preload",
        "toll": "vdf_toll1 vdf_toll toll",
        "length": "length distance length_m length_km length_mi length_ft vdf_length_mi",
        "free_speed": "free_speed free_flow_speed ff_speed speed speed_limit free_speed_kph "
        "speed_kph speed_kmh free_speed_mph speed_mph vdf_free_speed_mph",
    }
)
NUMERIC = tuple(_EACH_WAY)
"""The quantities of a link that may differ by direction."""
LINK_COLUMNS: Names = {
    **_split(
        {
            "tail": "from_node_id init_node tail tail_node from_node from a_node source "
            "tails init a",
            "head": "to_node_id term_node head head_node to_node to b_node target heads term",
            "link_id": "link_id id",
            "directed": "directed",
            "direction": "direction dir",
            "dir_flag": "dir_flag",
            "allowed_uses": "vdf_allowed_uses1 allowed_uses allowed_use",
            "modes": "modes",
        }
    ),
    **_EACH_WAY,
}
TRIP_COLUMNS: Names = _split(
    {
        "origin": "origin o_zone_id orig_taz o_taz origin_id origin_zone from_zone orig o from "
        "source o_node_id",
        "destination": "destination d_zone_id dest_taz d_taz destination_id destination_zone "
        "to_zone dest d to target d_node_id",
        "demand": "demand volume trips flow total value",
    }
)
NODE_COLUMNS: Names = _split(
    {
        "node": "node_id node id",
        "x": "x_coord x lon longitude",
        "y": "y_coord y lat latitude",
        "zone": "zone_id",
        "node_type": "node_type",
        "is_centroid": "is_centroid centroid",
        "through": "through",
    }
)
QUANTITIES: Names = {**LINK_COLUMNS, **TRIP_COLUMNS, **NODE_COLUMNS}


def plain(name: object) -> str:
    """A name without case, punctuation or a unit in brackets."""
    return _DECORATION.sub("", str(name)[:200]).lower()


# Names, notes, geometry and classes, and other programs' keys and results. None bears on a time.
_HARMLESS = re.compile(
    r"(.*name|notes?|comments?|remarks?|descriptions?|labels?|refs?|unnamed[0-9]*|index|fid|ogcfid"
    r"|objectid|geom.*|wkt.*|shape.*|pos|zcoord|boundary|grade|rowwidth|jurisdiction|parent.*id"
    r"|osm.*|(link|facility|road|area|ctrl|control|activity)type|type|highway|frombiway|isboundary"
    r"|poiid|mainnodeid|superzone|districtid|(bike|ped)facility|parking|production|attraction"
    r"|(ref|obs)volume|nxmultiedgekey|colou?r)"
)


def is_harmless(name: object) -> bool:
    return bool(_HARMLESS.fullmatch(plain(name)))


def quantity_of(name: str) -> str | None:
    """What a user means by a name on the left of ``--column`` or ``--default``."""
    base, way = re.fullmatch(r"(.*?)(_ab|_ba|)", name.strip().lower()).groups()  # type: ignore[union-attr]
    found = [base] if base in QUANTITIES else [q for q in QUANTITIES if base in QUANTITIES[q]]
    return found[0] + way if found and (not way or found[0] in NUMERIC) else None


def by_direction(names: Names) -> Names:
    """With ``capacity_ab`` and ``AB_capacity`` as well, and so for each number of a link."""
    ways = {
        f"{quantity}_{way}": [
            each for alias in names[quantity] for each in (f"{alias}_{way}", f"{way}_{alias}")
        ]
        for quantity in NUMERIC
        for way in ("ab", "ba")
        if quantity in names
    }
    return {**names, **{key: each for key, each in ways.items() if key not in names}}


def _with_unit(
    texts: Sequence[str], positions: Sequence[int], key: str, aliases: Sequence[str]
) -> list[int]:
    """The columns that are named by an alias and then a unit, as ``travel_time_s`` is."""
    quantity = key.removesuffix("_ab").removesuffix("_ba")
    if quantity not in (*NUMERIC, "demand"):
        return []
    bare = {at: split_suffix(texts[at], quantity) for at in positions}
    bare_names = {at: plain(name) for at, (name, unit) in bare.items() if unit}
    for alias in aliases if bare_names else ():
        if own := [at for at, name in bare_names.items() if name == plain(alias)]:
            return own
    return []


def recognise(header: Sequence[object], names: Names) -> dict[str, list[int]]:
    """Where the header has each quantity. Several positions mean that nothing tells them apart."""
    texts = [str(cell).strip() for cell in header]
    free: dict[str, list[int]] = {}
    for position, text in enumerate(texts):
        free.setdefault(plain(text), []).append(position)
    found: dict[str, list[int]] = {}
    for quantity, aliases in names.items():
        follows_a = quantity == "head" and any(
            plain(texts[at]) == "a" for at in found.get("tail", ())
        )
        alias = next((a for a in [*aliases, *["B"] * follows_a] if free.get(plain(a))), None)
        if alias is not None:
            alike = free[plain(alias)]
            best = [at for at in alike if texts[at] == alias]
            best = best or [at for at in alike if texts[at].lower() == alias.lower()] or alike
            found[quantity] = best[:1] if alias == "B" else best
            free[plain(alias)] = [at for at in alike if at not in found[quantity]]
    left = sorted(position for positions in free.values() for position in positions)
    for quantity, aliases in names.items():
        if left and quantity not in found and (own := _with_unit(texts, left, quantity, aliases)):
            found[quantity], left = own, [position for position in left if position not in own]
    return found
