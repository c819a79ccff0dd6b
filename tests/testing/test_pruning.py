"""Both checks on pruning: they pass on every model, and catch a bug planted in each device."""

import functools
import itertools
import math
import re
from random import Random

import attrs
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import colgen
from colgen import testing
from colgen.decomposition import blocks as compact_blocks
from colgen.generation.lagrangian import Lagrangian
from colgen.generation.monitor import Monitor
from colgen.lp.mip import Mip
from colgen.models import classic
from colgen.pricing import SubsetRowCuts
from colgen.pricing.labelling import labels
from colgen.pricing.labelling.search import PathSearch
from colgen.pricing.packing import independent_sets
from colgen.pricing.routes.branching import PathBranching
from colgen.pricing.routes.cuts.capacity_cuts import CapacityCuts
from colgen.search import branching
from colgen.search.tree import SearchTree
from tests.block_models import draw_model
from tests.tight_cases import KINDS, check, draw_case


@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=settings.default.max_examples // 10)
@given(seed=st.integers(0, 10**6), large=st.booleans())
def test_every_model_passes_both_checks(kind, seed, large):
    results = check(draw_case(kind, seed, large), seed, ways=3)
    assert {str(result.status) for result in results.values()} <= {"optimal", "infeasible"}


def test_all_ways_are_tried():
    results = check(draw_case("vehicle_routing", 2))
    assert list(results) == [
        "as given",
        "without heuristic oracles",
        "without smoothing",
        "without ageing",
        "without fixing",
        "without enumeration",
        "without cut family 0 (capacity cuts)",
        "without cut family 1 (subset rows)",
        "without integral_objective",
        "without strong branching",
        "without a start or own heuristics",
        "in smaller units",
        "in larger units",
        "in a shuffled order",
        "in the opposite sense",
        "with a block split in two",
        "from a second-best start",
        "with whole loads",
        "with the known solution",
    ]
    assert {result.status for result in results.values()} == {"optimal"}
    first = results["from a second-best start"].history[0].incumbent
    assert results["as given"].objective < first < math.inf


def after(owner, name, spoil):
    """A bug that spoils what a function returns. ``spoil`` gets that, and the arguments."""

    def plant(patch):
        right = getattr(owner, name)
        patch.setattr(owner, name, lambda *args, **kw: spoil(right(*args, **kw), *args))

    return plant


def windows_without_margin(resources, *_):
    return resources._replace(upper=resources.upper * (1 - 1e-9))


def too_few_edges(found, *_):
    return found and found._replace(edges=found.edges & (np.arange(len(found.edges)) % 5 > 0))


def shorter_list(found, *_):
    if not found or found.paths is None:
        return found
    return found._replace(paths=found.paths.take(np.flatnonzero(found.paths.lengths != 3)))


def every_other(columns, *_):
    return columns and list(columns)[::2]


def stricter(cuts, *_):
    return [attrs.evolve(cut, lower=cut.lower + 1, upper=cut.upper - 1) for cut in cuts]


def first_child_twice(candidates, *_):
    return ((key, [children[0]] * 2) for key, children in candidates)


def no_first_job(decisions, *_):
    return [attrs.evolve(each, upper=each.upper * (np.arange(7) > 0)) for each in decisions]


def lighter_set(chosen, *_):
    return chosen & (np.arange(len(chosen)) != chosen.argmax())


def tighter_bounds(program, *_):
    return program._replace(upper=np.maximum(program.upper - 1, program.lower))


def higher_lagrangian(value, *_):
    return value._replace(bound=value.bound + 0.03 * abs(value.bound))


def no_better_solution(answer, mip, *_):
    """The MIP that closes a node is the one with a cutoff."""
    cutoff = mip._program.cutoff
    return answer._replace(values=None, bound=cutoff) if cutoff < math.inf else answer


