"""What a user can state in a path block, what plugs into it, and the mistakes that it names."""

import functools
import itertools
import math
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from types import SimpleNamespace

import igraph
import numba
import numpy as np
import pyomo.environ as pyo
import pytest

import colgen
from colgen import testing
from colgen.pricing import OwnResources, PathBlock
from colgen.pricing.routes.starts import plans
from colgen.pricing.routes.starts.first_solution import FirstSolutions
from colgen.support.clock import Clock
from tests.path_cases import (
    EFFORTS,
    NO_START,
    clock_on,
    draw_path_case,
    is_earlier,
    lateness,
    with_settings,
)

GRAPH = igraph.Graph.Full(4, directed=True)
TAILS, HEADS = np.array(GRAPH.get_edgelist()).T


def triangle(lower=1, upper=1, **stated):
    """Three customers, of which a van takes two, at 10 a van. The LP takes 1.5 vans."""
    master = colgen.Master()
    visits = master.add_rows("visits", lower, upper, size=3)
    stated = {"costs": 10 * (TAILS == 0), "covers": {visits: [1, 2, 3]}, "name": "vans"} | stated
    vans = PathBlock(GRAPH, 0, 0, **stated)
    vans.add_resource(1.1 * (HEADS > 0), upper=2.2, name="load")
    return master, visits, vans


def test_a_column_has_its_edges_and_the_block_its_vertices_and_amounts():
    master, _, vans = triangle()
    vans.add_resource(np.ones(12), lower=[0, 5, 0, 0])
    edges = GRAPH.get_eids([(0, 1), (1, 3), (3, 0)])
    assert vans.vertices(edges) == vans.vertices(vans.column(edges)) == [0, 1, 3, 0]
    assert vans.amounts(edges).tolist() == [[0, 0], [1.1, 5], [2.2, 6], [2.2, 7]]
    start = [(vans.column(each), 1) for each in (edges, GRAPH.get_eids([(0, 2), (2, 0)]))]
    result = colgen.solve(master, vans, integer=True, start_columns=start)
    assert (result.status, result.objective, result.solution.data[0]) == ("optimal", 20, edges)


def test_the_lp_is_over_the_paths_that_cover_no_row_twice():
    """Half of the path that does the job twice would cost just 1."""
    graph = igraph.Graph([(0, 1), (1, 2), (2, 3), (0, 2), (1, 3)], directed=True)
    master = colgen.Master()
    job = master.add_rows("job", 1, 1)
    block = PathBlock(graph, 0, 3, costs=[1, 0, 1, 5, 5], entries={job: [1, 0, 1, 0, 0]})
    assert colgen.solve(master, block).objective == 6
    assert colgen.solve(master, block, row_tolerance=1e-6).objective == pytest.approx(6, abs=1e-4)
    assert colgen.solve(*triangle()[::2]).objective == pytest.approx(15)


def test_a_path_repeats_a_vertex_where_the_master_allows_it():
    graph = igraph.Graph([(0, 1), (1, 2), (2, 1), (1, 3)], directed=True)
    master = colgen.Master("max")
    rounds = master.add_rows("rounds", upper=3)
    block = PathBlock(graph, 0, 3, costs=[0, 2, 0, 0], covers={rounds: [2]}, upper=1)
    result = colgen.solve(master, block, integer=True)
    assert (result.status, result.objective) == ("optimal", 6)
    assert block.vertices(result.solution.data[0]) == [0, 1, 2, 1, 2, 1, 2, 1, 3]


@pytest.mark.parametrize("taken_away", [-1, 1])
def test_another_block_that_takes_away_from_a_row_lets_paths_cover_it_twice(taken_away):
    graph = igraph.Graph([(0, 1), (1, 2), (2, 1), (1, 3)], directed=True)
    master = colgen.Master("max")
    site = master.add_rows("site", upper=1)
    block = PathBlock(graph, 0, 3, costs=[0, 5, 0, 0], covers={site: [2]}, upper=1)
    block.add_resource(1, upper=6)
    permit = colgen.Block(lambda duals: colgen.Column(-1, {site: [taken_away]}), upper=1)
    result = colgen.solve(master, [block, permit], integer=True)
    assert (result.status, result.objective) == ("optimal", 9 if taken_away < 0 else 5)


