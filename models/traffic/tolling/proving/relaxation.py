"""The LP of a JCP's program, tightened by rounds of cuts."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from colgen.lp.backends.highs import HighsBackend
from colgen.problem.program import Program
from colgen.support.arrays import Floats, Ints
from colgen.support.clock import Clock

from .cuts import RoundingCuts

_CUTS_PER_ROUND = 300
_DIVE_STEPS = 12  # Each step of a dive rounds one in so many of the fractional choosers.
_MOST_AGE = 2  # Rounds that a cut stays while it is slack.
_SMOOTHING = 0.6  # The weight of the earlier solutions in the running mean.
_FORGOTTEN = 1e-4  # Smaller entries of that mean only slow the search for cuts.


def with_cuts(program: Program, cuts: sparse.csr_array, lower: Floats) -> Program:
    return program._replace(
        matrix=sparse.vstack([program.matrix, cuts], format="csc"),
        row_lower=np.append(program.row_lower, lower),
        row_upper=np.append(program.row_upper, lower + np.inf),
    )


class Relaxation:
    """
    Attributes
    ----------
    values, duals, bound
        Of the last LP that was solved. The bound is computed here from the duals.
    """

    def __init__(self, program: Program, backend: HighsBackend) -> None:
        self._program, self._backend = program, backend
        self._cuts = sparse.csr_array((0, len(program.costs)))
        self._lower, self._ages = np.empty(0), np.empty(0, int)
        self._mean: Floats | None = None
        backend.load(program._replace(integer=np.zeros(len(program.costs), bool)))

    @property
    def tightened(self) -> Program:
        """The program with the cuts that are tight."""
        return with_cuts(self._program, self._cuts[self._ages == 0], self._lower[self._ages == 0])

    def solve(self, clock: Clock) -> bool:
        answer = self._backend.solve(clock)
        if answer.verdict != "optimal":
            return False
        self.values, self.duals = answer.values, answer.duals
        self.bound = _dual_bound(with_cuts(self._program, self._cuts, self._lower), answer.duals)
        slack = self._cuts @ answer.values > self._lower * (1 + 1e-6)
        self._ages = np.where(slack, self._ages + 1, 0)
        return True

    def cut(self, family: RoundingCuts) -> bool:
        """Swap the old slack cuts for new ones, and say whether there were any.

        The LP has many optima, so cuts are sought first at the running mean of its solutions.
        """
        if self._mean is None:
            self._mean = self.values
        else:
            self._mean = _SMOOTHING * self._mean + (1 - _SMOOTHING) * self.values
            guide = np.where(self._mean < _FORGOTTEN, 0.0, self._mean)
            if self._add_cuts(family, guide):
                return True
        return self._add_cuts(family)

    def _add_cuts(self, family: RoundingCuts, guide: Floats | None = None) -> bool:
        cuts, lower = family.separate(self.values, _CUTS_PER_ROUND, guide)
        if not len(lower):
            return False
        kept = self._ages <= _MOST_AGE
        self._backend.delete_rows(len(self._program.row_lower) + np.flatnonzero(~kept))
        self._backend.add_rows(lower, lower + np.inf, cuts)
        self._cuts = sparse.vstack([self._cuts[kept], cuts], format="csr")
        self._lower = np.append(self._lower[kept], lower)
        self._ages = np.append(self._ages[kept], np.ones(len(lower), int))
        return True

    def dive(self, choosers: list[Ints], family: RoundingCuts, clock: Clock) -> Floats:
        """Round the choosers in turn, a few at a time. The LP then gives no bound any more."""
        done, seconds, values = 0, 0.0, self.values
        while True:
            parts = [values[own] for own in choosers[done:]]
            fractional = [at for at, y in enumerate(parts) if np.abs(y - y.round()).max() > 1e-6]
            steps = min(_DIVE_STEPS, clock.remaining / (seconds + 1e-9) / 2)
            count = max(1, int(len(fractional) / max(steps, 1)))
            stop = fractional[count] if count < len(fractional) else len(parts)
            fixed = np.concatenate(choosers[done : done + stop])
            whole = np.concatenate([_apportioned(y) for y in parts[:stop]])
            values, done, step = values.copy(), done + stop, Clock()
            values[fixed] = whole
            if done == len(choosers):
                return values
            self._backend.set_bounds(fixed, whole, whole)
            if self.solve(clock) and self._add_cuts(family):
                self.solve(clock)
            settled = np.concatenate(choosers[:done])
            self.values[settled] = values[settled]
            seconds, values = step.elapsed, self.values


def _apportioned(shares: Floats) -> Floats:
    """Whole numbers with the same sum, by the largest remainders."""
    whole = np.floor(shares + 1e-6)
    whole[(whole - shares).argsort(kind="stable")[: round(shares.sum() - whole.sum())]] += 1
    return whole


def _dual_bound(program: Program, duals: Floats) -> float:
    """True for any duals, because every variable is bounded."""
    sides = np.where(duals > 0, program.row_lower, program.row_upper)
    usable = np.isfinite(sides)
    reduced_costs = program.costs - program.matrix.T @ (duals * usable)
    return float(duals[usable] @ sides[usable] + reduced_costs.clip(max=0) @ program.upper)
