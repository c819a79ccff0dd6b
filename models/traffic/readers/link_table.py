"""Links from a plain table or an igraph graph."""

from __future__ import annotations

from typing import Any

import numpy as np

from colgen.errors import InputError

from ..network import Id
from .cells import as_ids
from .names import LINK_COLUMNS
from .records import Links, Request
from .tables import Table, missing_columns, table_of

NEEDED = ("tail", "head", "free_flow_time")


def links_of_table(table: Table, request: Request) -> Links:
    if missing := [name for name in NEEDED if name not in table.columns]:
        raise missing_columns(table.origin.name, LINK_COLUMNS, missing)
    unused = {"tail", "head", "id"}
    unused |= set() if request.toll_weight else {"toll"}
    unused |= set() if request.distance_weight else {"length"}
    values = table.numbers([name for name in LINK_COLUMNS if name not in unused], request)
    return Links(
        origin=table.origin,
        tails=table.ids("tail"),
        heads=table.ids("head"),
        values=values,
        ids=table.ids("id") if "id" in table.columns else None,
    )


def coordinates_of(nodes: Table, request: Request) -> dict[Id, list[float]]:
    """Each node's ``x`` and ``y``, if the table has both."""
    axes = list(nodes.numbers(["x", "y"], request).values())
    if len(axes) < 2:
        return {}
    return dict(zip(nodes.ids("node"), np.column_stack(axes).tolist(), strict=True))


def links_of_graph(graph: Any, request: Request) -> Links:
    """Edge attributes are the link columns. Vertices may have a name, through, x and y."""
    if not graph.is_directed():
        raise InputError("The graph must be directed; graph.as_directed() makes it so")
    known = graph.vertex_attributes()
    nodes = as_ids(graph.vs["name"] if "name" in known else range(graph.vcount()))
    if len(set(nodes)) < len(nodes):
        raise InputError("The graph's vertices need different names")
    columns = {name: graph.es[name] for name in graph.edge_attributes()}
    ends = graph.get_edgelist()
    columns["from_node_id"] = [nodes[tail] for tail, _ in ends]
    columns["to_node_id"] = [nodes[head] for _, head in ends]
    links = links_of_table(table_of(columns, "the graph's edges", LINK_COLUMNS), request)
    links.nodes = nodes
    if "through" in known:
        flags = zip(nodes, graph.vs["through"], strict=True)
        links.closed = [node for node, flag in flags if flag is not None and not flag]
    if "x" in known and "y" in known:
        points = np.array([graph.vs["x"], graph.vs["y"]], float).T
        links.coordinates = dict(zip(nodes, points.tolist(), strict=True))
    return links
