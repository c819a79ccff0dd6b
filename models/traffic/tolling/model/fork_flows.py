"""Flow on subpaths that are not known, as flow on the links of each fork.

Any flow on subpaths conserves flow at the nodes of a fork. So variables for the links, with a row
for each node, can stand for all unknown subpaths at once. They forget which subpath a vehicle is
on, and so its time, which makes this a relaxation.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from colgen.pricing.graphs.paths import Paths
from colgen.support.arrays import Floats, Ints, owners, totals

from .branches import Branch
from .catalogue import Catalogue
from .mip_builder import MipBuilder
from .plans import Plan

_PATHS_PER_BRANCH = 3  # The most new subpaths from one solution, so that programs grow slowly.


class BranchFlows(NamedTuple):
    """The variables that load the branches, and the branch of each."""

    branches: Sequence[Branch]
    variables: Ints
    of_variable: Ints


class ForkFlows:
    """Carries each branch's flow to the end of its forks, and the relaxed pairs through theirs.

    A *relaxed* pair need not choose a level, and costs nothing.
    """

    def __init__(
        self,
        catalogue: Catalogue,
        mip: MipBuilder,
        loading: BranchFlows,
        relaxed: Plan,
        unit: float,
    ) -> None:
        """Add to ``mip`` a variable for each link and a row for each node of the forks in use."""
        choices = catalogue.choices
        self._catalogue, self._loading, self._unit = catalogue, loading, unit
        network, nodes = choices.network, len(choices.network.node_ids)
        crossed = choices.group_forks.take(choices.group[relaxed.pair])
        joined = Paths.of(
            [fork.number for fork, _ in branch.entries()] for branch in loading.branches
        )
        joining = [node for branch in loading.branches for _, node in branch.entries()]
        forks = np.union1d(crossed.links, joined.links)
        links = choices.forks.take(forks)
        self._fork, self.links = forks[owners(links.first)].astype(np.int64), links.links
        self.variables = mip.variables(np.full(len(self.links), network.total_demand / unit))

        # A row for each node of each fork but the exit: what leaves, less what enters or joins.
        keys, tail = np.unique(self._fork * nodes + network.tails[self.links], return_inverse=True)
        entries = crossed.links.astype(np.int64) * nodes + choices.fork_ends[crossed.links, 0]
        supply = totals(keys.searchsorted(entries), relaxed.flow[owners(crossed.first)], len(keys))
        rows = mip.rows(len(keys), supply / unit, supply / unit)
        mip.add(rows[tail], self.variables)
        inner = network.heads[self.links] != choices.fork_ends[self._fork, 1]
        heads = self._fork * nodes + network.heads[self.links]
        mip.add(rows[keys.searchsorted(heads[inner])], self.variables[inner], -1.0)
        joins = keys.searchsorted(joined.links.astype(np.int64) * nodes + np.array(joining, int))
        joins = Paths(joined.first, joins.astype(np.int32)).take(loading.of_variable)
        mip.add(rows[joins.links], loading.variables[owners(joins.first)], -1.0)

    def write(self, values: Floats, relaxed: Plan) -> None:
        """Set the variables to the relaxed pairs' flows in a plan."""
        catalogue, choices = self._catalogue, self._catalogue.choices
        if not len(relaxed.pair):
            return
        subpaths = catalogue.subpaths.take(relaxed.subpath)
        crossed = choices.group_forks.take(choices.group[relaxed.pair])
        on_forks = membership(crossed, len(choices.forks)).T * relaxed.flow
        on_links = sparse.csr_array(on_forks @ membership(subpaths, choices.link_count))
        values[self.variables] = on_links[self._fork, self.links] / self._unit

    def subpaths_in_use(self, values: Floats) -> list[tuple[int, list[int]]]:
        """New subpaths along a solution's flow, each with the number of its branch.

        For each branch in use, it follows the busiest links to the exit, takes that subpath's flow
        off them, and repeats while some of the branch's flow is left.
        """
        branches, variables, of_variable = self._loading
        loads = totals(of_variable, values[variables], len(branches))
        left: dict[int, dict[int, float]] = defaultdict(dict)
        for at in np.flatnonzero(values[self.variables] > 0).tolist():
            left[int(self._fork[at])][int(self.links[at])] = values[self.variables[at]]
        found = []
        for number in np.flatnonzero(loads > 1e-7).tolist():
            branch, load = branches[number], loads[number]
            flows = {
                link: flow for fork in branch.forks for link, flow in left[fork.number].items()
            }
            for _ in range(_PATHS_PER_BRANCH):
                rest = branch.along(flows)
                found.append((number, [*branch.links, *rest]))
                carried = min(flows.get(link, 0.0) for link in rest)
                flows |= {link: flows.get(link, 0.0) - carried for link in rest}
                if (load := load - carried) <= 1e-7:
                    break
        return found


def membership(lists: Paths, width: int) -> sparse.csr_array:
    """A row for each list, with a 1 for each of its members."""
    return sparse.csr_array(
        (np.ones(len(lists.links)), lists.links, lists.first), (len(lists), width)
    )
