"""Tells whether a Pyomo model has changed, at a fraction of the cost of reading it again."""

from __future__ import annotations

import warnings
from collections.abc import Iterable

import pyomo.environ as pyo
from pyomo.common.numeric_types import native_types
from pyomo.core.base.block import BlockData
from pyomo.core.base.component import ComponentData
from pyomo.core.base.expression import ExpressionData
from pyomo.core.base.param import ParamData
from pyomo.core.expr.numvalue import NumericValue

from ...errors import InputWarning
from .pyomo_components import INERT


def _active_parts(model: BlockData) -> list[ComponentData]:
    """Constraints, objectives and blocks, and whatever else could restrict the model."""
    return [
        member
        for component in model.component_objects(active=True)
        if component.ctype is not pyo.Var and component.ctype not in INERT
        for member in (component.values() if component.is_indexed() else [component])
        if getattr(member, "active", True)
    ]


def _expressions(parts: Iterable[ComponentData]) -> list[NumericValue]:
    return [getattr(part, "expr", None) for part in parts]


class ModelWatch:
    """A model's state at one moment.

    Pyomo never alters an expression, but replaces it. So a model is the same if it has the very
    same expressions, and the variables, parameters and named expressions in them are unchanged.
    Those may belong to other models.
    """

    def __init__(self, model: BlockData) -> None:
        self.model = model
        self._parts = _active_parts(model)
        self._objectives = [part for part in self._parts if hasattr(part, "sense")]
        self._sets = [part for part in self._parts if hasattr(part, "get_items")]  # SOS.
        self._variables = {id(each): each for each in model.component_data_objects(pyo.Var)}
        self._parameters: dict[int, ParamData] = {}
        self._named: dict[int, ExpressionData] = {}
        self._collect_leaves(_expressions(self._parts))
        self._objects = self._objects_now()  # Held, so that Python reuses none of their identities.
        self.state = list(map(id, self._objects)), self._values_now()

    def __deepcopy__(self, memo: dict[int, object]) -> ModelWatch:
        """A copy of what watches a model goes on watching the user's own."""
        return self

    def _collect_leaves(self, waiting: list[NumericValue]) -> None:
        while waiting:
            node = waiting.pop()
            if type(node) in native_types or id(node) in self._variables:
                continue
            if not node.is_expression_type():
                leaves = self._variables if node.is_variable_type() else self._parameters
                leaves[id(node)] = node
            elif id(node) not in self._named:
                if node.is_named_expression_type():
                    self._named[id(node)] = node
                waiting += node.args

    def _objects_now(self) -> list[object]:
        """What is compared by identity."""
        parts = _active_parts(self.model)
        domains = [variable.domain for variable in self._variables.values()]
        return parts + _expressions([*parts, *self._named.values()]) + domains

    def _values_now(self) -> list[object]:
        variables = self._variables.values()
        return [
            [variable.bounds for variable in variables],
            [(at, each.value) for at, each in enumerate(variables) if each.fixed],
            [pyo.value(each, exception=False) for each in self._parameters.values()],
            [objective.sense for objective in self._objectives],
            [[(id(member), weight) for member, weight in each.get_items()] for each in self._sets],
            [len(component) for component in self.model.component_objects(pyo.Var)],
        ]

    def has_changed(self) -> bool:
        return (list(map(id, self._objects_now())), self._values_now()) != self.state


class CopyWatch:
    """For a master or an oracle that keeps its own copy of a model.

    The copy does not follow the model, which may go on to serve as the template of others. But a
    copy that was forgotten looks the same, so its first use after a change draws a warning.
    """

    def __init__(self, model: BlockData, maker: str) -> None:
        self._watch: ModelWatch | None = ModelWatch(model)
        self._maker = maker

    def __getstate__(self) -> dict[str, object]:
        """Another process cannot see the model."""
        self.warn_if_stale()
        return {"_watch": None, "_maker": self._maker}

    def warn_if_stale(self) -> None:
        if self._watch is not None and self._watch.has_changed():
            warnings.warn(
                f"The Pyomo model has changed since {self._maker} copied it, and the copy is used "
                f"as it was. Call {self._maker} again to take up the change, or give it "
                "model.clone() if the change is not meant for it",
                InputWarning,
                stacklevel=2,
            )
            self._watch = None
