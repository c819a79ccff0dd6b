"""What the engine's checks add to a solve, timed inside that solve."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from functools import partial
from time import perf_counter
from typing import Any
from unittest.mock import patch

from colgen.generation import pricer
from colgen.generation.monitor import Monitor
from colgen.lp import checking
from colgen.lp.pool import Pool
from colgen.models import classic, traffic
from colgen.search import narrowing

from .control import with_known_mcr
from .engine import FLOWS, WIDTHS, random_orders
from .measure import Row, Setup
from .standard_sets import SETS

Check = tuple[object, str]

_OF_EVIDENCE: list[Check] = [(checking, name) for name in ("confirms", "proven", "dual_feasible")]
_OF_CONTRACTS: list[Check] = [
    (pricer.Pricer, "_refuse_wrong_searches"),
    (pricer.Pricer, "_unpriced_cut"),
    (narrowing, "check_searched_costs"),
    (Pool, "_told_apart"),
    (Monitor, "_check_step"),
]
_SECONDS = 3.0  # A solve is repeated for so long.
_STANDARD_SECONDS = 5.0  # The limit for each instance of the standard sets.


def _added(case: str, checks: Sequence[Check], work: Callable[[], object]) -> Row:
    spent: list[float] = []

    def clocked(check: Callable[..., Any]) -> Callable[..., Any]:
        def call(*arguments: Any) -> Any:
            started = perf_counter()
            answer = check(*arguments)
            spent.append(perf_counter() - started)
            return answer

        return call

    with ExitStack() as patches:
        for owner, name in checks:
            patches.enter_context(patch.object(owner, name, clocked(getattr(owner, name))))
        started = perf_counter()
        work()
        total = perf_counter() - started
    if not spent:
        raise AssertionError(f"{case}: no check was timed")
    added = sum(spent) / (total - sum(spent))
    return Row(case, f"{added:.1%}", "", "at most 5%", added <= 0.05)


def _of_evidence(case: str, solve: Callable[[], object]) -> Row:
    def repeat() -> None:
        started = perf_counter()
        while perf_counter() - started < _SECONDS:
            solve()

    solve()  # Loads the kernels.
    return _added(case, _OF_EVIDENCE, repeat)


def evidence(setup: Setup) -> Iterator[Row]:
    """On the solves of the suites ``engine`` and ``mcr``."""
    for name in setup.chosen(*WIDTHS):
        solve = partial(classic.cutting_stock.solve, random_orders(int(name)))
        yield _of_evidence(f"cutting stock, {name} widths", solve)
    for name in setup.chosen(*FLOWS):
        flows = classic.multicommodity_flow.read(setup.data / "multicommodity" / name)
        yield _of_evidence(name, partial(classic.multicommodity_flow.solve, flows))
    for name in with_known_mcr(setup):
        yield _of_evidence(name, partial(traffic.minimum_control_ratio, setup.folder(name)))


def contracts(setup: Setup) -> Iterator[Row]:
    """On each of the standard sets."""
    for name, (model, optima, file, *_) in SETS.items():
        names = setup.chosen(*setup.reference[optima])
        instances = [model.read(setup.data / file.format(each)) for each in names]
        solve = partial(model.solve, time_limit=_STANDARD_SECONDS)
        if instances:
            model.solve(instances[0], node_limit=1)  # Loads the kernels.
            yield _added(name, _OF_CONTRACTS, partial(list, map(solve, instances)))
