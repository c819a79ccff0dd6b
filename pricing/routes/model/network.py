"""A block of paths within one solve: its rules for the search, its items, and its columns."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from functools import cached_property

import attrs
import numpy as np
from scipy import sparse

from colgen.errors import InputError
from colgen.problem.column import Column, ColumnBatch
from colgen.problem.statement import Statement
from colgen.support.arrays import Bools, Floats, Hashes, Ints, owners, random_hashes, totals

from ...graphs.paths import Paths
from ...labelling.memory import Memory
from ...labelling.reach import on_cycles
from ...labelling.rules import Rules
from ...labelling.search import PathSearch
from ...labelling.symmetry import COMPUTED_DATA, EXACT_DATA, symmetrised
from ...labelling.visits import Terms
from .limits import Limit, Limits
from .notation import as_lists
from .packing_rows import Packing
from .statement import PathStatement

_CANCELLED = 1e-14  # A sum below this share of its terms is what rounding has left of a zero.


def _kinds(stated: PathStatement, covering: sparse.csr_array) -> tuple[Ints, sparse.csr_array]:
    """Links are of one kind if they cover the same items and, in a pair, enter the same vertex."""
    star, (items, links) = stated.star, covering.shape
    words = random_hashes(items + len(star.through))
    keys = np.where(np.isin(star.heads, stated.pairs), words[items + star.heads], np.uint64(0))
    np.add.at(keys, covering.indices, words[owners(covering.indptr)])
    _, first, kind = np.unique(keys, return_index=True, return_inverse=True)
    covered = sparse.csr_array(covering.T)[first] if links else sparse.csr_array((0, items))
    return kind.astype(np.int32), (covered != 0).astype(np.int32)


def _rules(
    stated: PathStatement, limits: Sequence[Limit], covering: sparse.csr_array, sign: float
) -> Rules:
    star, (kind, covered) = stated.star, _kinds(stated, covering)

    def table(field: str, rows: int) -> Floats:
        return np.column_stack([np.empty((rows, 0)), *(getattr(each, field) for each in limits)])

    lower = table("lower", len(star.through))
    return Rules(
        star=star,
        source=stated.source,
        target=stated.target,
        use=table("use", len(star.heads)),
        lower=lower,
        upper=table("upper", len(star.through)),
        start=lower[stated.source],
        kind=kind,
        covered=covered,
        pairs=stated.pairs,
        own=stated.own,
        sign=sign,
    )


def with_unlimited_links(rules: Rules) -> Rules:
    """Mark the links of the cycles on which no bounded resource grows, if there are any."""
    assert rules.usable is not None
    never_falls = (rules.use >= 0).all(axis=0)
    grows = (rules.use > 0) & np.isfinite(rules.upper[rules.star.heads]) & never_falls
    unlimited = on_cycles(rules.star, rules.usable & ~grows.any(axis=1), rules.target)
    return attrs.evolve(rules, unlimited=unlimited if unlimited.any() else None)


def _own_costs(rules: Rules, paths: Paths) -> Floats:
    """What the user's own resources add, in the master's sense. A barred path gets infinity."""
    memory = Memory.empty(len(rules.lower), rules.covered)
    costs = PathSearch(rules).costs_of(memory, Terms(np.zeros(len(rules.use))), paths)
    return np.where(costs < np.inf, rules.sign * costs, np.inf)


def _edge_costs(stated: PathStatement, paths: Paths) -> Floats:
    """Summing by size gives a path and its reverse the same cost."""
    order = np.lexsort((stated.costs[paths.links], owners(paths.first)))
    paths = Paths(paths.first, paths.links[order])
    costs = paths.sums(stated.costs)
    sizes = totals(owners(paths.first), np.abs(stated.costs[paths.links]), len(paths))
    return np.where(np.abs(costs) > _CANCELLED * sizes, costs, 0.0)


def _originals(stated: PathStatement, paths: Paths) -> list[dict[object, float]]:
    return [dict(Counter(map(stated.key_of, links))) for links in as_lists(paths)]


def _summed(matrix: sparse.sparray, paths: Paths, may_cancel: bool) -> sparse.csc_array:
    """For each path, the sum of its links' columns."""
    ones = np.ones(len(paths.links))
    taken = sparse.csc_array((ones, paths.links, paths.first), (matrix.shape[1], len(paths)))
    sums = sparse.csc_array(matrix @ taken)
    if may_cancel:
        sums = sparse.csc_array(sums.multiply(abs(sums) > _CANCELLED * (abs(matrix) @ taken)))
    return sums


