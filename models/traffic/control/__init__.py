"""The minimum control ratio (section 2 and Appendix A of the paper). Start at ``ratio``.

``choices`` and ``forks`` find where the optimum leaves a choice of paths, and ``drivers`` which of
those paths SVs accept. ``rcp`` states the LP over ``segments`` and ``link_rows``, and ``sharing``
hands its pooled flows back to the pairs.
"""
