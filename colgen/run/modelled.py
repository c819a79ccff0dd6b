"""Blocks that are stated as a model, and become oracles only once they know the master."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ..problem.master import Master
from ..problem.oracle import Block, Oracle


class SetUp(NamedTuple):
    """The arguments of ``solve``."""

    master: Master
    pricing: Sequence[Oracle | Block]
    options: Mapping[str, object]


class Modelled(ABC):
    """Such blocks share cuts and branching, so their class sets all of them up at once."""

    @classmethod
    @abstractmethod
    def set_up(
        cls,
        master: Master,
        pricing: Sequence[Oracle | Block | Modelled],
        given: Mapping[str, object],
    ) -> SetUp:
        """The same solve with plain blocks in their place, and with the options that they need."""