class Network:
    """It is the ``number``-th block of paths in its solve.

    Attributes
    ----------
    usable
        The links that neither the resources nor the items' rows rule out.
    covering
        For each item, the links that cover it.
    is_flow
        Whether the graph has no cycle and the paths no rules, so that they are just a flow.
    """

    def __init__(
        self,
        number: int,
        stated: PathStatement,
        master: Statement,
        matrix: sparse.csr_array,
        limits: Limits,
        usable: Bools,
        packing: Packing,
    ) -> None:
        self.number, self.stated, self.limits = number, stated, limits
        self.name, self.star, self.notation = stated.name, stated.star, stated.notation
        self.sign, self.matrix = master.sign, matrix.tocsc()
        self._families = [rows for rows in master.rows if matrix[rows.span].nnz]
        self._may_cancel = bool(((matrix < 0).sum(axis=1) * (matrix > 0).sum(axis=1)).any())
        overfilling = packing.overfilling(number)
        self.usable = limits.usable(usable & ~overfilling) if overfilling.any() else usable
        self.covering = sparse.csr_array(packing.covering(number).multiply(self.usable))
        self.covering.eliminate_zeros()
        order = limits.order_of_nodes(self.usable)
        has_rules = bool(limits.limits or len(stated.pairs) or stated.own)
        self.is_flow = order is not None and not has_rules
        rules = _rules(stated, limits.for_search(self.usable, order), self.covering, self.sign)
        rules = attrs.evolve(rules, usable=self.usable, order=order if self.is_flow else None)
        self.rules = rules if order is not None else with_unlimited_links(rules)

    def links_covering(self, item: int) -> Ints:
        first = self.covering.indptr
        return self.covering.indices[first[item] : first[item + 1]]

    @cached_property
    def item_at(self) -> Ints:
        """For each vertex, an item that all links into it cover, or -1. The ends have none."""
        heads, items = self.star.heads[self.usable], self.rules.first_item[self.usable]
        item_at = np.full(len(self.star.through), -1)
        item_at[heads] = items
        item_at[heads[item_at[heads] != items]] = -1
        item_at[[self.stated.source, self.stated.target]] = -1
        return item_at

    @cached_property
    def is_local(self) -> Bools:
        """For each item, whether only the links into its own vertices cover it."""
        heads = self.star.heads[self.covering.indices]
        return ~self._items_with(self.item_at[heads] != owners(self.covering.indptr))

    @cached_property
    def on_cycle(self) -> Bools:
        return on_cycles(self.star, self.usable, self.stated.target)

    def _items_with(self, links: Bools) -> Bools:
        """Which items have one of these links, given in the order of ``covering``."""
        items = owners(self.covering.indptr)[links]
        return np.bincount(items, minlength=self.covering.shape[0]) > 0

    @cached_property
    def _has_several_heads(self) -> Bools:
        items, heads = owners(self.covering.indptr), self.star.heads[self.covering.indices]
        a_head = np.zeros(self.covering.shape[0], np.int64)
        a_head[items] = heads
        return self._items_with(a_head[items] != heads)

    @property
    def is_spread(self) -> Bools:
        """For each item, whether it is anything but the item of just one vertex."""
        return self._has_several_heads | ~self.is_local

    @cached_property
    def repeatable(self) -> Ints:
        """The items that a path might cover twice: on a cycle, or on links into several nodes."""
        on_cycle = self._items_with(self.on_cycle[self.covering.indices])
        return (on_cycle | self._has_several_heads).nonzero()[0]

    @property
    def is_plain_flow(self) -> bool:
        """Whether it is a flow in which no path can cover an item twice. The LP over its edges is
        then as strong as that over its paths."""
        return self.is_flow and not len(self.repeatable)

    @cached_property
    def keeps_one_pass(self) -> bool:
        """Whether it is a flow that does better without memory and subset-row cuts.

        Where vertices stand for an item at some time, paths gain much by going back and forth
        between two items, and memory pays. Where most are entered by several items, as the times of
        a machine are, it raises the bound little and makes each search far slower.
        """
        if not self.is_flow or self.is_plain_flow:
            return self.is_flow
        links = (self.usable & (self.rules.first_item >= 0)).nonzero()[0]
        heads, items = self.star.heads[links], self.rules.first_item[links]
        an_item = np.zeros(len(self.star.through), np.int64)
        an_item[heads] = items
        return 2 * len(np.unique(heads[an_item[heads] != items])) > len(np.unique(heads))

    @cached_property
    def signatures(self) -> Hashes:
        """For each link, the sum of a word for each of its entries."""
        cells = self.matrix.indices + 1j * self.matrix.data
        distinct, which = np.unique(cells, return_inverse=True)
        words = np.zeros(self.matrix.shape[1], np.uint64)
        np.add.at(words, owners(self.matrix.indptr), random_hashes(len(distinct))[which])
        return words

    @cached_property
    def opposite(self) -> Ints | None:
        """Each link's opposite, if every path has the same cost and entries as its reverse.

        The entries are tested on a random sum of the rows, each scaled to a largest entry of 1.
        """
        if self.rules.mirror is None:
            return None
        opposite, largest = self.rules.mirror[0], abs(self.matrix).max(axis=1).toarray().ravel()
        factors = np.random.default_rng(0).uniform(1, 2, len(largest))
        random_sum = (factors / np.where(largest, largest, 1)) @ self.matrix
        for values, tolerance in ((self.stated.costs, EXACT_DATA), (random_sum, COMPUTED_DATA)):
            values = np.where(self.usable, values, np.inf)
            if symmetrised(self.star, opposite, values, self.stated.source, tolerance) is None:
                return None
        return opposite

    def costs_of(self, paths: Paths) -> Floats:
        """In the master's sense."""
        costs = _edge_costs(self.stated, paths)
        has_own_cost = self.stated.own is not None and self.stated.own.given.cost is not None
        return costs + _own_costs(self.rules, paths) if has_own_cost else costs

    def allows(self, paths: Paths) -> Bools:
        """Which of these ways from the source to the target obey the block's own rules."""
        return _own_costs(self.rules, paths) < np.inf

    def columns(self, paths: Paths) -> ColumnBatch:
        sums = _summed(self.matrix, paths, self._may_cancel)
        is_whole = len(self._families) == 1 and self._families[0].size == sums.shape[0]
        entries = {rows: sums if is_whole else sums[rows.span] for rows in self._families}
        data, originals = self.notation.data_of(paths), _originals(self.stated, paths)
        return ColumnBatch(self.costs_of(paths), entries, data, self.name, originals)

    @staticmethod
    def column_of(stated: PathStatement, data: Sequence[int]) -> Column:
        """One path's column, outside any solve. An unnamed block is called as a solve's first."""
        path = stated.notation.checked_path(data)
        no_items = sparse.csr_array((0, len(stated.costs)))
        extra = _own_costs(_rules(stated, Limits(stated).limits, no_items, 1.0), path)[0]
        if extra == np.inf:
            raise InputError(f"The path {list(data)} breaks a resource or a pair of its block")
        entries: dict[object, Floats] = {}
        for key, matrix in stated.entries:
            entries[key] = entries.get(key, 0.0) + _summed(matrix, path, True).toarray()[:, 0]
        cost = float(_edge_costs(stated, path)[0] + extra)
        originals = _originals(attrs.evolve(stated, name=stated.name or "block 0"), path)[0]
        return Column(cost, entries, stated.notation.data_of(path)[0], originals, stated.name)
