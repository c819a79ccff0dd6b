"""Solutions and duals from before the root. Start at ``first_solution``."""
