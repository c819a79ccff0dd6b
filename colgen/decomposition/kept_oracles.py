"""Users' functions for blocks, and whether they still fit after the model has changed.

A function returns the best solution of the block that it was set for. Costs and master rows do
not matter to that. If the block has only lost solutions since, an answer that is still a solution
is still the best. If the block may have gained any, the function could miss the best one and so
give a false proof.
"""

from __future__ import annotations

import itertools
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ..lp.certificates import ROUNDING, is_integer_solution
from ..problem.program import Program
from ..support.arrays import Floats, Ints
from ..support.clock import Clock
from .blocks import CompactBlock, entry_lists
from .compact import CompactModel
from .solvers import BlockSolver, Minimum, solver_for
from .structure import MASTER, Structure
from .user_oracles import BlockFunction, FunctionSolver


class KeptOracle(NamedTuple):
    """A function, the block as it was when that was set, and the variables of one of its copies."""

    function: BlockFunction
    block: CompactBlock
    variables: list[str]

    @property
    def name(self) -> str:
        return getattr(self.function, "__name__", type(self.function).__name__)


class _Embedding(NamedTuple):
    """A block within an earlier one: where its variables were, and the fixed ones' values."""

    places: Ints
    fixed: Floats


class _NarrowedSolver:
    """Asks the function about its own block, and the built-in solver if that answer is gone."""

    def __init__(self, kept: KeptOracle, embedding: _Embedding, program: Program) -> None:
        self._earlier, self._embedding, self._program = kept.block.program, embedding, program
        self._function = FunctionSolver(kept.block, kept.function, solver_for(self._earlier))
        self._fallback = solver_for(program)
        self.name = self._function.name

    def minimum(self, costs: Floats, lower: Floats, upper: Floats, clock: Clock) -> Minimum:
        places, fixed = self._embedding
        all_costs, all_lower, all_upper = self._earlier.costs.copy(), fixed.copy(), fixed.copy()
        all_costs[places], all_lower[places], all_upper[places] = costs, lower, upper
        point, gap, ray = self._function.minimum(all_costs, all_lower, all_upper, clock)
        if point is None:
            return Minimum(None, gap)
        if ray is None and is_integer_solution(self._program, point[places]):
            return Minimum(point[places], gap)
        return self._fallback.minimum(costs, lower, upper, clock)

    def close(self) -> None:
        self._function.close()
        self._fallback.close()


def _keeps_every_row(earlier: Program, embedding: _Embedding, program: Program) -> bool:
    """Whether each earlier row, less its fixed terms, is still there and at least as tight."""
    sides: dict[object, tuple[float, float]] = {(): (0.0, 0.0)}
    for terms, lower, upper in zip(
        entry_lists(program.matrix.tocsr()), program.row_lower, program.row_upper, strict=True
    ):
        known_lower, known_upper = sides.get(terms, (-np.inf, np.inf))
        sides[terms] = max(lower, known_lower), min(upper, known_upper)
    rows = entry_lists(earlier.matrix[:, embedding.places].tocsr())
    lower, upper = np.array([sides.get(terms, (-np.inf, np.inf)) for terms in rows]).T
    fixed_terms = earlier.matrix @ embedding.fixed
    noise = ROUNDING * (abs(earlier.matrix) @ np.abs(embedding.fixed))
    is_kept = lower >= earlier.row_lower - fixed_terms - noise
    is_kept &= upper <= earlier.row_upper - fixed_terms + noise
    return bool(is_kept.all())


def _embedding(
    kept: KeptOracle, names: list[str], program: Program, fixed_values: Mapping[str, float]
) -> _Embedding | str:
    """How a block with these variables lies within the function's own, or why it does not."""
    earlier, place_of = kept.block.program, {name: at for at, name in enumerate(kept.variables)}
    for name in names:
        if name not in place_of:
            return f"the block has gained the variable '{name}'"
    places, fixed = np.array([place_of.pop(name) for name in names]), np.zeros(len(kept.variables))
    for name, at in place_of.items():
        if name not in fixed_values:
            return f"the block has lost the variable '{name}'"
        fixed[at] = fixed_values[name]
    lower, upper, integer = fixed.copy(), fixed.copy(), fixed % 1 == 0
    lower[places], upper[places], integer[places] = program.lower, program.upper, program.integer
    wider = (lower < earlier.lower) | (upper > earlier.upper) | (earlier.integer & ~integer)
    if wider.any():
        return f"'{kept.variables[wider.argmax()]}' can take values that it could not"
    if not _keeps_every_row(earlier, _Embedding(places, fixed), program):
        return "a row of the block was loosened, rewritten or removed"
    return _Embedding(places, fixed)


class KeptOracles:
    """All functions that were set. One that does not fit is kept for when it does again."""

    def __init__(self) -> None:
        self._by_variable: dict[str, KeptOracle] = {}

    def keep(self, function: BlockFunction, block: CompactBlock, copies: list[list[str]]) -> None:
        """The function solves ``block``, and is meant for the variables of each of ``copies``."""
        for names in copies:
            self._by_variable |= dict.fromkeys(names, KeptOracle(function, block, names))

    def homeless(self, model: CompactModel, structure: Structure) -> list[str]:
        """The names of the functions none of whose variables is in a block."""
        in_blocks = itertools.compress(model.variable_names, structure.of_variable != MASTER)
        housed = {id(kept.function) for name in in_blocks if (kept := self._by_variable.get(name))}
        every = {id(kept.function): kept for kept in self._by_variable.values()}
        return [kept.name for key, kept in every.items() if key not in housed]

    def solver_for(
        self, block: CompactBlock, model: CompactModel
    ) -> tuple[BlockSolver, str | None]:
        """The block's solver and, if a function had to be set aside for it, a remark on why."""
        remark = None
        for names in model.names_of(block.positions) if self._by_variable else ():
            found = (self._by_variable.get(name) for name in names)
            for kept in {id(each): each for each in found if each is not None}.values():
                embedding = _embedding(kept, names, block.program, model.fixed_values)
                if not isinstance(embedding, str):
                    return _NarrowedSolver(kept, embedding, block.program), None
                remark = (
                    f"The oracle {kept.name} no longer fits {block.name}, since {embedding}. The "
                    "built-in one is used. If yours holds for the block as it is now, pass it to "
                    "set_oracle again, with the block taken anew from `blocks`"
                )
        return solver_for(block.program), remark
