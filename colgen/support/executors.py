"""Executors past one machine."""

from __future__ import annotations

import queue
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future, wait
from typing import TYPE_CHECKING, Any, TypeVar

from ..errors import InputError, import_extra
from .clock import Clock

if TYPE_CHECKING:
    from distributed import Client

Shared = TypeVar("Shared")
Result = TypeVar("Result")
PATIENCE_SECONDS = 30.0
POLL_SECONDS = 0.25
"""The longest single wait. Windows refuses very long ones, and Ctrl-C does not end one there."""


def _identity(value: Shared) -> Shared:
    return value


class _Box:
    """Keeps Dask from looking inside a value, and from reading a function as a task."""

    def __init__(self, value: object) -> None:
        self.value = value


def _unboxed(function: Callable[..., Result], *arguments: object, **keywords: object) -> Result:
    return function(*(a.value if isinstance(a, _Box) else a for a in arguments), **keywords)


class AtOnce(Executor):
    """Runs each call as it is submitted, in the caller's own thread."""

    def submit(
        self, function: Callable[..., Result], /, *arguments: object, **keywords: object
    ) -> Future[Result]:
        future = Future[Result]()
        future.set_result(function(*arguments, **keywords))
        return future


class DaskExecutor(Executor):
    """A Dask cluster as an executor, which sends large inputs once per worker.

    Work that a lost worker held is run again elsewhere. Needs the ``dask`` extra, and colgen on
    every worker.

    Parameters
    ----------
    scheduler
        The scheduler's address, or a ``distributed.Client``, which is then left open.
    """

    def __init__(self, scheduler: str | Client) -> None:
        distributed = import_extra("distributed", "dask")
        self._owned = not isinstance(scheduler, distributed.Client)
        try:
            client: Any = (
                distributed.Client(scheduler, timeout=10, set_as_default=False)
                if self._owned
                else scheduler
            )
        except (OSError, ValueError) as error:
            raise InputError(f"Cannot reach a Dask scheduler at {scheduler}: {error}") from None
        self._threads, self._counted = 0, Clock(0)
        self._client, self._executor = client, client.get_executor(pure=False)

    def submit(
        self, function: Callable[..., Result], /, *arguments: object, **keywords: object
    ) -> Future[Result]:
        """Run a call on the cluster."""
        return self._executor.submit(_unboxed, function, *arguments, **keywords)

    @property
    def threads(self) -> int:
        """How many tasks the cluster can now run at once. It is asked at most once a second.

        :meta private:
        """
        if self._counted.expired:
            self._threads, self._counted = sum(self._client.nthreads().values()), Clock(1.0)
        return self._threads

    def share(self, value: Shared) -> Future[Shared]:
        """A stand-in to pass to :meth:`submit` in place of the value."""
        # Unlike scattered data, a task's result comes back if all who hold it die.
        return self._client.submit(_identity, _Box(value), pure=False)

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        """Take no more calls, and close the connection if it was opened here."""
        self._executor.shutdown(wait=wait and not cancel_futures)
        if self._owned:
            self._client.close()

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        self.shutdown(cancel_futures=kind is not None)


def shared(executor: Executor | None, value: Shared) -> Shared:
    """What to submit for a value that many tasks need."""
    return getattr(executor, "share", _identity)(value)


class Desertion:
    """Notices a cluster that stays without a worker. One may be restarting, or yet to be added."""

    def __init__(self, executor: Executor) -> None:
        self._executor, self._patience = executor, Clock(PATIENCE_SECONDS)

    def check(self) -> None:
        if not isinstance(self._executor, DaskExecutor) or self._executor.threads:
            self._patience = Clock(PATIENCE_SECONDS)
        elif self._patience.expired:
            raise BrokenExecutor(f"The cluster has had no worker for {PATIENCE_SECONDS:g} s")


def is_done_in_time(future: Future[Result], clock: Clock, executor: Executor) -> bool:
    """Wait for a task, but not beyond the clock."""
    desertion = Desertion(executor)
    while not future.done() and not clock.expired:
        if not wait([future], min(clock.remaining, POLL_SECONDS)).done:
            desertion.check()
    return future.done()


def _outcome(future: Future[Result]) -> Result | BaseException:
    if future.cancelled():
        return CancelledError("The executor dropped the task; its scheduler may be gone")
    return future.exception() or future.result()


def as_finished(
    executor: Executor,
    function: Callable[..., Result],
    common: object,
    tasks: Sequence[tuple[object, ...]],
    clock: Clock,
) -> Iterator[tuple[int, Any]]:
    """Run ``function(common, *task)`` for each task, and yield its number and result as it ends.

    A task that is lost, or that the executor does not take, yields its error as the result.
    """
    finished: queue.SimpleQueue[tuple[int, Future[Result]]] = queue.SimpleQueue()
    futures: list[Future[Result]] = []
    try:
        try:
            sent = shared(executor, common)
            for number, task in enumerate(tasks):
                futures.append(executor.submit(function, sent, *task))
                futures[-1].add_done_callback(lambda done, at=number: finished.put((at, done)))  # type: ignore[misc]
        except Exception as error:
            yield from ((number, error) for number in range(len(futures), len(tasks)))
        waiting = len(futures)
        while waiting and not (clock.expired and finished.empty()):
            try:
                number, future = finished.get(timeout=min(clock.remaining, POLL_SECONDS))
            except queue.Empty:
                continue
            waiting -= 1
            yield number, _outcome(future)
    finally:
        for future in futures:
            future.cancel()
