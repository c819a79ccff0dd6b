"""The minimum control ratio, and the questions that the same problem answers."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from colgen.errors import InputError, SolverError
from colgen.problem.status import Status
from colgen.support.arrays import Floats, totals, vector
from colgen.support.clock import Clock, WorkClock

from ..assignment.equilibrium import Source, as_optimum, is_precise
from ..network import Id, Network
from ..results.path_flows import PathFlows
from ..results.solutions import Assignment, Policy, Prices
from ..solving import unless_interrupted
from .choices import Choices
from .drivers import Drivers, check_tolerance, time_limits
from .loose_links import warn_of_loose_links
from .oracles import BUILT_IN, PathOracle, PathOracles
from .rcp import ControlProblem, Demands
from .sharing import policy_of, reproduces

PerPair = ArrayLike | Mapping[tuple[Id, Id], float]
_PROOF = 1e-7  # How near the bound must come to the objective, as a share of all demand's cost.


def _pair_number(network: Network, pair: tuple[Id, Id]) -> int:
    if tuple(pair) not in network.pairs:
        raise InputError(f"{pair} is not an OD pair with trips in {network.name}")
    return network.pairs.index(pair)


def per_pair(network: Network, given: PerPair, default: float, what: str) -> Floats:
    """A checked value for each pair, from one number, an array, or a mapping with a default."""
    if isinstance(given, Mapping):
        if unknown := set(given) - set(network.pairs):
            _pair_number(network, unknown.pop())
        given = [given.get(pair, default) for pair in network.pairs]
    values = vector(given, len(network.demand), what, finite=default > 0)
    if (values < 0).any():
        raise InputError(f"{what} must not be negative, as for {network.pairs[values.argmin()]}")
    return values


def _as_assigned(optimum: Assignment, tolerance: float, threads: int | None) -> PathFlows:
    """The assignment's own paths, with control wherever drivers would not stay on them."""
    paths, (limits, _) = optimum.paths, time_limits(optimum, tolerance, threads)
    return attrs.evolve(paths, controlled=paths.links.sums(optimum.link_times) > limits[paths.pair])


def unproven(optimum: Assignment) -> Status:
    """The status of a policy that rests on an assignment that stopped early."""
    return Status.FEASIBLE if optimum.status == Status.OPTIMAL else optimum.status


def _control(
    optimum: Assignment,
    settings: dict[str, Any],
    oracles: PathOracles,
    clock: Clock,
    threads: int | None,
) -> Policy:
    """Solve the RCP that the settings describe, and prove its bound again from the link prices.

    At any link prices, each trip pays at least for its cheapest path as an SV, or for its cheapest
    path and control as a CAV. That total, less what the optimum's link flows pay, bounds the cost
    of control from below. It is computed with the built-in searches, so it does not rest on a
    user's oracle. If the LP gives no flows that reproduce the optimum, the assignment's own stand
    in.
    """
    network, started = optimum.network, clock.elapsed
    demand, count = network.demand, len(network.demand)
    weights = np.asarray(settings.get("weights", 1.0))
    fleet = np.asarray(settings.get("fleet", 0.0))
    # The CAVs that a pair has cost nothing, so its demand falls into a free and a costly part.
    amounts = np.append(demand - fleet, fleet + 0 * demand)
    every = Demands(
        np.tile(np.arange(count), 2), amounts, np.append(weights + 0 * demand, 0 * demand)
    )
    demands = Demands._make(each[amounts > 0] for each in every)

    paths, duals, bound, columns, status = None, None, 0.0, 0, unproven(optimum)
    history = []
    try:
        if is_precise(optimum):
            choices = Choices(optimum, threads)
            warn_of_loose_links(choices)
            problem = ControlProblem(
                choices, Drivers(choices, settings["selfish_tolerance"]), demands, oracles
            )
            paths, prices, result = problem.solve(clock)
            if result.status in (Status.INFEASIBLE, Status.UNBOUNDED):
                raise SolverError(f"The control problem came out {result.status}, against theory")
            columns, history = len(result.pool), problem.history
            status = Status.FEASIBLE if result.status == Status.OPTIMAL else result.status
            selfish, any_path = problem.pair_costs(prices)
            least = np.minimum(selfish[demands.pair], any_path[demands.pair] + demands.cost)
            bound = float((demands.trips * least).sum() - (prices * optimum.link_flows).sum())
            duals = Prices(prices, np.minimum(selfish, any_path + weights))
    except KeyboardInterrupt:
        status = Status.INTERRUPTED
    if paths is None or not reproduces(optimum, paths):
        paths = _as_assigned(optimum, settings["selfish_tolerance"], threads)
    cavs = totals(paths.pair, paths.flow * paths.controlled, count)
    cost, bound = float((weights * np.maximum(0.0, cavs - fleet)).sum()), max(0.0, bound)
    if duals and cost - bound <= _PROOF * (weights * demand).sum():
        status = Status.OPTIMAL
    is_ratio = settings["problem"] == "mcr" and "weights" not in settings
    return policy_of(
        optimum,
        paths,
        clock.elapsed - started,
        status=status,
        settings=settings,
        objective=None if is_ratio else cost / network.total_demand,
        bound=bound / network.total_demand,
        columns=columns,
        duals=duals,
        history=history,
    )


