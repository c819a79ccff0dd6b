"""The open nodes of a search as plain data, for a checkpoint.

A node is its bound, its depth, and its restrictions as places in one table, since nodes share most
of theirs. The engine's own restrictions are written here, and a built-in rule writes those that it
has made up itself. Fixings and cuts are left out: a node without them only holds more solutions.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Protocol, runtime_checkable

from ..lp.node import Node, Range
from ..problem.counts import ColumnCount
from ..problem.cut import Cut
from ..problem.decisions import OriginalBound, Pairing
from ..problem.extensions import BranchingRule
from ..problem.statement import Statement
from ..search.tree import SavedTree


@runtime_checkable
class SavesItsOwn(Protocol):
    """A built-in branching rule with restrictions of its own."""

    def written(self, restriction: object) -> Sequence[object] | None: ...

    def read(self, written: Sequence[Any]) -> object: ...


class NotOurs(Exception):
    """A restriction is of the user's own making, or of a rule that this solve does not have."""


def _written(each: object, rule: BranchingRule | None) -> Sequence[object]:
    if type(each) is Range and each.target != "column":
        return "range", *each
    if type(each) is Pairing:
        return "pairing", each.rows.name, each.first, each.second, each.together
    if type(each) is OriginalBound:
        return "bound", each.block, each.key, each.lower, each.upper
    if type(each) is ColumnCount:
        within = [_written(bound, rule) for bound in each.within]
        return "count", each.block, within, each.lower, each.upper
    if type(each) is Cut and not (each.coefficient or each.variables or each.family):
        return "cut", each.name, dict(each.originals), each.lower, each.upper
    if isinstance(rule, SavesItsOwn) and (own := rule.written(each)) is not None:
        return "of the rule", own
    raise NotOurs


def _read(written: Sequence[Any], master: Statement, rule: BranchingRule | None) -> Any:
    match written:
        case "range", *parts:
            return Range(*parts)
        case "pairing", rows, *parts:
            return Pairing(master.names[rows], *parts)
        case "bound", *parts:
            return OriginalBound(*parts)
        case "count", block, within, lower, upper:
            bounds = tuple(_read(each, master, rule) for each in within)
            return ColumnCount(block=block, within=bounds, lower=lower, upper=upper)
        case "cut", name, originals, lower, upper:
            return Cut(name=name, originals=originals, lower=lower, upper=upper)
        case "of the rule", own:
            if not isinstance(rule, SavesItsOwn):
                raise NotOurs
            return rule.read(own)
    raise ValueError(written)


def written_tree(tree: SavedTree, rule: BranchingRule | None) -> dict[str, Any]:
    """It raises ``NotOurs`` if some node has a restriction that cannot be written."""
    table: dict[int, tuple[int, Sequence[object]]] = {}
    nodes = []
    for node in tree.nodes:
        own = [*node.ranges, *node.cuts, *node.decisions]
        for each in own:
            if id(each) not in table:
                table[id(each)] = len(table), _written(each, rule)
        nodes.append([node.bound, node.depth, [table[id(each)][0] for each in own]])
    return {
        "restrictions": [written for _, written in table.values()],
        "nodes": nodes,
        "root_bound": tree.root_bound,
        "trusts_solver": tree.trusts_solver,
    }


def read_tree(written: dict[str, Any], master: Statement, rule: BranchingRule | None) -> SavedTree:
    table, nodes = [_read(each, master, rule) for each in written["restrictions"]], []
    for bound, depth, places in written["nodes"]:
        nodes.append(Node().child([table[place] for place in places]))
        nodes[-1].bound, nodes[-1].depth = float(bound), int(depth)
    return SavedTree(nodes, float(written["root_bound"]), bool(written["trusts_solver"]))
