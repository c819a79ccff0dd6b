"""System optimum and user equilibrium by path generation (Step 1 of Appendix A)."""
