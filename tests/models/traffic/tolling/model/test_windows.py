import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from colgen.models.traffic.tolling.model import windows
from colgen.models.traffic.tolling.model.fork_graph import ForkGraph
from colgen.pricing.graphs.star import star_of


def in_series(times):
    """A choice of two links at each stage."""
    count = len(times) // 2
    tails = np.arange(count).repeat(2)
    star = star_of(tails, tails + 1, np.ones(count + 1, bool))
    return ForkGraph(star, np.arange(len(times)), (0, count), times)


@given(
    st.integers(0, 10**6),
    st.integers(1, 8),
    st.sampled_from([(1, 1), (0, 1), (1, np.inf), (0.9, 1.1), (1.001, 1.002)]),
)
def test_the_labelling_search_equals_enumeration(seed, count, shares):
    times, weights = np.random.default_rng(seed).random((2, 2 * count))
    low, high = times[::2].sum() * np.array(shares) + [-1e-10, 1e-10]
    paths = map(list, itertools.product(*np.arange(2 * count).reshape(-1, 2).tolist()))
    fitting = [path for path in paths if low <= times[path].sum() <= high]
    expected = min(fitting, key=lambda path: weights[path].sum(), default=None)
    assert windows.cheapest_in_window(in_series(times), weights, times, low, high) == expected


def test_one_path_in_sixteen_million_has_the_time():
    times, weights = np.random.default_rng(0).random((2, 48))
    time = times[::2].sum()
    found = windows.cheapest_in_window(in_series(times), weights, times, time - 1e-9, time + 1e-9)
    assert times[found].sum() == pytest.approx(time, abs=1e-9)


def test_the_heuristic_takes_over_when_labels_run_out(monkeypatch):
    monkeypatch.setattr(windows, "_MOST_LABELS", 1000)
    times, weights = np.random.default_rng(0).random((2, 80))
    low, high = times.sum() / 2 + np.array([-0.05, 0.05])
    found = windows.cheapest_in_window(in_series(times), weights, times, low, high)
    assert found == windows.WindowSearch([in_series(times)], times).cheapest(weights, low, high)
    assert low <= times[found].sum() <= high
