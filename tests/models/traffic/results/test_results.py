import csv
import json
from pathlib import Path

import attrs
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from colgen import InputError
from colgen.models import traffic
from tests.paper_models import networks
from tests.samples import GMNS, write

SAVED = Path(__file__).parents[3] / "saved"
SOLVERS = [
    traffic.user_equilibrium,
    traffic.minimum_control_ratio,
    traffic.minimum_revenue,
    lambda n: traffic.pareto_frontier(n, 3),
]
pytestmark = pytest.mark.filterwarnings("ignore::colgen.InputWarning")


def plain(value):
    if attrs.has(type(value)):
        return {
            field.name: plain(getattr(value, field.name)) for field in attrs.fields(type(value))
        }
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items() if item != 0}
    return (
        [plain(item) for item in value] if isinstance(value, list | tuple | np.ndarray) else value
    )


@given(networks(max_edges=7), st.sampled_from(SOLVERS))
def test_results_save_and_load_whole(tmp_path_factory, network, solve):
    result, path = solve(network), tmp_path_factory.mktemp("saved") / "result.json"
    result.save(path)
    assert plain(traffic.load_result(path)) == plain(result)
    assert traffic.verify(network, path).problems == ()


@pytest.mark.parametrize(
    ("name", "key", "value"),
    [
        ("assign", "total_travel_time", 2253.917938),
        ("mcr", "control_ratio", 0.786967),
        ("pareto", "columns", 24),
    ],
)
def test_format_1_opens(name, key, value):
    result = traffic.load_result(SAVED / f"{name}-1.json")
    assert result.summary()[key] == pytest.approx(value, rel=1e-6)
    assert traffic.verify("nine-node", SAVED / f"{name}-1.json").problems == ()
    assert len(repr(result)) < 100
    assert result._repr_html_().startswith("<table>")


def first(document, vehicles, **changes):
    next(path for path in document["paths"] if path["vehicles"] == vehicles).update(changes)


def control_nobody(document):
    for path in document["paths"]:
        path["vehicles"] = "sv"
    document.update(control_ratio=0, objective=0, bound=0)


def control_everybody(document):
    for path in document["paths"]:
        path["vehicles"] = "cav"
    document.update(control_ratio=1, objective=1, bound=1)


def selfish_flows(document):
    equilibrium = traffic.user_equilibrium("nine-node")
    records = zip(
        equilibrium.paths.pair, equilibrium.paths.links, equilibrium.paths.flow, strict=True
    )
    ends = equilibrium.network.pairs
    document["paths"] = [
        {
            "origin": ends[w][0],
            "destination": ends[w][1],
            "links": links.tolist(),
            "vehicles": "sv",
            "flow": flow,
            "toll": 0,
        }
        for w, links, flow in records
    ]
    document.update(
        link_flows=equilibrium.link_flows.tolist(), total_travel_time=equilibrium.total_travel_time
    )
    control_nobody(document)


@pytest.mark.parametrize(
    ("tamper", "problem"),
    [
        (lambda d: d.update(control_ratio=0.7), "control ratio is"),
        (lambda d: d.update(total_travel_time=2000), "total travel time"),
        (lambda d: d.update(bound=0.9), "above the solution"),
        (lambda d: d.update(bound=0.5), "does not prove"),
        (lambda d: d.update(duals=None), "without link prices"),
        (lambda d: d.update(fingerprint="0"), "another network"),
        (lambda d: d["link_flows"].reverse(), "on link"),
        (lambda d: d["link_flows"].pop(), "not 18 numbers"),
        (lambda d: d["paths"].pop(), "not its demand"),
        (lambda d: d["paths"][0]["links"].pop(), "does not join"),
        (lambda d: first(d, "sv", flow=float("nan")), "NaN flow"),
        (lambda d: first(d, "sv", toll=1), "has a toll"),
        (lambda d: first(d, "sv", links=[99]), "not a position"),
        (lambda d: first(d, "sv", origin=7), "no trips from 7"),
        (control_nobody, "too slow for selfish"),
        (control_everybody, "prices prove a bound of 0.786"),
        (selfish_flows, "not system optimal"),
    ],
)
def test_verify_catches_a_wrong_ratio(tmp_path, tamper, problem):
    document = json.loads((SAVED / "mcr-1.json").read_text())
    tamper(document)
    (tmp_path / "r.json").write_text(json.dumps(document))
    verdict = traffic.verify("nine-node", tmp_path / "r.json")
    assert not verdict
    assert problem in " ".join(verdict.problems)


