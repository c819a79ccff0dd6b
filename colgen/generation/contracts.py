"""Tests of an oracle's promise that need nothing but the oracle and the pool."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Hashable
from itertools import product
from typing import NamedTuple

import numpy as np

from ..errors import OracleError
from ..lp.restricted import RestrictedMaster
from ..problem.cut import Cut
from ..problem.duals import Duals
from ..problem.packing import Packed
from ..support.arrays import Floats, Ints
from ..support.clock import Clock
from .asking import Answered, Oracles

_NOISE = 1e-6
"""Of a reduced cost's terms: by how much an oracle's own arithmetic may differ from ours."""
_CLEAR_MISS = 100 * _NOISE
"""A trial must be able to show a miss of this size, or it is not made."""
_STEPS = (1.0, 10.0, 1000.0)
"""The multiples of a cut's dual that a trial may add to it. The smallest that tells is used."""
_COSTS_LEFT_OUT = 4
"""Without costs, two columns' order can be off by twice the largest. A miss must be twice that."""
_PAST_ALL = 4
"""Times the pool's largest reduced cost: a threshold that a column like those would beat."""
_LOOKS_PER_ANSWER = 3
"""The most cuts or families for which one answer is examined, since each look prices the pool."""
_ENOUGH_SINGLE_CUTS = 10
"""A block that has heeded so many cuts without a family is trusted with the others."""
_CANCELLED = 1e-12  # Of the largest dual: what is left where a path's edges cancel in a row.


def _sizes(columns: Packed, duals: Floats) -> Floats:
    """Of the terms of each reduced cost."""
    return np.abs(columns.costs) + columns.term_sizes(duals)


def check_searched_costs(
    restricted: RestrictedMaster, who: str, costs: Floats, indices: Ints, told: Duals, duals: Floats
) -> None:
    """Raise unless these columns have the reduced costs at which a search found them.

    The search was ``told`` the duals in the user's terms, and ``duals`` are those of all rows.
    """
    sign, columns = restricted.sign, restricted.pool.packed.take(indices)
    true = columns.costs - sign * columns.products(duals) + told.threshold
    nearest = true
    if not told.feasible:  # The search may then leave out the costs, or a part of them.
        nearest = costs.clip(*np.sort([true, true - columns.costs], axis=0))
    differences = np.abs(nearest - costs)
    if (differences <= _NOISE * np.abs(columns.costs)).all():
        return
    allowed = _NOISE * (_sizes(columns, duals) + restricted.cost_unit)
    allowed += _CANCELLED * np.abs(duals).max(initial=0.0)
    for at in (~(differences <= allowed)).nonzero()[0][:1]:
        raise OracleError(
            f"{who} found the path {columns.data[at]} at the searched cost {costs[at]:.10g}, but "
            f"its column has the reduced cost {true[at]:.10g}. Over a path's edges, the weights "
            "must add up to cost - duals . entries, with the duals of cuts"
        )


class _Trial(NamedTuple):
    """Duals at which an oracle's usual answer would lose to a rival from the pool."""

    duals: Floats
    without_cuts: Floats
    """The same, with zeros on the cuts that are on trial."""
    sign: float
    rival: float
    """The rival's reduced cost."""
    noise: float
    usual: Packed
    """That usual answer."""
    threshold_shift: float
    """What the oracle's threshold is raised by, so that it returns even a column that loses."""

    def miss(self, answer: Packed) -> float:
        """By how much an answer loses to the rival.

        Where the rival does not improve the LP, an exact oracle need not return it. The answer then
        counts only if it has a column that would improve the LP but for the cuts on trial.
        """
        costs = self.sign * answer.costs
        is_tempted = (costs - answer.products(self.without_cuts) < -self.noise).any()
        if self.rival >= -self.noise and not is_tempted:
            return 0.0
        reduced = costs - answer.products(self.duals)
        return float(reduced.min() if len(reduced) else 0.0) - self.rival


class _Subject(NamedTuple):
    """One oracle, and a family of cuts or a single cut."""

    block: int
    stage: int
    cuts: Hashable


