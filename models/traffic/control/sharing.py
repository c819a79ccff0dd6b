"""Hands flows that were found for merged pairs back to the pairs, and builds the policy."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from colgen.errors import SolverError
from colgen.pricing.compiling import compiled
from colgen.pricing.graphs.paths import Paths
from colgen.support.arrays import Bools, Floats, Ints, totals

from ..results.path_flows import PathFlows
from ..results.solutions import Assignment, Policy
from .choices import Choices

ROW_NOISE = 1e-8
"""How far the rows of a master may disagree, in mean demands, from rounding in the SO's flows."""


def distinct(*features: np.ndarray) -> tuple[Ints, Ints]:
    """Number the distinct combinations in sorted order: each item's number, and an item of each."""
    order = np.lexsort(features[::-1])
    new = np.arange(len(order)) == 0
    for feature in features:
        new[1:] |= feature[order[1:]] != feature[order[:-1]]
    numbers = np.empty(len(order), np.int64)
    numbers[order] = new.cumsum() - 1
    return numbers, order[new]


@compiled
def _fill(
    demand_set: Ints, demands: Floats, flow_set: Ints, flows: Floats
) -> tuple[Ints, Ints, Floats]:
    """The loop of ``share``, for demands and flows that are sorted by set.

    A set's last flow serves all that is left, so rounding never leaves a demand short.
    """
    room = len(demands) + len(flows)
    takers = np.empty(room, np.int64)
    givers = np.empty(room, np.int64)
    amounts = np.empty(room)
    count, giver, left = 0, -1, 0.0
    for taker in range(len(demands)):
        need = demands[taker]
        while giver < 0 or flow_set[giver] < demand_set[taker]:
            giver += 1
            left = flows[giver]
        while need > 0:
            last = giver + 1 == len(flows) or flow_set[giver + 1] != flow_set[giver]
            amount = need if last or left >= need * (1 - 1e-10) else left
            if amount > 1e-10 * need:
                takers[count], givers[count], amounts[count] = taker, giver, amount
                count, need, left = count + 1, need - amount, left - amount
            if need > 0:
                giver += 1
                left = flows[giver]
    return takers[:count], givers[:count], amounts[:count]


def share(
    demand_set: Ints, demands: Floats, flow_set: Ints, flows: Floats
) -> tuple[Ints, Ints, Floats]:
    """Within each set, fill the demands from the flows in turn.

    Returns the position of the demand, the position of the flow and the amount, for each part.
    There are fewer parts than demands and flows together, so few demands are split.
    """
    if len(np.setdiff1d(demand_set, flow_set)):
        raise SolverError("The master's solution leaves an OD pair without flow")
    takers, givers = demand_set.argsort(kind="stable"), flow_set.argsort(kind="stable")
    taker, giver, amount = _fill(
        demand_set[takers], demands[takers], flow_set[givers], flows[givers]
    )
    return takers[taker], givers[giver], amount


def whole_flows(
    choices: Choices,
    pairs: Ints,
    subpaths: Paths,
    chosen: Ints,
    flows: Floats,
    controlled: Bools,
    alone_controlled: Bools,
) -> PathFlows:
    """Flows on subpaths as flows on paths, with the pairs that have one path added."""
    alone = np.flatnonzero(choices.group < 0)
    chosen = np.append(chosen, np.full(len(alone), -1))
    classes = np.append(controlled, alone_controlled[alone])
    pairs = np.append(pairs, alone)
    position, first = distinct(pairs, chosen, classes)
    flows = totals(position, np.append(flows, choices.network.demand[alone]), len(first))
    return PathFlows(
        pairs[first], choices.paths(pairs[first], subpaths, chosen[first]), flows, classes[first]
    )


def reproduces(optimum: Assignment, paths: PathFlows) -> bool:
    """Whether the paths give the SO's flow on all links that are not flat."""
    network = optimum.network
    off = np.abs(paths.links.loads(paths.flow, len(network.tails)) - optimum.link_flows)
    return bool((off <= 1e-6 * (optimum.link_flows + network.demand.mean()))[~network.flat].all())


def policy_of(
    optimum: Assignment,
    paths: PathFlows,
    seconds: float,
    *,
    settings: Mapping[str, object],
    bound: float,
    objective: float | None = None,
    **fields: Any,
) -> Policy:
    """Unless given, the objective is the revenue of a JCP(D), and else the control ratio."""
    network = optimum.network
    loads = paths.links.loads(paths.flow, len(network.tails))
    control_ratio = min(1.0, float(paths.flow[paths.controlled].sum()) / network.total_demand)
    revenue = float((paths.flow * paths.toll).sum())
    if objective is None:
        objective = revenue if settings["problem"] == "jcp" else control_ratio
    return Policy(
        network=network,
        link_flows=np.where(network.flat, loads, optimum.link_flows),
        paths=paths,
        total_travel_time=optimum.total_travel_time,
        relative_gap=optimum.relative_gap,
        seconds={**optimum.seconds, "optimisation": seconds},
        settings=settings,
        control_ratio=control_ratio,
        revenue=revenue,
        objective=objective,
        bound=min(bound, objective),
        **fields,
    )
