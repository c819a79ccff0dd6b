"""The names that columns go by, in order of preference."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence

from colgen.errors import InputError

Names = Mapping[str, str]

LINK_COLUMNS: Names = {
    "tail": "from_node_id init_node tail tail_node from_node from a_node source tails init",
    "head": "to_node_id term_node head head_node to_node to b_node target heads term",
    "capacity": "capacity total_capacity cap capacities",
    "length": "length distance",
    "free_flow_time": "free_flow_time fftt ftime fft t0 free_flow_travel_time travel_time time",
    "b": "b alpha",
    "power": "power beta p",
    "coefficient": "coefficient k",
    "toll": "toll",
    "id": "link_id id",
}
OTHER_TNTP_COLUMNS = "speed_limit ff_speed free_speed critical_speed speed link_type type lanes"
TRIP_COLUMNS: Names = {
    "origin": "origin o_zone_id orig_taz o_taz origin_id origin_zone from_zone orig o from source",
    "destination": "destination d_zone_id dest_taz d_taz destination_id destination_zone to_zone "
    "dest d to target",
    "demand": "demand volume trips flow total value",
}
NODE_COLUMNS: Names = {
    "node": "node_id node id",
    "x": "x_coord x lon longitude",
    "y": "y_coord y lat latitude",
}


def plain(name: object) -> str:
    """A name without case, punctuation or a unit in brackets."""
    return re.sub(r"\(.*?\)|\[.*?\]|[\W_]", "", str(name)[:200]).lower()


def recognise(header: Sequence[object], names: Names, where: str) -> dict[str, int]:
    """The position of each standard column that the header has."""
    given = [plain(cell) for cell in header]
    found = {}
    for standard, aliases in names.items():
        for alias in aliases.replace("_", "").split():
            if given.count(alias) > 1:
                raise InputError(f"{where}: the header has the column '{alias}' twice")
            if alias in given:
                found[standard] = given.index(alias)
                break
    return found
