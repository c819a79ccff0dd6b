"""Lower bounds on a JCP.

``prover`` chooses a relaxation and tightens it until it proves a plan. ``relaxation`` holds its LP
through the rounds of cuts, and ``cuts`` finds those cuts.
"""

from .prover import Prover

__all__ = ["Prover"]
