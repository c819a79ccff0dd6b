"""Modules of earlier releases under their old names, for the programs and pickles that use them."""

from __future__ import annotations

import importlib
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType

_MOVES = {
    "colgen": {
        "support": "arrays clock executors files",
        "problem": "column cut duals master options oracle packing program result rows solution "
        "status",
        "lp": "layout node pool restricted",
        "generation": "ageing lagrangian loop monitor pricer separation smoothing",
        "search": "branching heuristics tree",
        "run": "checkpoint driver table",
    },
    "colgen.pricing": {
        "graphs": "paths shortest star tight",
        "labelling": "completions labels listing",
        "packing": "independent_sets knapsack_gaps knapsacks restricted_knapsacks restrictions",
        "programs": "dense_simplex rays small_mips subproblem",
        "routes.cuts": "subset_rows",
    },
    "colgen.models.traffic": {"plots": "drawing maps"},
    "colgen.models.traffic.tolling": {
        "model": "branches catalogue counting fork_flows fork_graph formulation incumbent "
        "mip_builder partial_mip plans windows",
        "finding": "built_in diving exchanges level_lp neighbourhoods",
        "proving": "cuts relaxation",
    },
}
"""For each package, the modules that went into each of its rooms and kept their names."""
_NEW_NAMES = {
    **{
        f"{package}.{module}": f"{package}.{room}.{module}"
        for package, rooms in _MOVES.items()
        for room, modules in rooms.items()
        for module in modules.split()
    },
    "colgen.pricing.label_search": "colgen.pricing.labelling.directions",
    "colgen.pricing.resources": "colgen.pricing.labelling.constrained_paths",
    "colgen.models.traffic.readers.limits": "colgen.models.traffic.limits",
    "colgen.models.traffic.flows": "colgen.models.traffic.results.path_flows",
    "colgen.models.traffic.records": "colgen.models.traffic.results.quantities",
    "colgen.models.traffic.sweep_result": "colgen.models.traffic.results.sweep",
    "colgen.models.traffic.exports": "colgen.models.traffic.writers.tables",
    "colgen.models.traffic.saving": "colgen.models.traffic.writers.save_json",
    "colgen.models.traffic.storage": "colgen.models.traffic.writers.open_json",
}


class MovedModules:
    """A finder and loader, for ``sys.meta_path``."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in _NEW_NAMES else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        """The default will do, since it is replaced."""

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = importlib.import_module(_NEW_NAMES[module.__name__])
