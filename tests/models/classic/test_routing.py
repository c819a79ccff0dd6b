import functools
import itertools
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import colgen
from colgen.models.classic import vehicle_routing
from tests.path_cases import with_settings

CVRP = """NAME : tiny
COMMENT : (No of trucks: 2, Optimal value: 0)
TYPE : CVRP
DIMENSION : 3
EDGE_WEIGHT_TYPE : EUC_2D
CAPACITY : 10
NODE_COORD_SECTION
1 0 0
2 1 1
3 2 3
DEMAND_SECTION
1 0
2 6
3 6
DEPOT_SECTION
1
-1
EOF
"""


def random_instance(seed, kind, count=8):
    random = np.random.default_rng(seed)
    points, ready = random.integers(0, 20, (count + 1, 2)), random.integers(0, 30, count + 1)
    distances = np.hypot(*(points[:, None] - points).T)
    distances = distances if seed % 2 else distances.round()
    distances += random.integers(0, 5, distances.shape) * (kind == "one way")
    due = np.append(200, ready[1:] + random.integers(15, 60, count))
    ready[0], demands = 0, np.append(0, random.integers(2, 7, count))
    if kind != "timed":
        ready, due = 0 * ready, due + math.inf
    return vehicle_routing.Instance(distances, demands, ready, due, 2 + 0 * ready, 4, 12)


def brute_force(instance):
    distances, demands, ready, due, service, vehicles, capacity = instance

    def length(order):
        time, stops = 0.0, [0, *order, 0]
        for tail, head in itertools.pairwise(stops):
            time = max(ready[head], time + service[tail] + distances[tail, head])
            if time > due[head]:
                return math.inf
        return distances[stops[:-1], stops[1:]].sum()

    every = range(1, len(demands))
    parts = [part for size in every for part in itertools.combinations(every, size)]
    parts = [part for part in parts if demands[list(part)].sum() <= capacity]
    cost = {frozenset(part): min(map(length, itertools.permutations(part))) for part in parts}

    @functools.cache
    def best(left, fleet):
        if not left or not fleet:
            return math.inf if left else 0
        options = [part for part in cost if min(left) in part and part <= left]
        return min(
            (cost[part] + best(left - part, fleet - 1) for part in options), default=math.inf
        )

    return best(frozenset(every), vehicles)


@settings(max_examples=2 * settings.default.max_examples)
@given(
    st.integers(0, 10**6),
    st.sampled_from(["timed", "symmetric", "one way"]),
    st.sampled_from([(0, 0), (10**5, 0), (10**5, 1000)]),
    st.sampled_from([1, 8]),
    st.sets(st.sampled_from(["cut_families", "start_columns", "strong_branching", "smoothing"])),
)
def test_equals_brute_force_with_each_technique_on_or_off(seed, kind, listing, neighbours, off):
    instance = random_instance(seed, kind)
    settings = {
        "cut_families": (),
        "start_columns": None,
        "strong_branching": False,
        "smoothing": 0,
    }
    with pytest.MonkeyPatch.context() as patch:
        effort = {"listing_labels": listing[0], "mip_routes": listing[1]}
        with_settings(patch, first_neighbours=neighbours, **effort)
        result = vehicle_routing.solve(instance, **{name: settings[name] for name in off})
    best = brute_force(instance)
    assert result.status == ("optimal" if best < math.inf else "infeasible")
    assert result.objective == pytest.approx(best)


def test_a_users_cut_on_arcs_is_priced():
    instance = random_instance(3, "symmetric", 6)
    first = vehicle_routing.solve(instance).solution.data[0]
    arcs = [(0, first[0]), (first[0], 0)]
    cut = colgen.Cut(originals=dict.fromkeys(arcs, 1), upper=0)
    result = vehicle_routing.solve(instance, separate=lambda solution: [cut])
    instance.distances[tuple(np.array(arcs).T)] = 1000
    assert (result.status, result.objective) == ("optimal", pytest.approx(brute_force(instance)))


