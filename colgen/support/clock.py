"""A time limit that several steps share, and the one that a running oracle is under.

A step that plans its effort reads ``spent`` and ``budget``, and gives its parts a ``share``. On a
plain ``Clock`` those are in seconds. On a ``WorkClock`` they are in work, so that the same steps
are taken in every run, and the seconds only say when the whole solve must end.

=========================== ===================== =======================================
to                          in seconds            in effort, which is work if it is counted
=========================== ===================== =======================================
look back                   ``elapsed``           ``spent``
look ahead                  ``remaining``         ``budget``
make a clock for one step   ``lasting``           ``allowing``, ``share``
=========================== ===================== =======================================
"""

from __future__ import annotations

import math
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from time import perf_counter

from ..errors import InputError
from .work import charge, own_meter

_LEAST_BUDGET = 0.1  # Of the limit. A quick machine has time left when the planned work is done.

oracle_clock: ContextVar[Clock | None] = ContextVar("oracle_clock", default=None)
"""While the engine calls an oracle, the clock of that solve."""
abandoned: ContextVar[tuple[threading.Event, ...]] = ContextVar("abandoned", default=())
"""In tasks that run side by side, what is set once their results have no reader any more."""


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

    @property
    def spent(self) -> float:
        """The effort since the clock was made."""
        return self.elapsed

    @property
    def budget(self) -> float:
        """The effort to plan with."""
        return self.remaining

    @property
    def limit(self) -> float:
        """The ``time_limit`` for a solve of ours that is to end with this clock."""
        return self.remaining

    @property
    def work_left(self) -> float:
        """The work after which it expires, whatever the time."""
        return math.inf

    def use_up(self) -> None:
        """Charge all the work that is left, for a solver that was stopped by it."""
        if self.work_left < math.inf:
            charge(self.work_left + 1e-6)  # With a little more, no rounding leaves any.

    def allowing(self, effort: float) -> Clock:
        """A new clock that expires after so much effort, or else with this one."""
        return self.lasting(min(effort, self.remaining))

    def share(self, fraction: float) -> Clock:
        """The same for this part of the budget."""
        return self.allowing(fraction * self.budget if fraction else 0.0)

    def lasting(self, seconds: float) -> Clock:
        """A new clock that counts no work. It may outlast this one, but is cancelled with it."""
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


class _Limit(float):
    """What is left of a ``WorkClock``: its seconds, or else its work if that is less.

    To any other code this is a plain number. So it passes through ``time_limit`` options, and the
    clock that is made of it again takes up the work where the first one left off.
    """

    seconds: float
    work_left: float
    budget: float

    @classmethod
    def of(cls, seconds: float, work_left: float, budget: float) -> _Limit:
        limit = cls(min(seconds, work_left))
        limit.seconds, limit.work_left, limit.budget = seconds, work_left, budget
        return limit

    def __add__(self, more: float) -> float:
        """More work, within the same seconds. Where no work is counted, it is a plain sum."""
        if self.work_left == math.inf or not isinstance(more, int | float):
            return float(self) + more
        return _Limit.of(self.seconds, self.work_left + more, self.budget + more)

    __radd__ = __add__


class WorkClock(Clock):
    """It expires with its seconds, or once its own thread has done the work that it allows.

    A plain limit allows any work, and plans for as much as takes that long on a typical core.
    """

    def __init__(self, limit: float | None = None, *, within: Clock | None = None) -> None:
        super().__init__(limit.seconds if isinstance(limit, _Limit) else limit, within=within)
        self._meter = own_meter()
        self._first_tick = self._meter.ticks
        self._allowed, self._planned = math.inf, float(self._limit)
        if isinstance(limit, _Limit):
            self._allowed, self._planned = limit.work_left, limit.budget

    def _limit_of(self, seconds: float, work: float = math.inf) -> _Limit:
        work_left = min(work, self.work_left)
        return _Limit.of(seconds, work_left, work_left if work < math.inf else self.budget)

    @property
    def expired(self) -> bool:
        return self.elapsed >= self._limit or self.spent >= self._allowed

    @property
    def spent(self) -> float:
        return self._meter.since(self._first_tick)

    @property
    def budget(self) -> float:
        least = _LEAST_BUDGET * self._planned if self._allowed == math.inf else 0.0
        return max(least, self._planned - self.spent)

    @property
    def limit(self) -> float:
        return self._limit_of(self.remaining)

    @property
    def work_left(self) -> float:
        return max(0.0, self._allowed - self.spent)

    def allowing(self, effort: float) -> WorkClock:
        return WorkClock(self._limit_of(self.remaining, effort), within=self)

    def with_reserve(self, fraction: float) -> WorkClock:
        """A new clock with the same work, which leaves this part of the seconds unused."""
        return WorkClock(self._limit_of((1 - fraction) * self.remaining), within=self)


def check_time() -> None:
    """For long searches to call now and then. It does nothing outside an oracle's call."""
    clock = oracle_clock.get()
    if clock is not None and (clock.expired or clock.cancelled):
        raise OutOfTime
    if any(each.is_set() for each in abandoned.get()):
        raise OutOfTime
