"""A head start where all blocks are flows: the LP's optimum, its duals, and a good solution.

With hundreds of rows and long paths, the master is so degenerate that it takes thousands of rounds.
The LP over the edges of the paths seen so far needs a few dozen, because those edges make up many
more paths. Pricing is the same pass in both. Nothing here is taken as proof: the engine prices the
duals itself, and checks the solutions.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from colgen.lp.backends.highs import HighsBackend
from colgen.lp.formulations import columns_in, with_formulations
from colgen.lp.mip import Mip
from colgen.problem.extensions import HeadStart
from colgen.problem.oracle import Formulation
from colgen.problem.packing import pack_columns
from colgen.problem.program import LinearAnswer, Program
from colgen.problem.statement import Statement
from colgen.support.arrays import Bools, Floats, Ints, offsets
from colgen.support.clock import Clock

from ...graphs.acyclic import Passes, both_passes, spread_paths
from ...graphs.star import cheapest_links
from ..model.flows import formulation_of
from ..model.network import Network


class FlowSettings(NamedTuple):
    most_nodes: int = 50_000
    """Of all graphs. The LP has a row for each, so beyond this the paths' master is the smaller."""
    first_links: int = 3
    """The LP starts with so many of each vertex's cheapest links in, and as many out."""
    least_paths: int = 60
    """A round takes the edges of one path for each item, and of at least so many."""
    artificial_cost: float = 10.0
    """Times the largest cost: the price of missing a row, until the edges can meet it."""
    least_gain: float = 1e-7
    """Of the largest cost: a path that gains less is rounding error."""
    least_flow: float = 1e-7
    """Interior point leaves a little on every edge. Less than this counts as none."""
    core_sizes: tuple[int, ...] = (2, 8, 32)
    """Times the edges in the LP's solution: the best edges over which a MIP seeks a solution. The
    later ones are tried only while there is none."""
    core_nodes: int = 50
    least_work: float = 2.0
    """Each such MIP gets so much, or as much as all before it has taken."""


SETTINGS = FlowSettings()
_LARGEST_COST = 1000.0  # As the LP solver sees it.


def _solved(whole: Program, held: Ints, clock: Clock, *, centrally: bool) -> LinearAnswer:
    """The LP over some variables, with artificial ones for the rows that those may not meet."""
    unit = float(np.abs(whole.costs).max()) / _LARGEST_COST or 1.0
    activity = whole.matrix @ np.clip(0.0, whole.lower, whole.upper)
    signs = 1.0 * (activity < whole.row_lower) - (activity > whole.row_upper)
    artificial = sparse.diags_array(signs, format="csc")[:, signs.nonzero()[0]]
    spare = np.zeros(artificial.shape[1])
    program = whole._replace(
        costs=np.append(spare + _LARGEST_COST * SETTINGS.artificial_cost, whole.costs[held] / unit),
        matrix=sparse.hstack([artificial, whole.matrix[:, held]], format="csc"),
        lower=np.append(spare, whole.lower[held]),
        upper=np.append(spare + np.inf, whole.upper[held]),
        integer=np.zeros(len(spare) + len(held), bool),
    )
    with HighsBackend() as backend:
        backend.load(program)
        answer = backend.solve_centrally(clock) if centrally else backend.solve(clock)
    if answer.verdict != "optimal":
        return answer
    values = np.zeros(len(whole.costs))
    values[held] = answer.values[len(spare) :]
    return LinearAnswer("optimal", values, unit * answer.duals)


