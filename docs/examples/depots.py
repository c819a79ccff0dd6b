"""Vehicle routing from several depots: one block of paths for each depot."""

import sys

import igraph
import numpy as np

import colgen
from colgen.pricing import PathBlock


def read(path):
    """Cordeau's format: the vehicles of a depot, each depot's limits, the customers, the depots."""
    with open(path) as file:
        lines = [[float(word) for word in line.split()] for line in file if line.strip()]
    vehicles, count, depots = map(int, lines[0][1:])
    places = np.array([line[1:5] for line in lines[1 + depots :]])
    return vehicles, lines[1 : 1 + depots], places[:count], places[count:]


def solve(vehicles, limits, customers, depots, **options):
    graph = igraph.Graph.Full(len(customers) + 1, directed=True)
    tails, heads = np.array(graph.get_edgelist()).T

    master = colgen.Master()
    visits = master.add_rows("visits", 1, 1, size=len(customers))
    blocks = []
    for depot, (duration, capacity) in zip(depots, limits, strict=True):
        x, y, service, demands = np.vstack([depot, customers]).T
        lengths = np.hypot(x[tails] - x[heads], y[tails] - y[heads])
        covers = {visits: range(1, len(x))}
        vans = PathBlock(graph, 0, 0, costs=lengths, covers=covers, upper=vehicles)
        vans.add_resource(demands[heads], upper=capacity)
        vans.add_resource(lengths + service[heads], upper=duration or np.inf)
        blocks.append(vans)
    return colgen.solve(master, blocks, integer=True, **options)


if __name__ == "__main__":
    print(solve(*read(sys.argv[1]), verbose=True))
