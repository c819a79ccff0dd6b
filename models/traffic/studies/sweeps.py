"""The MCR over many scenarios of one network."""

from __future__ import annotations

import json
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import Executor
from pathlib import Path

import attrs

from colgen.errors import InputError
from colgen.problem.status import Status
from colgen.support.clock import Clock
from colgen.support.executors import as_finished
from colgen.support.files import PathLike, check_writable, write_text

from ..assignment.equilibrium import Source, as_optimum, system_optimum
from ..control.drivers import check_tolerance
from ..control.ratio import minimum_control_ratio
from ..network import Id, Network
from ..results.solutions import Assignment
from ..results.sweep import Sweep, SweepPoint
from ..solving import LOGGER, unless_interrupted
from ..writers.open_json import read_document

_FORMAT_VERSION = 1
_FIGURES = ("control_ratio", "bound", "total_travel_time", "relative_gap")


def _links(links: Iterable[int]) -> tuple[int, ...]:
    return tuple(sorted(int(link) for link in links))


@attrs.frozen(kw_only=True)
class Scenario:
    """One variation of a network.

    Attributes
    ----------
    demand_scale
        See :meth:`Network.scaled`.
    demand_pattern, centre
        See :meth:`Network.with_demand_pattern`.
    removed_links
        See :meth:`Network.without_links`.
    selfish_tolerance
        See :func:`minimum_control_ratio`.
    """

    demand_scale: float = attrs.field(default=1.0, converter=float)
    demand_pattern: float | None = attrs.field(
        default=None, converter=attrs.converters.optional(float)
    )
    centre: Id | None = None
    removed_links: tuple[int, ...] = attrs.field(default=(), converter=_links)
    selfish_tolerance: float = attrs.field(default=0.0, converter=float)

    def __attrs_post_init__(self) -> None:
        check_tolerance(self.selfish_tolerance)
        if not (0 < self.demand_scale < float("inf") and 0 <= (self.demand_pattern or 0) <= 1):
            raise InputError(
                "A scenario needs a positive demand scale and a demand pattern from 0 to 1, not "
                f"{self.demand_scale} and {self.demand_pattern}"
            )

    def apply(self, network: Network) -> Network:
        """The network in this scenario."""
        if self.demand_pattern is not None:
            network = network.with_demand_pattern(self.demand_pattern, self.centre)
        if self.demand_scale != 1:
            network = network.scaled(self.demand_scale)
        return network.without_links(self.removed_links) if self.removed_links else network


def _described(scenario: Scenario) -> SweepPoint:
    return {**attrs.asdict(scenario), "removed_links": list(scenario.removed_links)}


def _failed(scenario: Scenario, error: BaseException) -> SweepPoint:
    cause = str(error) if isinstance(error, InputError) else repr(error)
    return {**_described(scenario), "status": "failed", **dict.fromkeys(_FIGURES), "error": cause}


def _unreached(scenario: Scenario) -> SweepPoint:
    figures = {**dict.fromkeys(_FIGURES), "error": "The time limit was up before its turn ended"}
    return {**_described(scenario), "status": str(Status.TIME_LIMIT), **figures}


def _solve(base: Assignment, scenario: Scenario, seconds: float, threads: int | None) -> SweepPoint:
    """Each scenario starts from the base, so that its result is the same wherever it runs."""
    clock = Clock(seconds)
    try:
        optimum = system_optimum(
            scenario.apply(base.network), start=base, time_limit=seconds, threads=threads
        )
        policy = minimum_control_ratio(
            optimum,
            selfish_tolerance=scenario.selfish_tolerance,
            time_limit=clock.remaining,
            threads=threads,
        )
    except Exception as error:
        return _failed(scenario, error)
    found = {name: getattr(policy, name) for name in _FIGURES}
    if not policy.settled:  # These would describe flows that are not the system optimum.
        found |= {"control_ratio": None, "total_travel_time": None}
    return {**_described(scenario), "status": str(policy.status), **found}


