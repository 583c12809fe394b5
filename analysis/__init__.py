"""Ground tools."""
