"""Vehicle routing with a mixed fleet: one block of paths for each type of vehicle."""

import sys

import igraph
import numpy as np

import colgen
from colgen.pricing import PathBlock


def read(path):
    """The places as x, y and demand, with the depot first, and a row for each type of vehicle."""
    numbers = np.fromfile(path, sep=" ")
    end = 1 + 4 * (int(numbers[0]) + 1)
    return numbers[1:end].reshape(-1, 4)[:, 1:], numbers[end + 1 :].reshape(-1, 5)


def solve(places, fleet, **options):
    x, y, demands = places.T
    graph = igraph.Graph.Full(len(places), directed=True)
    tails, heads = np.array(graph.get_edgelist()).T
    lengths = np.hypot(x[tails] - x[heads], y[tails] - y[heads])

    master = colgen.Master()
    visits = master.add_rows("visits", 1, 1, size=len(places) - 1)
    blocks = []
    for capacity, fixed_cost, cost_per_length, least, most in fleet:
        costs = cost_per_length * lengths + fixed_cost * (tails == 0)
        covers = {visits: range(1, len(places))}
        vans = PathBlock(graph, 0, 0, costs=costs, covers=covers, lower=least, upper=most)
        vans.add_resource(demands[heads], upper=capacity)
        blocks.append(vans)
    return colgen.solve(master, blocks, integer=True, **options)


if __name__ == "__main__":
    print(solve(*read(sys.argv[1]), verbose=True))
