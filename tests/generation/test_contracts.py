"""What the engine checks of its oracles, and what it keeps apart."""

from typing import NamedTuple

import numpy as np
import pytest

import colgen
from colgen import testing
from colgen.generation.monitor import Monitor


class Counting:
    """A family of one cut, on how many of the columns in use have some data."""

    def __init__(self, counted, **bounds):
        self.counted, self.cut = counted, colgen.Cut(family=self, name=counted, **bounds)

    def separate(self, solution):
        return [self.cut]

    def entries(self, cuts, data):
        return [[float(each == self.counted) for each in data]]


def shift_plan(heeded, reader, bounds):
    """Ten shifts, of which the cut limits the cheap kind or asks for the dear kind.

    The oracle finds the third kind, which is then best, only if it heeds the cut.
    """
    master = colgen.Master()
    shifts = master.add_rows("shifts", 10, 10)
    limit = Counting("cheap" if "upper" in bounds else "dear", **bounds)
    other = Counting("nothing", upper=0)
    kinds = [(1, "cheap"), (5, "dear"), (2, "fair" if "upper" in bounds else "dear")]
    columns = [colgen.Column(cost, {shifts: [1]}, kind) for cost, kind in kinds]
    family = limit if heeded else other

    def best_shift(duals):
        own = reader(duals, family)
        return min(columns, key=lambda c: c.cost - sum(dual * cut.entry(c) for cut, dual in own))

    return colgen.solve(master, best_shift, columns=columns[:2], separate=limit.separate)


READERS = {
    "does not read": lambda duals, family: duals.cuts_of(family),
    "does not heed": lambda duals, family: [c for c in duals.cuts if c[0].family is family],
}


@pytest.mark.parametrize("bounds", [{"upper": 6}, {"lower": 4}], ids=["penalty", "bonus"])
@pytest.mark.parametrize("how", READERS)
def test_an_oracle_that_passes_over_a_cut_proves_nothing(how, bounds):
    right = shift_plan(True, READERS[how], bounds)
    assert (right.status, right.objective) == ("optimal", 14)
    wrong = shift_plan(False, READERS[how], bounds)
    assert wrong.status == "feasible"
    assert wrong.bound <= 14
    assert how in wrong.message


def test_an_infeasibility_that_a_cut_causes_names_what_it_rests_on():
    master = colgen.Master()
    shifts = master.add_rows("shifts", 10, 10)
    oracle = testing.brute_force([colgen.Column(1, {shifts: [1]}, "cheap")])
    result = colgen.solve(master, oracle, separate=Counting("cheap", upper=6).separate)
    assert result.status == "infeasible"
    assert "check_oracle(cuts=)" in result.message


def test_a_fixing_that_reads_no_cut_is_set_aside():
    class Nothing:
        def allows(self, column):
            return column.cost > 1

    master = colgen.Master()
    rows = master.add_rows("rows", 1, 1, size=3)
    columns = [colgen.Column(1, {rows: 1 - row}, "pair") for row in np.eye(3)]
    columns += [colgen.Column(1.5, {rows: row}, "single") for row in np.eye(3)]
    limit = Counting("pair", upper=1.25)
    heard = []

    def fixing(duals, solution):
        heard.append(len(duals.priced_cuts))
        return [Nothing()] if duals.priced_cuts else None

    result = colgen.solve(
        master,
        colgen.Block(testing.brute_force(columns), fixing=fixing),
        integer=True,
        separate=limit.separate,
        branching=colgen.RyanFoster(rows),
        start_columns=[(column, 1) for column in columns[3:]],
    )
    assert heard[0] == 1
    assert (result.status, result.objective) == ("optimal", 2.5)


class Order(NamedTuple):
    arc: tuple
    used: bool

    def allows(self, column):
        if self.used:
            return column.data == self.arc or not set(column.data) & set(self.arc)
        return column.data != self.arc


