"""Test a pricing rule against brute force, with Hypothesis. Needs the ``testing`` extra."""

from ..errors import import_extra as _import_extra

_import_extra("hypothesis", "testing")

from .audit import CheckFailed, audited  # noqa: E402
from .blocks import check_block  # noqa: E402
from .checks import brute_force, check_oracle, check_solve  # noqa: E402
from .enumerated import exact_optimum  # noqa: E402
from .invariance import check_invariance  # noqa: E402
from .known_solutions import check_known_solution  # noqa: E402
from .paths import check_paths  # noqa: E402
from .strategies import duals, graphs, masters  # noqa: E402
from .verdicts import check_verdict  # noqa: E402

__all__ = [
    "CheckFailed",
    "audited",
    "brute_force",
    "check_block",
    "check_invariance",
    "check_known_solution",
    "check_oracle",
    "check_paths",
    "check_solve",
    "check_verdict",
    "duals",
    "exact_optimum",
    "graphs",
    "masters",
]