def test_own_cuts_and_branching_rules_plug_in():
    inner = {("vans", edge): 1 for edge in ((TAILS > 0) & (HEADS > 0)).nonzero()[0].tolist()}
    cut = colgen.Cut(originals=inner, upper=1, name="one pair")

    class OnePair:
        def separate(self, solution):
            return [cut]

    master, visits, vans = triangle(costs=10 * (TAILS == 0) + np.arange(12) * math.pi / 100)
    best = colgen.solve(master, vans, integer=True).objective
    rules = [colgen.RyanFoster(visits), colgen.OriginalVariables()]
    for options in ({"cut_families": [OnePair()]}, *({"branching": rule} for rule in rules)):
        result = colgen.solve(master, vans, integer=True, **NO_START, **options)
        assert (result.status, result.objective) == ("optimal", pytest.approx(best))
    alone = colgen.Cut(originals=inner, upper=0)
    assert colgen.solve(master, vans, integer=True, separate=lambda _: [alone]).objective > 30


@pytest.mark.parametrize("arc", [(1, 2), (2, 1)])
def test_a_cut_on_one_direction_of_a_symmetric_route_is_priced(arc):
    lengths = np.abs(np.subtract(*np.array([0, 2, 5, -4])[[TAILS, HEADS]]))
    master, _, vans = triangle(costs=lengths)
    banned = colgen.Cut(originals={("vans", GRAPH.get_eid(*arc)): 1}, upper=0)
    result = colgen.solve(master, vans, integer=True, separate=lambda _: [banned])
    assert (result.status, result.objective) == ("optimal", 18)
    assert [0, *arc[::-1], 0] in map(vans.vertices, result.solution.data)


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("options", [NO_START, NO_START | {"cut_families": ()}])
def test_a_row_on_the_edges_into_the_depot_counts_the_paths(seed, options, monkeypatch):
    with_settings(monkeypatch, **EFFORTS["no listing"])
    random, graph = np.random.default_rng(seed), igraph.Graph.Full(9, directed=True)
    tails, heads = np.array(graph.get_edgelist()).T
    x, y, loads = random.integers(10, 40, (3, 9))
    objectives = []
    for by_row in (True, False):
        master, blocks = colgen.Master(), []
        visits = master.add_rows("visits", 1, 1, size=8)
        for van in range(4):
            returns = {master.add_rows(f"returns {van}", upper=1): 1 * (heads == 0)}
            limit = {"entries": returns} if by_row else {"upper": 1}
            costs = np.hypot(x[tails] - x[heads], y[tails] - y[heads]).round() * (1 + van / 8)
            blocks.append(
                PathBlock(graph, 0, 0, costs=costs, covers={visits: range(1, 9)}, **limit)
            )
            blocks[-1].add_resource(loads[heads] * (heads > 0), upper=80)
        result = colgen.solve(master, blocks, integer=True, **options)
        assert result.status == "optimal"
        objectives.append(result.objective)
    assert objectives[0] == pytest.approx(objectives[1])


def test_a_cut_that_the_search_cannot_price_leaves_no_proof():
    master, _, vans = triangle()
    cut = colgen.Cut(coefficient=lambda column: len(column.data) > 2, upper=0, name="alone")
    result = colgen.solve(master, vans, integer=True, separate=lambda _: [cut])
    assert result.status != "optimal"
    assert result.bound <= 30
    assert "'alone'" in result.message


