"""Results as files: saving and opening JSON, and writing tables in several formats."""
