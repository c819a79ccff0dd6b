"""Complete branching on paths. The engine has already made each block's number of paths whole.

Most branchings bound the flow on a set of edges, which costs pricing nothing. The sets are those
that cover an item, those that cover it cheaply, in one block or early on, those between two items,
and then single edges. If all those flows are whole and the paths are not, two items are put on one
path or on different ones, after Ryan and Foster. The engine's generic branching settles any rest.
"""

from __future__ import annotations

import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from colgen.problem.counts import ColumnCount
from colgen.problem.cut import Cut, CutByBlock
from colgen.problem.decisions import Decision
from colgen.problem.extensions import BranchingRule, Child
from colgen.problem.master import Master
from colgen.problem.oracle import Block
from colgen.problem.solution import Solution
from colgen.search.branching import Candidates, fractional
from colgen.search.generic_branching import branch_on_count
from colgen.support.arrays import Bools, Floats, Ints, totals
from colgen.support.tolerances import INTEGRALITY, is_whole

from .cuts.families import paths_in_use
from .model.decisions import Barred, SamePath
from .model.network import Network
from .model.packing_rows import Packing

EdgeSet = Mapping[Network, Ints]
Flows = Mapping[Network, tuple[Ints, Floats]]
"""Each block's links in use, and the flow on them."""


@attrs.frozen(eq=False)
class _Part:
    """The name of a row's part in one block."""

    network: Network = attrs.field(repr=False)
    links: Ints


class EdgeSums:
    """The family of the rows that branching adds: the flow on a set of edges."""

    def separate(self, solution: Solution) -> list[Cut]:
        return []

    def cut(self, name: Hashable, edges: EdgeSet, lower: float, upper: float) -> Cut:
        parts = {
            network.name: Cut(lower=lower, upper=upper, family=self, name=_Part(network, links))
            for network, links in edges.items()
        }
        return CutByBlock(lower=lower, upper=upper, family=self, name=name, parts=parts)

    def entries(self, cuts: Sequence[Cut], data: Sequence[Sequence[int]]) -> Floats:
        """The parts are all of one block."""
        network = cuts[0].name.network
        paths, sets = network.notation.paths_of(data), [cut.name.links for cut in cuts]
        taken, position = np.unique(paths.links, return_inverse=True)
        column_of = np.full(len(network.usable), len(taken))
        column_of[taken] = np.arange(len(taken))
        table = np.zeros((len(cuts), len(taken) + 1), bool)
        for row, links in zip(table, sets, strict=True):
            row[column_of[links]] = True
        return np.add.reduceat(table[:, position], paths.first[:-1], axis=1, dtype=float)

    def prices(self, network: Network, cuts: Sequence[tuple[Cut, float]]) -> Floats:
        prices = np.zeros(len(network.usable))
        for cut, dual in cuts:
            prices[cut.name.links] += dual
        return prices


def _may_be_bounded(network: Network) -> Bools:
    """The links that branching's rows may hold. Those of a cycle that nothing limits are left out,
    unless they cover an item, since the dual of such a row would make the cycle gain for ever."""
    unlimited = network.rules.unlimited
    if unlimited is None:
        return network.usable
    return network.usable & (~unlimited | (network.rules.first_item >= 0))


def _flow_on(edges: EdgeSet, flows: Flows) -> float:
    return sum(
        float(values[np.isin(links, edges.get(network, ()))].sum())
        for network, (links, values) in flows.items()
    )


def _in_turns(*kinds: Candidates) -> Candidates:
    """One of each kind, then the second of each, so that strong branching tries all kinds."""
    return filter(None, itertools.chain.from_iterable(itertools.zip_longest(*kinds)))


