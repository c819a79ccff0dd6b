import gzip
import itertools
import warnings

import h5py
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from colgen import InputError, InputWarning
from colgen.models import traffic
from colgen.models.traffic import limits
from tests.samples import GMNS, LINKS, LONG, NET, SQUARE, TRIPS, facts, write

TNTP, TABLES = {"a_net.tntp": NET, "a_trips.tntp": TRIPS}, {"links.csv": LINKS, "demand.csv": LONG}
MATRIX = {**TABLES, "demand.csv": SQUARE}
CLEAN = (
    [
        [1, 1, 3, 4, 2],
        [3, 4, 2, 2, 1],
        [1.5, 2.25, 3, 2.5, 4],
        [0.15 * t for t in (1.5, 2.25, 3, 2.5, 4)],
        [10.5, 20, 20, 30, 30],
        [4] * 5,
        [40.5, 7],
    ],
    [(1, 2), (2, 1)],
    1,
)
pytestmark = pytest.mark.filterwarnings("ignore::colgen.InputWarning")


@pytest.fixture
def load(tmp_path):
    return lambda files, **options: traffic.load(write(tmp_path, files), **options)


SAVINGS = {
    "plain": lambda text: text,
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-be"),
    "code page": lambda text: text.encode("cp1252"),
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "upper case": lambda text: text.upper(),
    "blank rows": lambda text: text.replace("\n", "\n\n"),
    "title": lambda text: "My network\n\n" + text,
    "no last newline": lambda text: text.rstrip(),
    "decimal commas": lambda text: text.replace(",", ";").replace(".", ","),
    "tabs": lambda text: text.replace(",", "\t"),
    "gzip": lambda text: gzip.compress(text.encode(), mtime=0),
}


@pytest.mark.parametrize("saving", SAVINGS)
@pytest.mark.parametrize("files", [TNTP, TABLES, MATRIX], ids=["tntp", "tables", "matrix"])
def test_files_as_people_save_them(load, files, saving):
    assert facts(load({name: SAVINGS[saving](text) for name, text in files.items()})) == CLEAN


@pytest.mark.parametrize(
    "change",
    [
        lambda text: text.replace(";", ""),
        lambda text: text.replace("\t", "  "),
        lambda text: text.replace("<END OF METADATA>", "<ODD TAG> x\n<END OF METADATA> ~ more"),
        lambda text: text.partition("<END OF METADATA>")[2],
        lambda text: text.replace("\t20\t", "\t2.0e+001\t"),
        lambda text: "\n".join(line for line in text.split("\n") if "~" not in line),
        lambda text: (
            text.replace("init_node\tterm_node", "Init node \tTerm node")
            .replace("free_flow_time", "Free Flow Time (min)")
            .replace("\t", " ")
        ),
    ],
)
def test_tntp_as_it_is_found(load, change):
    assert facts(load({"X_network_2016.tntp": change(NET), "X_Trips.tntp": change(TRIPS)})) == CLEAN


def test_tntp_goes_by_the_header(load):
    assert load(TNTP, toll_weight=0.5, distance_weight=1).free_flow_time[:2].tolist() == [3.5, 4.25]
    assert load(TNTP).through.tolist() == [False, False, True, True]
    swapped = NET.replace("length\tfree_flow_time", "free_flow_time\tlength")
    assert load({**TNTP, "a_net.tntp": swapped}).free_flow_time.tolist() == [1, 2, 3, 4, 5]
    with pytest.raises(InputError, match="no 'toll' column"):
        load({**TNTP, "a_net.tntp": NET.replace("toll", "critical_speed")}, toll_weight=1)


