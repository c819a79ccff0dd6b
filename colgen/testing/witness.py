"""Follows a known solution through a solve, and names the first step that wrongly loses it."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence

import attrs
import numpy as np

from ..errors import CheckFailed, InputError
from ..generation.watching import Watcher
from ..lp.certificates import TOLERANCE, primal_residual, row_misses
from ..lp.node import Node, Range
from ..lp.pool import same_data
from ..lp.restricted import RestrictedMaster
from ..problem.column import Column
from ..problem.cut import Cut
from ..problem.decisions import Decision
from ..problem.duals import Duals
from ..problem.packing import items_of, pack, unpack
from ..problem.result import Result
from ..problem.rows import Rows
from ..support.arrays import Floats, Ints
from ..support.tolerances import INTEGRALITY, is_whole
from .enumerated import enumerated_program
from .problems import KnownSolution, Setup

NOISE = 1e-6
"""Of an objective or a reduced cost: how far a bound from a MIP solver may be off."""
_CANCELLED = 1e-12  # Of some terms: what rounding can leave of them where they add up to 0.


def _described(column: Column) -> str:
    while isinstance(column.data, Column):  # It was restated, and holds the user's own.
        column = column.data
    entries = ", ".join(f"{rows.name}={own}" for rows, own in column.entries.items())
    data = "" if column.data is None else f", data={column.data!r}"
    return f"Column(cost={column.cost:g}, {entries or 'no entries'}{data})"


def _blended(used: Sequence[tuple[Column, float]]) -> Column:
    """The one column that a mixed block's columns stand for, as far as decisions can tell."""
    originals: dict[Hashable, float] = defaultdict(float)
    for column, value in used:
        for key, amount in column.originals.items():
            originals[key] += value * amount
    heaviest = max((each for each in used if not each[0].ray), key=lambda each: each[1])[0]
    return attrs.evolve(heaviest, originals={key: round(x) for key, x in originals.items()})


