"""The contracts of a block of routes, and subset-row cuts among several blocks."""

import functools
import itertools
import math

import igraph
import numba
import numpy as np
import pytest

import colgen
from colgen import testing
from colgen.pricing import OwnResources, ResourceConstrainedPaths, RoutePricing, SubsetRowCuts
from colgen.pricing.labelling.own_resources import with_checked_state
from colgen.pricing.routes.cuts.stop_items import items_by_block


def depot(master, rows, vertices, *, size=4, wrong=None, **search):
    """Routes of one or two of these customers, at 10 each. Vertex 0 is the depot."""
    sign = 1 if master.sense == "min" else -1
    row_of = np.full(size, -1)
    row_of[list(vertices.values())] = list(vertices)
    edges = list(itertools.permutations([0, *vertices.values()], 2))
    tails, heads = np.array(edges).T

    def column(stops):
        entries = np.bincount(row_of[stops], minlength=rows.size)
        data = [0, *stops, 0] if wrong == "data" else stops
        return colgen.Column(sign * (10 + (wrong == "cost")), {rows: entries}, data)

    def weights(duals):
        fixed = sign * (10 + 100 * (wrong == "weights")) * (tails == 0)
        right = fixed - np.append(duals[rows], 0)[row_of[heads]]
        return -right if wrong == "sign" else right

    graph = igraph.Graph(size, edges, directed=True)
    search = {"upper": 2, "elementary": True} | search
    return RoutePricing(graph, 1.0 * (heads > 0), 0, 0, weights=weights, column=column, **search)


def three_customers(sense="min"):
    master = colgen.Master(sense)
    return master, master.add_rows("visits", 1, 1, size=3)


@pytest.mark.parametrize("sense", ["min", "max"])
@pytest.mark.parametrize("families", [slice(None), slice(1)], ids=["all", "one"])
def test_one_cut_spans_graphs_that_number_their_customers_differently(sense, families):
    """Each depot serves one pair. Half of each costs 15, and only a cut over all three gives 20."""
    master, rows = three_customers(sense)
    depots = [
        depot(master, rows, {0: 1, 1: 2}, size=3),
        depot(master, rows, {1: 1, 2: 69}, size=70),
        depot(master, rows, {2: 1, 0: 3}),
    ]
    singles = [
        colgen.Column(10 if sense == "min" else -10, {rows: {row: 1}}, [1], block=f"block {row}")
        for row in range(3)
    ]
    bare = [colgen.Block(each.best_routes) for each in depots]
    options = {"integer": True, "node_limit": 1, "columns": singles}
    assert abs(colgen.solve(master, bare, **options).bound) == pytest.approx(15)
    cuts = [each.subset_rows for each in depots][families]
    result = colgen.solve(master, bare, cut_families=cuts, **options)
    assert (result.status, abs(result.objective)) == ("optimal", 20)


def test_a_block_that_lists_no_stops_takes_no_part_in_the_cuts():
    master, rows = three_customers()
    vans = depot(master, rows, {0: 1, 1: 2, 2: 3})

    def courier(duals):
        return colgen.Column(9, {rows: {int(duals[rows].argmax()): 1}}, "by post")

    result = colgen.solve(
        master, [vans.block(), courier], integer=True, cut_families=[vans.subset_rows]
    )
    assert (result.status, result.objective) == ("optimal", 19)


def test_the_stops_of_columns_without_a_block_are_not_taken_for_rows():
    """Stops 1 and 2 of a first column always come together, so neither is known as a row."""
    master, rows = three_customers()
    pairs = [[1, 2], [2, 3], [3, 1]]
    routes = [colgen.Column(1, {rows: np.isin([1, 2, 3], each)}, each) for each in pairs]
    result = colgen.solve(master, [lambda duals: routes, lambda duals: None], columns=routes[:1])
    items = items_by_block(result.solution)
    assert set(items[None].values()).isdisjoint(items["block 0"].values())


def test_cuts_on_columns_without_stops_are_refused():
    master, rows = three_customers()
    pairs = [colgen.Column(1, {rows: 1 - row}) for row in np.eye(3)]
    with pytest.raises(colgen.InputError, match="must list its stops"):
        colgen.solve(master, lambda duals: pairs, integer=True, cut_families=[SubsetRowCuts()])


def test_penalties_are_positive_when_maximising():
    """Three sites worth 10, two to a tour that costs 9: a pair and a single earn 12."""
    edges = [(0, 1), (0, 2), (0, 3), (1, 2), (1, 3), (2, 3), (1, 4), (2, 4), (3, 4)]
    tails, heads = np.array(edges).T
    graph = igraph.Graph(edges, directed=True)
    search = ResourceConstrainedPaths(graph, 1.0 * (heads < 4), upper=2)
    master, cuts = colgen.Master("max"), SubsetRowCuts()
    rows = master.add_rows("sites", upper=1, size=3)

    def tours(duals):
        losses = 9 * (tails == 0) - np.r_[0, 10 - duals[rows], 0][heads]
        stops = heads[search(losses, 0, 4, subset_rows=cuts.penalties(duals))[1][0][:-1]].tolist()
        return colgen.Column(10 * len(stops) - 9, {rows: {stop - 1: 1 for stop in stops}}, stops)

    result = colgen.solve(master, tours, integer=True, cut_families=[cuts])
    assert (result.status, result.objective) == ("optimal", 12)


