"""What each of our special methods gains, as a whole solve with it and without it."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from functools import partial
from unittest.mock import patch

import colgen
from colgen.decomposition.solvers import SmallMipSolver
from colgen.models import classic
from colgen.pricing.packing import knapsacks

from .decomposition import lot_sizing
from .engine import random_orders
from .measure import Row, Setup, agree, speedup, timed

_LEAST_GAIN = 1.2  # A method that gains less is not worth its code.
_LIMIT = 60.0


def _knapsacks_with(**settings: int) -> AbstractContextManager[object]:
    return patch.object(knapsacks, "SETTINGS", knapsacks.SETTINGS._replace(**settings))


def _gain(
    case: str, solve: Callable[..., colgen.Result], peer: str, off: AbstractContextManager[object]
) -> Row:
    """``off`` leaves the method's work to the peer. A solve that ends unproven counts its limit."""
    result, ours = timed(partial(solve, time_limit=_LIMIT), 3)
    with off:
        other, theirs = timed(partial(solve, time_limit=_LIMIT))
    if other.status == "optimal":
        agree(result.objective, other.objective, 1e-6, case)
    return speedup(case, ours, theirs, peer, _LEAST_GAIN)


def _solve_decomposed(model: object, **options: float) -> colgen.Result:
    return colgen.decompose(model).solve(**options)


def run(setup: Setup) -> Iterator[Row]:
    for products in (10, 30):
        solve = partial(_solve_decomposed, lot_sizing(products, 8))
        off = patch.object(SmallMipSolver, "fits", lambda program: False)
        yield _gain(f"small MIPs, lot sizing of {products} products", solve, "HiGHS", off)

    solve = partial(classic.cutting_stock.solve, random_orders(200))
    case = "step-off method, cutting stock with 200 widths"
    yield _gain(case, solve, "table of bounded items", _knapsacks_with(most_room=0))

    packing = classic.bin_packing.read(setup.data / "binpacking" / "Hard28_BPP119.txt")
    solve, case = partial(classic.bin_packing.solve, packing), "table, Hard28_BPP119"
    yield _gain(case, solve, "search alone", _knapsacks_with(most_cells=0))

    assignment = classic.generalised_assignment.read(setup.data / "gap" / "c10100")
    solve = partial(classic.generalised_assignment.solve, assignment)
    case = "search in one call, c10100"
    yield _gain(case, solve, "sorted by NumPy", _knapsacks_with(quick_items=0))
