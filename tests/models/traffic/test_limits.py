"""A figure that rests on an unfinished solve is missing, and no work goes on past a limit."""

import json
import math

import attrs
import pytest
from click.testing import CliRunner
from matplotlib.figure import Figure

from colgen.models import traffic
from colgen.models.cli import main
from colgen.models.traffic.partial import budgets
from colgen.models.traffic.studies import sweeps
from colgen.models.traffic.tolling.joint import Joint

# Times 1 + v and 2 + v for 4 trips. The UE's total time is 14, and the SO's is 13.875.
TWO_LINKS = traffic.parallel_network([1, 2], 4, coefficient=[1, 1])


def run(*words):
    done = CliRunner().invoke(main, list(map(str, words)), catch_exceptions=False)
    assert done.exit_code == 0
    return done.stdout


def words_on(draw, result, **options):
    ax = draw(result, Figure().subplots(), **options)
    labels = ax.get_legend_handles_labels()[1]
    return " ".join([ax.get_title(), *labels, *(text.get_text() for text in ax.texts)])


def reopened(result, folder):
    result.save(folder / "result.json")
    assert traffic.verify(result.network, folder / "result.json").problems == ()
    return traffic.load_result(folder / "result.json")


def counted(monkeypatch, owner, name):
    calls, function = [], getattr(owner, name)

    def counting(*arguments, **options):
        calls.append(arguments)
        return function(*arguments, **options)

    monkeypatch.setattr(owner, name, counting)
    return calls


@pytest.mark.parametrize("has_optimum", [False, True])
@pytest.mark.parametrize("ratio", [0, 0.1, 1])
def test_no_saving_without_both_ends(tmp_path, has_optimum, ratio):
    source = traffic.system_optimum(TWO_LINKS) if has_optimum else TWO_LINKS
    policy = reopened(traffic.partial_control(source, ratio, time_limit=0), tmp_path)
    figures = policy.summary()
    assert (policy.saving, figures["saving"], figures["even_saving"]) == (None, None, None)
    assert figures["total_times"]["ue"] is None
    assert figures["total_times"]["so"] == (pytest.approx(13.875) if has_optimum else None)
    assert "of the saving" not in words_on(traffic.plots.convergence, policy)


def test_a_rough_optimum_is_finished_before_it_measures_a_saving():
    policy = traffic.partial_control(traffic.system_optimum(TWO_LINKS, iteration_limit=0), 0)
    assert (policy.saving, *policy.yardsticks) == pytest.approx((0, 13.875, 14, 14))


def test_an_unfinished_equilibrium_does_not_hide_true_policies(monkeypatch):
    """The UE starts from the SO, so at first its total time is lower than any policy's."""
    whole = traffic.partial_control(TWO_LINKS, 0.1)
    monkeypatch.setattr(
        budgets,
        "user_equilibrium",
        lambda network, **options: traffic.user_equilibrium(network, iteration_limit=0, **options),
    )
    policy = traffic.partial_control(TWO_LINKS, 0.1)
    assert (policy.settled, policy.saving) == (True, None)
    assert policy.total_travel_time == pytest.approx(whole.total_travel_time)


@pytest.mark.parametrize(
    "solve",
    [traffic.minimum_control_ratio, traffic.zero_revenue_control_ratio, traffic.minimum_revenue],
)
def test_a_policy_on_unsettled_flows_says_so(tmp_path, solve):
    policy = reopened(solve("nine-node", time_limit=0), tmp_path)
    assert math.isnan(policy.gap)
    assert (policy.summary()["settled"], policy.summary()["gap"]) == (False, None)
    assert "%" not in repr(policy) + words_on(traffic.plots.convergence, policy).split("(")[0]


@pytest.mark.parametrize(
    "words",
    [
        ["mcr"],
        ["zrcr"],
        ["jcp", "--max-control-ratio", 0.1],
        ["partial", "--max-control-ratio", 0.4],
        ["partial", "--points", 3],
        ["pareto", "--points", 3],
        ["assign", "--price-of-anarchy"],
        ["assign", "--objective", "ue", "--price-of-anarchy"],
    ],
)
def test_commands_without_time(tmp_path, words):
    words = [*words, "nine-node", "--time-limit", 0]
    shown = run(*words, "--plot", tmp_path / "plot.svg")
    assert "unknown" in shown
    assert "did not finish" in shown
    figures = json.loads(run(*words, "--json"))
    assert figures["settled"] is False
    assert [figures.get(name) for name in ("saving", "gap", "price_of_anarchy")] == [None] * 3