def minimum_control_ratio(
    source: Source,
    *,
    selfish_tolerance: float = 0.0,
    weights: PerPair | None = None,
    sv_oracle: PathOracle | None = None,
    cav_oracle: PathOracle | None = None,
    time_limit: float | None = None,
    threads: int | None = None,
) -> Policy:
    """The least share of vehicles to control for the network to reach its system optimum.

    Parameters
    ----------
    source
        A system optimum, a :class:`Network`, or a name or path for :func:`load`.
    selfish_tolerance
        SVs accept any path within ``1 + selfish_tolerance`` times the shortest time.
    weights
        The cost of controlling a vehicle of each pair: an array along ``network.pairs``, or
        ``{(origin, destination): weight}`` with 1 for the rest. ``objective`` and ``bound`` are
        then the total cost per trip.
    sv_oracle, cav_oracle
        Your own pricing for either class. The bound is checked with the built-in searches.
    time_limit
        In seconds, with the assignment if that is still to be solved.
    """
    clock = WorkClock(time_limit)
    check_tolerance(selfish_tolerance)
    optimum = as_optimum(source, clock, threads)
    settings: dict[str, Any] = {"problem": "mcr", "selfish_tolerance": float(selfish_tolerance)}
    if weights is not None:
        settings["weights"] = per_pair(optimum.network, weights, 1.0, "Weights").tolist()
    return _control(optimum, settings, PathOracles(sv_oracle, cav_oracle), clock, threads)


def fleet_shortfall(
    source: Source,
    fleet: PerPair,
    *,
    selfish_tolerance: float = 0.0,
    time_limit: float | None = None,
    threads: int | None = None,
) -> Policy:
    """The fewest CAVs to add to a given fleet for the system optimum to be reachable.

    ``fleet`` holds the CAVs that each pair has, as ``weights`` does for the MCR but with 0 for
    the rest. The policy's ``additions`` says where CAVs are missing, and ``objective`` is their
    share of all trips: 0 if the fleet suffices. A ``bound`` above 0 proves that it does not.
    """
    clock = WorkClock(time_limit)
    check_tolerance(selfish_tolerance)
    optimum = as_optimum(source, clock, threads)
    caps = np.minimum(per_pair(optimum.network, fleet, 0.0, "The fleet"), optimum.network.demand)
    settings = {
        "problem": "fleet",
        "selfish_tolerance": float(selfish_tolerance),
        "fleet": caps.tolist(),
    }
    return _control(optimum, settings, BUILT_IN, clock, threads)


def cav_range(
    source: Source,
    pair: tuple[Id, Id],
    *,
    selfish_tolerance: float = 0.0,
    threads: int | None = None,
) -> tuple[float, float]:
    """The least and the most CAVs that a pair has among all schemes with the minimum ratio.

    Each end is an RCP in which only this pair's CAVs have a cost, of 1 or of -1, and all CAVs
    together are held to the minimum.
    """
    optimum = as_optimum(source, Clock(), threads)
    network = optimum.network
    number = _pair_number(network, pair)
    best = minimum_control_ratio(optimum, selfish_tolerance=selfish_tolerance, threads=threads)
    if best.status != Status.OPTIMAL:
        raise InputError(f"The range needs a proven MCR, and that ended as {best.status}")
    choices = Choices(optimum, threads)
    drivers, numbers = Drivers(choices, selfish_tolerance), np.arange(len(network.demand))
    most = (best.control_ratio + 1e-11) * network.total_demand
    ends = [math.nan, math.nan]
    for index, sign in enumerate((1.0, -1.0)):
        demands = Demands(numbers, network.demand, sign * (numbers == number))
        paths, _, result = ControlProblem(choices, drivers, demands, most_cavs=most).solve(Clock())
        if unless_interrupted(result).status != Status.OPTIMAL or paths is None:
            raise SolverError(f"The search for the range ended as {result.status}")
        ends[index] = float(paths.flow[paths.controlled & (paths.pair == number)].sum())
    return ends[0], ends[1]
