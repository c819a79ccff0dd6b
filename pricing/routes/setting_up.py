"""From the blocks of paths that a user has stated to all that the engine needs for them."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from contextlib import suppress

import attrs
import numpy as np

from colgen.errors import InputError, InputWarning
from colgen.problem.master import Master
from colgen.problem.options import Options, options_of
from colgen.problem.oracle import Block, Oracle, blocks_of
from colgen.problem.statement import Statement
from colgen.run.modelled import SetUp
from colgen.search.branching import OriginalVariables
from colgen.support.arrays import Bools, Ints
from colgen.support.clock import Clock, OutOfTime, WorkClock
from colgen.support.memory import OutOfMemory

from .branching import EdgeSums, PathBranching
from .cuts.capacity_cuts import CapacityCuts
from .cuts.shared_subset_rows import SharedSubsetRows
from .given_columns import GivenColumns, with_known_keys
from .model.limits import Limits
from .model.network import Network
from .model.other_columns import OtherColumns
from .model.packing_rows import Packing, packing_of
from .model.statement import PathStatement
from .oracles.path_oracles import PathOracles
from .starts.first_bound import cheapest_edge_duals
from .starts.first_solution import FirstSolutions
from .starts.flow_start import FlowStart
from .starts.path_by_path import PathByPath
from .starts.plans import Planner

_STEPS = (1.0, 0.1, 0.01)  # The multiples that costs are tested for.
_DIVISION_ERROR = 1e-14
_MOST_STEPS = 1e10  # In one cost. Beyond this, rounding a bound gains nothing that counts.
_WORK_BESIDE_FLOWS = 0.25  # Of ruin and recreate's usual work, where a MIP over edges will follow.


def _no_columns(duals: object) -> None:
    """Holds a block's place while the blocks are named."""


def _objective_step(master: Statement, networks: Sequence[Network]) -> float:
    """What every solution's objective is a multiple of, if the costs make that plain, or else 0."""
    has_own_cost = any(each.stated.own and each.stated.own.given.cost for each in networks)
    if has_own_cost or master.static.costs[~master.integer].any():
        return 0.0
    of_edges = [each.stated.costs[each.usable] for each in networks]
    costs = np.concatenate([[master.offset], master.static.costs, *of_edges])
    for step in _STEPS:
        multiples = costs / step
        is_whole = np.allclose(multiples, multiples.round(), _DIVISION_ERROR, 0)
        if is_whole and np.abs(multiples).max() < _MOST_STEPS:
            return step * int(np.gcd.reduce(multiples.round().astype(np.int64)))
    return 0.0


def _most_paths(network: Network) -> float:
    """If each path covers an item, there are no more paths than items.

    Saying so gives a Lagrangian bound in every round. With 1 more, the row never has a dual.
    """
    star, stated = network.star, network.stated
    without_items = network.limits.usable(network.usable & (network.rules.first_item < 0))
    if stated.upper < np.inf or (without_items & (star.tails == stated.source)).any():
        return stated.upper
    return max(stated.lower, network.covering.shape[0]) + 1.0


def _networks_of(
    master: Statement, stated: Sequence[PathStatement], others: OtherColumns, options: Options
) -> tuple[list[Network], Packing]:
    """Find the usable edges, then the items, and then each block's rules for the search."""
    matrices = [each.matrix(master.names, len(master.row_lower)) for each in stated]
    limits = list(map(Limits, stated))
    usable = [each.usable(each.open) for each in limits]
    packing = packing_of(
        master,
        list(zip(stated, matrices, usable, strict=True)),
        integer=options.integer,
        row_tolerance=options.row_tolerance,
        others_take_away=others.may_take_away if others else None,
    )
    networks = [
        Network(at, own, master, matrices[at], limits[at], usable[at], packing)
        for at, own in enumerate(stated)
    ]
    return networks, packing


def taken_once_at_most(
    master: Statement,
    stated: Sequence[PathStatement],
    groups: Sequence[Ints],
    count: int,
    options: Options,
) -> Bools:
    """For each group of edges, whether the items let all paths together take it just once.

    ``groups`` has the group of each block's edges, or -1. That is so if all of a group's edges
    cover one item, or leave its vertex, or join the vertices of two items in either direction.
    """
    networks, packing = _networks_of(master, stated, OtherColumns(master, (), (), Clock()), options)
    # Each edge gets three marks, or -1: its item, that of its tail, and the pair that it joins. All
    # of a group's edges have the same mark if the least equals the most. Group -1 is a spare one.
    least, most = np.full((3, count + 1), np.inf), np.full((3, count + 1), -np.inf)
    for network, group in zip(networks, groups, strict=True):
        tails, heads = network.item_at[network.star.tails], network.item_at[network.star.heads]
        low, high = np.minimum(tails, heads), np.maximum(tails, heads)
        joined = np.where(low >= 0, low * len(packing.required) + high, -1)
        for at, marks in enumerate((network.rules.first_item, tails, joined)):
            np.minimum.at(least[at], group[network.usable], marks[network.usable])
            np.maximum.at(most[at], group[network.usable], marks[network.usable])
    return ((least >= 0) & (least >= most))[:, :count].sum(axis=0) > 0