@pytest.mark.parametrize("objective", ["so", "ue"])
def test_the_price_of_anarchy_does_not_rest_on_a_rough_assignment(objective):
    words = ["assign", "braess", "--objective", objective, "--gap", 0.5, "--price-of-anarchy"]
    assert json.loads(run(*words, "--json"))["price_of_anarchy"] == pytest.approx(92 / 83)


def test_a_sweep_has_no_ratio_where_the_optimum_was_not_reached(monkeypatch):
    monkeypatch.setattr(
        sweeps,
        "system_optimum",
        lambda network, **options: traffic.system_optimum(network, iteration_limit=0, **options),
    )
    found = traffic.sweep("nine-node", [traffic.Scenario(demand_scale=each) for each in (1, 2)])
    assert [point["control_ratio"] for point in found.points] == [pytest.approx(0.786967), None]
    assert found.points[1]["total_travel_time"] is None
    assert not traffic.plots.sweep(found, Figure().subplots()).collections


def test_plots_of_frontiers_claim_only_what_is_proven(tmp_path):
    optimum, draw = traffic.system_optimum("nine-node"), traffic.plots.frontier
    for trace in (traffic.pareto_frontier, traffic.partial_frontier):
        shown = words_on(draw, trace("nine-node", 3, time_limit=0))
        assert "unknown" in shown
        assert "CR" not in shown
    hurried = reopened(traffic.pareto_frontier(optimum, 3, time_limit=0), tmp_path)
    shown = words_on(draw, hurried, mcr=traffic.minimum_control_ratio(optimum, time_limit=0))
    assert all(f"{name} ≤" in shown for name in ("ZCRR", "ZRCR", "MCR"))
    proven = reopened(traffic.pareto_frontier(optimum, 2), tmp_path)
    assert "≤" not in words_on(draw, proven)
    assert "ZRCR ≤" in words_on(draw, attrs.evolve(proven, end_proven=False))


@pytest.mark.parametrize(
    ("trace", "owner", "steps"),
    [
        (traffic.partial_frontier, budgets, ("Search", "response", "mixed_equilibrium")),
        (traffic.pareto_frontier, Joint, ("search", "policy")),
    ],
)
def test_the_work_past_the_limit_does_not_grow_with_the_points(monkeypatch, trace, owner, steps):
    optimum = traffic.system_optimum("nine-node")
    calls = [counted(monkeypatch, owner, step) for step in steps]
    frontier = trace(optimum, 50, time_limit=0)
    assert sum(map(len, calls)) <= 5
    assert (len(frontier.points), frontier.status) == (50, "time_limit")
    assert traffic.verify("nine-node", frontier).problems == ()


def test_a_fleet_has_no_additions_on_unsettled_flows():
    policy = traffic.fleet_shortfall(traffic.system_optimum("nine-node", iteration_limit=0), {})
    assert all(map(math.isnan, policy.additions))
    assert policy.table("od")["additions"].isna().all()


def test_a_sweep_names_the_scenarios_that_time_left_out(tmp_path):
    words = ["sweep", "nine-node", "--scales", "1,2", "--time-limit", 0]
    shown = run(*words, "--plot", tmp_path / "plot.svg", "--csv", tmp_path / "points.csv")
    assert (
        shown.count("time_limit") == (tmp_path / "points.csv").read_text().count("time_limit") == 2
    )
    points = json.loads(run(*words, "--json"))["points"]
    assert [(each["demand_scale"], each["control_ratio"]) for each in points] == [
        (1, None),
        (2, None),
    ]
    found = traffic.sweep("nine-node", [traffic.Scenario(removed_links=[5])], time_limit=0)
    assert (found.status, found.baselines[0]["status"]) == ("time_limit", "time_limit")
    assert "1 of 1 scenarios" in found.message
    assert "0 of 1 scenarios" in words_on(traffic.plots.sweep, found)


@pytest.mark.parametrize("second", [1, 1.00003])
def test_with_nothing_to_save_the_saving_is_0(tmp_path, second):
    network, path = (
        traffic.parallel_network([1, second], 2, coefficient=[1, 1]),
        tmp_path / "a.json",
    )
    policy = reopened(traffic.partial_control(network, 0), tmp_path)
    assert (policy.saving, policy.summary()["even_saving"]) == (0, 0)
    assert "nothing to save" in words_on(traffic.plots.convergence, policy)
    assert "nothing to save" in words_on(
        traffic.plots.frontier, traffic.partial_frontier(network, 2)
    )
    older = json.loads((tmp_path / "result.json").read_text()) | {"saving": 1.0, "even_saving": 1.0}
    path.write_text(json.dumps(older))
    assert traffic.load_result(path).saving == 0
    assert traffic.verify(network, path)
