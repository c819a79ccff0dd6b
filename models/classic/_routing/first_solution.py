"""A good first solution, by ruin and recreate under annealing (Christiaens and Vanden Berghe)."""

from __future__ import annotations

from time import perf_counter
from typing import NamedTuple

import numpy as np

from colgen import with_margin
from colgen.pricing.compiling import compiled, inner

from .files import Instance

_STEPS_PER_CUSTOMER, _STAGES = 1500, 60
_REMOVED, _LONGEST_STRING, _BLINK, _ALONE = 10, 10, 0.01, 0.1


class _Data(NamedTuple):
    distances: np.ndarray
    durations: np.ndarray
    demands: np.ndarray
    ready: np.ndarray
    due: np.ndarray
    nearest: np.ndarray
    capacity: float
    penalty: float  # For a customer that is left out.


class _Routes(NamedTuple):
    """A row for each vehicle, with the depot at both ends."""

    stops: np.ndarray
    lengths: np.ndarray
    earliest: np.ndarray
    latest: np.ndarray
    totals: np.ndarray  # Load and distance.
    route_of: np.ndarray


@inner
def _refresh(data: _Data, routes: _Routes, route: int) -> bool:
    """Work out a route's times and totals. Returns whether it keeps the windows."""
    stops, last = routes.stops[route], routes.lengths[route] + 1
    earliest, latest = routes.earliest[route], routes.latest[route]
    stops[last], earliest[0], latest[last] = 0, data.ready[0], data.due[0]
    load, distance, on_time = 0.0, 0.0, True
    for at in range(1, last + 1):
        before, stop, back = stops[at - 1], stops[at], last - at
        earliest[at] = max(data.ready[stop], earliest[at - 1] + data.durations[before, stop])
        leaving = latest[back + 1] - data.durations[stops[back], stops[back + 1]]
        latest[back] = min(data.due[stops[back]], leaving)
        on_time &= earliest[at] <= data.due[stop]
        load, distance = load + data.demands[stop], distance + data.distances[before, stop]
        routes.route_of[stop] = route
    routes.totals[route, 0], routes.totals[route, 1] = load, distance * (last > 1)
    return on_time or last == 1


@inner
def _copy(source: _Routes, target: _Routes, changed: np.ndarray) -> None:
    for route in range(len(changed)):
        if changed[route]:
            target.lengths[route] = source.lengths[route]
            for at in range(source.lengths[route] + 2):
                target.stops[route, at] = source.stops[route, at]
                target.earliest[route, at] = source.earliest[route, at]
                target.latest[route, at] = source.latest[route, at]
            for each in range(2):
                target.totals[route, each] = source.totals[route, each]
    for customer in range(len(source.route_of)):
        target.route_of[customer] = source.route_of[customer]