def _covering_rows(networks: Sequence[Network], packing: Packing) -> Bools:
    """The rows that ask for one visit and allow any number, where a path can come back for more."""
    entries = np.abs(packing.least_entries)
    is_covering = (packing.room == np.inf) & (packing.need > 0) & (packing.need <= entries)
    is_covering &= (packing.least_entries > 0) & (entries < np.inf)
    again = [each.on_cycle & (each.rules.first_item < 0) for each in networks]
    counts = [matrix @ links for matrix, links in zip(packing.matrices, again, strict=True)]
    return is_covering & (np.sum(counts, axis=0) > 0)


def _first_solutions(
    master: Statement,
    networks: Sequence[Network],
    packing: Packing,
    others: OtherColumns,
    options: Options,
    given: Mapping[str, object],
) -> FirstSolutions:
    """Ruin and recreate needs items, so it takes rows that ask for one visit to allow just one."""
    are_flows = not others and all(each.is_plain_flow for each in networks)
    flows = FlowStart(master, networks, options.row_tolerance) if are_flows else None
    has_own_rules = any(each.stated.own for each in networks)
    duals = None if others or has_own_rules else cheapest_edge_duals(networks, packing)
    if not options.integer or given.keys() & {"start", "start_columns"}:
        return FirstSolutions(None, None, flows, options.integer, duals, True)
    path_by_path = None if others or flows else PathByPath(networks, packing)
    if (is_covering := _covering_rows(networks, packing)).any():
        upper = np.where(is_covering, packing.least_entries, master.row_upper)
        master = attrs.evolve(master, row_upper=np.maximum(upper, master.row_lower))
        stated = [each.stated for each in networks]
        networks, packing = _networks_of(master, stated, others, options)
    planner = Planner(master, networks, packing, _WORK_BESIDE_FLOWS if flows else 1.0, options.seed)
    return FirstSolutions(planner, path_by_path, flows, True, duals, not has_own_rules)


def _warn_of_covering(master: Statement, is_covering: Bools) -> None:
    if names := [f"'{rows.name}'" for rows in master.rows if is_covering[rows.span].any()]:
        warnings.warn(
            f"The rows {', '.join(names)} have no upper bound, so a path may go round and cover "
            "one many times. That makes the bounds weak. If one visit is enough, give them upper=1",
            InputWarning,
            stacklevel=5,  # At the call of `solve`.
        )


def _named(
    pricing: Sequence[PathStatement | Oracle | Block],
) -> tuple[Sequence[Block], list[PathStatement]]:
    """All blocks under the names that the engine will give them, and those of paths again."""
    in_place = [
        Block(_no_columns, name=each.name) if isinstance(each, PathStatement) else each
        for each in pricing
    ]
    blocks = blocks_of(in_place)
    names = [block.name for block in blocks if block.oracles == (_no_columns,)]
    paths = [each for each in pricing if isinstance(each, PathStatement)]
    if any(each.variables is not None and not each.entries for each in paths):
        raise InputError("A block with variables= is solved by colgen.decompose(model, paths=...)")
    return blocks, [attrs.evolve(each, name=name) for each, name in zip(paths, names, strict=True)]


def set_up(
    master: Master, pricing: Sequence[PathStatement | Oracle | Block], given: Mapping[str, object]
) -> SetUp:
    """An empty ``cut_families`` turns our cuts off, and a user's start our first plan."""
    options, statement = options_of(given), master.statement
    clock, integer = WorkClock(options.time_limit), options.integer

    # 1. Name the blocks, and find all columns that are no paths of theirs.
    blocks, paths = _named(pricing)
    names, users = [each.name for each in paths], GivenColumns(statement, blocks, options)
    other_blocks = [each for each in blocks if each.name not in names]
    others = OtherColumns(statement, other_blocks, users.outside(names), clock)

    # 2. Derive each block's search, and what the blocks share.
    networks, packing = _networks_of(statement, paths, others, options)
    if integer:
        _warn_of_covering(statement, _covering_rows(networks, packing))
    sums, capacity = EdgeSums(), CapacityCuts(networks, packing)
    oracles = [PathOracles(each, packing, [sums, capacity], integer) for each in networks]
    subset_rows = SharedSubsetRows(networks, [each.effort for each in oracles])
    with suppress(OutOfTime, OutOfMemory), clock.in_force():
        for each in oracles:
            each.check_cycles()
    made = {
        network.name: own.block(_most_paths(network) if integer else network.stated.upper)
        for network, own in zip(networks, oracles, strict=True)
    }
    first = _first_solutions(statement, networks, packing, others, options, given)

    # 3. Add those to the user's options.
    families = [each for each in (capacity, subset_rows) if each.is_useful]
    if "cut_families" in given and not options.cut_families:
        families = []
    rule = options.branching
    if rule is None and any(each.mixed for each in blocks):
        rule = OriginalVariables()
    changes: dict[str, object] = {
        "columns": users.first(networks),
        "branching": PathBranching(networks, packing, sums, rule),
        "cut_families": [*options.cut_families, *families],
        "heuristics": [first, *options.heuristics],
    }
    if options.separate is not None and not others:
        changes["separate"] = with_known_keys(options.separate, paths)
    if options.start_columns is not None:
        changes["start_columns"] = users.start(networks)
    if options.time_limit is not None:
        changes["time_limit"] = clock.limit
    if integer and not others and not statement.integral_objective:
        statement = attrs.evolve(statement, integral_objective=_objective_step(statement, networks))
    blocks = [made.get(block.name, block) for block in blocks]
    return SetUp(Master.from_statement(statement), blocks, {**given, **changes})
