"""An igraph graph as a table of links and one of nodes."""

from __future__ import annotations

from typing import TYPE_CHECKING

from colgen.errors import InputError

from .cells import as_ids
from .link_table import links_of_table
from .names import LINK_COLUMNS, NODE_COLUMNS
from .nodes import add_nodes, place_zones
from .records import Links, Request, Trips
from .tables import table_of

if TYPE_CHECKING:
    import igraph


def links_of_graph(graph: igraph.Graph, trips: Trips, request: Request) -> Links:
    """Edge attributes are the link columns, and vertex attributes the node columns."""
    if not graph.is_directed():
        raise InputError("The graph must be directed; graph.as_directed() makes it so")
    vertices = {name: graph.vs[name] for name in graph.vertex_attributes()}
    networkx_names = vertices.pop("_nx_name", None)
    ids = as_ids(vertices.get("name") or networkx_names or range(graph.vcount()))
    if len(set(ids)) < len(ids):
        raise InputError("The graph's vertices need different names")
    edges = {name: graph.es[name] for name in graph.edge_attributes()}
    table = table_of(edges, "the graph's edges", LINK_COLUMNS, request, graph.ecount())
    for end, quantity in enumerate(("tail", "head")):
        table.set(quantity, [ids[edge[end]] for edge in graph.get_edgelist()], request)
    links = links_of_table(table, request)
    nodes = table_of(vertices, "the graph's vertices", NODE_COLUMNS, request, len(ids))
    nodes.set("node", ids, request)
    place_zones(
        links, trips, (nodes, None), add_nodes(links, nodes, request, complete=True), request
    )
    return links
