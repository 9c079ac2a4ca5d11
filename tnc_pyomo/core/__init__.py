"""Errors, size limits, atomic files and the version."""
