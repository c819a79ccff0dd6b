"""A time limit that several steps share, and the one that a running oracle is under."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from time import perf_counter

from ..errors import InputError

oracle_clock: ContextVar[Clock | None] = ContextVar("oracle_clock", default=None)
"""While the engine calls an oracle, the clock of that solve."""


class OutOfTime(BaseException):
    """Ends an oracle's call from within a search that has no answer yet.

    It is no ``Exception``, so that an oracle's own handlers cannot take it for "no column".
    """


class Clock:
    """Counts from its creation. A limit of ``None`` never expires."""

    def __init__(self, limit: float | None = None, *, within: Clock | None = None) -> None:
        if limit is not None and not limit >= 0:
            raise InputError(f"The time limit must be 0 seconds or more, not {limit}")
        self._started = perf_counter()
        self._limit = math.inf if limit is None else limit
        self._cancelled = False
        self._outer = within or oracle_clock.get()

    def __reduce__(self) -> tuple[object, ...]:
        return Clock, (self.remaining,)  # Another process has another timer.

    @property
    def elapsed(self) -> float:
        return perf_counter() - self._started

    @property
    def remaining(self) -> float:
        return max(0.0, self._limit - self.elapsed)

    @property
    def expired(self) -> bool:
        return self.elapsed >= self._limit

    def share(self, fraction: float) -> Clock:
        """A new clock with this part of the remaining time."""
        return self.lasting(fraction * self.remaining)

    def lasting(self, seconds: float) -> Clock:
        """A new clock that is cancelled with this one."""
        return Clock(seconds, within=self)

    @contextmanager
    def in_force(self) -> Iterator[None]:
        """Searches and solves that start within are cancelled with this clock."""
        outer = oracle_clock.set(self)
        try:
            yield
        finally:
            oracle_clock.reset(outer)

    def cancel(self) -> None:
        """Pass Ctrl-C on to the work in other threads, which no signal reaches."""
        self._cancelled = True

    @property
    def cancelled(self) -> bool:
        return self._cancelled or (self._outer is not None and self._outer.cancelled)


def check_time() -> None:
    """For long searches to call now and then. It does nothing outside an oracle's call."""
    clock = oracle_clock.get()
    if clock is not None and (clock.expired or clock.cancelled):
        raise OutOfTime
