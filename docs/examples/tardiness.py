"""Weighted tardiness on identical machines: a path through time is one machine's schedule."""

import re
import sys

import igraph
import numpy as np
from scipy import sparse

import colgen
from colgen.pricing import PathBlock


def read(path):
    """The machines, which the file's name gives, and the jobs' lengths, weights and due dates."""
    numbers = np.fromfile(path, int, sep=" ")
    return int(re.findall(r"(\d+)m", str(path))[-1]), *numbers[1:].reshape(3, -1)


def model(machines, lengths, weights, due):
    """A vertex is a time, and an edge is a job that starts then. A last edge leads to the end."""
    horizon = (lengths.sum() - lengths.max()) // machines + lengths.max()
    jobs, starts = np.nonzero(np.arange(horizon) + lengths[:, None] <= horizon)
    ends = starts + lengths[jobs]
    edges = [*zip(starts, ends, strict=True), *((time, horizon + 1) for time in range(horizon + 1))]
    costs = np.zeros(len(edges))
    costs[: len(jobs)] = weights[jobs] * np.maximum(0, ends - due[jobs])
    shape = len(lengths), len(edges)
    runs = sparse.coo_array((np.ones(len(jobs)), (jobs, np.arange(len(jobs)))), shape)

    master = colgen.Master()
    done = master.add_rows("done", 1, 1, size=len(lengths))
    graph = igraph.Graph(edges, directed=True)
    schedules = PathBlock(graph, 0, horizon + 1, costs=costs, entries={done: runs}, upper=machines)
    return master, [schedules]


def solve(*instance, **options):
    return colgen.solve(*model(*instance), integer=True, **options)


if __name__ == "__main__":
    print(solve(*read(sys.argv[1]), verbose=True))
