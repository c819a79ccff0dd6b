"""The options of a solve."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import Executor
from operator import index
from typing import TYPE_CHECKING, Any, Literal, TypedDict

import attrs
from numpy.typing import ArrayLike

from ..errors import InputError
from ..support.files import PathLike
from .column import Column
from .cut import Cut, CutFamily
from .extensions import BranchingRule, PrimalHeuristic
from .oracle import Columns
from .result import Iteration
from .rows import Variables
from .solution import Solution

if TYPE_CHECKING:
    from pyomo.opt import OptSolver

_METHODS = ("branch-and-price", "dive", "mip")


def _requires(test: Callable[[Any], bool], wanted: str) -> Callable[..., None]:
    def validate(_: object, field: attrs.Attribute[object], value: object) -> None:
        try:
            valid = test(value)
        except TypeError:
            valid = False
        if not valid:
            raise InputError(f"The option {field.name} must be {wanted}, not {value!r}")

    return validate


_LIMIT = _requires(lambda value: value is None or value >= 0, "None, or 0 or more")
_FUNCTION = _requires(lambda value: value is None or callable(value), "None or a function")


@attrs.frozen(kw_only=True)
class Options:
    """The keyword arguments of :func:`solve`.

    Attributes
    ----------
    integer
        Whether columns, and static variables marked so, take whole values.
    method
        For integer solves: ``"branch-and-price"``, or just its heuristic ``"dive"`` or ``"mip"``
        (the restricted master as a MIP). All report a true bound.
    branching
        How to branch where static variables and blocks' totals are already whole.
    heuristics
        Your own primal heuristics, which run before those of the ``method``.
    heuristic_share
        Of the work so far, about how much heuristics may have done once there is a solution.
    strong_branching
        Whether the search tries several branchings on the LP before it picks one.
    separate
        Called with each solution; returns the cuts that it violates.
    cut_families
        Cuts that tighten the LP of an integer solve, the cheapest to price first.
    columns
        First columns. Their blocks' oracles must be able to return them too.
    start, start_columns
        A first integer solution: values of static variables, and ``(column, value)`` pairs.
    gap
        Stop once objective and bound are this close, relative to the objective. The status is
        then ``feasible`` unless the gap is closed.
    time_limit, iteration_limit, node_limit
        In seconds, pricing rounds and nodes of the search. An oracle finds the seconds that are
        left in :attr:`Duals.time_left`.
    memory_limit
        In GiB, for the whole process. It is checked in each round, and in our searches for paths.
    row_tolerance
        How far a row may miss its bounds, in its own units, for data that carry noise.
    smoothing
        ``"auto"``, or a fixed weight in [0, 1) on the best duals so far. 0 turns it off.
    ascent_steps
        Up to so many calls of the oracles seek good duals before the first LP, by the volume
        algorithm. That pays where oracles are far cheaper than the LP. It needs an ``upper`` on
        each block, and no static variable.
    max_age
        An unused column leaves the LP for the pool after this many rounds. ``None`` keeps all.
    threads
        For colgen's own searches. The default is one for each core. Your own functions are still
        called one at a time.
    seed
        Of the random choices. With ``threads=1``, a solve that ends before its limit repeats.
    executor
        Prices the blocks side by side. A process pool or a :class:`DaskExecutor` also takes the
        subtrees of a search. Those need oracles that can be pickled.
    solver
        ``None`` for the built-in HiGHS, or a Pyomo solver or its name.
    callback
        Called with each :class:`Iteration`. A true return value stops the solve.
    verbose
        Print the iteration table to stderr. The logger ``colgen.table`` always gets it.
    checkpoint, checkpoint_seconds
        A file that is written this often and at the end.
    resume
        A checkpoint to start from.
    """

    integer: bool = False
    method: str = attrs.field(
        default=_METHODS[0], validator=_requires(_METHODS.__contains__, f"one of {_METHODS}")
    )
    branching: BranchingRule | None = attrs.field(default=None, validator=_FUNCTION)
    heuristics: Sequence[PrimalHeuristic] = attrs.field(
        default=(),
        validator=_requires(lambda each: all(map(callable, each)), "a list of functions"),
    )
    heuristic_share: float = attrs.field(
        default=0.2, validator=_requires(lambda share: 0 <= share <= 1, "from 0 to 1")
    )
    strong_branching: bool = True
    separate: Callable[[Solution], Iterable[Cut] | None] | None = attrs.field(
        default=None, validator=_FUNCTION
    )
    cut_families: Sequence[CutFamily] = ()
    columns: Columns = None
    start: Mapping[Variables, ArrayLike] | None = None
    start_columns: Iterable[tuple[Column, float]] | None = None
    gap: float = attrs.field(default=0.0, validator=_requires(lambda gap: gap >= 0, "0 or more"))
    time_limit: float | None = attrs.field(default=None, validator=_LIMIT)
    iteration_limit: int | None = attrs.field(default=None, validator=_LIMIT)
    node_limit: int | None = attrs.field(default=None, validator=_LIMIT)
    memory_limit: float | None = attrs.field(default=None, validator=_LIMIT)
    row_tolerance: float = attrs.field(
        default=0.0, validator=_requires(lambda miss: 0 <= miss < math.inf, "0 or more")
    )
    smoothing: float | str = attrs.field(
        default="auto",
        validator=_requires(lambda value: value == "auto" or 0 <= value < 1, "'auto' or in [0, 1)"),
    )
    ascent_steps: int = attrs.field(
        default=0, validator=_requires(lambda steps: steps == int(steps) >= 0, "0 or more")
    )
    max_age: int | None = attrs.field(
        default=30, validator=_requires(lambda age: age is None or age >= 1, "None, or 1 or more")
    )
    threads: int | None = attrs.field(
        default=None,
        validator=_requires(lambda n: n is None or index(n) >= 1, "None, or a whole number from 1"),
    )
    seed: int = attrs.field(
        default=0,
        validator=_requires(lambda seed: 0 <= index(seed) < 2**31, "a whole number below 2 ** 31"),
    )
    executor: Executor | None = None
    solver: str | OptSolver | None = None
    callback: Callable[[Iteration], object] | None = attrs.field(default=None, validator=_FUNCTION)
    verbose: bool = False
    checkpoint: PathLike | None = None
    checkpoint_seconds: float = attrs.field(
        default=60.0, validator=_requires(lambda seconds: seconds >= 0, "0 or more")
    )
    resume: PathLike | None = None


class OptionKeywords(TypedDict, total=False):
    """The same as keywords, for editors and type checkers."""

    integer: bool
    method: Literal["branch-and-price", "dive", "mip"]
    branching: BranchingRule | None
    heuristics: Sequence[PrimalHeuristic]
    heuristic_share: float
    strong_branching: bool
    separate: Callable[[Solution], Iterable[Cut] | None] | None
    cut_families: Sequence[CutFamily]
    columns: Columns
    start: Mapping[Variables, ArrayLike] | None
    start_columns: Iterable[tuple[Column, float]] | None
    gap: float
    time_limit: float | None
    iteration_limit: int | None
    node_limit: int | None
    memory_limit: float | None
    row_tolerance: float
    smoothing: float | Literal["auto"]
    ascent_steps: int
    max_age: int | None
    threads: int | None
    seed: int
    executor: Executor | None
    solver: object
    callback: Callable[[Iteration], object] | None
    verbose: bool
    checkpoint: PathLike | None
    checkpoint_seconds: float
    resume: PathLike | None


def options_of(given: Mapping[str, Any]) -> Options:
    known = attrs.fields_dict(Options)
    if unknown := [name for name in given if name not in known]:
        raise InputError(f"Unknown option {unknown[0]!r}. The options are {', '.join(known)}")
    return Options(**given)
