"""What a second thread gives, what a cluster gives, and what would limit a large one."""

from __future__ import annotations

import heapq
import os
import signal
import threading
from collections.abc import Iterator
from functools import partial
from statistics import geometric_mean
from time import perf_counter
from typing import NamedTuple
from unittest import mock

import colgen
from colgen.lp.node import Node
from colgen.search.tree import SearchTree

from .measure import Row, Setup, agree, peak_gib, timed
from .standard_sets import SETS

_LONG = 10.0  # Seconds with one thread, from which a solve counts towards the speed-up.
_NOISE = 1.1, 0.05  # A short solve is slower if it takes so many times as long, and so much more.
_ROUTES = ("solomon", "cvrp", "harder")
TREES = {"RC106": "harder", "Hard28_BPP144": "packing", "d05100": "gap"}


def threads(setup: Setup) -> Iterator[Row]:
    """The rows of the sets of routes with two threads, and each proof again with one.

    A solve that reaches its limit with one thread counts with that limit.
    """
    gains, slower = [], []
    for own in (SETS[each] for each in _ROUTES):
        for name in setup.chosen(*setup.reference[own.optima]):
            solve = partial(own.model.solve, own.read(setup, name), time_limit=own.seconds)
            solve(node_limit=1, time_limit=0.2)  # Loads the kernels.
            (is_proven, row), both = timed(partial(own.solve, setup, name, threads=2))
            if is_proven:
                one, alone = timed(partial(solve, threads=1))
                row = row._replace(peer=f"one thread: {one.status} in {alone:.1f} s")
                if alone > _LONG:
                    gains.append(alone / both)
                elif both > _NOISE[0] * alone + _NOISE[1]:
                    slower.append(name)
            yield row
    if gains:
        gain = geometric_mean(gains)
        yield Row(f"{len(gains)} long solves", f"{gain:.2f}x", "one thread", "1.5x", gain >= 1.5)
    yield Row("short solves that got slower", ", ".join(slower) or "none", "", "none", not slower)
    peak = peak_gib()
    yield Row("peak memory", f"{peak:.2f} GiB", "", "under 4 GiB", peak < 4)


class Visit(NamedTuple):
    seconds: float
    children: list[Node]


def _recorded_tree(solve: partial[colgen.Result]) -> tuple[colgen.Result, dict[Node, Visit], float]:
    """The result of a solve with one thread, its nodes in order, and the time outside them."""
    visits, visit = {}, SearchTree._visit  # noqa: SLF001

    def recording(tree: SearchTree, node: Node) -> list[Node]:
        children, seconds = timed(partial(visit, tree, node))
        if node.depth or not visits:  # A heuristic's own solve has other roots.
            visits[node] = Visit(seconds, children)
        return children

    with mock.patch.object(SearchTree, "_visit", recording):
        result, seconds = timed(partial(solve, threads=1))
    return result, visits, seconds - sum(each.seconds for each in visits.values())


def _replayed(visits: dict[Node, Visit], workers: int) -> float:
    """The seconds for the same nodes, if each could start as soon as its parent is done."""
    order = {node: at for at, node in enumerate(visits)}
    nodes, waiting, running, now = list(visits), [0], list[tuple[float, int]](), 0.0
    while waiting or running:
        while waiting and len(running) < workers:
            at = heapq.heappop(waiting)
            heapq.heappush(running, (now + visits[nodes[at]].seconds, at))
        now, done = heapq.heappop(running)
        for child in visits[nodes[done]].children:
            if child in order:
                heapq.heappush(waiting, order[child])
    return now


def cluster(setup: Setup) -> Iterator[Row]:
    from distributed import Client, LocalCluster

    for name in setup.chosen(*TREES):
        own = SETS[TREES[name]]
        solve = partial(own.model.solve, own.read(setup, name), time_limit=5 * own.seconds)
        solve(node_limit=1, time_limit=0.5)
        serial, visits, outside = _recorded_tree(solve)
        whole, root = outside + _replayed(visits, 1), outside + next(iter(visits.values())).seconds
        longest, at_64 = (outside + _replayed(visits, n) for n in (len(visits), 64))
        yield Row(
            f"{name}, replayed on 64 workers",
            f"{whole / at_64:.1f}x; root {root:.1f} s, longest chain {longest:.1f} s",
            f"one thread: {len(visits)} nodes in {whole:.1f} s",
        )
        size = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None}
        with LocalCluster(host="127.0.0.1", **size) as local, Client(local) as client:
            victim, started = next(iter(client.run(os.getpid).values())), perf_counter()
            killer = threading.Timer((root + whole) / 2 * 0.7, os.kill, (victim, signal.SIGKILL))
            killer.start()
            with colgen.DaskExecutor(client) as executor:
                spread = solve(executor=executor)
            was_killed = killer.finished.is_set()
            killer.cancel()
            seconds = perf_counter() - started
        is_equal = spread.status == serial.status == "optimal"
        agree(spread.objective, serial.objective if is_equal else spread.objective, 1e-9, name)
        yield Row(
            f"{name}, two Dask workers" + ", one killed" * was_killed,
            f"{spread.status} {spread.objective:.10g} in {seconds:.1f} s, {spread.nodes} nodes",
            f"one thread: {serial.status} {serial.objective:.10g}",
            "the same optimum",
            is_equal,
        )
