"""Annotated databases: records, splits, noise and downloads."""
