"""A unit in a column's header is believed, and one that is not understood is refused or named."""

import pandas as pd
import pytest

from colgen import InputError
from colgen.models import traffic
from tests.samples import write

pytestmark = pytest.mark.filterwarnings("ignore::colgen.InputWarning")
BY_SPEED = {"length (km)": [2, 3], "speed (km/h)": 60, "capacity": 100}  # 2 and 3 minutes.


def load(columns, demand="demand", **options):
    """Two links from 1 to 2, with 10 units of demand."""
    ends = {} if "from_node_id" in columns else {"from": [1, 1], "to": [2, 2]}
    return traffic.load(ends | columns, {"o": [1], "d": [2], demand: [10]}, **options)


@pytest.mark.parametrize(
    ("name", "per_minute"),
    [
        ("travel_time (s)", 60),
        ("Time [Seconds]", 60),
        ("time\uff08s\uff09", 60),
        ("fftt_sec", 60),
        ("travel time in s", 60),
        ("t0 (min.)", 1),
        ("time", 1),
        ("time (h)", 1 / 60),
        ("time (0.01 hours)", 100 / 60),
    ],
)
def test_blank_times_are_filled_in_the_unit_of_their_column(name, per_minute):
    network = load({name: [2 * per_minute, None], **BY_SPEED})
    assert network.free_flow_time == pytest.approx([2 * per_minute, 3 * per_minute])
    assert network.notes == ()


@pytest.mark.parametrize(
    ("columns", "minutes"),
    [
        ({"length (m)": 1200, "speed (m/s)": 10}, 2),
        ({"length_miles": 1, "speed_km_h": 1.609344}, 60),
        ({"length (ft)": 5280, "speed (ft/min)": 880}, 6),
        ({"length [yd]": 1760, "speed (miles per hour)": 30}, 2),
        ({"length (100 m)": 10, "speed (km h-1)": 30}, 2),
        ({"length (mi.)": 1, "speed (m.p.h.)": 30}, 2),
    ],
)
def test_lengths_and_speeds(columns, minutes):
    network = load({**columns, "capacity": 100})
    assert network.free_flow_time == pytest.approx([minutes] * 2)
    assert network.notes == ()


def test_each_direction_has_its_own_unit_and_defaults_have_the_first():
    columns = {"time_ab (s)": [120, None], "time_ba (min)": [3, 4], "direction": 0}
    columns |= {"cap_ab (veh/h)": [600, None], "cap_ba (veh/min)": [20, 30]}
    network = load(columns, defaults={"free_flow_time": 30, "capacity": 900})
    assert network.free_flow_time == pytest.approx([120, 30, 180, 240])
    assert network.capacity == pytest.approx([600, 900, 1200, 1800])
    columns = {"length_km_ab": 2, "length_m_ba": 3000, "speed_kph": 60, "direction": 0, "cap": 1}
    assert load(columns).free_flow_time == pytest.approx([2, 2, 3, 3])


@pytest.mark.parametrize(
    ("capacity", "demand", "factor", "trips", "note"),
    [
        ("capacity (veh/h)", "demand", 1, 10, None),
        ("capacity_vph", "trips (vehicles per hour)", 1, 10, None),
        ("capacity (veh/day)", "demand (veh/h)", 1 / 24, 10, "even over time"),
        ("capacity (veh/h)", "demand_daily", 24, 10, "multiplied by 24"),
        ("capacity (veh/h)", "demand (veh/15 min)", 1 / 4, 10, "multiplied by 0.25"),
        ("capacity (1000 veh/h)", "demand (thousands)", 1000, 10_000, None),
        ("capacity (veh/day)", "demand", 1, 10, "the demand states no period"),
        ("capacity", "demand (veh/day)", 1, 10, "capacity states no period"),
        ("capacity (pcu/h)", "demand (person trips/h)", 1, 10, "counts persons"),
        ("capacity (AM)", "demand", 1, 10, "'AM' in the column name 'capacity (AM)'"),
        ("capacity (2030)", "demand", 1, 10, "'2030' in the column name"),
        ("capacity", "demand (tonnes)", 1, 10, "'tonnes' in the column name"),
    ],
)
def test_capacities_and_their_default_go_with_the_demand(capacity, demand, factor, trips, note):
    network = load({"t0": 1, capacity: [48, None]}, demand, defaults={"capacity": 96})
    assert network.capacity == pytest.approx([48 * factor, 96 * factor])
    assert network.total_demand == trips
    assert [note in each for each in network.notes] == [True] * bool(note)


