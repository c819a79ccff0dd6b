"""Keeps a solve within its limit on memory, and hands freed memory back to the system."""

from __future__ import annotations

import ctypes
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar

GIB = 2**30
_LIMIT: ContextVar[float | None] = ContextVar("memory_limit", default=None)


class OutOfMemory(BaseException):
    """Ends a solve from any depth, with this message.

    It is no ``Exception``, so that an oracle's own handlers cannot take it for "no column".
    """


@contextmanager
def with_memory_limit(gibibytes: float | None) -> Iterator[None]:
    """A solve without a limit of its own is not bound by that of a solve around it."""
    outer = _LIMIT.set(gibibytes)
    try:
        yield
    finally:
        _LIMIT.reset(outer)


def check_memory(more_bytes: float = 0.0) -> None:
    """Raise if the process would pass the solve's limit with so many more bytes."""
    if (limit := _LIMIT.get()) is None:
        return
    import psutil

    if (held := psutil.Process().memory_info().rss) + more_bytes > limit * GIB:
        raise OutOfMemory(
            f"The process holds {held / GIB:.2f} GiB, and going on would pass the memory limit of "
            f"{limit:g} GiB"
        )


def release_freed_memory() -> None:
    """glibc keeps what threads have freed, and large arrays that come later cannot use it."""
    if sys.platform == "linux":
        with suppress(OSError, AttributeError):  # Other C libraries lack the function.
            ctypes.CDLL(None).malloc_trim(0)
