"""Other libraries in the same process, and other platforms."""

import os
import shutil
import subprocess
import sys
import threading
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from pathlib import Path

import highspy
import numba
import pytest
from numba.experimental import jitclass

import colgen
from colgen.models import traffic
from colgen.pricing import knapsack
from tests.problems import cutting_stock

ROOT = Path(__file__).parent.parent


def test_a_users_numba_code_compiles():
    knapsack([1], [1], 1)

    @jitclass([("cost", numba.float64)])
    class Label:
        def __init__(self, cost):
            self.cost = cost

    assert Label(2.0).cost == 2


def own_highs_runs(threads):
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("threads", threads)
    highs.addVariable(0, 1)
    return highs.run() == highspy.HighsStatus.kOk


@pytest.mark.parametrize("options", [{}, {"integer": True}, {"solver": "highs"}])
def test_a_users_highspy_runs_within_and_after_a_solve(options):
    master, _, oracle = cutting_stock()
    within = []
    result = colgen.solve(
        master, lambda d: within.append(own_highs_runs(3)) or oracle(d), **options
    )
    assert result.status == "optimal"
    assert all(within)
    highspy.Highs.resetGlobalScheduler(True)
    colgen.solve(master, oracle, **options)
    assert own_highs_runs(5)
    highspy.Highs.resetGlobalScheduler(True)


def test_a_cached_kernel_follows_a_change_in_one_that_it_calls(tmp_path):
    for name in ("colgen", "pricing"):
        shutil.copytree(ROOT / name, tmp_path / name, ignore=shutil.ignore_patterns("__pycache__"))
    shutil.copy(ROOT / "setup.cfg", tmp_path)
    head = "from .compiling import compiled, inner\n"
    caller = head + "from .callee import number\n@compiled\ndef call(): return number()\n"
    (tmp_path / "pricing" / "caller.py").write_text(caller)
    program = "from colgen.pricing.caller import call; print(call(), len(call.stats.cache_hits))"
    printed = []
    changes = ["", "", "", "pricing/compiling.py", "colgen/support/tolerances.py"]
    for number, changed in zip((1, 1, 22, 22, 22), changes, strict=True):
        if changed:
            (tmp_path / changed).write_text((tmp_path / changed).read_text() + "# Changed.\n")
        (tmp_path / "pricing" / "callee.py").write_text(
            f"{head}@inner\ndef number(): return {number}"
        )
        printed.append(
            subprocess.check_output([sys.executable, "-c", program], cwd=tmp_path).split()
        )
    assert printed == [[b"1", b"0"], [b"1", b"1"], *[[b"22", b"0"]] * 3]


def test_the_floors_that_tox_tries_are_those_of_the_package():
    pinned = (ROOT / "tests" / "floors.txt").read_text().split()
    stated = [word for word in (ROOT / "setup.cfg").read_text().split() if ">=" in word[1:]]
    floors = {
        word.replace(">=", "==")
        for word in stated
        if not word.startswith(("pytest", "setuptools", "import-linter"))
    }
    assert len(floors) == len(pinned)
    assert all(any(f"{pin}.".startswith(f"{floor}.") for pin in pinned) for floor in floors)


def test_no_wait_is_longer_than_windows_allows(monkeypatch):
    wait = threading.Condition.wait

    def windows_wait(self, timeout=None):
        if timeout is not None and timeout > 4_294_967:
            raise OverflowError("timeout value is too large")
        return wait(self, timeout)

    monkeypatch.setattr(threading.Condition, "wait", windows_wait)
    master, _, oracle = cutting_stock()
    with ThreadPoolExecutor(1) as pool:
        assert traffic.sweep("nine-node", [traffic.Scenario()], executor=pool).status == "optimal"
        assert colgen.solve(master, oracle, executor=pool, time_limit=1e12).status == "optimal"


class Failing(Executor):
    """As a Dask cluster whose scheduler goes away: one task ends, one is cancelled, none follow."""

    sent = 0

    def submit(self, function, *arguments):
        self.sent += 1
        if self.sent > 2:
            raise RuntimeError("Tried sending message after closing")
        future = Future()
        future.set_result(function(*arguments)) if self.sent == 1 else future.cancel()
        return future


def test_a_lost_scheduler_loses_no_finished_point():
    scenarios = [traffic.Scenario(demand_scale=scale) for scale in (1, 2, 3)]
    result = traffic.sweep("nine-node", scenarios, executor=Failing())
    assert [point["status"] for point in result.points] == ["optimal", "failed", "failed"]
    assert "2 of 3" in result.message
    assert "scheduler" in result.message
    assert traffic.pareto_frontier("braess", 5, executor=Failing()).status == "optimal"


def test_a_name_outside_the_code_page(tmp_path):
    folder = tmp_path / "北京"
    folder.mkdir()
    (folder / "links.csv").write_text("tail,head,free_flow_time,capacity\n1,2,1,1\n")
    (folder / "demand.csv").write_text("origin,destination,demand\n1,2,1\n")
    command = [sys.executable, "-m", "colgen", "info", folder]
    printed = subprocess.check_output(command, env=os.environ | {"PYTHONIOENCODING": "cp1252"})
    assert rb"\u5317\u4eac" in printed
