"""Calls the oracles, checks their answers, and works out what the answers prove."""

from __future__ import annotations

import math
from collections.abc import Callable
from concurrent.futures import Executor
from functools import partial
from time import perf_counter
from typing import NamedTuple

import numpy as np

from .arrays import Floats, Ints
from .column import Column, ColumnBatch
from .duals import Duals
from .errors import InputError, OracleError
from .executors import shared
from .oracle import Heuristic, Oracle, Priced, name_of
from .packing import Packed, items_of, join, pack
from .restricted import RestrictedMaster

_STALL = 100  # So many tolerances below zero, a reduced cost is no longer rounding error.


class Answer(NamedTuple):
    items: list[Column | ColumnBatch]
    bound: float | None
    heeded: bool


def ask(oracle: Oracle, duals: Duals) -> Answer:
    """One call, in whichever process the executor chose."""
    answer = oracle(duals)
    if isinstance(answer, Priced):
        return Answer(items_of(answer.columns), float(answer.bound), duals._heeded)
    return Answer(items_of(answer), None, duals._heeded)


class Round(NamedTuple):
    improving: Ints
    """Waiting columns with a negative reduced cost at the LP's duals."""
    reduced: Floats
    """The pool's reduced costs at the LP's duals."""
    priced: Floats
    """The same at the duals that the oracles saw; infinite for columns that do not count."""
    floors: Floats | None
    """For each slot, a bound on the reduced cost of all columns outside the pool, if known."""
    doubt: str
    """Why the absence of improving columns would prove nothing."""


