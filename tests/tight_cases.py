"""Random problems with decimal data that meets its bounds exactly, each with a known optimum.

All data are drawn in whole tenths. The optimum is found in those whole numbers or in fractions, by
code that shares nothing with colgen's solvers, and colgen gets the tenths as floats.
"""

import functools
import itertools
import math
from collections import Counter
from fractions import Fraction
from typing import Any, NamedTuple

import igraph
import numpy as np
import pyomo.environ as pyo

import colgen
from colgen import testing
from colgen.models import classic
from colgen.pricing import RoutePricing
from colgen.testing import exact

LARGE = 70
"""Vertices of a graph whose sets take two 64-bit words."""


class Case(NamedTuple):
    problem: Any
    optimum: float
    known: Any
    """An optimal solution, or None if there is none."""
    equivalents: Any = None


def best_partition(size, parts, limits):
    """The least cost of covering each item once, and the parts that do it.

    A part is (items as bits, cost, fleet, anything), and each fleet has a limit on its parts.
    """

    @functools.cache
    def best(left, spare):
        if not left:
            return 0, ()
        options = [(math.inf, ())]
        for part in parts:
            items, cost, fleet, _ = part
            if items & left & -left and items & left == items and spare[fleet]:
                fewer = (*spare[:fleet], spare[fleet] - 1, *spare[fleet + 1 :])
                total, chosen = best(left ^ items, fewer)
                options.append((total + cost, (part, *chosen)))
        return min(options, key=lambda option: option[0])

    return best((1 << size) - 1, tuple(limits))


def bits(items):
    return sum(1 << item for item in items)


def subsets(items, weights, capacity):
    for size in range(1, len(items) + 1):
        for chosen in itertools.combinations(items, size):
            if sum(weights[item] for item in chosen) <= capacity:
                yield chosen


class Roads(NamedTuple):
    """In tenths. Place 0 is the depot."""

    distances: np.ndarray
    loads: np.ndarray
    ready: np.ndarray
    due: np.ndarray
    capacity: int

    def arrivals(self, order):
        time = 0
        for tail, head in itertools.pairwise([0, *order, 0]):
            time = max(self.ready[head], time + self.distances[tail, head])
            yield head, time

    def routes(self, customers):
        """The cheapest order of each set of these customers that has one, with its cost."""
        for chosen in subsets(customers, self.loads, self.capacity):
            orders = [
                (int(self.distances[[0, *order], [*order, 0]].sum()), order)
                for order in itertools.permutations(chosen)
                if all(time <= self.due[place] for place, time in self.arrivals(order))
            ]
            if orders:
                yield min(orders)


def draw_roads(random, places, count, kind):
    """Up to three customers fill a vehicle exactly, and some routes arrive just when due."""
    points = random.integers(0, 60, (count + 1, 2))
    distances = np.hypot(*(points[:, None] - points).T).astype(int) + 1
    distances += random.integers(0, 9, distances.shape) * (kind == "one way")
    distances[0, 1:] += 15
    distances[1:, 0] += 15
    np.fill_diagonal(distances, 0)
    loads = np.append(0, random.integers(11, 24, count))
    capacity = int(loads[random.choice(places, 3, replace=False)].sum())
    roads = Roads(distances, loads, 0 * loads, 0 * loads + math.inf, capacity)
    if kind == "timed":
        roads.ready[1:] = random.integers(0, 90, count)
        for order in np.array_split(random.permutation(places), 3):
            for place, time in list(roads.arrivals(order))[:-1]:
                roads.due[place] = time + random.choice([0, 0, 40])
    return roads


