"""Joint control and pricing (JCP), section 5 of the paper.

``model`` states the problem, ``finding`` looks for good plans, and ``proving`` bounds them from
below. ``search`` shares the time between those two. ``joint`` and ``frontier`` turn its outcome
into policies.
"""
