import itertools
from concurrent.futures import ThreadPoolExecutor

import attrs
import pytest
from hypothesis import given
from hypothesis import strategies as st

from colgen import InputError
from colgen.models import traffic
from tests.paper_models import Enumerated, lattices, networks, stages


def proven(policy):
    assert policy.status == "optimal"
    assert traffic.verify(policy.network, policy).problems == ()
    return policy.objective


def test_nine_node(reference):
    expected = reference["networks"]["NineNode"]
    optimum = traffic.system_optimum("nine-node")
    assert 100 * proven(traffic.zero_revenue_control_ratio(optimum)) == pytest.approx(
        expected["zrcr_percent_between"][0], abs=1e-4
    )
    for ratio, revenue in {
        "0": expected["zcrr_between"][0],
        **expected["revenue_at_max_control_ratio"],
    }.items():
        assert proven(traffic.minimum_revenue(optimum, float(ratio))) == pytest.approx(
            revenue, abs=1e-4
        )


@given(networks(max_edges=9), st.sampled_from([0, 0.03, 0.1]))
def test_equals_the_papers_formulation(network, ratio):
    optimum = traffic.system_optimum(network)
    paper, zrcr = Enumerated(optimum), proven(traffic.zero_revenue_control_ratio(optimum))
    assert zrcr == pytest.approx(paper.zrcr(), rel=1e-4, abs=1e-5)
    assert proven(traffic.minimum_revenue(optimum, ratio)) == pytest.approx(
        paper.revenue(ratio), rel=1e-4, abs=1e-4
    )
    assert zrcr <= traffic.minimum_control_ratio(optimum).control_ratio * 1.0001 + 1e-6
    assert zrcr <= traffic.count_paths(optimum).zrcr_upper_bound * 1.0001 + 1e-6


@given(
    networks(max_edges=9) | lattices(), st.sampled_from([0, 0, 3]), st.sampled_from([None, 0, 0.05])
)
def test_paths_on_demand_prove_the_enumerated_optimum(network, cap, ratio):
    optimum = traffic.system_optimum(network)
    if ratio is None:
        policy = traffic.zero_revenue_control_ratio(optimum, path_cap=cap)
        true = Enumerated(optimum).zrcr()
    else:
        policy = traffic.minimum_revenue(optimum, ratio, path_cap=cap)
        true = Enumerated(optimum).revenue(ratio)
    assert proven(policy) == pytest.approx(true, rel=2e-4, abs=2e-5)


@pytest.mark.parametrize("name", ["NineNode", "Anaheim", "Berlin-Tiergarten"])
def test_cities_are_proven_with_no_listing(data, reference, name):
    optimum, expected = traffic.system_optimum(data / "tntp" / name), reference["networks"][name]
    zrcr = 100 * proven(traffic.zero_revenue_control_ratio(optimum, path_cap=0))
    assert zrcr == pytest.approx(expected["zrcr_percent_between"][1], rel=3e-4)
    zcrr = proven(traffic.minimum_revenue(optimum, path_cap=0))
    assert zcrr == pytest.approx(expected["zcrr_between"][1], rel=3e-4)


def test_a_pair_far_smaller_than_the_others_of_its_group():
    links = {"tail": [1, 2, 3, 3], "head": [3, 3, 4, 4], "t0": [1, 1, 1, 2], "k": [0, 0, 1, 1]}
    policy = traffic.zero_revenue_control_ratio(traffic.load(links, {(1, 4): 2, (2, 4): 1e-7}))
    assert proven(policy) == pytest.approx(0.75 / 2, rel=1e-4)


def test_appendix_b():
    demand, delta = 3.0, 0.01
    close = traffic.parallel_network([1, 1 + delta], demand, coefficient=1)
    assert proven(traffic.minimum_revenue(close)) == pytest.approx(
        demand * delta / 4 + delta**2 / 8
    )
    assert proven(traffic.zero_revenue_control_ratio(close)) == pytest.approx(
        0.5 - delta / 4 / demand
    )
    apart = traffic.parallel_network([1, 100], 99 / 200 + delta, coefficient=[100, 1])
    assert proven(traffic.minimum_revenue(apart)) == pytest.approx(9801 / 400 + 99 / 202 * delta)
    assert proven(traffic.zero_revenue_control_ratio(apart)) == pytest.approx(
        100 / 101 * delta / (99 / 200 + delta)
    )


