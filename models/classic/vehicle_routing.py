"""Vehicle routing with capacities and time windows: serve each customer once, at least distance.

::

    minimise    sum_r d_r x_r
    subject to  sum_r a_ir x_r  =  1           for each customer i    (dual u_i)
                sum_r x_r      <=  vehicles                           (a block)

Route ``r`` visits customer ``i`` ``a_ir`` times. Its reduced cost is the sum of ``d_ij - u_j`` over
its arcs, so pricing is a shortest path with time and load as resources. It runs over ng-routes:
they may repeat a customer, but no such route fits in an integer solution. Rounded capacity cuts
and subset-row cuts tighten the LP, and branching is on edges.
"""

from __future__ import annotations

import math
from collections import Counter
from os import PathLike
from time import perf_counter
from typing import Unpack

import igraph
import numpy as np

import colgen
from colgen.pricing import RoutePricing

from ._routing.edges import Barred, EdgeBranching, EdgeCuts
from ._routing.files import Instance, Rounding, read_instance
from ._routing.first_solution import first_routes

__all__ = ["Instance", "read", "solve"]

_NEIGHBOURS = 8
_DIVISION_ERROR = 1e-14


def read(
    path: str | PathLike[str], customers: int | None = None, *, rounding: Rounding | None = None
) -> Instance:
    """Read Solomon's format or CVRPLIB's, or just the first customers.

    A CVRPLIB fleet is the ``VEHICLES`` or the comment's number of trucks, and else has no limit.
    Its ``EDGE_WEIGHT_TYPE`` is ``EUC_2D``, ``EXACT_2D``, ``CEIL_2D``, ``FLOOR_2D``, or ``EXPLICIT``
    with a ``FULL_MATRIX`` or any of TSPLIB's eight triangular formats.

    Parameters
    ----------
    rounding
        Of the distances between coordinates: ``"nearest"`` whole number, cut off after ``"one
        decimal"``, or ``"none"``. The default is the first for CVRPLIB's ``EUC_2D``, as TSPLIB
        defines it, and the second for Solomon's files. Sets with decimal coordinates are mostly
        published with ``"none"``, so such an ``EUC_2D`` file draws a warning unless you choose.
        A choice also takes the place of the rule of the other ``_2D`` types.
    """
    return read_instance(path, customers, rounding)


class _Routes:
    """The columns, and what their arcs cost at some duals."""

    def __init__(self, instance: Instance, visits: colgen.Rows, plain: bool) -> None:
        distances, demands, ready, due, service, _, capacity = instance
        self._distances, self._visits, self.edge_cuts = distances, visits, EdgeCuts(instance)
        durations, loads = distances + service[:, None], np.append(0.0, demands[1:])
        latest = colgen.with_margin(due, size=np.maximum(np.abs(due), -ready[0]), pruning=True)
        possible = ready[:, None] + durations <= latest
        possible &= loads[:, None] + loads <= colgen.with_margin(capacity, pruning=True)
        tails, heads = self._arcs = np.nonzero(possible & ~np.eye(len(due), dtype=bool))
        is_timed = due.min() < ready.max() + durations.max(axis=1).sum() or not loads[1:].all()
        # Half of a load on each of its two arcs makes a route's use the same both ways.
        on_arcs = loads[heads] if is_timed else (loads[tails] + loads[heads]) / 2
        resources = [(durations[tails, heads], ready, due)] * bool(is_timed)
        resources += [(on_arcs, 0 * loads, 0 * loads + capacity)]
        use, lower, upper = map(np.column_stack, zip(*resources, strict=True))
        self.pricing = RoutePricing(
            igraph.Graph(len(due), np.column_stack(self._arcs).tolist(), directed=True),
            use,
            source=0,
            target=0,
            weights=self.weights,
            column=self.column,
            true_costs=distances[self._arcs] if plain else None,
            reversible=plain and not is_timed and (distances == distances.T).all(),
            lower=lower,
            upper=upper,
            neighbours=(distances[:, 1:].argsort(kind="stable")[:, :_NEIGHBOURS] + 1).tolist(),
        )

    def column(self, stops: list[int]) -> colgen.Column:
        tails, heads = [0, *stops], [*stops, 0]
        entries = {self._visits: Counter(stop - 1 for stop in stops)}
        arcs = Counter(zip(tails, heads, strict=True))
        return colgen.Column(math.fsum(self._distances[tails, heads]), entries, stops, dict(arcs))

    def weights(self, duals: colgen.Duals) -> np.ndarray:
        prices = np.append(0.0, duals[self._visits])
        weights = self._distances - (prices[:, None] + prices) / 2 - self.edge_cuts.prices(duals)
        for arc, price in duals.originals.items():
            weights[arc] -= price
        barred = [arc for each in duals.decisions if isinstance(each, Barred) for arc in each.arcs]
        weights[tuple(np.array(barred, int).reshape(-1, 2).T)] = np.inf
        return weights[self._arcs]


def _step(distances: np.ndarray) -> float:
    """What all distances are multiples of, if that is plain."""
    return next(
        (
            step
            for step in (1.0, 0.1)
            if np.allclose(distances / step, (distances / step).round(), _DIVISION_ERROR, 0)
        ),
        0.0,
    )


def solve(instance: Instance, **options: Unpack[colgen.OptionKeywords]) -> colgen.Result:
    """Solve by branch-cut-and-price. A column's ``data`` is its customers in order."""
    started, limit = perf_counter(), options.get("time_limit")
    master = colgen.Master(integral_objective=_step(instance.distances))
    visits = master.add_rows("visits", 1, 1, size=len(instance.due) - 1)
    # A user's own rows may tell apart routes that serve the same customers.
    plain = not any(options.get(name) for name in ("separate", "cut_families", "branching"))
    routes = _Routes(instance, visits, plain)
    defaults: colgen.OptionKeywords = {
        "integer": True,
        "branching": EdgeBranching(routes.edge_cuts),
    }
    if options.get("integer", True):
        defaults["cut_families"] = [routes.edge_cuts, routes.pricing.subset_rows]
        first = first_routes(instance, math.inf if limit is None else limit / 4)
        if first:
            defaults["start_columns"] = [(routes.column(stops), 1.0) for stops in first]
    if limit is not None and limit >= 0:
        options["time_limit"] = max(0.0, limit - (perf_counter() - started))
    return colgen.solve(
        master, routes.pricing.block(upper=instance.vehicles), **(defaults | options)
    )
