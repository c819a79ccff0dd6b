"""Tests a path oracle against enumeration, on small random networks."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Literal

import numpy as np

from colgen.errors import CheckFailed, InputError
from colgen.problem.oracle import name_of
from colgen.support.arrays import Floats

from ..control.oracles import PathOracle, PathRequest, checked_paths, copy_of

_TIE = 1e-9
Listed = list[list[list[int]]]


def _paths(request: PathRequest, origin: int, destination: int) -> Iterator[list[int]]:
    edges, stack = request.graph.get_edgelist(), [([origin], list[int]())]
    while stack:
        nodes, path = stack.pop()
        if nodes[-1] == destination:
            yield path
        elif not path or request.through[nodes[-1]]:
            arcs = [(edge, head) for edge, (tail, head) in enumerate(edges) if tail == nodes[-1]]
            stack += [([*nodes, head], [*path, edge]) for edge, head in arcs if head not in nodes]


def _totals(values: Floats, paths: list[list[int]]) -> Floats:
    return np.array([values[path].sum() for path in paths])


def _draw(random: np.random.Generator, size: int, kind: str) -> tuple[PathRequest, Listed]:
    """A request with ties, parallel links, zero-time cycles and zones, and all that it allows."""
    import igraph

    edges = random.integers(0, size, (3 * size, 2))
    edges = edges[edges[:, 0] != edges[:, 1]]
    # Most links are tight under these node potentials, so that pairs have many MMTT paths.
    height = np.sort(random.integers(0, 2 * size, size)) * 3.0
    marginal = (height[edges[:, 1]] - height[edges[:, 0]]).clip(0) + (
        random.random(len(edges)) < 0.2
    )
    times = (marginal - random.integers(0, 3, len(edges))).clip(0)
    graph, through = igraph.Graph(size, edges.tolist(), directed=True), random.random(size) < 0.85
    weights, nobody = random.integers(0, 9, len(edges)) / 4, np.empty(0, int)
    network = PathRequest(graph, through, nobody, nobody, weights, [])
    ends, limits, allowed = [], [], []
    for pair in np.argwhere(~np.eye(size, dtype=bool)).tolist():
        if paths := list(_paths(network, *pair)):
            costs, spent = _totals(marginal, paths), _totals(times, paths)
            tied = costs <= costs.min() + _TIE
            level = random.choice(spent[tied]) + (0.5 if random.random() < 0.1 else 0.0)
            most = {"cav": np.inf, "strict": spent.min()}.get(kind, level) + _TIE
            least = most - 2 * _TIE if kind == "window" else 0.0
            fits = tied & (least <= spent) & (spent <= most)
            ends.append(pair)
            limits.append([costs.min() + _TIE, most, max(least, 0.0)])
            allowed.append([paths[at] for at in np.flatnonzero(fits)])
    asked = np.sort(np.argsort([-len(each) + 3 * random.random() for each in allowed])[:3])
    origins, destinations = np.array(ends, int).reshape(-1, 2)[asked].T
    most_marginal, most_time, least_time = np.array(limits).reshape(-1, 3)[asked].T
    stated = [(marginal, most_marginal), (times, most_time)][: 1 if kind == "cav" else 2]
    window = (least_time, most_time) if kind == "window" else None
    request = PathRequest(graph, through, origins, destinations, weights, stated, window)
    return request, [allowed[at] for at in asked]


def _fault(oracle: PathOracle, request: PathRequest, allowed: Listed) -> str:
    """What is wrong with the oracle's answer to a request, or the empty string."""
    names = [f"from {o} to {d}" for o, d in zip(request.origins, request.destinations, strict=True)]
    answer = list(oracle(copy_of(request)))
    try:
        paths = checked_paths(request, answer, names.__getitem__)
    except InputError as error:
        return str(error)
    for index, (name, path, rivals) in enumerate(zip(names, paths, allowed, strict=True)):
        best = min(rivals, key=lambda each: request.weights[each].sum(), default=None)
        if len(path) and path.tolist() not in rivals and request.window:
            time, least = request.limits[1][0][path].sum(), request.window[0][index]
            return f"its path {name} takes {time:g}, below the window's {least:g}"
        if best and not len(path):
            return f"it gave no path {name}, and {best} is within all limits"
        if best and request.weights[path].sum() > request.weights[best].sum() + _TIE:
            return f"its path {name} is {path.tolist()}, and {best} is cheaper"
    return ""


def check_path_oracle(
    oracle: PathOracle,
    vehicles: Literal["sv", "cav"] = "sv",
    *,
    windows: bool = True,
    examples: int = 150,
    seed: int = 0,
) -> None:
    """Raise ``colgen.testing.CheckFailed`` unless the oracle finds each cheapest path.

    The networks grow from 3 to 7 nodes, so the first that fails is small. The error shows it, and
    holds the :class:`PathRequest` as ``request``. Without ``windows`` it asks as the RCP does.
    """
    if vehicles not in ("sv", "cav") or examples < 1:
        raise InputError("The vehicles must be 'sv' or 'cav', and the examples 1 or more")
    kinds = ["cav"] if vehicles == "cav" else ["strict", "limit", *["window"] * windows]
    random = np.random.default_rng(seed)
    for number in range(examples):
        request, allowed = _draw(random, 3 + 5 * number // examples, kinds[number % len(kinds)])
        if allowed and (fault := _fault(oracle, request, allowed)):
            limits = [(lengths.tolist(), most.tolist()) for lengths, most in request.limits]
            error = CheckFailed(
                f"The oracle {name_of(oracle)} is wrong: {fault}. The edges are "
                f"{request.graph.get_edgelist()}, through={request.through.tolist()}, "
                f"weights={request.weights.tolist()}, limits={limits}"
            )
            error.request = request  # type: ignore[attr-defined]
            raise error
