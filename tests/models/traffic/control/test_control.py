import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import colgen
from colgen.models import traffic
from colgen.models.traffic.studies.published import PUBLISHED
from tests.enumeration import simple_paths, total
from tests.paper_models import Enumerated, networks, stages

NAMES = [*(name for name in PUBLISHED if "Terrassa" not in name), "Chicago-Sketch", "NineNode"]


def mcr(source, **options):
    policy = traffic.minimum_control_ratio(source, **options)
    assert policy.status == "optimal"
    assert traffic.verify(policy.network, policy).problems == ()
    return policy.objective


@pytest.mark.parametrize("name", NAMES)
def test_reference_values(data, reference, name):
    expected, network = reference["networks"][name], traffic.load(data / "tntp" / name)
    optimum = traffic.system_optimum(network)
    assert optimum.total_travel_time == pytest.approx(expected["so_total_time"], rel=1e-9)
    selfish = traffic.user_equilibrium(network).total_travel_time
    assert selfish == pytest.approx(expected["ue_total_time"], rel=1e-9, abs=5e-5)
    assert 100 * mcr(optimum) == pytest.approx(expected["mcr_percent"], abs=0.005)
    for tolerance, value in expected.get("mcr_percent_at_selfish_tolerance", {}).items():
        assert 100 * mcr(optimum, selfish_tolerance=float(tolerance)) == pytest.approx(
            value, abs=0.005
        )
    for xi, value in expected.get("mcr_percent_at_demand_pattern", {}).items():
        assert 100 * mcr(network.with_demand_pattern(float(xi))) == pytest.approx(value, abs=0.005)
    if "unique_path_percent" in expected:
        counts = traffic.count_paths(optimum)
        assert 100 * counts.unique_share == pytest.approx(
            expected["unique_path_percent"], abs=0.006
        )
        assert 100 * counts.zrcr_upper_bound == pytest.approx(
            expected["zrcr_upper_bound_percent"], abs=0.006
        )


def test_terrassa_is_proven(data):
    assert 0.44 <= mcr(data / "tntp" / "Terrassa-Asymmetric") <= 0.46


@settings(max_examples=max(200, settings().max_examples))
@given(networks(), st.sampled_from([0, 0, 0.07, 0.31]))
def test_equals_the_enumerated_problem(network, tolerance):
    optimum = traffic.system_optimum(network)
    paper = Enumerated(optimum)
    assert mcr(optimum, selfish_tolerance=tolerance) == pytest.approx(
        paper.mcr(tolerance), abs=1e-5
    )
    assert traffic.count_paths(optimum).counts == [len(paths) for paths in paper.paths]


@given(networks(), st.data())
def test_weights_fleets_and_ranges_equal_enumeration(network, data):
    optimum, count = traffic.system_optimum(network), len(network.demand)
    paper = Enumerated(optimum)
    amounts = data.draw(st.lists(st.sampled_from([0, 0.5, 1, 3]), min_size=count, max_size=count))
    assert mcr(optimum, weights=amounts) == pytest.approx(paper.mcr(weights=amounts), abs=1e-5)
    fleet = traffic.fleet_shortfall(optimum, dict(zip(network.pairs, amounts, strict=True)))
    assert (fleet.status, traffic.verify(network, fleet).problems) == ("optimal", ())
    assert fleet.additions.sum() == pytest.approx(paper.shortfall(amounts), abs=1e-4)
    assert traffic.cav_range(optimum, network.pairs[0]) == pytest.approx(
        paper.cav_range(0), abs=1e-4
    )


@given(networks(), st.sampled_from([1e-4, 60, 1e5]), st.sampled_from([1e-3, 7, 1e6]), st.randoms())
def test_units_and_labels_change_nothing(network, time, flow, random):
    names = random.sample([f"n{number}" for number in range(50)], len(network.node_ids))
    order = random.sample(range(len(network.tails)), len(network.tails))
    links = {
        "tail": [names[node] for node in network.tails[order]],
        "head": [names[node] for node in network.heads[order]],
        "free_flow_time": time * network.free_flow_time[order],
        "coefficient": (time * network.coefficient / flow**network.power)[order],
        "power": network.power[order],
    }
    demand = {
        (names[a], names[b]): flow * trips
        for (a, b), trips in zip(network.pairs, network.demand, strict=True)
    }
    closed = {names[node] for node in np.flatnonzero(~network.through)} & {
        *links["tail"],
        *links["head"],
    }
    assert mcr(traffic.load(links, demand, no_through=closed)) == pytest.approx(
        mcr(network), abs=1e-5
    )


