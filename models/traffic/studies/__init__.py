"""Sweeps over scenarios, and the tables and figures of the paper."""
