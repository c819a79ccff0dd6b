"""Executors past one machine."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import Executor, Future
from typing import Any, TypeVar

from .errors import InputError, import_extra

Shared = TypeVar("Shared")


def _identity(value: Shared) -> Shared:
    return value


class _Box:
    """Keeps Dask from looking inside a value, and from reading a function as a task."""

    def __init__(self, value: Any) -> None:
        self.value = value


def _unboxed(function: Callable[..., Any], *arguments: Any, **keywords: Any) -> Any:
    return function(*(a.value if isinstance(a, _Box) else a for a in arguments), **keywords)


class DaskExecutor(Executor):
    """A Dask cluster as an executor, which sends large inputs once per worker.

    Work that a lost worker held is run again elsewhere. Needs the ``dask`` extra, and colgen on
    every worker.

    Parameters
    ----------
    scheduler
        The scheduler's address, or a ``distributed.Client``, which is then left open.
    """

    def __init__(self, scheduler: Any) -> None:
        distributed = import_extra("distributed", "dask")
        self._owned = not isinstance(scheduler, distributed.Client)
        try:
            self._client = (
                distributed.Client(scheduler, timeout=10, set_as_default=False)
                if self._owned
                else scheduler
            )
        except (OSError, ValueError) as error:
            raise InputError(f"Cannot reach a Dask scheduler at {scheduler}: {error}") from None
        self._executor = self._client.get_executor(pure=False)

    def submit(self, function: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> Future:
        """Run a call on the cluster."""
        return self._executor.submit(_unboxed, function, *arguments, **keywords)

    def share(self, value: Any) -> Any:
        """A stand-in to pass to :meth:`submit` in place of the value."""
        # Unlike scattered data, a task's result comes back if all who hold it die.
        return self._client.submit(_identity, _Box(value), pure=False)

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        """Take no more calls, and close the connection if it was opened here."""
        self._executor.shutdown(wait=wait and not cancel_futures)
        if self._owned:
            self._client.close()

    def __exit__(self, kind: Any, *_: Any) -> None:
        self.shutdown(cancel_futures=kind is not None)


def shared(executor: Executor | None, value: Shared) -> Shared:
    """What to submit for a value that many tasks need."""
    return getattr(executor, "share", _identity)(value)
