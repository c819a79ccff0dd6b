"""The six worked examples of path blocks, on public instances."""

from __future__ import annotations

import math
import runpy
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from time import perf_counter
from typing import Any

import highspy
import igraph
import numpy as np
from scipy import sparse

import colgen
from colgen.pricing import PathBlock

from .measure import Row, Setup, apart, peak_gib, timed

_EXAMPLES = Path(__file__).parent.parent / "docs" / "examples"
_LIMIT, _EARLY, _NEAR, _WANTED = 120.0, 20.0, 0.05, 38
_PUBLISHED = 0.051  # The optima are published with one or two decimals.
_ACYCLIC = ("tardiness", "buses")


def _flow_model(master: colgen.Master, blocks: list[PathBlock]) -> highspy.Highs:
    """A whole variable for each edge, with flow conservation and the master's rows."""
    statement, entries, own, bounds, costs = master.statement, [], [], [], []
    for stated in (block.statement for block in blocks):
        star, edges = stated.star, np.arange(len(stated.costs))
        shape = len(star.through), len(edges)
        leaving = sparse.csr_array((np.ones(len(edges)), (star.tails, edges)), shape)
        entering = sparse.csr_array((np.ones(len(edges)), (star.heads, edges)), shape)
        inner = np.setdiff1d(range(shape[0]), [stated.source, stated.target])
        own.append(sparse.vstack([leaving[[stated.source]], (entering - leaving)[inner]]))
        bounds += [(stated.lower, stated.upper), *[(0, 0)] * len(inner)]
        entries.append(stated.matrix(statement.names, len(statement.row_lower)))
        costs.append(stated.costs)
    matrix = sparse.vstack([sparse.hstack(entries), sparse.block_diag(own)], format="csr")
    of_master = np.column_stack([statement.row_lower, statement.row_upper])
    lower, upper = np.vstack([of_master, bounds]).T
    highs, count = highspy.Highs(), matrix.shape[1]
    for name, value in (("output_flag", False), ("time_limit", _LIMIT), ("mip_rel_gap", 0.0)):
        highs.setOptionValue(name, value)
    highs.addVars(count, np.zeros(count), np.full(count, np.inf))
    highs.changeColsCost(count, np.arange(count), np.concatenate(costs))
    highs.changeColsIntegrality(count, np.arange(count), np.ones(count, np.uint8))
    highs.addRows(
        len(lower), lower, upper, matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data
    )
    return highs


def flow_models(setup: Setup) -> Iterator[Row]:
    """HiGHS on the flow model of each acyclic example."""
    for kind in _ACYCLIC:
        example = runpy.run_path(str(_EXAMPLES / f"{kind}.py"))
        for name in setup.chosen(*setup.reference["path_optimum"][kind]):
            master, blocks = example["model"](*example["read"](setup.data / kind / name))
            highs = _flow_model(master, blocks)
            seconds, found = timed(highs.run)[1], highs.getInfo()
            peer = f"HiGHS {found.objective_function_value:.10g} in {seconds:.1f} s"
            yield Row(name, "", f"{peer}, bound {found.mip_dual_bound:.10g}")


def _solve(setup: Setup, example: dict[str, Any], kind: str, name: str) -> tuple[bool, Row]:
    known, sign = setup.reference["path_optimum"][kind][name], -1 if kind == "orienteering" else 1
    instance, early = example["read"](setup.data / kind / name), [sign * math.inf]
    started = perf_counter()
    result = example["solve"](
        *instance,
        time_limit=_LIMIT,
        callback=lambda step: perf_counter() - started <= _EARLY and early.append(step.incumbent),
    )
    seconds = perf_counter() - started
    excess = sign * ((result.objective if seconds <= _EARLY else early[-1]) / known - 1)
    is_true = max(sign * (result.bound - known), sign * (known - result.objective)) <= _PUBLISHED
    found = f"{result.status} {result.objective:.10g} in {seconds:.1f} s, {result.nodes} nodes"
    found += "" if result.status == "optimal" else f", bound {result.bound:.10g}"
    published = setup.reference["vrpsolver_published_seconds"].get(name.removesuffix(".txt"))
    peer = "" if published is None else f"VRPSolver {published} s, on another machine"
    row = Row(name, f"{found}; {excess:+.1%} at {_EARLY:g} s", peer, f"a true bound, {_NEAR:.0%}")
    return result.status == "optimal", row._replace(met=is_true and excess <= _NEAR)


def run(setup: Setup) -> Iterator[Row]:
    proven, tried = Counter[str](), 0
    for kind, optima in setup.reference["path_optimum"].items():
        example = runpy.run_path(str(_EXAMPLES / f"{kind}.py"))
        for at, name in enumerate(setup.chosen(*optima)):
            if not at:  # Loads the kernels.
                example["solve"](*example["read"](setup.data / kind / name), time_limit=1)
            is_optimal, row = _solve(setup, example, kind, name)
            proven[kind], tried = proven[kind] + is_optimal, tried + 1
            yield row
    if not setup.only:
        met = proven.total() >= _WANTED and all(proven.values())
        yield Row("proven", f"{proven.total()} of {tried}", "", f"{_WANTED}, of every kind", met)


def _build(customers: int) -> tuple[int, float, float, float]:
    """The edges, the seconds to state a block and to set it up, and the memory that those add."""
    random, graph = np.random.default_rng(0), igraph.Graph.Full(customers + 1, directed=True)
    tails, heads = np.array(graph.get_edgelist()).T
    x, y, loads = random.uniform(1, 100, (3, customers + 1))
    lengths, before = np.hypot(x[tails] - x[heads], y[tails] - y[heads]), peak_gib()
    master = colgen.Master()
    visits = master.add_rows("visits", 1, 1, size=customers)
    started = perf_counter()
    vans = PathBlock(graph, 0, 0, costs=lengths, covers={visits: range(1, customers + 1)})
    vans.add_resource(loads[heads], upper=500)
    stated = perf_counter()
    PathBlock.set_up(master, [vans], {"integer": True})
    return len(tails), stated - started, perf_counter() - stated, peak_gib() - before


def _build_when_loaded(customers: int) -> tuple[int, float, float, float]:
    _build(10)
    return _build(customers)


def large(setup: Setup) -> Iterator[Row]:
    for customers in (500, 1000):
        edges, stating, setting_up, gib = apart(_build_when_loaded, customers)
        found = f"stated in {stating:.1f} s, set up in {setting_up:.1f} s, {gib:.2f} GiB"
        yield Row(f"{edges:,} edges", found, "", "10 s", stating + setting_up <= 10)
