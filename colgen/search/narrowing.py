"""Uses a node's gap: blocks fix by reduced cost, or list all their columns for a MIP."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import NamedTuple, TypeVar

import numpy as np

from ..errors import InputError, OracleError
from ..generation.contracts import check_searched_costs
from ..generation.loop import Loop, Outcome
from ..lp import entering, storing
from ..lp.certificates import TOLERANCE
from ..lp.formulations import columns_in, with_formulations
from ..lp.mip import Mip
from ..lp.node import Node
from ..problem.decisions import Decision
from ..problem.duals import Duals
from ..problem.oracle import Block, Columns, Formulation, Searched, name_of
from ..problem.packing import Packed, items_of, pack
from ..problem.program import Program
from ..support.arrays import Floats, Ints
from ..support.clock import OutOfTime, oracle_clock
from .proposals import Proposals

Answer = TypeVar("Answer")
Read = TypeVar("Read")

_LEAST_MIP_WORK, _MIP_SHARE = 2.0, 0.25  # Of the work so far. Then branching takes over.
_FORMULATION_SHARE = 10.0  # The same where all blocks are tight formulations.


class _Listing(NamedTuple):
    columns: Packed
    searched_costs: Floats | None


class Narrowing:
    """What is left out here is in no solution that beats the best so far.

    That rests on true reduced costs. So the answer of a function that has not read the dual of
    each of its cuts is set aside.
    """

    def __init__(self, loop: Loop, proposals: Proposals) -> None:
        self._restricted, self._monitor, self._oracles = loop.restricted, loop.monitor, loop.oracles
        self._proposals, self._blocks = proposals, loop.restricted.layout.blocks

    def _duals(self, outcome: Outcome, blocks: list[int]) -> dict[int, Duals]:
        """With the gap, for each of these blocks that branching has not split into regions."""
        if outcome.proof is None or not blocks:
            return {}
        monitor, (values, bound) = self._monitor, outcome.proof
        requests = self._oracles.requests.of_blocks(blocks, values, True, monitor.clock)
        split = {request.block for request in requests if request.region}
        for request in requests:
            request.duals.gap = max(0.0, monitor.cutoff - bound) + TOLERANCE * abs(bound)
            request.duals.rows_may_come = monitor.options.separate is not None
        return {each.block: each.duals for each in requests if each.block not in split}

    def _call(
        self, function: Callable[..., Answer | None], read: Callable[[Answer], Read], *given: object
    ) -> Read | None:
        """None at the time limit."""
        outer = oracle_clock.set(self._monitor.clock)
        try:
            with self._oracles.timed():
                answer = function(*given)
                return None if answer is None else read(answer)
        except OutOfTime:
            return None
        except Exception as error:
            problem = f"raised {type(error).__name__}: {error}"
            raise OracleError(f"The function {name_of(function)} {problem}") from error
        finally:
            oracle_clock.reset(outer)

    def fix(self, node: Node, outcome: Outcome) -> bool:
        """Give the node its blocks' fixings. Returns whether they bar a column in use."""
        restricted, point = self._restricted, outcome.point
        fixing = [number for number, block in enumerate(self._blocks) if block.fixing]
        found = {}
        for number, duals in self._duals(outcome, fixing).items():
            block, solution = self._blocks[number], self._monitor.solution_at(point)
            assert block.fixing is not None
            decisions = self._call(block.fixing, _decisions, duals, solution)
            if decisions is not None and not duals.unread_cuts:
                source = _source("fixing", block.fixing, block)
                self._monitor.watcher.fixed(source, node, block.name, decisions)
                found[block.name] = decisions
        if not found:
            return False
        node.fix(found, restricted.pool)
        entering.enter(restricted, node)
        return not restricted.allowed[point.members[point.values > 0]].all()

    def _read_listing(self, columns: Columns | Formulation) -> _Listing | Formulation:
        if isinstance(columns, Formulation):
            return columns
        packed = pack(items_of(columns), self._restricted.layout.master.names)
        return _Listing(packed, columns.reduced_costs if isinstance(columns, Searched) else None)

    def _listed(self, node: Node, outcome: Outcome) -> tuple[Ints, dict[int, Formulation]] | None:
        """All columns within the gap, if each block lists its own or states them as variables.

        It returns the listed ones in the pool, and the other blocks' formulations.
        """
        restricted, listings, stated = self._restricted, {}, {}
        if outcome.proof is None or not all(block.enumeration for block in self._blocks):
            return None
        duals, size = self._duals(outcome, list(range(len(self._blocks)))), 0
        for number, block in enumerate(self._blocks):
            if number not in duals or block.enumeration is None:
                return None
            listing = self._call(block.enumeration, self._read_listing, duals[number])
            if listing is None or duals[number].unread_cuts:
                return None
            if isinstance(listing, Formulation):
                stated[number], size = listing, size + len(listing.costs)
            else:
                listings[number], size = listing, size + len(listing.columns.costs)
        if not self._blocks or size >= self._proposals.experience.too_many_for_a_mip:
            return None
        stored: list[Ints] = [(restricted.pool.blocks < 0).nonzero()[0]]
        for number, (packed, costs) in listings.items():
            block = self._blocks[number]
            indices = storing.store_mixed(restricted, packed, np.full(len(packed.costs), number))
            who = _source("enumeration", block.enumeration, block)
            if costs is not None:
                check_searched_costs(
                    restricted, who, costs, indices, duals[number], outcome.proof[0]
                )
            self._monitor.watcher.enumerated(who, node, block.name, indices)
            stored.append(indices)
        return np.unique(np.concatenate(stored)), stated

    def _program(self, indices: Ints, stated: dict[int, Formulation]) -> Program:
        """The node's MIP. A formulation has no entries in cuts, so those are left out with it."""
        restricted, layout = self._restricted, self._restricted.layout
        whole = restricted.integer_program(indices).integer
        program = restricted.program(indices)._replace(integer=whole, cutoff=self._monitor.cutoff)
        if not stated:
            return program
        totals = layout.total_row[list(stated)]
        lower, upper = program.row_lower.copy(), program.row_upper.copy()
        parts = list(zip(stated.values(), lower[totals], upper[totals], strict=True))
        freed = [*totals, *layout.cuts.values()]
        lower[freed], upper[freed] = -np.inf, np.inf
        program = program._replace(row_lower=lower, row_upper=upper)
        return with_formulations(program, restricted.sign, parts)

    def _submit(self, values: Floats, indices: Ints, stated: dict[int, Formulation]) -> None:
        split = len(self._restricted.static_lower)
        static, own = values[:split], values[split : split + len(indices)]
        if stated:
            batches, weights = columns_in(list(stated.values()), values)
            more = storing.store_batches(self._restricted, batches, weights)
            indices, own = np.append(indices, more[0]), np.append(own, more[1])
        self._proposals.submit(static, indices, own)

    def close(self, node: Node, outcome: Outcome) -> None:
        """Raise the node's bound to that of a MIP over all columns within the gap."""
        restricted, monitor = self._restricted, self._monitor
        if monitor.best is None or (listed := self._listed(node, outcome)) is None:
            return
        indices, stated = listed
        are_tight = sum(each.is_tight for each in stated.values()) == len(self._blocks)
        share = _FORMULATION_SHARE if are_tight else _MIP_SHARE
        clock = monitor.clock.allowing(max(_LEAST_MIP_WORK, share * monitor.clock.spent))
        program = self._program(indices, stated)
        if not len(program.costs):
            return
        answer = Mip(restricted.backend, program).solve(clock)
        self._proposals.closing_seconds += clock.elapsed
        if answer.values is not None:
            self._submit(answer.values, indices, stated)
        if answer.interrupted:
            raise KeyboardInterrupt
        bound = monitor.incumbent if answer.bound >= program.cutoff else answer.bound
        monitor.bound.raise_by_solver(node, bound)
        if not monitor.meets(node.bound, monitor.incumbent):
            columns = len(program.costs) - len(restricted.static_lower)
            self._proposals.experience.too_many_for_a_mip = columns / 2


def _source(kind: str, function: Callable[..., object] | None, block: Block) -> str:
    return f"The {kind} of '{block.name}' ({name_of(function)})"


def _decisions(answer: Iterable[Decision]) -> list[Decision]:
    decisions = list(answer)
    for each in decisions:
        if not hasattr(each, "allows"):
            raise InputError(f"{each!r} is no decision, since it has no method allows(column)")
    return decisions
