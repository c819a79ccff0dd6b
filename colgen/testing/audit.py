"""Judges one answer of an oracle against columns that are known to exist."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import overload

import attrs
import numpy as np

from ..errors import CheckFailed, InputError
from ..problem.column import Column, ColumnBatch
from ..problem.duals import Duals
from ..problem.oracle import Block, Columns, Heuristic, Oracle, Priced, name_of
from ..problem.packing import items_of, pack, unpack
from ..problem.rows import RowsKey, resolve
from ..support.arrays import Floats

Enumeration = Iterable[Column] | Callable[[], Iterable[Column]]


def listed(columns: Enumeration) -> list[Column]:
    return list(columns() if callable(columns) else columns)


class _Dense:
    """Columns as the rows of a matrix, with the cost last."""

    def __init__(self, items: Sequence[Column | ColumnBatch], duals: Duals) -> None:
        packed = pack(items, duals.names)
        families = sorted(set(duals.names.values()), key=lambda rows: (rows.start, -rows.size))
        families = [
            rows
            for at, rows in enumerate(families)
            if not any(rows.start < f.start + f.size for f in families[:at])
        ]
        self.columns = [unpack(packed, index, families, None) for index in range(len(packed.costs))]
        self.matrix = np.column_stack([packed.matrix(len(duals.values)).T.toarray(), packed.costs])

    def values(self, duals: Duals) -> Floats:
        """Reduced costs, as if minimising."""
        values = self.matrix @ np.append(-duals.values, 1.0)
        for cut, dual in duals.priced_cuts:
            values -= dual * np.array([cut.entry(column) for column in self.columns])
        return duals.sign * values

    def allowed(self, duals: Duals) -> np.ndarray:
        return np.array(
            [all(each.allows(column) for each in duals.decisions) for column in self.columns], bool
        )

    def describe(self, index: int | np.integer) -> str:
        column = self.columns[index]
        entries = ", ".join(f"{rows.name}={own}" for rows, own in column.entries.items())
        return f"Column(cost={column.cost:g}, {entries or 'no entries'})"


class Auditor:
    """An oracle that checks each answer of another before passing it on.

    Without an enumeration, the known columns are those that the oracle has returned before. The
    oracle of a ``relaxation`` may return columns that the enumeration lacks.
    """

    def __init__(
        self,
        oracle: Oracle,
        columns: Enumeration | None,
        convexity: RowsKey | None,
        relaxation: bool,
    ) -> None:
        self._relaxation = relaxation
        self._exact = not isinstance(oracle, Heuristic)
        self.oracle, self._convexity = oracle, convexity
        self._complete = columns is not None
        self._columns = [] if columns is None else listed(columns)
        self._known: _Dense | None = None
        self.reads_cuts = False

    def _ask(self, duals: Duals) -> tuple[Columns | Priced, _Dense, float | None]:
        answer = self.oracle(duals)
        self.reads_cuts |= bool(duals.read & {"cuts", "originals"})
        bound = answer.bound if isinstance(answer, Priced) else None
        try:
            items = items_of(answer.columns if isinstance(answer, Priced) else answer)
            return items if bound is None else Priced(items, bound), _Dense(items, duals), bound
        except InputError as error:
            raise self._failure(f"returned an invalid column: {error}", duals) from None

    def _failure(self, problem: str, duals: Duals) -> CheckFailed:
        return CheckFailed(f"The oracle {name_of(self.oracle)} {problem}.\nAt {duals!r}")

    def __call__(self, duals: Duals, /) -> Columns | Priced:
        answer, given, bound = self._ask(duals)
        if self._known is None or not self._complete:
            self._known = _Dense(self._columns, duals)
        for index, row in enumerate(given.matrix):
            if np.isclose(self._known.matrix, row, 1e-9, 1e-12).all(axis=1).any():
                continue
            if not self._complete:
                self._columns.append(given.columns[index])
            elif not self._relaxation:
                problem = (
                    f"returned an invalid column: {given.describe(index)} is not in the "
                    "enumeration. If it prices a relaxation, pass relaxation=True"
                )
                raise self._failure(problem, duals)
        for decision in duals.decisions:
            for index, column in enumerate(given.columns):
                if not decision.allows(column):
                    problem = (
                        f"ignored a branching decision: {given.describe(index)} breaks {decision!r}"
                    )
                    raise self._failure(problem, duals)
        if (self._exact and not duals.may_have_hurried) or bound is not None:
            self._check_best(duals, self._known, given, bound)
        return answer

    def _miss(
        self, duals: Duals, known: _Dense, given: _Dense, bound: float | None
    ) -> tuple[int, float] | None:
        """A known column that beats what the answer claims, and the claim."""
        sign, allowed = duals.sign, known.allowed(duals)
        values, found = known.values(duals), given.values(duals)
        noise = 1e-9 * (np.abs(known.matrix) @ np.append(np.abs(duals.values), 1.0)).max(
            initial=0.0
        )
        rows = None if self._convexity is None else resolve(duals.names, self._convexity)
        for row in [None] if rows is None else range(rows.start, rows.start + rows.size):
            own = found if row is None else found[given.matrix[:, row] != 0]
            rivals = np.flatnonzero(
                allowed if row is None else allowed & (known.matrix[:, row] != 0)
            )
            claim = own.min() if len(own) else sign * duals.threshold
            claim = claim if bound is None else sign * bound
            if len(rivals) and values[rivals].min() < claim - noise:
                return int(rivals[values[rivals].argmin()]), sign * claim
        return None

    def _seems_flipped(self, duals: Duals, known: _Dense, given: _Dense, of_cuts: bool) -> bool:
        """Whether the oracle is right for the opposite duals, and they make it right for these.

        The opposite is taken of the cuts' duals, or else of the rows'.
        """
        cuts = [(cut, -dual if of_cuts else dual) for cut, dual in duals.priced_cuts]
        values = duals.values if of_cuts else -duals.values
        opposite = Duals(duals.names, values, duals.sense, duals.threshold, duals.decisions, cuts)
        try:
            mirrored = self._ask(opposite)[1]
        except Exception:  # An oracle may well refuse duals of the wrong sign.
            return False
        return not self._miss(opposite, known, given, None) and not self._miss(
            duals, known, mirrored, None
        )

    def check_sign_of_cuts(self, duals: Duals) -> None:
        """With cuts that the oracle may not understand, only a wrong sign is a sure fault."""
        try:
            given = self._ask(duals)[1]
        except Exception:
            return
        known = self._known
        assert known is not None
        wrong = self._miss(duals, known, given, None)
        if wrong and self._seems_flipped(duals, known, given, of_cuts=True):
            self._check_best(duals, known, given, None)

    def _check_best(self, duals: Duals, known: _Dense, given: _Dense, bound: float | None) -> None:
        miss = self._miss(duals, known, given, bound)
        if miss is None:
            return
        value = known.values(duals)[miss[0]] * duals.sign
        rival = f"{known.describe(miss[0])} has the reduced cost {value:.10g}"
        if bound is not None:
            raise self._failure(
                f"overstated its bound: it claimed {bound:.10g}, but {rival}", duals
            )
        own = f"its own best has {miss[1]:.10g}" if given.columns else "it returned none"
        if duals.priced_cuts and self._seems_flipped(duals, known, given, of_cuts=True):
            cause = "seems to have a flipped sign on the duals of cuts, which must be subtracted"
            raise self._failure(f"{cause}: {rival}, and {own}", duals)
        if self._seems_flipped(duals, known, given, of_cuts=False):
            cause = "seems to have a flipped sign, as its answer is right for the opposite duals"
            raise self._failure(
                f"{cause}. The reduced cost is cost - duals . entries: {rival}, and {own}", duals
            )
        raise self._failure(f"missed the best column: {rival}, and {own}", duals)


@overload
def audited(
    pricing: Block, columns: Enumeration | None = None, *, relaxation: bool = False
) -> Block: ...
@overload
def audited(
    pricing: Oracle, columns: Enumeration | None = None, *, relaxation: bool = False
) -> Oracle: ...
def audited(
    pricing: Oracle | Block, columns: Enumeration | None = None, *, relaxation: bool = False
) -> Oracle | Block:
    """Debug mode: the oracle or :class:`~colgen.Block`, with every call of a solve checked.

    ``columns`` enumerates all its columns. Without it, each answer is checked against the columns
    of earlier answers, which needs no brute force and so works at full size. ``relaxation`` is as
    for :func:`check_oracle`.
    """
    every = None if columns is None else listed(columns)

    def wrap(oracle: Oracle, convexity: RowsKey | None = None) -> Oracle:
        auditor = Auditor(oracle, every, convexity, relaxation)
        return Heuristic(auditor) if isinstance(oracle, Heuristic) else auditor

    if isinstance(pricing, Block):
        return attrs.evolve(
            pricing, oracles=[wrap(each, pricing.convexity) for each in pricing.oracles]
        )
    return wrap(pricing)
