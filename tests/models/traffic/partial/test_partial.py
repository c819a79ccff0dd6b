import itertools
import json

import attrs
import numpy as np
import pytest
from click.testing import CliRunner
from hypothesis import given, settings
from hypothesis import strategies as st

from colgen import InputError
from colgen.models import traffic
from colgen.models.cli import main
from tests.enumeration import simple_paths, total
from tests.paper_models import lattices, networks


def holds(result):
    assert traffic.verify(result.network, result).problems == ()
    return result


@given(networks() | lattices(), st.integers(0, 99))
def test_each_class_of_a_mixed_equilibrium_takes_its_cheapest_paths(network, seed):
    shares = np.random.default_rng(seed).choice([0, 0.2, 0.7, 1], len(network.demand))
    found = holds(traffic.mixed_equilibrium(network, shares))
    assert found.status == "optimal"
    assert max(found.class_gaps.values()) <= 1e-12
    assert found.cav_demand == pytest.approx(shares * network.demand)
    edges, paths = network.graph.get_edgelist(), found.paths
    for pair, links, controlled in zip(paths.pair, paths.links, paths.controlled, strict=True):
        costs = network.marginal_times(found.link_flows) if controlled else found.link_times
        ends = network.origins[pair], network.destinations[pair]
        least = min(total(costs, each) for each in simple_paths(edges, *ends, network.through))
        assert total(costs, links) <= least + 1e-8


def test_a_mixed_equilibrium_of_a_city_with_many_powers(data, tmp_path):
    found = traffic.mixed_equilibrium(data / "tntp" / "Winnipeg", 0.3)
    found.save(tmp_path / "mixed.json")
    opened = holds(traffic.load_result(tmp_path / "mixed.json"))
    assert (opened.status, opened.class_gaps) == ("optimal", found.class_gaps)
    assert not traffic.verify(
        found.network,
        attrs.evolve(found, paths=attrs.evolve(found.paths, controlled=~found.paths.controlled)),
    )


def test_the_ends_are_the_ue_and_the_so(reference):
    known = reference["networks"]["NineNode"]
    mcr = traffic.minimum_control_ratio("nine-node").control_ratio
    for share, ratio, key in ((0, 0, "ue_total_time"), (1, mcr, "so_total_time")):
        mixed = traffic.mixed_equilibrium("nine-node", share)
        policy = holds(traffic.partial_control("nine-node", ratio))
        assert (policy.status, policy.saving) == ("optimal", pytest.approx(share, abs=1e-9))
        assert [policy.objective, mixed.total_travel_time] == pytest.approx([known[key]] * 2)


def brute_force(network, budget, size=13):
    """Grids over the CAVs on each path of one pair, ever finer around the best points.

    Times are linear, so the SVs' equilibrium is the solution of one of a few linear systems.
    """
    paths = simple_paths(network.graph.get_edgelist(), network.origins[0], network.destinations[0])
    uses = np.array([[link in path for link in range(len(network.tails))] for path in paths]) * 1.0
    free, slopes = uses @ network.free_flow_time, uses * network.coefficient @ uses.T
    count, demand = len(paths), network.total_demand

    def total_times(cavs):
        found = np.full(len(cavs), np.inf)
        for used in map(
            list,
            itertools.chain(*(itertools.combinations(range(count), n + 1) for n in range(count))),
        ):
            system = np.block(
                [[slopes[np.ix_(used, used)], -np.ones((len(used), 1))], [np.ones(len(used)), 0]]
            )
            sides = np.column_stack([-(free + cavs @ slopes)[:, used], demand - cavs.sum(axis=1)])
            solved, flows = np.linalg.solve(system, sides.T).T, cavs.copy()
            flows[:, used] += solved[:, :-1]
            times = free + flows @ slopes
            fits = (solved[:, :-1] >= -1e-9).all(axis=1) & (times >= solved[:, -1:] - 1e-9).all(
                axis=1
            )
            found[fits] = (flows * times).sum(axis=1)[fits]
        return found

    offsets = np.array(list(itertools.product(np.linspace(-1, 1, size), repeat=count)))
    best, reach = np.full((1, count), budget / 2), budget / 2
    for _ in range(14):
        cavs = (best[:, None] + reach * offsets).reshape(-1, count).clip(0)
        cavs *= np.minimum(1, budget / (cavs.sum(axis=1, keepdims=True) + 1e-300))
        best, reach = cavs[total_times(cavs).argsort()[:3]], reach / 2
    return total_times(best).min()


@settings(max_examples=settings().max_examples // 6)
@given(st.integers(0, 10**6), st.booleans(), st.sampled_from([0.3, 0.6, 0.9]))
def test_parallel_links_and_braess_equal_brute_force(seed, is_braess, share):
    random = np.random.default_rng(seed)
    times, slopes = random.uniform(0, 6, 3), random.uniform(0.2, 3, 3)
    network = traffic.parallel_network(times, random.uniform(2, 9), coefficient=slopes)
    network = traffic.load("braess").scaled(random.uniform(0.35, 1.45)) if is_braess else network
    ratio = share * traffic.minimum_control_ratio(network).control_ratio
    policy = holds(traffic.partial_control(network, ratio))
    assert policy.objective == pytest.approx(
        brute_force(network, ratio * network.total_demand), rel=1e-5
    )


def test_the_frontier_beats_the_scaled_mcr_and_even_control(reference, tmp_path):
    saved, picture = str(tmp_path / "curve.json"), str(tmp_path / "curve.png")
    words = ["partial", "nine-node", "--points", "5", "--time-limit", "6", "--json"]
    printed = CliRunner().invoke(main, [*words, "--out", saved, "--plot", picture])
    points = json.loads(printed.stdout)["points"]
    savings = [100 * point["saving"] for point in points]
    assert savings == sorted(savings)
    assert (savings[0], savings[-1]) == pytest.approx((0, 100), abs=1e-6)
    scaled = reference["networks"]["NineNode"]["saving_percent_of_scaled_mcr"].values()
    assert all(ours > other for ours, other in zip(savings[1:], scaled, strict=False))
    assert all(point["saving"] >= point["even_saving"] - 1e-6 for point in points)
    assert [point["status"] == "optimal" for point in points] == [True, False, False, False, True]
    assert [100 * point.saving for point in holds(traffic.load_result(saved))] == savings


@pytest.mark.parametrize("seconds", [0, 2])
def test_any_limit_gives_a_policy_and_false_claims_are_caught(data, seconds):
    policy = holds(traffic.partial_control(data / "tntp" / "SiouxFalls", 0.07, time_limit=seconds))
    assert policy.status in ("time_limit", "feasible")
    assert policy.bound <= 7194256.06
    assert policy.summary()["even_saving"] in (None, pytest.approx(0.0435, abs=1e-4))
    released = attrs.evolve(policy.paths, controlled=policy.paths.controlled & False)
    lies = {
        "does not prove it": {"status": "optimal"},
        "prices prove a bound": {"bound": policy.objective},
        "not in equilibrium": {"paths": released, "control_ratio": 0.0, "relative_gap": 0.0},
    }
    for cause, lie in lies.items():
        assert cause in " ".join(
            traffic.verify(policy.network, attrs.evolve(policy, **lie)).problems
        )


@pytest.mark.parametrize("share", [-0.1, 1.5, float("nan"), [0.1, 0.2]])
def test_senseless_shares(share):
    with pytest.raises(InputError, match="CAV share"):
        traffic.mixed_equilibrium("nine-node", share)
    if np.isscalar(share):
        with pytest.raises(InputError, match="from 0 to 1"):
            traffic.partial_control("nine-node", share)