@pytest.mark.parametrize(
    ("state", "cause"),
    [
        (lambda: PathBlock(GRAPH, 0, 0, costs=[1, 2]), "each edge\\) must have 12 values"),
        (lambda: PathBlock(GRAPH, 0, 0, costs="length"), "no edge attribute 'length'"),
        (lambda: PathBlock(GRAPH, 0, 4), "vertex ids from 0 to 3"),
        (lambda: PathBlock(GRAPH.as_undirected(), 0, 0), "must be directed"),
        (lambda: PathBlock(GRAPH, 0, 0, entries={"a": np.ones((12, 3))}), "each of 12 edges"),
        (lambda: triangle(covers={triangle()[1]: [1, 2]}), "2 rows of 'visits', which has 3"),
        (lambda: triangle()[2].add_resource(1, upper=[1, 2]), "each vertex\\) must have 4 values"),
        (lambda: triangle()[2].add_resource(1, 3, [9, 2, 9, 9]), "at vertex 1 is empty"),
        (lambda: triangle()[2].add_pairs([(0, 1)]), "other than a path's two ends"),
        (lambda: triangle()[2].add_pairs([(1, 2, 3), (3, 2, 1)]), "two vertex ids"),
        (lambda: triangle()[2].column([0, 1]), "no path from vertex 0 to vertex 0"),
        (lambda: triangle()[2].column([0, 4, 8, 9]), "breaks a resource"),
        (lambda: triangle(keys=[0] * 12), "Two edges have the key 0"),
    ],
)
def test_bad_statements_are_named(state, cause):
    with pytest.raises(colgen.InputError, match=cause):
        state()


def test_a_first_column_must_be_its_path():
    master, visits, vans = triangle()
    with pytest.raises(colgen.InputError, match="another cost or other entries"):
        colgen.solve(master, vans, columns=colgen.Column(1, {visits: [1, 1, 1]}, [0, 3]))
    with pytest.raises(colgen.InputError, match="pairs of a column and its value"):
        colgen.solve(master, vans, integer=True, start_columns=[vans.column([0, 3])])


def test_a_cycle_that_gains_for_ever_is_named():
    graph = igraph.Graph([(0, 1), (1, 2), (2, 1), (1, 3)], directed=True)
    master = colgen.Master()
    master.add_rows("none", upper=1)
    with pytest.raises(colgen.InputError, match=r"cycle \[(1, 2, 1|2, 1, 2)\] .* gains for ever"):
        colgen.solve(master, PathBlock(graph, 0, 3, costs=[1, -2, 1, 1], upper=1), integer=True)


def test_a_resource_that_falls_elsewhere_still_ends_a_cycle():
    graph = igraph.Graph([(0, 1), (1, 1), (1, 2)], directed=True)
    master = colgen.Master()
    master.add_rows("none", upper=1)
    block = PathBlock(graph, 0, 2, costs=[0, -1, 0], upper=1)
    block.add_resource([0, 1, -1], upper=5000)
    assert colgen.solve(master, block, integer=True).objective == -5000


@pytest.mark.parametrize(
    ("due", "cause"),
    [
        ([9, 9, 0.5, 9], "'time' is at least 1 at vertex 2, and its upper bound there is 0.5"),
        ([1.5, 9, 9, 9], "'time' is at least 1 at vertex 1, which is too much to go on"),
    ],
)
def test_a_customer_that_no_vehicle_reaches_in_time_is_named(due, cause):
    master, _, vans = triangle()
    vans.add_resource(1, upper=due, name="time")
    result = colgen.solve(master, vans, integer=True)
    assert result.status == "infeasible"
    assert cause in result.message


def test_a_row_that_no_edge_covers_is_named():
    master, _, vans = triangle()
    master.add_rows("forgotten", lower=1)
    assert "forgotten[0]: no edge has an entry" in colgen.solve(master, vans, integer=True).message


@numba.njit
def always(one, other, data):
    return (one == one).all()  # It makes an array, which is allowed.


@numba.njit
def fails(state, edge, tail, head, data):
    return 1 / (edge - edge) > 0


@numba.njit
def returns_nothing(state, edge, tail, head, data):
    state[0] += 1


@numba.njit
def uses_a_list_as_a_number(state, edge, tail, head, data):
    return state[0] + [1] > 0