def test_preloads_and_second_capacities_are_converted_too():
    columns = {"t0": 1, "link_capacity (veh/h)": [600, None], "capacity (veh/min)": [None, 20]}
    network = load(columns | {"preload (veh/day)": 240, "b (%)": 15})
    assert network.capacity == pytest.approx([600, 1200])
    assert network.preload == pytest.approx([10, 10])
    assert network.coefficient == pytest.approx([0.15, 0.15])


def test_the_unit_says_whether_capacity_is_per_lane():
    columns, gmns = {"t0": 1, "lanes": [2, 3]}, {"from_node_id": [1, 1], "to_node_id": [2, 2]}
    for name in ("capacity (veh/h/lane)", "capacity (pcphpl)", "cap (per lane)"):
        assert load(columns | {name: 1000}).capacity.tolist() == [2000, 3000]
    assert load(gmns | columns | {"capacity (veh/h/link)": 1000}).capacity.tolist() == [1000] * 2
    overruled = load(columns | {"capacity (vphpl)": 1000}, capacity_per="link")
    assert overruled.capacity.tolist() == [1000] * 2


def test_tolls_by_distance_and_in_cents():
    columns = {"t0": 1, "capacity": 1, "length (m)": [2000, 500], "toll ($/km)": [3, None]}
    assert load(columns, toll_weight=2).free_flow_time == pytest.approx([13, 1])
    columns = {"t0": 1, "capacity": 1, "toll_ab ($)": 2, "toll_ba (cents)": 50, "direction": 0}
    assert load(columns, toll_weight=2).free_flow_time == pytest.approx([5, 5, 2, 2])


@pytest.mark.parametrize("gap", ["\t", " "])
def test_a_tntp_header_and_the_corner_of_a_matrix(tmp_path, gap):
    names = ["~", "Init node", "Term node", "Capacity (veh/h)", "Length (rods)"]
    names += ["Free Flow Time (min)", "B [%]", "Power", ";"]
    links = f"<FIRST THRU NODE> 1\n{gap.join(names)}\n1 2 100 7 2 50 4 ;\n"
    files = {"a_net.tntp": links, "demand.csv": "trips (100 veh/day),1,2\n1,0,3\n2,0,0\n"}
    network = traffic.load(write(tmp_path, files))
    assert (*network.capacity, *network.coefficient, *network.demand) == (2400, 1, 300)
    assert "rods" not in " ".join(network.notes)  # The lengths are not used.


@pytest.mark.parametrize(
    ("columns", "cause"),
    [
        ({"time (ticks)": [1, None], **BY_SPEED}, "'ticks' is not one of s, min, h"),
        ({"time (km)": [1, None], **BY_SPEED}, "'km' is not one of s, min, h"),
        ({"length (rods)": 1, "speed (mph)": 1, "cap": 1}, "'rods' is not one of m, km"),
        ({"length (km)": 1, "speed (knots)": 1, "cap": 1}, "'knots' is not one of kph"),
        ({"t0_ab (s)": 1, "t0_ba (ticks)": 1, "cap": 1}, "'ticks'.*cannot be converted to 's'"),
        ({"t0": 1, "link_capacity (vphpl)": 1}, "per link by its name, and per lane by its unit"),
        ({"t0": 1, "cap": 1, "toll_ab ($)": 1, "toll_ba (EUR)": 1}, "cannot be converted"),
        ({"t0": 1, "cap": 1, "toll ($/km)": 1, "length": 1}, "needs lengths with a unit"),
    ],
)
def test_a_conversion_with_an_unknown_unit_is_refused(columns, cause):
    has_toll = any("toll" in name for name in columns)
    with pytest.raises(InputError, match=cause):
        load(columns, toll_weight=1 if has_toll else None)


def test_other_doubts_are_named():
    assert "'ticks' in the column name" in load({"time (ticks)": 1, "cap": 1}).notes[0]
    assert "'s/veh' in the column name" in load({"t0": 1, "k (s/veh)": 1}).notes[0]
    assert "are 60 times length / speed" in load({"time": [120, None], **BY_SPEED}).notes[0]
    stated = load({"length (rods)": 2, "speed (km/h)": 60, "cap": 1}, length_unit="km")
    assert (stated.free_flow_time.tolist(), stated.notes) == ([2, 2], ())