def test_memory_follows_the_data_and_not_the_ids(load):
    network = load(
        {
            **TNTP,
            "a_net.tntp": NET.replace("1\t4\t20", "1\t9876543210\t20").replace(
                "\t4\t2\t30", "\t9876543210\t2\t30"
            ),
        }
    )
    assert network.node_ids == [1, 2, 3, 9876543210]
    assert traffic.minimum_control_ratio(network).status == "optimal"


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("a_net.tntp", "\t2.25", "\t-2.25", r"a_net.tntp, line 9: free-flow time is negative"),
        ("a_net.tntp", "\t2.25", "\tnan", r"a_net.tntp, line 9: free-flow time is empty or NaN"),
        ("a_net.tntp", "\t2.25", "\t", r"line 9: free-flow time is empty"),
        ("a_net.tntp", "\t2.25", "\t2x", r"line 9: free_flow_time is not a number \('2x'\)"),
        ("a_net.tntp", "10.5", "0", r"line 8: capacity is zero"),
        ("a_net.tntp", "4\t0.15\t4\t50\t0\t1\t;\n", "4\t0.1", r"line 12: fewer.*cut off"),
        (
            "a_net.tntp",
            "LINKS> 5",
            "LINKS> 6",
            r"5 links up to line 12.*declares 6.*--ignore-counts",
        ),
        ("a_net.tntp", "LINKS> 5", "LINKS> 999999999999", r"limit of 5,000,000 links"),
        ("a_net.tntp", NET, TRIPS, "swapped"),
        ("a_trips.tntp", TRIPS, NET, "swapped"),
        (
            "a_trips.tntp",
            " 1 : 7.0;",
            " 9 : 7.0;",
            r"a_trips.tntp, line 8: unknown node or zone, such as 9",
        ),
        ("a_trips.tntp", "40.5", "-40.5", r"line 6: demand is negative"),
        ("a_trips.tntp", "40.5", "NaN", r"line 6: expected"),
        ("a_trips.tntp", "Origin 2\n 1 : 7.0;\n", "", r"41.5 trips up to line 6.*cut off"),
        ("a_trips.tntp", " 7.0;\n", "", r"line 8.*cut off"),
        ("a_trips.tntp", TRIPS, "", "is empty"),
        ("links.csv", "2.25,a", "2,25,a", r"links.csv, line 3: more fields"),
        ("links.csv", "30,4,d\n", "3", r"line 6: fewer fields"),
        ("links.csv", "2.25,a", '2.25,"a', r"quotation mark"),
        ("links.csv", "capacity", "size", "needs a 'capacity'"),
        ("links.csv", LINKS, LONG, "swapped"),
        ("demand.csv", LONG, LINKS, "swapped"),
        ("demand.csv", "40.5", '"1,234"', "'1,234' is ambiguous"),
        ("demand.csv", LONG, "origin;destination;demand\n1;2;1.234\n", "'1.234' is ambiguous"),
        ("demand.csv", LONG, "0,1,2\n1,0,5\n2,6,0\n", "ambiguous"),
        ("demand.csv", LONG, ",1,2\n1,0,5\n", "not a square matrix"),
    ],
)
def test_bad_input_is_named(load, name, old, new, message):
    files = TNTP if name in TNTP else TABLES
    with pytest.raises(InputError, match=message):
        load({**files, name: files[name].replace(old, new)})


def test_overrides(load):
    with pytest.warns(InputWarning, match="declares 6"):
        assert (
            facts(
                load(
                    {**TNTP, "a_net.tntp": NET.replace("LINKS> 5", "LINKS> 6")}, check_counts=False
                )
            )
            == CLEAN
        )


def test_a_stated_decimal_mark_settles_it(load):
    assert load(
        {**TABLES, "demand.csv": "origin;destination;demand\n1;2;1.234\n"}, decimal="."
    ).demand == [1.234]


def test_a_gzip_bomb_is_refused(load, monkeypatch):
    monkeypatch.setitem(limits.LIMITS, "bytes", 10**6)
    with pytest.raises(InputError, match="decompressed, has more than the limit"):
        load({**TNTP, "a_trips.tntp": gzip.compress(b" " * 10**7)})


