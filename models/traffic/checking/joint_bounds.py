"""As much of a JCP's bound as can be proven again: by its link prices, or by a small MIP."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import optimize, sparse

from colgen.support.arrays import Bools, Floats, Ints

from ..results.solutions import Policy, Prices
from .distances import Distances

_MOST_PATHS = 300  # Of a pair. One with more counts at its cheapest price.
# For the MIP: the paths of all pairs with a choice. Beyond the first size it stops at the root.
_SEARCHED_PATHS, _MOST_SOLVED_PATHS = 200, 2_000
_NODES, _SECONDS = 300, 20.0


class _Pair(NamedTuple):
    number: int
    paths: list[list[int]]
    times: Floats
    tie: float

    def tolls(self) -> Floats:
        """A row for each level and a column for each path; 0 within a tie, negative if too slow."""
        gaps = self.times[:, None] - self.times
        return np.sign(gaps) * (np.abs(gaps) - 2 * self.tie).clip(0)


class _Mip:
    def __init__(self) -> None:
        self._costs: list[float] = []
        self._binaries: list[int] = []
        self.rows: list[tuple[dict[int, float], float, float]] = []
        self.on_link: dict[int, dict[int, float]] = defaultdict(dict)
        self.cavs: dict[int, float] = {}

    def flow(self, cost: float, links: list[int]) -> int:
        for link in links:
            self.on_link[link][len(self._costs)] = 1.0
        self._costs.append(cost)
        return len(self._costs) - 1

    def binary(self) -> int:
        self._binaries.append(self.flow(0.0, []))
        return self._binaries[-1]

    def solve(self, nodes: int) -> tuple[float, float]:
        matrix = sparse.lil_array((len(self.rows), len(self._costs)))
        for number, (terms, _, _) in enumerate(self.rows):
            matrix[number, list(terms)] = list(terms.values())
        scale = max(self._costs) or 1.0
        found = optimize.milp(
            np.array(self._costs) / scale,
            integrality=np.isin(np.arange(len(self._costs)), self._binaries),
            constraints=(matrix.tocsr(), *np.array([row[1:] for row in self.rows]).T),
            options={"node_limit": nodes, "time_limit": _SECONDS, "mip_rel_gap": 1e-6},
        )
        if found.fun is None:
            return 0.0, np.inf
        return found.mip_dual_bound * scale, found.fun * scale


class JointBounds:
    """Bounds are in vehicles for the ZRCR, and else in revenue."""

    def __init__(self, policy: Policy, distances: Distances) -> None:
        self._policy, self._network, self._distances = policy, policy.network, distances
        network, ratio = policy.network, policy.settings.get("max_control_ratio")
        self._budget = None if ratio is None else ratio * network.total_demand
        self._times = policy.link_times
        self._marginal = network.marginal_times(policy.link_flows)
        self._widths = distances.least(self._marginal)[1]
        self._ties = distances.least(self._times)[1] + policy.settings["time_tie"]
        free = policy.link_flows * (1 + 1e-9) - self._unavoidable_flows()
        self._room = np.where(network.flat, np.inf, free.clip(0))

    def _unavoidable_flows(self) -> Floats:
        """A link that is the only way into a node carries all trips to what that node dominates."""
        import igraph

        network, flows = self._network, np.zeros(len(self._network.tails))
        for source, pairs, tight, entering in self._origins():
            edges = np.column_stack([network.tails[tight], network.heads[tight]]).tolist()
            above = igraph.Graph(len(network.through), edges, directed=True).dominator(source)
            reached = [node for node, parent in enumerate(above) if parent >= 0]
            tree = igraph.Graph(
                len(above), [(above[node], node) for node in reached], directed=True
            )
            trips = np.bincount(network.destinations[pairs], network.demand[pairs], len(above))
            for node in tree.bfs(source)[0][:0:-1]:
                trips[above[node]] += trips[node]
                if len(entering[node]) == 1:
                    flows[entering[node][0][0]] += trips[node]
        return flows

    def _rooms(self, pair: _Pair) -> Floats:
        """The most that each path can carry."""
        common, demand = set.intersection(*map(set, pair.paths)), self._network.demand[pair.number]
        return np.array([self._room[list({*p} - common)].min(initial=demand) for p in pair.paths])

    def _origins(self) -> Iterator[tuple[int, Ints, Bools, dict[int, list[tuple[int, int]]]]]:
        """Each with its pairs, its MMTT links, and those as ``head: [(link, tail)]``."""
        for source, pairs in self._distances.origins():
            tight = self._distances.tight(source, self._marginal, self._widths[pairs[0]])
            entering, links = defaultdict(list), np.flatnonzero(tight)
            ends = self._network.tails[links].tolist(), self._network.heads[links].tolist()
            for link, tail, head in zip(links.tolist(), *ends, strict=True):
                entering[head].append((link, tail))
            yield source, pairs, tight, entering

    def _listed(self, pair: int, entering: dict[int, list[tuple[int, int]]]) -> _Pair | None:
        """The pair with all its MMTT paths, or None if they are too many to list."""
        source, paths = self._network.origins[pair], list[list[int]]()
        stack = [([int(self._network.destinations[pair])], list[int]())]
        for _ in range(1000 * _MOST_PATHS):
            if not stack:
                times = np.array([self._times[path].sum() for path in paths])
                return _Pair(pair, paths, times, self._ties[pair])
            nodes, links = stack.pop()
            if nodes[-1] == source:
                paths.append(links)
            else:
                arcs = entering[nodes[-1]]
                stack += [([*nodes, tail], [*links, at]) for at, tail in arcs if tail not in nodes]
            if len(paths) > _MOST_PATHS:
                break
        return None

    def _least_cost(self, pair: _Pair, prices: Prices) -> float:
        """At its best level, the pair fills its cheapest paths, each as far as it has room."""
        tolls = pair.tolls()
        if self._budget is None:
            costs = 1.0 * (tolls != 0)
        else:
            control = prices.budget if self._budget else np.inf
            costs = np.where(tolls < 0, control, np.minimum(tolls, control))
        costs = costs + [prices.links[path].sum() for path in pair.paths]
        demand, order = self._network.demand[pair.number], costs.argsort(axis=1)
        room = self._rooms(pair)[order]
        flows = np.diff(room.cumsum(axis=1).clip(max=demand), prepend=0)
        paid = np.where(flows > 1e-9 * demand, flows * np.take_along_axis(costs, order, 1), 0.0)
        return float(paid.sum(axis=1).min())

    def by_prices(self, prices: Prices) -> float:
        """The Lagrangian bound with the link rows and the budget priced."""
        network, distances = self._network, self._distances
        bound = -float(prices.links @ self._policy.link_flows) - prices.budget * (self._budget or 0)
        for source, pairs, tight, entering in self._origins():
            targets, demand = network.destinations[pairs], network.demand[pairs]
            costs = (
                demand
                * distances.from_origin(source, np.where(tight, prices.links, np.inf))[targets]
            )
            # Only a pair that is larger than the room on some link can cost more than that.
            for at in np.flatnonzero(demand > self._least_room(tight, targets)):
                if pair := self._listed(int(pairs[at]), entering):
                    costs[at] = max(costs[at], self._least_cost(pair, prices))
            bound += costs.sum()
        return bound

    def _least_room(self, tight: Bools, targets: Ints) -> Floats:
        network, least = self._network, np.full(len(self._network.through), np.inf)
        room = np.where(self._room > 1e-6 * self._policy.link_flows, self._room, np.inf)[tight]
        tails, heads = network.tails[tight], network.heads[tight]
        while (lower := (offers := np.minimum(least[tails], room)) < least[heads]).any():
            np.minimum.at(least, heads[lower], offers[lower])
        return least[targets]

    def _all_pairs(self) -> list[_Pair] | None:
        """Those with a choice, unless their paths are too many."""
        found, size = [], 0
        for _, pairs, _, entering in self._origins():
            for number in pairs.tolist():
                pair = self._listed(number, entering)
                if pair is None or size > _MOST_SOLVED_PATHS:
                    return None
                if len(pair.paths) > 1:
                    found.append(pair)
                    size += len(pair.paths) * (1 + len(pair.paths) // 10)
        return found

    def _add_pair(self, mip: _Mip, pair: _Pair, unit: float) -> None:
        """A binary for each path's time as the level, SVs by level and path, and CAVs by path."""
        demand = self._network.demand[pair.number] / unit
        room = self._rooms(pair) / unit
        flows = {mip.flow(self._budget is None, path): 1.0 for path in pair.paths}
        mip.cavs |= flows
        levels = {}
        for tolls in np.unique(pair.tolls(), axis=0):
            level = mip.binary()
            usable = np.flatnonzero(tolls == 0 if self._budget is None else tolls >= 0)
            svs = {mip.flow(tolls[at], pair.paths[at]): room[at] for at in usable}
            mip.rows += [({u: 1, level: -m}, -np.inf, 0) for u, m in svs.items() if m < demand]
            mip.rows.append((dict.fromkeys(svs, 1.0) | {level: -demand}, -np.inf, 0.0))
            flows, levels[level] = flows | dict.fromkeys(svs, 1.0), 1.0
        mip.rows += [(flows, demand, demand), (levels, 1.0, 1.0)]

    def by_search(self) -> tuple[float, float]:
        """SciPy's bound and best objective for the paper's MIP over all paths, if that is small."""
        pairs, network, paths = self._all_pairs(), self._network, self._policy.paths
        if not pairs:
            return 0.0, np.inf if pairs is None else 0.0
        numbers, mip = [pair.number for pair in pairs], _Mip()
        unit = network.demand[numbers].mean()
        for pair in pairs:
            self._add_pair(mip, pair, unit)
        flows = paths.flow * np.isin(paths.pair, numbers) / unit
        loads = paths.links.loads(flows, len(network.tails))
        held = [link for link in mip.on_link if not network.flat[link]]
        mip.rows += [(mip.on_link[link], loads[link], loads[link]) for link in held]
        mip.rows.append((mip.cavs, 0.0, np.inf if self._budget is None else self._budget / unit))
        bound, best = mip.solve(_NODES if len(mip.cavs) <= _SEARCHED_PATHS else 1)
        return bound * unit, best * unit
