import json
import os
import signal
import time
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

import colgen
from colgen.models import traffic
from colgen.models.classic import generalised_assignment
from colgen.models.cli import main


def test_blocks_and_frontier_points(client):
    random = np.random.default_rng(1)
    instance = generalised_assignment.Instance(*random.integers(1, 20, (2, 3, 7)), np.full(3, 28))
    with colgen.DaskExecutor(client) as executor:
        spread = generalised_assignment.solve(instance, executor=executor)
    assert (spread.status, spread.objective) == (
        "optimal",
        generalised_assignment.solve(instance).objective,
    )
    run = CliRunner().invoke(
        main,
        ["pareto", "nine-node", "--points", "4", "--json", "--scheduler", client.scheduler.address],
    )
    revenues = [point["revenue"] for point in json.loads(run.stdout)["points"]]
    assert revenues == pytest.approx(
        [point.revenue for point in traffic.pareto_frontier("nine-node", 4)], rel=1e-4
    )


def test_a_killed_worker_loses_nothing(client, tmp_path):
    class Killing(colgen.DaskExecutor):
        """The worker that runs the fourth task dies in it, once."""

        sent, shares = 0, 0

        def share(self, value):
            self.shares += 1
            return super().share(value)

        def submit(self, function, *arguments):
            self.sent += 1
            doomed, marker = self.sent == 4, str(tmp_path / "killed")

            def task(*given):
                if doomed and not Path(marker).exists():
                    Path(marker).touch()
                    os.kill(os.getpid(), signal.SIGKILL)
                    time.sleep(10)
                return function(*given)

            return super().submit(task, *arguments)

    scenarios = [traffic.Scenario(demand_scale=scale) for scale in np.linspace(0.5, 2, 10)]
    with Killing(client) as executor:
        spread = traffic.sweep("nine-node", scenarios, executor=executor)
    assert (tmp_path / "killed").exists()
    assert executor.shares == 1
    assert (spread.status, spread.points) == (
        "optimal",
        traffic.sweep("nine-node", scenarios).points,
    )