def soft_windows(dominates=is_earlier, extend=clock_on):
    graph = igraph.Graph([(0, 1), (0, 1), (1, 2)], directed=True)
    master = colgen.Master()
    block = PathBlock(graph, 0, 2, costs=[1, 2, 0], lower=1, upper=1)
    data = np.array([5.0, 1, 1]), np.array([0.0, 9, 2]), 14.0, 10
    block.add_resource(OwnResources(np.zeros(1), extend, dominates, data, lateness))
    master.add_rows("none", upper=1)
    return master, block


def test_check_paths_finds_a_dominance_rule_that_drops_too_much():
    assert testing.check_paths(*soft_windows()) == 2
    with pytest.raises(testing.CheckFailed, match=r"loses the path of the edges \[1, 2\]"):
        testing.check_paths(*soft_windows(always))


@pytest.mark.parametrize("shape", ["routes", "pairs", "acyclic", "own"])
def test_check_paths_passes_right_blocks(shape):
    master, blocks = draw_path_case(shape, 3).build()
    assert testing.check_paths(master, blocks[0], examples=20) > 0


@pytest.mark.parametrize(
    ("extend", "cause"),
    [
        (fails, "has raised an error"),
        (returns_nothing, "must return a boolean or a number"),
        (uses_a_list_as_a_number, "extend of OwnResources does not compile.* It may use"),
    ],
)
def test_own_rules_that_fail_get_a_short_error(extend, cause):
    with pytest.raises((colgen.InputError, colgen.OracleError), match=cause) as caught:
        colgen.solve(*soft_windows(extend=extend), integer=True)
    assert len(str(caught.value)) < 500


