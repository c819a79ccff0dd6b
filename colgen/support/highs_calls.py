"""Calls into highspy, which returns a status where others would raise."""

from __future__ import annotations

import multiprocessing
import os
import queue
import threading
from collections.abc import Sequence
from typing import Protocol

import highspy
from highspy.highs import HighsCallback, HighsCallbackEvent

from ..errors import SolverError
from .clock import Clock
from .work import charge

OptionValue = bool | int | float | str
Requests = queue.SimpleQueue[highspy.Highs | None]
Replies = queue.SimpleQueue[BaseException | None]

_POLL_SECONDS = 0.2  # On Windows, Ctrl-C does not end a wait.


def checked(status: highspy.HighsStatus, action: str) -> None:
    if status == highspy.HighsStatus.kError:
        raise SolverError(f"HiGHS could not {action}")


def set_options(highs: highspy.Highs, **options: OptionValue) -> None:
    for name, value in options.items():
        checked(highs.setOptionValue(name, value), f"set {name} to {value!r}")


def new_highs(**options: OptionValue) -> highspy.Highs:
    highs = highspy.Highs()
    set_options(highs, output_flag=False, small_matrix_value=1e-12, **options)
    return highs


def _serve(requests: Requests, replies: Replies) -> None:
    while (highs := requests.get()) is not None:
        try:
            highs.run()
        except BaseException as error:
            replies.put(error)
        else:
            replies.put(None)
    free_scheduler()


def free_scheduler() -> None:
    """End this thread's scheduler. The next run starts one with the threads that it asks for."""
    highspy.Highs.resetGlobalScheduler(False)


if hasattr(os, "register_at_fork"):  # A child would get the scheduler without its threads.
    os.register_at_fork(before=free_scheduler)


class Work(Protocol):
    """Estimates the work of one run."""

    def so_far(self, event: HighsCallbackEvent) -> float: ...

    def in_all(self, highs: highspy.Highs) -> float: ...


class Runner:
    """Runs HiGHS so that the user's own use of it goes on working.

    HiGHS keeps a scheduler for each calling thread, fixes its size on the first run, and hangs on
    it after a fork. Long runs, and all in a worker process, take a thread of their own, which also
    leaves the caller free to hear Ctrl-C. For short runs that would cost a fifth, so they borrow
    the caller's scheduler: it is given back before an oracle's first call, and at the end.
    """

    def __init__(self) -> None:
        self._requests: Requests = queue.SimpleQueue()
        self._replies: Replies = queue.SimpleQueue()
        self._thread: threading.Thread | None = None
        self._may_borrow = multiprocessing.parent_process() is None
        self._borrowed = False

    def run(
        self, highs: highspy.Highs, clock: Clock, work: Work, hooks: Sequence[HighsCallback] = ()
    ) -> bool:
        """Returns whether Ctrl-C came. Through the ``hooks``, the solver learns of that, and of the
        end of the clock's work."""
        if self._may_borrow and not hooks:
            self._borrowed = True
            highs.run()
            charge(work.in_all(highs))
            return False
        if self._thread is None:
            queues = (self._requests, self._replies)
            self._thread = threading.Thread(target=_serve, args=queues, name="HiGHS", daemon=True)
            self._thread.start()
        pressed = is_spent = False
        work_left = clock.work_left

        def poll(event: HighsCallbackEvent) -> None:
            nonlocal is_spent
            is_spent |= work.so_far(event) > work_left
            # Also when it is False, since HiGHS keeps the flag from an earlier run of this object.
            event.interrupt(pressed or is_spent or clock.cancelled or clock.expired)

        for hook in hooks:
            hook.subscribe(poll)
        try:
            self._requests.put(highs)
            error = self._reply()
        except BaseException as cause:
            pressed = True
            self.close()  # It waits for the run to end, wherever the exception struck.
            if not isinstance(cause, KeyboardInterrupt):
                raise
            error = None
        for hook in hooks:
            hook.unsubscribe(poll)
        if error is not None:
            raise error
        charge(work.in_all(highs))
        if is_spent:
            clock.use_up()
        return pressed or clock.cancelled

    def _reply(self) -> BaseException | None:
        while True:
            try:
                return self._replies.get(timeout=_POLL_SECONDS)
            except queue.Empty:
                continue

    def give_back(self) -> None:
        if self._borrowed:
            self._borrowed = False
            free_scheduler()

    def close(self) -> None:
        self.give_back()
        if self._thread is not None:
            self._requests.put(None)
            self._thread.join()
            self._thread, self._replies = None, queue.SimpleQueue()
