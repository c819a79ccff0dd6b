"""Where subtrees are searched: in the solve's own threads, or in the processes of an executor."""

from __future__ import annotations

import threading
import uuid
from collections.abc import Iterator
from concurrent.futures import Executor, Future, ProcessPoolExecutor
from contextlib import AbstractContextManager, contextmanager, suppress
from functools import partial
from typing import Any, Protocol

import attrs

from ..support.clock import Clock
from ..support.executors import DaskExecutor, Desertion, shared
from ..support.memory import with_memory_limit
from ..support.parcels import Courier
from ..support.threads import crew, with_threads
from .subtree import Problem, Report, Task, search_subtree

_OF_THE_WHOLE_SOLVE = (
    *("columns", "start", "start_columns", "resume"),
    *("callback", "checkpoint", "executor", "time_limit"),
)


class Workers(Protocol):
    @property
    def count(self) -> int:
        """How many tasks they can now run at once. It raises if they are all gone."""

    def at_work(self) -> AbstractContextManager[None]:
        """Tasks start only within this."""

    def start(self, task: Task) -> Future[Any] | None:
        """It is ``None`` if the task must wait for a thread."""

    def report(self, done: Future[Any]) -> Report:
        """It raises what the task raised, or what the executor says of its loss."""


class ThreadWorkers:
    """They share the problem's objects, so no part of it may be the user's own code."""

    def __init__(self, problem: Problem, clock: Clock) -> None:
        self._problem, self._clock = problem, clock
        self.count = crew().threads

    @contextmanager
    def at_work(self) -> Iterator[None]:
        self._running = self._clock.lasting(self._clock.remaining)
        try:
            with crew().while_waiting():
                yield
        finally:
            self._running.cancel()

    def start(self, task: Task) -> Future[Report] | None:
        return crew().start(partial(search_subtree, self._problem, task, self._running))

    def report(self, done: Future[Report]) -> Report:
        return done.result()


_UNPACKED = threading.local()  # A worker's thread keeps the problem of its last task.


def _search_parcel(name: str, problem: bytes, by_value: bool, task: bytes) -> bytes:
    """Runs in a worker, which is one core of its executor."""
    if getattr(_UNPACKED, "name", None) != name:
        _UNPACKED.courier, _UNPACKED.name = Courier.at_far_end(problem, by_value), name
    courier: Courier = _UNPACKED.courier
    with with_threads(1), with_memory_limit(courier.common.options.memory_limit):
        return courier.pack(search_subtree(courier.common, courier.unpack(task)))


class ProcessWorkers:
    def __init__(self, problem: Problem, executor: Executor) -> None:
        self._problem, self._executor = problem, executor
        if isinstance(executor, ProcessPoolExecutor):
            # A pool forks at its first task, which must come before any thread of ours has a lock.
            with suppress(RuntimeError):  # One that is broken or shut down is dealt with later.
                executor.submit(int)

    @property
    def count(self) -> int:
        if not isinstance(self._executor, DaskExecutor):
            return getattr(self._executor, "_max_workers", 1)
        self._desertion.check()
        return max(1, self._executor.threads)

    @contextmanager
    def at_work(self) -> Iterator[None]:
        self._desertion = Desertion(self._executor)
        by_value = isinstance(self._executor, DaskExecutor)
        self._courier, packed = Courier.at_near_end(self._problem, by_value)
        self._common = uuid.uuid4().hex, shared(self._executor, packed), by_value
        yield

    def start(self, task: Task) -> Future[bytes]:
        return self._executor.submit(_search_parcel, *self._common, self._courier.pack(task))

    def report(self, done: Future[bytes]) -> Report:
        report: Report = self._courier.unpack(done.result())
        return report


def workers_for(whole: Problem, clock: Clock) -> Workers | None:
    """There are none where a limit on nodes or rounds is to be met exactly."""
    given = whole.options
    is_counted = given.node_limit is not None or given.iteration_limit is not None
    if is_counted or given.method != "branch-and-price" or not whole.blocks:
        return None
    dropped: dict[str, Any] = dict.fromkeys(_OF_THE_WHOLE_SOLVE)
    problem = whole._replace(
        master=attrs.evolve(whole.master, take_result=None),
        options=attrs.evolve(given, **dropped),
    )
    if isinstance(given.executor, ProcessPoolExecutor | DaskExecutor):
        return ProcessWorkers(problem, given.executor)
    return ThreadWorkers(problem, clock) if crew().threads > 1 and problem.is_all_ours else None
