import numpy as np
import pytest

from colgen.generation.smoothing import Smoothing


def test_mispricing_walks_from_the_centre_to_the_lp_duals():
    smoothing = Smoothing(0.8)
    assert [weight for weight, _ in smoothing.points(np.ones(1))] == [0]
    smoothing.observe(np.zeros(1), 5.0, is_exact=True)
    smoothing.observe(np.full(1, 9.0), 4.0, is_exact=True)
    points = [float(duals[0]) for _, duals in smoothing.points(np.ones(1))]
    assert points[0] == pytest.approx(0.2)
    assert points == sorted(points)
    assert points[-1] == 1


def test_a_guess_moves_the_centre_but_does_not_bar_an_exact_value():
    smoothing = Smoothing(0.8)
    smoothing.observe(np.ones(1), 9.0, is_exact=False)
    assert (smoothing.centre, smoothing.is_guessing) == (1, True)
    smoothing.observe(np.zeros(1), 5.0, is_exact=True)
    assert (smoothing.centre, smoothing.is_guessing) == (0, False)


def test_only_auto_tunes_itself():
    fixed, auto = Smoothing(0.5), Smoothing("auto")
    for each in (fixed, auto):
        each.tune(-1.0)
    assert fixed.weight == 0.5 < auto.weight
    auto.tune(1.0)
    assert auto.weight < 0.5