@pytest.mark.parametrize(
    "unit",
    [
        *("7-9h", "10-11h", "2030 daily", "2019 veh/h", "veh 7h", "veh/7-9h", "veh/2030 day"),
        *("1.000 veh/h", "1,000 veh/h", "veh/1.000 h", "veh/h/2 lanes", "%", "veh/", "10 1000"),
    ],
)
def test_a_number_that_is_no_multiplier_is_named_and_not_used(unit):
    for capacity, demand in ((f"capacity ({unit})", "demand"), ("capacity", f"demand ({unit})")):
        network = load({"t0": 1, capacity: 60}, demand)
        assert (*network.capacity, network.total_demand) == (60, 60, 10)
        assert ["not understood" in note for note in network.notes] == [True]


@pytest.mark.parametrize(
    ("unit", "trips", "hours"),
    [
        ("1e3 veh/h", 1e4, 1),
        ("10^3 veh/2 h", 1e4, 2),
        ("millions of trips per day", 1e7, 24),
        ("veh-15min", 10, 0.25),
        ("veh 24h", 10, 24),
        ("daily vehicle trips", 10, 24),
    ],
)
def test_multipliers_and_periods(unit, trips, hours):
    network = load({"t0": 1, "capacity (veh/h)": 1}, f"demand ({unit})")
    assert (network.total_demand, network.capacity[0]) == (trips, hours)


@pytest.mark.parametrize(
    ("corner", "trips", "hours", "is_named"),
    [
        *((each, 3, 24, False) for each in ("veh/day", "vpd", "daily trips", "AM veh/day")),
        *((each, 3000, 24, False) for each in ("1000 veh/day", "OD in 1000 veh/day")),
        *((each, 3, 1, False) for each in ("O/D", "from\\to", "zone (id)", "trips", "TAZ 2030")),
        *((each, 3, 1, True) for each in ("OD (kveh/d)", "veh/week", "AM 1000 veh/day")),
        *((each, 3, 1, True) for each in ("Demand in 1000 veh/day\n", "# daily trips\n")),
        *((each, 3, 1, True) for each in ("24h", "OD 24h", "O/D 15 min", "day", "zone x10")),
        ("Trips of 2030\n", 3, 1, False),
    ],
)
def test_the_corner_and_the_title_of_a_matrix(tmp_path, corner, trips, hours, is_named):
    links = "from,to,time,capacity (veh/h)\n1,2,1,1\n"
    files = {"link.csv": links, "demand.csv": f"{corner},1,2\n1,0,3\n2,0,0\n"}
    network = traffic.load(write(tmp_path, files))
    assert (network.total_demand, network.capacity[0]) == (trips, hours)
    assert any("not understood" in note for note in network.notes) == is_named


def test_titles_of_tables_and_the_corner_of_a_data_frame(tmp_path):
    links = "Times in seconds\nfrom,to,time,capacity\n1,2,1,1\n"
    files = {"link.csv": links, "demand.csv": "In thousands\no,d,trips\n1,2,3\n"}
    assert ["the title" in note for note in traffic.load(write(tmp_path, files)).notes] == [
        True
    ] * 2
    matrix = pd.DataFrame([[0, 3], [0, 0]], pd.Index([1, 2], name="1000 veh/h"), [1, 2])
    assert traffic.load({"from": [1], "to": [2], "t0": 1, "k": 1}, matrix).total_demand == 3000


def test_the_leftmost_unit_leads_and_a_column_without_one_is_named():
    columns = {"time_ba (min)": [1, None], "time_ab (s)": [60, 120], "direction": 0, "cap": 1}
    assert load(columns, defaults={"free_flow_time": 2}).free_flow_time.tolist() == [1, 2, 1, 2]
    network = load({"t0": 1, "cap": 1, "direction": 0, "b_ab (%)": 15, "b_ba": 0.15})
    assert network.coefficient == pytest.approx([0.15] * 4)
    assert "'b_ba' states no unit, and is not taken to be in '%'" in network.notes[0]
    network = load({"t0_ab (s)": 1, "t0_ba": 2, "cap": 1, "direction": 0})
    assert "'t0_ba' states no unit, and is taken to be in 's'" in network.notes[0]
