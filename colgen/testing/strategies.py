"""Hypothesis strategies. They favour small whole numbers, which make ties and shrink well."""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import igraph
import numpy as np
from hypothesis import strategies as st

from ..problem.column import Column
from ..problem.cut import Cut
from ..problem.decisions import Decision
from ..problem.duals import Duals
from ..problem.master import Master


def _numbers(scale: float) -> st.SearchStrategy[float]:
    steps = (
        st.integers(0, 4)
        | st.integers(0, 16).map(lambda n: n / 8)
        | st.integers(0, 2048).map(lambda n: n / 1024)
    )
    return steps.map(lambda step: scale * step)


@st.composite
def duals(
    draw: st.DrawFn,
    master: Master,
    *,
    scale: float = 1.0,
    decisions: st.SearchStrategy[Sequence[Decision]] | None = None,
    cuts: Sequence[Cut] = (),
) -> Duals:
    """Duals of a master, with the signs that its sense and row bounds allow.

    Their size is up to a few times ``scale``, and now and then far more, as in a solve that is
    not yet feasible. Up to three of the ``cuts`` get a dual too.
    """
    size = scale * draw(st.sampled_from([1, 1, 1, 1 / 8, 16, 2**20]))

    statement = master.statement

    def dual(lower: float, upper: float) -> float:
        signs = [sign for sign, bound in ((1, lower), (-1, upper)) if np.isfinite(bound)] or [0]
        return statement.sign * draw(st.sampled_from(signs)) * draw(_numbers(size)) + 0.0

    values = np.array(list(map(dual, statement.row_lower, statement.row_upper)))
    drawn = () if decisions is None else list(draw(decisions))
    chosen = draw(st.lists(st.sampled_from(cuts), max_size=3, unique_by=id)) if cuts else []
    priced = [(cut, price) for cut in chosen if (price := dual(cut.lower, cut.upper))]
    return Duals(statement.names, values, statement.sense, decisions=drawn, cuts=priced)


@st.composite
def masters(
    draw: st.DrawFn, *, max_rows: int = 4, max_columns: int = 8
) -> tuple[Master, list[Column]]:
    """A small master with all of its columns. It may be infeasible or unbounded.

    It has either sense, one family of rows with bounds of any kind, and up to two static
    variables. Each column's ``originals`` are its entries.
    """
    size = draw(st.integers(1, max_rows))
    master = Master(draw(st.sampled_from(["min", "max"])))
    unit = draw(st.sampled_from([1.0, 1e-2, 1e6]))
    lower, upper = [], []
    for _ in range(size):
        low = draw(st.integers(0, 5))
        kind = draw(st.sampled_from(["lower", "upper", "both"]))
        lower.append(-np.inf if kind == "upper" else low)
        upper.append(np.inf if kind == "lower" else low + draw(st.integers(0, 4)))
    rows = master.add_rows("rows", lower, upper)
    entries = st.lists(st.sampled_from([0, 1, 1, 2, 3, -1]), min_size=size, max_size=size)
    costs = st.integers(-1, 9).map(lambda cost: cost * unit)
    for number in range(draw(st.integers(0, 2))):
        low, high = draw(st.integers(-2, 1)), draw(st.integers(1, 3))
        column = {rows: np.array(draw(entries))[:, None]}
        master.add_variables(
            f"x{number}", draw(costs), column, lower=low, upper=high, integer=draw(st.booleans())
        )
    drawn = draw(st.lists(st.tuples(costs, entries), max_size=max_columns))
    return master, [
        Column(cost, {rows: own}, originals=dict(enumerate(own))) for cost, own in drawn
    ]


@st.composite
def graphs(
    draw: st.DrawFn,
    *,
    max_vertices: int = 6,
    max_edges: int = 12,
    acyclic: bool = False,
    **attributes: st.SearchStrategy[object],
) -> igraph.Graph:
    """A small directed graph with a path from its first vertex to its last, and no self-loops.

    Parallel edges occur. Each further keyword draws an edge attribute, as in
    ``graphs(weight=st.integers(0, 9))``.
    """
    count = draw(st.integers(2, max(2, min(max_vertices, max_edges + 1))))
    stops = [0, *(each for each in range(1, count - 1) if draw(st.booleans())), count - 1]
    edges = list(itertools.pairwise(stops))
    pairs = [(a, b) for a in range(count) for b in range(count) if a < b or (a > b and not acyclic)]
    more = draw(st.integers(0, max(0, max_edges - len(edges))))
    edges += [draw(st.sampled_from(pairs)) for _ in range(more)]
    values = {name: [draw(strategy) for _ in edges] for name, strategy in attributes.items()}
    return igraph.Graph(count, edges, directed=True, edge_attrs=values)