def test_two_to_the_forty_paths():
    policy = traffic.minimum_control_ratio(stages(40))
    assert (policy.status, policy.control_ratio) == ("optimal", pytest.approx(3 / 8))
    assert policy.columns < 1000
    assert traffic.count_paths(stages(40)).counts == [2**40]
    assert mcr(stages(40), selfish_tolerance=0.1) == 0


def test_nine_node_schemes_are_not_unique():
    least, most = traffic.cav_range("nine-node", (2, 3))
    assert least == pytest.approx(8.697, abs=1e-3)
    assert most >= 20.043
    for scheme in ([10, 20, 8.697, 40], [10, 20, 20.043, 28.654]):
        assert traffic.fleet_shortfall(
            "nine-node", np.add(scheme, 1e-3)
        ).objective == pytest.approx(0, abs=1e-9)
    assert traffic.fleet_shortfall("nine-node", [10, 20, 8, 40]).bound > 0


def test_the_policy_adds_up():
    policy = traffic.minimum_control_ratio("nine-node")
    assert policy.cav_demand.sum() == pytest.approx(78.6967, abs=1e-4)
    assert policy.sv_link_flows + policy.cav_link_flows == pytest.approx(
        policy.link_flows, abs=1e-7
    )
    dual_value = policy.duals.pairs @ policy.network.demand - policy.duals.links @ policy.link_flows
    assert dual_value == pytest.approx(100 * policy.bound)


@pytest.mark.parametrize("options", [{"iteration_limit": 2}, {"gap": 1e-3}, {"time_limit": 0}])
def test_an_unconverged_assignment_is_never_optimal(options):
    optimum = traffic.system_optimum("nine-node", **options)
    for solve in (
        traffic.minimum_control_ratio,
        traffic.zero_revenue_control_ratio,
        traffic.minimum_revenue,
    ):
        policy = solve(optimum)
        assert (policy.status != "optimal", policy.bound) == (True, 0)
        assert traffic.verify("nine-node", policy).problems == ()


def test_no_time_left_still_gives_a_policy():
    policy = traffic.minimum_control_ratio(traffic.system_optimum("nine-node"), time_limit=0)
    assert policy.status == "time_limit"
    assert policy.bound <= 0.786967 <= policy.control_ratio
    assert traffic.verify("nine-node", policy)


def by_enumeration(request):
    for index, ends in enumerate(zip(request.origins, request.destinations, strict=True)):
        every = simple_paths(request.graph.get_edgelist(), *ends, request.through)
        every = [
            p
            for p in every
            if all(total(lengths, p) <= most[index] for lengths, most in request.limits)
        ]
        yield min(every, key=lambda path: total(request.weights, path), default=None)


@pytest.mark.parametrize("oracle", [by_enumeration, traffic.binary_program_oracle])
@settings(max_examples=15)
@given(networks())
def test_own_oracles_give_the_same_ratio(oracle, network):
    assert mcr(network, sv_oracle=oracle, cav_oracle=oracle) == pytest.approx(
        mcr(network), abs=1e-6
    )


def test_appendix_a_programs_on_nine_node():
    oracle = traffic.binary_program_oracle
    assert mcr("nine-node", sv_oracle=oracle, cav_oracle=oracle) == pytest.approx(
        0.786967, abs=1e-6
    )


