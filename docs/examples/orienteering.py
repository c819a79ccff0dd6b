"""Team orienteering: a few routes of limited length collect the greatest prize."""

import sys

import igraph
import numpy as np

import colgen
from colgen.pricing import PathBlock


def read(path):
    """The vehicles, the longest route, and x, y and prize for the start, each site and the end."""
    numbers = np.fromfile(path, sep=" ")
    return numbers[1], numbers[2], numbers[3:].reshape(-1, 3)


def solve(vehicles, longest, places, **options):
    x, y, prizes = places.T
    end = len(places) - 1
    graph = igraph.Graph.Full(len(places), directed=True)
    tails, heads = np.array(graph.get_edgelist()).T

    master = colgen.Master("max")
    sites = master.add_rows("sites", upper=1, size=end - 1)
    covers = {sites: range(1, end)}
    team = PathBlock(graph, 0, end, costs=prizes[heads], covers=covers, upper=vehicles)
    team.add_resource(np.hypot(x[tails] - x[heads], y[tails] - y[heads]), upper=longest)
    return colgen.solve(master, team, integer=True, **options)


if __name__ == "__main__":
    print(solve(*read(sys.argv[1]), verbose=True))
