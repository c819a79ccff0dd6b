"""Reading a network and finding its system optimum, beside tap-b."""

from __future__ import annotations

import statistics
from collections.abc import Iterator
from functools import partial

from colgen.models import traffic

from .measure import Row, Setup, agree, speedup, timed
from .peers import tap_b

NO_PEER = "not run: give --tap-b"


def run(setup: Setup) -> Iterator[Row]:
    ratios = []
    for name in setup.chosen("Barcelona", "Winnipeg", "Chicago-Sketch"):
        optimum, ours = timed(partial(traffic.system_optimum, setup.folder(name)), 3)
        if not setup.tap_b:
            yield Row(name, f"{ours:.2f} s", NO_PEER)
            continue
        runs = [
            tap_b.system_optimum(binary, setup.folder(name), 1e-12, 60)
            for binary in setup.tap_b * 3
        ]
        best = min(runs, key=lambda each: each.seconds)
        total = optimum.network.times(best.flows) @ best.flows
        agree(optimum.total_travel_time, total, 1e-7, name)
        ratios.append(best.seconds / ours)
        yield speedup(name, ours, best.seconds, "tap-b", 1)
    if ratios:
        mean = statistics.geometric_mean(ratios)
        yield Row("geometric mean", "", f"{mean:.1f}x", "2x", mean >= 2)
