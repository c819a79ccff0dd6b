"""A time limit that several steps share."""

from __future__ import annotations

import math
from time import perf_counter

from .errors import InputError


class Clock:
    """Counts from its creation. A limit of ``None`` never expires."""

    def __init__(self, limit: float | None = None) -> None:
        if limit is not None and not limit >= 0:
            raise InputError(f"The time limit must be 0 seconds or more, not {limit}")
        self._started = perf_counter()
        self._limit = math.inf if limit is None else limit

    @property
    def elapsed(self) -> float:
        return perf_counter() - self._started

    @property
    def remaining(self) -> float:
        return max(0.0, self._limit - self.elapsed)

    def share(self, fraction: float) -> Clock:
        """A new clock with this part of the remaining time."""
        return Clock(fraction * self.remaining)

    @property
    def expired(self) -> bool:
        return self.elapsed >= self._limit
