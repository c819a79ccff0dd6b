"""The parts of the engine, put together for one solve or for one subtree of it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..generation.loop import Loop
from ..generation.monitor import Monitor
from ..generation.watching import Watcher
from ..lp import storing
from ..lp.backends import backend_for
from ..lp.layout import Layout
from ..lp.restricted import RestrictedMaster
from ..problem.options import Options
from ..problem.oracle import Block
from ..problem.packing import Packed
from ..problem.statement import Statement
from ..support.arrays import Floats, Ints
from ..support.clock import WorkClock
from .proposals import Proposals


class LooseColumns(NamedTuple):
    """Columns outside any pool, with their entries in the master's own rows."""

    packed: Packed
    blocks: Ints


class LooseSolution(NamedTuple):
    static: Floats
    columns: LooseColumns
    values: Floats


class Engine:
    """Close it, to give back what its solver holds.

    Attributes
    ----------
    may_fork
        Whether copies of it may work in other threads. That takes a problem without user's code.
    """

    def __init__(
        self,
        restricted: RestrictedMaster,
        options: Options,
        clock: WorkClock,
        watcher: Watcher | None = None,
    ) -> None:
        self.restricted, self.layout = restricted, restricted.layout
        self.monitor = Monitor(restricted, options, clock, watcher or Watcher())
        self.loop = Loop(restricted, self.monitor)
        self.proposals = Proposals(self.loop)
        self.may_fork = False

    @classmethod
    def of(
        cls,
        master: Statement,
        blocks: Sequence[Block],
        options: Options,
        clock: WorkClock,
        watcher: Watcher | None = None,
    ) -> Engine:
        layout = Layout(master, blocks, options.integer)
        backend = backend_for(options.solver, options.seed, has_cuts=bool(options.cut_families))
        restricted = RestrictedMaster(layout, backend, options.row_tolerance)
        return cls(restricted, options, clock, watcher)

    def allow_forks(self, is_all_ours: bool) -> None:
        self.may_fork = is_all_ours and self.restricted.can_fork

    def close(self) -> None:
        self.restricted.backend.close()

    def loose(self, indices: Ints) -> LooseColumns:
        layout = self.layout
        is_own = np.arange(len(layout.lower)) < layout.own_rows
        packed = layout.pool.packed.take(indices).only_rows(is_own)
        return LooseColumns(packed, layout.pool.blocks[indices])

    def store(self, columns: LooseColumns) -> Ints:
        if not len(columns.blocks):
            return np.empty(0, np.int64)
        return storing.store_mixed(self.restricted, *columns)

    def loose_best(self) -> LooseSolution | None:
        best = self.monitor.best
        return (
            None
            if best is None
            else LooseSolution(best.static, self.loose(best.indices), best.values)
        )

    def submit(self, solution: LooseSolution) -> None:
        """It is checked as any other is."""
        indices, values = storing.each_once(self.store(solution.columns), solution.values)
        if self.proposals.is_whole(solution.static, indices, values):
            self.proposals.submit(solution.static, indices, values)
