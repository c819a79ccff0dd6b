"""Joint control and pricing."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from colgen.models import traffic

from .measure import Row, Setup, apart, new_process, peak_gib, timed
from .peers.control import papers_jcp

_TO_PROVE = ("Anaheim", "Berlin-Friedrichshain", "Berlin-Tiergarten")
_HARD = (
    ("SiouxFalls", "ZRCR", 120, 0.74),
    ("Barcelona", "ZRCR", 300, 0.35),
    ("Winnipeg", "ZRCR", 300, 0.66),
    ("Barcelona", "ZCRR", 300, 735),
)
_KINDS: dict[str, Any] = {  # The solver, the factor to the printed unit, and the reference's key.
    "ZRCR": (traffic.zero_revenue_control_ratio, 100, "zrcr_percent_between"),
    "ZCRR": (traffic.minimum_revenue, 1, "zcrr_between"),
}


def _figures(result: Any, kind: str) -> str:
    value, bound = (_KINDS[kind][1] * each for each in (result.objective, max(0, result.bound)))
    return f"{f'{value:.5g}' if math.isfinite(value) else 'no solution'}, bound {bound:.5g}"


def _solved(setup: Setup, name: str, kind: str, **options: Any) -> tuple[Any, float]:
    """A policy that is verified and agrees with the known range, and its time."""
    solve, factor, key = _KINDS[kind]
    policy, seconds = timed(partial(solve, setup.folder(name), **options))
    low, high = setup.reference["networks"][name].get(key, (0, None))
    slack = 5e-5 + 2e-5 * low  # The range's ends are rounded.
    verdict = traffic.verify(policy.network, policy)
    beyond = factor * policy.bound > (high or math.inf) + slack
    if not verdict or beyond or factor * policy.objective < low - slack:
        raise AssertionError(f"{name}: {_figures(policy, kind)}, not {low} to {high}; {verdict}")
    return policy, seconds


def _stages(count: int) -> tuple[str, float, float, float]:
    tails = np.arange(count).repeat(2)
    links = {"tail": tails, "head": tails + 1, "t0": [1, 2] * count, "k": 1}
    network = traffic.load(links, {(0, count): 2})
    policy, seconds = timed(partial(traffic.zero_revenue_control_ratio, network, time_limit=60))
    return str(policy.status), policy.control_ratio, seconds, peak_gib()


def ranges(setup: Setup) -> Iterator[Row]:
    known = setup.reference["networks"]
    hard = {name for name, *_ in _HARD}
    for name in setup.chosen(*(n for n in known if "zcrr_between" in known[n] and n not in hard)):
        for kind in _KINDS:
            limit = 60 if name in _TO_PROVE else 20
            policy, seconds = _solved(setup, name, kind, time_limit=limit)
            found = f"{policy.status} {_figures(policy, kind)} in {seconds:.1f} s"
            target = ("proof in 60 s", policy.status == "optimal") if name in _TO_PROVE else ()
            yield Row(f"{name} {kind}", found, "", *target)
    if setup.chosen("stages"):
        status, ratio, seconds, peak = apart(_stages, 40)
        found = f"{status} {ratio:.4g} in {seconds:.1f} s, {peak:.2f} GiB"
        yield Row("40 stages ZRCR", found, "", "60 s, 1 GiB", seconds < 60 and peak < 1)


def hard(setup: Setup) -> Iterator[Row]:
    """colgen and HiGHS run at the same time, on a core each."""
    for name, kind, limit, wanted in _HARD:
        if setup.chosen(name):
            optimum = traffic.system_optimum(setup.folder(name))
            with new_process() as process:
                peer = process.submit(papers_jcp, optimum, kind == "ZRCR", limit)
                policy, _ = _solved(setup, name, kind, time_limit=limit, threads=1)
                theirs = f"HiGHS {_figures(peer.result(), kind)}"
            met = _KINDS[kind][1] * policy.objective <= wanted
            yield Row(f"{name} {kind}, {limit} s", _figures(policy, kind), theirs, f"{wanted}", met)


def frontiers(setup: Setup) -> Iterator[Row]:
    for name in setup.chosen("Anaheim", "Barcelona"):
        frontier, seconds = timed(partial(traffic.pareto_frontier, setup.folder(name), 8))
        ends = f"{frontier.points[0].revenue:.6g} to {frontier.points[-1].control_ratio:.4%}"
        proven = sum(point.status == "optimal" for point in frontier)
        met = seconds <= 600 and bool(traffic.verify(frontier.network, frontier))
        yield Row(name, f"{ends}, {proven} of 8 proven, in {seconds:.0f} s", "", "600 s", met)