@attrs.frozen
class PathBranching:
    """A :class:`~colgen.BranchingRule`. The user's ``own`` rule, if any, has the first word."""

    _networks: Sequence[Network]
    _packing: Packing
    _sums: EdgeSums
    _own: BranchingRule | None
    _groups: dict[tuple[str, int], Ints] = attrs.field(factory=dict)

    @property
    def runs_beside(self) -> bool:
        return self._own is None

    def written(self, restriction: object) -> Sequence[object] | None:
        """One of this rule's decisions or rows as plain data, for a checkpoint."""
        if isinstance(restriction, Barred):
            return "barred", restriction.block, restriction.links
        if isinstance(restriction, SamePath):
            return "same path", restriction.block, restriction.items, restriction.together
        if isinstance(restriction, CutByBlock) and restriction.family is self._sums:
            edges = {block: part.name.links for block, part in restriction.parts.items()}
            return "flow", restriction.name, edges, restriction.lower, restriction.upper
        return None

    def read(self, written: Sequence[Any]) -> Decision | Cut:
        """The reverse of ``written``."""
        number = {each.name: at for at, each in enumerate(self._networks)}
        kind, *parts = written
        if kind == "barred":
            block, links = parts
            return Barred(block, self._networks[number[block]].notation, links)
        if kind == "same path":
            block, items, together = parts
            return self._same_path(items, together)[number[block]]
        name, edges, lower, upper = parts
        by_network = {self._networks[number[block]]: links for block, links in edges.items()}
        return self._sums.cut(name, by_network, lower, upper)

    def for_problem(self, master: Master, blocks: Sequence[Block]) -> PathBranching:
        prepare = getattr(self._own, "for_problem", None)
        return attrs.evolve(self, own=prepare(master, blocks)) if prepare else self

    def __call__(self, solution: Solution, /) -> Sequence[Child] | None:
        if self._own is not None and (children := self._own(solution)):
            return children
        return next((children for _, children in self._built_in(solution)), None)

    def candidates(self, solution: Solution) -> Candidates:
        """Each thing that could be branched on, with its children."""
        own: Candidates = iter(())
        if listing := getattr(self._own, "candidates", None):
            own = iter(listing(solution))
        elif self._own is not None and (children := self._own(solution)):
            own = iter([(None, children)])
        first = next(own, None)
        return itertools.chain([first], own) if first else self._built_in(solution)

    def _built_in(self, solution: Solution) -> Candidates:
        """The candidates of the first level that has any."""
        flows = {}
        for network, paths, values in paths_in_use(solution, self._networks):
            links, position = np.unique(paths.links, return_inverse=True)
            flows[network] = links, totals(position, values.repeat(paths.lengths), len(links))
        by_items = [self._by_group(name, flows) for name in ("item", "item in a block", "step")]
        # Where paths have many ways from one item to the next, single edges say little.
        has_detours = any(each.rules.unlimited is not None for each in self._networks)
        early_pairs = self._by_pairs_of_items(solution) if has_detours else iter(())
        levels: list[Callable[[], Candidates]] = [
            lambda: _in_turns(self._by_cost(flows), *by_items, self._by_position(flows)),
            lambda: _in_turns(self._by_group("edge", flows), early_pairs),
            lambda: self._by_group("arc", flows),
            lambda: self._by_pairs_of_items(solution),
            lambda: self._by_counts(solution),
        ]
        for level in levels:
            found = level()
            if first := next(found, None):
                return itertools.chain([first], found)
        return iter(())

    def _grouping(self, name: str, network: Network) -> Ints:
        """The group of each link, or -1. The groups of all blocks share their numbers."""
        star, stated, count = network.star, network.stated, len(self._networks)
        items, links = network.rules.first_item, np.arange(len(network.usable))
        if name == "item":
            return items
        if name == "item in a block":
            return np.where((items >= 0) & (count > 1), items * count + network.number, -1)
        if name == "step":  # From one item to another or back. A path's ends count as one more.
            place, size = network.item_at.copy(), len(self._packing.required)
            place[[stated.source, stated.target]] = size
            low, high = np.sort([place[star.tails], place[star.heads]], axis=0)
            return np.where(low >= 0, low * (size + 1) + high, -1)
        if name == "edge" and network.opposite is not None:
            links = np.minimum(links, network.opposite)
        return links * count + network.number

    def _group_of(self, name: str, network: Network) -> Ints:
        if (name, network.number) not in self._groups:
            groups = np.where(_may_be_bounded(network), self._grouping(name, network), -1)
            self._groups[name, network.number] = groups
        return self._groups[name, network.number]

    def _barring(self, edges: EdgeSet) -> list[Decision | Cut]:
        return [
            Barred(each.name, each.notation, links) for each, links in edges.items() if len(links)
        ]

    def _children(
        self, name: Hashable, edges: EdgeSet, flows: Flows, item: int = -1
    ) -> list[list[Decision | Cut]]:
        """More flow on the edges, or less.

        If they all cover an ``item`` that must be covered, more means that no other edge covers it.
        That needs no row, and serves if it changes the LP's solution.
        """
        below = math.floor(_flow_on(edges, flows))
        edges = {each: links for each, links in edges.items() if len(links)}
        down: list[Decision | Cut] = (
            [self._sums.cut(name, edges, -math.inf, below)] if below else self._barring(edges)
        )
        if item >= 0 and self._packing.required[item] and not below:
            others = {
                each: np.setdiff1d(each.links_covering(item), edges.get(each, ()))
                for each in self._networks
            }
            if _flow_on(others, flows) > INTEGRALITY:
                return [self._barring(others), down]
        return [[self._sums.cut(name, edges, below + 1, math.inf)], down]

    def _by_group(self, name: str, flows: Flows) -> Candidates:
        """The groups of one grouping whose flow is not whole, the most fractional first."""
        total: dict[int, float] = defaultdict(float)
        for network, (links, values) in flows.items():
            groups = self._group_of(name, network)[links]
            for group, value in zip(groups.tolist(), values.tolist(), strict=True):
                total[group] += value
        total.pop(-1, None)
        for group, _ in fractional(total.items()):
            edges = {
                each: (self._group_of(name, each) == group).nonzero()[0] for each in self._networks
            }
            item = group // len(self._networks) if name == "item in a block" else -1
            yield (name, group), self._children((name, group), edges, flows, item)

    def _by_position(self, flows: Flows) -> Candidates:
        """An item that many vertices of an acyclic graph cover is covered early, or else late.

        That splits the flow evenly, where a single edge of a time-expanded graph has next to none.
        """
        for network, (links, values) in flows.items():
            if network.rules.order is None:
                continue
            rank = np.zeros(len(network.star.through), np.int64)
            rank[network.rules.order] = np.arange(len(network.rules.order))
            order = rank[network.star.tails[links]].argsort(kind="stable")
            links, values, splits = links[order], values[order], []
            items = network.rules.first_item[links]
            for item in np.intersect1d(items, network.repeatable).tolist():
                starts = network.star.tails[links[items == item]]
                ranks, position = np.unique(rank[starts], return_inverse=True)
                so_far = totals(position, values[items == item], len(ranks)).cumsum()
                at = int(np.abs(so_far - 0.5).argmin())
                splits.append(((item, int(ranks[at])), float(so_far[at])))
            for (item, last), _ in fractional(splits):
                own = network.links_covering(item)
                own = own[network.rules.first_item[own] == item]
                early = own[rank[network.star.tails[own]] <= last]
                key = "early", network.number, item
                yield key, self._children((*key, last), {network: early}, flows, item)

    def _by_cost(self, flows: Flows) -> Candidates:
        """An item that is covered on many vertices is covered by a cheap edge, or by a dear one.

        The first candidates are those whose two sides differ most in what they now cost. In a
        schedule these are the jobs that are partly on time and partly late.
        """
        for network, (links, values) in flows.items():
            costs, items, splits = network.sign * network.stated.costs, network.rules.first_item, []
            for item in np.intersect1d(items[links], network.is_spread.nonzero()[0]).tolist():
                own = items[links] == item
                levels, position = np.unique(costs[links[own]], return_inverse=True)
                at_level = totals(position, values[own], len(levels))
                below, paid = at_level.cumsum()[:-1], (at_level * levels).cumsum()
                # This is the product of both sides' flows and the gap between their mean costs.
                spread = below * paid[-1] - at_level.sum() * paid[:-1]
                spread[is_whole(below)] = 0.0
                if (spread > 0).any():
                    at = int(spread.argmax())
                    most = (levels[at] + levels[at + 1]) / 2
                    splits.append((float(spread[at]), item, float(most)))
            for _, item, most in sorted(splits, reverse=True):
                own = network.links_covering(item)
                cheap = own[(items[own] == item) & (costs[own] <= most)]
                key = "cheap", network.number, item
                yield key, self._children((*key, most), {network: cheap}, flows, item)

    def _by_pairs_of_items(self, solution: Solution) -> Candidates:
        shared: dict[tuple[int, int], float] = defaultdict(float)
        cover: dict[int, float] = defaultdict(float)
        for network, paths, values in paths_in_use(solution, self._networks):
            covered = network.rules.covered
            for links, value in zip(paths, values.tolist(), strict=True):
                items = np.unique(covered[network.rules.kind[links]].indices).tolist()
                for item in items:
                    cover[item] += value
                for pair in itertools.combinations(items, 2):
                    shared[pair] += value
        for pair, value in fractional(shared.items()):
            # Unless one of the two is also covered alone, "together" would cut nothing off.
            if max(cover[pair[0]], cover[pair[1]]) > value + INTEGRALITY:
                yield ("pair", pair), [self._same_path(pair, both) for both in (True, False)]

    def _same_path(self, items: tuple[int, int], together: bool) -> list[Decision | Cut]:
        decisions: list[Decision | Cut] = []
        for each in self._networks:
            links = each.links_covering(items[0]), each.links_covering(items[1])
            decisions.append(SamePath(each.name, each.notation, items, links, together))
        return decisions

    def _by_counts(self, solution: Solution) -> Candidates:
        if is_whole(solution.values).all():
            return
        for name in (network.name for network in self._networks):
            used = [each for each in solution if each[0].block == name]
            counts = [c for c in solution.cuts if isinstance(c, ColumnCount) and c.block == name]
            if children := branch_on_count(name, used, counts):
                yield None, children
                return
