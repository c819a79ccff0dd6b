"""Graph colouring: give neighbours different colours, with the fewest colours.

::

    minimise    sum_s x_s
    subject to  sum_{s with v} x_s >= 1    for each vertex v    (dual u_v)

A column ``s`` is an independent set. Its reduced cost is ``1 - sum_{v in s} u_v``, so pricing finds
the heaviest one. Branching is on whether two vertices share a colour.
"""

from __future__ import annotations

import warnings
from functools import partial
from os import PathLike
from typing import NamedTuple, Unpack

import igraph
import numpy as np

import colgen
from colgen.pricing import IndependentSets

from ._numbers import lines_of

__all__ = ["Instance", "read", "solve"]


class Instance(NamedTuple):
    graph: igraph.Graph


def read(path: str | PathLike[str]) -> Instance:
    """Read the DIMACS format: ``p edge VERTICES EDGES``, then ``e FROM TO`` lines, from 1.

    An edge from a vertex to itself, as some of DIMACS's own files have, is left out with a warning.
    ``EDGES`` may count it or not.
    """
    counts, edges = None, []
    for number, line in enumerate(lines_of(path), 1):
        kind, *words = line.lower().split() or ["c"]
        numbers = [int(word) for word in words[kind == "p" :] if word.isascii() and word.isdigit()]
        complete = len(numbers) == len(words) - (kind == "p") == 2
        if kind == "p" and complete and counts is None:
            counts = numbers
        elif kind == "e" and complete and counts and 1 <= min(numbers) <= max(numbers) <= counts[0]:
            edges.append((numbers[0] - 1, numbers[1] - 1))
        elif not kind.startswith("c"):
            raise colgen.InputError(
                f"{path}, line {number}: {line[:40]!r} is neither a comment, the one 'p edge' "
                "line, nor an edge between two vertices of it"
            )
    if counts is None:
        raise colgen.InputError(f"{path} has no 'p edge' line")
    # Some headers count each edge both ways, and some do not count the loops.
    sizes = len(edges), sum(tail != head for tail, head in edges)
    if not any(counts[1] in (size, 2 * size, size / 2) for size in sizes):
        hint = "Is it cut off?" if len(edges) < counts[1] else "Its 'p edge' line counts too few"
        raise colgen.InputError(f"{path} has {len(edges)} edges, not {counts[1]}. {hint}")
    if looped := sorted({tail + 1 for tail, head in edges if tail == head}):
        warnings.warn(
            f"{path} joins vertices to themselves, which no colouring could obey. Those edges are "
            f"left out, at {', '.join(map(str, looped[:6]))}{', ...' * (len(looped) > 6)}",
            colgen.InputWarning,
            stacklevel=2,
        )
    return Instance(igraph.Graph(counts[0], edges).simplify())


def _colour(vertices: colgen.Rows, members: np.ndarray) -> colgen.Column:
    return colgen.Column(1, {vertices: dict.fromkeys(members.tolist(), 1)}, members.tolist())


def best_colour(
    heaviest: IndependentSets, vertices: colgen.Rows, duals: colgen.Duals, *, exact: bool
) -> colgen.Column:
    return _colour(vertices, heaviest(duals[vertices], decisions=duals.decisions, exact=exact))


def solve(instance: Instance, **options: Unpack[colgen.OptionKeywords]) -> colgen.Result:
    """Solve by branch-and-price. A column's ``data`` is the vertices of one colour.

    A vertex in several may take any of those colours.
    """
    graph = instance.graph
    if any(graph.is_loop()):
        raise colgen.InputError("A graph with a loop has no colouring")
    master, heaviest = colgen.Master(integral_objective=True), IndependentSets(graph)
    vertices = master.add_rows("vertices", lower=1, size=graph.vcount())

    greedy = np.array(graph.vertex_coloring_greedy(method="dsatur"))
    first = [_colour(vertices, np.flatnonzero(greedy == each)) for each in np.unique(greedy)]
    rule = colgen.RyanFoster(vertices, covering=True)
    defaults: colgen.OptionKeywords = {"integer": True, "branching": rule}
    if options.get("integer", True):
        defaults["start_columns"] = [(each, 1.0) for each in first]
    quick, exact = (partial(best_colour, heaviest, vertices, exact=each) for each in (False, True))
    oracles = [colgen.heuristic(quick), exact]
    return colgen.solve(master, colgen.Block(oracles, upper=len(first)), **(defaults | options))