class Pricer:
    def __init__(self, restricted: RestrictedMaster, executor: Executor | None) -> None:
        self._restricted, self._layout, self._executor = restricted, restricted.layout, executor
        self._blocks = restricted.layout.blocks
        self._sent = [[shared(executor, each) for each in b.oracles] for b in self._blocks]
        self._depth = max((len(block.oracles) for block in self._blocks), default=1)
        self.seconds = 0.0

    def duals_for(self, block: int, duals: Floats) -> Duals:
        """Minimising duals of all rows, as one block's oracle sees them."""
        layout = self._layout
        master, row, signed = layout.master, layout.total_row[block], self._restricted.sign * duals
        name = self._blocks[block].name if block >= 0 else None
        return Duals(
            master._names,
            signed[: layout.own_rows],
            master.sense,
            float(signed[row]) if row >= 0 else 0.0,
            [each for each in self._restricted.node.decisions if _concerns(each, name)],
            [
                (c, float(signed[r]))
                for c, r in layout.cuts.items()
                if signed[r] and c._binds_columns
            ],
        )

    def _ask_all(self, level: int, seen: dict[int, Duals]) -> list[Callable[[], Answer]]:
        if self._executor is None:
            return [partial(ask, self._blocks[b].oracles[level], seen[b]) for b in seen]
        return [self._executor.submit(ask, self._sent[b][level], seen[b]).result for b in seen]

    def _name(self, block: int, level: int) -> str:
        where = f" of '{self._blocks[block].name}'" if len(self._blocks) > 1 else ""
        return f"The oracle {name_of(self._blocks[block].oracles[level])}{where}"

    def _collect(self, level: int, duals: Floats) -> list[tuple[int, Answer, Ints]]:
        """Ask each block's oracle at this level, and store the columns in the pool."""
        blocks = [block for block, each in enumerate(self._blocks) if level < len(each.oracles)]
        seen = {block: self.duals_for(block, duals) for block in blocks}
        started = perf_counter()
        calls = self._ask_all(level, seen)
        self.seconds += perf_counter() - started
        answers: list[Answer] = []
        parts: list[Packed] = []
        slots: list[Ints] = []
        try:
            for block, call in zip(blocks, calls, strict=True):
                started = perf_counter()
                try:
                    answer = call()
                    self.seconds += perf_counter() - started
                    packed = pack(answer.items, self._layout.master._names)
                    slots.append(self._layout.slots(packed, block))
                except InputError as error:
                    raise OracleError(f"{self._name(block, level)} failed: {error}") from error
                except Exception as error:
                    problem = f"raised {type(error).__name__}: {error}"
                    raise OracleError(f"{self._name(block, level)} {problem}") from error
                answers.append(answer)
                parts.append(packed)
        finally:
            sizes = [len(part.costs) for part in parts]
            places: Ints = np.empty(0, np.int64)
            if sum(sizes):
                owner = np.array(blocks[: len(parts)]).repeat(sizes)
                places = self._restricted.store(join(parts), owner, np.concatenate(slots))
        found, start = [], 0
        for block, answer, size in zip(blocks, answers, sizes, strict=True):
            found.append((block, answer, places[start : start + size]))
            start += size
        return found

    def price(self, lp_duals: Floats, duals: Floats, scale: float = 1.0) -> Round:
        """Price at ``scale * duals``, going down the cascade until something improves the LP."""
        restricted, first_slot = self._restricted, self._layout.first_slot
        floors = np.zeros(first_slot[-1])
        doubts = {
            block: f"'{each.name}' has no exact oracle" for block, each in enumerate(self._blocks)
        }
        returned: list[Ints] = []
        for level in range(self._depth):
            found = self._collect(level, scale * duals)
            reduced = restricted.reduced_costs(lp_duals)
            tolerances = restricted.tolerances()
            priced = reduced if duals is lp_duals else restricted.reduced_costs(duals)
            for block, answer, places in found:
                floor = self._floor(block, level, answer, priced[places], duals, scale)
                if not answer.heeded:
                    doubts[block] = f"{self._name(block, level)} does not read the cuts' duals"
                elif floor is not None:
                    floors[first_slot[block] : first_slot[block + 1]] = floor
                    doubts.pop(block, None)
                    returned.append(places)
            improving = ((reduced < -tolerances) & restricted.waiting).nonzero()[0]
            if len(improving) or not doubts:
                break
        if restricted.node.decisions:
            # A forbidden column that an exact oracle calls best still bounds the allowed ones.
            counted = restricted.allowed.copy()
            for places in returned:
                counted[places] = True
            priced = np.where(counted, priced, np.inf)
        doubt = next(iter(doubts.values()), "")
        if not doubt and not len(improving):
            doubt = self._doubt(priced, floors, duals, tolerances)
        return Round(improving, reduced, priced, None if doubts else floors, doubt)

    def _floor(
        self, block: int, level: int, answer: Answer, priced: Floats, duals: Floats, scale: float
    ) -> float | None:
        """What an answer says of the columns that it leaves out."""
        if answer.bound is None:
            if isinstance(self._blocks[block].oracles[level], Heuristic):
                return None
            # The best is among those returned, so only an empty answer leaves a floor of zero.
            return math.inf if len(priced) and self._layout.convexity[block] is None else 0.0
        if math.isnan(answer.bound):
            raise OracleError(f"{self._name(block, level)} gave NaN as its bound")
        restricted, row = self._restricted, self._layout.total_row[block]
        floor = restricted.sign * answer.bound / scale - (duals[row] if row >= 0 else 0.0)
        slack = 1e-6 * (restricted.unit + restricted.largest_cost + abs(answer.bound))
        if not restricted.seeking and floor > priced.min(initial=np.inf) + slack:
            raise OracleError(
                f"{self._name(block, level)} overstated its bound: it claimed {answer.bound:.10g} "
                "and returned a column with a better reduced cost"
            )
        return floor if floor > -math.inf else None

    def _doubt(self, priced: Floats, floors: Floats, duals: Floats, tolerances: Floats) -> str:
        restricted = self._restricted
        sizes = restricted.pool.packed._replace(values=np.abs(restricted.pool.packed.values))
        noise = _STALL * tolerances + 1e-9 * sizes.products(np.abs(duals))
        stuck = priced < -noise
        if (stuck & ~restricted.allowed).any():
            return "An oracle's best column breaks a branching decision"
        if stuck.any():
            return "Pricing stalled: the LP does not take up a column with an improving cost"
        if floors.min() < -_STALL * tolerances.max(initial=restricted.backend.dual_tolerance):
            return "An oracle's bound leaves room for a column that it did not return"
        return ""


def _concerns(decision: object, block: str | None) -> bool:
    return getattr(decision, "block", None) in (None, block)
