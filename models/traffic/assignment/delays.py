"""Link cost functions, for the kernels."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from colgen.pricing.compiling import compiled, inner
from colgen.support.arrays import Floats

from ..network import Network

_LEAST_LOAD = 1e-30  # A power below 1 has no derivative at zero flow.


class Delays(NamedTuple):
    """The cost that an assignment equalises: time for the UE, marginal time for the SO.

    With ``load = (flow + preload) / scale``, it is ``base + slope * load ** (power - 1) * (load -
    relief)``. The relief is the preload's own delay, which marginal time leaves out.
    """

    base: Floats
    slope: Floats
    scale: Floats
    power: Floats
    preload: Floats
    relief: Floats


def delays_of(network: Network, marginal: float) -> Delays:
    """Time at 0, marginal time at 1, and a blend in between."""
    factor = 1 + network.power * marginal
    relief = (1 - 1 / factor) * network.preload / network.capacity
    rising = network.coefficient * factor, network.capacity, network.power
    return Delays(network.free_flow_time, *rising, network.preload, relief)


@inner
def cost_and_rate(delays: Delays, link: int, flow: float) -> tuple[float, float]:
    """A link's cost and its derivative."""
    slope = delays.slope[link]
    if slope == 0.0:
        return delays.base[link], 0.0
    load = (max(flow, 0.0) + delays.preload[link]) / delays.scale[link]
    power, relief = delays.power[link], delays.relief[link]
    if power == 4.0:
        rising = slope * load * load * load
    elif power == 1.0:
        rising = slope
    else:
        rising = slope * max(load, _LEAST_LOAD) ** (power - 1.0)
    steepness = power - (power - 1.0) * relief / load if relief > 0 else power
    return delays.base[link] + rising * (load - relief), steepness * rising / delays.scale[link]


@compiled
def costs_and_rates(delays: Delays, flows: Floats) -> tuple[Floats, Floats]:
    """Each link's cost, and its *rate*: the derivative of that cost by the link's flow."""
    costs, rates = np.empty(len(flows)), np.empty(len(flows))
    for link in range(len(flows)):
        costs[link], rates[link] = cost_and_rate(delays, link, flows[link])
    return costs, rates
