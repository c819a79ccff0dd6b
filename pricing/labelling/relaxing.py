"""Searches with the first resource alone, for as long as the others do not bind.

A van's load seldom limits a route whose windows are the real limit. Yet in dominance it keeps
several times as many labels alive. Without it the search is a relaxation, so its cheapest path is
the cheapest of all if that path fits the other resources too.
"""

from __future__ import annotations

import attrs
import numpy as np

from colgen.support.arrays import Floats

from ..graphs.paths import Paths
from .memory import Memory
from .rules import Rules
from .search import PathSearch
from .settings import SETTINGS
from .visits import Terms

_LONGEST_PAUSE = 32  # Searches with all resources between two tries without.


def _with_first_alone(rules: Rules) -> Rules | None:
    """It is ``None`` if there is nothing to leave out, or if paths could then go on for ever."""
    if rules.use.shape[1] < 2 or rules.unlimited is not None or rules.own is not None:
        return None
    usable = slice(None) if rules.usable is None else rules.usable
    on_way = (~rules.is_at_an_end)[usable]
    if (rules.use[usable, 0][on_way] <= 0).any() or not np.isfinite(rules.upper[:, 0]).all():
        return None
    use, lower, upper = (each[:, :1].copy() for each in (rules.use, rules.lower, rules.upper))
    return attrs.evolve(rules, use=use, lower=lower, upper=upper, start=rules.start[:1].copy())


class RelaxingSearch(PathSearch):
    """Each relaxed search whose best path does not fit doubles the pause before the next."""

    def __init__(self, rules: Rules) -> None:
        super().__init__(rules, most_bytes=SETTINGS.most_bytes)
        fewer = _with_first_alone(rules)
        self._relaxed = None if fewer is None else PathSearch(fewer, most_bytes=SETTINGS.most_bytes)
        self._pause = self._waiting = 0

    def cheapest(
        self, memory: Memory, terms: Terms, count: int, below: float, *, exact: bool = True
    ) -> tuple[Floats, Paths]:
        if (relaxed := self._relaxed) is not None and not self._waiting:
            costs, paths = relaxed.cheapest(memory, terms, count, below, exact=exact)
            fits = self.costs_of(memory, Terms(terms.weights), paths) < np.inf
            if fits[:1].all():
                self._pause = 0
                if exact:
                    self.labels_made, self.work = relaxed.labels_made, relaxed.work
                return costs[fits], paths.take(fits.nonzero()[0])
            self._pause = self._waiting = min(_LONGEST_PAUSE, 2 * self._pause + 1)
        self._waiting = max(0, self._waiting - 1)
        return super().cheapest(memory, terms, count, below, exact=exact)

    def _for_bounds(self) -> PathSearch:
        return self if self._relaxed is None or self._pause else self._relaxed
