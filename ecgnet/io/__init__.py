"""Recordings, one reader per file format, and safe writing."""