@pytest.mark.parametrize(
    ("wrong", "cause"),
    [
        ("data", r"route through \[\d(, \d)?\] has the data \[0, "),
        ("cost", "searched cost .* but its column has the reduced cost"),
        ("weights", "quick_routes found the path .* but its column has the reduced cost"),
        ("sign", "searched cost .* but its column has the reduced cost"),
    ],
)
def test_a_column_that_is_not_its_path_is_refused(wrong, cause):
    master, rows = three_customers()
    vans = depot(master, rows, {0: 1, 1: 2, 2: 3}, wrong=wrong)
    with pytest.raises(colgen.OracleError, match=cause):
        colgen.solve(master, vans.block(upper=3))


def test_check_oracle_accepts_ng_routes_when_told_so():
    master, rows = three_customers()
    relaxed = functools.partial(
        depot, master, rows, {0: 1, 1: 2, 2: 3}, elementary=False, neighbours=[[]] * 4
    )
    subsets = [each for each in itertools.product([0, 1], repeat=3) if any(each)]
    elementary = [colgen.Column(10, {rows: each}) for each in subsets]
    with pytest.raises(testing.CheckFailed, match="relaxation=True"):
        testing.check_oracle(master, relaxed(upper=3).best_routes, elementary)
    testing.check_oracle(master, relaxed(upper=3).block(), elementary, relaxation=True, examples=50)
    with pytest.raises(testing.CheckFailed, match="missed the best column"):
        testing.check_oracle(master, relaxed(upper=2).best_routes, elementary, relaxation=True)


@numba.njit
def toggle(on_board, edge, tail, head, parcel):
    if head == 5:
        return on_board[0] == 0
    on_board[0] ^= 1 << parcel[head]
    return True


@numba.njit
def add_half(state, edge, tail, head, parcel):
    state[0] += 0.5
    return head < 5 or state[0] == 2.5


@numba.njit
def same(one, other, parcel):
    return one[0] == other[0]


def cheapest(start, extend):
    """The short cut from 3 to 5 leaves parcel 0 on board, beside the bit of parcel 60."""
    graph = igraph.Graph([(0, 1), (1, 2), (2, 3), (3, 4), (4, 5), (3, 5)], directed=True)
    own = OwnResources(start, extend, same, np.array([0, 60, 0, 60, 0, 0]))
    search = ResourceConstrainedPaths(graph, np.ones(6), upper=9, own=own)
    return search([0, 0, 0, 5, 0, 0], 0, 5)[0].min(initial=math.inf)


def test_a_state_keeps_its_dtype():
    assert cheapest(np.zeros(1, np.int64), toggle) == 5


@numba.njit
def through_a_call(state, edge, tail, head, parcel):
    return add_half(state, edge, tail, head, parcel)


@numba.njit
def as_an_array(state, edge, tail, head, parcel):
    state += parcel[:1] / 2
    return True


@numba.njit
def count_edges(state, edge, tail, head, parcel):
    state[0] += 1
    return True


def test_a_whole_state_that_gets_floats_is_not_cut_off():
    with pytest.warns(colgen.InputWarning, match="kept in float64"):
        assert cheapest(np.array([0]), add_half) == 5


@pytest.mark.parametrize(
    ("dtype", "extend"), [(int, through_a_call), (int, as_an_array), (bool, count_edges)]
)
def test_other_ways_to_outgrow_a_dtype_are_seen(dtype, extend):
    own = OwnResources(np.zeros(1, dtype), extend, same, np.zeros(6, int))
    with pytest.warns(colgen.InputWarning, match="kept in float64"):
        assert with_checked_state(own).start.dtype == float


@pytest.mark.parametrize("start", [[2**60 + 1], np.zeros((1, 1)), np.zeros(1, complex), ["a"]])
def test_a_state_that_cannot_be_kept_is_refused(start):
    with pytest.raises(colgen.InputError, match="start of OwnResources"):
        cheapest(start, toggle)


def test_true_costs_keep_the_dearer_order_that_a_later_row_asks_for():

    master = colgen.Master()
    rows = master.add_rows("visits", 1, 1, size=2)
    edges = list(itertools.permutations(range(3), 2))
    costs = np.array([1 + (edge == (2, 1)) / 2 for edge in edges])
    seen = []

    def column(stops):
        used = list(itertools.pairwise([0, *stops, 0]))
        cost = sum(costs[edges.index(edge)] for edge in used)
        return colgen.Column(cost, {rows: {stop - 1: 1 for stop in stops}}, stops)

    pricing = RoutePricing(
        igraph.Graph(edges, directed=True),
        np.ones(6),
        0,
        0,
        weights=lambda duals: costs - np.append(0, duals[rows])[np.array(edges)[:, 1]],
        column=column,
        true_costs=costs,
        upper=3,
        elementary=True,
    )
    for rows_may_come in (False, True):
        duals = colgen.Duals(master.statement.names, np.array([1.5, 1.5]))
        duals.gap, duals.rows_may_come = 0.7, rows_may_come
        duals.decisions = [pricing._within_gap(pricing._prices(duals))]
        seen.append(
            sorted(each.data for each in pricing.block().enumeration(duals) if each.cost > 2)
        )
    assert seen == [[[1, 2]], [[1, 2], [2, 1]]]
