import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from colgen import InputError
from colgen.models import traffic
from tests.enumeration import simple_paths, total
from tests.paper_models import networks


@given(networks(), st.sampled_from(["so", "ue"]))
def test_used_paths_are_the_cheapest_of_all(network, objective):
    result = (traffic.system_optimum if objective == "so" else traffic.user_equilibrium)(network)
    costs = network.marginal_times(result.link_flows) if objective == "so" else result.link_times
    edges = list(zip(network.tails, network.heads, strict=True))
    assert result.status == "optimal"
    for pair, path in zip(result.paths.pair, result.paths.links, strict=True):
        every = simple_paths(
            edges, network.origins[pair], network.destinations[pair], network.through
        )
        assert tuple(path) in every
        assert total(costs, path) <= min(total(costs, other) for other in every) + 1e-9
    assert traffic.verify(network, result).problems == ()


@pytest.mark.parametrize("power", [0.2, 0.5, 1.5, 9])
def test_fractional_and_high_powers(power):
    network = traffic.parallel_network([1, 1.5, 2], 7, coefficient=[1, 2, 0.5], power=power)
    result = traffic.user_equilibrium(network)
    assert (result.link_flows > 0).all()
    assert np.ptp(result.link_times) <= 1e-10 * result.link_times.max()


def test_braess_paradox_and_price_of_anarchy():
    assert traffic.user_equilibrium("braess").total_travel_time == pytest.approx(6 * 92)
    assert traffic.price_of_anarchy("braess") == pytest.approx(92 / 83)


@pytest.mark.parametrize("name", ["SiouxFalls", "Barcelona", "Winnipeg"])
def test_published_beckmann_values(data, reference, name):
    published = reference["networks"][name]["published"]["ue_beckmann"]
    assert traffic.user_equilibrium(data / "tntp" / name).beckmann == pytest.approx(
        published, rel=1e-11
    )


def test_toll_and_distance_weights(data, reference):
    network = traffic.load(data / "tntp" / "Chicago-Sketch", distance_weight=0.04, toll_weight=0.02)
    (published,) = reference["networks"]["Chicago-Sketch"]["published"].values()
    assert traffic.user_equilibrium(network).beckmann == pytest.approx(published, rel=1e-11)


def test_threads_change_nothing(data):
    one, three = (
        traffic.system_optimum(data / "tntp" / "Winnipeg", threads=count) for count in (1, 3)
    )
    assert (one.link_flows == three.link_flows).all()


def test_a_warm_start_is_quicker_and_the_same(data):
    base = traffic.system_optimum(data / "tntp" / "Barcelona")
    for changed in (base.network.scaled(1.01), base.network.without_links([2000])):
        cold = traffic.system_optimum(changed)
        warm = traffic.system_optimum(changed, start=base)
        assert warm.total_travel_time == pytest.approx(cold.total_travel_time, rel=1e-11)
        assert len(warm.history) < len(cold.history)


def test_limits():
    assert traffic.system_optimum("nine-node", iteration_limit=1).status == "iteration_limit"
    assert traffic.system_optimum("nine-node", time_limit=0).status == "time_limit"
    assert 1e-12 < traffic.system_optimum("nine-node", gap=1e-2).relative_gap <= 1e-2


def test_an_unreachable_pair_is_named():
    links = {"tail": [1, 2], "head": [2, 3], "t0": 1, "k": 1}
    with pytest.raises(InputError, match="from 3 to 1"):
        traffic.system_optimum(traffic.load(links, {(1, 3): 1, (3, 1): 1}))
    with pytest.raises(InputError, match=r"from 1 to 3.*through zones"):
        traffic.system_optimum(traffic.load(links, {(1, 3): 1}, no_through=[2]))


def test_overflow_is_named():
    with pytest.raises(InputError, match="overflows"):
        traffic.system_optimum(traffic.parallel_network([1, 1], 1e9, capacity=1, power=400))


def test_extreme_congestion_converges(data):
    """With most trips bound for one zone, sweeps alone creep along near a gap of 1e-7."""
    base = traffic.system_optimum(data / "tntp" / "Barcelona")
    crowded = traffic.system_optimum(base.network.with_demand_pattern(0.2), start=base)
    assert crowded.status == "optimal"
    assert traffic.verify(crowded.network, crowded)
