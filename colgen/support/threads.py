"""The threads of one solve. Any step may take one that is free, and else does the work itself.

So steps never wait for a thread, however they nest, and a solve never runs more than it was given.
"""

from __future__ import annotations

import os
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from typing import TypeVar

from ..errors import InputError
from .clock import abandoned
from .work import charge, own_meter

Result = TypeVar("Result")

WORTH_A_THREAD = 2e-3
"""The work from which a task gains more in another thread than handing it over costs."""
WORTH_A_DELAY = 4.0
"""The work of a solve from which it goes on without a step that another thread does. In a shorter
one, each better solution and each fixing saves more if it comes at once."""


def thread_count(threads: int | None) -> int:
    """The threads to use: those asked for, else those of the running solve, else one per core."""
    if threads is None and (running := _CREW.get()) is not None:
        return running.threads
    if threads is None:
        affinity = getattr(os, "sched_getaffinity", None)
        return len(affinity(0)) if affinity else os.cpu_count() or 1
    if threads < 1:
        raise InputError(f"The number of threads must be 1 or more, not {threads}")
    return threads


class Crew:
    """``threads`` counts the caller's own. No other starts before there is a task for it."""

    def __init__(self, threads: int) -> None:
        self.threads = threads
        self._free, self._lock = threads - 1, threading.Lock()
        self._pool = ThreadPoolExecutor(threads, "colgen") if threads > 1 else None

    @property
    def free(self) -> int:
        """The threads that are free just now."""
        return max(0, self._free)

    def _change_free(self, change: int) -> None:
        with self._lock:
            self._free += change

    def start(self, task: Callable[[], Result]) -> Future[Result] | None:
        """Run a task in a free thread, or return ``None`` if there is none."""
        with self._lock:
            if self._pool is None or self._free <= 0:
                return None
            self._free -= 1

        def run() -> Result:
            try:
                return task()
            finally:
                self._change_free(1)

        return self._pool.submit(copy_context().run, run)

    def side_by_side(
        self, tasks: Sequence[Callable[[], Result]], most_threads: int | None = None
    ) -> list[Result]:
        """The tasks' results. The caller takes part, and is charged all their work.

        The first error stops the other tasks, and is raised once they have ended.
        """
        waiting, results = deque(enumerate(tasks)), {}
        failed, errors = threading.Event(), list[BaseException]()

        def take_tasks() -> float:
            meter = own_meter()
            before = meter.ticks
            while not failed.is_set():
                try:
                    number, task = waiting.popleft()
                except IndexError:
                    break
                try:
                    results[number] = task()
                except BaseException as error:
                    errors.append(error)
                    failed.set()
            return meter.since(before)

        outer = abandoned.set((*abandoned.get(), failed))
        others: list[Future[float]] = []
        try:
            others += (each for _ in tasks[1:most_threads] if (each := self.start(take_tasks)))
            take_tasks()
            wait(others)
        except BaseException:  # Ctrl-C, while the caller starts the others or waits for them.
            failed.set()
            wait(others)
            raise
        finally:
            abandoned.reset(outer)
        if errors:
            raise next((each for each in errors if type(each) is KeyboardInterrupt), errors[0])
        charge(sum(other.result() for other in others))
        return [results[number] for number in range(len(tasks))]

    @contextmanager
    def while_waiting(self) -> Iterator[None]:
        """The caller only waits within, so one more thread may run."""
        self._change_free(1)
        try:
            yield
        finally:
            self._change_free(-1)

    @contextmanager
    def in_force(self) -> Iterator[None]:
        """Within, this is the ``crew()``. The end waits for all tasks, so cancel them first."""
        outer = _CREW.set(self)
        try:
            yield
        finally:
            _CREW.reset(outer)
            if self._pool is not None:
                self._pool.shutdown()


_CREW: ContextVar[Crew | None] = ContextVar("crew", default=None)
_ALONE = Crew(1)


def crew() -> Crew:
    """That of the running solve. Outside a solve, it has no thread to spare."""
    return _CREW.get() or _ALONE


@contextmanager
def with_threads(threads: int | None) -> Iterator[None]:
    """For a solve. One that runs within another shares its crew, unless it names its threads."""
    if threads is None and _CREW.get() is not None:
        yield
    else:
        with Crew(thread_count(threads)).in_force():
            yield
