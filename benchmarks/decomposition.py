"""Compact models, beside GCG and beside HiGHS on the model as it is."""

from __future__ import annotations

import json
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path
from statistics import geometric_mean

import highspy
import numpy as np
import pyomo.environ as pyo

import colgen

from .measure import Row, Setup, agree, timed

_LIMIT = 60.0
_LOT_SIZING = ((10, 8), (30, 8))  # Products and periods.


def lot_sizing(count: int, length: int) -> pyo.ConcreteModel:
    """Capacitated, with set-up times."""
    random, products, periods = np.random.default_rng(count), range(count), range(length)
    demand = random.integers(0, 180, (count, length)).tolist()
    set_up_cost, set_up_time = random.integers(200, 1000, count), random.integers(10, 50, count)
    m = pyo.ConcreteModel()
    m.made = pyo.Var(products, periods, domain=pyo.NonNegativeReals)
    m.stock = pyo.Var(products, periods, domain=pyo.NonNegativeReals)
    m.on = pyo.Var(products, periods, domain=pyo.Binary)
    m.balance, m.needs, m.machine = pyo.ConstraintList(), pyo.ConstraintList(), pyo.ConstraintList()
    for t in periods:
        m.machine.add(
            sum(m.made[p, t] + set_up_time[p] * m.on[p, t] for p in products) <= 150 * count
        )
        for p in products:
            before = m.stock[p, t - 1] if t else 0
            m.balance.add(before + m.made[p, t] - m.stock[p, t] == demand[p][t])
            m.needs.add(m.made[p, t] <= sum(demand[p][t:]) * m.on[p, t])
    m.cost = pyo.Objective(
        expr=sum(2 * m.stock[p, t] + set_up_cost[p] * m.on[p, t] for p, t in m.on)
    )
    return m


def _highs(path: Path) -> bool:
    highs = highspy.Highs()
    for name, value in (("output_flag", False), ("time_limit", _LIMIT), ("mip_rel_gap", 0.0)):
        highs.setOptionValue(name, value)
    highs.readModel(str(path))
    highs.run()
    return highs.getModelStatus() == highspy.HighsModelStatus.kOptimal


def _gcg(python: Path, path: Path) -> tuple[str, float, float]:
    command = [python, "-I", Path(__file__).parent / "peers" / "gcg.py", path, str(_LIMIT)]
    try:
        printed = subprocess.run(
            command, capture_output=True, timeout=2 * _LIMIT, check=True
        ).stdout
    except subprocess.SubprocessError:
        return "failed", 0.0, _LIMIT
    return tuple(json.loads(printed.splitlines()[-1]))


def _compare(
    setup: Setup, path: Path, known: float | None, times: list[tuple[float, float]]
) -> Row:
    result, ours = timed(lambda: colgen.decompose(path).solve(time_limit=_LIMIT))
    proven = result.status == "optimal"
    if proven and known is not None:
        agree(result.objective, known, 1e-9, path.name)
    solved, seconds = timed(lambda: _highs(path))
    peers = f"HiGHS {seconds:.2f} s{'' if solved else ', unproven'}"
    if setup.gcg:
        status, objective, theirs = _gcg(setup.gcg, path)
        if proven and status == "optimal":
            agree(result.objective, objective, 1e-6, path.name)
        times.append((min(ours, _LIMIT), min(theirs, _LIMIT)))
        peers = f"GCG {theirs:.2f} s{'' if status == 'optimal' else f', {status}'}; {peers}"
    found = f"{result.status} {result.objective:.10g} in {ours:.2f} s"
    found += "" if proven else f", bound {result.bound:.10g}"
    if path.stem == "noswot":
        return Row(
            path.name, found, peers, "a true bound", result.bound <= known <= result.objective < 0
        )
    return Row(path.name, found, peers, *(("", None) if known is None else ("60 s", proven)))


def _mean(case: str, times: list[tuple[float, float]]) -> Row:
    ours, theirs = (geometric_mean(1 + each for each in side) for side in zip(*times, strict=True))
    return Row(case, f"{ours:.2f} s", f"GCG {theirs:.2f} s", "1x", ours <= theirs)


def run(setup: Setup) -> Iterator[Row]:
    known, times = setup.reference["decomposition_optimum"], []
    colgen.decompose(setup.data / "decomposition" / "N1C1W4_M.BPP.lp").solve()  # Compiles.
    for name in setup.chosen(*known):
        yield _compare(setup, setup.data / "decomposition" / name, known[name], times)
    if times:
        yield _mean("geometric mean of 1 s + time", times)
    with tempfile.TemporaryDirectory() as folder:
        for count, length in _LOT_SIZING:
            for name in setup.chosen(f"lots-{count}x{length}.lp"):
                labels = {"symbolic_solver_labels": True}
                lot_sizing(count, length).write(str(Path(folder, name)), io_options=labels)
                yield _compare(setup, Path(folder, name), None, times)
    if times:
        yield _mean("the same with lot sizing", times)
