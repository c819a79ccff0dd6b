"""Compilation of kernels with numba, and their spread over threads."""

from __future__ import annotations

import logging
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event

from colgen.errors import InputError

Kernel = TypeVar("Kernel", bound=Callable[..., Any])
Part = TypeVar("Part")

# In a kernel, this keeps a literal or a narrower integer from compiling a callee once more.
int64 = cast(Callable[[Any], int], np.int64)

_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_PARTS_PER_THREAD = 4
_LEAST_THREADED_WORK = 50_000  # Below this many link visits, starting threads costs more.


def compiled(function: Kernel) -> Kernel:
    """Compile on first use, and cache the machine code if any cache folder is writable."""
    try:
        return cast(Kernel, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:
        return cast(Kernel, numba.njit(**_OPTIONS)(function))


def inner(function: Kernel) -> Kernel:
    """A kernel that only other kernels call. It needs no Python wrapper, so compiles sooner."""
    return cast(Kernel, numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function))


class _Notice(event.Listener):
    """Explains the pause of a first run, once."""

    given = False

    def on_start(self, started: Any) -> None:
        if not self.given and started.data["dispatcher"].py_func.__module__.startswith("colgen"):
            self.given = True
            logging.getLogger("colgen").info(
                "Compiling the numerical kernels; later runs start at once.", extra={"keep": True}
            )

    def on_end(self, ended: Any) -> None:
        """The end needs no notice."""


event.register("numba:compile", _Notice())


def thread_count(threads: int | None) -> int:
    """The threads to use: those asked for, or one per available core."""
    if threads is None:
        affinity = getattr(os, "sched_getaffinity", None)
        return len(affinity(0)) if affinity else os.cpu_count() or 1
    if threads < 1:
        raise InputError(f"The number of threads must be 1 or more, not {threads}")
    return threads


def in_parts(
    task: Callable[[int, int], Part], count: int, work_each: int, threads: int | None
) -> list[Part]:
    """Run ``task(start, stop)`` on consecutive parts of ``range(count)``, in order."""
    threads = min(thread_count(threads), count)
    if threads <= 1 or count * work_each < _LEAST_THREADED_WORK:
        return [task(0, count)]
    edges = np.linspace(0, count, min(count, threads * _PARTS_PER_THREAD) + 1).astype(int).tolist()
    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(task, edges[:-1], edges[1:]))
