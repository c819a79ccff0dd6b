"""Rechecks results from the network alone. It shares no search and no LP with the solvers."""