@pytest.mark.parametrize(
    ("file", "key"),
    [
        ("solomon/C101.txt", "solomon_optimum"),
        ("solomon/R101.txt", "solomon_optimum"),
        ("solomon/RC101.txt", "solomon_optimum"),
        ("cvrp/P-n16-k8.vrp", "cvrp_optimum"),
        ("cvrp/B-n45-k5.vrp", "cvrp_optimum"),  # Lists some routes in one direction only.
    ],
)
def test_published_optima(data, reference, file, key):
    instance = vehicle_routing.read(data / file)
    result = vehicle_routing.solve(instance)
    known = reference[key][(data / file).stem]
    assert (result.status, result.objective) == ("optimal", pytest.approx(known))
    served = sorted(stop for route in result.solution.data for stop in route)
    assert served == list(range(1, len(instance.demands)))


def test_a_stopped_search_has_a_solution_and_a_true_bound(data, reference):
    result = vehicle_routing.solve(
        vehicle_routing.read(data / "solomon" / "RC101.txt"), node_limit=2, cut_families=()
    )
    best = reference["solomon_optimum"]["RC101"]
    assert 0.95 * best < result.bound <= best <= result.objective + 1e-6 < 1.1 * best


@pytest.mark.parametrize("space", [" ", "\t", "\N{NO-BREAK SPACE}"])
def test_cvrplib_has_its_rounding_and_its_fleet(tmp_path, space):
    (tmp_path / "tiny.vrp").write_text(CVRP.replace(" ", space), "utf-8")
    instance = vehicle_routing.read(tmp_path / "tiny.vrp")
    assert (instance.distances[0].tolist(), instance.vehicles) == ([0, 1, 4], 2)
    assert vehicle_routing.solve(instance).objective == 10
    assert vehicle_routing.solve(instance._replace(vehicles=1)).status == "infeasible"


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("CAPACITY : 10\n", "", "no CAPACITY"),
        ("CAPACITY : 10\n", "CAPACITY : 10\nDISTANCE : 5\n", "DISTANCE"),
        ("3 6\n", "", "cut off"),
        ("3 2 3\n", "", "cut off"),
        ("EUC_2D", "GEO", "EDGE_WEIGHT_TYPE GEO, .* one of EUC_2D, EXACT_2D"),
        ("EUC_2D", "MAN_2D", "EDGE_WEIGHT_TYPE MAN_2D"),
        ("EUC_2D", "EXPLICIT", "no EDGE_WEIGHT_FORMAT, .* one of FULL_MATRIX"),
        ("EUC_2D", "EXPLICIT\nEDGE_WEIGHT_FORMAT : LOWER_ROW", "one EDGE_WEIGHT_SECTION"),
        ("DEPOT_SECTION\n1", "DEPOT_SECTION\n2", "one depot"),
        ("TYPE : CVRP", "TYPE : OVRP", "TYPE OVRP"),
        ("2 1 1\n3 2 3", "3 2 3\n2 1 1", "in order in NODE_COORD_SECTION"),
    ],
)
def test_bad_cvrplib_files(tmp_path, old, new, cause):
    (tmp_path / "tiny.vrp").write_text(CVRP.replace(old, new))
    with pytest.raises(colgen.InputError, match=cause):
        vehicle_routing.read(tmp_path / "tiny.vrp")


def test_decimal_loads_fill_a_vehicle(tmp_path):
    text = CVRP.replace(": 10", ": 3.3").replace("2 6\n3 6", "2 1.1\n3 2.2")
    (tmp_path / "tiny.vrp").write_text(text)
    assert vehicle_routing.solve(vehicle_routing.read(tmp_path / "tiny.vrp")).objective == 7


def test_tiny_distances_are_not_taken_for_whole_numbers():
    instance = random_instance(5, "symmetric", 6)
    result = vehicle_routing.solve(instance._replace(distances=1e-12 * instance.distances))
    assert 1e12 * result.bound == pytest.approx(brute_force(instance))