def vehicle_routing(random, large):
    """In a large graph, all but a few customers need a whole vehicle each."""
    count, kind = LARGE if large else 7, random.choice(["timed", "symmetric", "one way"])
    places = sorted([count, *random.choice(range(1, count), 6, replace=False).tolist()])
    roads = draw_roads(random, places, count, kind)
    alone = [place for place in range(1, count + 1) if place not in places]
    roads.loads[alone] = roads.capacity
    parts = [
        (bits(map(places.index, order)), cost, 0, order) for cost, order in roads.routes(places)
    ]
    fleet = int(random.integers(3, 5))
    total, chosen = best_partition(len(places), parts, [fleet])

    def instance(unit):
        loads, capacity = roads.loads / unit, roads.capacity / unit
        times = roads.ready / 10, roads.due / 10, 0.0 * loads
        return classic.vehicle_routing.Instance(
            roads.distances / 10, loads, *times, fleet + len(alone), capacity
        )

    def column(stops):
        arcs = list(itertools.pairwise([0, *stops, 0]))
        cost = sum(roads.distances[arc] for arc in arcs) / 10
        entries = {"visits": {stop - 1: 1 for stop in stops}}
        return colgen.Column(cost, entries, list(stops), dict.fromkeys(arcs, 1))

    known = [(column(stops), 1) for stops in [*(part[3] for part in chosen), *zip(alone)]]
    total += sum(roads.distances[0, place] + roads.distances[place, 0] for place in alone)
    solve = classic.vehicle_routing.solve
    return Case(
        functools.partial(solve, instance(10)),
        total / 10,
        known if chosen else None,
        {"with whole loads": functools.partial(solve, instance(1))},
    )


class Depot:
    """A block on a graph of its own, which has some of the customers under its own numbers."""

    def __init__(self, name, roads, customers, vertices, size, sign):
        self.name, self.roads, self.size, self.sign = name, roads, size, sign
        self.place_of = dict(zip(vertices, [0, *customers], strict=True))
        self.vertex_of = dict(zip([0, *customers], vertices, strict=True))

    def column(self, stops):
        places = [self.place_of[stop] for stop in stops]
        arcs = list(itertools.pairwise([0, *places, 0]))
        cost = self.sign * sum(self.roads.distances[arc] for arc in arcs) / 10
        entries = {"visits": Counter(place - 1 for place in places)}
        return colgen.Column(cost, entries, list(stops), dict(Counter(arcs)), self.name)

    def pricing(self, **effort):
        roads, edges = self.roads, list(itertools.permutations(self.place_of, 2))
        tails, heads = np.array([[self.place_of[end] for end in edge] for edge in edges]).T
        costs = self.sign * roads.distances[tails, heads] / 10
        places = np.array([self.place_of.get(vertex, 0) for vertex in range(self.size)])

        def weights(duals):
            own = costs - np.append(0, duals["visits"])[heads]
            for rule in (each for each in duals.decisions if isinstance(each, FollowOn)):
                own[rule.barred(tails, heads)] = math.inf
            return own

        return RoutePricing(
            igraph.Graph(self.size, edges, directed=True),
            np.column_stack([roads.distances[tails, heads], roads.loads[heads]]) / 10,
            self.vertex_of[0],
            self.vertex_of[0],
            weights=weights,
            column=self.column,
            true_costs=costs,
            lower=np.column_stack([roads.ready[places], 0 * places]) / 10,
            upper=np.column_stack([roads.due[places], 0 * places + roads.capacity]) / 10,
            neighbours=[list(self.place_of)[1:3]] * self.size,
            **effort,
        )


class FollowOn(NamedTuple):
    """One customer directly follows another, or does not."""

    tail: int
    head: int
    follows: bool

    def barred(self, tails, heads):
        leaves, enters = tails == self.tail, heads == self.head
        return leaves != enters if self.follows else leaves & enters

    def allows(self, column):
        return not self.barred(*np.array(list(column.originals)).T).any()


def follow_on(solution):
    for (tail, head), flow in solution.originals.items():
        if tail and head and not colgen.is_whole(flow):
            return [FollowOn(tail, head, True), FollowOn(tail, head, False)]
    return None