def test_bad_oracles():
    def nonsense(request):
        return [[0, 1]] * len(request.origins)

    with pytest.raises(colgen.OracleError, match=r"CAV oracle nonsense.*not a simple path"):
        traffic.minimum_control_ratio("nine-node", cav_oracle=nonsense)
    lazy = traffic.minimum_control_ratio(
        stages(6).scaled(1.1),
        sv_oracle=lambda _: [None],
        cav_oracle=lambda _: [None],
        selfish_tolerance=0.05,
    )
    assert lazy.status == "feasible"


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (
            lambda: traffic.minimum_control_ratio(traffic.user_equilibrium("braess")),
            "user equilibrium",
        ),
        (lambda: traffic.minimum_control_ratio("braess", selfish_tolerance=-1), "tolerance"),
        (lambda: traffic.minimum_control_ratio("braess", weights=[-1]), "negative"),
        (lambda: traffic.fleet_shortfall("braess", {(2, 1): 1}), "not an OD pair"),
    ],
)
def test_mistakes_are_named(call, cause):
    with pytest.raises(colgen.InputError, match=cause):
        call()


parallel_links = st.lists(st.tuples(st.integers(2, 9), st.integers(1, 9)), min_size=1, max_size=5)


@given(parallel_links, st.integers(1, 9), st.sampled_from([1, 2, 4]))
def test_propositions_1_and_2(others, capacity, power):
    times, capacities = zip((1, capacity), *others, strict=True)
    ratios = [
        mcr(traffic.parallel_network(times, demand, capacity=capacities, power=power))
        for demand in (5, 20, 60, 150)
    ]
    assert max(ratios) <= 1 - capacity / (max(capacities) * len(times)) + 1e-9
    assert all(before <= after + 1e-9 for before, after in itertools.pairwise(ratios))


@given(st.integers(1, 4), st.integers(1, 4), st.sampled_from([1, 1.5, 2, 4]), st.integers(0, 999))
def test_proposition_3(columns, rows, power, seed):
    random, last = np.random.default_rng(seed), (columns + 1) * (rows + 1) - 1
    slopes = random.uniform(0.5, 2, 2 * columns * rows + columns + rows)
    times = random.integers(1, 9, columns), random.integers(1, 9, rows)
    grid = traffic.grid_network(
        *times, {(0, last): 5, (1, last): 2}, coefficient=slopes, power=power
    )
    assert mcr(grid) == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize(
    ("demand", "outer", "across", "ratio"),
    [
        (1, 0, 1, 0),
        (20 / 11, 0, 20 / 11, 0),
        (3, 1, 1, 2 / 3),
        (40 / 9, 20 / 9, 0, 1),
        (6, 3, 0, 1),
        (80 / 9 - 1e-6, 40 / 9, 0, 1),
        (80 / 9 + 1e-6, 40 / 9, 0, 0),
        (20, 10, 0, 0),
    ],
)
def test_table_2_and_the_jump(demand, outer, across, ratio):
    optimum = traffic.system_optimum(traffic.braess(demand))
    assert optimum.link_flows[1:4] == pytest.approx([outer, outer, across], abs=1e-6)
    assert mcr(optimum) == pytest.approx(ratio, abs=1e-9)


@pytest.mark.parametrize("demand", [1, 3, 6, 12, 50])
def test_braess_with_a_link_removed(demand):
    network = traffic.braess(demand)
    slower = max(0, (22 * demand - 40) / 24)  # Where 50 + 2 x = 10 + 22 (d - x).
    assert mcr(network.without_links([1])) == pytest.approx(slower / demand)
    assert mcr(network.without_links([2])) == pytest.approx(slower / demand)
    assert mcr(network.without_links([3])) == 0


def side_by_side(capacity, b):
    """Two links with the same free-flow time, and then a link that all trips take."""
    links = {"from": [1, 1, 2], "to": [2, 2, 3], "t0": 1, "capacity": capacity, "b": b, "power": 8}
    return traffic.load(links, {(1, 3): 100})


@pytest.mark.parametrize(
    "solve", [traffic.minimum_control_ratio, traffic.zero_revenue_control_ratio]
)
def test_links_whose_flow_no_cost_determines_are_named(solve):
    with pytest.warns(colgen.InputWarning, match=r"load: \w+ \(1 to 2\), \w+ \(1 to 2\)\. The"):
        assert solve(side_by_side(1e5, 0.15)).status == "optimal"


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("capacity", "b"), [([100, 100, 1e5], 0.15), (1e5, [0, 0, 0.15])])
def test_a_flow_that_is_determined_or_free_draws_no_warning(capacity, b):
    assert mcr(side_by_side(capacity, b)) == 0
