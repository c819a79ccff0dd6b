"""A block's minimum by the engine, and the rays of unbounded blocks as columns."""

from __future__ import annotations

import math
from collections.abc import Mapping
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from colgen.problem.column import Column
from colgen.problem.master import Master
from colgen.problem.packing import pack_columns
from colgen.problem.rows import Rows
from colgen.problem.statement import Statement
from colgen.run.driver import solve
from colgen.support.arrays import Bools, Floats
from colgen.support.clock import check_time

_MOST_DENOMINATOR, _MOST_MULTIPLE = 1000, 10**6
"""A solver's ray has about nine good digits, so finer fractions would be read off its noise."""
_NEAR_WHOLE = 1e-9  # Of a step: what is left of that noise after the multiplication.
_CANCELLED = 1e-12  # Of two values: a smaller difference is rounding error.


class Minimum(NamedTuple):
    point: Floats | None
    gap: float = 0.0
    """How far below the point's cost the least may lie. Without a point, 0 says there is none."""
    ray: Floats | None = None


def whole_ray(ray: Floats, integer: Bools) -> Floats:
    """A multiple of the ray that moves integer variables by whole steps, if a modest one does."""
    steps = np.abs(ray[integer & (ray != 0)])
    if not len(steps):
        return ray / np.abs(ray).max()
    ray = ray / steps.min()
    fractions = [
        Fraction(step).limit_denominator(_MOST_DENOMINATOR) for step in ray[integer].tolist()
    ]
    multiple = ray * min(math.lcm(*(each.denominator for each in fractions)), _MOST_MULTIPLE)
    near = integer & (np.abs(multiple - multiple.round()) < _NEAR_WHOLE * np.abs(multiple))
    return np.where(near, multiple.round(), multiple)


def proven_minimum(statement: Statement, seconds: float) -> Minimum:
    """Of a MIP, by the engine, which also proves what HiGHS alone cannot, and finds rays."""
    result = solve(Master.from_statement(statement), integer=True, time_limit=seconds)
    if result.status == "interrupted":
        check_time()  # In a worker, where the solve that asked has ended.
        raise KeyboardInterrupt
    evidence = result.evidence
    if evidence and evidence.ray and evidence.solution:
        ray = whole_ray(evidence.ray.static, statement.integer)
        return Minimum(evidence.solution.static, math.inf, ray)
    if result.solution is None:
        return Minimum(None, 0.0 if result.status == "infeasible" else math.inf)
    return Minimum(result.solution.static, result.objective - result.bound)


def _difference(further: float, start: float) -> float:
    """The step from one value to another, or 0 if it is rounding error, which would tilt a ray."""
    step = further - start
    return step if abs(step) > _CANCELLED * (abs(further) + abs(start)) else 0.0


def ray_between(start: Column, further: Column, names: Mapping[str, Rows]) -> Column:
    """The step from one column to another. Its ``data`` is the pair of theirs."""
    packed, ends = pack_columns([start, further], names), dict[int, list[float]]()
    for column, row, value in zip(packed.owner, packed.rows.tolist(), packed.values, strict=True):
        ends.setdefault(row, [0.0, 0.0])[column] = float(value)
    entries: dict[Rows, dict[int, float]] = {}
    for row, (first, second) in ends.items():
        family = next(rows for rows in names.values() if 0 <= row - rows.start < rows.size)
        entries.setdefault(family, {})[row - family.start] = _difference(second, first)
    originals = {
        key: _difference(further.originals.get(key, 0.0), start.originals.get(key, 0.0))
        for key in (*start.originals, *further.originals)
    }
    cost = _difference(further.cost, start.cost)
    return Column(cost, entries, (start.data, further.data), originals, ray=True)
