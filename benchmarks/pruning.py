"""A long run of the test kit's two checks on pruning, on problems with an exactly known optimum."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor

from colgen.testing import CheckFailed
from tests.tight_cases import check, draw_case

from .measure import Row, Setup

_CASES = {
    "vehicle_routing": 1_500,
    "depots": 500,
    "generalised_assignment": 1_500,
    "bin_packing": 3_500,
    "graph_colouring": 3_500,
    "cutting_stock": 4_250,
    "multicommodity_flow": 4_250,
    "decomposition": 1_000,
}
_WAYS = 2
"""Each case is solved as given, with its known solution, and in so many other ways."""
_LARGE_EVERY = 10


def _judged(kind: str, seed: int) -> tuple[list[str], str]:
    """The status of each solve, and what was false."""
    case = draw_case(kind, seed, large=seed % _LARGE_EVERY == 0)
    try:
        return [str(result.status) for result in check(case, seed, _WAYS).values()], ""
    except CheckFailed as failure:
        return [], f"seed {seed}: {failure}"


def run(setup: Setup) -> Iterator[Row]:
    for kind in setup.chosen(*_CASES):
        count = _CASES[kind]
        with ProcessPoolExecutor() as pool:
            ends = list(pool.map(_judged, [kind] * count, range(count), chunksize=20))
        statuses = Counter(status for own, _ in ends for status in own)
        false = [failure for _, failure in ends if failure]
        solves = ", ".join(f"{number:,} {status}" for status, number in statuses.most_common())
        found = f"{solves}; {len(false)} false {' '.join(false[:3])}"
        yield Row(f"{count:,} of {kind}", found, "", "none false", not false)
