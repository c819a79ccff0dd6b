import json
import logging
import shutil
from pathlib import Path

import pytest
from matplotlib.figure import Figure

import colgen
from colgen.models import traffic
from colgen.models.traffic import Scenario, plots
from colgen.models.traffic.studies import sweeps
from tests.problems import cutting_stock

SCALES = [Scenario(demand_scale=scale) for scale in (0.5, 1, 1.5)]


def test_a_sweep_equals_cold_solves_and_survives_a_failure():
    scenarios = [
        *SCALES,
        Scenario(removed_links=[0, 1]),
        Scenario(removed_links=[5]),
        Scenario(selfish_tolerance=0.1),
    ]
    result, network = traffic.sweep("nine-node", scenarios), traffic.load("nine-node")
    failed = result.points.pop(3)
    assert (result.status, failed["status"]) == ("feasible", "failed")
    assert "no path from 1" in failed["error"]
    for scenario, point in zip(scenarios[:3] + scenarios[4:], result.points, strict=True):
        cold = traffic.minimum_control_ratio(
            scenario.apply(network), selfish_tolerance=scenario.selfish_tolerance
        )
        assert point["control_ratio"] == pytest.approx(cold.control_ratio, abs=1e-7)


def test_any_zone_can_be_the_centre():
    links = {"tail": [1, 2, 3], "head": [2, 3, 1], "t0": 1, "k": 1}
    network = traffic.load(links, {(1, 2): 4, (2, 3): 6, (3, 1): 8}).with_demand_pattern(
        0.5, centre=2
    )
    assert dict(zip(network.pairs, network.demand, strict=True)) == {
        (1, 2): 3,
        (1, 3): 1,
        (2, 1): 3,
        (2, 3): 3,
        (3, 1): 2,
        (3, 2): 6,
    }


def test_an_interrupted_sweep_resumes(tmp_path, monkeypatch):
    solve, solved = sweeps._solve, []

    def impatient(base, scenario, *rest):
        solved.append(scenario)
        if len(solved) == 3:
            raise KeyboardInterrupt
        return solve(base, scenario, *rest)

    monkeypatch.setattr(sweeps, "_solve", impatient)
    path = tmp_path / "sweep.json"
    stopped = traffic.sweep("braess", SCALES, checkpoint=path)
    assert (stopped.status, len(stopped.points), len(json.loads(path.read_text())["points"])) == (
        "interrupted",
        2,
        2,
    )
    assert traffic.sweep("braess", SCALES, checkpoint=path).status == "optimal"
    assert solved == [*SCALES, SCALES[2]]
    with pytest.raises(colgen.InputError, match="not a sweep of this network"):
        traffic.sweep("nine-node", SCALES, checkpoint=path)


def test_format_1_resumes(tmp_path, caplog):
    path = shutil.copy(Path(__file__).parents[3] / "saved" / "sweep-1.json", tmp_path)
    with caplog.at_level(logging.INFO, "colgen"):
        result = traffic.sweep("braess", SCALES, checkpoint=path)
    assert result.table().control_ratio.tolist() == pytest.approx([2 / 3, 1, 0])
    assert "Scenario" not in caplog.text


def test_plots_draw_the_results_on_the_given_axes():
    def drawn(plot, result):
        ax = Figure().subplots()
        assert plot(result, ax) is ax
        return ax

    frontier = traffic.pareto_frontier("nine-node", 3)
    policy = traffic.minimum_control_ratio("braess")
    assert list(drawn(plots.frontier, frontier).lines[0].get_ydata()) == [
        point.revenue for point in frontier
    ]
    assert list(
        drawn(plots.sweep, traffic.sweep("braess", SCALES)).lines[0].get_ydata()
    ) == pytest.approx([200 / 3, 100, 0])
    assert sorted(
        drawn(plots.network_map, policy).collections[0].get_array().compressed()
    ) == pytest.approx([100] * 4)
    master, _, oracle = cutting_stock()
    for result, last in ((policy, 100), (colgen.solve(master, oracle), 452.25)):
        assert [
            line.get_ydata()[-1] for line in drawn(plots.convergence, result).lines
        ] == pytest.approx([last] * 2)
