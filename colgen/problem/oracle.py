"""Pricing oracles, and the blocks that they price."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple, Protocol

import attrs
from scipy import sparse

from ..errors import InputError
from ..support.arrays import Floats
from .column import Column, ColumnBatch
from .decisions import Decision
from .duals import Duals
from .rows import RowsKey
from .solution import Solution

Columns = Column | ColumnBatch | Iterable[Column | ColumnBatch] | None


@attrs.frozen(eq=False)
class Priced:
    """An oracle's answer with a bound, for a search that may have stopped early.

    Attributes
    ----------
    columns
        The columns found.
    bound
        No column has a better reduced cost than this. An infinite bound claims nothing.
    """

    columns: Columns
    bound: float


class Searched(list[Column]):
    """Columns, with the reduced costs at which a search found them. The engine checks those."""

    def __init__(self, columns: Iterable[Column], reduced_costs: Floats) -> None:
        super().__init__(columns)
        self.reduced_costs = reduced_costs


class Formulation(NamedTuple):
    """What an enumeration may return in place of columns: whole variables that make them all up."""

    costs: Floats
    entries: sparse.csc_array
    """In the master's own rows."""
    counts: Floats
    """What each variable adds to the block's total."""
    balance: sparse.csc_array
    """Rows of its own, each of which must be 0."""
    is_tight: bool
    """Whether its LP is as strong as that over the columns."""
    columns_of: Callable[[Floats], tuple[ColumnBatch, Floats]]
    """Splits values of the variables into columns with values."""


class Oracle(Protocol):
    """A pricing rule. Unless marked, it promises that the best column is among those returned."""

    def __call__(self, duals: Duals, /) -> Columns | Priced:
        """Columns for these duals. Returning none says that none beats ``duals.threshold``.

        If the block is unbounded at these duals, return an improving ray.
        """


@attrs.frozen
class Heuristic:
    oracle: Oracle

    def __call__(self, duals: Duals, /) -> Columns | Priced:
        return self.oracle(duals)


def heuristic(oracle: Oracle) -> Oracle:
    """Mark an oracle that may miss the best column. It is tried first and proves nothing."""
    return Heuristic(oracle)


def name_of(oracle: object) -> str:
    """What to call an oracle in a message."""
    inner = getattr(oracle, "oracle", None) or getattr(oracle, "func", None)
    return name_of(inner) if inner else getattr(oracle, "__name__", type(oracle).__name__)


def _cascade(oracles: Oracle | Sequence[Oracle]) -> tuple[Oracle, ...]:
    listed = list(oracles) if isinstance(oracles, Sequence) else [oracles]
    if not listed or not all(callable(oracle) for oracle in listed):
        raise InputError(f"An oracle must be a function of the duals, not {oracles!r}")
    return tuple(sorted(listed, key=lambda oracle: not isinstance(oracle, Heuristic)))


def check_block_bounds(lower: float, upper: float) -> None:
    if not 0 <= lower <= upper or lower == math.inf:
        raise InputError(f"A block needs 0 <= lower <= upper, not {lower}, {upper}")


@attrs.frozen(eq=False)
class Block:
    """A family of columns with its oracles, such as one machine's schedules.

    Attributes
    ----------
    oracles
        One oracle, or several that are tried in turn until one finds an improving column.
    lower, upper
        Convexity bounds on the total value of the block's columns. A finite ``upper`` gives a
        Lagrangian bound in every round.
    convexity
        For an oracle that prices many subproblems at once: rows of the master in exactly one of
        which each column has the entry 1. The promise then holds for each of these rows.
    name
        Used in messages and in :attr:`Column.block`.
    mixed
        In an integer solve, whether columns may be mixed as long as their :attr:`Column.originals`
        come out whole. List only the integer variables there.
    fixing
        Called in a node of the search with duals that have a :attr:`Duals.gap`, and the LP's
        solution. It returns decisions that every column of a better solution obeys, or ``None``
        for no change. From then on they end ``duals.decisions``, in place of its earlier ones.
    enumeration
        Called with such duals before the search branches. It returns every column within the gap,
        or ``None`` if there are too many. If all blocks do, a MIP over them closes the node.
    """

    oracles: tuple[Oracle, ...] = attrs.field(converter=_cascade)
    lower: float = attrs.field(default=0.0, kw_only=True)
    upper: float = attrs.field(default=math.inf, kw_only=True)
    convexity: RowsKey | None = attrs.field(default=None, kw_only=True)
    name: str | None = attrs.field(default=None, kw_only=True)
    mixed: bool = attrs.field(default=False, kw_only=True)
    fixing: Callable[[Duals, Solution], Iterable[Decision] | None] | None = attrs.field(
        default=None, kw_only=True
    )
    enumeration: Callable[[Duals], Columns | Formulation] | None = attrs.field(
        default=None, kw_only=True
    )

    def __attrs_post_init__(self) -> None:
        check_block_bounds(self.lower, self.upper)
        if self.convexity is not None and self.mixed:
            raise InputError("A mixed block takes lower and upper, not convexity rows")
        if self.mixed and (self.fixing or self.enumeration):
            raise InputError("A mixed block may use any column a little, so no gap rules one out")
        if self.convexity is not None and self.has_bounds:
            raise InputError("A block takes either convexity rows or lower and upper, not both")

    @property
    def has_bounds(self) -> bool:
        """Whether the total of its columns is limited."""
        return self.lower > 0 or self.upper < math.inf


@attrs.frozen(eq=False)
class KnownBlock(Block):
    """A block whose data colgen holds."""

    digest: Callable[[], str] = attrs.field(kw_only=True)
    """Of all those data, by which a checkpoint knows the block again."""


@attrs.frozen(eq=False)
class BuiltInBlock(KnownBlock):
    """One whose oracles learn from call to call, and so are called where their node is solved."""

    why_uncovered: Callable[[int], str] = attrs.field(kw_only=True)
    """Says why none of its columns has an entry in some row of the master."""
    runs_beside: bool = attrs.field(kw_only=True)
    """Whether several threads may call them at once. That takes that they call no user's code."""


def may_run_beside(part: object) -> bool:
    """Whether a block, a rule, a family of cuts or a heuristic is ours, and safe in threads.

    A part says so by its ``runs_beside``. A user's subclass would inherit that, so it never counts.
    """
    is_ours = type(part).__module__.startswith("colgen.")
    return is_ours and getattr(part, "runs_beside", False)


Pricing = Oracle | Block | Sequence[Oracle | Block] | None


def blocks_of(pricing: Pricing) -> list[Block]:
    """Named blocks. In a list, each exact oracle is a block, and heuristics join the first."""
    items = list(pricing) if isinstance(pricing, Sequence) else [] if pricing is None else [pricing]
    blocks: list[Block] = []
    waiting = [item for item in items if isinstance(item, Heuristic)]
    for item in items:
        if isinstance(item, Block):
            blocks.append(item)
        elif not isinstance(item, Heuristic):
            blocks.append(Block([*waiting, item]))
            waiting = []
    if waiting:
        blocks.append(Block(waiting))
    names = [block.name or f"block {number}" for number, block in enumerate(blocks)]
    if len(set(names)) < len(names):
        raise InputError(f"Blocks need different names, not {names}")
    return [attrs.evolve(block, name=name) for block, name in zip(blocks, names, strict=True)]
