"""A whole study: its stored results, one table of them, and a worklist."""