def test_gmns(load):
    network = load(GMNS)
    assert network.link_ids == ["-a", "b", "c", "-a"]
    assert (network.free_flow_time.tolist(), network.capacity.tolist()) == (
        [2, 2, 3.5, 2],
        [20, 30, 25, 20],
    )
    assert facts(network)[0][:2] == [["A", "=C", "A", "=C"], ["=C", "B", "B", "A"]]
    assert network.pairs == [("north", "south")]
    assert dict(zip(network.node_ids, network.through, strict=True)) == {
        "A": False,
        "B": False,
        "=C": True,
    }
    assert load(GMNS, length_unit="mile").free_flow_time[0] == pytest.approx(2 * 1.609344)
    spread = load({**GMNS, "node.csv": GMNS["node.csv"].replace("north,centroid", "north,")})
    assert [spread.node_ids[node] for node in spread.origins] == ["zone north"]
    with pytest.raises(InputError, match="line 3: unknown node"):
        load({**GMNS, "link.csv": GMNS["link.csv"].replace("b,=C", "b,D")})


def test_public_formats_agree(data):
    tntp = traffic.load(data / "tntp" / "SiouxFalls")
    assert facts(traffic.load(data / "gmns" / "SiouxFalls")) == facts(tntp)
    assert facts(
        traffic.load(data / "tntp" / "SiouxFalls", data / "omx" / "SiouxFalls.omx")
    ) == facts(tntp)
    assert facts(traffic.load(data / "tntp" / "NineNode")) == facts(traffic.load("nine-node"))
    with pytest.raises(InputError, match="--matrix"):
        traffic.load(data / "tntp" / "SiouxFalls", data / "omx" / "no_index.omx")
    with pytest.warns(InputWarning, match="by position"):
        traffic.load(data / "tntp" / "SiouxFalls", data / "omx" / "no_index.omx", matrix="m1")
    with pytest.raises(
        InputError, match=r"line 1418.*empty.*lines 1345.*infinite.*capacity is zero"
    ):
        traffic.load(data / "tntp" / "Munich")


def test_lima_runs_and_warns(data):
    assert any("implausible" in note for note in traffic.load(data / "gmns" / "Lima").notes)
    network = traffic.load(data / "gmns" / "Lima", length_unit="foot")
    assert not any("implausible" in note for note in network.notes)
    assert traffic.minimum_control_ratio(network).status == "optimal"


amounts = st.floats(1e-6, 1e9)


@settings(max_examples=120)
@given(st.data(), st.sampled_from(["tntp", "csv", "matrix", "gmns", "omx", "frame"]))
def test_round_trips(tmp_path_factory, data, form):
    numbers = st.integers(1, 10**10)
    ids = data.draw(
        st.lists(
            numbers
            if form in ("tntp", "omx")
            else numbers | st.text('aZé ,;"_', min_size=1).map(lambda text: f"n{text}x"),
            min_size=2,
            max_size=5,
            unique=True,
        )
    )
    extra = data.draw(st.lists(st.tuples(st.sampled_from(ids), st.sampled_from(ids)), max_size=4))
    rows = [
        (*ends, *data.draw(st.tuples(amounts, amounts, amounts, st.floats(0.5, 9))))
        for ends in [*itertools.pairwise(ids), *extra]
    ]
    links = pd.DataFrame(
        rows, columns=["from_node_id", "to_node_id", "capacity", "free_flow_time", "b", "power"]
    )
    square = pd.DataFrame([[data.draw(amounts) * (a != b) for b in ids] for a in ids], ids, ids)
    long = pd.DataFrame(
        [(a, b, square.loc[a, b]) for a in ids for b in ids],
        columns=["origin", "destination", "demand"],
    )
    folder, demand = tmp_path_factory.mktemp("trip"), None
    if form == "tntp":
        trips = "".join(
            f"Origin {a}\n" + "".join(f"{b} : {float(square.loc[a, b])!r}; " for b in ids) + "\n"
            for a in ids
        )
        write(
            folder,
            {"x_net.tntp": "~ " + links.to_csv(sep="\t", index=False), "x_trips.tntp": trips},
        )
    elif form == "gmns":
        named = links.rename(
            columns={"free_flow_time": "VDF_fftt1", "b": "VDF_alpha1", "power": "VDF_beta1"}
        )
        nodes = pd.DataFrame({"node_id": ids, "zone_id": ids})
        write(
            folder,
            {
                name: table.to_csv(index=False)
                for name, table in {
                    "link.csv": named,
                    "node.csv": nodes,
                    "demand.csv": long,
                }.items()
            },
        )
    else:
        write(
            folder,
            {
                "links.csv": links.to_csv(index=False),
                "od.csv": square.to_csv() if form == "matrix" else long.to_csv(index=False),
            },
        )
    if form == "omx":
        with h5py.File(demand := folder / "x.omx", "w") as file:
            file["data/trips"], file["lookup/zone"] = square.to_numpy(), np.array(ids)
    network = traffic.load(links, square) if form == "frame" else traffic.load(folder, demand)
    arrays, pairs, _ = facts(network)
    expected = [
        links.from_node_id,
        links.to_node_id,
        links.free_flow_time,
        links.free_flow_time * links.b,
        links.capacity,
        links.power,
    ]
    assert arrays[:6] == [column.tolist() for column in expected]
    assert dict(zip(pairs, arrays[6], strict=True)) == {
        (a, b): square.loc[a, b] for a in ids for b in ids if a != b
    }


