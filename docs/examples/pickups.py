"""Pickup and delivery with time windows: pairs of vertices, and a load that rises and falls."""

import sys

import igraph
import numpy as np

import colgen
from colgen.pricing import PathBlock

VEHICLE_COST = 10_000


def read(path):
    """The capacity, and a row each for the start, the pickups, their deliveries and the end."""
    numbers = np.fromfile(path, sep=" ")
    return numbers[3], numbers[5:].reshape(-1, 7)[:, 1:]


def solve(capacity, places, **options):
    x, y, service, loads, ready, due = places.T
    end, requests = len(places) - 1, len(places) // 2 - 1
    graph = igraph.Graph.Full(len(places), directed=True)
    tails, heads = np.array(graph.get_edgelist()).T
    lengths = np.hypot(x[tails] - x[heads], y[tails] - y[heads])

    master = colgen.Master()
    served = master.add_rows("served", 1, 1, size=requests)
    pickups = np.arange(1, requests + 1)
    costs = lengths + VEHICLE_COST * (tails == 0)
    vans = PathBlock(graph, 0, end, costs=costs, covers={served: pickups})
    vans.add_resource(service[tails] + lengths, ready, due, name="time")
    vans.add_resource(loads[heads], upper=capacity, name="load")
    vans.add_pairs(zip(pickups, pickups + requests, strict=True))
    return colgen.solve(master, vans, integer=True, **options)


if __name__ == "__main__":
    print(solve(*read(sys.argv[1]), verbose=True))