NO_START = {"start_columns": None, "heuristics": (), "heuristic_share": 0}
NO_CUTS = {**NO_START, "cut_families": ()}
AGENT = classic.generalised_assignment._Agent
BUGS = {
    "windows in labelling": (
        after(labels.Resources, "with_margins", windows_without_margin),
        ("vehicle_routing", NO_START, "The oracle best_routes"),
    ),
    "bounds in the search for independent sets": (
        after(independent_sets, "_heaviest", lighter_set),
        ("graph_colouring", {}, "The oracle best_colour"),
    ),
    "a block's implied bounds": (
        after(compact_blocks, "with_implied_bounds", tighter_bounds),
        ("decomposition", {}, "The oracle"),
    ),
    "arc fixing": (
        after(PathSearch, "within", too_few_edges),
        ("depots", {}, "The fixing of 'depot"),
    ),
    "listing routes": (
        after(PathSearch, "within", shorter_list),
        ("depots", {}, "The fixing of 'depot.* listed routes"),
    ),
    "fixing items": (
        after(AGENT, "fixing", no_first_job),
        ("generalised_assignment", NO_START, "The fixing of 'agent"),
    ),
    "enumerating knapsacks": (
        after(AGENT, "enumeration", every_other),
        ("generalised_assignment", NO_START, "The enumeration of 'agent"),
    ),
    "the MIP over enumerated columns": (
        after(Mip, "solve", no_better_solution),
        ("generalised_assignment", NO_START, "The MIP solver's bound"),
    ),
    "subset-row cuts": (
        after(SubsetRowCuts, "separate", stricter),
        ("depots", {}, "A cut of the family RoutePricing.subset_rows"),
    ),
    "capacity cuts": (
        after(CapacityCuts, "separate", stricter),
        ("vehicle_routing", NO_START, "A cut of the family capacity cuts"),
    ),
    "edge branching": (
        after(PathBranching, "candidates", first_child_twice),
        ("vehicle_routing", {"cut_families": ()} | NO_START, "The branching decision.*step"),
    ),
    "Ryan-Foster branching": (
        after(colgen.RyanFoster, "candidates", first_child_twice),
        ("graph_colouring", {}, "The branching decision.*Pairing"),
    ),
    "branching on original variables": (
        after(branching.OriginalVariables, "candidates", first_child_twice),
        ("decomposition", {}, "The branching decision"),
    ),
    "the Lagrangian bound": (
        after(Lagrangian, "__call__", higher_lagrangian),
        ("generalised_assignment", {}, "The bound from pricing"),
    ),
    "rounding bounds": (
        after(Monitor, "rounded", lambda bound, *_: bound + 0.5),
        ("bin_packing", {}, "The rounding of bounds"),
    ),
    "closing nodes": (
        after(SearchTree, "_visit", lambda children, *_: children[1:]),
        ("decomposition", {}, "The search"),
    ),
}


def first_failure(kind, run):
    for seed in range(60):
        case = draw_case(kind, seed)
        try:
            if case.known is not None:
                run(case)
        except testing.CheckFailed as failure:
            return str(failure)
    pytest.fail("The bug was not caught")


AFTER_A_SOLUTION = [
    "arc fixing",
    "listing routes",
    "enumerating knapsacks",
    "the MIP over enumerated columns",
]
"""These act only between a first solution and the best one, so they need a second-best start."""


@pytest.mark.parametrize("bug", [bug for bug in BUGS if bug not in AFTER_A_SOLUTION])
def test_the_known_solution_names_a_planted_bug(bug, monkeypatch):
    plant, (kind, options, device) = BUGS[bug]
    plant(monkeypatch)
    message = first_failure(
        kind, lambda case: testing.check_known_solution(case.problem, case.known, **options)
    )
    assert re.match(device, message), message


@pytest.mark.parametrize(
    "bug", [*AFTER_A_SOLUTION, "fixing items", "capacity cuts", "the Lagrangian bound"]
)
def test_invariance_names_a_planted_bug_without_knowing_the_optimum(bug, monkeypatch):
    plant, (kind, options, device) = BUGS[bug]
    plant(monkeypatch)
    message = first_failure(kind, lambda case: testing.check_invariance(case.problem, **options))
    assert re.match(f"Solved .*, the problem is .*. But solved .*{device}", message), message


