"""What a block of paths is: its statement, its usable edges, its items and its columns."""
