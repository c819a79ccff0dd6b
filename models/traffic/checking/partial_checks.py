"""What must hold of mixed equilibria and partial control, once their paths are found sound."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from colgen.support.arrays import Floats

from ..network import Network
from ..results.solutions import Assignment, Policy
from .distances import Distances

_FLOW, _PROOF = 1e-6, 1e-9


def _class_gap(
    result: Assignment | Policy, distances: Distances, controlled: bool, allowed: float
) -> Iterator[str]:
    paths, network = result.paths, result.network
    costs = (network.marginal_times if controlled else network.times)(result.link_flows)
    flow = paths.flow * (paths.controlled == controlled)
    own = np.add.reduceat(costs[paths.links.links], paths.links.first[:-1])
    gap = flow @ (own - distances.least(costs)[0][paths.pair]) / (flow @ own or 1.0)
    if not gap <= 1.001 * allowed + 1e-10:
        name = "CAV" if controlled else "SV"
        yield f"The {name}s are not in equilibrium as claimed: their relative gap is {gap:.2e}"


def mixed_problems(result: Assignment, distances: Distances) -> Iterator[str]:
    most = result.settings["gap"] if result.status == "optimal" else result.relative_gap
    for name in ("sv", "cav"):
        yield from _class_gap(result, distances, name == "cav", min(result.class_gaps[name], most))
    shares = result.cav_demand / result.network.demand
    if not (np.abs(shares - result.settings["cav_share"]) <= _FLOW).all():
        yield "The CAVs are not the stated share of each pair"


def _least_total_time(network: Network, prices: Floats, distances: Distances) -> float:
    """What the trips pay at least, less the most by which any flow's payment exceeds its time."""
    low, high = np.zeros(len(prices)), np.full(len(prices), network.total_demand)
    for _ in range(80):  # That is where a link's marginal time meets its price.
        middle = (low + high) / 2
        is_below = network.marginal_times(middle) < prices
        low, high = np.where(is_below, middle, low), np.where(is_below, high, middle)
    surplus = ((prices - network.times(low)) * low).sum()
    return float(network.demand @ distances.least(prices)[0] - surplus)


def partial_problems(policy: Policy, distances: Distances) -> Iterator[str]:
    """The SVs are in equilibrium, the CAVs fit the budget, and the prices prove the bound."""
    network, total = policy.network, policy.total_travel_time
    is_optimal, budget = policy.status == "optimal", policy.settings["max_control_ratio"]
    ratio = policy.cav_demand.sum() / network.total_demand
    allowed = min(policy.relative_gap, _PROOF if is_optimal else 1.0)
    yield from _class_gap(policy, distances, False, allowed)
    if policy.paths.toll.any() or policy.revenue:
        yield "There are tolls, which this problem bars"
    if not abs(policy.control_ratio - ratio) <= _FLOW * (ratio + 1e-3):
        yield f"The control ratio is {ratio:.8g}, not {policy.control_ratio:.8g}"
    if not ratio <= budget * (1 + _FLOW):
        yield f"The control ratio {ratio:.8g} is over the budget"
    if not abs(policy.objective - total) <= _FLOW * total:
        yield f"The objective is {total:.10g}, not {policy.objective:.10g}"
    prices = np.empty(0) if policy.duals is None else policy.duals.links
    if prices.shape != network.tails.shape or not (np.isfinite(prices) & (prices >= 0)).all():
        yield "The bound comes without link prices of 0 or more to prove it"
        return
    is_forced = not budget and policy.relative_gap <= _PROOF  # Then there is just the equilibrium.
    proven = total if is_forced else max(0.0, _least_total_time(network, prices, distances))
    if not policy.bound <= proven * (1 + _PROOF):
        yield f"The link prices prove a bound of {proven:.10g}, not {policy.bound:.10g}"
    if is_optimal and not total <= policy.bound * (1 + 10 * _PROOF):
        yield f"The status is optimal, but the bound {policy.bound:.10g} does not prove it"
