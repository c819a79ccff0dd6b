"""A Pyomo model over edge variables, as a master with blocks of paths.

A variable of an edge equals the number of times that its edges are taken. So its cost and its
entries go to those edges, and its bounds become a row, unless the model's own rows imply them. The
other variables stay in the master.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Unpack

import numpy as np
from scipy import sparse

from ..errors import InputError, SolverError
from ..lp.mip import rounded_solution
from ..pricing.routes.block import PathBlock
from ..pricing.routes.setting_up import taken_once_at_most
from ..problem.master import Master
from ..problem.options import OptionKeywords, Options, options_of
from ..problem.result import Result
from ..problem.solution import Solution
from ..problem.statement import Statement
from ..run.driver import solve
from ..support.arrays import Bools, Floats, Ints
from ..support.clock import Clock
from .compact import CompactModel

if TYPE_CHECKING:
    from pyomo.core.base.block import BlockData
    from pyomo.core.base.var import VarData


def _bounds_of(variable: VarData) -> tuple[float, float]:
    if variable.fixed:
        return variable.value, variable.value
    lower, upper = variable.bounds
    return -math.inf if lower is None else lower, math.inf if upper is None else upper


def _is_variable_of(model: BlockData, given: VarData) -> bool:
    is_variable = hasattr(given, "is_variable_type") and given.is_variable_type()
    return is_variable and not given.is_indexed() and given.model() is model.model()


class PathModel:
    """The model as it is at one moment, with the blocks that its edge variables belong to."""

    def __init__(self, model: CompactModel, blocks: Sequence[PathBlock]) -> None:
        if model.variables is None or model.watch is None:
            raise InputError("paths= needs a Pyomo model, since its blocks name its variables")
        self._model, self._blocks = model, blocks
        self._variables: list[VarData] = []
        self._position: dict[int, int] = {}
        self._of_edges = [self._positions(each, model.watch.model) for each in blocks]
        # Fixed variables, and those in no row and no objective, are not among the model's.
        in_model = [self._position.get(id(each), -1) for each in model.variables]
        self._of_model = np.array(in_model, np.int64)
        self._static = (self._of_model < 0).nonzero()[0]

    def _positions(self, block: PathBlock, owner: BlockData) -> Ints:
        """For each edge, the position of its variable among those of all edges, or -1."""
        if not isinstance(block, PathBlock) or block.statement.variables is None:
            raise InputError(f"paths= takes PathBlocks that have variables=, and not {block!r}")
        positions = np.full(len(block.statement.costs), -1)
        for edge, variable in enumerate(block.statement.variables):
            if variable is not None and id(variable) not in self._position:
                if not _is_variable_of(owner, variable):
                    raise InputError(
                        f"The edge {edge} has '{variable}', which is no variable of the model"
                    )
                self._position[id(variable)] = len(self._variables)
                self._variables.append(variable)
            positions[edge] = self._position.get(id(variable), -1)
        return positions

    def _incidence(self, positions: Ints) -> sparse.csc_array:
        """A row for each edge variable, with a 1 at each of these that stands for it."""
        at = (positions >= 0).nonzero()[0]
        shape = len(self._variables), len(positions)
        return sparse.csc_array((np.ones(len(at)), (positions[at], at)), shape)

    def _restated(
        self, limits: sparse.csr_array, lower: Floats, upper: Floats, names: list[str]
    ) -> tuple[Master, list[PathBlock]]:
        """The master and the blocks, with these rows over the edge variables after the model's."""
        model, static, sign = self._model, self._static, self._model.statement.sign
        program, by_variable = model.program, self._incidence(self._of_model).T
        entries = sparse.vstack([program.matrix @ by_variable, limits], format="csr")
        matrix = program.matrix[:, static]
        matrix.resize(entries.shape[0], len(static))
        stated = program._replace(
            costs=sign * program.costs[static],
            matrix=matrix,
            lower=program.lower[static],
            upper=program.upper[static],
            row_lower=np.append(program.row_lower, lower),
            row_upper=np.append(program.row_upper, upper),
            integer=program.integer[static],
            offset=sign * program.offset,
        )
        statement = Statement.of_program(stated, model.statement.sense, model.row_names + names)
        master = Master.from_statement(statement)
        costs, blocks = sign * program.costs @ by_variable, []
        for block, positions in zip(self._blocks, self._of_edges, strict=True):
            edges = self._incidence(positions)
            own_entries = sparse.csc_array(entries @ edges)
            blocks.append(block.restated(costs @ edges, master.rows[0], own_entries))
        return master, blocks

    def _taken_once_at_most(self, options: Options) -> Bools:
        """Which edge variables the model's own rows keep at 1 or less."""
        count, nothing = len(self._variables), np.empty(0)
        master, blocks = self._restated(sparse.csr_array((0, count)), nothing, nothing, [])
        stated = [each.statement for each in blocks]
        return taken_once_at_most(master.statement, stated, self._of_edges, count, options)

    def solve(self, **options: Unpack[OptionKeywords]) -> Result:
        """Variables that must be 0 share a row. Each other bound gets one, unless it is implied."""
        bounds = [_bounds_of(each) for each in self._variables]
        lower, upper = np.array(bounds, float).reshape(-1, 2).T
        lower[lower <= 0] = -np.inf
        upper[self._taken_once_at_most(options_of(options)) & (upper >= 1)] = np.inf
        is_zero = np.isinf(lower) & (upper == 0)
        own = ((np.isfinite(lower) | np.isfinite(upper)) & ~is_zero).nonzero()[0]
        rows = [self._incidence(own).T, sparse.csr_array(1.0 * is_zero[None])]
        names = [f"the bounds of {self._variables[at].name}" for at in own]
        master, blocks = self._restated(
            sparse.vstack(rows, format="csr"),
            np.append(lower[own], -np.inf),
            np.append(upper[own], 0.0),
            [*names, "the variables that are 0"],
        )
        return solve(master, blocks, **options)

    def load(self, solution: Solution, whole: bool, row_tolerance: float) -> dict[str, float]:
        """Check a solution in the model's own variables, put it into them, and give it by name."""
        model, counts = self._model, np.zeros(len(self._variables) + 1)
        names = [each.statement.name or f"block {at}" for at, each in enumerate(self._blocks)]
        for data, block, value in zip(solution.data, solution.blocks, solution.values, strict=True):
            at = names.index(str(block))
            links = self._blocks[at].statement.notation.paths_of([data]).links
            np.add.at(counts, self._of_edges[at][links], value)
        values = counts[self._of_model]
        values[self._static] = solution.static
        integer = model.program.integer & whole
        program = model.program._replace(integer=integer, row_tolerance=row_tolerance)
        if rounded_solution(program, values, Clock()) is None:
            raise SolverError(f"The solution of the decomposition fails in {model.name}")
        model.load(values.tolist())
        found = dict(zip(model.variable_names, values.tolist(), strict=True))
        for variable, count in zip(self._variables, counts.tolist(), strict=False):
            if not variable.fixed:
                variable.set_value(count, skip_validation=True)
                found[variable.name] = count
        return found
