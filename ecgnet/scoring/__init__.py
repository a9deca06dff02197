"""Beat classes, beat matching and statistics."""
