"""Branch-cut-and-price on the field's standard instances."""

from __future__ import annotations

import math
from collections.abc import Iterator
from time import perf_counter
from types import ModuleType
from typing import NamedTuple

import colgen
from colgen.models import classic

from .measure import Row, Setup


class Early(NamedTuple):
    """By so many seconds, a solution and a bound are this near to the optimum."""

    seconds: float
    solution: float
    bound: float = 1.0


class StandardSet(NamedTuple):
    model: ModuleType
    optima: str
    file: str
    seconds: float
    wanted: int
    """The proofs to reach."""
    uncounted: tuple[str, ...] = ()
    early: Early = Early(20.0, 0.05)

    def read(self, setup: Setup, name: str) -> object:
        return self.model.read(next(setup.data.glob(self.file.format(name))))

    def solve(self, setup: Setup, name: str, threads: int | None = None) -> tuple[bool, Row]:
        known, instance = setup.reference[self.optima][name], self.read(setup, name)
        early, started = [(math.inf, -math.inf)], perf_counter()

        def note(step: colgen.Iteration) -> None:
            if perf_counter() - started <= self.early.seconds:
                early.append((step.incumbent, step.bound))

        result = self.model.solve(instance, time_limit=self.seconds, threads=threads, callback=note)
        seconds = perf_counter() - started
        early += [(result.objective, result.bound)] if seconds <= self.early.seconds else []
        excess, lack = early[-1][0] / known - 1, 1 - early[-1][1] / known
        true = result.bound <= known * (1 + 1e-8) and known * (1 - 1e-8) <= result.objective
        found = f"{result.status} {result.objective:.10g} in {seconds:.1f} s, {result.nodes} nodes"
        found += "" if result.status == "optimal" else f", bound {result.bound:.10g}"
        published = setup.reference["vrpsolver_published_seconds"].get(name)
        return result.status == "optimal", Row(
            name,
            f"{found}; {excess:+.1%} and {-lack:+.1%} at {self.early.seconds:g} s",
            "" if published is None else f"VRPSolver {published} s, on another machine",
            f"a true bound, {self.early.solution:.0%}",
            true and excess <= self.early.solution and lack <= self.early.bound,
        )

    def __call__(self, setup: Setup) -> Iterator[Row]:
        names, proven = setup.chosen(*setup.reference[self.optima]), []
        if names:  # Compiles the kernels.
            self.model.solve(self.read(setup, names[0]), node_limit=1)
        for name in names:
            optimal, row = self.solve(setup, name)
            proven += [] if name in self.uncounted else [optimal]
            yield row
        if not setup.only:
            target = f"{self.wanted} in {self.seconds:g} s"
            yield Row(
                "proven", f"{sum(proven)} of {len(proven)}", "", target, sum(proven) >= self.wanted
            )


SETS = {
    "solomon": StandardSet(
        classic.vehicle_routing,
        "solomon_optimum",
        "solomon/{}.txt",
        120,
        12,
        ("C201", "R201", "RC201"),
    ),
    "cvrp": StandardSet(classic.vehicle_routing, "cvrp_optimum", "cvrp/{}.vrp", 120, 10),
    "harder": StandardSet(
        classic.vehicle_routing,
        "harder_routes_optimum",
        "harder_routes/{}.*",
        120,
        13,
        early=Early(30.0, 0.02, 0.05),
    ),
    "gap": StandardSet(classic.generalised_assignment, "gap_minimum_larger", "gap/{}", 120, 5),
    "packing": StandardSet(classic.bin_packing, "bin_packing_optimum", "binpacking/{}.txt", 60, 20),
    "colouring": StandardSet(
        classic.graph_colouring, "chromatic_number", "colouring/{}.col", 60, 10
    ),
}
