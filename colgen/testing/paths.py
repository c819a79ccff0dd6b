"""Checks a block's search against all its paths, which are listed by independent code."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import hypothesis
import numpy as np
from hypothesis import strategies as st

from ..errors import CheckFailed, InputError
from ..pricing.routes.block import PathBlock
from ..pricing.routes.model.statement import PathStatement
from ..problem.cut import Cut
from ..problem.duals import Duals
from ..problem.master import Master
from ..problem.oracle import Block
from ..problem.packing import items_of, pack
from ..problem.statement import Statement
from ..support.arrays import Floats
from ..support.tolerances import with_margin
from .checks import quiet_settings

_NOISE = 1e-9  # Of the sum of the sizes of all edges' weights.
_STEPS_PER_PATH = 10  # Of the listing, which also walks into dead ends.
_MOST_REPEATS = 1000  # A path with so many more edges than there are vertices has no end.
_PRICE_SCALES = (0.0, 0.3, 1.0, 3.0)  # Of a typical cost.
_LIKELY_CAUSE = " Does `dominates` drop a state that could still go on, or at less cost?"
Path = tuple[int, ...]


class _Partial(NamedTuple):
    """A path from the source, with all that decides how it can go on."""

    edges: Path
    end: int
    amounts: list[float]
    state: np.ndarray
    own_cost: float
    filled: Floats
    """What it adds to the rows that only fill."""


class _Walks:
    """Walks every path of a block, with no dominance, and calls the user's functions directly."""

    def __init__(self, master: Statement, stated: PathStatement, most: int) -> None:
        self._stated, self._most = stated, most
        self._own = None if stated.own is None else stated.own.given
        entries = stated.matrix(master.names, len(master.row_lower)).toarray()
        static = master.static
        may_take_away = (static.values < 0) | (master.lower[static.owner] < 0)
        only_fills = (entries >= 0).all(axis=1)
        only_fills[static.rows[may_take_away]] = False
        self._entries, self._room = entries[only_fills], with_margin(master.row_upper[only_fills])

    def _own_cost(self, state: np.ndarray, edge: int) -> float | None:
        """Change the state for one more edge. ``None`` if the user's rules bar it."""
        own, star = self._own, self._stated.star
        if own is None:
            return 0.0
        arguments = state, edge, int(star.tails[edge]), int(star.heads[edge]), own.data
        if not own.extend(*arguments):
            return None
        extra = 0.0 if own.cost is None else float(own.cost(*arguments))
        return extra if np.isfinite(extra) else None

    def _amounts(self, before: list[float], edge: int) -> list[float] | None:
        """The resources after one more edge, if they fit."""
        stated, after = self._stated, []
        head = stated.star.heads[edge]
        for (_, use, lower, upper), amount in zip(stated.resources, before, strict=True):
            after.append(max(lower[head], amount + use[edge]))
            largest_term = max(abs(upper[head]), -use.min(), -lower[stated.source])
            if after[-1] > with_margin(float(upper[head]), size=float(largest_term)):
                return None
        return after

    def _longer(self, path: _Partial, edge: int) -> _Partial | None:
        stated, filled = self._stated, path.filled + self._entries[:, edge]
        head, state = int(stated.star.heads[edge]), path.state.copy()
        if head == stated.source != stated.target or (filled > self._room).any():
            return None
        if (amounts := self._amounts(path.amounts, edge)) is None:
            return None
        if (extra := self._own_cost(state, edge)) is None:
            return None
        return _Partial((*path.edges, edge), head, amounts, state, path.own_cost + extra, filled)

    def _obeys_pairs(self, path: Path) -> bool:
        heads = self._stated.star.heads[list(path)].tolist()
        for pair in self._stated.pairs.tolist():
            visits = [each for each in heads if each in pair]
            if visits != pair * (len(visits) // 2):
                return False
        return True

    def paths(self) -> Iterator[tuple[Path, float]]:
        """Each path that overfills no row by itself, with what the user's own rules charge it."""
        stated, star = self._stated, self._stated.star
        state = np.empty(0) if self._own is None else np.asarray(self._own.start)
        amounts = [each.lower[stated.source] for each in stated.resources]
        waiting = [_Partial((), stated.source, amounts, state, 0.0, np.zeros(len(self._room)))]
        for _ in range(_STEPS_PER_PATH * self._most):
            if not waiting:
                return
            path = waiting.pop()
            if len(path.edges) > len(star.through) + _MOST_REPEATS:
                raise InputError(
                    f"The block's paths go round without end, as through vertex {path.end}. "
                    "Limit them by a resource or by the rows"
                )
            for edge in star.out[star.first[path.end] : star.first[path.end + 1]].tolist():
                if (longer := self._longer(path, edge)) is None:
                    continue
                if longer.end != stated.target:
                    waiting.append(longer)
                elif self._obeys_pairs(longer.edges):
                    yield longer.edges, longer.own_cost
        raise InputError(
            f"The block has too many paths to list, over {self._most:,}. Check a smaller one, or "
            "raise most_paths="
        )


def _compare(
    block: Block, duals: Duals, weights: Floats, listed: dict[Path, float], stated: PathStatement
) -> None:
    """The exact oracle must find a path that is as good as the best listed one."""
    reduced = {path: duals.sign * (weights[list(path)].sum() + own) for path, own in listed.items()}
    best = min(reduced, key=reduced.__getitem__)
    noise = _NOISE * (np.abs(weights).sum() + abs(listed[best]))
    duals.threshold = duals.sign * (reduced[best] + noise + abs(reduced[best]) + 1)
    answer = block.oracles[-1](duals)
    costs = duals.sign * answer.reduced_costs  # type: ignore[union-attr]
    if costs.min(initial=np.inf) > reduced[best] + noise:
        found = "no path"
        if len(costs):
            data = pack(items_of(answer), duals.names).data[costs.argmin()]
            found = f"{data} at {duals.sign * costs.min():.10g}"
        cause = "" if stated.own is None else _LIKELY_CAUSE
        with np.printoptions(threshold=60, precision=6):
            raise CheckFailed(
                f"The search loses the path of the edges {list(best)}, with the reduced cost "
                f"{duals.sign * reduced[best]:.10g}. The best that it finds is {found}.{cause}\n"
                f"The edges' weights were {weights}"
            )


def check_paths(
    master: Master,
    block: PathBlock,
    *,
    examples: int = 1000,
    seed: int = 0,
    most_paths: int = 20_000,
) -> int:
    """Check a block's search against all its paths, over many weights on its edges.

    This is the test for rules of your own: a ``dominates`` that drops too much makes the search
    lose some path that the listing has. It returns the number of paths.

    Raises
    ------
    CheckFailed
        With the lost path, at the simplest weights that show it.
    InputError
        If the block has no path, or far more than ``most_paths``.
    """
    statement, stated = master.statement, block.statement
    listed = dict(_Walks(statement, stated, most_paths).paths())
    if not listed:
        raise InputError("The block has no path, so there is nothing to check")
    plain = block.set_up(master, [block], {"integer": True}).pricing[0]
    assert isinstance(plain, Block)
    keys = [
        stated.key_of(edge) if stated.name or stated.keys else (plain.name, edge)
        for edge in range(len(stated.costs))
    ]
    typical = float(np.abs([*stated.costs, *listed.values()]).mean()) or 1.0

    @hypothesis.seed(seed)
    @quiet_settings(examples)
    @hypothesis.given(st.sampled_from(_PRICE_SCALES), st.integers(0, 2**32))
    def search_is_exact(scale: float, draw: int) -> None:
        # A cut on the originals puts a price on each edge, which covers all that duals can do.
        prices = typical * scale * np.random.default_rng(draw).integers(-8, 17, len(keys)) / 8
        cut = Cut(originals=dict(zip(keys, (statement.sign * prices).tolist(), strict=True)))
        values = np.zeros(len(statement.row_lower))
        duals = Duals(statement.names, values, statement.sense, cuts=[(cut, 1.0)], block=plain.name)
        _compare(plain, duals, stated.costs - statement.sign * prices, listed, stated)

    search_is_exact()
    return len(listed)
