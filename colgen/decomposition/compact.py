"""A compact model, from Pyomo or from an LP or MPS file."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable
from typing import TYPE_CHECKING

import attrs
import numpy as np
from scipy import sparse

from ..errors import InputError
from ..lp.mip import with_whole_bounds
from ..problem.packing import pack_columns
from ..problem.program import Program
from ..problem.rows import Named
from ..problem.statement import Statement
from ..support.arrays import Ints

if TYPE_CHECKING:
    from pyomo.core.base.block import BlockData
    from pyomo.core.base.component import ComponentData
    from pyomo.core.base.constraint import ConstraintData
    from pyomo.core.base.var import VarData

    from ..problem.formats.pyomo_watch import ModelWatch


@attrs.frozen(eq=False)
class CompactModel:
    """``program`` minimises, and its integer variables have whole bounds.

    A *family* holds the rows or variables of one Pyomo component, or those whose names differ only
    in their digits. The fields from ``variables`` to ``fixed_values`` are set for a Pyomo model,
    whose fixed variables are constants here.
    """

    name: str
    statement: Statement
    row_names: list[str]
    variable_names: list[str]
    row_families: list[str]
    variable_families: list[str]
    variables: list[VarData] | None = None
    constraints: list[ConstraintData] | None = None
    watch: ModelWatch | None = None
    fixed_values: dict[str, float] = attrs.field(factory=dict)
    program: Program = attrs.field(init=False)
    by_row: sparse.csr_array = attrs.field(init=False)

    @program.default
    def _minimising(self) -> Program:
        stated, sign = self.statement.program(pack_columns([], {}), True), self.statement.sign
        stated = stated._replace(costs=sign * stated.costs, offset=sign * stated.offset)
        whole = with_whole_bounds(stated)
        for at in (whole.lower > whole.upper).nonzero()[0][:1]:
            raise InputError(
                f"No whole number lies within the bounds of '{self.variable_names[at]}'"
            )
        return whole

    @by_row.default
    def _by_row(self) -> sparse.csr_array:
        return self.program.matrix.tocsr()

    def load(self, values: list[float]) -> None:
        """Into the Pyomo model, if there is one."""
        if self.variables is not None and self.watch is not None:
            from ..problem.formats.pyomo_components import fill_unused

            fill_unused(self.watch.model)
            for variable, value in zip(self.variables, values, strict=True):
                variable.set_value(value, skip_validation=True)

    def as_it_is_now(self) -> CompactModel:
        """This very object, unless it was read from a Pyomo model that has changed since."""
        if self.watch is None or not self.watch.has_changed():
            return self
        return _from_pyomo(self.watch.model)

    def names_of(self, positions: Ints) -> list[list[str]]:
        """The names of the variables in each row of ``positions``."""
        return [[self.variable_names[at] for at in row] for row in positions.tolist()]

    def rows_of(self, items: Iterable[Named | str], *, may_be_gone: bool = False) -> Ints:
        """The rows that names, families, Pyomo constraints or Pyomo blocks stand for."""
        by_name = {name: [row] for row, name in enumerate(self.row_names)}
        for row, family in enumerate(self.row_families):
            for alias in {family, _trimmed(family)} - {self.row_names[row]}:
                if alias not in by_name or self.row_names[by_name[alias][0]] != alias:
                    by_name.setdefault(alias, []).append(row)
        by_identity = {id(each): row for row, each in enumerate(self.constraints or ())}
        rows: list[int] = []
        for item in items:
            found = by_name.get(item) if isinstance(item, str) else _own_rows(item, by_identity)
            if found is None and not may_be_gone:
                families = ", ".join(list(dict.fromkeys(map(_trimmed, self.row_families)))[:8])
                raise InputError(
                    f"{getattr(item, 'name', item)!r} is not an active constraint of {self.name}, "
                    f"which has {families or 'none'}"
                )
            rows += found or []
        return np.array(rows, np.int64)


def _trimmed(family: str) -> str:
    return re.sub(r"[\W_]+$", "", family)


def _own_rows(item: ComponentData, by_identity: dict[int, int]) -> list[int] | None:
    if not hasattr(item, "is_indexed"):
        return None
    members = list(item.values()) if item.is_indexed() else [item]
    for member in list(members):
        if hasattr(member, "component_data_objects"):  # A Pyomo block.
            members += member.component_data_objects(active=True)
    rows = [by_identity[id(each)] for each in members if id(each) in by_identity]
    return rows if rows or not members else None


def _family(name: str) -> str:
    return re.sub(r"\d+", "", re.sub(r"[\[(].*?[\])]", "", name))


def _component(name: str) -> str:
    return re.sub(r"\[.*?\]", "", name)


def _from_pyomo(model: BlockData) -> CompactModel:
    from pyomo.environ import Var

    from ..problem.formats.pyomo_reader import read_model
    from ..problem.formats.pyomo_watch import ModelWatch

    statement, variables, constraints = read_model(model)
    rows, columns = [each.name for each in constraints], [each.name for each in variables]
    name = "the model" if model.name == "unknown" else model.name
    fixed = {each.name: each.value for each in model.component_data_objects(Var) if each.fixed}
    fixed = {name: float(value) for name, value in fixed.items() if value is not None}
    return CompactModel(
        name,
        statement,
        rows,
        columns,
        row_families=list(map(_component, rows)),
        variable_families=list(map(_component, columns)),
        variables=variables,
        constraints=constraints,
        watch=ModelWatch(model),
        fixed_values=fixed,
    )


def compact_model(source: BlockData | str | os.PathLike[str]) -> CompactModel:
    if not isinstance(source, str | os.PathLike):
        return _from_pyomo(source)
    from ..problem.formats.model_files import read_model_file

    statement, rows, columns = read_model_file(source)
    families = list(map(_family, rows)), list(map(_family, columns))
    return CompactModel(os.path.basename(source), statement, rows, columns, *families)
