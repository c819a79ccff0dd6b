"""Whole checks: of an oracle over many duals, and of a solve."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import hypothesis
import numpy as np
from hypothesis.strategies import SearchStrategy
from scipy import optimize, sparse

from ..branching import Decision
from ..column import Column
from ..driver import solve
from ..duals import Duals
from ..errors import InputError, SolverError
from ..master import Master
from ..oracle import Block, Oracle, Pricing, blocks_of
from ..packing import items_of, pack
from ..result import Result
from . import strategies
from .audit import CheckFailed, Enumeration, audited, listed

_DECIDED = (0, 2, 3)  # SciPy's codes for optimal, infeasible and unbounded.


def brute_force(columns: Enumeration) -> Oracle:
    """An exact oracle that tries every column, and honours decisions and cuts."""
    every = listed(columns)

    def best_of_all(duals: Duals) -> Column | None:
        allowed = [
            column for column in every if all(each.allows(column) for each in duals.decisions)
        ]
        return (min if duals.sense == "min" else max)(allowed, key=duals.reduced_cost, default=None)

    return best_of_all


def check_oracle(
    master: Master,
    oracle: Oracle | Block,
    columns: Enumeration,
    *,
    decisions: SearchStrategy[Sequence[Decision]] | None = None,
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

    Raises
    ------
    CheckFailed
        With the cause, at the simplest duals that show it.
    """
    every = listed(columns)
    checked = audited(oracle, every)
    packed = pack(every, master._names)
    scale = (np.abs(packed.costs).mean() if every else 0.0) or 1.0
    scale /= (
        max(np.abs(packed.values).sum() / max(len(every), 1), 1e-9) if len(packed.values) else 1.0
    )

    @hypothesis.seed(seed)
    @hypothesis.settings(
        max_examples=examples,
        deadline=None,
        database=None,
        derandomize=False,
        report_multiple_bugs=False,
        print_blob=False,
        suppress_health_check=list(hypothesis.HealthCheck),
    )
    @hypothesis.given(
        strategies.duals(master, scale=2.0 ** round(math.log2(scale)), decisions=decisions)
    )
    def oracle_is_exact(duals: Duals) -> None:
        for each in checked.oracles if isinstance(checked, Block) else [checked]:
            each(duals)

    oracle_is_exact()


def _enumerated_optimum(
    master: Master, blocks: Sequence[Block], columns: list[Column], integer: bool
) -> float:
    """By SciPy, as if minimising: plus infinity if infeasible, minus infinity if unbounded."""
    program = master._program(pack(items_of(columns), master._names), integer)
    bounded = [block for block in blocks if block._bounded]
    if bounded and len(blocks) > 1 and any(column.block is None for column in columns):
        raise InputError("With several blocks, each enumerated column must name its block")
    counts = [
        [0.0] * len(master._lower) + [float(c.block in (b.name, None)) for c in columns]
        for b in bounded
    ]
    matrix = sparse.vstack(
        [program.matrix, np.array(counts).reshape(len(bounded), len(program.costs))]
    )
    lower = np.append(program.row_lower, [block.lower for block in bounded])
    upper = np.append(program.row_upper, [block.upper for block in bounded])
    if not len(program.costs):
        return (
            master._sign * program.offset if (lower <= 0).all() and (upper >= 0).all() else math.inf
        )

    def run(costs: np.ndarray, whole: Any) -> Any:
        """A failure of SciPy's solver must not pass for infeasibility."""
        for presolve in (False, True):
            found = optimize.milp(
                costs,
                constraints=(matrix, lower, upper),
                bounds=(program.lower, program.upper),
                integrality=whole,
                options={"mip_rel_gap": 0, "presolve": presolve},
            )
            if found.status in _DECIDED:
                return found
        raise SolverError(f"SciPy could not solve the enumerated master: {found.message}")

    unit = (
        np.abs(program.costs[program.costs != 0]).min(initial=np.inf)
        if program.costs.any()
        else 1.0
    )
    costs = master._sign * program.costs / unit
    if run(0 * costs, False).status != 0:
        return math.inf
    if run(costs, False).status != 0:
        return -math.inf
    found = run(costs, program.integer)
    return found.fun * unit + master._sign * program.offset if found.status == 0 else math.inf


def check_solve(
    master: Master, pricing: Pricing, columns: Enumeration, /, **options: Any
) -> Result:
    """Solve, and check the result against the master over all its columns.

    The bound must be true, the objective attainable, and ``optimal``, ``infeasible`` and
    ``unbounded`` right. A result that claims less passes, so assert on the returned status too.
    Lazy rows are not part of the enumerated master, so ``separate`` is refused.
    """
    if options.get("separate"):
        raise InputError("check_solve cannot enumerate lazy rows; state them in the master")
    every = listed(columns)
    true = _enumerated_optimum(master, blocks_of(pricing), every, bool(options.get("integer")))
    result, sign = solve(master, pricing, **options), master._sign
    costs = [abs(column.cost) for column in every if column.cost]
    noise = 1e-6 * (abs(true) + min(costs, default=1.0)) if math.isfinite(true) else 0.0
    stated = {math.inf: "is infeasible", -math.inf: "is unbounded"}.get(
        true, f"has the optimum {sign * true:.10g}"
    )
    if sign * result.bound > true + noise:
        cause = "An oracle is not exact, or overstates its bound"
    elif sign * result.objective < true - noise:
        cause = "An oracle returns a column that is not in the enumeration"
    else:
        return result
    raise CheckFailed(f"The solve gave {result!r}, but the enumerated master {stated}. {cause}.")
