"""Generalised assignment: give each job to one agent, within capacities, at least cost.

::

    minimise    sum_s c_s x_s
    subject to  sum_{s with job j} x_s   =  1    for each job j      (dual u_j)
                sum_{s of agent i} x_s  <=  1    for each agent i    (a block)

The reduced cost of agent ``i``'s set of jobs ``s`` is ``sum_{j in s} (c_ij - u_j)``, so pricing
is a 0-1 knapsack per agent. Branching is on whether agent ``i`` does job ``j``.
"""

from __future__ import annotations

from functools import partial
from os import PathLike
from typing import NamedTuple, Unpack

import numpy as np

import colgen
from colgen.pricing import Selections, knapsacks_within, restricted_knapsack

from ._numbers import Numbers

__all__ = ["Instance", "read", "solve"]

_MOST_LISTED, _PAIRS_PER_JOB, _EXTRA_SECONDS = 300, 3, 1.0


class Instance(NamedTuple):
    """Costs and weights have a row per agent and a column per job."""

    costs: np.ndarray
    weights: np.ndarray
    capacities: np.ndarray


def read(path: str | PathLike[str]) -> Instance:
    """Read the OR-Library format: agent and job counts, costs, weights, capacities."""
    numbers = Numbers(path)
    agents, jobs = numbers.counts(2)
    costs = numbers.take(agents, jobs, "costs", signed=True)
    weights = numbers.take(agents, jobs, "weights")
    capacities = numbers.take(1, agents, "capacities")[0]
    numbers.finish()
    return Instance(costs, weights, capacities)


class _Agent(NamedTuple):
    number: int
    costs: np.ndarray
    weights: np.ndarray
    capacity: float
    jobs: colgen.Rows

    def column(self, chosen: np.ndarray) -> colgen.Column:
        done = dict.fromkeys(chosen.nonzero()[0].tolist(), 1.0)
        cost = self.costs[list(done)].sum()
        return colgen.Column(cost, {self.jobs: chosen}, (self.number, list(done)), done, self.name)

    @property
    def name(self) -> str:
        return f"agent {self.number}"

    def best_jobs(self, duals: colgen.Duals) -> colgen.Column | None:
        gains = duals[self.jobs] - self.costs
        chosen = restricted_knapsack(gains, self.weights, self.capacity, decisions=duals.decisions)
        return None if chosen is None else self.column(chosen)

    def _within_gap(self, duals: colgen.Duals, most: int) -> Selections:
        problem = duals[self.jobs] - self.costs, self.weights, self.capacity
        least = -duals.threshold - duals.gap
        return knapsacks_within(*problem, least, decisions=duals.decisions, most=most)

    def fixing(self, duals: colgen.Duals, _: colgen.Solution) -> list[colgen.Decision]:
        return [self._within_gap(duals, 0).bounds]

    def enumeration(self, duals: colgen.Duals) -> list[colgen.Column] | None:
        listed = self._within_gap(duals, _MOST_LISTED).listed
        return None if listed is None else [self.column(chosen) for chosen in listed]


def _likely_pairs(instance: Instance, agents: list[_Agent], node: colgen.SearchNode) -> None:
    """A first solution: the compact model over the pairs that the LP uses, or nearly would."""
    if node.incumbent:
        return
    gains = node.duals[agents[0].jobs] - instance.costs
    losses = np.array(
        [knapsacks_within(*each).losses for each in zip(gains, *instance[1:], strict=True)]
    )
    used = np.zeros(gains.shape, bool)
    for agent, jobs in node.solution.data:
        used[agent, jobs] = True
    cheap = losses <= np.sort(losses, axis=None)[: _PAIRS_PER_JOB * gains.shape[1]][-1]
    agent_of, job_of = np.nonzero(used | cheap)
    compact = colgen.Master()
    once = compact.add_rows("once", 1, 1, size=gains.shape[1])
    room = compact.add_rows("room", upper=instance.capacities)
    entries = {
        once: job_of == np.arange(once.size)[:, None],
        room: (agent_of == np.arange(room.size)[:, None]) * instance.weights[agent_of, job_of],
    }
    compact.add_variables("does", instance.costs[agent_of, job_of], entries, upper=1, integer=True)
    seconds = node.time_left + _EXTRA_SECONDS
    if found := colgen.solve(compact, integer=True, time_limit=seconds).solution:
        used[:] = False
        used[agent_of, job_of] = found.static
        if ((used * instance.weights).sum(axis=1) <= colgen.with_margin(instance.capacities)).all():
            node.offer([(agent.column(used[agent.number]), 1) for agent in agents])


def solve(instance: Instance, **options: Unpack[colgen.OptionKeywords]) -> colgen.Result:
    """Solve by branch-and-price, or the LP with ``integer=False``.

    A column's ``data`` is its agent and its jobs.
    """
    master = colgen.Master(integral_objective=bool((instance.costs % 1 == 0).all()))
    jobs = master.add_rows("jobs", lower=1, upper=1, size=instance.costs.shape[1])
    agents = [_Agent(number, *own, jobs) for number, own in enumerate(zip(*instance, strict=True))]
    blocks = [
        colgen.Block(
            each.best_jobs,
            upper=1,
            name=each.name,
            fixing=each.fixing,
            enumeration=each.enumeration,
        )
        for each in agents
    ]
    defaults: colgen.OptionKeywords = {
        "integer": True,
        "branching": colgen.OriginalVariables(),
        "heuristics": [partial(_likely_pairs, instance, agents)],
        "ascent_steps": 5 * jobs.size,
    }
    return colgen.solve(master, blocks, **(defaults | options))
