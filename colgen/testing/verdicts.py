"""Rechecks a result's evidence against every column, in rational arithmetic."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..problem.column import Column
from ..problem.cut import Cut
from ..problem.evidence import Evidence
from ..problem.master import Master
from ..problem.oracle import Pricing
from ..problem.program import Program
from ..problem.result import Result
from ..problem.rows import Rows
from ..problem.solution import Solution
from .audit import CheckFailed, Enumeration, listed
from .enumerated import bounded_blocks, enumerated_program
from .exact import Number, exact, is_finite

_TOLERANCE = Fraction(2, 10**9)


class _Variable(NamedTuple):
    name: str
    cost: Fraction
    entries: list[tuple[int, Fraction]]
    lower: Number
    upper: Number


def _is_rounding_error(terms: Sequence[Fraction]) -> bool:
    return abs(sum(terms, Fraction(0))) <= _TOLERANCE * sum(abs(term) for term in terms)


def _cone(bound: Number) -> Number:
    return Fraction(0) if is_finite(bound) else bound


class RationalMaster:
    """The master over some columns, as if minimising. Each check raises ``CheckFailed``."""

    def __init__(
        self,
        master: Master,
        pricing: Pricing,
        columns: Sequence[Column],
        cuts: Iterable[Cut] = (),
    ) -> None:
        program = enumerated_program(master, pricing, columns, False)
        statement = self._statement = master.statement
        self._offset = Fraction(program.offset)
        self._row_names = list(map(statement.names.describe, range(len(statement.row_lower))))
        self._row_names += [f"the total of '{block.name}'" for block in bounded_blocks(pricing)]
        ends = zip(program.row_lower.tolist(), program.row_upper.tolist(), strict=True)
        self._rows = [(exact(lower), exact(upper)) for lower, upper in ends]
        names = [f"{v.name}[{at}]" for v in statement.variables.values() for at in range(v.size)]
        names += [f"the column with cost {c.cost:g} and {dict(c.entries)}" for c in columns]
        self._variables = [self._variable(program, *each) for each in enumerate(names)]
        for cut in cuts:
            self._add_cut(cut, columns)

    @staticmethod
    def _variable(program: Program, at: int, name: str) -> _Variable:
        span = slice(*program.matrix.indptr[at : at + 2])
        entries = zip(
            program.matrix.indices[span].tolist(), program.matrix.data[span].tolist(), strict=True
        )
        ends = exact(program.lower[at]), exact(program.upper[at])
        stated = [(row, Fraction(entry)) for row, entry in entries]
        return _Variable(name, Fraction(program.costs[at]), stated, *ends)

    def _add_cut(self, cut: Cut, columns: Sequence[Column]) -> None:
        static = np.zeros(len(self._statement.lower))
        for family, given in cut.variables.items():
            static[family.span] = Column(0.0, {Rows(*family): given}).dense(Rows(*family))
        entries = [*static.tolist(), *map(cut.entry, columns)]
        for variable, entry in zip(self._variables, entries, strict=True):
            variable.entries.append((len(self._rows), Fraction(entry)))
        self._rows.append((exact(cut.lower), exact(cut.upper)))
        self._row_names.append(f"the cut {cut.label}")

    def cost_terms(
        self, solution: Solution, slack: float = 0.0, ray: bool = False
    ) -> list[Fraction]:
        """Of a point over exactly these columns, once it is shown feasible."""
        values = [*solution.static.tolist(), *solution.values.tolist()]
        rows: list[list[Fraction]] = [[] for _ in self._rows]
        costs = [] if ray else [self._offset]
        for variable, value in zip(self._variables, map(Fraction, values), strict=True):
            lower, upper = (_cone(b) if ray else b for b in (variable.lower, variable.upper))
            if not lower <= value <= upper:
                raise CheckFailed(f"{variable.name} is outside its bounds, at {float(value):g}")
            costs.append(variable.cost * value)
            for row, entry in variable.entries:
                rows[row].append(entry * value)
        for name, terms, ends in zip(self._row_names, rows, self._rows, strict=True):
            lower, upper = (_cone(end) if ray else end for end in ends)
            nearest = Fraction(min(max(sum(terms), lower), upper))
            if abs(sum(terms) - nearest) > slack and not _is_rounding_error([*terms, -nearest]):
                what = "The ray leaves" if ray else "The solution misses"
                raise CheckFailed(f"{what} {name} by {float(abs(sum(terms) - nearest)):g}")
        return costs

    def bound_terms(self, duals: Sequence[float], with_costs: bool) -> list[Fraction]:
        """Of the Lagrangian bound at these duals, once it is shown finite."""
        prices, terms = [Fraction(dual) for dual in duals], [self._offset * with_costs]
        for name, price, (lower, upper) in zip(self._row_names, prices, self._rows, strict=True):
            if price and abs(side := lower if price > 0 else upper) == math.inf:
                raise CheckFailed(f"The dual of {name} has the wrong sign")
            terms.append(price * Fraction(side) if price else price)
        for name, cost, entries, lower, upper in self._variables:
            parts = [cost * with_costs, *(-prices[row] * entry for row, entry in entries)]
            reduced = sum(parts, Fraction(0))
            best = lower if reduced > 0 else upper
            if _is_rounding_error(parts):
                continue
            if abs(best) == math.inf:
                raise CheckFailed(
                    f"The duals prove nothing: {name} improves on them by {float(abs(reduced)):g}. "
                    "An oracle is not exact, or overstates its bound"
                )
            terms.append(reduced * Fraction(best))
        return terms


def check_columns_exist(master: Master, used: Sequence[Column], every: Sequence[Column]) -> None:
    def dense(columns: Sequence[Column]) -> np.ndarray:
        program = enumerated_program(master, None, columns, False)
        return np.column_stack([program.matrix.T.toarray(), program.costs])[
            len(master.statement.lower) :
        ]

    known = dense(every)
    for column, row in zip(used, dense(used), strict=True):
        if not np.isclose(known, row, 1e-9, 1e-12 * np.abs(row).max()).all(axis=1).any():
            raise CheckFailed(
                f"An oracle returns a column that is not in the enumeration: {column!r}"
            )


def _all_duals(master: Master, pricing: Pricing, evidence: Evidence) -> list[float]:
    assert evidence.duals is not None
    names = [block.name for block in bounded_blocks(pricing)]
    if unknown := [n for n, dual in evidence.block_duals.items() if dual and n not in names]:
        raise InputError(f"The evidence has a dual for '{unknown[0]}'; pass that block as pricing=")
    of_blocks = [evidence.block_duals.get(name, 0.0) for name in names]
    duals = [*evidence.duals.values.tolist(), *of_blocks, *evidence.cut_duals.values()]
    return [master.statement.sign * dual for dual in duals]


def check_verdict(
    master: Master, result: Result, columns: Enumeration, *, pricing: Pricing = None
) -> None:
    """Recheck an LP's ``optimal``, ``infeasible`` or ``unbounded`` from ``result.evidence``.

    No solver is involved. Each sum is exact, and may be off by 2e-9 of its own terms' sizes,
    since the evidence is in doubles. ``pricing`` is needed only for its blocks' bounds.

    Raises
    ------
    CheckFailed
        If the result has no such verdict, or its evidence fails on the enumerated columns.
    """
    evidence, every = result.evidence, listed(columns)
    if evidence is None:
        raise CheckFailed(f"There is no verdict to check: {result!r}")
    if evidence.kind not in ("duals", "farkas", "ray"):
        raise InputError("An integer verdict rests on a search; compare it with exact_optimum")

    def cost_terms(point: Solution | None, ray: bool = False) -> list[Fraction]:
        assert point is not None
        check_columns_exist(master, point.columns, every)
        over_own = RationalMaster(master, pricing, point.columns, evidence.cut_duals)
        return over_own.cost_terms(point, ray=ray)

    if evidence.kind == "ray":
        cost_terms(evidence.solution)
        if sum(cost_terms(evidence.ray, ray=True)) >= 0:
            raise CheckFailed("The ray does not improve the objective")
        return
    whole = RationalMaster(master, pricing, every, evidence.cut_duals)
    bound = whole.bound_terms(_all_duals(master, pricing, evidence), evidence.kind == "duals")
    if evidence.kind == "farkas":
        if sum(bound) <= 0:
            raise CheckFailed("The Farkas vector shows no contradiction")
        return
    costs = cost_terms(evidence.solution)
    stated = Fraction(master.statement.sign * result.objective)
    if not _is_rounding_error([*costs, -stated]):
        raise CheckFailed(
            f"The solution's objective is {master.statement.sign * float(sum(costs)):.12g}"
        )
    if not _is_rounding_error([*costs, *(-term for term in bound)]):
        raise CheckFailed(
            f"The duals prove only the bound {master.statement.sign * float(sum(bound)):.12g}"
        )
