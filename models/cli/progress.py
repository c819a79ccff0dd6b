"""Progress and warnings on stderr."""

from __future__ import annotations

import logging
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from time import monotonic

from colgen.errors import InputWarning

_SECONDS_BETWEEN_LINES = 2.0


class _Progress(logging.Handler):
    """A terminal gets a status line that is rewritten, and a pipe a line now and then."""

    def __init__(self) -> None:
        super().__init__()
        self._started = self._shown = monotonic()
        self._status = None
        if sys.stderr.isatty():
            from rich.console import Console

            self._status = Console(stderr=True).status("Working")
            self._status.start()

    def emit(self, record: logging.LogRecord) -> None:
        text, now = record.getMessage(), monotonic()
        if record.levelno >= logging.WARNING or getattr(record, "keep", False):
            prefix = "Warning: " if record.levelno >= logging.WARNING else ""
            print(prefix + text, file=sys.stderr, flush=True)
        elif self._status:
            self._status.update(f"{text} ({now - self._started:.0f} s)")
        elif now > self._shown + _SECONDS_BETWEEN_LINES:
            print(f"{text} ({now - self._started:.0f} s)", file=sys.stderr, flush=True)
            self._shown = now

    def close(self) -> None:
        if self._status:
            self._status.stop()
        super().close()


def end_progress() -> None:
    """Clear the status line, before anything goes to stdout."""
    for handler in logging.getLogger("colgen").handlers:
        if isinstance(handler, _Progress):
            handler.close()


@contextmanager
def reporting() -> Iterator[None]:
    """Show colgen's log and warnings on stderr, and put the loggers back as they were."""
    logger = logging.getLogger("colgen")
    table = logging.getLogger("colgen.table")
    handler = _Progress()
    levels = logger.level, table.level
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    table.setLevel(logging.WARNING)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", InputWarning)
            warnings.showwarning = lambda message, *_, **__: logger.warning("%s", message)  # type: ignore[assignment]
            yield
    finally:
        handler.close()
        logger.removeHandler(handler)
        logger.setLevel(levels[0])
        table.setLevel(levels[1])