def test_invariance_finds_an_oracle_that_depends_on_the_unit():
    def packing(unit, **options):
        sizes, capacity = np.array([11, 22]) / unit, 33 / unit
        master = colgen.Master()
        items = master.add_rows("items", lower=[1, 1])
        every = [each for each in itertools.product([0, 1], [0, 1]) if each @ sizes <= capacity]
        oracle = testing.brute_force([colgen.Column(1, {items: each}) for each in every])
        return colgen.solve(master, oracle, **options)

    whole, tenths = (functools.partial(packing, unit) for unit in (1, 10))
    with pytest.raises(testing.CheckFailed, match="in tenths, the problem is optimal at 2"):
        testing.check_invariance(whole, equivalents={"in tenths": tenths})


@settings(max_examples=settings.default.max_examples // 2)
@given(testing.masters(), st.booleans(), st.sampled_from([math.inf, 1, 3]), st.integers(0, 99))
def test_restating_keeps_the_optimum_of_any_master(drawn, integer, upper, seed):
    """Static variables, any row bounds, and a cut that is stated by a function of the column."""
    master, columns = drawn
    block = colgen.Block(testing.brute_force(columns), upper=upper)
    options = {"integer": integer, "branching": colgen.OriginalVariables(), "node_limit": 30}
    if upper < math.inf:
        cut = colgen.Cut(coefficient=lambda column: column.originals[0] > 1, upper=1)
        options["separate"] = lambda solution: [cut]
    solve = functools.partial(colgen.solve, master, block)
    results = testing.check_invariance(solve, seed=seed, **options)
    assert integer or len({result.status for result in results.values()}) == 1
    if results["as given"].status == "optimal":
        testing.check_known_solution(solve, results["in the opposite sense"], **options)


def test_a_lazy_cut_that_loses_the_solution_is_named():
    master = colgen.Master("max")
    rows = master.add_rows("rows", upper=4)
    bought = master.add_variables("bought", 2, {rows: [[1]]}, upper=3)

    def ration(solution):
        return colgen.Cut(variables={bought: [1]}, upper=2, name="at most two")

    solve = functools.partial(colgen.solve, master, separate=ration)
    with pytest.raises(testing.CheckFailed, match=r"function ration .* 'at most two'.* it has 3"):
        testing.check_known_solution(solve, [], static={bought: [3]})
    assert testing.check_known_solution(solve, [], static={"bought": [2]}).objective == 4


def test_mistakes_in_calling_the_checks_are_named():
    master = colgen.Master()
    rows = master.add_rows("rows", lower=[1, 2])
    column = colgen.Column(1, {rows: [1, 1]})
    solve = functools.partial(colgen.solve, master, lambda duals: column)
    for problem, known, options, cause in [
        (solve, [(column, 1)], {}, r"misses rows\[1\] by 1"),
        (solve, [(column, 2.5)], {"integer": True}, "not whole"),
        (solve, [column], {}, "pairs"),
        (solve, {"x": 1}, {}, "need a Decomposition"),
        (master, [], {}, "functools.partial"),
        (lambda **options: solve(), [], {}, "pass all its keywords"),
    ]:
        with pytest.raises(colgen.InputError, match=cause):
            testing.check_known_solution(problem, known, **options)


@settings(max_examples=settings.default.max_examples // 4)
@given(st.integers(0, 10**6).map(lambda seed: draw_model(Random(seed))[0]))
def test_mixed_and_unbounded_blocks_pass_both_checks(model):
    problem = colgen.decompose(model, master=[model.link])
    results = testing.check_invariance(problem, ways=3, node_limit=50)
    if results["as given"].status == "optimal":
        testing.check_known_solution(problem, results["as given"].values, node_limit=50)