class _Journal:
    """The finished points, kept in a file if there is one."""

    def __init__(self, path: PathLike | None, network: Network) -> None:
        self._path, self._fingerprint = path, network.fingerprint
        self.points: dict[Scenario, SweepPoint] = {}
        if path is not None:
            check_writable(path)
        if path is not None and Path(path).exists():
            document = read_document(path)
            same = document.get("fingerprint") == self._fingerprint
            if not same or document.get("problem") != "sweep":
                raise InputError(
                    f"{path} exists and is not a sweep of this network. Name another file"
                )
            try:
                for point in document["points"]:
                    fields = {key: point[key] for key in attrs.fields_dict(Scenario)}
                    self.points[Scenario(**fields)] = point
            except (KeyError, TypeError, ValueError) as error:
                raise InputError(f"{path} is damaged: {error!r}") from None

    def add(self, scenario: Scenario, point: SweepPoint) -> None:
        self.points[scenario] = point
        if self._path is not None:
            head = {
                "format_version": _FORMAT_VERSION,
                "problem": "sweep",
                "fingerprint": self._fingerprint,
            }
            write_text(
                self._path, json.dumps({**head, "points": list(self.points.values())}, indent=1)
            )


def _finished(
    base: Assignment,
    scenarios: Sequence[Scenario],
    clock: Clock,
    threads: int | None,
    executor: Executor | None,
) -> Iterator[tuple[Scenario, SweepPoint]]:
    """Each scenario with its point, in the order in which they finish."""
    if executor is None:
        for scenario in scenarios:
            if not clock.expired:
                yield scenario, _solve(base, scenario, clock.remaining, threads)
        return
    tasks = [(each, clock.remaining, threads) for each in scenarios]
    for number, outcome in as_finished(executor, _solve, base, tasks, clock):
        lost = isinstance(outcome, BaseException)  # With its worker, or with the scheduler.
        yield scenarios[number], _failed(scenarios[number], outcome) if lost else outcome


def sweep(
    source: Source,
    scenarios: Iterable[Scenario],
    *,
    checkpoint: PathLike | None = None,
    executor: Executor | None = None,
    time_limit: float | None = None,
    threads: int | None = None,
) -> Sweep:
    """The MCR of each scenario, each started warm from the network's own system optimum.

    A scenario that fails is reported in its point, and so is one that the time limit leaves out.
    Ctrl-C returns the finished points.

    Parameters
    ----------
    checkpoint
        A JSON file that gets each point as it finishes. If it exists, its proven points are kept
        and only the others are solved.
    executor
        Solves scenarios side by side.
    """
    clock, wanted = Clock(time_limit), list(scenarios)
    base = as_optimum(source, clock, threads)
    journal = _Journal(checkpoint, base.network)
    status, baselines = Status.TIME_LIMIT, []
    todo = [
        each
        for each in dict.fromkeys(wanted)
        if journal.points.get(each, {}).get("status") != "optimal"
    ]
    try:
        unless_interrupted(base)
        for done, (scenario, point) in enumerate(
            _finished(base, todo, clock, threads, executor), 1
        ):
            if point["status"] == Status.INTERRUPTED:
                raise KeyboardInterrupt
            journal.add(scenario, point)
            LOGGER.info(
                "Scenario %d of %d: %s", done, len(todo), point["status"], extra={"keep": True}
            )
        for whole in dict.fromkeys(
            attrs.evolve(each, removed_links=()) for each in wanted if each.removed_links
        ):
            if whole in journal.points or clock.expired:
                baselines.append(journal.points.get(whole) or _unreached(whole))
            else:
                baselines.append(_solve(base, whole, clock.remaining, threads))
    except KeyboardInterrupt:
        status = Status.INTERRUPTED
    points = [journal.points[each] for each in wanted if each in journal.points]
    if len(points) == len(wanted):
        status = (
            Status.OPTIMAL if all(p["status"] == "optimal" for p in points) else Status.FEASIBLE
        )
    elif status == Status.TIME_LIMIT:
        points = [journal.points.get(each) or _unreached(each) for each in wanted]
    return Sweep(points, status, base.network, baselines)
