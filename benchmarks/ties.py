"""How the paper's figures move as ties loosen. colgen's ties are fixed, so this uses the peers."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from colgen.models import traffic

from .measure import Row, Setup
from .peers.control import link_lp, path_counts

_TIES = (1e-8, 1e-5, 1e-4, 1e-3, 1e-2, 5e-2)  # In the network's unit of time.
_LOOSEST = 3e-3  # As a share of the mean trip's time; beyond it paths are too many to count.


def run(setup: Setup) -> Iterator[Row]:
    known = setup.reference["networks"]
    for name in setup.chosen(*(name for name in known if "unique_path_percent" in known[name])):
        optimum, paper = traffic.system_optimum(setup.folder(name)), known[name]["published"]
        demand = optimum.network.demand
        published = ("mcr_percent", "unique_path_percent", "zrcr_upper_bound_percent")
        theirs = "paper: " + ", ".join(f"{paper[key]:.2f}" for key in published)
        for tie in _TIES:
            if tie <= _LOOSEST * optimum.total_travel_time / demand.sum():
                counts = path_counts(optimum, tie)
                unique, bound = (counts == 1).mean(), np.average(1 - 1 / counts, weights=demand)
                ours = f"MCR {link_lp(optimum, tie):.2%}, one path {unique:.2%}, bound {bound:.2%}"
                yield Row(f"{name}, ties of {tie:g}", ours, theirs)
