"""``solve``: sets up the parts of the engine, runs them, and states what was proven."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from .arrays import Ints, vector
from .backends import backend_for
from .checkpoint import read_checkpoint
from .clock import Clock
from .errors import InputError, OracleError
from .files import check_writable
from .heuristics import Heuristics, distances_to_whole
from .layout import Layout
from .loop import Loop
from .master import Master
from .monitor import Monitor, Stop
from .options import Options, options_of
from .oracle import Pricing, blocks_of
from .packing import Packed, items_of, pack
from .restricted import Point, RestrictedMaster
from .result import Result
from .separation import separate
from .status import Status
from .tree import Tree


def solve(master: Master, pricing: Pricing = None, **options: Any) -> Result:
    """Solve a master by column generation.

    Parameters
    ----------
    master
        The rows and static variables.
    pricing
        An oracle, a :class:`Block`, or a list of those. In a list each exact oracle prices
        columns of its own, and heuristics are tried before the first. With ``None`` the static
        variables and first columns are all there is.
    **options
        See :class:`Options`.

    Raises
    ------
    OracleError
        If an oracle raises or gives an invalid answer. It carries the result so far.
    """
    if not isinstance(master, Master):
        raise InputError(f"Expected a Master, not {type(master).__name__}; see Master.from_pyomo")
    run = _Run(master, pricing, options_of(options))
    try:
        run.search()
        result = run.result(None)
    except Stop as stop:
        result = run.result(stop.status)
    except KeyboardInterrupt:
        result = run.result(Status.INTERRUPTED)
    except OracleError as error:
        error.result = run.result(Status.INTERRUPTED)
        raise
    if master._load:
        master._load(result)
    return result


class _Run:
    def __init__(self, master: Master, pricing: Pricing, options: Options) -> None:
        clock = Clock(options.time_limit)
        if options.checkpoint:
            check_writable(options.checkpoint)
        self._options = options
        self._layout = Layout(master, blocks_of(pricing), options.integer)
        self._restricted = RestrictedMaster(self._layout, backend_for(options.solver))
        self._monitor = Monitor(self._restricted, options, clock)
        self._loop = Loop(self._restricted, self._monitor)
        self._heuristics = Heuristics(self._loop)
        if options.resume:
            self._resume(options.resume)
        self._add_first_columns()
        if self._restricted.waiting.any():
            self._restricted.activate(self._restricted.waiting.nonzero()[0])
        if options.start is not None:
            self._take_start(options.start)

    def _store(self, packed: Packed, blocks: Ints) -> Ints:
        slots = np.empty(len(blocks), np.int64)
        for block in np.unique(blocks).tolist():
            own = (blocks == block).nonzero()[0]
            slots[own] = self._layout.slots(packed.take(own), block)
        return self._restricted.store(packed, blocks, slots)

    def _add_first_columns(self) -> None:
        try:
            items = items_of(self._options.columns)
            for name in dict.fromkeys(item.block for item in items):
                own = [item for item in items if item.block == name]
                packed = pack(own, self._layout.master._names)
                self._store(packed, np.full(len(packed.costs), self._layout.block_number(name)))
        except InputError as error:
            raise InputError(f"In the first columns: {error}") from None

    def _resume(self, path: Any) -> None:
        saved = read_checkpoint(path, self._layout)
        places = self._store(saved.columns, saved.blocks)
        self._monitor.history += saved.history
        if saved.best is not None and self._options.integer:
            static, used, values = saved.best
            if distances_to_whole(values).max(initial=0.0) == 0:
                self._heuristics.submit(static, places[used], values)

    def _take_start(self, start: Any) -> None:
        master = self._layout.master
        static = np.clip(0.0, master._lower, master._upper)
        for variables, values in start.items():
            static[variables.span] = vector(values, variables.size, f"Start of '{variables.name}'")
        if not self._options.integer:
            raise InputError("The option start needs integer=True")
        if not self._heuristics.submit(static, np.empty(0, np.int64), np.empty(0)):
            self._monitor.table.line("The start is not feasible, and is left aside")

    def search(self) -> None:
        if not self._options.integer:
            self._relaxation()
        elif self._layout.blocks or self._options.solver is not None:
            Tree(self._loop, self._heuristics).search()
        else:
            self._whole_mip()

    def _relaxation(self) -> None:
        monitor = self._monitor

        def enough(point: Point, bound: float) -> bool:
            monitor.root, monitor.bound = point, bound
            return self._options.gap > 0 and monitor.meets(
                bound, point.objective, self._options.gap
            )

        point, monitor.bound, monitor.doubt = self._loop.run(enough)
        monitor.root, monitor.nodes = point, 1

    def _whole_mip(self) -> None:
        """With nothing to price, the restricted MIP is the problem and its bound holds."""
        monitor, options = self._monitor, self._options
        places = np.arange(len(self._layout.pool))
        answer = self._heuristics.restricted_mip(places, options.node_limit)
        monitor.bound = math.inf if answer.verdict == "infeasible" else answer.bound
        if answer.verdict == "optimal" and monitor.meets(answer.bound, monitor.incumbent, 1e-6):
            monitor.bound = monitor.incumbent  # They differ by HiGHS's feasibility tolerance.
        if answer.verdict in ("stopped", "unbounded") and monitor.clock.expired:
            raise Stop(Status.TIME_LIMIT)
        if answer.verdict in ("stopped", "unbounded") and options.node_limit is None:
            Tree(self._loop, self._heuristics).search()
        elif answer.verdict == "stopped":
            raise Stop(Status.ITERATION_LIMIT)

    def result(self, stopped: Status | None) -> Result:
        monitor, restricted, root = self._monitor, self._restricted, self._monitor.root
        if root is not None and not self._options.integer:
            solution = monitor.solution_at(root)
            current = len(root.duals) == len(self._layout.lower)
            if stopped is None or (current and not separate(restricted, monitor, solution)):
                monitor.offer(solution)
        objective = monitor.incumbent
        bound = min(monitor.rounded(monitor.bound), monitor.incumbent)
        status: Status
        if stopped == Status.UNBOUNDED:
            status, objective, bound, monitor.best = stopped, -math.inf, -math.inf, None
        elif monitor.meets(bound, objective):
            status, bound = Status.OPTIMAL if monitor.best else Status.INFEASIBLE, objective
        else:
            status = stopped or (Status.FEASIBLE if monitor.best else Status.ITERATION_LIMIT)
        monitor.save()
        duals = None
        if root is not None and status != Status.UNBOUNDED:
            padded = np.pad(root.duals, (0, len(self._layout.lower) - len(root.duals)))
            duals = self._loop.pricer.duals_for(-1, padded)
            duals.decisions = ()
        seconds = {
            "lp": restricted.seconds,
            "mip": self._heuristics.seconds,
            "oracle": self._loop.pricer.seconds,
        }
        total = monitor.clock.elapsed
        result = Result(
            status,
            restricted.sign * objective + 0.0,
            restricted.sign * bound + 0.0,
            monitor.best,
            duals,
            self._layout.pool,
            monitor.history,
            monitor.nodes,
            {**seconds, "engine": total - sum(seconds.values()), "total": total},
            "" if status in (Status.OPTIMAL, Status.INFEASIBLE) else monitor.doubt,
        )
        monitor.table.line(f"{result!r}"[len("<Result: ") : -1] + f" in {total:.2f} s")
        return result
