"""A local search for which trips to control, and on which paths.

It keeps two sets of flows. The *plan* is what the controller would like of all vehicles. The
*response* is what the SVs do, given the plan's CAVs. It minimises

    total time of the plan  +  penalty * (Beckmann of the plan - Beckmann of the response).

The bracket is 0 only if the plan's SVs are in equilibrium. The response's part is convex in the
CAVs' flows, so replacing it by its tangent gives a convex assignment that bounds the objective from
above. In that, a CAV's path earns the penalty times its detour at the response's times, and the
budget goes to the longest detours. As the penalty grows, the link prices of this assignment tend to
the equilibrium's sensitivities, and the steps to those of gradient descent. A small penalty at
first sees past the ties at which that stalls.
"""

from __future__ import annotations

import numpy as np

from colgen.pricing.graphs.paths import Paths
from colgen.pricing.graphs.shortest import pairs_of, search
from colgen.pricing.graphs.star import star_of
from colgen.support.arrays import Floats, Ints, offsets, random_hashes, totals
from colgen.support.work import charge

from ..assignment.delays import Delays, costs_and_rates, delays_of
from ..control.sharing import distinct
from ..network import Network
from ..results.path_flows import PathFlows
from .steps import Routes, settle

_RESPONSE_SWEEPS = 3  # The CAVs move little in a step, so a few sweeps keep the response close.
_SMOOTHING = 0.1  # The weight of a new threshold for control. Taken whole, it would oscillate.


_WORK_PER_STEP, _WORK_PER_LINK = 3.5e-4, 3.5e-8  # Of the paths. This has a share for the pricing.


class Descent:
    """``plan`` and ``cavs`` are flows on ``paths``, and the CAVs never exceed the budget."""

    def __init__(
        self, network: Network, start: PathFlows, budget: float, threads: int | None
    ) -> None:
        self._network, self._budget, self._threads = network, budget, threads
        self._star = star_of(network.tails, network.heads, network.through)
        self._pairs = pairs_of(network.origins, network.destinations)
        self._words, self._times = random_hashes(len(network.tails)), delays_of(network, False)
        cavs = start.flow * start.controlled
        cavs *= min(1.0, budget / (cavs.sum() or 1.0))
        self._keep(start.pair, start.links, np.array([start.flow, cavs, start.flow - cavs]))
        self._threshold: float | None = None

    def _keep(self, pair: Ints, paths: Paths, flows: Floats) -> None:
        """Merge the paths that are the same."""
        number, example = distinct(pair, paths.hashes(self._words))
        self._pair, self._paths = pair[example], paths.take(example)
        self.plan, self.cavs, self._response = (totals(number, f, len(example)) for f in flows)
        self._routes = Routes(
            offsets(np.bincount(self._pair)), self._paths.first, self._paths.links, self.plan
        )

    def _loads(self, flows: Floats) -> Floats:
        return self._paths.loads(flows, len(self._words))

    def _blend(self, penalty: float) -> Delays:
        """Marginal time plus the penalty times time, over one plus the penalty."""
        return delays_of(self._network, 1 / (1 + penalty))

    def _respond(self) -> Floats:
        """Move the response towards the equilibrium, and return its link flows."""
        count = len(self._network.demand)
        wanted = (self.plan - self.cavs).clip(0)
        needed, present = (totals(self._pair, each, count) for each in (wanted, self._response))
        # A pair's SVs shrink in proportion, and grow where the plan has them.
        kept = np.minimum(needed, present)
        self._response *= (kept / np.where(present > 0, present, 1.0))[self._pair]
        self._response += wanted * ((needed - kept) / np.where(needed > 0, needed, 1.0))[self._pair]
        loads = self._loads(self._response + self.cavs)
        settle(
            self._routes._replace(flows=self._response),
            self._times,
            0 * wanted,
            loads,
            _RESPONSE_SWEEPS,
        )
        return loads

    def price(self, penalty: float) -> int:
        """Drop the paths without flow, add new ones, and return how many there now are.

        Each pair gets its cheapest path for the response, for the plan's SVs and for its CAVs.
        """
        times = self._network.times(self._loads(self._response + self.cavs))
        planned = costs_and_rates(self._blend(penalty), self._loads(self.plan))[0]
        for_cavs = (planned - penalty / (1 + penalty) * times).clip(0)
        found = [
            search(self._star, self._pairs, w, None, self._threads)[1]
            for w in (times, planned, for_cavs)
        ]
        used, count = np.flatnonzero(self.plan + self._response > 0), len(self._network.demand)
        flows = np.array([self.plan, self.cavs, self._response])[:, used]
        self._keep(
            np.append(self._pair[used], np.tile(np.arange(count), len(found))),
            Paths.join([self._paths.take(used), *found]),
            np.pad(flows, ((0, 0), (0, count * len(found)))),
        )
        return len(self._pair)

    def _control_longest(self, detours: Floats) -> float:
        """Spend the budget on the plan's longest detours. Returns the shortest that gets any."""
        order = np.flatnonzero((self.plan > 0) & (detours > 0))
        order = order[(-detours[order]).argsort(kind="stable")]
        reached = self.plan[order].cumsum()
        self.cavs = np.zeros(len(detours))
        self.cavs[order] = (self._budget - reached + self.plan[order]).clip(0, self.plan[order])
        last = reached.searchsorted(self._budget)
        return float(detours[order[last]]) if last < len(order) else 0.0

    def step(self, penalty: float) -> None:
        """Update the response, move the plan by one sweep, and choose the CAVs anew.

        A path's *detour* is its time above its pair's fastest. The threshold is the shortest detour
        that gets control, and so the price of the budget. A path earns a bonus for the part of its
        detour above that price.
        """
        charge(_WORK_PER_STEP + _WORK_PER_LINK * len(self._paths.links))
        times = self._paths.sums(costs_and_rates(self._times, self._respond())[0])
        detours = times - np.minimum.reduceat(times, self._routes.of_pair[:-1])[self._pair]
        threshold = (
            self._threshold if self._threshold is not None else self._control_longest(detours)
        )
        bonuses = penalty / (1 + penalty) * (detours - threshold).clip(0)
        settle(self._routes, self._blend(penalty), bonuses, self._loads(self.plan), 1)
        self._threshold = threshold + _SMOOTHING * (self._control_longest(detours) - threshold)

    def flows(self) -> tuple[PathFlows, PathFlows]:
        """The CAVs, and the response."""
        return self._flows(self.cavs, True), self._flows(self._response, False)

    def _flows(self, flows: Floats, controlled: bool) -> PathFlows:
        used = np.flatnonzero(flows > 0)
        return PathFlows(
            self._pair[used], self._paths.take(used), flows[used], np.full(len(used), controlled)
        )
