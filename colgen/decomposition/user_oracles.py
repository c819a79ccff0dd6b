"""A user's plain function as a block's solver."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..lp.certificates import is_integer_solution, row_misses
from ..lp.mip import rounded_solution
from ..problem.program import Program
from ..support.arrays import Floats, vector
from ..support.clock import Clock
from ..support.tolerances import is_whole, with_margin
from .blocks import CompactBlock
from .solvers import BlockSolver, Minimum

BlockFunction = Callable[..., ArrayLike | Mapping[str, float] | None]
"""See :meth:`Decomposition.set_oracle`."""


class FunctionSolver:
    """A user's function, with its answers checked. If it takes no bounds, it serves only until
    branching sets some that its answer breaks."""

    def __init__(self, block: CompactBlock, function: BlockFunction, fallback: BlockSolver) -> None:
        self._block, self._function, self._fallback = block, function, fallback
        self.name = getattr(function, "__name__", type(function).__name__)
        try:
            parameters = inspect.signature(function).parameters
        except (TypeError, ValueError):
            raise InputError(f"A block's oracle must be a function, not {function!r}") from None
        required = [each for each in parameters.values() if each.default is each.empty]
        self._by_name = {"lower", "upper"} <= parameters.keys()
        self.takes_bounds = self._by_name or len(required) == 3

    def _ask(self, costs: Floats, lower: Floats, upper: Floats) -> object:
        if self._by_name:
            return self._function(costs.copy(), lower=lower.copy(), upper=upper.copy())
        arguments = (costs, lower, upper) if self.takes_bounds else (costs,)
        return self._function(*(each.copy() for each in arguments))

    def _array(self, answer: Any) -> Floats:
        names = self._block.variables
        if isinstance(answer, Mapping):
            given = {getattr(key, "name", key): value for key, value in answer.items()}
            if unknown := given.keys() - set(names):
                raise InputError(f"{unknown.pop()!r} is not among the block's variables")
            answer = [given.get(name, 0.0) for name in names]
        return vector(answer, len(names), "its answer")

    def _fault(self, program: Program, point: Floats) -> str:
        outside = (-point > with_margin(-program.lower)) | (point > with_margin(program.upper))
        broken = outside | (program.integer & ~is_whole(point))
        if broken.any():
            at = int(broken.argmax())
            kind = "a whole number" if program.integer[at] else "a number"
            wanted = f"{kind} from {program.lower[at]:g} to {program.upper[at]:g}"
            return f"{self._block.variables[at]} is {point[at]:g}, not {wanted}"
        misses, _ = row_misses(program, point)
        return f"it misses row {misses.argmax()} of the block by {misses.max():g}"

    def _checked(self, program: Program, point: Floats, clock: Clock) -> Floats:
        if is_integer_solution(program, point):
            return point
        mended = rounded_solution(program, point, clock)
        if mended is None or not np.allclose(mended, point, 1e-6, 1e-6):
            raise InputError(f"its answer is not a solution: {self._fault(program, point)}")
        return mended

    def minimum(self, costs: Floats, lower: Floats, upper: Floats, clock: Clock) -> Minimum:
        answer, program = self._ask(costs, lower, upper), self._block.program._replace(costs=costs)
        if answer is None:
            unbranched = (lower == program.lower).all() and (upper == program.upper).all()
            if (unbranched or not self.takes_bounds) and self._has_a_point(program, clock):
                raise InputError(
                    "it returned None, though the block has solutions. Is a return missing?"
                )
            return Minimum(None)
        if self.takes_bounds:
            program = program._replace(lower=lower, upper=upper)
        point = self._checked(program, self._array(answer), clock)
        if ((point < lower) | (point > upper)).any():
            return self._fallback.minimum(costs, lower, upper, clock)
        return Minimum(point)

    def close(self) -> None:
        self._fallback.close()

    def _has_a_point(self, program: Program, clock: Clock) -> bool:
        found = self._fallback.minimum(0 * program.costs, program.lower, program.upper, clock)
        return found.point is not None
