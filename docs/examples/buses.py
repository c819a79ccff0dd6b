"""Bus scheduling from several depots: a path through the timetable is one bus's day."""

import gzip
import sys

import igraph
import numpy as np

import colgen
from colgen.pricing import PathBlock


def read(path):
    """The buses of each depot, and the costs between depots and trips, with -1 for no way."""
    with gzip.open(path, "rt") as file:
        depots, trips, *numbers = map(int, file.read().split())
    return numbers[:depots], np.reshape(numbers[depots:], (depots + trips, -1))


def model(fleets, costs):
    """In each depot's graph, vertex 0 is that depot and the others are the trips."""
    trips = np.arange(len(fleets), len(costs))
    master = colgen.Master()
    driven = master.add_rows("driven", 1, 1, size=len(trips))
    blocks = []
    for depot, buses in enumerate(fleets):
        own = costs[np.ix_([depot, *trips], [depot, *trips])]
        graph = igraph.Graph(len(own), np.argwhere(own >= 0), directed=True)
        covers = {driven: range(1, len(own))}
        blocks.append(PathBlock(graph, 0, 0, costs=own[own >= 0], covers=covers, upper=buses))
    return master, blocks


def solve(*instance, **options):
    return colgen.solve(*model(*instance), integer=True, **options)


if __name__ == "__main__":
    print(solve(*read(sys.argv[1]), verbose=True))
