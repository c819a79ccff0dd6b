"""Path blocks against a listing of their paths, and against published optima."""

import math
import runpy
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from colgen import testing
from colgen.pricing.routes.branching import PathBranching
from tests.path_cases import EFFORTS, NO_START, SHAPES, draw_path_case, with_settings

EXAMPLES = Path(__file__).parents[3] / "docs" / "examples"
pytestmark = pytest.mark.filterwarnings("ignore:The rows .* have no upper bound")


def assert_is_solved(case, **options):
    if case.known is None:
        result = case.solve(**options)
    else:
        result = testing.check_known_solution(case.solve, case.known, static=case.static, **options)
    assert result.status == ("optimal" if math.isfinite(case.optimum) else "infeasible"), result
    assert result.objective == pytest.approx(case.optimum)
    return result


@pytest.mark.parametrize("shape", SHAPES)
@settings(max_examples=settings.default.max_examples // 3)
@given(st.integers(0, 10**6), st.sampled_from(list(EFFORTS)), st.booleans(), st.booleans())
def test_equals_the_listing_and_loses_no_solution(shape, seed, effort, start, cuts):
    options = ({} if start else NO_START) | ({} if cuts else {"cut_families": ()})
    with pytest.MonkeyPatch.context() as patch:
        with_settings(patch, **EFFORTS[effort])
        assert_is_solved(draw_path_case(shape, seed), **options)


@pytest.mark.parametrize(
    ("shape", "seed", "effort", "options"),
    [
        ("acyclic", 1000115, "no MIP", NO_START),
        ("only rows", 1000063, "no MIP", {}),
        ("pairs", 2000682, "default", NO_START),
    ],
)
def test_terms_that_cancel_raise_no_alarm(shape, seed, effort, options, monkeypatch):
    with_settings(monkeypatch, **EFFORTS[effort])
    assert_is_solved(draw_path_case(shape, seed), **options)


@pytest.mark.parametrize("shape", SHAPES)
@settings(max_examples=settings.default.max_examples // 20)
@given(st.integers(0, 10**6))
def test_the_optimum_is_the_same_in_every_form(shape, seed):
    case = draw_path_case(shape, seed)
    for result in testing.check_invariance(case.solve, ways=3, seed=seed).values():
        assert result.objective == pytest.approx(case.optimum)


@pytest.mark.parametrize("last", ["_by_pairs_of_items", "_by_counts"])
def test_the_last_ways_of_branching_suffice_by_themselves(last, monkeypatch):
    with_settings(monkeypatch, **EFFORTS["no listing"])
    for earlier in ("_by_cost", "_by_group", "_by_position"):
        monkeypatch.setattr(PathBranching, earlier, lambda *_: iter(()))
    if last == "_by_counts":
        monkeypatch.setattr(PathBranching, "_by_pairs_of_items", lambda *_: iter(()))
    right, used = getattr(PathBranching, last), []

    def counted(*arguments):
        found = list(right(*arguments))
        used.extend(found)
        return iter(found)

    monkeypatch.setattr(PathBranching, last, counted)
    for shape in ("routes", "symmetric", "flow", "own"):
        for seed in range(8):
            assert_is_solved(draw_path_case(shape, seed), cut_families=(), **NO_START)
    assert used


@pytest.mark.parametrize(
    ("kind", "name"),
    [
        ("mixed_fleet", "c50_13fsmd.txt"),
        ("depots", "p01"),
        ("orienteering", "p4.3.e.txt"),
        ("pickups", "AA30.txt"),
        ("tardiness", "wt40-2m-11.txt"),
        ("buses", "n150m4s0.inp.gz"),
    ],
)
def test_the_examples_prove_published_optima(data, reference, kind, name):
    example = runpy.run_path(str(EXAMPLES / f"{kind}.py"))
    result = example["solve"](*example["read"](data / kind / name))
    assert result.status == "optimal"
    assert result.objective == pytest.approx(reference["path_optimum"][kind][name], abs=0.051)
