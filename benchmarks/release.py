"""The proven MCR beside release 0.1.0, each from the files and in a process of its own."""

from __future__ import annotations

import json
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

from .measure import Row, Setup, agree, speedup

_NOISE = 0.9  # "No slower", on a machine whose times vary.
_SECONDS = 15.0  # A solve is repeated for so long, and the best time counts.
_WANTED = {
    **dict.fromkeys(("Barcelona", "Winnipeg", "Chicago-Sketch"), _NOISE),
    **dict.fromkeys(("Terrassa-Asymmetric", "Berlin-Center"), _NOISE),
    "Philadelphia": 2.0,
}
_AUSTIN_SCALES = ("0.5", "1", "1.5")  # Of its demand. `--only Austin@1` picks one.
_SCRIPT = """
import json, sys, time
from benchmarks.measure import peak_gib
from colgen.models import traffic
traffic.minimum_control_ratio("nine-node")
times = []
while sum(times) < float(sys.argv[2]):
    started = time.perf_counter()
    network, scale = traffic.load(sys.argv[1]), float(sys.argv[3])
    policy = traffic.minimum_control_ratio(network if scale == 1 else network.scaled(scale))
    times.append(time.perf_counter() - started)
print(json.dumps([policy.status == "optimal" and policy.control_ratio, min(times), peak_gib()]))
"""


def _mcr(checkout: Path, folder: Path, scale: str = "1") -> tuple[float, float, float]:
    command = [sys.executable, "-W", "ignore", "-c", _SCRIPT, folder, str(_SECONDS), scale]
    return tuple(json.loads(subprocess.check_output(command, cwd=checkout)))


def run(setup: Setup) -> Iterator[Row]:
    if setup.baseline is None:
        yield Row("all", "", "not measured; see --baseline")
        return
    for name in setup.chosen(*_WANTED):
        ratio, ours, gib = _mcr(Path(__file__).parent.parent, setup.folder(name))
        old_ratio, theirs, old_gib = _mcr(setup.baseline, setup.folder(name))
        agree(ratio, old_ratio, 1e-5, name)
        yield speedup(name, ours, theirs, "0.1.0", _WANTED[name])
        yield Row(
            f"{name}, memory", f"{gib:.2f} GiB", f"0.1.0 {old_gib:.2f} GiB", "3 GiB", gib <= 3
        )


def austin(setup: Setup) -> Iterator[Row]:
    """Austin at several demand scales. Its almost empty links make the SO's last digits hard."""
    if setup.baseline is None:
        yield Row("all", "", "not measured; see --baseline")
        return
    for case in setup.chosen(*(f"Austin@{scale}" for scale in _AUSTIN_SCALES)):
        name, scale = case.split("@")
        ratio, ours, _ = _mcr(Path(__file__).parent.parent, setup.folder(name), scale)
        old_ratio, theirs, _ = _mcr(setup.baseline, setup.folder(name), scale)
        if not ratio:
            raise AssertionError(f"{case}: the MCR is not proven")
        agree(ratio, old_ratio, 1e-5, case)
        yield speedup(f"{case}, {ratio:.4%}", ours, theirs, "0.1.0", 1)