@inner
def _ruin(data: _Data, routes: _Routes, changed: np.ndarray) -> bool:
    """Take strings of customers out of a few routes near one customer."""
    strings, on_time = np.random.randint(1, 2 + 4 * _REMOVED // (1 + _LONGEST_STRING)), True
    for customer in data.nearest[np.random.randint(1, len(data.demands))]:
        route = routes.route_of[customer]
        if customer == 0 or route < 0 or changed[route]:
            continue
        stops, length, position = routes.stops[route], routes.lengths[route], 1
        while stops[position] != customer:
            position += 1
        size = np.random.randint(1, min(length, _LONGEST_STRING) + 1)
        start = np.random.randint(max(1, position - size + 1), min(position, length - size + 1) + 1)
        for at in range(start, length + 1):
            if at < start + size:
                routes.route_of[stops[at]] = -1
            stops[at] = stops[min(at + size, length + 1)]
        routes.lengths[route], changed[route], strings = length - size, True, strings - 1
        on_time &= _refresh(data, routes, route)
        if not strings:
            break
    return on_time


@inner
def _insert(data: _Data, routes: _Routes, customer: int, alone: bool, changed: np.ndarray) -> None:
    """At the cheapest place, if any fits. A few places are overlooked, for variety."""
    best, best_route, best_at = np.inf, -1, 0
    distances, durations, seen_empty = data.distances, data.durations, False
    for route in range(len(routes.lengths)):
        length = routes.lengths[route]
        if routes.totals[route, 0] + data.demands[customer] > data.capacity:
            continue
        if (seen_empty and not length) or (alone and length):
            continue
        seen_empty |= not length
        for at in range(length + 1):
            before, after = routes.stops[route, at], routes.stops[route, at + 1]
            extra = (
                distances[before, customer] + distances[customer, after] - distances[before, after]
            )
            if extra >= best:
                continue
            start = max(
                data.ready[customer], routes.earliest[route, at] + durations[before, customer]
            )
            latest = min(
                data.due[customer], routes.latest[route, at + 1] - durations[customer, after]
            )
            if start <= latest and np.random.random() > _BLINK:
                best, best_route, best_at = extra, route, at
    if best_route >= 0:
        stops = routes.stops[best_route]
        for at in range(routes.lengths[best_route], best_at, -1):
            stops[at + 1] = stops[at]
        stops[best_at + 1], changed[best_route] = customer, True
        routes.lengths[best_route] += 1
        _refresh(data, routes, best_route)


@inner
def _recreate(data: _Data, routes: _Routes, changed: np.ndarray) -> None:
    """In random order, or by falling demand, or by falling distance."""
    count, rule = len(data.demands), np.random.random()
    waiting, keys, size = np.empty(count, np.int64), np.empty(count), 0
    for customer in range(1, count):
        if routes.route_of[customer] < 0:
            key = data.demands[customer] if rule < 0.4 else data.distances[0, customer]
            key, at = np.random.random() if rule > 0.6 else key, size
            while at > 0 and keys[at - 1] < key:
                waiting[at], keys[at], at = waiting[at - 1], keys[at - 1], at - 1
            waiting[at], keys[at], size = customer, key, size + 1
    for at in range(size):
        # A new route never pays with its first customer, so now and then one is opened anyway.
        _insert(data, routes, waiting[at], at == 0 and np.random.random() < _ALONE, changed)


@inner
def _cost(data: _Data, routes: _Routes) -> float:
    total = 0.0
    for route in range(len(routes.lengths)):
        total += routes.totals[route, 1]
    for customer in range(1, len(routes.route_of)):
        total += data.penalty * (routes.route_of[customer] < 0)
    return total


@compiled
def _anneal(
    data: _Data, current: _Routes, trial: _Routes, best: _Routes, steps: int, heat: float, seed: int
) -> None:
    """Ruin and recreate so many times at one heat. A worse trial is kept with falling odds."""
    np.random.seed(seed)
    changed = np.zeros(len(trial.lengths), np.bool_)
    everything = np.ones(len(trial.lengths), np.bool_)
    cost, least = _cost(data, current), _cost(data, best)
    for _ in range(steps):
        for route in range(len(changed)):
            changed[route] = False
        on_time = _ruin(data, trial, changed)
        _recreate(data, trial, changed)
        new = _cost(data, trial)
        if on_time and new < cost - heat * np.log(np.random.random()):
            _copy(trial, current, changed)
            cost = new
            if cost < least:
                _copy(trial, best, everything)
                least = cost
        else:
            _copy(current, trial, changed)


def _empty_routes(instance: Instance, count: int, vehicles: int) -> _Routes:
    shape = (vehicles, count + 1)
    times = np.full(shape, float(instance.ready[0])), np.full(shape, float(instance.due[0]))
    stops, lengths = np.zeros(shape, np.int64), np.zeros(vehicles, np.int64)
    return _Routes(stops, lengths, *times, np.zeros((vehicles, 2)), np.full(count, -1))


def first_routes(instance: Instance, seconds: float) -> list[list[int]] | None:
    """Routes that serve everyone, if it finds any. It cools faster where time runs short."""
    instance = instance._replace(
        due=with_margin(instance.due), capacity=with_margin(instance.capacity)
    )
    distances, demands, ready, due, service = (np.array(each, float) for each in instance[:5])
    count, vehicles = len(demands), min(instance.vehicles, len(demands) - 1)
    if vehicles < 1:
        return None
    typical = float(np.sort(distances)[:, : min(count, 6)].mean()) or 1.0
    nearest, demands[0] = distances.argsort(kind="stable"), 0.0
    limits = float(instance.capacity), 4 * float(distances.max()) + 1
    data = _Data(distances, distances + service[:, None], demands, ready, due, nearest, *limits)
    current, trial, best = (_empty_routes(instance, count, vehicles) for _ in range(3))
    _anneal(data, current, trial, best, 1, typical, 0)
    steps = _STEPS_PER_CUSTOMER * min(count, count**2 // 50 + 1) // _STAGES
    started, stage = perf_counter(), 0
    while (progress := max(stage / _STAGES, (perf_counter() - started) / (seconds + 1e-9))) < 1:
        stage += 1
        _anneal(data, current, trial, best, steps, 4 * typical * 0.01**progress, stage)
    if (best.route_of[1:] < 0).any():
        return None
    return [
        stops[1 : length + 1].tolist()
        for stops, length in zip(best.stops, best.lengths, strict=True)
        if length
    ]