def depots(random, large, count=8):
    """Two fleets in either sense. Routes cost their distance, or earn its negative."""
    places, sign = list(range(1, count + 1)), int(random.choice([1, -1]))
    roads, fleets, parts = draw_roads(random, places, count, random.choice(["timed", ""])), [], []
    for fleet in range(2):
        distances = roads.distances.copy()
        distances[0, 1:] += random.integers(-9, 9, count) * fleet
        customers = random.permutation(places)[fleet:].tolist()
        size = LARGE if large and fleet else len(customers) + 1
        vertices = random.permutation(range(size - len(customers) - 1, size)).tolist()
        own = roads._replace(distances=distances)
        fleets.append(Depot(f"depot {fleet}", own, customers, vertices, size, sign))
        parts += [
            (bits(place - 1 for place in order), cost, fleet, order)
            for cost, order in own.routes(customers)
        ]
    total, chosen = best_partition(count, parts, [2, 2])
    known = [
        (fleets[fleet].column([fleets[fleet].vertex_of[place] for place in order]), 1)
        for _, _, fleet, order in chosen
    ]
    effort = dict(zip(["listing_labels", "mip_routes"], EFFORTS[random.integers(3)], strict=True))

    def solve(**options):
        master = colgen.Master("min" if sign > 0 else "max")
        master.add_rows("visits", 1, 1, size=count)
        pricings = [depot.pricing(**effort) for depot in fleets]
        blocks = [
            each.block(upper=2, name=depot.name)
            for each, depot in zip(pricings, fleets, strict=True)
        ]
        families = [each.subset_rows for each in pricings]
        defaults = {"integer": True, "cut_families": families, "branching": follow_on}
        return colgen.solve(master, blocks, **defaults | options)

    return Case(solve, sign * total / 10, known if chosen else None)


EFFORTS = [(0, 0), (10**5, 0), (10**5, 1000)]
"""Of listing routes and of closing a node by a MIP: neither, the first alone, and both."""


def generalised_assignment(random, large, agents=3, jobs=7):
    """Only whole weights allow fixing, so half the cases have those, with decimal costs."""
    weights = random.integers(3, 24, (agents, jobs))
    costs = 60 - 2 * weights + random.integers(-9, 10, weights.shape)  # Cheap jobs are heavy.
    owner, unit = random.permutation(jobs) % agents, random.choice([1, 10])
    capacities = (weights * (owner == np.arange(agents)[:, None])).sum(axis=1)
    parts = [
        (bits(chosen), int(costs[agent, list(chosen)].sum()), agent, chosen)
        for agent in range(agents)
        for chosen in subsets(range(jobs), weights[agent], capacities[agent])
    ]
    total, chosen = best_partition(jobs, parts, [1] * agents)
    known = [
        (colgen.Column(cost / 10, {"jobs": done}, (agent, list(own)), done, f"agent {agent}"), 1)
        for _, cost, agent, own in chosen
        for done in [dict.fromkeys(own, 1)]
    ]
    model = classic.generalised_assignment
    instance = model.Instance(costs / 10, weights / unit, capacities / unit)
    return Case(functools.partial(model.solve, instance), total / 10, known)


