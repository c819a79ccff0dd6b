"""Tests a function for a block of a compact model against that block's MIP."""

from __future__ import annotations

from contextlib import closing

import hypothesis
import numpy as np
from hypothesis import strategies as st

from ..decomposition.blocks import CompactBlock
from ..decomposition.solvers import HighsSolver
from ..decomposition.user_oracles import BlockFunction, FunctionSolver
from ..errors import InputError, SolverError
from ..lp.certificates import with_valid_signs
from ..lp.scaling import magnitudes
from ..support.arrays import Floats
from ..support.clock import Clock
from .audit import CheckFailed
from .checks import quiet_settings


def _by_name(block: CompactBlock, values: Floats) -> dict[str, float]:
    return {name: x for name, x in zip(block.variables, values.tolist(), strict=True) if x}


def _draw_costs(block: CompactBlock, data: st.DataObject) -> Floats:
    """What a solve can ask: the block's costs, less any prices on the master's rows."""
    own, entries = block.program.costs, block.linking_entries
    rows = np.unique(entries.indices)
    typical = [float(np.median(m)) if len(m := magnitudes(x)) else 1.0 for x in (own, entries.data)]
    unit = 2.0 ** round(np.log2(typical[0] / typical[1])) * data.draw(
        st.sampled_from([1, 1 / 4, 4, 2**12])
    )
    duals = np.zeros(entries.shape[1])
    if data.draw(st.booleans()):  # Hypothesis's own lists are mostly zeros.
        duals[rows] = np.random.default_rng(data.draw(st.integers(0, 2**16))).integers(
            -8, 17, len(rows)
        )
    else:
        duals[rows] = data.draw(
            st.lists(st.integers(-8, 16), min_size=len(rows), max_size=len(rows))
        )
    duals = np.where(np.isfinite(block.master.row_lower), duals, -duals)
    return own - entries @ with_valid_signs(block.master, duals * unit / 8)


def _draw_bounds(block: CompactBlock, data: st.DataObject) -> tuple[Floats, Floats]:
    lower, upper = block.program.lower.copy(), block.program.upper.copy()
    integer = block.program.integer.nonzero()[0].tolist()
    for at in data.draw(st.lists(st.sampled_from(integer), max_size=4)) if integer else ():
        value = np.clip(
            np.clip(0, lower[at], upper[at]) + data.draw(st.integers(-1, 3)), lower[at], upper[at]
        )
        (lower if data.draw(st.booleans()) else upper)[at] = value
    return lower, upper


def check_block(
    block: CompactBlock, function: BlockFunction, *, examples: int = 100, seed: int = 0
) -> None:
    """Check a function for :meth:`Decomposition.set_oracle` against the block's own MIP.

    It is called with many costs and, if it takes them, with bounds such as branching sets.

    Raises
    ------
    CheckFailed
        With the cause, at the simplest costs that show it.
    """
    exact = HighsSolver(block.program)
    own = FunctionSolver(block, function, exact)

    @hypothesis.seed(seed)
    @quiet_settings(examples)
    @hypothesis.given(st.data())
    def function_is_exact(data: st.DataObject) -> None:
        costs, program = _draw_costs(block, data), block.program
        lower, upper = _draw_bounds(block, data) if own.takes_bounds else program[2:4]
        changed = (lower != program.lower) | (upper != program.upper)
        bounds = {
            block.variables[at]: (float(lower[at]), float(upper[at])) for at in changed.nonzero()[0]
        }
        where = f"\nAt the costs {_by_name(block, costs)}" + f" and the bounds {bounds}" * bool(
            bounds
        )
        best = exact.minimum(costs, lower, upper, Clock())
        if best.ray is not None:
            raise CheckFailed(f"The block is unbounded, so no function can price it.{where}")
        if best.gap:
            raise SolverError(f"The block's MIP could not be solved.{where}")
        try:
            point = own.minimum(costs, lower, upper, Clock()).point
        except InputError as error:
            raise CheckFailed(f"The function {own.name} failed: {error}.{where}") from None
        if best.point is None:
            return
        least, noise = costs @ best.point, 1e-6 * np.abs(costs * best.point).sum()
        if point is None or costs @ point > least + noise + 1e-9 * np.abs(costs * point).sum():
            given = "it returned None" if point is None else f"its own costs {costs @ point:.10g}"
            raise CheckFailed(
                f"The function {own.name} missed the best solution: {_by_name(block, best.point)} "
                f"costs {least:.10g}, and {given}.{where}"
            )

    with closing(exact):
        function_is_exact()
