"""The files of ``vehicle_routing``."""