def bin_packing(random, large):
    """Triples that fill a bin exactly, on which first fit wastes one, with a few sizes changed."""
    capacity = int(random.integers(70, 130))
    pairs = random.integers(capacity // 4, 2 * capacity // 5, (3, 2))
    sizes = np.append(pairs, capacity - pairs.sum(axis=1))
    sizes += random.choice([0, 0, 0, 0, 0, 0, 1, -1], len(sizes))
    parts = [(bits(each), 1, 0, each) for each in subsets(range(len(sizes)), sizes, capacity)]
    total, chosen = best_partition(len(sizes), parts, [len(sizes)])
    kinds = sorted(set(sizes.tolist()))
    patterns = [Counter(kinds.index(sizes[item]) for item in part[3]) for part in chosen]
    known = [(colgen.Column(1, {"items": each}, None, dict(each)), 1) for each in patterns]

    def solve(unit):
        instance = classic.bin_packing.Instance(sizes / unit, capacity / unit)
        return functools.partial(classic.bin_packing.solve, instance)

    return Case(solve(10), total, known, {"with whole sizes": solve(1)})


def graph_colouring(random, large, core=9):
    """A large graph is mostly copies of its vertices, which can take their originals' colours."""
    edges = [pair for pair in itertools.combinations(range(core), 2) if random.random() < 0.5]
    if random.random() < 0.3:  # Its LP's bound is 2.9, and it needs four colours.
        core, order = 11, random.permutation(11)
        edges = order[np.array(igraph.Graph.Famous("Grotzsch").get_edgelist())].tolist()
        edges = list(map(tuple, edges[random.integers(2) :]))
    masks = [bits(pair) for pair in edges]
    free = [each for each in range(1, 1 << core) if all(each & mask != mask for mask in masks)]
    total, chosen = best_partition(core, [(each, 1, 0, None) for each in free], [core])
    copied = np.append(random.integers(0, core, (LARGE - core) * large), range(core))
    copied, joined = copied.astype(int).tolist(), {*edges, *(pair[::-1] for pair in edges)}
    pairs = itertools.combinations(range(len(copied)), 2)
    graph = igraph.Graph(
        len(copied), [(a, b) for a, b in pairs if (copied[a], copied[b]) in joined]
    )
    colours = [[at for at, own in enumerate(copied) if part[0] >> own & 1] for part in chosen]
    known = [(colgen.Column(1, {"vertices": dict.fromkeys(each, 1)}, each), 1) for each in colours]
    model = classic.graph_colouring
    return Case(functools.partial(model.solve, model.Instance(graph)), total, known)


def exact_lp(costs, columns, row_bounds):
    """The values and the objective of an LP in fractions, or None and infinity."""
    rows = [[Fraction(int(entry)) for entry in row] for row in zip(*columns, strict=True)]
    bounds = [(Fraction(0), math.inf)] * len(costs)
    values = exact.solve_lp(exact.Rational(costs, rows, row_bounds, bounds))
    if isinstance(values, float):
        return None, math.inf
    return values, float(sum(cost * x for cost, x in zip(costs, values, strict=True)))


def cutting_stock(random, large, count=4):
    widths, orders = random.integers(7, 25, count), random.integers(1, 200, count)
    roll = int(widths @ random.integers(0, 2, count) + widths.max())
    every = itertools.product(*(range(roll // width + 1) for width in widths))
    patterns = [each for each in every if 0 <= roll - widths @ each < widths.min()]
    rows = [(Fraction(int(order), 10), math.inf) for order in orders]
    values, total = exact_lp([Fraction(1)] * len(patterns), patterns, rows)
    used = zip(patterns, map(float, values), strict=True)
    known = [(colgen.Column(1, {"demand": each}), value) for each, value in used]

    def solve(unit):
        instance = classic.cutting_stock.Instance(widths / unit, orders / 10, roll / unit)
        return functools.partial(classic.cutting_stock.solve, instance)

    return Case(solve(10), total, known, {"with whole widths": solve(1)})


def multicommodity_flow(random, large, nodes=5, count=3):
    """One routing fills its arcs exactly. A large graph has the nodes among many idle ones."""
    arcs = [*itertools.pairwise(range(nodes)), (0, 2), (1, 3), (2, 4), (0, 3)]
    costs, demands = random.integers(1, 40, len(arcs)), random.integers(1, 40, count)
    ends = [(int(random.integers(2)), int(random.integers(3, nodes))) for _ in range(count)]
    small = igraph.Graph(nodes, arcs, directed=True)
    paths = [
        [small.get_eids(itertools.pairwise(way)) for way in small.get_all_simple_paths(*pair)]
        for pair in ends
    ]
    capacities = random.choice([0, 0, 7], len(arcs))
    for own, demand in zip(paths, demands, strict=True):
        capacities[own[random.integers(len(own))]] += demand
    listed = [(commodity, path) for commodity, own in enumerate(paths) for path in own]
    columns = [
        [*(np.arange(count) == commodity), *np.isin(range(len(arcs)), path)]
        for commodity, path in listed
    ]
    rows = [(Fraction(int(each), 10),) * 2 for each in demands]
    rows += [(-math.inf, Fraction(int(each), 10)) for each in capacities]
    lengths = [Fraction(int(costs[path].sum()), 10) for _, path in listed]
    values, total = exact_lp(lengths, columns, rows)
    known = [
        (colgen.Column(float(cost), {"demand": own[:count], "capacity": own[count:]}), float(value))
        for cost, own, value in zip(lengths, columns, values, strict=True)
    ]
    vertex = np.arange(nodes) + (LARGE - nodes) * large
    graph = igraph.Graph(vertex[-1] + 1, vertex[np.array(arcs)].tolist(), directed=True)
    model, (origins, destinations) = classic.multicommodity_flow, vertex[np.array(ends)].T
    instance = model.Instance(
        graph, costs / 10, capacities / 10, origins, destinations, demands / 10
    )
    return Case(functools.partial(model.solve, instance), total, known)


def decomposition(random, large, size=3):
    """Integer blocks, some identical, of which one solution meets every row exactly.

    A block has one row, which makes it a knapsack, or two. With the wide bounds of a large case,
    those are too many points to enumerate, and go to branch and bound.
    """
    model, sign, most = pyo.ConcreteModel(), int(random.choice([1, -1])), 13 if large else 2
    kinds = [0, *random.integers(0, 2, 2).tolist()]
    model.x = pyo.Var(range(3), range(size), domain=pyo.Integers, bounds=(0, most * 0.1 / 0.1))
    model.own, model.link = pyo.ConstraintList(), pyo.ConstraintList()
    costs, entries = random.integers(-40, 15, (2, size)), random.integers(1, 25, (2, 2, size))
    inside, points = random.integers(0, 3, (2, size)), []
    rows = [random.integers(3, 25, (random.integers(1, 3), size)) for _ in range(2)]
    every = np.array(list(itertools.product(range(most + 1), repeat=size)))
    for block, kind in enumerate(kinds):
        for weights in rows[kind]:
            load = sum(weight / 10 * model.x[block, at] for at, weight in enumerate(weights))
            model.own.add(load <= weights @ inside[kind] / 10)
        points.append(every[(every @ rows[kind].T <= rows[kind] @ inside[kind]).all(axis=1)])
    limits = sum(entries[kind] @ inside[kind] for kind in kinds)
    has_equation = not large and random.random() < 0.25  # It makes for a long search.
    for row, limit in enumerate(limits):
        total = sum(entries[kinds[b], row, at] / 10 * model.x[b, at] for b, at in model.x)
        model.link.add(total == limit / 10 if row and has_equation else total <= limit / 10)
    cost = sum(sign * costs[kinds[b], at] / 10 * model.x[b, at] for b, at in model.x)
    model.cost = pyo.Objective(expr=cost, sense=pyo.minimize if sign > 0 else pyo.maximize)

    best = {(0, 0): (0, ())}  # For each use of the linking rows, by the blocks so far.
    for kind, own in zip(kinds, points, strict=True):
        steps = list(zip((own @ entries[kind].T).tolist(), own @ costs[kind], own, strict=True))
        before, best = best, {}
        for (one, other), (total, chosen) in before.items():
            for (first, second), cost, point in steps:
                use = one + first, other + second
                fits = use[0] <= limits[0] and use[1] <= limits[1]
                if fits and total + cost < best.get(use, [math.inf])[0]:
                    best[use] = total + cost, (*chosen, point)
    ends = [best[use] for use in best if use[1] == limits[1] or not has_equation]
    total, chosen = min(ends, key=lambda end: end[0])
    known = {f"x[{block},{at}]": int(chosen[block][at]) for block, at in model.x}
    return Case(colgen.decompose(model, master=[model.link]), sign * total / 10, known)


KINDS = {
    draw.__name__: draw
    for draw in (
        vehicle_routing,
        depots,
        generalised_assignment,
        bin_packing,
        graph_colouring,
        cutting_stock,
        multicommodity_flow,
        decomposition,
    )
}


def draw_case(kind, seed, large=False):
    return KINDS[kind](np.random.default_rng(seed), large)


def check(case, seed=0, ways=None):
    """Run both checks, and hold every result against the optimum. Returns the results by name."""
    results = testing.check_invariance(
        case.problem, equivalents=case.equivalents, ways=ways, seed=seed
    )
    if case.known is not None:
        results["with the known solution"] = testing.check_known_solution(case.problem, case.known)
    for name, result in results.items():
        low, high = sorted([result.bound, result.objective])
        if not low - 1e-7 <= case.optimum <= high + 1e-7:
            raise testing.CheckFailed(f"{result!r} {name}, but the optimum is {case.optimum}")
    return results
