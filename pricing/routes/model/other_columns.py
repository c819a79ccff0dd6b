"""What the columns that are no paths of ours can do to a row.

A row forbids a path to cover it twice only if nothing else can make room again. Other blocks know
their columns only through their oracles, so each exact oracle is asked, at a dual that rewards just
that and dwarfs all costs. An oracle that cannot answer counts as able to.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from colgen.generation.asking import ask
from colgen.problem.column import Column
from colgen.problem.duals import Duals
from colgen.problem.oracle import Block, Heuristic
from colgen.problem.packing import Packed, pack
from colgen.problem.statement import Statement
from colgen.support.clock import Clock

_REWARD = 1e15  # As large as the last duals at which the engine calls a master infeasible.
_ORDINARY = 1e-6  # Of the reward: a reduced cost that is smaller in size owes nothing to it.


def _has_entry_against(columns: Packed, row: int, sign: float) -> bool:
    return bool((sign * columns.values[columns.rows == row] < 0).any())


class OtherColumns:
    """The other blocks of a solve, and the first columns that belong to no block of paths."""

    def __init__(
        self, master: Statement, blocks: Sequence[Block], columns: Sequence[Column], clock: Clock
    ) -> None:
        self._master, self._blocks, self._clock = master, blocks, clock
        self._columns = pack(columns, master.names)

    def __bool__(self) -> bool:
        return bool(self._blocks or len(self._columns.costs))

    def _block_may(self, block: Block, row: int, sign: float) -> bool:
        master, oracle = self._master, block.oracles[-1]
        if isinstance(oracle, Heuristic):  # With such a block, no bound is ever claimed.
            return False
        if self._clock.expired:
            return True
        values = np.zeros(len(master.row_lower))
        values[row] = -master.sign * sign * _REWARD
        duals = Duals(
            master.names, values, master.sense, clock=self._clock, feasible=False, block=block.name
        )
        try:
            reply = ask(oracle, duals)
            columns = pack(reply.items, master.names)
        except Exception:  # If the fault is the oracle's, the solve will meet it and say so.
            return True
        is_open = reply.bound is not None and not master.sign * reply.bound > -_ORDINARY * _REWARD
        return is_open or bool(columns.is_ray().any()) or _has_entry_against(columns, row, sign)

    def may_take_away(self, row: int, sign: float) -> bool:
        """Whether one of them may have an entry in the row against this sign."""
        if _has_entry_against(self._columns, row, sign):
            return True
        return any(self._block_may(block, row, sign) for block in self._blocks)
