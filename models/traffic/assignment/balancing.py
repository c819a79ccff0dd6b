"""The master half of an assignment: the best amounts of all swaps, within their bounds.

Sweeps balance one swap at a time. They stall where swaps are strongly coupled, so they alternate
with a Newton step over all swaps. Its quadratic model is solved by sweeps with Nesterov's momentum,
which, unlike conjugate gradients, need not start again whenever a swap meets a bound.
Where those sweeps do not reach their aim either, the direct method of ``pivoting`` takes over.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from colgen.pricing.compiling import compiled, inner, int64
from colgen.pricing.graphs.paths import Paths
from colgen.support.arrays import Bools, Floats, offsets
from colgen.support.clock import Clock

from .delays import Delays, cost_and_rate, costs_and_rates
from .generation import total_over
from .pivoting import Quadratic, minimise_by_pivots
from .swaps import Swaps, link_changes, net_value, net_values, spread

_SWEEPS = 2  # Before each Newton step. They settle the swaps that barely interact.
_BURSTS, _BURST = 40, 10  # Pivoting takes over after so many bursts, each of so many sweeps.
_REDUCTION = 0.02  # Balancing ends at this share of the gap. Beyond it, new paths gain more.
_AIM = 0.3  # A Newton step aims at this share of that again, since its model is not exact.
_RELAXATION = 0.8  # Full steps with momentum can overshoot for ever.
_NOISE = 1e-15  # The rounding error of a swap's slope, as a share of its links' costs.


@inner
def _move(
    swaps: Swaps,
    delays: Delays,
    swap: int,
    goal: float,
    amounts: Floats,
    flows: Floats,
    costs: Floats,
    rates: Floats,
) -> float:
    """Set one swap's amount, and return its new net cost."""
    spread(swaps, swap, goal - amounts[swap], flows)
    amounts[swap] = goal
    for position in range(swaps.first[swap], swaps.first[swap + 1]):
        link = int64(swaps.links[position])
        costs[link], rates[link] = cost_and_rate(delays, link, flows[link])
    return net_value(swaps, swap, costs)


@compiled
def _sweep(swaps: Swaps, delays: Delays, amounts: Floats, flows: Floats) -> float:
    """Balance each swap in turn, and return the excess cost that the swaps showed.

    A swap's *slope* is the cost of the links that it loads less that of those it unloads. One
    Newton step moves it towards a slope of 0, within its bounds, and is shortened if it overshoots
    by much. Its excess is what it would save at its bound, if the slope stayed as it was.
    """
    costs, rates = costs_and_rates(delays, flows)
    excess = 0.0
    for swap in range(len(amounts)):
        slope = net_value(swaps, swap, costs)
        start = amounts[swap]
        bound = swaps.lower[swap] if slope > 0 else swaps.upper[swap]
        if slope == 0 or start == bound:
            continue
        excess += slope * (start - bound)
        goal = start - slope / total_over(
            swaps.links, swaps.first[swap], swaps.first[swap + 1], rates
        )
        goal = max(goal, bound) if slope > 0 else min(goal, bound)
        ratio = _move(swaps, delays, swap, goal, amounts, flows, costs, rates) / slope
        # Newton only creeps towards a root at which a link empties, so try the bound itself.
        creeps = ratio > 0.2 and goal != bound
        if creeps and _move(swaps, delays, swap, bound, amounts, flows, costs, rates) / slope < 0:
            _move(swaps, delays, swap, goal, amounts, flows, costs, rates)
        for _ in range(40):
            if ratio >= -0.5:
                break
            goal = start + (goal - start) * max(0.2, 1 / (1 - ratio))  # It overshot.
            ratio = _move(swaps, delays, swap, goal, amounts, flows, costs, rates) / slope
    return excess


class _Model(NamedTuple):
    """A Newton step's quadratic, and the last two points on the way to its least value.

    ``rises`` are the links' costs less those at the start, which keeps their digits.
    """

    slopes: Floats
    curvatures: Floats
    rates: Floats
    amounts: Floats
    last_amounts: Floats
    rises: Floats
    last_rises: Floats
    active: Bools


@inner
def _carry_on(values: Floats, last: Floats, momentum: float) -> None:
    for at in range(len(values)):
        values[at], last[at] = values[at] + momentum * (values[at] - last[at]), values[at]


@compiled
def _burst(swaps: Swaps, model: _Model, streak: int) -> tuple[float, int]:
    """Sweep the quadratic model ``_BURST`` times, with momentum.

    The first sweep visits all swaps, and the others only those that still move. The momentum grows
    with the ``streak`` of sweeps that agreed with it, and starts again from 0 when one does not.
    Returns the excess cost in the first sweep, and the new streak.
    """
    slopes, curvatures, rates, amounts, last_amounts, rises, last_rises, active = model
    excess = 0.0
    for sweep in range(_BURST):
        _carry_on(amounts, last_amounts, streak / (streak + 3))
        _carry_on(rises, last_rises, streak / (streak + 3))
        agreement = 0.0
        for swap in range(len(amounts)):
            if curvatures[swap] == 0 or (sweep and not active[swap]):
                continue
            low, high, amount = swaps.lower[swap], swaps.upper[swap], amounts[swap]
            slope = slopes[swap] + net_value(swaps, swap, rises)
            goal = min(max(amount - _RELAXATION * slope / curvatures[swap], low), high)
            if sweep == 0:
                excess += slope * (goal - (low if slope > 0 else high))
            step, amounts[swap] = goal - amount, goal
            active[swap] = low < goal < high or goal != last_amounts[swap]
            agreement += step * (goal - last_amounts[swap]) * curvatures[swap]
            if step != 0:
                for position in range(swaps.first[swap], swaps.middle[swap]):
                    rises[swaps.links[position]] += step * rates[swaps.links[position]]
                for position in range(swaps.middle[swap], swaps.first[swap + 1]):
                    rises[swaps.links[position]] -= step * rates[swaps.links[position]]
        streak = streak + 1 if agreement >= 0 else 0
    return excess, streak


