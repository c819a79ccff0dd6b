"""What all traffic solves share: their log, checks of their arguments, and passing on Ctrl-C."""

from __future__ import annotations

import logging
from typing import Protocol, TypeVar

import numpy as np

from colgen.errors import InputError
from colgen.problem.status import Status
from colgen.support.clock import Clock, WorkClock
from colgen.support.threads import thread_count

LOGGER = logging.getLogger("colgen.traffic")
_MOST_POINTS = 1000


class _HasStatus(Protocol):
    @property
    def status(self) -> Status:
        """How the solve ended."""


_Solved = TypeVar("_Solved", bound=_HasStatus)


def unless_interrupted(result: _Solved) -> _Solved:
    """The result of an inner solve. If Ctrl-C ended that solve, it now ends the caller too."""
    if result.status == Status.INTERRUPTED:
        raise KeyboardInterrupt
    return result


def clock_for(time_limit: float | None, threads: int | None) -> Clock:
    """One thread shares out its work, so that runs repeat. Several must end their turns together,
    and so go by the seconds."""
    return WorkClock(time_limit) if thread_count(threads) == 1 else Clock(time_limit)


def check_seed(seed: int) -> None:
    if not isinstance(seed, int | np.integer) or seed < 0:
        raise InputError(f"The seed must be a whole number from 0, not {seed!r}")


def check_budget(ratio: float) -> None:
    if not 0 <= ratio <= 1:
        raise InputError(f"The control budget must be a ratio from 0 to 1, not {ratio}")


def check_points(points: int) -> None:
    if not isinstance(points, int | np.integer) or not 2 <= points <= _MOST_POINTS:
        raise InputError(f"A frontier needs from 2 to {_MOST_POINTS} points, not {points}")