class Witness(Watcher):
    """A node *holds* the solution if the solution obeys all that restricts the node.

    The root holds it. Cuts and branching must keep every solution, so some child of such a node
    must hold it too, and no such node may get a bound beyond it. Fixing and enumeration must keep
    only better solutions, so they may lose it once the solve has one that is as good.
    """

    is_watching = True

    def __init__(self, setup: Setup, known: KnownSolution) -> None:
        self._setup, self._known = setup, known
        self._holding: set[Node] = set()
        self._lost: set[Node] = set()  # Roots that have let it go with good reason.
        self._incumbent = self._cutoff = math.inf

    def started(self, restricted: RestrictedMaster, rounded: Callable[[float], float]) -> None:
        self._layout, self._sign = restricted.layout, restricted.sign
        master, self._rounded = self._layout.master, rounded
        self._static = self._known.static
        self._used = [(self._as_pooled(c), value) for c, value in self._known.columns if value]
        terms = [*(master.static.costs * self._static), *(c.cost * x for c, x in self._used)]
        self._objective = self._sign * (math.fsum(terms) + master.offset)
        self._restricted, self._size = restricted, sum(map(abs, terms))
        self._refuse_if_infeasible()

    @property
    def _noise(self) -> float:
        """A bound is a sum of other terms, so it has rounding errors even if ours are all 0."""
        size = TOLERANCE * self._size or _CANCELLED * self._restricted.cost_unit
        return NOISE * abs(self._objective) + size

    def _as_pooled(self, column: Column) -> Column:
        """With its block's name and sparse entries, as decisions and cuts get columns."""
        layout = self._layout
        try:
            block = layout.pool.block_names[layout.block_number(column.block)]
            packed = pack(items_of([column]), layout.master.names)
        except InputError as error:
            raise InputError(f"In the known solution: {error}") from None
        return unpack(packed, 0, layout.master.rows, block)

    def _refuse_if_infeasible(self) -> None:
        master, blocks, options = self._setup
        columns = [column for column, _ in self._used]
        program = enumerated_program(master, list(blocks), columns, options.integer)
        mixed = {block.name for block in blocks if block.mixed}
        program.integer[len(self._static) :] &= np.array(
            [column.block not in mixed for column in columns], bool
        )
        stated = self._layout.master
        program.lower[: len(self._static)] = stated.lower
        program.upper[: len(self._static)] = stated.upper
        program = program._replace(row_tolerance=options.row_tolerance)
        values = np.append(self._static, [value for _, value in self._used])
        if not is_whole(values[program.integer]).all():
            raise InputError("The known solution is not whole where it must be")
        values = np.where(program.integer, values.round(), values)
        if ((values < program.lower) | (values > program.upper)).any():
            raise InputError("The known solution has a value outside its variable's bounds")
        if primal_residual(program, values) > TOLERANCE:
            misses, sizes = row_misses(program, values)
            row = int((misses / np.maximum(sizes, 1e-300)).argmax())
            own = row < len(stated.row_lower)
            name = stated.names.describe(row) if own else "the bounds of a block"
            raise InputError(f"The known solution misses {name} by {misses[row]:g}")

    def _fail(self, source: str, how: str) -> CheckFailed:
        objective = self._sign * self._objective + 0.0
        return CheckFailed(f"{source} loses the solution of objective {objective:.10g}: {how}")

    def _holds(self, node: Node | None) -> bool:
        if node is None:
            return True
        return node in self._holding or (node.depth == 0 and node not in self._lost)

    def _let_go(self, node: Node, source: str, how: str) -> None:
        """The step has lost the solution, which it may only if that is no longer a better one."""
        if self._objective < self._incumbent - self._noise:
            if self._objective > self._cutoff + self._noise:
                raise self._off_step()
            raise self._fail(source, f"{how}, though the solution beats the best so far")
        self._holding.discard(node)
        self._lost.add(node)

    def _off_step(self) -> CheckFailed:
        how = f"it takes objectives for multiples of {self._layout.master.integral_objective:g}"
        return self._fail("The rounding of bounds by integral_objective", how)

    def improved(self, objective: float, cutoff: float) -> None:
        self._incumbent, self._cutoff = objective, cutoff

    def finished(self, result: Result) -> None:
        """For whatever has lost the solution without passing any of the other steps."""
        if self._sign * result.bound > self._objective + self._noise:
            raise self._fail("The search", f"it ends with the bound {result.bound:.10g}")

    def bounded(self, node: Node | None, bound: float, source: str) -> None:
        if not self._holds(node):
            return
        if bound > self._objective + self._noise:
            where = "the whole problem" if node is None else f"a node of depth {node.depth}"
            claim = "no solution" if bound == math.inf else f"the bound {self._sign * bound:.10g}"
            raise self._fail(source, f"it claims {claim} for {where}, which holds that solution")
        if self._rounded(bound) > self._objective + self._noise:
            raise self._off_step()

    def priced(self, source: str, duals: Duals, indices: Ints, bound: float | None) -> None:
        convexity = self._layout.convexity[self._layout.block_number(duals.block)]
        returned = [self._layout.pool[index] for index in indices.tolist()]
        for column, _ in self._used:
            if column.block != duals.block or column.ray:
                continue
            if not all(decision.allows(column) for decision in duals.decisions):
                continue
            rivals = returned
            if convexity is not None:
                own_row = column.entries[convexity]
                rivals = [each for each in returned if each.entries.get(convexity) == own_row]
            claims = [self._sign * duals.reduced_cost(each) for each in rivals]
            claim = min(claims, default=self._sign * duals.threshold)
            claim = claim if bound is None else min(self._sign * bound, claim)
            reduced = self._sign * duals.reduced_cost(column)
            if reduced < claim - self._reduced_cost_noise(duals, [column, *rivals]):
                what = "its bound is" if bound is not None else "it finds nothing better than"
                raise self._fail(
                    source,
                    f"{_described(column)} has the reduced cost {self._sign * reduced:.10g}, and "
                    f"{what} {self._sign * claim:.10g}.\nAt {duals!r}",
                )

    def _reduced_cost_noise(self, duals: Duals, columns: list[Column]) -> float:
        packed = pack(columns, duals.names)
        terms = packed.term_sizes(duals.values).max()
        terms += abs(duals.threshold) + sum(abs(dual) for _, dual in duals.priced_cuts)
        costs = float(np.abs(packed.costs).max())
        # While the master is infeasible, an oracle may leave out the costs.
        cancelled = _CANCELLED * np.abs(duals.values).max(initial=0.0)
        return NOISE * (terms + costs) + cancelled + (0.0 if duals.feasible else 2 * costs)

    def _restricted_columns(self) -> list[tuple[Column, float]]:
        """Those that decisions must allow. In a mixed block of one copy, that is their blend."""
        used = self._used
        for block in self._layout.blocks:
            own = [each for each in used if each[0].block == block.name]
            if block.mixed and block.upper < 2 and len(own) > 1:
                used = [*(each for each in used if each not in own), (_blended(own), 1.0)]
        return used

    def _broken_cut(self, cut: Cut) -> str:
        terms = [cut.entry(column) * value for column, value in self._used]
        for variables, entries in cut.variables.items():
            family = Rows(*variables)
            terms += list(Column(0.0, {family: entries}).dense(family) * self._static[family.span])
        total, slack = math.fsum(terms), self._setup.options.row_tolerance
        slack += 10 * TOLERANCE * sum(map(abs, terms))
        if cut.lower - slack <= total <= cut.upper + slack:
            return ""
        name = cut if cut.name is None else cut.name
        return f"the cut {name!r} is from {cut.lower:g} to {cut.upper:g}, and it has {total:.10g}"

    def _broken_decision(self, decision: Decision, block: str | None = None) -> str:
        for column, _ in self._restricted_columns():
            if block in (None, column.block) and not decision.allows(column):
                text = repr(decision)
                return f"{text[:200]}{'...' * (len(text) > 200)} bars {_described(column)}"
        return ""

    def _twin_among(self, column: Column, indices: Sequence[int]) -> int | None:
        """A column of the pool with the same block, cost and entries; if it can, the same data."""

        def numbers(each: Column) -> Floats:
            return np.concatenate([[each.cost], *map(each.dense, self._layout.master.rows)])

        pool, own = self._layout.pool, numbers(column)
        twins = [
            index
            for index in indices
            if pool[index].block == column.block
            and np.allclose(numbers(pool[index]), own, TOLERANCE, 1e-12 * np.abs(own).max())
        ]
        same = (index for index in twins if same_data(pool[index].data, column.data))
        return next(same, twins[0] if twins else None)

    def _broken_range(self, wanted: Range) -> str:
        layout, (target, position, lower, upper) = self._layout, wanted
        if target == "static":
            value, name = self._static[position], f"static variable {position}"
        elif target == "row":
            block = layout.blocks[layout.total_row.tolist().index(position)].name
            value = sum(x for column, x in self._used if column.block == block and not column.ray)
            name = f"the total of '{block}'"
        else:
            every = range(len(layout.pool))
            value = sum(x for c, x in self._used if self._twin_among(c, every) == position)
            name = f"column {position}"
        if lower - INTEGRALITY <= value <= upper + INTEGRALITY:
            return ""
        return f"{name} must be from {lower:g} to {upper:g}, and it has {value:g}"

    def cut(self, source: str, cuts: Sequence[Cut]) -> None:
        for how in filter(None, map(self._broken_cut, cuts)):
            raise self._fail(f"A cut of {source}", how)

    def branched(self, node: Node, children: Sequence[Node]) -> None:
        if not self._holds(node):
            return
        reasons = []
        for child in children:
            broken = [
                *map(self._broken_range, child.ranges[len(node.ranges) :]),
                *map(self._broken_cut, child.cuts[len(node.cuts) :]),
                *map(self._broken_decision, child.decisions[len(node.decisions) :]),
            ]
            reasons.append(next(filter(None, broken), ""))
            if not reasons[-1]:
                self._holding.add(child)
        if all(reasons):
            listed = "; ".join(f"in child {at}, {how}" for at, how in enumerate(reasons, 1))
            raise self._fail(f"The branching decision at depth {node.depth}", listed)

    def fixed(
        self, source: str, node: Node, block: str | None, decisions: Sequence[Decision]
    ) -> None:
        for decision in decisions:
            if self._holds(node) and (how := self._broken_decision(decision, block)):
                self._let_go(node, source, how)

    def enumerated(self, source: str, node: Node, block: str | None, indices: Ints) -> None:
        for column, _ in self._used:
            if column.block != block or not self._holds(node):
                continue
            if self._twin_among(column, indices.tolist()) is None:
                self._let_go(node, source, f"its {len(indices)} columns lack {_described(column)}")
