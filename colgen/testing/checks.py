"""Whole checks: of an oracle over many duals, and of a solve."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import Any, Unpack

import hypothesis
import numpy as np
from hypothesis.strategies import SearchStrategy

from ..errors import InputError
from ..problem.column import Column
from ..problem.cut import Cut
from ..problem.decisions import Decision
from ..problem.duals import Duals
from ..problem.master import Master
from ..problem.options import OptionKeywords
from ..problem.oracle import Block, Oracle, Pricing
from ..problem.packing import pack
from ..problem.result import Result
from ..run.driver import solve
from . import strategies
from .audit import Auditor, CheckFailed, Enumeration, audited, listed
from .enumerated import enumerated_program, minimum
from .verdicts import RationalMaster, check_columns_exist, check_verdict


def _ray_pays(ray: Column, duals: Duals) -> bool:
    """By more than rounding error. While the master is infeasible, its cost does not count."""
    packed = pack([ray], duals.names)
    terms = [ray.cost * duals.feasible, *(-duals.values[packed.rows] * packed.values)]
    terms += [-dual * cut.entry(ray) for cut, dual in duals.cuts]
    return duals.sign * sum(terms) < -1e-9 * sum(map(abs, terms))


def brute_force(columns: Enumeration) -> Oracle:
    """An exact oracle that tries every column, and honours decisions and cuts."""
    every = listed(columns)

    def best_of_all(duals: Duals) -> Column | list[Column] | None:
        allowed = [
            column for column in every if all(each.allows(column) for each in duals.decisions)
        ]
        rays = [each for each in allowed if each.ray and _ray_pays(each, duals)]
        points = [each for each in allowed if not each.ray]
        best = min(points, key=lambda each: duals.sign * duals.reduced_cost(each), default=None)
        return [*rays, *([best] if best else [])] if rays else best

    return best_of_all


def quiet_settings(examples: int) -> hypothesis.settings:
    return hypothesis.settings(
        max_examples=examples,
        deadline=None,
        database=None,
        derandomize=False,
        report_multiple_bugs=False,
        print_blob=False,
        suppress_health_check=list(hypothesis.HealthCheck),
    )


def check_oracle(
    master: Master,
    oracle: Oracle | Block,
    columns: Enumeration,
    *,
    decisions: SearchStrategy[Sequence[Decision]] | None = None,
    cuts: Sequence[Cut] = (),
    relaxation: bool = False,
    examples: int = 300,
    seed: int = 0,
) -> None:
    """Check an oracle against all its columns, over many duals.

    Parameters
    ----------
    columns
        Every column that the oracle may return, or a function that yields them.
    decisions
        A strategy for lists of branching decisions, if the oracle should honour them.
    cuts
        Cuts whose duals the oracle must price. Without any, an oracle that reads
        ``duals.originals`` or ``duals.cuts`` is still tested for a wrong sign on them.
    relaxation
        Whether the oracle prices a relaxation of these columns, such as ng-routes for elementary
        routes. It may then return others, as long as its best is no worse than any of these.

    Raises
    ------
    CheckFailed
        With the cause, at the simplest duals that show it.
    """
    every = listed(columns)
    checked = audited(oracle, every, relaxation=relaxation)
    packed = pack(every, master.statement.names)
    scale = (np.abs(packed.costs).mean() if every else 0.0) or 1.0
    scale /= (
        max(np.abs(packed.values).sum() / max(len(every), 1), 1e-9) if len(packed.values) else 1.0
    )

    scale = 2.0 ** round(math.log2(scale))
    auditors = checked.oracles if isinstance(checked, Block) else [checked]

    def for_all_duals(priced_cuts: Sequence[Cut], check: Callable[[Any, Duals], object]) -> None:
        @hypothesis.seed(seed)
        @quiet_settings(examples)
        @hypothesis.given(
            strategies.duals(master, scale=scale, decisions=decisions, cuts=priced_cuts)
        )
        def oracle_is_exact(duals: Duals) -> None:
            for each in auditors:
                check(each, duals)

        oracle_is_exact()

    for_all_duals(cuts, lambda auditor, duals: auditor(duals))
    auditors = [each for each in auditors if isinstance(each, Auditor) and each.reads_cuts]
    if auditors and not cuts:
        for_all_duals(_trial_cuts(master, every), Auditor.check_sign_of_cuts)


def _trial_cuts(master: Master, columns: Sequence[Column]) -> list[Cut]:
    """On single original variables, or else on the columns' entries in a row."""
    keys = list(dict.fromkeys(key for column in columns for key in column.originals))
    if keys:
        return [Cut(originals={key: 1.0}, lower=0, upper=1, name=key) for key in keys[:200]]

    statement = master.statement

    def entry(row: int, column: Column) -> float:
        packed = pack([column], statement.names)
        return float(packed.values[packed.rows == row].sum())

    rows = range(min(len(statement.row_lower), 20))
    return [Cut(coefficient=partial(entry, row), lower=0, upper=1) for row in rows]


def check_solve(
    master: Master, pricing: Pricing, columns: Enumeration, /, **options: Unpack[OptionKeywords]
) -> Result:
    """Solve, and check the result against the master over all its columns.

    The bound must be true, the objective attainable, and ``optimal``, ``infeasible`` and
    ``unbounded`` right. A result that claims less passes, so assert on the returned status too.
    Small masters are judged in rational arithmetic, and others by SciPy.
    Lazy rows are not part of the enumerated master, so ``separate`` is refused.
    """
    if options.get("separate"):
        raise InputError("check_solve cannot enumerate lazy rows; state them in the master")
    every = listed(columns)
    true = minimum(enumerated_program(master, pricing, every, bool(options.get("integer"))))
    result, sign = solve(master, pricing, **options), master.statement.sign
    sizes = [abs(true) if math.isfinite(true) else 0.0]
    if (solution := result.solution) is not None:
        rational = RationalMaster(master, pricing, solution.columns)
        sizes += map(float, rational.cost_terms(solution, options.get("row_tolerance", 0.0)))
    noise = 1e-6 * sizes[0] + 1e-9 * float(sum(map(abs, sizes)))
    if sign * result.bound > true + noise:
        cause = "An oracle is not exact, or overstates its bound"
    elif sign * result.objective < true - noise:
        cause = "An oracle returns a column that is not in the enumeration"
    else:
        return result
    # Rounding error in the data can tip an exact optimum. The evidence then still holds.
    with suppress(CheckFailed):
        if result.evidence is not None and not options.get("integer"):
            check_verdict(master, result, every, pricing=pricing)
            return result
        if solution is not None and sign * result.bound <= true + noise:
            check_columns_exist(master, solution.columns, every)
            return result
    stated = {math.inf: "is infeasible", -math.inf: "is unbounded"}.get(
        true, f"has the optimum {sign * true:.10g}"
    )
    raise CheckFailed(f"The solve gave {result!r}, but the enumerated master {stated}. {cause}.")
