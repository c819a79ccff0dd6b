"""A whole linear or mixed-integer program in arrays, and what a solver makes of it."""

from __future__ import annotations

from typing import Literal, NamedTuple

import numpy as np
from scipy import sparse

from .arrays import Bools, Floats

Verdict = Literal["optimal", "infeasible", "unbounded", "stopped"]


class Program(NamedTuple):
    costs: Floats
    matrix: sparse.csc_array
    lower: Floats
    upper: Floats
    row_lower: Floats
    row_upper: Floats
    integer: Bools
    offset: float = 0.0

    def admits(self, values: Floats, tolerance: float = 1e-6) -> bool:
        """Whether the values meet all bounds, rows and integrality."""
        activity = self.matrix @ values
        slack = tolerance * np.maximum(1.0, np.abs(activity))
        return bool(
            (activity >= self.row_lower - slack).all()
            and (activity <= self.row_upper + slack).all()
            and (values >= self.lower - tolerance).all()
            and (values <= self.upper + tolerance).all()
            and (np.abs(values - values.round())[self.integer] <= tolerance).all()
        )


class LinearAnswer(NamedTuple):
    """Values and duals are set only if the verdict is ``optimal``."""

    verdict: Verdict
    values: Floats = np.empty(0)
    duals: Floats = np.empty(0)


class IntegerAnswer(NamedTuple):
    verdict: Verdict
    values: Floats | None = None
    bound: float = -np.inf
    interrupted: bool = False


class IntegerLimits(NamedTuple):
    seconds: float
    gap: float
    nodes: int | None = None