class FlowStart:
    """The whole program's variables are the static ones, and then each block's usable edges."""

    def __init__(
        self, master: Statement, networks: Sequence[Network], row_tolerance: float
    ) -> None:
        self._networks, self._sign = networks, master.sign
        base = master.program(pack_columns([], {}), True)
        self._base = base._replace(
            costs=master.sign * base.costs,
            offset=master.sign * base.offset,
            row_tolerance=row_tolerance,
        )
        self._links = [network.usable.nonzero()[0] for network in networks]
        self._first = len(base.costs) + offsets(list(map(len, self._links)))

    def _parts(self, chosen: Sequence[Ints]) -> list[tuple[Formulation, float, float]]:
        pairs = zip(self._networks, chosen, strict=True)
        return [
            (formulation_of(each, links), each.stated.lower, each.stated.upper)
            for each, links in pairs
        ]

    def _passes(self, duals: Floats) -> Iterator[Passes]:
        for network in self._networks:
            prices = duals[: network.matrix.shape[0]] @ network.matrix
            weights = np.where(network.usable, self._sign * network.stated.costs - prices, np.inf)
            assert network.rules.order is not None
            yield both_passes(network.star, network.rules.order, weights, network.stated.target)

    def _first_columns(self) -> Bools:
        chosen = [np.ones(self._first[0], bool)]
        for network, links in zip(self._networks, self._links, strict=True):
            costs = np.where(network.usable, self._sign * network.stated.costs, np.inf)
            stars = network.star, network.rules.reverse
            few = [cheapest_links(star, costs, SETTINGS.first_links) for star in stars]
            chosen.append((few[0] | few[1] | network.rules.is_at_an_end)[links])
        return np.concatenate(chosen)

    def _improving(self, duals: Floats, thresholds: Floats) -> Ints:
        """The variables of the edges of paths that cost less than their block's threshold."""
        found = []
        for at, passes in enumerate(self._passes(duals)):
            network = self._networks[at]
            rules, most = network.rules, max(SETTINGS.least_paths, network.covering.shape[0])
            _, paths = spread_paths(
                network.star, passes, rules.target, rules.marks, most, thresholds[at]
            )
            found.append(self._first[at] + self._links[at].searchsorted(paths.links))
        return np.unique(np.concatenate(found))

    def _relaxed(self, whole: Program, totals: Ints, clock: Clock) -> LinearAnswer | None:
        """A vertex of the last LP, with duals from the middle of the optimal ones.

        ``totals`` has the rows of the blocks' numbers of paths. Each round uses interior point from
        scratch. On these LPs that beats a warm simplex, and its duals bring better edges.
        """
        held, last = self._first_columns().nonzero()[0], None
        noise = SETTINGS.least_gain * np.abs(whole.costs).max()
        while (answer := _solved(whole, held, clock, centrally=True)).verdict == "optimal":
            last = answer
            new = np.setdiff1d(self._improving(answer.duals, answer.duals[totals] - noise), held)
            if not len(new) or clock.expired:
                break
            held = np.append(held, new)
        if last is None:
            return None
        in_use = last.values > SETTINGS.least_flow
        in_use[: self._first[0]] = True
        vertex = _solved(whole, in_use.nonzero()[0], clock, centrally=False)
        values = vertex.values if vertex.verdict == "optimal" else np.zeros(len(last.values))
        return last._replace(values=values)

    def _solution(self, chosen: Sequence[Ints], clock: Clock) -> HeadStart | None:
        parts = self._parts(chosen)
        program = with_formulations(self._base, self._sign, parts)
        with HighsBackend() as backend:
            answer = Mip(backend, program).solve(clock, nodes=SETTINGS.core_nodes)
        if answer.interrupted:
            raise KeyboardInterrupt
        if answer.values is None:
            return None
        return HeadStart(*columns_in([part for part, _, _ in parts], answer.values))

    def head_starts(self, clock: Clock, integer: bool) -> Iterator[HeadStart]:
        if sum(len(each.star.through) for each in self._networks) > SETTINGS.most_nodes:
            return
        parts = self._parts(self._links)
        whole = with_formulations(self._base, self._sign, parts)
        formulations = [formulation for formulation, _, _ in parts]
        own_rows = [1 + each.balance.shape[0] for each in formulations]
        totals = len(self._base.row_lower) + offsets(own_rows)[:-1]
        if not len(whole.costs) or (relaxed := self._relaxed(whole, totals, clock)) is None:
            return
        own_duals = relaxed.duals[: len(self._base.row_lower)]
        yield HeadStart(columns_in(formulations, relaxed.values)[0], None, own_duals)
        if not integer:
            return

        # The core has the edges of the paths whose reduced costs are the least.
        passes = zip(self._passes(relaxed.duals), relaxed.duals[totals], strict=True)
        losses = [each.through - dual for each, dual in passes]
        ranked = np.sort(np.concatenate(losses))
        ranked, in_use = ranked[np.isfinite(ranked)], np.count_nonzero(relaxed.values) + 1
        noise = SETTINGS.least_gain * np.abs(whole.costs).max()
        for size in SETTINGS.core_sizes if len(ranked) else ():
            most = max(ranked[: size * in_use][-1], 0.0) + noise
            core = [(each <= most).nonzero()[0] for each in losses]
            found = self._solution(core, clock.allowing(max(SETTINGS.least_work, clock.spent)))
            if found is not None:
                yield found
            if found is not None or most >= ranked[-1] or clock.expired:
                return
