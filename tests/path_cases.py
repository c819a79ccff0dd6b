"""Random blocks of paths with decimal data, and their optimum from a plain listing of the paths.

All data are drawn in whole tenths. The listing works in those, and shares no code with colgen.
"""

import math
from collections import Counter
from typing import Any, NamedTuple

import igraph
import numba
import numpy as np
from scipy import optimize

import colgen
from colgen.pricing import OwnResources, PathBlock
from colgen.pricing.routes.model import effort
from colgen.pricing.routes.oracles import neighbours, path_oracles, route_oracles

SHAPES = ["routes", "symmetric", "pairs", "acyclic", "flow", "edges", "own", "only rows"]
MOST_PATHS = 4000


@numba.njit(cache=True)
def clock_on(state, edge, tail, head, data):
    state[0] += data[0][edge]
    return state[0] <= data[2]


@numba.njit(cache=True)
def is_earlier(one, other, data):
    return one[0] <= other[0]


@numba.njit(cache=True)
def lateness(state, edge, tail, head, data):
    return data[3] * max(0, state[0] - data[1][head]) / 10


class Fleet(NamedTuple):
    """One block, in tenths apart from its entries. Its costs are as if minimising."""

    size: int
    edges: list
    source: int
    target: int
    costs: Any
    entries: Any
    resources: list
    pairs: list
    own: Any
    lower: int
    upper: int

    def paths(self, room):
        """Each path within the room of the rows that only fill, with its cost."""
        fills, found = room < math.inf, []
        start = [lower[self.source] for _, lower, _ in self.resources]
        waiting = [((), self.source, start, 0, 0)]
        while waiting and len(found) + len(waiting) < MOST_PATHS:
            path, at, amounts, clock, cost = waiting.pop()
            for edge, (tail, head) in enumerate(self.edges):
                longer = (*path, edge)
                if tail != at or head == self.source != self.target:
                    continue
                if (self.entries[:, longer].sum(axis=1) > room)[fills].any():
                    continue
                pairs = zip(self.resources, amounts, strict=True)
                after = [max(low[head], each + use[edge]) for (use, low, _), each in pairs]
                if any(
                    x > high[head] for x, (_, _, high) in zip(after, self.resources, strict=True)
                ):
                    continue
                time, total = clock, cost + self.costs[edge]
                if self.own:
                    time = clock + self.own[0][edge]
                    total += max(0, time - self.own[1][head])
                    if time > self.own[2]:
                        continue
                if head != self.target:
                    waiting.append((longer, head, after, time, total))
                elif self.obeys_pairs(longer):
                    found.append((longer, total))
        return None if waiting else found

    def obeys_pairs(self, path):
        heads = [self.edges[edge][1] for edge in path]
        visits = [[each for each in heads if each in pair] for pair in self.pairs]
        return all(
            own == list(pair) * (len(own) // 2)
            for own, pair in zip(visits, self.pairs, strict=True)
        )

    def block(self, rows, sign, name, units):
        block = PathBlock(
            igraph.Graph(self.size, self.edges, directed=True),
            self.source,
            self.target,
            costs=sign * self.costs / 10,
            entries={rows: self.entries * units[:, None]},
            lower=self.lower,
            upper=self.upper,
            name=name,
        )
        for use, lower, upper in self.resources:
            block.add_resource(use / 10, lower / 10, upper / 10)
        block.add_pairs(self.pairs)
        if self.own:
            data = *self.own, sign
            block.add_resource(OwnResources(np.zeros(1), clock_on, is_earlier, data, lateness))
        return block


def draw_edges(random, shape, size, source, target):
    inner = [vertex for vertex in range(size) if vertex not in (source, target)]
    if shape == "symmetric":
        return [(one, other) for one in range(size) for other in range(size) if one != other]
    edges = [(source, vertex) for vertex in inner] + [(vertex, target) for vertex in inner]
    edges += [(one, other) for one in inner for other in inner if one != other]
    if shape in ("acyclic", "flow"):
        edges = [
            (one, other) for one, other in edges if one < other or {one, other} & {source, target}
        ]
    else:
        edges += [(target, inner[0]), (inner[0], source), (inner[1], inner[1])]
    edges = [edge for edge in [*edges, (source, target)] if random.random() < 0.8]
    return edges + [edges[at] for at in random.integers(len(edges), size=2)]


def draw_resources(random, shape, size, edges):
    """Some route meets each limit exactly."""
    heads, nothing = np.array(edges)[:, 1], np.zeros(size)
    loads = random.integers(11, 24, size)
    loads[0] = 0
    capacity = loads[random.choice(range(1, size), 3, replace=False)].sum()
    load = loads[heads], nothing, nothing + capacity
    times, ready = random.integers(1, 5, len(edges)) * 11, random.integers(0, 4, size) * 11
    due = (ready + random.integers(2, 9, size) * 11).astype(float)
    ready[0], due[[0, -1]] = 0, 132
    window = times, ready, due
    changes = random.integers(-2, 3, len(edges)) * 11
    charge = changes, nothing, nothing + random.choice([11, 22, 33], size)
    if shape == "symmetric":
        return [load]
    if shape in ("flow", "own", "only rows"):
        return []
    if shape == "pairs":
        choices = [], [(times, ready, due + 66)], [(times, nothing, nothing + 154), charge]
        return choices[random.integers(3)]
    if shape == "acyclic":
        return [[charge], [load], [charge, window]][random.integers(3)]
    return [[window], [load, window], [charge, window, load]][random.integers(3)]


def draw_fleet(random, shape, customers, extra_rows):
    """Vertex 0 is the source, and each block orders the customers in its own way."""
    is_round = shape == "symmetric" or random.random() < 0.5
    size = customers + 2 - is_round
    source, target = 0, 0 if is_round else size - 1
    edges = draw_edges(random, shape, size, source, target)
    tails, heads = np.array(edges).T
    table = random.integers(1, 12, (size, size))
    is_symmetric = shape == "symmetric"
    costs = (table + table.T)[tails, heads] if is_symmetric else random.integers(-3, 20, len(edges))
    costs = costs + random.integers(0, 30) * (tails == 0)
    vertex_of = random.permutation(customers) + 1
    entries = 1 * (vertex_of[:, None] == (tails if random.random() < 0.3 else heads))
    if shape == "edges" or (shape == "flow" and random.random() < 0.5):
        covered = random.integers(0, customers + 1, len(edges))
        entries = 1 * (covered == np.arange(customers)[:, None])
        entries[random.integers(customers)] |= random.random(len(edges)) < 0.1
    more = random.integers(-1, 3, (extra_rows, len(edges))) * (random.random(len(edges)) < 0.3)
    if shape == "symmetric":
        more = random.integers(0, 2, (extra_rows, size))[:, heads]
    own = None
    if shape == "own":
        own = 1.0 * random.integers(2, 6, len(edges)), 1.0 * random.integers(2, 9, size), 14.0
    pairs = list(map(tuple, vertex_of[:4].reshape(2, 2).tolist())) if shape == "pairs" else []
    resources = draw_resources(random, shape, size, edges)
    lower, upper = int(random.random() < 0.2), int(random.integers(2, 5))
    entries = np.vstack([entries, more])
    return Fleet(size, edges, source, target, costs, entries, resources, pairs, own, lower, upper)


class PathCase(NamedTuple):
    build: Any
    """Makes the master and the blocks."""
    optimum: float
    known: Any
    static: Any

    def solve(self, **options):
        return colgen.solve(*self.build(), **{"integer": True} | options)


def draw_rows(random, shape, customers, extra_rows):
    """Rows of every sense: their bounds, what a variable costs that stands in for the paths in
    each, or 0 for none, and their units."""
    kinds = np.array([(1, 1), (0, 1), (1, math.inf), (2, 2), (0, 2)])
    mixes = [[1, 0, 0, 0, 0], [0.5, 0.5, 0, 0, 0], [0.4, 0.15, 0.15, 0.15, 0.15]]
    chances = mixes[random.integers(3)]
    if shape in ("only rows", "pairs"):  # Nothing but the rows may be there to end a cycle.
        chances = [0.6, 0.3, 0, 0.05, 0.05]
    bounds = kinds[random.choice(5, customers, p=chances)]
    extra = random.choice([-math.inf, 0, 1]), random.choice([2, 4])
    bounds = np.vstack([bounds, *[extra] * extra_rows])
    count = len(bounds)
    spare = (random.random(count) < random.choice([0, 0.5])) * random.integers(10, 90, count)
    units = random.choice([1, 1, 0.1, 3], count) if random.random() < 0.3 else np.ones(count)
    return bounds, spare, units


def draw_path_case(shape, seed):
    """Its optimum comes from a MIP over a listing of all paths."""
    random = np.random.default_rng(seed)
    customers, extra_rows = int(random.integers(4, 7)), int(random.choice([0, 0, 1, 2]))
    sign = int(random.choice([1, -1]))
    bounds, spare, units = draw_rows(random, shape, customers, extra_rows)
    count = random.integers(1, 3)
    fleets = [draw_fleet(random, shape, customers, extra_rows) for _ in range(count)]
    for fleet in fleets:  # Rows that need not be covered pay for it.
        fleet.costs[:] -= (25 * (bounds[:customers, 0] == 0)) @ fleet.entries[:customers]
    only_fills = np.all([(fleet.entries >= 0).all(axis=1) for fleet in fleets], axis=0)
    listed = [fleet.paths(np.where(only_fills, bounds[:, 1], math.inf)) for fleet in fleets]
    if None in listed:
        return draw_path_case(shape, seed + 10**7)

    paths = [(at, *each) for at, own in enumerate(listed) for each in own]
    columns = [
        [*fleets[at].entries[:, path].sum(axis=1), *(np.arange(len(fleets)) == at)]
        for at, path, _ in paths
    ]
    matrix = np.column_stack([*columns, np.eye(len(bounds) + len(fleets), len(bounds))])
    limits = np.vstack([bounds, [(fleet.lower, fleet.upper) for fleet in fleets]]).T
    found = optimize.milp(
        [*(cost for *_, cost in paths), *spare],
        constraints=(matrix, *limits),
        bounds=(0, [*[math.inf] * len(paths), *(spare > 0)]),
        integrality=1,
        options={"mip_rel_gap": 0, "presolve": False},
    )
    assert found.status in (0, 2)

    def build():
        master = colgen.Master("min" if sign > 0 else "max")
        rows = master.add_rows("rows", *(bounds * units[:, None]).T)
        if spare.any():
            costs, entries = sign * spare / 10, {rows: np.diag(units)}
            master.add_variables("spare", costs, entries, upper=1 * (spare > 0), integer=True)
        blocks = [fleet.block(rows, sign, f"fleet {at}", units) for at, fleet in enumerate(fleets)]
        return master, blocks

    if found.status == 2:
        return PathCase(build, sign * math.inf, None, None)
    values, known = found.x.round(), []
    for (at, path, cost), value in zip(paths, values, strict=False):
        if value:
            entries = {"rows": fleets[at].entries[:, path].sum(axis=1) * units}
            originals = dict(Counter((f"fleet {at}", edge) for edge in path))
            column = colgen.Column(sign * cost / 10, entries, list(path), originals, f"fleet {at}")
            known.append((column, value))
    static = {"spare": values[len(paths) :]} if spare.any() else None
    return PathCase(build, sign * round(found.fun) / 10, known, static)


def with_settings(patch, **changes):
    """Change the tuning constants of routes in every module that has them."""
    settings = effort.SETTINGS._replace(**changes)
    for module in (effort, neighbours, route_oracles, path_oracles):
        patch.setattr(module, "SETTINGS", settings)


EFFORTS = {
    "default": {},
    "no MIP": {"mip_routes": 0, "mip_edges": (0, 0), "first_neighbours": 2},
    "no listing": {"listing_labels": 0, "mip_edges": (0, 0), "first_neighbours": 1},
}
NO_START = {"start_columns": None, "heuristic_share": 0}
