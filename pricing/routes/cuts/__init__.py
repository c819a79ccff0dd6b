"""The cuts that all blocks of paths share: on capacity, and on subsets of three rows."""
