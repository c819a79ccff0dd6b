"""The built-in primal heuristics. Each is called as a user's :class:`PrimalHeuristic` is."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator

import numpy as np

from ..support.tolerances import INTEGRALITY, distances_to_whole, is_whole
from .search_node import SolvedNode

_BRANCHING_DEPTH, _DISCREPANCIES, _RETRIES = 3, 2, 2


def _roundings(node: SolvedNode) -> Iterator[SolvedNode | None]:
    """Keep the whole part of each column and round up one, those nearest to their next whole value
    first. Once the columns are whole, fix the static variable that is nearest to being so."""
    solution = node.solution
    whole_parts = np.floor(solution.values + INTEGRALITY)
    fractions = solution.values - whole_parts
    fractional = np.count_nonzero(~is_whole(solution.values))
    for chosen in (-fractions).argsort(kind="stable")[:fractional]:
        lower_bounds = whole_parts + (np.arange(len(fractions)) == chosen)
        kept = zip(solution.columns, lower_bounds.tolist(), strict=True)
        yield node.restricted(at_least=[(column, least) for column, least in kept if least])
    distances = distances_to_whole(solution.static)
    distances[~node.integer | is_whole(solution.static)] = math.inf
    if not fractional and distances.min(initial=math.inf) < math.inf:
        position = int(distances.argmin())
        value = solution.static[position]
        yield node.restricted(fixed={position: round(value)})
        yield node.restricted(fixed={position: math.floor(value) + math.ceil(value) - round(value)})


def _is_worth_a_step(node: SolvedNode) -> bool:
    return node.can_improve and not node.is_too_dear_to_dive


def _plunge(node: SolvedNode | None) -> None:
    """Round, price again, and repeat. A rounding that leaves no better solution is taken back."""
    steps = 20 + 4 * (len(node.solution.values) + len(node.integer)) if node else 0
    for _ in range(steps):  # Columns without an upper bound can rise for ever.
        if node is None or node.offer() or not _is_worth_a_step(node):
            return
        children = itertools.islice(_roundings(node), _RETRIES + 1)
        node = next((child for child in children if child and child.can_improve), None)


def _explore(node: SolvedNode, depth: int, discrepancies: int) -> None:
    if depth == _BRANCHING_DEPTH or node.offer():
        return _plunge(node)
    roundings = _roundings(node)
    for taken in range(discrepancies + 1):
        has_time = not taken or node.time_left > 0 or node.is_worth_all_dives
        if not (has_time and _is_worth_a_step(node)):
            return
        child = next(roundings, None)
        if child is not None and child.can_improve:
            _explore(child, depth + 1, discrepancies - taken)


def dive(node: SolvedNode) -> None:
    """Diving with limited discrepancy (Sadykov et al.): while the heuristics have time, the first
    few roundings are also tried with their second and third choices."""
    _explore(node, 0, _DISCREPANCIES)


def restricted_mip(node: SolvedNode) -> None:
    node.solve_mip()


def whole_pool_mip(node: SolvedNode) -> None:
    node.solve_mip(whole_pool=True, node_limit=None)


OF_METHOD: dict[str, tuple[Callable[[SolvedNode], None], ...]] = {
    "branch-and-price": (dive, restricted_mip),
    "dive": (dive,),
    "mip": (whole_pool_mip,),
}
