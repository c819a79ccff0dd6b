"""How soon the command answers."""

from __future__ import annotations

import os
import subprocess
import sys
from collections.abc import Iterator
from functools import partial
from tempfile import TemporaryDirectory

from .measure import Row, Setup, timed


def run(_: Setup) -> Iterator[Row]:
    with TemporaryDirectory() as empty:
        environment = {**os.environ, "NUMBA_CACHE_DIR": empty}
        for case, words, limit, repeats in (
            ("--help", "--help", 0.3, 5),
            ("mcr nine-node, first run", "mcr nine-node", 30, 1),
            ("mcr nine-node", "mcr nine-node", 2, 5),
        ):
            command = [sys.executable, "-m", "colgen", *words.split()]
            call = partial(
                subprocess.run, command, env=environment, check=True, capture_output=True
            )
            seconds = timed(call, repeats)[1]
            yield Row(case, f"{seconds:.2f} s", "", f"{limit} s", seconds <= limit)
