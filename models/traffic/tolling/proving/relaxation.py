"""The LP of a JCP's program, tightened by rounds of cuts, and a dive that rounds its solution."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from colgen.lp.backends.highs import HighsBackend
from colgen.problem.program import Program
from colgen.support.arrays import Floats, Ints
from colgen.support.clock import Clock
from colgen.support.work import charge

from .cuts import RoundingCuts

_CUTS_PER_ROUND = 300  # More would save rounds, but the cuts are dense and slow each LP down.
_DIVE_STEPS = 12  # A step rounds one in so many fractional cohorts, so the LP can adapt the rest.
_MOST_AGE = 2  # Rounds that a cut stays while it is slack. Dropped at once, it would come back.
_SMOOTHING = 0.6  # The weight of the earlier solutions in the running mean.
_FORGOTTEN = 1e-4  # Smaller entries of that mean only slow the search for cuts.


def with_cuts(program: Program, cuts: sparse.csr_array, lower: Floats) -> Program:
    """The program with the further rows ``cuts @ x >= lower``."""
    return program._replace(
        matrix=sparse.vstack([program.matrix, cuts], format="csc"),
        row_lower=np.append(program.row_lower, lower),
        row_upper=np.append(program.row_upper, lower + np.inf),
    )


_WORK_PER_SEPARATION, _WORK_PER_ENTRY = 0.02, 5e-6


class Relaxation:
    """An LP that stays loaded in HiGHS, so that each solve starts from the last one's basis.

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
        """The integer program with the cuts that were tight in the last LP."""
        return with_cuts(self._program, self._cuts[self._ages == 0], self._lower[self._ages == 0])

    def solve(self, clock: Clock) -> bool:
        """Solve the LP, and return whether it reached its optimum. If not, nothing here changes.

        A cut's age counts the solves in a row in which it was slack.
        """
        answer = self._backend.solve(clock)
        if answer.verdict != "optimal":
            return False
        self.values, self.duals = answer.values, answer.duals
        self.bound = _dual_bound(with_cuts(self._program, self._cuts, self._lower), answer.duals)
        slack = self._cuts @ answer.values > self._lower * (1 + 1e-6)
        self._ages = np.where(slack, self._ages + 1, 0)
        return True

    def cut(self, family: RoundingCuts) -> bool:
        """Add cuts that the last solution violates, and return whether there were any.

        The LP has many optima, and a cut that removes only one of them gains nothing. So cuts are
        sought first at the running mean of its solutions, and only then at the solution itself.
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
        """Add the cuts that are deepest at ``guide``, and return whether there were any.

        If there were, the cuts that have long been slack leave the LP.
        """
        charge(_WORK_PER_SEPARATION + _WORK_PER_ENTRY * self._program.matrix.nnz)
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

    def dive(self, cohorts: list[Ints], family: RoundingCuts, clock: Clock) -> Floats:
        """Values in which each cohort's variables are whole. Their flows may not fit them yet.

        Each step rounds the next few cohorts, fixes them, and solves the LP again with one round of
        cuts. Steps grow where time would run out. If an LP fails, the rounding goes on from the
        last values. The fixings stay in the LP, so it gives no true bound afterwards.
        """
        done, effort, values = 0, 0.0, self.values
        while True:
            parts = [values[own] for own in cohorts[done:]]
            fractional = [at for at, y in enumerate(parts) if np.abs(y - y.round()).max() > 1e-6]
            steps = min(_DIVE_STEPS, clock.budget / (effort + 1e-9) / 2)
            count = max(1, int(len(fractional) / max(steps, 1)))
            stop = fractional[count] if count < len(fractional) else len(parts)
            fixed = np.concatenate(cohorts[done : done + stop])
            whole = np.concatenate([_apportioned(y) for y in parts[:stop]])
            values, done, started = values.copy(), done + stop, clock.spent
            values[fixed] = whole
            if done == len(cohorts):
                return values
            self._backend.set_bounds(fixed, whole, whole)
            if self.solve(clock) and self._add_cuts(family):
                self.solve(clock)
            settled = np.concatenate(cohorts[:done])
            self.values[settled] = values[settled]
            effort, values = clock.spent - started, self.values


def _apportioned(shares: Floats) -> Floats:
    """Whole numbers with the same sum, by the largest remainders."""
    whole = np.floor(shares + 1e-6)
    whole[(whole - shares).argsort(kind="stable")[: round(shares.sum() - whole.sum())]] += 1
    return whole


def _dual_bound(program: Program, duals: Floats) -> float:
    """The Lagrangian bound of these duals, with each variable at the end that its cost favours.

    It holds for any duals, because every variable lies between 0 and a finite bound. So it does not
    rest on the solver's tolerances. A dual whose sign points to an infinite side counts as 0.
    """
    sides = np.where(duals > 0, program.row_lower, program.row_upper)
    usable = np.isfinite(sides)
    reduced_costs = program.costs - program.matrix.T @ (duals * usable)
    return float(duals[usable] @ sides[usable] + reduced_costs.clip(max=0) @ program.upper)
