"""Models built on the engine: `traffic` and `classic`."""
