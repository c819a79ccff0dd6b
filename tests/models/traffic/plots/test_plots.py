import matplotlib.figure
import pytest

from colgen import InputError, InputWarning
from colgen.models import traffic


def drawn(plot, result):
    """The axes and all their words, after a check that the legend covers no data."""
    figure = matplotlib.figure.Figure(layout="constrained")
    ax = plot(result, figure.subplots())
    figure.draw_without_rendering()
    legend = ax.get_legend()
    assert not legend.get_window_extent().overlaps(ax.bbox)
    assert legend.get_window_extent().y0 >= 0
    assert ax.get_title().startswith("nine-node")
    texts = (ax.title, *ax.texts, *legend.texts, *ax.get_xticklabels())
    return " | ".join(each.get_text() for each in texts)


def test_a_map_names_its_result_nodes_and_widths():
    words = drawn(traffic.plots.network_map, traffic.minimum_control_ratio("nine-node"))
    assert "78.7% (optimal) | 1 | 2 | 3 | 4 | 5 | 6 | 7 | 8 | 9 | 3.9 | 16 | 39" in words


def test_a_frontier_marks_its_three_ends():
    words = drawn(traffic.plots.frontier, traffic.pareto_frontier("nine-node", 3))
    assert all(each in words for each in ("ZCRR 263.57", "ZRCR 12.42", "MCR 78.7"))


def test_removals_are_named_by_their_ends_beside_the_baseline():
    found = traffic.sweep("nine-node", [traffic.Scenario(removed_links=[link]) for link in (0, 5)])
    assert "All links: 78.7 % | 1→5 | 5→7" in drawn(traffic.plots.sweep, found)


def test_convergence():
    policy = traffic.zero_revenue_control_ratio("nine-node")
    assert "12.42%" in drawn(traffic.plots.convergence, policy)


def test_geojson_warns_of_other_coordinates_than_degrees(data, tmp_path, recwarn):
    def export(name):
        result = traffic.system_optimum(data / "tntp" / name, gap=0.1)
        result.write_geojson(tmp_path / "links.geojson")

    export("SiouxFalls")
    assert not recwarn.list
    with pytest.warns(InputWarning, match="not longitude and latitude"):
        export("Chicago-Sketch")


def test_a_network_that_cannot_load_is_not_offered():
    with pytest.raises(InputError, match="There are: Anaheim") as caught:
        traffic.fetch("Atlantis")
    assert "Munich" not in str(caught.value)
    with pytest.raises(InputError, match="Munich cannot be loaded"):
        traffic.load("Munich")
