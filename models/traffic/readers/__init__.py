"""Readers of network and demand files."""
