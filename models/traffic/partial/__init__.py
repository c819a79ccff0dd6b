"""Below the minimum control ratio: mixed equilibria, and the best use of a small fleet.

Start at ``budgets``. ``search`` runs the ``descent`` from several starts, and ``mixed`` gives the
equilibria by which it judges them.
"""
