"""``decompose``: from a compact model to a master with blocks, and back."""

from __future__ import annotations

import os
import warnings
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Unpack

import attrs
import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError, InputWarning, SolverError
from ..lp.backends.highs import HighsBackend
from ..lp.mip import Mip, rounded_solution
from ..problem.column import Column
from ..problem.master import Master
from ..problem.options import OptionKeywords
from ..problem.packing import items_of
from ..problem.result import Result
from ..problem.rows import Named, Variables
from ..problem.solution import Solution
from ..problem.statement import Statement
from ..run.driver import solve
from ..search.branching import OriginalVariables
from ..support.arrays import Floats, vector
from ..support.clock import Clock, WorkClock
from ..support.files import PathLike
from ..support.tolerances import is_whole
from .blocks import CompactBlock, split
from .changes import DETECTED, FirstStructure, restated_columns
from .compact import CompactModel, compact_model
from .dec_files import read_structure
from .detection import detect
from .kept_oracles import KeptOracles
from .oracles import BlockOracle, copies_of
from .plots import plot_structure
from .results import CompactResult
from .solvers import BlockSolver, HighsSolver, SmallMipSolver, solver_for
from .structure import LINKING, MASTER, Structure, components, without_blocks
from .user_oracles import BlockFunction, FunctionSolver

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from pyomo.core.base.block import BlockData

    from ..pricing.routes.block import PathBlock
    from .paths import PathModel

InColumns = tuple[list[tuple[Column, float]], dict[Variables, ArrayLike]]
"""A solution of the master: the columns in use, and the static variables."""
_SHOWN = 6
_FIRST_SOLUTIONS, _FIRST_WORK = 3, 1.0


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def _path_model(model: CompactModel, paths: Sequence[PathBlock]) -> PathModel:
    from .paths import PathModel  # It loads numba.

    return PathModel(model, paths)


