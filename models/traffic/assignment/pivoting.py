"""An active-set method for the Newton step's model, where sweeps cannot solve it.

The links' rates span twenty orders of magnitude, because a quartic link that is almost empty is
almost flat. Two swaps that share a steep link then have a combination that leaves this link alone
and has next to no curvature. Sweeps see only each swap's own curvature, so they creep along such a
valley, however much momentum they have.

The method is that of bounded-variable least squares (BVLS). It frees the swap with the steepest
slope, and moves all free swaps to their joint least value, or until one meets a bound and is held
there. The linear algebra is direct, so the flatness of a valley does not matter. Only the swaps
around the remaining error are ever freed, so the matrix stays small on a large network.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy  # Its linear algebra loads on first use, which most assignments never make.

from colgen.support.arrays import Floats, Ints
from colgen.support.clock import Clock

from .swaps import Swaps, link_changes, net_values

# The share of its own curvature that each swap gets in addition. It keeps the matrix regular, and
# is small enough that a slope as low as the assignment's tolerance still moves a whole flow.
_DAMPING = 1e-13
_REDUCTION = 0.01  # The steepest slope is brought down to this share of what it was.
_MOST_PIVOTS = 1500  # This bounds the work and the matrix. The next Newton step carries on.


class _FreeSwaps:
    """The swaps that are free to move, with the upper Cholesky factor of their Hessian."""

    def __init__(self, swaps: Swaps, rates: Floats, curvatures: Floats) -> None:
        self._swaps, self._rates, self._curvatures = swaps, rates, curvatures
        self.members: Ints = np.empty(0, np.int64)
        self._factor: Floats = np.empty((0, 0))

    def slope_changes(self, moved: Ints, steps: Floats, seen: Ints) -> Floats:
        """How the slopes of the ``seen`` swaps change when the ``moved`` ones take these steps."""
        flows = link_changes(self._swaps, moved, steps, len(self._rates))
        return net_values(self._swaps, seen, self._rates * flows)

    def add(self, swap: int) -> None:
        """Border the factor with the swap's column.

        The diagonal is computed with the rest, since the curvature that sweeps use is too high
        where a link is on both sides of a swap.
        """
        size, self.members = len(self.members), np.append(self.members, swap)
        couplings = self.slope_changes(self.members[size:], np.ones(1), self.members)
        column = scipy.linalg.solve_triangular(
            self._factor, couplings[:size], trans="T", check_finite=False
        )
        unexplained = max(couplings[size] - column @ column, 0.0)
        factor = np.zeros((size + 1, size + 1), order="F")
        factor[:size, :size], factor[:size, size] = self._factor, column
        factor[size, size] = np.sqrt(unexplained + _DAMPING * self._curvatures[swap])
        self._factor = factor

    def remove(self, position: int) -> None:
        """Delete a member's column, and rotate the factor back into a triangle."""
        rotations = np.eye(len(self.members), order="F")
        _, factor = scipy.linalg.qr_delete(
            rotations, self._factor, position, which="col", overwrite_qr=True, check_finite=False
        )
        self.members = np.delete(self.members, position)
        self._factor = np.asfortranarray(factor[:-1])

    def step(self, slopes: Floats, amounts: Floats) -> tuple[Floats, int | None]:
        """Move the members towards their least value, as far as the bounds allow.

        Returns their steps, and the position of the member whose bound ended the move, if any did.
        """
        members = self.members
        lower, upper = self._swaps.lower[members], self._swaps.upper[members]
        direction = -scipy.linalg.cho_solve(
            (self._factor, False), slopes[members], check_finite=False
        )
        bounds, lengths = np.where(direction > 0, upper, lower), np.full(len(members), np.inf)
        with np.errstate(over="ignore"):  # A bound that is so far away is never met.
            np.divide(bounds - amounts[members], direction, out=lengths, where=direction != 0)
        length = lengths.min(initial=1.0)
        steps = length * direction
        amounts[members] = (amounts[members] + steps).clip(lower, upper)
        if length == 1:
            return steps, None
        blocked = int(lengths.argmin())
        amounts[members[blocked]] = bounds[blocked]
        return steps, blocked


class Quadratic(NamedTuple):
    """A model of the objective in the swaps' amounts.

    ``slopes`` and ``curvatures`` are by swap, and a slope within its ``noise`` is rounding error.
    ``rates`` are the derivatives of the links' costs, through which the swaps act on each other.
    """

    slopes: Floats
    noise: Floats
    curvatures: Floats
    rates: Floats


def minimise_by_pivots(swaps: Swaps, model: Quadratic, amounts: Floats, clock: Clock) -> None:
    """Move the ``amounts``, at which the model has its slopes, towards its least value."""
    slopes, curvatures = model.slopes.copy(), model.curvatures
    free, every = _FreeSwaps(swaps, model.rates, curvatures), np.arange(len(amounts))

    def steepness() -> Floats:
        """The slope of each held swap that can move downhill. Sweeps settle the flat ones."""
        can_move = np.where(slopes > 0, amounts > swaps.lower, amounts < swaps.upper)
        can_move[free.members] = False
        sizes = np.abs(slopes)
        return sizes * (can_move & (curvatures > 0) & (sizes > model.noise))

    enough, blocked = _REDUCTION * steepness().max(initial=0.0), None
    for _ in range(_MOST_PIVOTS):
        if clock.expired:
            return
        if blocked is not None:
            free.remove(blocked)
        elif (held := steepness()).max(initial=0.0) > enough:
            free.add(int(held.argmax()))
        else:
            return
        steps, blocked = free.step(slopes, amounts)
        slopes += free.slope_changes(free.members, steps, every)
        slopes[free.members] += _DAMPING * curvatures[free.members] * steps
