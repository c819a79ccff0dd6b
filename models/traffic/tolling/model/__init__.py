"""The JCP itself: subpaths, plans and their costs, and the mixed-integer program."""
