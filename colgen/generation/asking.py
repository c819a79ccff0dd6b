"""Calls the oracles within the time limit, checks their answers, and stores the columns."""

from __future__ import annotations

import logging
import math
from collections import Counter
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Executor, Future
from contextlib import closing, contextmanager
from functools import partial
from time import perf_counter
from typing import NamedTuple

import numpy as np

from ..errors import InputError, InputWarning, OracleError
from ..lp import storing
from ..lp.restricted import RestrictedMaster
from ..problem.column import Column, ColumnBatch
from ..problem.duals import Duals
from ..problem.oracle import BuiltInBlock, Oracle, Priced, Searched, may_run_beside, name_of
from ..problem.packing import Packed, items_of, join, pack
from ..support.arrays import Floats, Ints
from ..support.clock import Clock, OutOfTime, oracle_clock
from ..support.executors import is_done_in_time, shared
from ..support.threads import WORTH_A_THREAD, crew
from ..support.work import charge, own_meter
from .requests import PricingRequest, Requests

_GRACE_SECONDS = 0.5  # For a worker's oracle to hand in what it had at the limit.
_WORK_PER_CALL = 2e-4  # Our own searches add theirs. What a user's function does, we cannot count.


class Reply(NamedTuple):
    """One oracle's answer, with the bound that it gave or that its being cut short leaves."""

    items: list[Column | ColumnBatch]
    bound: float | None
    was_none: bool = False
    reads_originals: bool = False
    """Whether the oracle looks at the duals of cuts on original variables."""
    unread_cuts: Sequence[int] = ()
    skimmed_cuts: Sequence[int] = ()
    """This and the one before are as in :class:`Duals`."""
    searched_costs: Floats | None = None


class Answered(NamedTuple):
    request: PricingRequest
    reply: Reply
    indices: Ints
    """Of the reply's columns, in the pool."""


def _no_claim(duals: Duals) -> float:
    return -math.inf if duals.sense == "min" else math.inf


def ask(oracle: Oracle, duals: Duals) -> Reply:
    """One call, in whichever thread or process the executor chose."""
    outer = oracle_clock.set(duals.clock)
    try:
        answer = oracle(duals)
        items = items_of(answer.columns if isinstance(answer, Priced) else answer)
    except OutOfTime:
        return Reply([], _no_claim(duals))
    except SystemError as error:  # How Ctrl-C comes out of compiled code.
        cause = error.__cause__
        while isinstance(cause, SystemError):
            cause = cause.__cause__
        raise cause if isinstance(cause, KeyboardInterrupt) else error from None
    finally:
        oracle_clock.reset(outer)
    if isinstance(answer, Priced):
        bound: float | None = float(answer.bound)
    else:
        bound = _no_claim(duals) if duals.may_have_hurried else None
    return Reply(
        items,
        bound,
        was_none=answer is None,
        reads_originals=not duals.read.isdisjoint(("cuts", "originals")),
        unread_cuts=duals.unread_cuts if duals.priced_cuts else (),
        skimmed_cuts=duals.skimmed_cuts if duals.priced_cuts else (),
        searched_costs=answer.reduced_costs if isinstance(answer, Searched) else None,
    )


def _ask_in_time(oracle: Oracle, duals: Duals, clock: Clock) -> Reply | Exception:
    """It hands back an error, so that the caller can name the block that it belongs to."""
    try:
        return Reply([], _no_claim(duals)) if clock.expired else ask(oracle, duals)
    except Exception as error:
        return error