PIECES = [
    b"",
    b"-",
    b"1e999",
    b"nan",
    b"0",
    b";",
    b",",
    b'"',
    b"\n",
    b"\t",
    b":",
    b"~",
    b"<",
    b"9" * 30,
    b"\xff",
    b"\0",
    b"Origin",
    b".",
    "²".encode(),
    b"1e-400",
]


@settings(max_examples=max(600, settings().max_examples))
@given(st.data(), st.sampled_from([TNTP, TABLES, MATRIX, GMNS]))
def test_a_mutated_file_gives_a_network_or_an_input_error(tmp_path_factory, data, files):
    name = data.draw(st.sampled_from(sorted(files)))
    content = files[name].encode()
    for _ in range(data.draw(st.integers(1, 3))):
        at = data.draw(st.integers(0, len(content)))
        length = data.draw(st.sampled_from([0, 1, 2, 5, 20, 999]))
        content = (
            content[:at]
            + data.draw(st.sampled_from(PIECES) | st.binary(max_size=3))
            + content[at + length :]
        )
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error", RuntimeWarning)
            network = traffic.load(
                write(tmp_path_factory.mktemp("mutant"), {**files, name: content})
            )
    except InputError:
        return
    for values in (
        network.free_flow_time,
        network.coefficient,
        network.capacity,
        network.power,
        network.demand,
    ):
        assert (np.isfinite(values) & (values >= 0)).all()


@given(st.data())
def test_a_cut_omx_file_is_an_input_error(tmp_path_factory, data):
    path = tmp_path_factory.mktemp("omx") / "x.omx"
    with h5py.File(path, "w") as file:
        file["data/trips"], file["lookup/zone"] = np.ones((2, 2)), [2, 1]
    whole = path.read_bytes()
    path.write_bytes(whole[: data.draw(st.integers(0, len(whole) - 1))])
    with pytest.raises(InputError, match="damaged"):
        traffic.load("braess", path)


@pytest.mark.parametrize("header", ["from_node_id,to_node_id", "From Node Id,To Node Id"])
def test_gmns_capacity_is_per_lane_with_or_without_a_node_file(tmp_path, header):
    links = f"{header},free_flow_time,capacity,lanes\n1,2,1,10,3\n"
    write(tmp_path, {"link.csv": links, "demand.csv": "origin,destination,trips\n1,2,5\n"})
    assert traffic.load(tmp_path).capacity.tolist() == [30]
    assert traffic.load(tmp_path, capacity_per="link").capacity.tolist() == [10]
    assert traffic.load(write(tmp_path, {"node.csv": "node_id\n1\n2\n"})).capacity.tolist() == [30]


def test_a_matrix_label_may_hold_another_delimiter(tmp_path):
    (tmp_path / "od.csv").write_text(",1,a;b\n1,0,4\na;b,0,0\n")
    network = traffic.load({"from": 1, "to": "a;b", "t0": 1, "k": 1}, tmp_path / "od.csv")
    assert (network.pairs, network.total_demand) == ([(1, "a;b")], 4)
