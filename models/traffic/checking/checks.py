"""What must hold of a result. Each check yields a sentence for each thing that is wrong."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from colgen.support.arrays import Bools, Floats

from ..results.solutions import Assignment, Policy
from .distances import Distances
from .joint_bounds import JointBounds
from .partial_checks import mixed_problems, partial_problems

_FLOW = 1e-6  # Relative, on flows and on totals.
_PROOF = 2e-7
_LOOSEST_GAP = 1e-4


def _differ(one: float, other: float, floor: float = 0.0) -> bool:
    return not abs(one - other) <= _FLOW * (abs(other) + floor)


class Checks:
    """Once it has been run through, ``unchecked`` says what it had to take on trust."""

    def __init__(self, result: Assignment | Policy) -> None:
        self._result, self._network, self._paths = result, result.network, result.paths
        self._distances = Distances(result.network)
        self.unchecked: list[str] = []
        links = result.paths.links
        shape = (len(links), len(result.network.tails))
        self._uses = sparse.csr_array((np.ones(len(links.links)), links.links, links.first), shape)

    def __iter__(self) -> Iterator[str]:
        """All problems. Malformed paths end the checks, since the later ones would read them."""
        if malformed := list(self._shapes()) or list(self._routes()):
            yield from malformed
            return
        self._times = self._network.times(self._result.link_flows)
        self._marginal = self._network.marginal_times(self._result.link_flows)
        result, problems = self._result, list(self._flows())
        if isinstance(result, Assignment):
            is_mixed = result.objective == "mixed"
            problems += mixed_problems(result, self._distances) if is_mixed else self._equilibrium()
        elif result.settings["problem"] == "partial":
            problems += partial_problems(result, self._distances)
            if result.settings["max_control_ratio"] and result.status != "optimal":
                self.unchecked.append("The saving rests on the stated times of the UE and the SO")
        else:
            problems += [*self._equilibrium(), *self._policy(result)]
            if not problems and result.settings["problem"] in ("zrcr", "jcp") and result.bound > 0:
                problems += self._joint_bound(result)
        yield from problems

    def _on_paths(self, wrong: Bools, problem: str) -> Iterator[str]:
        if wrong.any():
            origin, destination = self._network.pairs[self._paths.pair[wrong.argmax()]]
            more = f" ({wrong.sum():,} paths in all)" * bool(wrong.sum() > 1)
            yield f"Path {wrong.argmax()}, from {origin} to {destination}, {problem}{more}"

    def _shapes(self) -> Iterator[str]:
        """Flows and tolls are finite and not negative, and no path is empty."""
        flows, paths = self._result.link_flows, self._paths
        if (
            flows.shape != self._network.tails.shape
            or not (np.isfinite(flows) & (flows >= 0)).all()
        ):
            yield f"The link flows are not {len(self._network.tails)} numbers of 0 or more"
        yield from self._on_paths(
            ~(np.isfinite(paths.flow) & (paths.flow >= 0)), "has a negative or NaN flow"
        )
        yield from self._on_paths(
            ~(np.isfinite(paths.toll) & (paths.toll >= 0)), "has a negative or NaN toll"
        )
        yield from self._on_paths(np.diff(paths.links.first) == 0, "has no links")
        if not len(paths):
            yield "There are no paths"

    def _routes(self) -> Iterator[str]:
        """Each path joins its pair link by link, and passes no zone."""
        network, pair = self._network, self._paths.pair
        first, links = self._paths.links.first, self._paths.links.links
        tails = network.tails.astype(np.int32)[links]
        heads = network.heads.astype(np.int32)[links]
        expected = np.roll(heads, 1)
        expected[first[:-1]] = network.origins[pair]
        broken = np.logical_or.reduceat(tails != expected, first[:-1])
        yield from self._on_paths(
            broken | (heads[first[1:] - 1] != network.destinations[pair]), "does not join them"
        )
        closed = ~network.through[tails]
        closed[first[:-1]] = False
        yield from self._on_paths(
            np.logical_or.reduceat(closed, first[:-1]), "passes through a zone"
        )

    def _flows(self) -> Iterator[str]:
        """The paths carry the demands, and give the stated link flows and total time."""
        network, result, paths = self._network, self._result, self._paths
        served = np.bincount(paths.pair, paths.flow, len(network.demand))
        if (wrong := np.abs(served - network.demand) > _FLOW * network.demand).any():
            at = int(wrong.argmax())
            yield (
                f"The paths of {network.pairs[at]} carry {served[at]:.8g}, "
                f"not its demand of {network.demand[at]:.8g}"
            )
        loads = paths.flow @ self._uses
        if (
            wrong := np.abs(loads - result.link_flows) > _FLOW * (loads + network.demand.mean())
        ).any():
            at = int(wrong.argmax())
            yield f"The paths put {loads[at]:.8g} on link {at}, not {result.link_flows[at]:.8g}"
        total = float((self._times * result.link_flows).sum())
        if _differ(result.total_travel_time, total):
            yield f"The total travel time is {total:.10g}, not {result.total_travel_time:.10g}"

    def _equilibrium(self) -> Iterator[str]:
        """The flows have the gap that they claim, and a proven policy uses only MMTT paths."""
        result, paths = self._result, self._paths
        selfish = isinstance(result, Assignment) and result.objective == "ue"
        costs = self._times if selfish else self._marginal
        least, self._marginal_widths = self._distances.least(costs)
        own = self._uses @ costs
        excess = own - least[paths.pair]
        gap = float((excess * paths.flow).sum() / ((own * paths.flow).sum() or 1.0))
        allowed = result.relative_gap
        if result.status == "optimal":
            allowed = min(
                allowed, result.settings["gap"] if isinstance(result, Assignment) else 0.0
            )
        kind = "a user equilibrium" if selfish else "system optimal"
        if not gap <= 1.001 * allowed + (1e-13 if isinstance(result, Assignment) else 1e-8):
            yield f"The flows are not {kind} as claimed: their relative gap is {gap:.2e}"
        if isinstance(result, Policy) and (result.status == "optimal" or result.bound > 0):
            slow = (excess > self._slack(self._marginal_widths)) & (paths.flow > 0)
            yield from self._on_paths(slow, "does not have the minimum marginal travel time")

    def _slack(self, widths: Floats) -> Floats:
        """Each link of a path may be off by a tie."""
        return widths[self._paths.pair] * (np.diff(self._paths.links.first) + 2)

    def _policy(self, policy: Policy) -> Iterator[str]:
        """The stated figures follow from the paths, and the status from the bound."""
        network, paths, settings = self._network, self._paths, policy.settings
        problem, total = settings["problem"], network.total_demand
        cavs = np.bincount(paths.pair, paths.flow * paths.controlled, len(network.demand))
        ratio, revenue = cavs.sum() / total, float((paths.flow * paths.toll).sum())
        if _differ(policy.control_ratio, ratio, 1e-3):
            yield f"The control ratio is {ratio:.8g}, not {policy.control_ratio:.8g}"
        if _differ(policy.revenue, revenue, 1e-6 * policy.total_travel_time):
            yield f"The revenue is {revenue:.8g}, not {policy.revenue:.8g}"
        untolled = paths.controlled if problem == "jcp" else True
        yield from self._on_paths((paths.toll > 0) & untolled, "has a toll that this problem bars")
        if problem in ("zrcr", "jcp"):
            yield from self._tolls(policy)
            objective = revenue if problem == "jcp" else ratio
            noise = 1e-9 * (policy.total_travel_time if problem == "jcp" else 1.0)
            slack = min(settings["gap"], _LOOSEST_GAP) * objective + noise
            if problem == "jcp" and not ratio <= settings["max_control_ratio"] * (1 + _FLOW) + 1e-9:
                yield f"The control ratio {ratio:.8g} is over the budget"
        else:
            weights = np.broadcast_to(settings.get("weights", 1.0), cavs.shape)
            fleet = np.broadcast_to(settings.get("fleet", 0.0), cavs.shape)
            objective = (weights * (cavs - fleet).clip(0)).sum() / total
            noise = slack = _PROOF * (weights * network.demand).sum() / total
            yield from self._selfish_routes(policy, weights, fleet, slack)
        if _differ(policy.objective, objective, noise / _FLOW):
            yield f"The objective is {objective:.8g}, not {policy.objective:.8g}"
        if not policy.bound <= objective + noise:
            yield f"The bound {policy.bound:.8g} is above the solution's own {objective:.8g}"
        if policy.status == "optimal" and not policy.bound >= objective - slack:
            yield f"The status is optimal, but the bound {policy.bound:.8g} does not prove it"

    def _tolls(self, policy: Policy) -> Iterator[str]:
        """SVs stay if their paths cost the generalised cost, as any other is tolled above it."""
        paths, costs = self._paths, policy.generalised_costs
        if costs is None or costs.shape != self._network.demand.shape:
            yield "There is no generalised cost for each pair"
            return
        widths = self._distances.least(self._times)[1] + policy.settings["time_tie"]
        off = np.abs(self._uses @ self._times + paths.toll - costs[paths.pair])
        wrong = ~(off <= 2.001 * widths[paths.pair]) & ~paths.controlled
        yield from self._on_paths(
            wrong, "has a time plus toll other than its pair's generalised cost"
        )

    def _joint_bound(self, policy: Policy) -> Iterator[str]:
        """Prove a JCP's bound again by its prices, and else by a search. The rest is unchecked."""
        bounds = JointBounds(policy, self._distances)
        is_ratio = policy.settings["problem"] == "zrcr"
        unit, proven = self._network.total_demand if is_ratio else 1.0, 0.0
        # Flows are known to a share of the demand, and so a revenue to that share of the time.
        slack = (
            2 * _LOOSEST_GAP * policy.bound
            + _FLOW * (1.0 if is_ratio else policy.total_travel_time) / 10
        )
        if policy.duals is not None:
            if problem := self._price_problem(policy):
                yield problem
                return
            proven = max(proven, bounds.by_prices(policy.duals) / unit)
        if proven < policy.bound - slack:
            searched = bounds.by_search()
            proven, best = max(proven, searched[0] / unit), searched[1] / unit
            if best < policy.bound - 10 * slack and not policy.settings["time_tie"]:
                yield f"The bound {policy.bound:.8g} is false: another policy reaches {best:.8g}"
        if proven < policy.bound - slack:
            self.unchecked.append(
                f"Of the bound {policy.bound:.6g}, {proven:.6g} is proven again. The rest comes "
                "from cuts and a search tree, which are not stored"
            )

    def _price_problem(self, policy: Policy) -> str:
        duals = policy.duals
        prices = np.empty(0) if duals is None else np.append(duals.links, duals.budget)
        if len(prices) != len(self._times) + 1 or not (np.isfinite(prices) & (prices >= 0)).all():
            return "The bound comes without link prices of 0 or more to prove it"
        # All SO flows have the same total time on flat links, and may differ on each.
        flat = self._network.flat & (prices[:-1] > 0)
        rates = prices[:-1][flat] / self._times[flat]
        if len(rates) and not np.ptp(rates) <= 1e-9 * rates.max() < np.inf:
            return "The prices of flat links are not in proportion to their times"
        return ""

    def _selfish_routes(
        self, policy: Policy, weights: Floats, fleet: Floats, slack: float
    ) -> Iterator[str]:
        """In an RCP, SVs accept their paths, and the link prices prove the bound."""
        paths, tolerance = self._paths, policy.settings["selfish_tolerance"]
        shortest, widths = self._distances.least(self._times)
        limits = (1 + tolerance) * shortest + widths
        slow = self._uses @ self._times > limits[paths.pair] + self._slack(widths)
        yield from self._on_paths(
            slow & ~paths.controlled & (paths.flow > 0), "is too slow for selfish drivers"
        )
        if policy.bound <= 0:
            return
        if (problem := self._price_problem(policy)) or policy.duals is None:
            yield problem
            return
        network, prices = self._network, policy.duals.links
        selfish, controlled = self._priced_trips(prices, limits, widths, tolerance)
        worth = fleet * np.minimum(selfish, controlled)
        worth += (network.demand - fleet) * np.minimum(selfish, controlled + weights)
        proven = (worth.sum() - (prices * policy.link_flows).sum()) / network.total_demand
        if not policy.bound <= proven + slack:
            yield f"The link prices prove a bound of {proven:.8g}, not {policy.bound:.8g}"

    def _priced_trips(
        self, prices: Floats, limits: Floats, widths: Floats, tolerance: float
    ) -> tuple[Floats, Floats]:
        """The cheapest MMTT path of each pair that SVs accept, and the cheapest of all."""
        distances, destinations = self._distances, self._network.destinations
        selfish, controlled = np.empty((2, len(destinations)))
        for source, pairs in distances.origins():
            targets = destinations[pairs]
            tight = distances.tight(source, self._marginal, self._marginal_widths[pairs[0]])
            times = np.where(tight, self._times, np.inf)
            controlled[pairs] = distances.from_origin(source, np.where(tight, prices, np.inf))[
                targets
            ]
            if tolerance:
                selfish[pairs] = distances.within_limits(
                    source, prices, times, targets, limits[pairs]
                )
            else:
                fast = np.where(distances.tight(source, times, widths[pairs[0]]), prices, np.inf)
                accepted = distances.from_origin(source, times)[targets] <= limits[pairs]
                selfish[pairs] = np.where(
                    accepted, distances.from_origin(source, fast)[targets], np.inf
                )
        return selfish, controlled
