"""How a solve can end."""

from enum import StrEnum


class Status(StrEnum):
    """Each compares equal to its name in lower case."""

    OPTIMAL = "optimal"
    """The bound meets the objective."""
    FEASIBLE = "feasible"
    """There is a solution, and no proof that it is best."""
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    TIME_LIMIT = "time_limit"
    ITERATION_LIMIT = "iteration_limit"
    """Out of rounds or nodes, or out of columns with neither a solution nor a proof."""
    MEMORY_LIMIT = "memory_limit"
    """Going on would pass the option ``memory_limit``, or the cap of one search for paths."""
    INTERRUPTED = "interrupted"
    """Stopped by Ctrl-C, a callback or an oracle's error."""

    def __repr__(self) -> str:
        return repr(self.value)
