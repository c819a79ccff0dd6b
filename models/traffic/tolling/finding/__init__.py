"""Heuristics that find good plans. No bound rests on them."""
