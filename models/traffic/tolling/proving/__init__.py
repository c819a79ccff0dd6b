"""Lower bounds on a JCP. Start at ``prover``."""

from .prover import Prover

__all__ = ["Prover"]
