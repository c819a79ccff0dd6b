"""Compilation of kernels with numba, and their spread over threads."""

from __future__ import annotations

import functools
import hashlib
import logging
import re
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event

from colgen.support import tolerances
from colgen.support.clock import check_time
from colgen.support.threads import thread_count
from colgen.support.work import charge

Kernel = TypeVar("Kernel", bound=Callable[..., Any])
Part = TypeVar("Part")

# In a kernel, this keeps a literal or a narrower integer from compiling a callee once more.
int64 = cast(Callable[[object], int], np.int64)

BURST = 5_000_000
"""Elementary steps after which a kernel returns, so that Python sees the limit and Ctrl-C."""

_WORK_PER_BURST = 0.02
_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_PARTS_PER_THREAD = 2  # Parts take unequal time, and a thread that is done early takes another.
_LEAST_THREADED_WORK = 250_000  # Below this many link visits, starting threads costs more.


@functools.cache
def _kernel_sources() -> str:
    """A digest of all that shapes the machine code.

    That is every file with kernels, in this package and the models, this file with the compiler's
    options, and the tolerances, which the kernels hold as constants.
    """
    here = Path(__file__).resolve()
    files = [*here.parent.rglob("*.py"), *(here.parents[1] / "models").rglob("*.py")]
    texts = [path.read_bytes() for path in sorted(files)]
    kernels = [text for text in texts if re.search(rb"@(compiled|inner|in_place|intrinsic)", text)]
    settings = [here.read_bytes(), Path(tolerances.__file__).read_bytes()]
    return hashlib.sha256(b"".join(kernels + settings)).hexdigest()


def _or_nothing(load_index: Callable[[], dict[Any, Any]]) -> Callable[[], dict[Any, Any]]:
    """numba unpickles an index before it reads the stamp. That of another version of colgen may
    name classes that have since moved, and is then just out of date."""

    def load() -> dict[Any, Any]:
        try:
            return load_index()
        except (AttributeError, ImportError):
            return {}

    return load


def compiled(function: Kernel, **options: bool) -> Kernel:
    """Compile on first use, and cache the machine code if any cache folder is writable.

    numba stamps its cache with a kernel's own file, though the code holds the kernels that it
    calls. So the stamp is replaced, and where that cannot be done nothing is cached.
    """
    try:
        kernel = numba.njit(cache=True, **_OPTIONS, **options)(function)
        index = kernel._cache._cache_file
        index._source_stamp = index._source_stamp, _kernel_sources()
        index._load_index = _or_nothing(index._load_index)
    except (RuntimeError, AttributeError, OSError):
        kernel = numba.njit(**_OPTIONS, **options)(function)
    return cast(Kernel, kernel)


def inner(function: Kernel) -> Kernel:
    """A kernel that only other kernels call. It needs no Python wrapper, so compiles sooner."""
    return cast(Kernel, numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function))


def in_place(function: Kernel) -> Kernel:
    """A kernel that makes no array. It counts no references, so views of rows cost nothing."""
    return compiled(function, _nrt=False)


def inner_in_place(function: Kernel) -> Kernel:
    """Both of those, and always inlined: a small step of a kernel's innermost loop."""
    options = {"no_cpython_wrapper": True, "_nrt": False, "forceinline": True}
    return cast(Kernel, numba.njit(**options, **_OPTIONS)(function))


def inner_step(function: Kernel) -> Kernel:
    """The same for a longer step, which is compiled once and not again for each caller."""
    options = {"no_cpython_wrapper": True, "_nrt": False}
    return cast(Kernel, numba.njit(**options, **_OPTIONS)(function))


class _Notice(event.Listener):
    """Explains the pause of a first run, once."""

    given = False

    def on_start(self, started: event.Event) -> None:
        # The listener hears every compilation in the process, also of code that has no module.
        function = getattr(started.data.get("dispatcher"), "py_func", None)
        if not self.given and str(getattr(function, "__module__", "")).startswith("colgen."):
            self.given = True
            logging.getLogger("colgen").info(
                "Compiling the numerical kernels; later runs start at once.", extra={"keep": True}
            )

    def on_end(self, ended: event.Event) -> None:
        """The end needs no notice."""


event.register("numba:compile", _Notice())


def after_burst() -> None:
    """For the caller of a kernel that has returned after a whole burst."""
    charge(_WORK_PER_BURST)
    check_time()


def in_parts(
    task: Callable[[int, int], Part], count: int, work_each: int, threads: int | None
) -> list[Part]:
    """Run ``task(start, stop)`` on consecutive parts of ``range(count)``, in order."""
    threads, work = min(thread_count(threads), count), count * work_each
    alone = threads <= 1 or work < _LEAST_THREADED_WORK
    parts = min(count, max(1 if alone else threads * _PARTS_PER_THREAD, work // BURST))
    if parts <= 1:
        return [task(0, count)]
    edges = np.linspace(0, count, parts + 1).astype(int).tolist()
    done = []
    pool = ThreadPoolExecutor(1 if alone else threads)
    try:
        for part in pool.map(task, edges[:-1], edges[1:]):
            done.append(part)
            if work > BURST:
                check_time()
    finally:
        pool.shutdown(cancel_futures=True)
    return done