class Decomposition:
    """A compact model with its blocks, from :func:`decompose`. Print it to see what was found.

    It follows a Pyomo model: each method sees the model as it is when it is called.
    """

    def __init__(
        self,
        model: CompactModel,
        structure: Structure,
        origin: str,
        master: Sequence[Named | str] = (),
        paths: Sequence[PathBlock] = (),
    ) -> None:
        self._paths = paths
        self._origin, self._first = origin, FirstStructure(model, structure, origin, master)
        self._oracles, self._has_changed = KeptOracles(), False
        self._take(model, structure)

    def _take(self, model: CompactModel, structure: Structure) -> None:
        self._path_model = _path_model(model, self._paths) if self._paths else None
        parts = split(model, structure)
        chosen = [self._oracles.solver_for(block, model) for block in parts.blocks]
        self._model, self._structure, self._split = model, structure, parts
        self._blocks = tuple(parts.blocks)
        self._solvers = [solver for solver, _ in chosen]
        self._set_aside = {at: remark for at, (_, remark) in enumerate(chosen) if remark}
        self._homeless = self._oracles.homeless(model, structure)

    def _follow_the_model(self) -> None:
        if (model := self._model.as_it_is_now()) is not self._model:
            self._take(model, self._first.carried_over_to(model))
            self._has_changed = True

    def _prepare_to_solve(self) -> None:
        self._follow_the_model()
        for remark in self._set_aside.values():
            warnings.warn(remark, InputWarning, stacklevel=3)
        while self._homeless:  # There is nothing to set again, so this is said once.
            remark = f"The oracle {self._homeless.pop()} is not used, since its block is gone"
            warnings.warn(remark, InputWarning, stacklevel=3)

    @property
    def blocks(self) -> Sequence[CompactBlock]:
        """With identical ones merged. There are none if the model has no useful structure."""
        self._follow_the_model()
        return self._blocks

    def _headline(self) -> str:
        if self._paths:
            return f"{_counted(len(self._paths), 'block')} of paths"
        if not self._blocks:
            return f"no useful structure ({self._origin}); it is solved whole"
        return f"{_counted(self._structure.block_count, 'block')} ({self._origin})"

    def __repr__(self) -> str:
        self._follow_the_model()
        model, (of_row, of_variable) = self._model, self._structure
        size = f"{_counted(len(of_row), 'row')}, {_counted(len(of_variable), 'variable')}"
        lines = [f"{model.name}: {size}, {self._headline()}"]
        if self._blocks:
            families = list(
                dict.fromkeys(model.row_families[row] for row in self._split.master_rows)
            )
            named = ", ".join(families[:_SHOWN]) + ", ..." * (len(families) > _SHOWN)
            parts = [_counted(len(self._split.master_rows), "row") + f" ({named})" * bool(named)]
            for marker, noun in ((MASTER, "variable"), (LINKING, "linking variable")):
                parts += [_counted(n, noun)] if (n := int((of_variable == marker).sum())) else []
            lines.append(f"  master: {', '.join(parts)}")
        alike = Counter(
            (block.copies, len(block.program.row_lower), len(block.variables), solver.name)
            for block, solver in zip(self._blocks, self._solvers, strict=True)
        )
        for (copies, rows, count, solver), times in alike.most_common(_SHOWN):
            which = _counted(times, "block") if copies == 1 else f"{copies} identical blocks"
            again = f", {times} times" * (copies > 1 and times > 1)
            shape = f"{_counted(rows, 'row')}, {_counted(count, 'variable')}"
            lines.append(f"  {which}{again}: {shape}, priced by {solver}")
        return "\n".join(lines + ["  and blocks of other sizes"] * (len(alike) > _SHOWN))

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the matrix, sorted by blocks. Needs the ``plot`` extra."""
        self._follow_the_model()
        return plot_structure(
            self._model, self._structure, f"{self._model.name}: {self._headline()}", ax
        )

    def set_oracle(self, block: CompactBlock | int, function: BlockFunction) -> None:
        """Price a block by a plain function over its original variables.

        ``function(costs)`` returns the block's solution with the least ``costs @ x``, whatever the
        model's sense: an array along ``block.variables``, or a dict by name. Where branching
        forbids that solution, the built-in oracle steps in. ``function(costs, lower, upper)`` gets
        each variable's bounds instead, and returns ``None`` if they leave no solution.
        :func:`colgen.testing.check_block` tests either.

        If the model changes later, the function stays for as long as its block gains no solutions.
        Otherwise a solve warns, and uses the built-in oracle until this is called again. For a
        block that was taken before a change, the function counts as set before that change.
        """
        self._follow_the_model()
        at = self._position_of(block)
        own = self._blocks[at]
        promised = block if isinstance(block, CompactBlock) else own
        solver: BlockSolver = FunctionSolver(promised, function, solver_for(promised.program))
        self._oracles.keep(function, promised, self._model.names_of(own.positions))
        self._set_aside.pop(at, None)
        if promised is not own:
            solver, remark = self._oracles.solver_for(own, self._model)
            if remark:
                self._set_aside[at] = remark
        self._solvers[at] = solver

    def _position_of(self, block: CompactBlock | int) -> int:
        """A block from before a change stands for the one that has its variables in its order."""
        count = len(self._blocks)
        if isinstance(block, int) and -count <= block < count:
            return block % count
        if block in self._blocks:
            return self._blocks.index(block)
        if not (isinstance(block, CompactBlock) and self._has_changed):
            raise InputError(
                f"{block!r} is none of this decomposition's {_counted(count, 'block')}"
            )
        for at, own in enumerate(self._blocks):
            if own.variables == block.variables:
                return at
        raise InputError(
            f"The model has changed, and the variables of {block.name} with it. Take the block "
            "from `blocks` again"
        )

    def _master(self) -> tuple[Master, list[BlockOracle]]:
        model, split_, sign = self._model, self._split, self._model.statement.sign
        costs, integer = np.append(model.program.costs, model.program.offset), model.program.integer
        integral = bool((costs % 1 == 0).all() and not costs[:-1][~integer].any())
        stated = split_.master._replace(costs=sign * split_.master.costs, offset=sign * costs[-1])
        names = [model.row_names[row] for row in split_.master_rows]
        names += [
            f"copy {at} of a linking variable" for at in range(len(stated.row_lower) - len(names))
        ]
        master = Master.from_statement(
            Statement.of_program(stated, model.statement.sense, names, integral)
        )
        oracles = (
            BlockOracle(block, solver, sign, master.rows[0])
            for block, solver in zip(self._blocks, self._solvers, strict=True)
        )
        return master, list(oracles)

    def _original_values(self, solution: Solution, whole: bool, row_tolerance: float) -> Floats:
        program = self._model.program
        values = np.zeros(len(program.costs))
        of_block: dict[str | None, list[Any]] = {}
        for column, weight in solution:
            of_block.setdefault(column.block, []).append((column, weight))
        for block in self._blocks:
            values[block.positions] = copies_of(block, of_block.get(block.name, []), whole)
        values[self._split.static] = solution.static
        original = program._replace(integer=program.integer & whole, row_tolerance=row_tolerance)
        checked = rounded_solution(original, values, Clock())
        objective = self._model.statement.sign * solution.objective - program.offset
        sizes = np.abs(program.costs * values).sum() + abs(program.offset)
        if checked is None or abs(program.costs @ checked - objective) > 1e-6 * sizes:
            raise SolverError(f"The solution of the decomposition fails in {self._model.name}")
        return checked + 0.0

    def _solve(self, options: OptionKeywords, clock: Clock) -> Result:
        if self._path_model is not None:
            return self._path_model.solve(**options)
        master, oracles = self._master()
        if self._has_changed:
            options = options | restated_columns(options, self._blocks, oracles)
        given = items_of(options.get("columns"))
        idle = [column for oracle in oracles for column in oracle.idle_columns()]
        defaults: OptionKeywords = {"branching": OriginalVariables()}
        if options.get("integer") and not options.keys() & {"start", "start_columns"}:
            defaults |= self._start(master, oracles, clock)
        options = defaults | options | {"columns": [*given, *idle]}
        if options.get("time_limit") is not None:
            options["time_limit"] = clock.limit
        try:
            return solve(master, [oracle.block() for oracle in oracles], **options)
        finally:
            for solver in self._solvers:
                solver.close()

    def _start(self, master: Master, oracles: list[BlockOracle], clock: Clock) -> OptionKeywords:
        """Where pricing means MIPs, a solution can be long in coming. So HiGHS gets a first look
        at the compact model."""
        if not any(isinstance(solver, HighsSolver | SmallMipSolver) for solver in self._solvers):
            return {}
        with HighsBackend(mip_max_improving_sols=_FIRST_SOLUTIONS) as backend:
            brief = clock.allowing(min(_FIRST_WORK, clock.budget / 10))
            answer = Mip(backend, self._model.program).solve(brief, nodes=1)
        if answer.interrupted:
            return {"callback": lambda _: True}  # The solve then ends as interrupted.
        if (values := answer.values) is None:
            return {}
        used, static = self._in_columns(values, master, oracles)
        return {"start": static, "start_columns": used}

    def _in_columns(self, values: Floats, master: Master, oracles: list[BlockOracle]) -> InColumns:
        pairs = zip(self._blocks, oracles, strict=True)
        used = [
            each for block, own in pairs for each in own.weighted_columns(values[block.positions])
        ]
        (static,) = master.statement.variables.values()
        return used, {static: values[self._split.static]}

    def solution_of(self, values: Mapping[str, float]) -> InColumns:
        """The master's solution for the model's variables by name. Those left out are 0.

        :meta private:
        """
        self._follow_the_model()
        model, program = self._model, self._model.program
        if self._paths:
            raise InputError("Values of edges do not name the paths. Give PathBlock.column of each")
        if unknown := values.keys() - set(model.variable_names):
            raise InputError(f"{min(map(repr, unknown))} is no variable's name in {model.name}")
        given = vector([values.get(name, 0.0) for name in model.variable_names], None, "The values")
        mended = rounded_solution(program, given, Clock())
        if mended is None or not is_whole(given[program.integer]).all():
            raise InputError(f"These values are no solution of {model.name}")
        return self._in_columns(mended, *self._master())

    def solve(self, **options: Unpack[OptionKeywords]) -> CompactResult:
        """Solve with the engine's options. A Pyomo model is taken as it is now, and filled in.

        ``integer`` is as in the model, and true with ``paths``. With ``integer=False`` the blocks
        stay whole, and the objective is the Dantzig-Wolfe bound.
        """
        clock = WorkClock(options.get("time_limit"))
        self._prepare_to_solve()
        model = self._model
        whole = options.setdefault("integer", bool(model.program.integer.any() or self._paths))
        result, values = self._solve(options, clock), {}
        tolerance = options.get("row_tolerance", 0.0)
        if result.solution is not None and self._path_model is not None:
            values = self._path_model.load(result.solution, whole, tolerance)
        elif result.solution is not None:
            found = self._original_values(result.solution, whole, tolerance).tolist()
            values = dict(zip(model.variable_names, found, strict=True))
            model.load(found)
        return CompactResult(**attrs.asdict(result, recurse=False), values=values)

    def summary(self, time_limit: float | None = None) -> str:
        """What was found, and what it buys: the compact LP's bound beside Dantzig-Wolfe's."""
        clock = Clock(time_limit)
        self._prepare_to_solve()
        statement = attrs.evolve(self._model.statement, take_result=None)
        compact = solve(Master.from_statement(statement), time_limit=clock.remaining)
        decomposed = self._solve({"time_limit": clock.remaining}, clock)
        lines = [repr(self)]
        for name, result in (("compact LP", compact), ("Dantzig-Wolfe", decomposed)):
            note = "" if result.status == "optimal" else f" ({result.status})"
            lines.append(f"  {name} bound: {result.bound:.10g}{note}")
        return "\n".join(lines)


def decompose(
    model: BlockData | PathLike,
    *,
    master: Iterable[Named | str] | Named | str | None = None,
    structure: PathLike | None = None,
    paths: Iterable[PathBlock] | PathBlock = (),
) -> Decomposition:
    """Split a compact model into a master and blocks, for Dantzig-Wolfe decomposition.

    Parameters
    ----------
    model
        A linear Pyomo model, or the path of an LP or MPS file, which may be gzipped.
    master
        The constraints that link the blocks: Pyomo's own, or names of rows or of their families.
        Each connected part of the rest is a block.
    structure
        A ``.dec`` file as GCG reads it. Without either, the structure is detected.
    paths
        Or else blocks of paths with ``variables=``. Each of those variables then equals the number
        of times that its edges are taken, and all other variables stay in the master.
    """
    blocks = list(paths) if isinstance(paths, Iterable) else [paths]
    if (master is not None) + (structure is not None) + bool(blocks) > 1:
        raise InputError("Give either master= or structure= or paths=, not both")
    compact = compact_model(model)
    rows = len(compact.row_names)
    items: list[Named | str] = []
    if blocks:
        found, origin = without_blocks(compact.by_row), "from paths="
    elif structure is not None:
        if not isinstance(structure, str | os.PathLike):
            raise InputError(f"structure= takes the path of a .dec file, not {structure!r}")
        found, origin = read_structure(structure, compact), f"from {os.path.basename(structure)}"
    elif master is not None:
        single = isinstance(master, str) or hasattr(master, "is_indexed")
        items = [master] if single else list(master)  # type: ignore[arg-type, list-item]
        listed = compact.rows_of(items)
        found, origin = components(compact.by_row, np.isin(range(rows), listed)), "from master="
    else:
        found, origin = detect(compact) or without_blocks(compact.by_row), DETECTED
    return Decomposition(compact, found, origin, items, blocks)