def _gross_values(swaps: Swaps, values: Floats) -> Floats:
    """Each swap's total of a link value over both its sides. For the rates, it is the curvature."""
    return Paths(swaps.first, swaps.links.view(np.int32)).sums(values)


def _slopes_and_curvatures(vehicles: Vehicles, flows: Floats) -> tuple[Floats, Floats]:
    swaps, (costs, rates) = vehicles.swaps, costs_and_rates(vehicles.delays, flows)
    return net_values(swaps, np.arange(len(swaps.middle)), costs), _gross_values(swaps, rates)


class Vehicles(NamedTuple):
    """A class of vehicles: its swaps, the cost that it equalises, and its excess in that cost."""

    swaps: Swaps
    delays: Delays
    gap: float


def _joined(parts: Sequence[Swaps]) -> Swaps:
    lengths = np.concatenate([np.diff(each.first) for each in parts])
    loaded = np.concatenate([each.middle - each.first[:-1] for each in parts])
    first = offsets(lengths)
    _, _, links, lower, upper = map(np.concatenate, zip(*parts, strict=True))
    return Swaps(first, first[:-1] + loaded, links, lower, upper)


def _own_slopes(classes: Sequence[Vehicles], flows: Floats) -> tuple[Floats, Floats]:
    """Each swap's slope and curvature in the cost of its class."""
    parts = [_slopes_and_curvatures(each, flows) for each in classes]
    return np.concatenate([each[0] for each in parts]), np.concatenate([each[1] for each in parts])


def _newton_step(classes: Sequence[Vehicles], amounts: Floats, flows: Floats, clock: Clock) -> None:
    """Minimise a quadratic model over all swaps, and move as far towards that point as is safe.

    The step is shortened until the true slope at its end is at most half as steep upwards as it was
    downwards at its start. If no such length is found, nothing moves.

    The model has the first class's rates. Another class's swap is rescaled to those, which is exact
    if all links have one power. Otherwise the classes have no common objective.
    """
    swaps = _joined([each.swaps for each in classes])
    costs, rates = costs_and_rates(classes[0].delays, flows)
    slopes, curvatures = own = _own_slopes(classes, flows)
    weights = np.ones(len(slopes))
    if len(classes) > 1:
        curvatures = _gross_values(swaps, rates)
        np.divide(curvatures, own[1], out=weights, where=own[1] > 0)
    goal, streak, every = amounts.copy(), 0, np.arange(len(amounts))
    points = goal, goal.copy(), np.zeros(len(flows)), np.zeros(len(flows))
    model = _Model(weights * slopes, curvatures, rates, *points, np.ones(len(goal), bool))
    for _ in range(_BURSTS):
        excess, streak = _burst(swaps, model, streak)
        if excess <= _AIM * _REDUCTION * sum(each.gap for each in classes) or clock.expired:
            break
    else:
        left = model.slopes + net_values(swaps, every, model.rises)
        rest = Quadratic(left, _NOISE * _gross_values(swaps, costs), curvatures, rates)
        minimise_by_pivots(swaps, rest, goal, clock)
    step = goal - amounts
    change = link_changes(swaps, every, step, len(flows))
    initial = (model.slopes * step).sum()
    length = 1.0
    while initial < 0 and length > 1e-6:
        final = (weights * _own_slopes(classes, flows + length * change)[0] * step).sum()
        if final <= -0.5 * initial:
            amounts[:] = goal if length == 1 else amounts + length * step
            np.clip(amounts, swaps.lower, swaps.upper, out=amounts)
            flows += length * change
            return
        length *= max(0.1, initial / (initial - final))


def balance(
    classes: Sequence[Vehicles], link_flows: Floats, newton_steps: int, clock: Clock
) -> list[Floats]:
    """Each class's amounts, which leave much less excess cost than its gap."""
    first, flows = offsets([len(each.swaps.middle) for each in classes]), link_flows.copy()
    amounts = np.zeros(first[-1])
    own = np.split(amounts, first[1:-1])
    for effort in range(newton_steps + 1):
        for _ in range(_SWEEPS):
            excess = sum(_sweep(*c[:2], part, flows) for c, part in zip(classes, own, strict=True))
        is_close = excess <= _REDUCTION * sum(each.gap for each in classes)
        if is_close or effort == newton_steps or clock.expired:
            break
        _newton_step(classes, amounts, flows, clock)
    return own
