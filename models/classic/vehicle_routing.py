"""Vehicle routing with capacities and time windows: serve each customer once, at least distance.

::

    minimise    sum_r d_r x_r
    subject to  sum_r a_ir x_r  =  1           for each customer i    (dual u_i)
                sum_r x_r      <=  vehicles                           (a block)

Route ``r`` visits customer ``i`` ``a_ir`` times. The routes are the paths of a
:class:`~colgen.pricing.PathBlock` with time and load as resources, which derives all the rest.
"""

from __future__ import annotations

from os import PathLike
from typing import Unpack

import igraph
import numpy as np

import colgen
from colgen.pricing import PathBlock

from ._routing.files import Instance, Rounding, read_instance

__all__ = ["Instance", "read", "solve"]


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


def solve(instance: Instance, **options: Unpack[colgen.OptionKeywords]) -> colgen.Result:
    """Solve by branch-cut-and-price.

    A column's ``data`` is its customers in order, and its originals are its arcs ``(tail, head)``.
    """
    distances, demands, ready, due, service, vehicles, capacity = instance
    master = colgen.Master()
    visits = master.add_rows("visits", 1, 1, size=len(due) - 1)
    tails, heads = np.nonzero(~np.eye(len(due), dtype=bool))
    arcs = list(zip(tails.tolist(), heads.tolist(), strict=True))
    vans = PathBlock(
        igraph.Graph(len(due), arcs, directed=True),
        source=0,
        target=0,
        costs=distances[tails, heads],
        covers={visits: range(1, len(due))},
        upper=vehicles,
        keys=arcs,
        data="stops",
    )
    durations = distances + service[:, None]
    if due.min() < ready.max() + durations.max(axis=1).sum():  # Otherwise no route can be late.
        vans.add_resource(durations[tails, heads], ready, due, name="time")
    vans.add_resource(np.append(0.0, demands[1:])[heads], upper=capacity, name="load")
    defaults: colgen.OptionKeywords = {"integer": True}
    return colgen.solve(master, vans, **(defaults | options))
