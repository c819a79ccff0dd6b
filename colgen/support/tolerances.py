"""The answers to two questions: does an amount fit a limit, and is a value whole?

Every search, filter and cut asks here, so that no two of them disagree on the same data.
"""

from __future__ import annotations

from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Bools, Floats

FIT = 1e-12
"""The share of a limit by which an amount may exceed it. That is several thousand roundings."""
INTEGRALITY = 1e-6
"""How far from a whole number a solver's value may be and count as one."""

_EXACT_WHOLE_NUMBERS = 2.0**53  # Below this, doubles add whole numbers without error,
_MOST_MARGIN = 0.2  # so a margin there, even taken twice, must stay well short of one unit.
_LAST_BITS = 1e-14  # Of a value so large that doubles cannot come within INTEGRALITY of it.


@overload
def with_margin(limit: float, *, size: float | None = None, pruning: bool = False) -> float: ...
@overload
def with_margin(
    limit: Floats, *, size: ArrayLike | None = None, pruning: bool = False
) -> Floats: ...
def with_margin(limit: Any, *, size: ArrayLike | None = None, pruning: bool = False) -> Any:
    """The most that fits a limit, so that loads of 1.1 and 2.2 fit a capacity of 3.3.

    Compare with ``amount <= with_margin(limit)``, as all of colgen's own searches do.

    Parameters
    ----------
    limit
        A number or an array.
    size
        How large the terms of the amount can be, if they may cancel. By default it is the limit.
    pruning
        Set this in a filter or a cut that rules out what cannot fit. The margin is then doubled,
        so that the filter keeps whatever a search accepts, in whichever order each adds up.
    """
    limit = limit if isinstance(limit, int | float) else np.asarray(limit, float)
    size = abs(limit) if size is None else size
    times = 2.0 if pruning else 1.0
    if isinstance(size, int | float):  # Spares each small knapsack NumPy's overhead.
        is_exact = size < _EXACT_WHOLE_NUMBERS
        return limit + times * (min(FIT * size, _MOST_MARGIN) if is_exact else _coarse(size))
    sizes = np.asarray(size, float)
    fine = np.minimum(FIT * sizes, _MOST_MARGIN)
    return limit + times * np.where(sizes < _EXACT_WHOLE_NUMBERS, fine, _coarse(sizes))


def _coarse(size: float | Floats) -> Floats:
    """The margin of a huge limit. An infinite limit needs none."""
    return FIT * np.where(np.isfinite(size), size, 0.0)


def whole_at_most(limit: Floats) -> Floats:
    """The greatest whole number that fits each limit, such as 3 for ``0.3 / 0.1``."""
    nearest = np.rint(limit)
    fits = nearest <= with_margin(limit, size=np.maximum(np.abs(limit), 1.0))
    return np.where(fits, nearest, nearest - 1)


def whole_at_least(limit: Floats) -> Floats:
    """The same for lower limits."""
    return 0.0 - whole_at_most(-limit)


def distances_to_whole(values: Floats) -> Floats:
    return np.abs(values - values.round())


@overload
def is_whole(values: float) -> bool: ...
@overload
def is_whole(values: Floats) -> Bools: ...
def is_whole(values: Any) -> Any:
    """Whether a value from a solution counts as whole, as the search judges it.

    A branching rule should split only on values for which this is false. It takes arrays too.
    """
    nearest = values.round() if isinstance(values, np.ndarray) else round(values, 0)
    return abs(values - nearest) <= INTEGRALITY + _LAST_BITS * abs(values)