@pytest.mark.parametrize("all_at_once", [False, True])
def test_twins_that_a_decision_tells_apart_are_both_kept(all_at_once):
    """Each of two triples takes a pair, in either order, and a single, at 2 each."""
    master = colgen.Master()
    rows = master.add_rows("tasks", 1, 1, size=6)
    orders = [(a, b) for a in range(6) for b in range(6) if a != b and a // 3 == b // 3]
    orders += [(task,) for task in range(6)]
    columns = [colgen.Column(2, {rows: dict.fromkeys(order, 1)}, order) for order in orders]

    def rule(solution):
        pairs = (c.data for c, x in solution if len(c.data) == 2 and not colgen.is_whole(x))
        return next(([Order(arc, True), Order(arc, False)] for arc in pairs), None)

    def allowed(duals):
        return [each for each in columns if all(d.allows(each) for d in duals.decisions)]

    oracle = allowed if all_at_once else testing.brute_force(columns)
    result = colgen.solve(master, oracle, integer=True, branching=rule)
    assert (result.status, result.objective) == ("optimal", 8)
    assert len(result.pool) <= len(columns)


def test_twins_of_no_block_are_kept_for_a_later_cut():
    master = colgen.Master()
    rows = master.add_rows("rows", lower=1)
    columns = [colgen.Column(cost, {rows: [1]}, by) for cost, by in [(1, "a"), (1, "b"), (3, "c")]]
    result = colgen.solve(master, columns=columns * 2, separate=Counting("a", upper=0).separate)
    assert (result.objective, result.solution.data, len(result.pool)) == (1, ["b"], 3)


@pytest.mark.parametrize("start", [False, True])
def test_one_column_for_all_rows_is_found_in_a_few_rounds(start):
    random, count = np.random.default_rng(0), 40
    haul = random.uniform(1, 300, (count, count))
    master = colgen.Master()
    rows = master.add_rows("shops", 1, 1, size=count)

    def site(costs):
        def best(duals):
            served = costs < duals[rows]
            return colgen.Column(40 + costs[served].sum(), {rows: served})

        return colgen.Block(best, upper=1)

    first = [colgen.Column(40 + haul[0, 0], {rows: {0: 1}}, block="block 0")] * start
    result = colgen.solve(master, list(map(site, haul)), columns=first, iteration_limit=6)
    assert result.history[-1].feasible


def test_a_broken_promise_of_whole_objectives_is_refused():
    master = colgen.Master(integral_objective=True)
    rows = master.add_rows("rows", lower=1)
    with pytest.raises(colgen.InputError, match=r"multiples of 1, but .* 2\.5"):
        colgen.solve(master, lambda duals: colgen.Column(2.5, {rows: [1]}), integer=True)


@pytest.mark.parametrize(("incumbent", "kept", "dropped"), [(10, 9, 10), (10.3, 10, 10.3)])
def test_the_cutoff_keeps_the_step_below_any_incumbent(incumbent, kept, dropped):
    monitor = Monitor.__new__(Monitor)
    monitor.step, monitor.incumbent = 1.0, incumbent
    assert kept < monitor.cutoff < dropped


@pytest.mark.parametrize("searches_with_cuts", [False, True])
def test_holding_back_a_useless_column_is_not_heeding_a_cut(searches_with_cuts):
    master = colgen.Master()
    row = master.add_rows("job", 1, 1)
    kinds = [(1, "barred"), (2, "fair"), (9, "dear")]
    columns = [colgen.Column(cost, {row: [1]}, originals={kind: 1}) for cost, kind in kinds]
    cut = colgen.Cut(originals={"barred": 1}, upper=0)

    def best_way(duals):
        best = min(columns, key=duals.reduced_cost) if searches_with_cuts else columns[0]
        return best if duals.reduced_cost(best) < duals.threshold else None

    result = colgen.solve(master, best_way, columns=columns[2], separate=lambda solution: [cut])
    if searches_with_cuts:
        assert (result.status, result.objective) == ("optimal", 2)
    else:
        assert (result.status, result.objective) == ("feasible", 9)
        assert "does not heed the dual of the cut from -inf to 0 on {'barred': 1}" in result.message
