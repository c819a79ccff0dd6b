"""The user's oracles, cuts and branching rules, as those of a restated problem."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from typing import Any, TypeVar

import attrs
from numpy.typing import ArrayLike

from ..problem.column import Column
from ..problem.counts import ColumnCount
from ..problem.cut import Cut, CutByBlock, CutFamily
from ..problem.decisions import Decision, OriginalBound
from ..problem.duals import Duals
from ..problem.extensions import BranchingRule, Child, parts_of
from ..problem.oracle import (
    Block,
    Columns,
    Formulation,
    Heuristic,
    Priced,
    Searched,
    name_of,
)
from ..problem.packing import items_of
from ..problem.solution import Solution
from ..search.branching import OriginalVariables
from .problems import Setup
from .restating import NotPossible, Restatement

Answer = TypeVar("Answer")


@attrs.frozen(eq=False, repr=False)
class _InnerDecision:
    outer: Decision

    def allows(self, column: Column, /) -> bool:
        return self.outer.allows(column.data)

    def is_for(self, block: str | None) -> bool:
        return getattr(self.outer, "block", None) in (None, block)

    def __repr__(self) -> str:
        return repr(self.outer)


class _Cuts:
    """Makes the inner cut of each outer one once, and knows the way back."""

    def __init__(self, restatement: Restatement) -> None:
        self.restatement = restatement
        self._inner: dict[Cut, Cut] = {}
        self._outer: dict[Cut, Cut] = {}
        self._families: dict[int, _InnerFamily] = {}

    def family(self, outer: CutFamily) -> _InnerFamily:
        return self._families.setdefault(id(outer), _InnerFamily(outer, self))

    def _restated(self, cut: Cut) -> Cut:
        inner_names = self.restatement.inner_names
        if isinstance(cut, ColumnCount) and len(inner_names(cut.block)) > 1:
            raise NotPossible  # A count cannot span two blocks.
        if isinstance(cut, CutByBlock):
            parts = {
                name: self.inner(part)
                for block, part in cut.parts.items()
                for name in inner_names(block)
            }
            cut = attrs.evolve(cut, parts=parts)
        if cut.family is not None:
            return attrs.evolve(cut, family=self.family(cut.family))
        if (coefficient := cut.coefficient) is not None:
            return attrs.evolve(cut, coefficient=lambda column: coefficient(column.data))
        return cut

    def inner(self, cut: Cut) -> Cut:
        if cut not in self._inner:
            self._inner[cut] = self._restated(cut)
            self._outer[self._inner[cut]] = cut
        return self._inner[cut]

    def outer(self, cut: Cut) -> Cut:
        return self._outer.get(cut, cut)

    def outer_solution(self, inner: Solution) -> Solution:
        outer = self.restatement.outer_solution(inner)
        return attrs.evolve(outer, cuts=tuple(map(self.outer, inner.cuts)))

    def separating(
        self, separate: Callable[[Solution], Iterable[Cut] | None]
    ) -> Callable[[Solution], list[Cut]]:
        def inner_cuts(solution: Solution) -> list[Cut]:
            found = separate(self.outer_solution(solution))
            return list(map(self.inner, [found] if isinstance(found, Cut) else found or ()))

        inner_cuts.__name__ = name_of(separate)
        return inner_cuts


class _InnerFamily:
    def __init__(self, outer: CutFamily, cuts: _Cuts) -> None:
        self._outer, self._cuts, self.__name__ = outer, cuts, name_of(outer)

    def separate(self, solution: Solution, /) -> list[Cut]:
        return self._cuts.separating(self._outer.separate)(solution)

    def entries(self, cuts: Sequence[Cut], data: Sequence[Column], /) -> ArrayLike:
        outer_cuts = list(map(self._cuts.outer, cuts))
        return self._outer.entries(outer_cuts, [column.data for column in data])


class _InnerRule:
    def __init__(self, outer: BranchingRule, cuts: _Cuts) -> None:
        self._outer, self._cuts = outer, cuts

    def _children(self, outer: Sequence[Child]) -> list[Child]:
        def inward(each: Decision | Cut) -> Decision | Cut:
            return self._cuts.inner(each) if isinstance(each, Cut) else _InnerDecision(each)

        return [list(map(inward, parts_of(child))) for child in outer]

    def __call__(self, solution: Solution, /) -> Sequence[Child] | None:
        return self._children(self._outer(self._cuts.outer_solution(solution)) or ())

    def candidates(self, solution: Solution) -> Iterator[tuple[Hashable, Sequence[Child]]]:
        if hasattr(self._outer, "candidates"):
            for key, children in self._outer.candidates(self._cuts.outer_solution(solution)):
                yield key, self._children(children)
        elif children := self(solution):
            yield None, children


class _InnerBlock:
    """One block of the inner problem: an outer block, or one of its halves."""

    def __init__(self, outer: Block, half: int, cuts: _Cuts) -> None:
        self._outer, self._half, self._cuts = outer, half, cuts
        self._restatement = cuts.restatement

    def _outer_decisions(self, decisions: Sequence[Decision]) -> Iterator[Decision]:
        name = self._outer.name
        for each in decisions:
            if isinstance(each, OriginalBound):  # From the engine's rule, on the inner block.
                yield attrs.evolve(each, block=name)
            elif isinstance(each, _InnerDecision) and each.is_for(name):
                yield each.outer

    def _call(self, function: Callable[..., Answer], inner: Duals, *more: Solution) -> Answer:
        """With the outer duals. Whatever it reads of them counts as read of the inner ones."""
        restatement, factor = self._restatement, self._restatement.factor
        outer = Duals(
            restatement.statement.names,
            restatement.outer_duals(inner.values),
            restatement.statement.sense,
            (inner.threshold + restatement.shared_dual(self._outer, inner.values)) / factor + 0.0,
            list(self._outer_decisions(inner.decisions)),
            [(self._cuts.outer(cut), dual / factor) for cut, dual in inner.priced_cuts],
            inner.clock,
            inner.feasible,
            self._outer.name,
        )
        outer.gap, outer.rows_may_come = inner.gap / abs(factor), inner.rows_may_come
        outer.read, outer.asked_for = inner.read, inner.asked_for
        return function(outer, *more)

    def _pricing(
        self, function: Callable[[Duals], Columns | Priced | Formulation]
    ) -> Callable[[Duals], Any]:
        restatement = self._restatement

        def inner_answer(duals: Duals) -> Columns | Priced:
            answer = self._call(function, duals)
            if answer is None or isinstance(answer, Formulation):  # That has no other form.
                return None
            items = items_of(answer.columns if isinstance(answer, Priced) else answer)
            columns = restatement.inner_columns(items, self._outer.name, self._half)
            shared = restatement.shared_dual(self._outer, duals.values)
            if isinstance(answer, Priced):
                return Priced(columns, restatement.factor * answer.bound - shared)
            if isinstance(answer, Searched):
                return Searched(columns, restatement.factor * answer.reduced_costs - shared)
            return columns

        inner_answer.__name__ = name_of(function)
        return Heuristic(inner_answer) if isinstance(function, Heuristic) else inner_answer

    def _fixing(
        self, function: Callable[..., Iterable[Decision] | None]
    ) -> Callable[..., list[Decision] | None]:
        def inner_decisions(duals: Duals, solution: Solution) -> list[Decision] | None:
            found = self._call(function, duals, self._cuts.outer_solution(solution))
            return None if found is None else list(map(_InnerDecision, found))

        inner_decisions.__name__ = name_of(function)
        return inner_decisions

    def block(self) -> Block:
        outer, restatement = self._outer, self._restatement
        is_half = outer is restatement.split
        return attrs.evolve(
            outer,
            oracles=list(map(self._pricing, outer.oracles)),
            name=restatement.inner_names(outer.name)[self._half],
            lower=0.0 if is_half else outer.lower,
            upper=restatement.most_in_half if is_half else outer.upper,
            fixing=outer.fixing and self._fixing(outer.fixing),
            enumeration=outer.enumeration and self._pricing(outer.enumeration),
        )


def inner_setup(restatement: Restatement) -> Setup:
    """The user's primal heuristics are left out. They rule out nothing."""
    (master, blocks, options), cuts = restatement.outer, _Cuts(restatement)
    rule = options.branching
    if rule is not None and type(rule) is not OriginalVariables:  # That one must see both halves.
        prepare = getattr(rule, "for_problem", None)
        rule = _InnerRule(prepare(master, blocks) if prepare else rule, cuts)
    inner_blocks = [
        _InnerBlock(block, half, cuts).block()
        for block in restatement.blocks
        for half in range(len(restatement.inner_names(block.name)))
    ]
    start = options.start_columns
    return Setup(restatement.master, inner_blocks, options).with_options(
        branching=rule,
        heuristics=(),
        separate=options.separate and cuts.separating(options.separate),
        cut_families=list(map(cuts.family, options.cut_families)),
        columns=restatement.inner_first_columns(items_of(options.columns)),
        start_columns=None if start is None else restatement.inner_pairs(start),
    )