def test_cached_own_rules_compile_nothing_in_a_later_process():
    assert colgen.solve(*soft_windows(), integer=True).objective == 2
    script = """
from numba.core import event
import colgen
from tests.pricing.routes.test_path_blocks import soft_windows
with event.install_recorder("numba:compile") as compiled:
    assert colgen.solve(*soft_windows(), integer=True).objective == 2
print([each.data["dispatcher"] for _, each in compiled.buffer])
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "[]"


def test_blocks_are_priced_in_other_processes():
    case = draw_path_case("own", 1)
    with ProcessPoolExecutor(1, get_context("spawn")) as executor:
        assert case.solve(executor=executor).objective == pytest.approx(case.optimum)


def test_a_checkpoint_resumes(tmp_path):
    master, _, vans = triangle()
    first = colgen.solve(master, vans, integer=True, checkpoint=tmp_path / "run", iteration_limit=1)
    result = colgen.solve(master, vans, integer=True, resume=tmp_path / "run")
    assert (result.status, result.objective) == ("optimal", 20)
    assert len(result.pool) >= len(first.pool) > 0


@pytest.mark.parametrize("shape", ["symmetric", "pairs", "flow", "edges", "own"])
def test_a_plan_comes_before_the_first_round(shape):
    cases = [draw_path_case(shape, seed) for seed in range(8)]
    cases = [case for case in cases if case.known is not None]
    found = [case.solve(callback=lambda _: True).history[0].incumbent for case in cases]
    assert sum(map(math.isfinite, found)) > len(cases) / 2


def test_a_roster_with_many_rows_has_a_plan_before_the_first_round():
    """Each of nine nurses works on up to 12 of 20 days, and each day needs five."""
    graph = igraph.Graph([(day, day + 1) for day in range(20) for _ in "ab"], directed=True)
    master, works = colgen.Master(), np.kron(np.eye(20), [1, 0])
    staffed, nurses = master.add_rows("staffed", lower=5, size=20), []
    for wishes in np.random.default_rng(0).integers(1, 20, (9, 20)):
        stated = {"costs": wishes @ works, "entries": {staffed: works}, "lower": 1, "upper": 1}
        nurses.append(PathBlock(graph, 0, 20, **stated))
        nurses[-1].add_resource(works.sum(axis=0), upper=12)
    best = colgen.solve(master, nurses, integer=True)
    assert best.status == "optimal"
    assert best.history[0].incumbent <= 1.25 * best.objective


def test_covering_rows_get_a_warning_and_a_plan_that_visits_once():
    master, _, vans = triangle(upper=math.inf)
    with pytest.warns(colgen.InputWarning, match="'visits' have no upper bound") as caught:
        result = colgen.solve(master, vans, integer=True)
    assert (result.status, result.objective, result.history[0].incumbent) == ("optimal", 20, 20)
    assert caught[0].filename == __file__


def test_a_million_equal_paths_are_one_column():
    master = colgen.Master()
    job = master.add_rows("job", 1, 1)
    graph = igraph.Graph([(0, 1), (1, 2), (0, 2)], directed=True)
    block = PathBlock(graph, 0, 2, costs=[1, 1, 1], covers={job: [1]}, lower=10**6)
    result = colgen.solve(master, block, integer=True)
    assert (result.status, result.objective, len(result.pool)) == ("optimal", 10**6 + 1, 2)


def test_an_infeasible_lp_has_its_evidence():
    master, _, vans = triangle()
    master.add_rows("forgotten", lower=1)
    result = colgen.solve(master, vans)
    assert (result.status, result.evidence.kind) == ("infeasible", "farkas")


def test_a_cut_on_an_unknown_key_is_refused():
    master, _, vans = triangle()
    cut = colgen.Cut(originals={("Vans", 4): 1}, upper=0)
    with pytest.raises(colgen.InputError, match=r"\('Vans', 4\), which is the key of no edge"):
        colgen.solve(master, vans, integer=True, separate=lambda _: cut)


def served_at_least_cost(roads, lengths, loads, capacity):
    """Arc routing from vertex 0, over all orders and directions, each cut into its best tours."""
    far = np.array(igraph.Graph(roads).distances(weights=lengths.tolist()))
    tours = {}
    for size in (1, 2, 3):
        for order in itertools.permutations(range(len(roads)), size):
            for ways in itertools.product(*((roads[at], roads[at][::-1]) for at in order)):
                ends = [0, *itertools.chain(*ways), 0]
                cost = far[ends[::2], ends[1::2]].sum() + lengths[list(order)].sum()
                if loads[list(order)].sum() <= capacity:
                    tours[frozenset(order)] = min(cost, tours.get(frozenset(order), math.inf))

    @functools.cache
    def least(left):
        own = (tour for tour in tours if tour <= left and min(left) in tour)
        return min(tours[tour] + least(left - tour) for tour in own) if left else 0

    return least(frozenset(range(len(roads))))


@pytest.mark.parametrize("seed", range(12))
def test_branching_makes_no_empty_run_gain_in_arc_routing(seed, monkeypatch):
    with_settings(monkeypatch, **EFFORTS["no listing"])
    roads = igraph.Graph.Lattice([2, 4], circular=False).get_edgelist()
    lengths, loads = np.random.default_rng(seed).integers([[1], [4]], [[30], [8]], (2, len(roads)))
    both_ways = [*roads, *(road[::-1] for road in roads)]
    graph = igraph.Graph([*both_ways, *both_ways, (8, 0), (0, 8)], directed=True)
    serves = np.pad(np.tile(np.eye(len(roads)), 2), ((0, 0), (0, 2 * len(roads) + 2)))
    master = colgen.Master()
    served = master.add_rows("served", 1, 1, size=len(roads))
    vans = PathBlock(graph, 8, 8, costs=[*np.tile(lengths, 4), 0, 0], entries={served: serves})
    vans.add_resource(loads @ serves, upper=15)
    result = colgen.solve(master, vans, integer=True, cut_families=(), **NO_START)
    best = served_at_least_cost(roads, lengths, loads, 15)
    assert (result.status, result.objective) == ("optimal", best)


def test_listing_gives_up_on_the_laps_of_a_free_cycle():
    graph = igraph.Graph([(0, 1), (1, 2), (2, 1), (1, 3)], directed=True)
    master = colgen.Master()
    master.add_rows("none", upper=1)
    (block,) = PathBlock.set_up(
        master, [PathBlock(graph, 0, 3, costs=0)], {"integer": True}
    ).pricing
    duals = colgen.Duals(master.statement.names, np.zeros(1), "min", block=block.name)
    duals.gap = 1.0
    (left,) = block.fixing(duals, SimpleNamespace(data=[], blocks=[]))
    assert left.edges.all()
    assert left.listed is None


def test_a_restart_begins_with_the_paths_of_the_lp(monkeypatch):
    """It takes no steps here, so its plan can only come from the solution that it is given."""
    heuristics = []
    monkeypatch.setattr(FirstSolutions, "head_starts", lambda own, _: heuristics.append(own) or ())
    monkeypatch.setattr(plans, "SETTINGS", plans.SETTINGS._replace(greedy_steps=0))
    master, _, vans = triangle(costs=10 * (TAILS == 0) + np.arange(12))
    best = colgen.solve(master, vans, integer=True).solution
    start = heuristics[0].restart(best, Clock(0))
    assert sorted(start.columns[0].data) == sorted(best.data)


def tours(lengths, allowed):
    """The least cost of at most two tours for the four customers, with up to three in each."""
    best = math.inf
    for order, cut in itertools.product(itertools.permutations(range(1, 5)), (1, 2, 3)):
        arcs = list(itertools.pairwise([0, *order[:cut], 0, *order[cut:], 0]))
        if allowed(arcs):
            best = min(best, sum(lengths[arc] for arc in arcs))
    return best


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("directed", [True, False])
def test_a_pyomo_model_over_edges_follows_its_changes(seed, directed):
    graph, lengths = (
        igraph.Graph.Full(5, directed=True),
        np.random.default_rng(seed).integers(1, 30, (5, 5)) / 10,
    )
    lengths = lengths if directed else lengths + lengths.T
    key = (lambda arc: arc) if directed else (lambda arc: tuple(sorted(arc)))
    arcs, model = graph.get_edgelist(), pyo.ConcreteModel()
    model.x = pyo.Var(sorted(set(map(key, arcs))), domain=pyo.Binary)
    model.rows = pyo.ConstraintList()
    for stop in range(1, 5):
        ends = [sum(model.x[key(arc)] for arc in arcs if arc[end] == stop) for end in (0, 1)]
        for total in ends if directed else ends[:1]:
            model.rows.add(total == (1 if directed else 2))
    model.cost = pyo.Objective(expr=sum(lengths[arc] * model.x[arc] for arc in model.x) + 7)
    vans = PathBlock(graph, 0, 0, variables=[model.x[key(arc)] for arc in arcs], upper=2)
    vans.add_resource([head > 0 for _, head in arcs], upper=3)
    problem = colgen.decompose(model, paths=[vans])
    for fixed in ({}, {(1, 2): 1}, {(1, 2): 1, (0, 3): 0}):
        for arc, value in fixed.items():
            model.x[arc].fix(value)

        def allowed(used, fixed=fixed):
            keys = list(map(key, used))
            return len(set(keys)) == len(keys) and all(keys.count(k) == x for k, x in fixed.items())

        result, best = problem.solve(), tours(lengths, allowed) + 7
        assert result.status == ("optimal" if best < math.inf else "infeasible")
        assert result.objective == pytest.approx(best)
        if best < math.inf:
            assert pyo.value(model.cost) == pytest.approx(best)


def test_variables_need_their_model():
    model, other = pyo.ConcreteModel(), pyo.ConcreteModel()
    model.x, other.x = pyo.Var(), pyo.Var()
    model.cost = pyo.Objective(expr=model.x)
    block = PathBlock(GRAPH, 0, 0, variables=[other.x] * 12)
    with pytest.raises(colgen.InputError, match="no variable of the model"):
        colgen.decompose(model, paths=[block])
    with pytest.raises(colgen.InputError, match=r"decompose\(model, paths"):
        colgen.solve(colgen.Master(), block)
