"""Textbook models, each with ``read(path)`` and ``solve(instance, **options)``."""

from . import cutting_stock, generalised_assignment, multicommodity_flow, vehicle_routing

__all__ = ["cutting_stock", "generalised_assignment", "multicommodity_flow", "vehicle_routing"]
