import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse import csgraph

from colgen import InputError
from colgen.models import traffic
from colgen.models.traffic.assignment.pivoting import Quadratic, minimise_by_pivots
from colgen.models.traffic.assignment.swaps import Swaps
from colgen.support.clock import Clock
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


def tied_network(seed):
    """A ring with chords. Small whole numbers make flat links, zero times and ties common."""
    random = np.random.default_rng(seed)
    nodes = int(random.integers(3, 12))
    tails = np.append(np.arange(nodes), random.integers(0, nodes, 2 * nodes))
    steps = np.append(np.ones(nodes, int), random.integers(1, nodes, 2 * nodes))
    links = {
        "tail": tails,
        "head": (tails + steps) % nodes,
        "t0": random.choice([0, 0, 1, 2, 3, 4], len(tails)),
        "k": random.choice([0, 0, 1, 1, 2], len(tails)),
        "power": 4 if seed % 3 else random.choice([0.5, 1, 4, 8], len(tails)),
    }
    origins = random.integers(0, nodes, nodes)
    pairs = zip(origins, (origins + random.integers(1, nodes, nodes)) % nodes, strict=True)
    return traffic.load(links, {pair: random.integers(1, 4) for pair in pairs})


def tied_grid(seed):
    """Two-way streets with decimal ties. Slopes and demands may span many orders of magnitude."""
    random = np.random.default_rng(seed)
    side = int(random.integers(3, 9))
    node = np.arange(side * side).reshape(side, side)
    near = np.append(node[:, :-1], node[:-1])
    far = np.append(node[:, 1:], node[1:])
    count = 2 * len(near)
    slopes = random.choice([0, 1, 1, 2], count)
    slopes = slopes * (10.0 ** random.integers(-6, 2, count) if seed % 2 else 1)
    trips = {
        (origin, end): random.integers(1, 4) * 10.0 ** (-1 if seed % 3 else random.integers(-4, 2))
        for origin, end in random.integers(0, side * side, (6 * side, 2))
        if origin != end
    }
    links = {"tail": np.append(near, far), "head": np.append(far, near), "k": slopes, "power": 4}
    return traffic.load(links | {"t0": random.choice([0, 0.1, 0.1, 0.2, 0.3], count)}, trips)


def assert_all_used_paths_tie(result):
    """By SciPy's distances, which share no code with the assignment."""
    network, paths = result.network, result.paths
    is_so = result.objective == "so"
    costs = network.marginal_times(result.link_flows) if is_so else result.link_times
    direct = np.full((len(network.node_ids),) * 2, np.inf)
    np.minimum.at(direct, (network.tails, network.heads), costs)
    distances = csgraph.dijkstra(csgraph.csgraph_from_dense(direct, null_value=np.inf))
    least = distances[network.origins, network.destinations]
    assert result.status == "optimal"
    assert (paths.links.sums(costs) - least[paths.pair]).max() <= 1.01e-12 * least.max()


@pytest.mark.parametrize("solve", [traffic.system_optimum, traffic.user_equilibrium])
def test_ties_with_flat_and_empty_links_converge_in_few_iterations(solve):
    for seed in range(200):
        assert_all_used_paths_tie(solve(tied_network(seed), iteration_limit=40))


# In 189 a swap has a link on both of its sides, and in 756 a pair spreads over a hundred paths.
@pytest.mark.parametrize("seed", [*range(20), 189, 756])
def test_badly_scaled_grids_converge(seed):
    assert_all_used_paths_tie(traffic.system_optimum(tied_grid(seed)))


def test_a_flat_link_that_ties_with_an_empty_one_gives_a_proven_ratio():
    """Two trips cross at a marginal time of 3, and the flow on the fastest link has 5 v^4 = 3."""
    rows = [(0, 1, 2, 0), (1, 2, 0, 1), (2, 3, 2, 1), (2, 3, 4, 1), (0, 2, 1, 1), (2, 1, 0, 1)]
    rows += [(1, 0, 0, 0), (1, 3, 3, 0), (2, 3, 0, 0), (0, 2, 3, 2), (0, 1, 0, 0), (3, 2, 0, 0)]
    links = dict(zip(("tail", "head", "t0", "k"), zip(*rows, strict=True), strict=True))
    network = traffic.load(links | {"power": 4}, {(1, 2): 1, (2, 3): 1, (0, 3): 1, (0, 1): 2})
    policy = traffic.minimum_control_ratio(network)
    assert policy.status == "optimal"
    assert policy.control_ratio == pytest.approx((2 - 0.6**0.25) / 5, abs=1e-6)


@pytest.mark.filterwarnings("error")
def test_a_vanishing_pivot_step_does_not_overflow():
    swaps = Swaps(
        np.array([0, 2]), np.array([1]), np.array([0, 1], np.int32), -np.ones(1), np.ones(1)
    )
    model = Quadratic(np.array([1e-310]), np.zeros(1), np.array([2.0]), np.ones(2))
    amounts = np.zeros(1)
    minimise_by_pivots(swaps, model, amounts, Clock())
    assert -1e-300 < amounts[0] < 0
