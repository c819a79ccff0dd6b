"""Counts the work that a solve has done, so that its choices need not hang on the clock.

Each step charges an estimate of its own time, which it makes from sizes and counts alone. The unit
is a second of one core of today. The estimates may be off by a factor of two or three. That shifts
the balance between a solve's steps a little, and never bears on what it proves.
"""

from __future__ import annotations

import threading

_TICKS = 10**9  # In a second. Whole ticks add up to the same, whatever the meter showed before.


class Meter:
    """The work of one thread."""

    def __init__(self) -> None:
        self.ticks = 0

    def add(self, seconds: float) -> None:
        self.ticks += int(seconds * _TICKS)

    def since(self, ticks: int) -> float:
        """The work since the meter showed so many ticks."""
        return (self.ticks - ticks) / _TICKS


class _OfThread(threading.local):
    def __init__(self) -> None:
        self.meter = Meter()


_OF_THREAD = _OfThread()


def own_meter() -> Meter:
    return _OF_THREAD.meter


def charge(seconds: float) -> None:
    """Count work that this thread has done, or that another has done for it."""
    _OF_THREAD.meter.add(seconds)
