"""One call of the oracles: which columns improve the LP, and what the answers prove."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..errors import OracleError
from ..lp.certificates import ROUNDING, TOLERANCE
from ..lp.proving import SMALL
from ..lp.restricted import Point, RestrictedMaster
from ..problem.oracle import Heuristic
from ..support.arrays import Floats, Ints
from ..support.clock import Clock
from ..support.work import charge
from .asking import Answered, Oracles
from .contracts import CutTrials, check_searched_costs
from .watching import Watcher

_ORACLE_TOLERANCE = 1e-7  # Relative, on a bound that an oracle has from a solver of its own.
_MOST_NEW = 100
_WORK_PER_STAGE, _WORK_PER_ENTRY = 2e-4, 5e-9  # Of the pool, whose reduced costs it works out.


class Findings(NamedTuple):
    improving: Ints
    """Waiting columns with a negative reduced cost at the LP's duals."""
    reduced: Floats
    """The pool's reduced costs at the LP's duals."""
    priced: Floats
    """The same at the duals that the oracles saw; infinite for columns that do not count."""
    pricing_bounds: Floats | None
    """For each subproblem, a bound on the reduced costs outside the pool, if all are known."""
    obstacle: str
    """Why the absence of improving columns would prove nothing."""
    returned: list[Ints]
    """The columns of each reply."""

    def least(self, subproblems: Ints) -> Floats | None:
        """A finite bound on each subproblem's costs at the priced duals, if all are known."""
        if self.pricing_bounds is None:
            return None
        least = self.pricing_bounds.copy()
        np.minimum.at(least, subproblems, self.priced)
        least[least == np.inf] = 0.0
        return least


class Claim(NamedTuple):
    """What one reply says of the reduced costs of the columns that it leaves out."""

    bound: float
    indices: Ints
    stated: bool
    """Whether the oracle gave the bound itself."""
    obstacle: str


