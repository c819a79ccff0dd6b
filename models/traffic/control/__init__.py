"""The minimum control ratio: the restricted control problem (RCP) of Appendix A."""
