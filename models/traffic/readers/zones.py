"""Gives each zone of several nodes one node of its own."""

from __future__ import annotations

import numpy as np

from colgen.support.arrays import Floats

from ..network import Id
from .records import Links, Request

_CONNECTOR = {
    "free_flow_time": 0.0,
    "coefficient": 0.0,
    "capacity": 1.0,
    "power": 1.0,
    "preload": 0.0,
}


def join_zones(links: Links, delays: dict[str, Floats], request: Request) -> dict[Id, Id] | None:
    """The node of each zone. A new one has a free link to and from each of the zone's nodes."""
    if links.zones is None:
        return None
    taken, closed = {*links.nodes, *links.tails, *links.heads}, {*links.closed, *request.no_through}
    placed, same, added = {}, dict[Id, Id](), list[tuple[Id, Id]]()
    points = dict(links.coordinates or {})
    for zone, nodes in links.zones.items():
        placed[zone] = nodes[0]
        if len(nodes) > 1:
            centre = f"zone {zone}"
            while centre in taken:
                centre += "'"
            placed[zone], links.closed = centre, [*links.closed, centre]
            same |= {node: centre for node in nodes if node in closed}
            added += [
                way
                for node in nodes
                if node not in closed
                for way in ((centre, node), (node, centre))
            ]
            if known := [points[node] for node in nodes if node in points]:
                points[centre] = np.mean(known, axis=0).tolist()
    if several := [zone for zone, nodes in links.zones.items() if len(nodes) > 1]:
        request.notes.append(
            f"{len(several):,} zones have several nodes, and trips start and end at any of those. "
            f"Each gets a node such as {placed[several[0]]!r}, with links that take no time."
        )
    # No path passes any of these nodes, so none can tell that they have become one.
    links.tails = [same.get(node, node) for node in links.tails]
    links.heads = [same.get(node, node) for node in links.heads]
    links.tails += [tail for tail, _ in added]
    links.heads += [head for _, head in added]
    links.ids = [*(links.ids or ()), *(f"{tail} to {head}" for tail, head in added)]
    links.nodes, links.coordinates = [*links.nodes, *placed.values()], points
    delays |= {name: np.append(delays[name], [_CONNECTOR[name]] * len(added)) for name in delays}
    return placed
