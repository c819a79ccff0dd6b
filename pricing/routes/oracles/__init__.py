"""Pricing, edge fixing and enumeration for routes. Start at ``route_oracles``."""
