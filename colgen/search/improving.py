"""The two occasions on which heuristics run. The engine may be a copy of the search's own."""

from __future__ import annotations

from ..lp.restricted import Point
from .engine import Engine
from .head_starts import take_restarts
from .heuristics import OF_METHOD
from .search_node import SolvedNode


def restart_and_combine(engine: Engine, point: Point) -> None:
    """Between two rounds of cuts."""
    take_restarts(engine.loop, engine.proposals, point)
    engine.proposals.mip_near_centre()


def run_heuristics(engine: Engine, point: Point) -> None:
    """In the engine's present node, which is solved."""
    monitor, options, node = engine.monitor, engine.monitor.options, engine.restricted.node
    take_restarts(engine.loop, engine.proposals, point)
    solved = SolvedNode(engine.loop, engine.proposals, node, point)
    for heuristic in (*options.heuristics, *OF_METHOD[options.method]):
        if not monitor.meets(node.bound, monitor.incumbent, options.gap):
            with engine.proposals.counted():
                heuristic(solved)
