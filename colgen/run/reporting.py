"""Where each round goes: the table, the checkpoint, and the user's callback."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..generation.monitor import Stop
from ..problem.extensions import BranchingRule
from ..problem.result import Iteration
from ..problem.status import Status
from ..search.engine import Engine
from ..search.tree import SavedTree
from .checkpoint import check_savable, write_checkpoint
from .table import IterationTable


class Reporting:
    """``saved_tree`` gives the search tree for a checkpoint."""

    def __init__(
        self, engine: Engine, rule: BranchingRule | None, saved_tree: Callable[[], SavedTree | None]
    ) -> None:
        self._engine, self._rule, self._saved_tree = engine, rule, saved_tree
        self._options = engine.monitor.options
        self.table = IterationTable(self._options.verbose, self._options.integer)
        self._saved_at, self._has_checked = 0.0, False

    def __call__(self, step: Iteration) -> None:
        options = self._options
        self.table.show(step)
        if options.checkpoint and not self._has_checked and len(pool := self._engine.layout.pool):
            self._has_checked = True  # By the newest column, which is an oracle's if any is.
            check_savable(pool.packed.take(np.array([len(pool) - 1])))
        if options.checkpoint and step.seconds >= self._saved_at + options.checkpoint_seconds:
            self.save()
        if options.callback and options.callback(step):
            raise Stop(Status.INTERRUPTED, "The callback stopped the solve")

    def save(self) -> None:
        if self._options.checkpoint:
            write_checkpoint(self._options.checkpoint, self._engine, self._saved_tree(), self._rule)
            self._saved_at = self._engine.monitor.whole_clock.elapsed
