"""Pricing problems that are stated as programs: Pyomo models, their rays, and small MIPs.

Start at ``subproblem``. No other room of ``pricing`` is imported here.
"""
