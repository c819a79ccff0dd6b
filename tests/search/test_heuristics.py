import math

import pytest

import colgen
from colgen import Column
from colgen.search.heuristics import dive
from colgen.search.proposals import Proposals
from tests.problems import ORDERS, WIDTHS, cutting_stock


def test_a_heuristic_may_offer_new_columns_and_is_checked():
    master, demand, oracle = cutting_stock()
    answers, incumbents = [], []

    def one_width_each(node):
        pure = [(Column(1, {demand: {at: 1}}), order) for at, order in enumerate(ORDERS)]
        answers.extend([node.offer(pure[:-1]), node.offer(pure), node.offer()])

    result = colgen.solve(
        master,
        oracle,
        integer=True,
        heuristics=[one_width_each],
        callback=lambda step: incumbents.append(step.incumbent),
    )
    assert answers == [False, True, False]
    assert sum(ORDERS) in incumbents
    assert (result.status, result.objective) == ("optimal", 453)


def test_a_restricted_node_is_priced_and_moves_no_bound():
    master, demand, oracle = cutting_stock()
    objectives = []

    def wasteful(node):
        child = node.restricted(at_least=[(Column(1, {demand: {3: 100 // WIDTHS[3]}}), 1000)])
        objectives.append(child.solution.objective)

    result = colgen.solve(master, oracle, integer=True, heuristics=[wasteful], method="dive")
    assert objectives == [pytest.approx(1452.25)]
    assert result.bound == pytest.approx(452.25)


def test_the_built_in_dive_runs_as_a_users_heuristic():
    master, _, oracle = cutting_stock()
    seen = []
    colgen.solve(
        master,
        oracle,
        integer=True,
        method="mip",
        heuristics=[dive, lambda node: seen.append(node.offer(static=[]))],
        callback=lambda step: seen.append(step.node),
    )
    assert 1 in seen  # Only a dive prices after the root.
    assert math.isfinite(colgen.solve(master, oracle, integer=True, method="dive").objective)


def test_a_limit_packs_the_columns_even_if_the_mip_finds_nothing(monkeypatch):
    master = colgen.Master("max")
    sites = master.add_rows("sites", upper=1, size=3)
    prizes = {(2, 0, 0): 9, (1, 1, 0): 5, (0, 1, 1): 4, (0, 0, 1): 2}
    columns = [Column(prize, {sites: visits}) for visits, prize in prizes.items()]
    monkeypatch.setattr(Proposals, "restricted_mip", lambda *_: None)
    result = colgen.solve(
        master, lambda duals: columns, columns=columns, integer=True, iteration_limit=0
    )
    assert (result.status, result.objective) == ("iteration_limit", 7)