@pytest.mark.parametrize(
    ("rounding", "distance"), [("nearest", 4), ("one decimal", 3.9), ("none", 15.25**0.5)]
)
def test_a_choice_of_rounding(tmp_path, rounding, distance):
    (tmp_path / "tiny.vrp").write_text(CVRP.replace("3 2 3", "3 2.5 3"))
    instance = vehicle_routing.read(tmp_path / "tiny.vrp", rounding=rounding)
    assert instance.distances[0, 2] == pytest.approx(distance)
    with pytest.warns(colgen.InputWarning, match="decimal coordinates"):
        assert vehicle_routing.read(tmp_path / "tiny.vrp").distances[0, 2] == 4
    with pytest.raises(colgen.InputError, match="rounding= must be"):
        vehicle_routing.read(tmp_path / "tiny.vrp", rounding="up")


@pytest.mark.parametrize(
    ("kind", "place", "distances"),
    [
        ("EXACT_2D", "3 4", [0, 2**0.5, 5]),
        ("CEIL_2D", "3 4", [0, 2, 5]),
        ("CEIL_2D", "1000000 1", [0, 2, 1000001]),
        ("CEIL_2D", "8.8 23.4", [0, 2, 25]),
        ("FLOOR_2D", "8.8 23.4", [0, 1, 25]),
        ("FLOOR_2D", "2 3", [0, 1, 3]),
    ],
)
def test_each_rule_for_coordinates(tmp_path, kind, place, distances):
    path = tmp_path / "tiny.vrp"
    path.write_text(CVRP.replace("EUC_2D", kind).replace("3 2 3", f"3 {place}"))
    assert vehicle_routing.read(path).distances[0] == pytest.approx(distances, abs=1e-12)
    assert vehicle_routing.read(path, rounding="none").distances[0, 1] == pytest.approx(2**0.5)


def read_listed(path, form, numbers, kind="EXPLICIT"):
    path.write_text(
        f"DIMENSION : 4\nCAPACITY : 9\nEDGE_WEIGHT_TYPE : {kind}\nEDGE_WEIGHT_FORMAT : {form}\n"
        "NODE_COORD_SECTION\n1 0 0\n2 0 1\n3 0 2\n4 0 3\n"
        f"EDGE_WEIGHT_SECTION\n{numbers}\nDEMAND_SECTION\n1 0\n2 1\n3 1\n4 1\nEOF\n"
    )
    return vehicle_routing.read(path).distances.tolist()


@pytest.mark.parametrize(
    ("forms", "numbers"),
    [
        ("UPPER_ROW LOWER_COL", "1 2 3\n4 5\n6"),
        ("LOWER_ROW UPPER_COL", "1 2 4 3\n5 6"),
        ("UPPER_DIAG_ROW LOWER_DIAG_COL", "0 1 2 3 0 4 5 0 6 0"),
        ("LOWER_DIAG_ROW UPPER_DIAG_COL", "0\n1 0\n2 4 0\n3 5 6 0"),
        ("FULL_MATRIX", "0 1 2 3 1 0 4 5 2 4\n0 6 3 5 6 0"),
    ],
)
def test_each_format_of_a_matrix(tmp_path, forms, numbers):
    matrix, path = [[0, 1, 2, 3], [1, 0, 4, 5], [2, 4, 0, 6], [3, 5, 6, 0]], tmp_path / "t.vrp"
    for form in forms.split():
        assert read_listed(path, form, numbers) == matrix
        with pytest.raises(colgen.InputError, match=f"{form} for 4 places takes .* cut off"):
            read_listed(path, form, numbers[:-2])
        with pytest.raises(colgen.InputError, match=r"places takes \d+$"):
            read_listed(path, form, numbers + " 7")


def test_a_full_matrix_keeps_its_directions_and_is_not_dropped_in_silence(tmp_path):
    path, numbers = tmp_path / "t.vrp", " ".join(map(str, range(16)))
    assert read_listed(path, "FULL_MATRIX", numbers)[1] == [4, 5, 6, 7]
    with pytest.warns(colgen.InputWarning, match="EDGE_WEIGHT_SECTION is left out"):
        assert read_listed(path, "FULL_MATRIX", numbers, "EUC_2D")[1] == [1, 0, 1, 2]
