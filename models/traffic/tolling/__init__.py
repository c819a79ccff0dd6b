"""Joint control and pricing (JCP), section 5 of the paper."""