class CutTrials:
    """Finds out whether an oracle that reads the list of all cuts also heeds each of them.

    Reading ``duals.cuts`` shows nothing, as an oracle may pick its own cuts from that list and pass
    over the rest. So it is asked once more, with the dual of one cut or family made larger, at a
    moment when its usual answer would then lose to a column of the pool. An oracle that heeds the
    cut changes its answer. One that still loses to that column is plainly not exact. Until such a
    moment comes, nothing speaks against the oracle, and its promise stands.

    An oracle may also search without the cuts, and then hold back its column since the cuts make it
    useless. So where the usual answer is empty, the pool's best column without the cuts stands in
    for it, and the oracle gets a threshold that this column would beat.
    """

    def __init__(self, restricted: RestrictedMaster, oracles: Oracles) -> None:
        self._restricted, self._oracles = restricted, oracles
        self._heeds: dict[_Subject, bool] = {}
        self._looks: Counter[_Subject] = Counter()
        self._single_cuts_heeded: Counter[int] = Counter()

    def _subjects(self, stage: int, answer: Answered) -> dict[_Subject, list[int]]:
        """Each with the positions of its cuts among the duals."""
        block, subjects = answer.request.block, dict[_Subject, list[int]]()
        is_trusted = self._single_cuts_heeded[block] >= _ENOUGH_SINGLE_CUTS
        for position in answer.reply.skimmed_cuts:
            cut = answer.request.duals.priced_cuts[position][0]
            subject = _Subject(block, stage, cut if cut.family is None else id(cut.family))
            if cut.family is not None or subject in self._heeds or not is_trusted:
                subjects.setdefault(subject, []).append(position)
        return subjects

    def ignored_cut(self, stage: int, answer: Answered, duals: Floats, clock: Clock) -> Cut | None:
        """A cut with a dual that the answer's oracle has been found not to heed."""
        request, subjects = answer.request, self._subjects(stage, answer)
        untried = [] if request.region else [each for each in subjects if each not in self._heeds]
        for subject in sorted(untried, key=self._looks.__getitem__)[:_LOOKS_PER_ANSWER]:
            self._looks[subject] += 1
            rows = [request.cut_rows[position] for position in subjects[subject]]
            trial = self._telling_trial(answer, duals, rows)
            heeds = None if trial is None else self._passes(trial, stage, answer, clock)
            if heeds is not None:
                self._heeds[subject] = heeds
                self._single_cuts_heeded[request.block] += heeds and isinstance(subject.cuts, Cut)
        ignored = (own[0] for each, own in subjects.items() if not self._heeds.get(each, True))
        return next((request.duals.priced_cuts[position][0] for position in ignored), None)

    def _telling_trial(self, answer: Answered, duals: Floats, rows: list[int]) -> _Trial | None:
        """The mildest one that an oracle would fail if it passed over these rows."""
        restricted, request = self._restricted, answer.request
        pool, without_cuts = restricted.pool, duals.copy()
        rivals = (restricted.allowed & (pool.blocks == request.block) & ~pool.rays).nonzero()[0]
        known, given = pool.packed.take(rivals), pool.packed.take(answer.indices)
        without_cuts[rows] = 0.0
        # While the master is infeasible, an oracle may leave out the costs.
        left_out = 0.0 if request.duals.feasible else _COSTS_LEFT_OUT * restricted.largest_cost
        answers = [given]
        if len(rivals) and not len(given.costs):
            blind = restricted.sign * known.costs - known.products(without_cuts)
            answers.append(known.take(np.array([blind.argmin()])))
        for usual, step in product(answers, _STEPS) if len(rivals) else ():
            changed = duals + step * (duals - without_cuts)
            reduced = restricted.sign * known.costs - known.products(changed)
            best = np.array([reduced.argmin()])
            noise = _CLEAR_MISS * _sizes(known.take(best), changed)[0] + left_out
            shift = 0.0 if usual is given else _PAST_ALL * float(np.abs(reduced).max())
            rival = reduced[best[0]]
            trial = _Trial(changed, without_cuts, restricted.sign, rival, noise, usual, shift)
            if trial.miss(usual) > noise and pool.obeying(rivals[best], request.duals.decisions)[0]:
                return trial
        return None

    def _passes(self, trial: _Trial, stage: int, usual: Answered, clock: Clock) -> bool | None:
        """``None`` if the oracle gives no answer that could be judged.

        An exact oracle misses by nothing, and one that passes over the cuts by as much as its usual
        answer. The line is drawn halfway between, or just past the noise if that answer is a guess.
        """
        block, feasible = usual.request.block, usual.request.duals.feasible
        shift = trial.threshold_shift
        columns, bound = self._oracles.ask_aside(block, stage, trial.duals, feasible, clock, shift)
        if bound == -math.inf or columns.is_ray().any() or (shift and not len(columns.costs)):
            return None
        line = trial.noise if shift else trial.miss(trial.usual) / 2
        return min(trial.miss(columns), bound - trial.rival) <= line