class Oracles:
    """The blocks' oracles. A *stage* is a position in each block's list of them."""

    def __init__(self, restricted: RestrictedMaster, executor: Executor | None) -> None:
        self._restricted, self._layout = restricted, restricted.layout
        self._blocks = restricted.layout.blocks
        # Our own oracles learn from call to call, which a copy in a worker would not.
        self._sent = {
            number: [shared(executor, each) for each in block.oracles]
            for number, block in enumerate(self._blocks)
            if not isinstance(block, BuiltInBlock)
        }
        self._executor = executor if self._sent else None
        self.stages = max((len(block.oracles) for block in self._blocks), default=1)
        self.requests = Requests(restricted)
        self.blocks_reading_cuts: set[int] = set()
        self.seconds = 0.0
        self._work_per_call = [0.0] * self.stages  # When each stage last ran.
        self.calls: Counter[tuple[int, int]] = Counter()
        self.calls_with_none: Counter[tuple[int, int]] = Counter()

    def leave_executor(self, cause: BaseException | None) -> None:
        """From now on, call the oracles in this process."""
        logging.getLogger("colgen").warning(
            "The workers have failed, so this process goes on alone: %r", cause
        )
        self._executor = None

    def name(self, block: int, stage: int) -> str:
        where = f" of '{self._blocks[block].name}'" if len(self._blocks) > 1 else ""
        return f"The oracle {name_of(self._blocks[block].oracles[stage])}{where}"

    def _failure(self, block: int, stage: int, error: Exception) -> OracleError:
        problem = "failed" if isinstance(error, InputError) else f"raised {type(error).__name__}"
        return OracleError(f"{self.name(block, stage)} {problem}: {error}")

    @contextmanager
    def timed(self) -> Iterator[None]:
        started = perf_counter()
        try:
            yield
        finally:
            self.seconds += perf_counter() - started

    def _in_turn(
        self, stage: int, requests: list[PricingRequest], clock: Clock
    ) -> Generator[Reply]:
        for block, duals, _, _ in requests:
            if clock.expired:
                yield Reply([], _no_claim(duals))
                continue
            started = perf_counter()
            reply = ask(self._blocks[block].oracles[stage], duals)
            self.seconds += perf_counter() - started
            yield reply

    def _in_threads(
        self, stage: int, requests: list[PricingRequest], clock: Clock
    ) -> Generator[Reply]:
        """Our own oracles first, side by side. A block with several regions has them in turn."""
        counts = Counter(each.block for each in requests)
        own = {
            block: partial(_ask_in_time, self._blocks[block].oracles[stage], duals, clock)
            for block, duals, _, _ in requests
            if counts[block] == 1 and may_run_beside(self._blocks[block])
        }
        with self.timed():
            replies = dict(zip(own, crew().side_by_side(list(own.values())), strict=True))
        for request in requests:
            reply = replies.get(request.block) or next(self._in_turn(stage, [request], clock))
            if isinstance(reply, Exception):
                raise reply
            yield reply

    def _on_executor(
        self, stage: int, requests: list[PricingRequest], clock: Clock
    ) -> Generator[Reply]:
        """If the workers are lost, the rest is done here, and so are all later rounds."""
        executor, futures, answered = self._executor, dict[int, Future[Reply]](), 0
        assert executor is not None
        patience = clock.lasting(clock.remaining + _GRACE_SECONDS)
        try:
            with self.timed():
                for at, (block, duals, _, _) in enumerate(requests):
                    if block in self._sent:
                        futures[at] = executor.submit(ask, self._sent[block][stage], duals)
            for at, request in enumerate(requests):
                if at in futures:
                    with self.timed():
                        done = is_done_in_time(futures[at], patience, executor)
                    yield futures[at].result() if done else Reply([], _no_claim(request.duals))
                else:
                    yield from self._in_turn(stage, [request], clock)
                answered += 1
        except BrokenExecutor as error:
            self.leave_executor(error)
            yield from self._in_turn(stage, requests[answered:], clock)
        finally:
            clock.cancel()  # What still runs has no reader any more.
            for future in futures.values():
                future.cancel()

    def _note(self, block: int, stage: int, reply: Reply) -> None:
        charge(_WORK_PER_CALL)
        self.calls[block, stage] += 1
        if reply.was_none:
            self.calls_with_none[block, stage] += 1
        if reply.reads_originals:
            self.blocks_reading_cuts.add(block)

    def blocks_at(self, stage: int) -> list[int]:
        return [block for block, each in enumerate(self._blocks) if stage < len(each.oracles)]

    def ask_aside(
        self, block: int, stage: int, duals: Floats, feasible: bool, clock: Clock, shift: float
    ) -> tuple[Packed, float]:
        """One more call of an oracle, with its threshold raised by ``shift``.

        Its columns stay out of the pool. It returns them with their entries in all rows, and the
        least reduced cost that the oracle's own bound leaves room for.
        """
        request = self.requests.of_blocks([block], duals, feasible, clock)[0]
        threshold = request.duals.threshold
        request.duals.threshold += self._restricted.sign * shift
        try:
            reply = next(self._in_turn(stage, [request], clock))
            packed = pack(reply.items, self._layout.master.names)
        except Exception as error:
            raise self._failure(block, stage, error) from error
        bound = math.inf
        if reply.bound is not None:
            bound = self._restricted.sign * (reply.bound - threshold)
        return self._layout.completed(packed, np.full(len(packed.costs), block)), bound

    def ask_all(self, stage: int, duals: Floats, feasible: bool, clock: Clock) -> list[Answered]:
        """Of each block that has this stage. Columns that came before a failure are kept."""
        blocks = self.blocks_at(stage)
        clock = clock if self._executor is None else clock.lasting(clock.remaining)
        requests = self.requests.of_blocks(blocks, duals, feasible, clock)
        if blocks and not self.calls[blocks[0], stage]:
            self._restricted.backend.make_way()
        calling, meter = self._in_turn, own_meter()
        if self._executor is not None:
            calling = self._on_executor
        elif len(blocks) > 1 and self._work_per_call[stage] >= WORTH_A_THREAD:
            calling = self._in_threads
        ticks = meter.ticks
        replies: list[tuple[Reply, int]] = []
        parts: list[tuple[Packed, Ints, Ints]] = []
        try:
            with closing(calling(stage, requests, clock)) as arriving:
                for block, _, _, _ in requests:
                    try:
                        reply, count = next(arriving), 0
                        if reply.items:
                            packed = pack(reply.items, self._layout.master.names)
                            count = len(packed.costs)
                            subproblems = self._layout.subproblems(packed, block)
                            parts.append((packed, np.array([block] * count, np.int64), subproblems))
                    except InputWarning:
                        raise  # The user has asked for warnings to be errors.
                    except Exception as error:
                        raise self._failure(block, stage, error) from error
                    replies.append((reply, count))
                    self._note(block, stage, reply)
        finally:
            indices: Ints = np.empty(0, np.int64)
            if parts:
                columns, owners, own_subproblems = zip(*parts, strict=True)
                indices = storing.store(
                    self._restricted,
                    join(columns),
                    np.concatenate(owners),
                    np.concatenate(own_subproblems),
                )
        self._work_per_call[stage] = meter.since(ticks) / max(1, len(requests))
        answered, start = [], 0
        for request, (reply, count) in zip(requests, replies, strict=True):
            answered.append(Answered(request, reply, indices[start : start + count]))
            start += count
        return answered