def no_tolls(point):
    for path in point["paths"]:
        path["toll"] = 0
    point.update(revenue=0, objective=0, bound=0)


def no_budget(point):
    point["max_control_ratio"] = point["settings"]["max_control_ratio"] = 0


@pytest.mark.parametrize(
    ("tamper", "problem"),
    [
        (no_tolls, "generalised cost"),
        (no_budget, "over the budget"),
        (lambda p: p.update(revenue=1), "revenue is"),
    ],
)
def test_verify_catches_wrong_tolls(tmp_path, tamper, problem):
    document = json.loads((SAVED / "pareto-1.json").read_text())
    tamper(document["points"][1])
    (tmp_path / "r.json").write_text(json.dumps(document))
    assert problem in " ".join(traffic.verify("nine-node", tmp_path / "r.json").problems)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('{"format_version": 1, ', "cut off"),
        ("[]", "not a saved"),
        ('{"format_version": 3}', "Upgrade"),
        ('{"format_version": 1}', "damaged"),
    ],
)
def test_bad_result_files(tmp_path, text, cause):
    (tmp_path / "r.json").write_text(text)
    with pytest.raises(InputError, match=cause):
        traffic.load_result(tmp_path / "r.json")


def test_tables_use_the_users_ids_and_hold_no_formula(tmp_path):
    policy = traffic.minimum_revenue(traffic.load(write(tmp_path / "in", GMNS)))
    assert policy.table("links").from_node_id.tolist() == ["A", "=C", "A", "=C"]
    assert policy.table("od")[["origin", "destination", "demand"]].values.tolist() == [
        ["north", "south", 60]
    ]
    assert sorted(policy.table("paths").links) == [["-a", "b"], ["c"]]
    for kind in ("links", "od", "paths"):
        policy.write_csv(tmp_path / "out.csv", kind)
        cells = [
            cell
            for row in csv.reader((tmp_path / "out.csv").read_text().splitlines())
            for cell in row
        ]
        assert not [cell for cell in cells if cell.startswith(("=", "-", "+", "@"))]
    policy.write_geojson(tmp_path / "map.geojson")
    feature = json.loads((tmp_path / "map.geojson").read_text())["features"][0]
    assert (feature["geometry"]["coordinates"], feature["properties"]["link_id"]) == (
        [[0, 1], [1, 0]],
        "-a",
    )
    with pytest.raises(InputError, match="node numbers"):
        policy.write_tntp_flows(tmp_path / "flow.tntp")


@given(networks())
def test_writers_round_trip(tmp_path_factory, network):
    folder = tmp_path_factory.mktemp("out")
    placed = attrs.evolve(
        network, coordinates=np.arange(2.0 * len(network.node_ids)).reshape(-1, 2)
    )
    result = traffic.system_optimum(placed)
    expected = np.column_stack(
        [network.tails, network.heads, result.link_flows, result.link_times]
    ).tolist()
    result.write_tntp_flows(folder / "flow.tntp")
    result.write_csv(folder / "links.csv")
    result.write_geojson(folder / "map.json")
    assert np.loadtxt(folder / "flow.tntp", skiprows=1, ndmin=2).tolist() == expected
    assert (
        np.loadtxt(folder / "links.csv", delimiter=",", skiprows=1, ndmin=2)[:, 1:5].tolist()
        == expected
    )
    features = json.loads((folder / "map.json").read_text())["features"]
    assert [list(feature["properties"].values())[1:5] for feature in features] == expected
