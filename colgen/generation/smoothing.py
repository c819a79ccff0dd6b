"""Dual smoothing (Wentges), with the self-tuning of Pessoa, Sadykov, Uchoa and Vanderbeck."""

from __future__ import annotations

import math
from collections.abc import Iterator

from ..support.arrays import Floats

_FIRST_WEIGHT, _STEP, _MOST_WEIGHT = 0.5, 0.1, 0.95


class Smoothing:
    """Prices between the LP's duals and the *centre*, the best duals so far."""

    def __init__(self, setting: float | str) -> None:
        self._tuning = isinstance(setting, str)
        self.weight = _FIRST_WEIGHT if isinstance(setting, str) else setting
        self.centre: Floats | None = None
        self._best = self._best_guess = -math.inf
        self.is_guessing = bool(self.weight)

    def points(self, duals: Floats) -> Iterator[tuple[float, Floats]]:
        """Weights and duals to price at. Each mispricing moves on, and the last are the LP's."""
        centre, weight = self.centre, self.weight
        step = max(1 - weight, 1 / 3)  # At most three mispricings in a row.
        while centre is not None and weight > 1e-9:
            yield weight, duals + weight * (centre - duals)
            weight -= step
        yield 0.0, duals

    def start_at(self, duals: Floats, value: float) -> None:
        self.centre, self._best, self._best_guess = duals, value, value

    def observe(self, duals: Floats, value: float, *, is_exact: bool) -> None:
        """Take note of the Lagrangian value at some duals.

        A value from heuristic oracles is a guess, and too high. Guesses move the centre only until
        the first exact value, since the many rounds before that would else have none.
        """
        if is_exact:
            self.is_guessing = False
            if value > self._best:
                self.centre, self._best = duals, value
        elif value > self._best_guess:
            self.centre, self._best_guess = duals, value

    def tune(self, ascent: float) -> None:
        """``ascent`` is the Lagrangian's slope from the priced point towards the LP's duals."""
        if not self._tuning:
            return
        if ascent > 0:
            self.weight = max(_STEP, self.weight - _STEP)
        else:
            self.weight = min(_MOST_WEIGHT, self.weight + (1 - self.weight) * _STEP)
