"""Runs heuristics in a free thread, on a copy of the engine, while the search goes on."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import Future, wait
from contextlib import closing, suppress

import numpy as np

from ..generation.monitor import Stop
from ..support.clock import Clock, WorkClock
from ..support.memory import OutOfMemory
from ..support.threads import WORTH_A_DELAY, crew
from ..support.work import charge
from .engine import Engine, LooseColumns, LooseSolution

Job = Callable[[Engine], None]
_MORE_WORK = 2.0  # A job gets so many times the heuristics' credit, since it holds up no search.


class Background:
    """One job runs at a time. It hands in its best solution and its new columns."""

    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._running: Future[tuple[LooseColumns, LooseSolution | None]] | None = None
        self._until_finished = Clock()

    @property
    def is_busy(self) -> bool:
        self.collect()
        return self._running is not None

    def run(self, job: Job) -> None:
        """Here and now, unless a long search has a solution to go on with, and a thread is free."""
        engine = self._engine
        is_long = engine.monitor.whole_clock.spent >= WORTH_A_DELAY
        goes_on = engine.may_fork and is_long and engine.monitor.best is not None
        if not (goes_on and self._running is None and self._start(job)):
            job(engine)

    def _start(self, job: Job) -> bool:
        if not crew().free:
            return False
        engine, whole = self._engine, self._engine.monitor.whole_clock
        restricted, known = engine.restricted.fork(), len(engine.restricted.pool)
        best, experience = engine.loose_best(), engine.proposals.experience.copy()
        credit, spent = engine.proposals.credit(), whole.spent
        experience.heuristic_work -= (_MORE_WORK - 1) * credit  # The copy's credit rises by this.
        until_finished = self._until_finished = whole.lasting(whole.remaining)

        def beside() -> tuple[LooseColumns, LooseSolution | None]:
            clock = WorkClock(until_finished.remaining, within=until_finished)
            charge(spent)  # The heuristics' share is one of all the search's work.
            with closing(Engine(restricted, engine.monitor.options, clock)) as own:
                own.proposals.experience = experience
                if best is not None:
                    own.submit(best)
                with suppress(Stop, OutOfMemory, KeyboardInterrupt):  # The last is for a cancel.
                    job(own)
                return own.loose(np.arange(known, len(restricted.pool))), own.loose_best()

        self._running = crew().start(beside)
        if self._running is not None:
            engine.proposals.experience.heuristic_work += credit
        return self._running is not None

    def collect(self) -> None:
        if self._running is not None and self._running.done():
            done, self._running = self._running, None
            columns, best = done.result()
            self._engine.store(columns)
            if best is not None:
                self._engine.submit(best)

    def finish(self) -> None:
        """Stop a job that still runs, and take the best that it has."""
        if self._running is not None:
            self._until_finished.cancel()
            wait([self._running])
            self.collect()