def test_two_to_the_forty_paths():
    assert proven(traffic.zero_revenue_control_ratio(stages(40))) == pytest.approx(0, abs=1e-9)
    assert proven(traffic.minimum_revenue(stages(40))) == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize(
    "name", ["SiouxFalls", "Berlin-Mitte-Prenzlauerberg-Friedrichshain-Center", "Winnipeg"]
)
@pytest.mark.parametrize("seconds", [0, 2])
def test_any_time_limit_gives_a_policy_and_a_true_bound(data, reference, name, seconds):
    optimum = traffic.system_optimum(data / "tntp" / name)
    expected = reference["networks"][name]
    for solve, key, unit in (
        (traffic.zero_revenue_control_ratio, "zrcr_percent_between", 100),
        (traffic.minimum_revenue, "zcrr_between", 1),
    ):
        policy = solve(optimum, time_limit=seconds)
        low, high = expected.get(key, (0, None))
        assert traffic.verify(optimum.network, policy).problems == ()
        assert unit * policy.objective >= low * 0.999
        assert high is None or unit * policy.bound <= high * 1.001


def test_the_frontier_is_the_same_on_an_executor():
    alone = traffic.pareto_frontier("nine-node", 5)
    with ThreadPoolExecutor(2) as executor:
        spread = traffic.pareto_frontier("nine-node", 5, executor=executor)
    paper = Enumerated(traffic.system_optimum("nine-node"))
    expected = [paper.revenue(point.settings["max_control_ratio"]) for point in alone]
    for frontier in (alone, spread):
        assert frontier.status == "optimal"
        assert [point.revenue for point in frontier] == pytest.approx(expected, rel=1e-4, abs=1e-4)


def test_the_frontier_never_rises_under_a_time_limit(data):
    frontier = traffic.pareto_frontier(data / "tntp" / "SiouxFalls", 6, time_limit=3)
    assert all(before.revenue >= after.revenue for before, after in itertools.pairwise(frontier))
    assert (frontier.points[0].control_ratio, frontier.points[-1].revenue) == (0, 0)
    assert frontier.points[-1].status == "optimal"
    assert traffic.verify(frontier.network, frontier).problems == ()


def test_verify_solves_a_small_problem_again_and_refutes_a_false_bound():
    optimum = traffic.system_optimum("nine-node")
    for solve in (traffic.zero_revenue_control_ratio, traffic.minimum_revenue):
        assert traffic.verify("nine-node", solve(optimum)) == traffic.Verification((), ())
        poor = solve(optimum, time_limit=0)
        false = attrs.evolve(poor, bound=poor.objective, status="optimal")
        assert "another policy reaches" in traffic.verify("nine-node", false).problems[0]


def test_verify_says_how_much_of_a_large_bound_the_prices_prove(data, tmp_path):
    policy = traffic.zero_revenue_control_ratio(data / "tntp" / "Barcelona", time_limit=8)
    policy.save(tmp_path / "zrcr.json")
    verdict = traffic.verify(policy.network, tmp_path / "zrcr.json")
    (sentence,) = verdict.unchecked
    assert verdict
    assert 0 < float(sentence.split(", ")[1].split()[0]) <= policy.bound


def test_threads_do_not_change_a_small_jcp():
    one, two = (traffic.zero_revenue_control_ratio("nine-node", threads=count) for count in (1, 2))
    assert one.paths.flow.tolist() == two.paths.flow.tolist()


def test_loose_ties_lower_the_ratio():
    close = traffic.parallel_network([1, 1.01], 3, coefficient=1)
    assert proven(traffic.zero_revenue_control_ratio(close, time_tie=0.01)) == 0


@pytest.mark.parametrize("ratio", [-0.1, 1.1, float("nan")])
def test_a_senseless_budget(ratio):
    with pytest.raises(InputError, match="from 0 to 1"):
        traffic.minimum_revenue("braess", ratio)


@pytest.mark.parametrize("points", [1, -3, 2.5, 10**9])
def test_senseless_points(points):
    with pytest.raises(InputError, match="points"):
        traffic.pareto_frontier("braess", points)