class Pricer:
    def __init__(self, restricted: RestrictedMaster, oracles: Oracles, watcher: Watcher) -> None:
        self._restricted, self._layout, self._oracles = restricted, restricted.layout, oracles
        self._blocks, self._watcher = restricted.layout.blocks, watcher
        self._trials = CutTrials(restricted, oracles)
        self._no_exact_oracle = {
            number: f"'{block.name}' has no exact oracle"
            for number, block in enumerate(self._blocks)
        }

    def price(
        self,
        point: Point,
        duals: Floats,
        clock: Clock,
        scale: float = 1.0,
        shift: Floats | None = None,
        exact: bool = False,
        quick: bool = False,
    ) -> Findings:
        """Price at ``scale * duals + shift``, stage by stage until something improves the LP.

        With ``exact``, only a bound is wanted, and the stages go on until there is one. ``quick``
        runs just the first.
        """
        with_costs = point.feasible or (scale == 1 and shift is None and duals is not point.duals)
        restricted, first = self._restricted, self._layout.first_subproblem
        shown = scale * duals if shift is None else scale * duals + shift
        bounds, obstacles = np.zeros(first[-1]), dict(self._no_exact_oracle)
        claims: list[Claim] = []
        returned: list[Ints] = []
        for stage in range(1 if quick else self._oracles.stages):
            answers = self._oracles.ask_all(stage, shown, with_costs, clock)
            self._refuse_wrong_searches(stage, answers, shown)
            returned += [answer.indices for answer in answers if len(answer.indices)]
            reduced = restricted.reduced_costs(point.duals, point.feasible)
            charge(_WORK_PER_STAGE + _WORK_PER_ENTRY * len(restricted.pool.packed.rows))
            priced = reduced if duals is point.duals else restricted.reduced_costs(duals)
            for block, own in self._claims(stage, answers, shown, scale, clock).items():
                if obstacle := next((claim.obstacle for claim in own if claim.obstacle), None):
                    obstacles[block] = obstacle if block in obstacles else ""
                else:
                    least = min((claim.bound for claim in own), default=0.0)
                    bounds[first[block] : first[block + 1]] = least
                    obstacles[block] = ""
                    claims += own
                if not obstacles[block]:
                    del obstacles[block]
            if point.feasible:
                self._refuse_overstatements(stage, answers, priced, duals)
            waiting = restricted.waiting.nonzero()[0]
            tolerances = restricted.tolerances(waiting, point.feasible)
            improving: Ints = waiting[reduced[waiting] < -tolerances]
            if (len(improving) and not exact) or not obstacles:
                break
        most = _MOST_NEW + sum(map(len, returned))
        if len(improving) > most and not exact:  # A large pool would flood the LP.
            improving = improving[priced[improving].argsort(kind="stable")[:most]]
        if restricted.node.decisions or restricted.node.fixings:
            # A forbidden column that an exact oracle calls best still bounds the allowed ones.
            counted = restricted.allowed.copy()
            for claim in claims:
                counted[claim.indices] = True
            priced = np.where(counted, priced, np.inf)
        obstacle = next(iter(obstacles.values()), "")
        if not len(improving) and duals is point.duals:
            sizes = restricted.reduced_cost_sizes(duals, point.feasible)
            improving = self._finely_improving(reduced, sizes)
            obstacle = obstacle or self._obstacle(point, priced, sizes, claims)
        return Findings(
            improving, reduced, priced, None if obstacles else bounds, obstacle, returned
        )

    def _refuse_wrong_searches(self, stage: int, answers: list[Answered], shown: Floats) -> None:
        """An oracle that is not told the duals of a region, or of a cut, cannot have them right."""
        for request, reply, indices in answers:
            if reply.searched_costs is None or not len(indices):
                continue
            if not request.region and not reply.unread_cuts:
                who, costs = self._oracles.name(request.block, stage), reply.searched_costs
                check_searched_costs(self._restricted, who, costs, indices, request.duals, shown)

    def _claims(
        self, stage: int, answers: list[Answered], shown: Floats, scale: float, clock: Clock
    ) -> dict[int, list[Claim]]:
        claims: dict[int, list[Claim]] = {block: [] for block in self._oracles.blocks_at(stage)}
        for answer in answers:
            (block, duals, _, _), reply, indices = answer
            claim = self._claim(stage, answer, scale)
            if not claim.obstacle and (reply.unread_cuts or reply.skimmed_cuts):
                claim = claim._replace(obstacle=self._unpriced_cut(stage, answer, shown, clock))
            if not claim.obstacle and self._watcher.is_watching:
                self._watcher.priced(self._oracles.name(block, stage), duals, indices, reply.bound)
            claims[block].append(claim)
        return claims

    def _unpriced_cut(self, stage: int, answer: Answered, shown: Floats, clock: Clock) -> str:
        """The obstacle, if the answer leaves out the dual of a cut."""
        request, reply, _ = answer
        who = self._oracles.name(request.block, stage)
        if reply.unread_cuts:
            cut = request.duals.priced_cuts[reply.unread_cuts[0]][0]
            return f"{who} does not read the cuts' duals, such as that of the cut {cut.label}"
        if (ignored := self._trials.ignored_cut(stage, answer, shown, clock)) is not None:
            return f"{who} reads duals.cuts, but does not heed the dual of the cut {ignored.label}"
        return ""

    def _stated_bound(self, stage: int, answer: Answered, scale: float) -> float:
        request, bound = answer.request, answer.reply.bound
        assert bound is not None
        if math.isnan(bound):
            raise OracleError(f"{self._oracles.name(request.block, stage)} gave NaN as its bound")
        return self._restricted.sign * (bound - request.duals.threshold) / scale

    def _claim(self, stage: int, answer: Answered, scale: float) -> Claim:
        (block, _, region, _), reply, indices = answer
        pool, problem = self._restricted.pool, ""
        if reply.bound is not None:
            bound = self._stated_bound(stage, answer, scale)
            problem = "gave no bound" if bound == -math.inf else ""
        elif isinstance(self._blocks[block].oracles[stage], Heuristic):
            return Claim(-math.inf, indices, False, self._no_exact_oracle[block])
        else:
            # The best is among those returned, so only an empty answer leaves a bound of zero.
            bound = math.inf if len(indices) and self._layout.convexity[block] is None else 0.0
            if pool.packed.rays is not None and pool.packed.rays[indices].any():
                problem = "returned a ray, and so not its best point"
            elif region and not all(each.allows(pool[at]) for at in indices for each in region):
                problem = "returned a column that breaks a branching decision"
        obstacle = problem and f"{self._oracles.name(block, stage)} {problem}"
        return Claim(bound, indices, reply.bound is not None, obstacle)

    def _refuse_overstatements(
        self, stage: int, answers: list[Answered], priced: Floats, duals: Floats
    ) -> None:
        restricted = self._restricted
        for answer in answers:
            if answer.reply.bound is None or not len(answer.indices) or answer.request.region:
                continue
            bound, own = self._stated_bound(stage, answer, 1.0), priced[answer.indices]
            if bound <= own.min():
                continue
            columns = restricted.pool.packed.take(answer.indices)
            sizes = restricted.cost_unit + np.abs(columns.costs) + columns.term_sizes(duals)
            if ((bound > own + 1e-6 * sizes) & ~columns.is_ray()).any():
                raise OracleError(
                    f"{self._oracles.name(answer.request.block, stage)} overstated its bound: it "
                    f"claimed {answer.reply.bound:.10g} and returned a column with a better "
                    "reduced cost"
                )

    def _finely_improving(self, reduced: Floats, sizes: Floats) -> Ints:
        """Columns that improve in their own terms, though by less than the LP solver would see.

        A small LP can be solved precisely, so it takes all that are not rounding error.
        """
        restricted = self._restricted
        small = len(restricted.row_lower) * len(restricted.members) <= SMALL
        least = (ROUNDING if small else TOLERANCE) * sizes
        return ((reduced < -least) & restricted.waiting).nonzero()[0]

    def _obstacle(self, point: Point, priced: Floats, sizes: Floats, claims: list[Claim]) -> str:
        if ((priced < -TOLERANCE * sizes) & ~self._restricted.allowed).any():
            return "An oracle's best column breaks a branching decision"
        unit = self._restricted.cost_unit if point.feasible else 1.0
        for bound, indices, stated, _ in claims:
            if stated and bound < -_ORACLE_TOLERANCE * (
                sizes[indices].min() if len(indices) else unit
            ):
                return "An oracle's bound leaves room for a column that it did not return"
        return ""
